"""How two groups of a state's modes are correlated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..._core.accuracy import Cause, ValueWithError
from ..._core.matrices import EPS
from ..._core.precision import BUILT_GOAL, Budget
from ..._core.precision import multiprecision as multi
from ..._core.precision.refinement import note_zero_if
from ..._core.substitution import substitutable
from ..._core.symplectic import commutator
from ..._core.types import Array, BigFloat, Floats
from ..._divergences.table import RELATIVE_ENTROPY
from ..._steps.parameters import chosen_modes, other_modes
from ..._steps.selection import selecting
from .._compare.detected_pairs import detected_stack
from .._compare.pairs import state_stack
from .._detectors import Detector
from .._moments.groups import members_of
from .._moments.normal_modes import RESOLVED, computed_modes
from .._moments.replay import ExactState
from .._sources.base import Description
from .._sources.covariance import Covariance
from .._sources.recipe import Prepared, applied, tensor_product
from .._sources.thermal import Thermal
from .._state import StateLike, description_of
from .von_neumann import rounded_entropy


class _Cut:
    """A state, and a division of its modes into A and B."""

    def __init__(self, state: StateLike, modes: object) -> None:
        self.state = own = description_of(state, "state")
        self.A = chosen_modes(modes, own.modes, leave_some=True)
        self.B, self.side = other_modes(self.A, own.modes), np.isin(np.arange(own.modes), self.A)

    @cached_property
    def crossed(self) -> list[Array]:
        """The groups of correlated modes that lie on both sides."""
        state = self.state
        if not isinstance(state, Prepared):
            side = np.tile(self.side, 2)
            if not state.arrays[0][..., side, :][..., ~side].any():
                return []
        return [
            group
            for group in members_of(state.groups)
            if self.side[group].any() and not self.side[group].all()
        ]

    def part(self, modes: Array) -> Description:
        if isinstance(self.state, Thermal):
            return self.state.selected(modes)
        # Unlike `reduced`, this does not decide anew what is pure, which correlations may forbid.
        return applied(self.state, [selecting(modes, self.state.modes)], (), "modes")

    @cached_property
    def entropies(self) -> list[ValueWithError]:
        """Of A, of B and of the whole, in doubles."""
        return [
            rounded_entropy(part) for part in (self.part(self.A), self.part(self.B), self.state)
        ]

    @substitutable
    def mutual_information(self) -> ValueWithError:
        """Evaluate in doubles, as a relative entropy if the sum of entropies cancels."""
        state, count = self.state, math.prod(self.state.shape)
        if not self.crossed:
            return ValueWithError.blank(count)
        found = _sum(self.entropies, (1, 1, -1))
        if (found.error <= BUILT_GOAL / 10 * found.value).all():
            return found
        pairs = state_stack(state, self.apart(), Budget(0, 0))
        other = pairs.evaluate(RELATIVE_ENTROPY).reshape((count,))
        # A state lies in the support of its parts, so ∞ shows a mode wrongly taken as pure.
        other.error[np.isinf(other.value)] = np.inf
        return found._replace(value=np.maximum(found.value, 0)).or_better(other)

    def apart(self) -> Description:
        """Return the product of the two parts, with the modes in their order."""
        if isinstance(self.state, Thermal):
            return Thermal(self.state.matrix * (self.side[:, None] == self.side))
        order = selecting(np.argsort(np.append(self.A, self.B)), self.state.modes)
        return applied(tensor_product([self.part(self.A), self.part(self.B)]), [order], (), "")

    def detected_information(self, measurement: object) -> ValueWithError:
        """It is the divergence of the joint outcomes from the product of their marginals."""
        names = measurement if isinstance(measurement, list | tuple) else [measurement] * 2
        if len(names) != 2:
            raise ValueError(
                f"measurement must be one name, or a pair for these modes and the rest; got {names}"
            )
        state, detector = self.state, Detector(names, 1 - self.side)
        if not self.crossed:
            return ValueWithError.blank(state.shape)
        apart = state.decoupled(self.side) if isinstance(state, Covariance) else self.apart()
        return detected_stack(state, apart, detector).evaluate(RELATIVE_ENTROPY)

    def checked(self, found: ValueWithError, name: str) -> float | Floats:
        return found.reshape(self.state.shape).checked(name, "the state")


def _sum(terms: Sequence[ValueWithError], signs: Sequence[int]) -> ValueWithError:
    values, errors, causes = (np.array(part) for part in zip(*terms, strict=True))
    # The error of an operator's entropy is left at 0 where it is under about 1e-12 of it.
    error = np.where(errors == 0, 1e4 * EPS * values, errors + 4 * EPS * values).sum(axis=0)
    cause = np.take_along_axis(causes, errors.argmax(axis=0)[None], 0)[0]
    cause = np.where(errors.sum(axis=0) > error / 2, cause, Cause.CANCELLATION)
    return ValueWithError(np.dot(signs, values), error, cause)


@substitutable
def mutual_information(
    state: StateLike,
    modes: int | Sequence[int],
    *,
    measurement: str | tuple[str, str] | None = None,
) -> float | Floats:
    """Return ``S(A) + S(B) − S(AB)`` in nats, where A is these modes and B the rest.

    It is computed as a relative entropy or in multiprecision, so it keeps its digits however
    small it is beside the entropies.

    Parameters
    ----------
    state : State
        A Gaussian state of at least two modes, or a stack.
    modes : int or list of int
        The modes of A.
    measurement : {"homodyne", "heterodyne"}, or a pair of them, optional
        With this, the result is Shannon's information between the outcomes of detecting A and B.
        A pair names the detector of A and then that of B.

    Returns
    -------
    float, or an array of the stack's shape
        The information, which is 0 only if A and B are independent.

    See Also
    --------
    conditional_entropy, log_negativity

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> pair = bd.gaussian.two_mode_squeezed(np.arcsinh(1))
    >>> round(bd.gaussian.mutual_information(pair, [0]), 10)  # 4 ln 2
    2.7725887222
    >>> round(bd.gaussian.mutual_information(pair, [0], measurement="homodyne"), 10)  # ln 3
    1.0986122887
    """
    cut = _Cut(state, modes)
    if measurement is not None:
        return cut.checked(cut.detected_information(measurement), "the mutual information")
    found = cut.mutual_information()

    def exact(member: ExactState) -> BigFloat:
        whole = np.sort(np.concatenate(cut.crossed))
        A, B = whole[cut.side[whole]], whole[~cut.side[whole]]
        return member.entropy(A) + member.entropy(B) - member.entropy(whole)

    cut.state.refine(found.value, found.error, exact, blocks=cut.crossed)
    return cut.checked(found, "the mutual information")


@substitutable
def conditional_entropy(state: StateLike, modes: int | Sequence[int]) -> float | Floats:
    """Return ``S(AB) − S(B)`` in nats: the entropy of these modes A, given the rest B.

    Parameters
    ----------
    state, modes : State, and int or list of int
        As in `mutual_information`.

    Returns
    -------
    float, or an array of the stack's shape
        The conditional entropy. Its negative is the coherent information from A to B.

    See Also
    --------
    entropy, mutual_information

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> pair = bd.gaussian.two_mode_squeezed(np.arcsinh(1))
    >>> round(bd.gaussian.conditional_entropy(pair, [0]), 10)  # −2 ln 2
    -1.3862943611
    """
    cut = _Cut(state, modes)
    own, given, whole = cut.entropies
    # S(A) − I(A:B) is the same, and does not cancel where B is bright and nearly independent.
    found = _sum([whole, given], (1, -1)).or_better(_sum([own, cut.mutual_information()], (1, -1)))
    cut.state.refine(found.value, found.error, lambda exact: exact.entropy() - exact.entropy(cut.B))
    return cut.checked(found, "the conditional entropy")


@substitutable
def log_negativity(state: StateLike, modes: int | Sequence[int]) -> float | Floats:
    """Return the logarithmic negativity ``ln ‖ρ^(T_A)‖₁``, between these modes and the rest.

    Parameters
    ----------
    state, modes : State, and int or list of int
        As in `mutual_information`.

    Returns
    -------
    float, or an array of the stack's shape
        An upper bound on the distillable entanglement, in nats. It is 0 for separable states.

    See Also
    --------
    mutual_information, conditional_entropy

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.gaussian.log_negativity(bd.gaussian.two_mode_squeezed(0.5), [0]), 10)  # 2r
    1.0
    """
    cut = _Cut(state, modes)
    found = ValueWithError.blank(math.prod(cut.state.shape))
    if not isinstance(cut.state, Thermal) and cut.crossed:  # else a mixture of product states
        found = _rounded_negativity(cut)
        cut.state.refine(
            found.value, found.error, partial(_exact_negativity, cut), blocks=cut.crossed
        )
    return cut.checked(found, "the logarithmic negativity")


def _mirror(side: Array) -> Array:
    """Return the signs by which a partial transposition multiplies the quadratures."""
    return np.append(np.ones(len(side), int), np.where(side, -1, 1))


@np.errstate(all="ignore")
def _rounded_negativity(cut: _Cut) -> ValueWithError:
    state = cut.state
    own = state.moments.flat().mirrored(_mirror(cut.side))
    modes = computed_modes(own, state.flat_counts)
    x, errors = modes.found, modes.errors
    # Within the noise of the vacuum, a mode of a user's covariance is the vacuum.
    is_counted = x < -(modes.weigh(own.bounds.noise) if state.is_given else errors)
    value = -np.where(is_counted, np.log1p(2 * x), 0).sum(axis=1) + 0.0
    is_open = is_counted if state.is_given else ~(x > RESOLVED * errors)
    error = np.where(is_open, 2 * errors / np.maximum(x + 0.5 - errors, 0), 0).sum(axis=1)
    error[state.flat_counts.excited == 0] = 0
    return ValueWithError(value, error, np.full(len(x), state.chief_cause))


def _exact_negativity(cut: _Cut, state: ExactState) -> BigFloat:
    total = 0
    for modes in cut.crossed:
        signs = _mirror(cut.side[modes])
        mirrored = multi.as_complex(state.part(modes)[0] * np.outer(signs, signs))
        deficits = multi.cleared(
            1 - multi.eigenvalues(commutator(mirrored))[len(modes) :], state.round_off
        )
        total -= sum((-deficit).log1p() for deficit in deficits if deficit > 0)
        note_zero_if(0 in deficits)
    return total
