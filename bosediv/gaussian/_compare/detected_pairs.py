"""The outcomes of one detector on pairs of states: in doubles, and again where that falls short."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.accuracy import SECOND, WARNING_THRESHOLD, Cause, ValueWithError, discrepancy
from ..._core.inputs import common_shape
from ..._core.matrices import (
    EPS,
    adjoint,
    chunks,
    hermitian_difference,
    symmetric_part,
    times_vector,
)
from ..._core.precision import Budget, Difficulty, Multiprecision, goal_for, settled, shortfalls
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, Floats
from ..._divergences.evaluation.comparison import ALL, Comparison
from ..._divergences.evaluation.errors import NONLINEAR
from ..._divergences.evaluation.normal_laws import NormalPair, terms
from ..._divergences.evaluation.results import Stack
from ..._divergences.table import Quantity
from .._detectors import Detector
from .._moments.groups import common_groups
from .._moments.moments import Moments, rounding
from .._sources.base import Description
from .._sources.recipe import have_one_recipe
from .pairs import NAMES


def detected_stack(rho: Description, sigma: Description, measurement: object) -> Stack:
    """Return the pairs of outcome distributions of two states of one size."""
    detector, budget = Detector.named(measurement), Budget()
    shape = common_shape(rho=rho.shape, sigma=sigma.shape)
    count = math.prod(shape)
    goal = goal_for(
        count, 2 * rho.modes, is_built=rho.has_built_members and sigma.has_built_members
    )
    ix, iy = (
        np.full(shape, np.arange(math.prod(z.shape)).reshape(z.shape)).ravel() for z in (rho, sigma)
    )
    is_twin = np.broadcast_to(have_one_recipe(rho, sigma), shape).ravel()

    def pieces() -> Iterator[Comparison]:
        for part in chunks(count, 4 * rho.modes**2):
            places = ix[part], iy[part]
            yield _Outcomes(detector, (rho, sigma), places, is_twin[part], goal, budget)

    return Stack(shape, pieces(), NAMES)


class _Outcomes:
    """n pairs. `places` are those of their states in the two flattened stacks."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        detector: Detector,
        states: tuple[Description, Description],
        places: tuple[Array, Array],
        is_twin: Array,
        goal: float,
        budget: Budget,
    ) -> None:
        self._detector, self._states, self._places = detector, states, places
        self._goal, self._budget, self._is_identical = goal, budget, is_twin
        self._replays: dict[int, dict[int, NormalPair]] = {}
        first, second = (z.moments.flat()[i] for z, i in zip(states, places, strict=True))
        self._moments = first.in_units(second.hbar), second
        self._relate(*self._moments)

    def _relate(self, first: Moments, second: Moments) -> None:
        """Diagonalise both covariances at once, and bound the errors by Weyl's inequality."""
        seen, (W, own) = self._detector.seen(first.modes), self._detector.whitening(second)
        difference = hermitian_difference(first.cov, second.cov)[:, seen, seen] / second.hbar
        moved = (first.means - second.means)[:, seen] / math.sqrt(second.hbar)
        whitened = W.mT @ difference @ W
        is_finite: Any = np.isfinite(whitened).all(axis=(1, 2))
        t, vectors = np.linalg.eigh(np.where(is_finite[:, None, None], whitened, 0))
        shift = np.abs(times_vector((W @ vectors).mT, moved))
        self._pair, self._whitening = NormalPair(t, np.maximum(1 + t, 0), shift), W

        share, sizes = rounding(len(moved.T)), np.abs(W)
        products = share * (sizes.mT @ np.abs(difference) @ sizes).sum(axis=2).max(axis=1)
        computed = [z if z.bounds.error is not None else None for z in (first, second)]
        drift = sum(np.sqrt(self._weigh(z.bounds.drift)) for z in computed if z)
        in_first, in_second = (self._weigh(z.bounds.error) for z in (first, second))
        self._excess_error = self._moved_by(in_first + products, in_second) + own[:, None] * abs(t)
        self._shift_error = (
            drift
            + share * np.hypot.reduce(times_vector(sizes.mT, np.abs(moved)), axis=1)
            + (own + in_second) * np.hypot.reduce(shift, axis=1)
        )
        self._has_overflowed = ~is_finite & (own < NONLINEAR)
        self._is_lost = ~(is_finite & (own + in_second < NONLINEAR))

    def _weigh(self, bound: Floats | None) -> Floats:
        return self._detector.whitened_bound(bound, self._whitening)

    def _moved_by(self, in_first: Floats, in_second: Floats) -> Floats:
        """Return how far whitened errors of the two covariances move the eigenvalues."""
        return in_first[:, None] + in_second[:, None] * self._pair.ratio

    @property
    def purity(self) -> tuple[Array, Array]:
        """A normal distribution has full support, as a mixed state has."""
        return np.zeros(len(self._is_identical), bool), np.zeros(len(self._is_identical), bool)

    @property
    def promoted(self) -> int:
        return len(self._replays)

    def values(self, quantity: Quantity, which: Array) -> Floats:
        return terms(quantity, self._pair.members(which)).sum(axis=1)

    @np.errstate(all="ignore")
    def evaluate(self, quantity: Quantity, which: Array | slice = ALL) -> ValueWithError:
        members, pair = np.arange(len(self._is_identical))[which], self._pair.members(which)
        value = self.values(quantity, members)
        error = _change(quantity, pair, self._excess_error[which], self._shift_error[which])
        error[self._is_lost[which]] = np.inf
        value[self._has_overflowed[which]] = np.nan
        error[self._is_identical[which]] = value[self._is_identical[which]] = 0
        cause = np.full(len(value), Cause.CANCELLATION, np.int8)
        found, before = ValueWithError(value, error, cause), error.copy()
        # exp(−value) has the relative error that the value has absolutely.
        scale = np.maximum(value, float(quantity.is_similarity))
        orders = np.full(len(value), quantity.order)
        for place, is_needed in shortfalls(found, self._goal, scale):
            own = quantity._replace(order=float(orders[place]))
            if (better := self._refined(int(members[place]), own, is_needed)) is not None:
                value[place], error[place] = better, 0
        for side in (0, 1):
            self._add_data_errors(side, quantity, members, found, before)
        is_beyond = np.isnan(value) | (np.isinf(value) & _is_always_finite(quantity))
        cause[is_beyond & ((error == 0) | self._has_overflowed[which])] = Cause.RANGE
        error[is_beyond] = np.inf
        return found

    def _add_data_errors(
        self, side: int, quantity: Quantity, members: Array, found: ValueWithError, before: Floats
    ) -> None:
        """Note the errors of a state that comes from a covariance, which no precision removes."""
        state, moments = self._states[side], self._moments[side]
        is_rounded = ~state.can_replay[self._places[side][members]]
        if state.is_given:
            is_rounded |= self._detector.whitening(moments).error[members] > WARNING_THRESHOLD
        found.error[is_rounded] = before[is_rounded]
        found.cause[is_rounded] = side * SECOND + Cause.SQUEEZING
        if not (state.is_built or state.is_given):
            # The steps began by emptying the modes that were taken as pure.
            is_ambiguous = state.flat_counts.is_ambiguous[self._places[side]] & ~self._is_identical
            emptied = self._weigh(moments.bounds.tolerance) * is_ambiguous
            moved = self._moved_by(emptied * (1 - side), emptied * side)[members]
            change = _change(quantity, self._pair.members(members), moved, np.zeros(len(members)))
            found.cause[change > found.error] = side * SECOND + Cause.PURITY
            found.error[...] += change

    def _refined(self, i: int, quantity: Quantity, is_needed: bool) -> float | None:
        if not all(z.can_replay[own[i]] for z, own in zip(self._states, self._places, strict=True)):
            return None
        blocks = common_groups(*(z.groups for z in self._states))
        first, second = (
            z.difficulty(int(places[i]), blocks)
            for z, places in zip(self._states, self._places, strict=True)
        )
        difficulty = first.beside(second)
        if i not in self._replays and not self._budget.grants(difficulty, is_needed=is_needed):
            return None
        known = self._replays.setdefault(i, {})

        def calculation(bits: int) -> tuple[float, bool]:
            if bits not in known:
                known[bits] = self._exact(i, blocks, Multiprecision(bits), difficulty)
                for doubles, better in zip(self._pair, known[bits].rounded(), strict=False):
                    doubles[i] = better[0]  # for the search of the Chernoff exponent
            value, (t, _, _) = terms(quantity, known[bits]).sum(), known[bits].rounded()
            # A high order magnifies the least excess, and ∞ may rest on a w of zero.
            return value, bool(quantity.order > 1 and (np.isinf(value) or not t.all()))

        result = settled(calculation, difficulty)
        return None if result is None else float(result.value)

    def _exact(
        self, i: int, blocks: list[Array], arithmetic: Multiprecision, difficulty: Difficulty
    ) -> NormalPair:
        (V, first), (W, second) = (
            _exact_moments(z, int(places[i]), arithmetic)
            for z, places in zip(self._states, self._places, strict=True)
        )
        round_off, parts = difficulty.round_off(), []
        for modes in blocks:
            rows = self._detector.rows(modes, len(V) // 2)
            square = np.ix_(rows, rows)
            factor = self._detector.exact_factor(W[square])
            half = multi.solve(factor, np.c_[V[square] - W[square], first[rows] - second[rows]])
            whitened = symmetric_part(multi.solve(factor, half[:, :-1].T))
            t, vectors = multi.eigensystem(whitened)
            parts.append((t, multi.each(abs, multi.product(adjoint(vectors), half[:, -1:])[:, 0])))

        def cleared(number: Any) -> Any:
            return number.mid() * int(abs(number).mid() > round_off)

        t, shift = (multi.each(cleared, np.concatenate(z))[None] for z in zip(*parts, strict=True))
        return NormalPair(t, 1 + t, shift, round_off)


def _exact_moments(state: Description, place: int, arithmetic: Multiprecision) -> tuple[Any, Any]:
    """Return those of one member at ħ = 2. No mode of a given covariance needs to be emptied."""
    if not state.is_given:
        exact = state.exact(place, arithmetic)
        return exact.cov, exact.means
    given = state.moments.flat()
    unit = 2 / multi.promote(given.hbar)
    return multi.promote(given.cov[place]) * unit, multi.promote(given.means[place]) * unit.sqrt()


def _is_always_finite(quantity: Quantity) -> bool:
    return bool(np.all(np.asarray(quantity.order) <= 1))


def _change(quantity: Quantity, pair: NormalPair, excess: Floats, shift: Floats) -> Floats:
    """Bound how far the terms move if t and the length of d are off by this much."""
    found, (t, ratio, d, _) = terms(quantity, pair), pair
    wider = [NormalPair(t + z, ratio + z, d) for z in (excess, -excess)]
    changes = [discrepancy(terms(quantity, z), found) for z in wider]
    moved = discrepancy(terms(quantity, pair._replace(shift=d + shift[:, None])), found)
    error = (np.maximum(*changes) + moved).sum(axis=1)
    # One term that is infinite at both ends of its range decides the sum.
    is_infinite = (np.isinf(found) & (np.maximum(*changes) == 0))[:, : t.shape[1]].any(axis=1)
    rounded = 8 * EPS * np.where(np.isinf(found), 0, found).sum(axis=1)
    is_ambiguous = np.isinf(found[:, t.shape[1] :]) & (d <= 2 * shift[:, None])
    return np.where(is_infinite, 0, np.where(is_ambiguous.any(axis=1), np.inf, error + rounded))
