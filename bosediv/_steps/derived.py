"""Steps whose matrices come out of a calculation, such as an exponential or a factorisation.

In doubles the calculation is repeated on randomly perturbed inputs, and the spread of the results
estimates its error. If that is large, the matrices are rounded from multiprecision instead. Either
way a replay runs the calculation itself, with guard bits, so nothing that was rounded enters it.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, warn
from .._core.inputs import input_round_off
from .._core.matrices import EPS, adjoint, hermitian_part, times_vector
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
from .._core.types import Array, Floats, Numbers
from .general import General
from .optics import Element
from .step import Action, Step

UNDERFLOW = 1e-290  # smaller numbers may have lost digits on the way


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
            K, *rest = self._computed(inner)[:3]
            return Action(
                multi.midpoints(K), *(z if z is None else multi.midpoints(z) for z in rest)
            )

    @cached_property
    @np.errstate(all="ignore")
    def _rounded(self) -> Action:
        action = self._estimated()
        share = np.inf if action is None else _relative_error(action)
        if not share <= self.tolerance:
            if parts := rounded_from(lambda z: self.action(z)[:3], self.difficulty):
                action = Action(*parts)
            elif not share < 1:
                raise too_large(max(self.inputs, self.outputs))
        assert action is not None
        if not np.isfinite(_row_scales(action)).all():
            raise ValueError("the channel's matrices overflow double precision")
        return action

    def transfer(self, arithmetic: Arithmetic) -> tuple[Array, Array | None]:
        if arithmetic is not DOUBLES:
            return self._on_occupations(self.action(arithmetic))
        A, B, error = self._rounded_transfer
        if error:
            warn(
                f"the occupations that the channel adds may be off by {error:.1g}, and it has too "
                "many modes to work them out in multiprecision"
            )
        return _fresh(A), B if B is None else _fresh(B)

    def _on_occupations(self, action: Action) -> tuple[Array, Array | None]:
        A, N = complex_form(action.K), action.N
        if N is None or not self.excited:
            return A, None
        added = complex_form(N) + multi.product(A, adjoint(A)) - np.eye(len(A), dtype=int)
        return A, hermitian_part(added) / 2

    def _added_errors(self, B: Array) -> tuple[Array, Floats]:
        """Return B in doubles, or a better one, and the errors of its entries."""
        # As a difference from the vacuum, it has no digits for faint noise.
        action = self._rounded
        rows = 4 * EPS * _row_scales(action) + (0 if action.N_error is None else action.N_error)
        if action.K_bound is not None:
            rows += 2 * (action.K_bound * np.abs(action.K)).sum(axis=1)
        roots = np.sqrt(rows[: len(B)] / 2)
        return B, np.outer(roots, roots)

    @cached_property
    @np.errstate(all="ignore")
    def _rounded_transfer(self) -> tuple[Array, Array | None, float]:
        """A, B, and the error of B if that needs a warning."""
        K, bound = np.abs(self._rounded.K), self._rounded.K_bound
        is_accurate = bound is None or (bound.max(axis=1) <= self.tolerance * K.max(axis=1)).all()
        (A, B), share = self._on_occupations(self._rounded), 0.0
        if B is not None:
            B, errors = self._added_errors(B)
            roots = np.sqrt(np.abs(B.diagonal()) + UNDERFLOW)
            share, scaled = (errors / roots / roots[:, None]).max(), B / roots / roots[:, None]
            # Its small eigenvalues must be accurate, or else as good as those of any input.
            least = np.linalg.eigvalsh(scaled)[0] if share < 1 else 0
            is_accurate &= share <= max(self.tolerance * least, input_round_off(len(B), EPS))
        if not is_accurate and (parts := rounded_from(self.transfer, self.difficulty)):
            return parts[0], parts[1], 0.0
        return A, B, 0.0 if share <= WARNING_THRESHOLD else float(errors.max())

    def circuit(self) -> tuple[Element, ...]:
        # The simulator works in doubles, so here the rounded matrices are all that is needed.
        return General(*self._rounded.filled(), 2.0, self.tolerance).circuit()


def _fresh(matrix: Array) -> Array:
    """Return a copy for the caller, which is real if it can be."""
    return np.array(matrix if matrix.imag.any() else matrix.real)


def complex_form(matrix: Array) -> Array:
    """Undo `real_form`."""
    m, n = len(matrix) // 2, matrix.shape[1] // 2
    return matrix[:m, :n] + 1j * multi.as_complex(matrix[m:, :n])


def too_large(modes: int) -> ValueError:
    return ValueError(
        f"the channel loses its digits in double precision, and its {modes} modes are too many to "
        "work it out in multiprecision. Split it into smaller ones"
    )


def _row_scales(action: Action) -> Floats:
    """Return the variances that come out if the vacuum goes in."""
    return np.square(action.K).sum(axis=1) + (0 if action.N is None else abs(action.N.diagonal()))


def _relative_error(action: Action) -> float:
    if action.K_bound is None:
        return 0.0
    scales = _row_scales(action)
    shares = action.K_bound.max(axis=1) / np.sqrt(scales)
    return float(np.max(shares if action.N_error is None else shares + action.N_error / scales))


def spread(
    calculation: Callable[..., Action], inputs: Sequence[Floats], errors: Sequence[Numbers]
) -> tuple[Action, list[Numbers]]:
    """Run a calculation on inputs with these errors, and estimate those of K, N and the shift."""

    def rerun(rng: np.random.Generator) -> Action:
        pairs = zip(inputs, errors, strict=True)
        return calculation(*(own + error * random_steps(rng, own.shape) for own, error in pairs))

    action = calculation(*inputs)
    return action, [
        change if change is None else 2 * change for change in scatter(rerun, action[:3])
    ]


def with_errors(action: Action, errors: list[Any]) -> Action:
    """Declare the errors that `spread` has found."""
    K, N, shift = errors
    if action.N is not None:
        # Gershgorin's bound holds in any scaling: that of N if it can, or else that of the output.
        scales = _row_scales(action)
        own, wide = (
            np.sqrt(z) * times_vector(N, z**-0.5)
            for z in (np.abs(action.N.diagonal()) + UNDERFLOW, scales)
        )
        N = own if (own / scales).max() <= Derived.tolerance / 100 else wide
    return action._replace(K_bound=K, N_error=N, shift_error=shift)
