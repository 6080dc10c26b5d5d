"""The outcomes of one detector on pairs of states, as pairs of normal distributions."""

import math

import numpy as np

from ..._core.accuracy import SECOND, WARNING_THRESHOLD, Cause, discrepancy
from ..._core.inputs import common_shape
from ..._core.matrices import EPS, adjoint, symmetric_part, times_vector
from ..._core.precision import Budget, Multiprecision
from ..._core.precision import multiprecision as multi
from ..._core.precision.refinement import note_zero_if
from ..._core.types import Array, Floats
from ..._divergences.evaluation.comparison import Comparison, ErrorTerm, Estimate
from ..._divergences.evaluation.mode_pairs import NONLINEAR
from ..._divergences.evaluation.precise import PrecisePair
from ..._divergences.evaluation.results import Stack
from ..._divergences.formulas.normal_pair import NormalPair
from ..._divergences.table import Quantity
from .._detectors import Detector
from .._moments.moments import rounding
from .._sources.base import Description, Origin
from .._sources.covariance import Covariance
from .members import NAMES, Members, pieces


def detected_stack(rho: Description, sigma: Description, detector: Detector) -> Stack:
    """Return the pairs of outcome distributions of two states of one size."""
    shape, budget = common_shape(rho=rho.shape, sigma=sigma.shape), Budget()
    return Stack(
        shape, (_Outcomes(own, detector, budget) for own in pieces(rho, sigma, shape)), NAMES
    )


def _terms(quantity: Quantity, pair: NormalPair) -> Floats:
    """Return what the variances and the means add to a quantity, of shape (..., n, 2k)."""
    if not quantity.of_outcomes:
        raise ValueError(f"{quantity.name} has no formula for the outcomes of a measurement")
    return np.concatenate(quantity.of_outcomes(pair, np.reshape(quantity.order, (-1, 1))), axis=-1)


class _Outcomes(Comparison):
    """Both covariances are diagonalised at once, and Weyl's inequality bounds the errors."""

    @np.errstate(all="ignore")
    def __init__(self, members: Members, detector: Detector, budget: Budget) -> None:
        super().__init__(members.count, members.goal, budget)
        self._members, self._detector, (first, second) = members, detector, members.moments
        seen, (W, own) = detector.seen, detector.whitening(second)
        difference, moved = members.difference[:, seen[:, None], seen], members.moved[:, seen]
        whitened = W.mT @ difference @ W
        is_finite = np.isfinite(whitened).all(axis=(1, 2), keepdims=True)
        t, vectors = np.linalg.eigh(np.where(is_finite, whitened, 0))
        shift = np.abs(times_vector((W @ vectors).mT, moved))
        self._pair, self._whitening = NormalPair(t, np.maximum(1 + t, 0), shift), W
        share, sizes = rounding(len(moved.T)), np.abs(W)
        products = share * (sizes.mT @ np.abs(difference) @ sizes).sum(axis=2).max(axis=1)
        computed = [
            moments.bounds for moments in members.moments if moments.bounds.error is not None
        ]
        in_first = self._whitened(first.bounds.error)
        in_second = self._whitened(second.bounds.error)
        self._excess_error = self._moved_by(in_first + products, in_second) + own[:, None] * abs(t)
        self._shift_error = (
            sum(np.sqrt(self._whitened(bounds.mean_error)) for bounds in computed)
            + share * np.hypot.reduce(times_vector(sizes.mT, np.abs(moved)), axis=1)
            + (own + in_second) * np.hypot.reduce(shift, axis=1)
        )
        self._has_overflowed = ~is_finite.ravel() & (own < NONLINEAR)
        self._is_lost = ~(is_finite.ravel() & (own + in_second < NONLINEAR))

    def _whitened(self, bound: Floats | None) -> Floats:
        return self._detector.whitened_bound(bound, self._whitening)

    def _moved_by(self, in_first: Floats, in_second: Floats) -> Floats:
        """Return how far whitened errors of the two covariances move the eigenvalues."""
        return in_first[:, None] + in_second[:, None] * self._pair.ratio

    def in_doubles(self, quantity: Quantity, which: Array | slice) -> Floats:
        return _terms(quantity, self._pair.members(which)).sum(axis=1)

    def estimate(self, quantity: Quantity, which: Array | slice) -> Estimate:
        value, error = _with_error(
            quantity, self._pair.members(which), self._excess_error[which], self._shift_error[which]
        )
        error[self._is_lost[which]], value[self._has_overflowed[which]] = np.inf, np.nan
        is_identical = self._members.have_one_recipe[which]
        error[is_identical] = value[is_identical] = 0
        first, second = (self._is_rounded(side)[which] for side in (0, 1))
        cause = np.where(first | second, Cause.SQUEEZING + SECOND * second, Cause.CANCELLATION)
        first_change, second_change = (
            np.where(is_identical, 0, self._emptying(side, quantity, which)) for side in (0, 1)
        )
        blamed = Cause.PURITY + SECOND * (second_change > first_change)
        decisions = ErrorTerm(first_change + second_change, blamed, np.ones(len(value), bool))
        return Estimate(value, ErrorTerm(error, cause, first | second), decisions)

    def _is_rounded(self, side: int) -> Array:
        """Tell whether a state's entries hold too few digits, so that no precision helps."""
        members = self._members
        is_rounded = members.origins[side] == Origin.SIMULATION
        if members.states[side].is_given:
            is_rounded |= self._detector.whitening(members.moments[side]).error > WARNING_THRESHOLD
        return is_rounded

    def _emptying(self, side: int, quantity: Quantity, which: Array | slice) -> Floats | float:
        """Bound the effect of emptying the nearly pure modes of a covariance, before its steps."""
        members = self._members
        if members.states[side].is_given or members.is_built.all():
            return 0.0
        emptied = self._whitened(members.moments[side].bounds.tolerance) * members.is_ambiguous(
            side
        )
        moved = self._moved_by(emptied * (1 - side), emptied * side)[which]
        return _with_error(quantity, self._pair.members(which), moved, np.zeros(len(moved)))[1]

    def precise(self, member: int) -> PrecisePair | None:
        members = self._members
        return (
            _PreciseOutcomes(members, member, self._detector)
            if members.can_replay(member)
            else None
        )


