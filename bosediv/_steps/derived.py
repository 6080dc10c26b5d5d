"""Steps whose matrices come out of a calculation, such as an exponential or a factorisation.

In doubles the calculation is repeated on randomly perturbed inputs, and the spread of the results
estimates its error. If that is large, the matrices are rounded from multiprecision instead. Either
way a replay runs the calculation itself, with guard bits, so nothing that was rounded enters it.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, warn
from .._core.inputs import input_round_off
from .._core.matrices import EPS, hermitian_part, require_finite, times_vector
from .._core.precision import (
    BUILT_GOAL,
    DOUBLES,
    Arithmetic,
    Difficulty,
    Multiprecision,
    random_steps,
    rounded_from,
    scatter,
    working_precision,
)
from .._core.precision import multiprecision as multi
from .._core.symplectic import complex_form
from .._core.types import Array, Floats, Numbers
from .general import General
from .optics import Element
from .step import Action, Step

UNDERFLOW = 1e-290  # smaller numbers may have lost digits on the way
ActionWithErrors = tuple[
    Action, list[Numbers]
]  # with the errors of each entry of K, N and the shift


class Derived(Step):
    """A physical step that is calculated from other data."""

    inputs: int
    outputs: int
    tolerance = BUILT_GOAL  # the estimated relative error up to which doubles are kept

    @property
    @abstractmethod
    def difficulty(self) -> Difficulty: ...

    @abstractmethod
    def _estimated(self) -> Action | None:
        """Return the action in doubles with its errors, or None if doubles cannot give it."""

    @abstractmethod
    def _guarded(self, bits: int) -> int:
        """Return the precision at which the calculation gives this many bits."""

    @abstractmethod
    def _computed(self, arithmetic: Multiprecision) -> Action: ...

    @property
    def seconds(self) -> float:
        return self.difficulty.seconds

    def action(self, arithmetic: Arithmetic) -> Action:
        if arithmetic is DOUBLES:
            return self._rounded
        assert isinstance(arithmetic, Multiprecision)  # it is not rigorous
        inner = Multiprecision(self._guarded(arithmetic.bits), arithmetic.seed)
        with working_precision(inner.bits):
            parts = self._computed(inner)
            return Action._make(part if part is None else multi.midpoints(part) for part in parts)

    @cached_property
    @np.errstate(all="ignore")
    def _rounded(self) -> Action:
        action = self._estimated()
        share = np.inf if action is None else _relative_error(action)
        if not share <= self.tolerance:
            if parts := rounded_from(self.action, self.difficulty):
                action = Action(*parts)
            elif not share < 1:
                raise too_large(max(self.inputs, self.outputs))
        assert action is not None
        require_finite("the channel", _row_scales(action))
        return action

    def transfer(self, arithmetic: Arithmetic) -> tuple[Array, Array | None]:
        if arithmetic is not DOUBLES:
            return self._complex(_added(self.action(arithmetic)))
        A, B, share = self._rounded_transfer
        if not share <= WARNING_THRESHOLD:
            warn(
                "the occupations that the channel adds or passes on may be off by "
                f"{min(1, share):.1g} of themselves, and it has too many modes to work them out in "
                "multiprecision"
            )
        return _fresh(A), B if B is None else _fresh(B)

    def _complex(self, added: Action) -> tuple[Array, Array | None]:
        """Return A and B from their real forms."""
        B = hermitian_part(complex_form(added.filled()[1])) if self.excited else None
        return complex_form(added.K), B

    def _estimated_transfer(self) -> ActionWithErrors:
        """Return the real forms of A and B in doubles, with their errors."""
        # As a difference from the vacuum, B has no digits for faint noise.
        action = self._rounded
        bound = 0 * action.K if action.K_bound is None else action.K_bound
        rows = 4 * EPS * _row_scales(action) + (0 if action.N_error is None else action.N_error)
        roots = np.sqrt(rows / 2 + (bound * abs(action.K)).sum(axis=1))
        return _added(action), [bound, np.outer(roots, roots)]

    @cached_property
    @np.errstate(all="ignore")
    def _rounded_transfer(self) -> tuple[Array, Array | None, float]:
        """A, B, and their relative error."""
        added, errors = self._estimated_transfer()
        (A, B), (A_errors, B_errors) = self._complex(added), map(complex_form, errors[:2])
        share = (abs(A_errors).max(axis=1) / (abs(A).max(axis=1) + UNDERFLOW)).max()
        is_accurate = share <= self.tolerance
        if B is not None:
            roots = np.sqrt(abs(B.diagonal()) + UNDERFLOW)
            scales = np.outer(roots, roots)
            B_share = abs(B_errors / scales).max()
            # Its small eigenvalues must be accurate, or else as good as those of any input.
            least = np.linalg.eigvalsh(B / scales)[0] if B_share < 1 else 0
            is_accurate &= B_share <= max(self.tolerance * least, input_round_off(len(B), EPS))
            share += B_share
        if not is_accurate and (parts := rounded_from(self.transfer, self.difficulty)):
            return parts[0], parts[1], 0.0
        return A, B, share

    def circuit(self) -> tuple[Element, ...]:
        # The simulator works in doubles, so here the rounded matrices are all that is needed.
        return General(*self._rounded.filled(), 2.0, self.tolerance).circuit()


def _added(action: Action) -> Action:
    """Replace N by the real form of B."""
    K, N, _ = action.filled()
    return Action(K, (N + multi.product(K, K.T) - np.eye(len(K), dtype=int)) / 2)


def _fresh(matrix: Array) -> Array:
    """Return a copy for the caller, which is real if it can be."""
    return np.array(matrix if matrix.imag.any() else matrix.real)


def too_large(modes: int) -> ValueError:
    return ValueError(
        f"the channel loses its digits in double precision, and its {modes} modes are too many to "
        "work it out in multiprecision. Split it into smaller ones"
    )


def _row_scales(action: Action) -> Floats:
    """Return the variances that come out if the vacuum goes in."""
    return np.square(action.K).sum(axis=1) + (0 if action.N is None else abs(action.N.diagonal()))


def _relative_error(action: Action) -> float:
    assert action.K_bound is not None
    scales = _row_scales(action)
    shares = action.K_bound.max(axis=1) / np.sqrt(scales)
    return float(np.max(shares if action.N_error is None else shares + action.N_error / scales))


def spread(
    calculation: Callable[..., Action], inputs: Sequence[Floats], errors: Sequence[Numbers]
) -> ActionWithErrors:
    """Run a calculation on inputs with these errors, and estimate those of K, N and the shift."""

    def rerun(rng: np.random.Generator) -> Action:
        pairs = zip(inputs, errors, strict=True)
        return calculation(*(own + error * random_steps(rng, own.shape) for own, error in pairs))

    action = calculation(*inputs)
    return action, [
        change if change is None else 2 * change for change in scatter(rerun, action[:3])
    ]


def with_errors(action: Action, errors: list[Numbers]) -> Action:
    """Declare the errors that `spread` has found."""
    K, N, shift = errors
    if action.N is not None:
        # Gershgorin's bound holds in any scaling: that of N if it can, or else that of the output.
        scales = _row_scales(action)
        own, wide = (
            np.sqrt(rows) * times_vector(N, rows**-0.5)
            for rows in (np.abs(action.N.diagonal()) + UNDERFLOW, scales)
        )
        N = own if (own / scales).max() <= Derived.tolerance / 100 else wide
    return action._replace(K_bound=K, N_error=N, shift_error=shift)