class _PreciseOutcomes(PrecisePair):
    def __init__(self, members: Members, member: int, detector: Detector) -> None:
        super().__init__(members.difficulty(member, members.blocks))
        self._states, self._blocks, self._detector = members.of(member), members.blocks, detector
        self._known: dict[Multiprecision, NormalPair] = {}

    def value(self, quantity: Quantity, arithmetic: Multiprecision) -> float:
        if arithmetic not in self._known:
            self._known[arithmetic] = self._diagonalised(arithmetic)
        pair = self._known[arithmetic]
        value = _terms(quantity, pair).sum()
        if quantity.order <= 1:
            return value if value < math.inf else math.nan
        # A high order magnifies the least excess, and ∞ may rest on a w of zero.
        note_zero_if(value == math.inf or not pair.rounded()[0].all())
        return value

    def _diagonalised(self, arithmetic: Multiprecision) -> NormalPair:
        # No mode of a given covariance needs to be emptied.
        rho, sigma = (
            state.as_given(place, arithmetic)
            if isinstance(state, Covariance)
            else state.exact(place, arithmetic)
            for state, place in self._states
        )
        difference, moved = rho.cov - sigma.cov, rho.means - sigma.means
        round_off, parts = self.difficulty.round_off(), []
        for modes in self._blocks:
            rows = self._detector.rows(modes)
            factor = self._detector.exact_factor(sigma.cov, rows)
            half = multi.solve(factor, np.c_[difference[np.ix_(rows, rows)], moved[rows]])
            t, vectors = multi.eigensystem(symmetric_part(multi.solve(factor, half[:, :-1].T)))
            parts.append((t, multi.each(abs, multi.product(adjoint(vectors), half[:, -1:])[:, 0])))
        t, shift = (
            multi.cleared(np.concatenate(own), round_off)[None] for own in zip(*parts, strict=True)
        )
        return NormalPair(t, 1 + t, shift, round_off)


def _with_error(
    quantity: Quantity, pair: NormalPair, excess: Floats, shift: Floats
) -> tuple[Floats, Floats]:
    """Return a quantity, and how far it moves if t and the length of d are off by this much."""
    (t, ratio, d, _), k = pair, pair.excess.shape[1]
    zero = np.zeros(t.shape)
    steps, shifts = np.array([zero, excess, -excess, zero]), np.array([d, d, d, d + shift[:, None]])
    terms = _terms(quantity, NormalPair(t + steps, ratio + steps, shifts))
    found, changes = terms[0], discrepancy(terms[1:], terms[0])
    widest, is_infinite = changes[:2].max(axis=0), np.isinf(found)
    error = (widest + changes[2] + 8 * EPS * np.where(is_infinite, 0, found)).sum(axis=1)
    error[(is_infinite[:, k:] & (d <= 2 * shift[:, None])).any(axis=1)] = np.inf
    # One term that is infinite at both ends of its range decides the sum.
    error[(is_infinite & (widest == 0))[:, :k].any(axis=1)] = 0
    return found.sum(axis=1), error
