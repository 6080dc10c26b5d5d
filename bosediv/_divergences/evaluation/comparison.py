"""Evaluating a quantity on pairs of states: in doubles, and again where that falls short."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, Cause, ValueWithError, discrepancy, side_by_side
from ..._core.precision import Budget, shortfalls
from ..._core.types import Array, Floats
from ..formulas.pair import Pair
from ..table import Quantity
from .errors import NONLINEAR, Decided, a_priori_error, sampled_error
from .precise import Promoted

ALL = slice(None)


class Comparison(Protocol):
    """Pairs on which any quantity can be evaluated. `which` chooses some, perhaps repeatedly."""

    @property
    def purity(self) -> tuple[Array, Array]:
        """Whether the first state of each pair is pure, and whether the second is."""

    @property
    def promoted(self) -> int:
        """The number of pairs, or of blocks, that have gone on to multiprecision."""

    def values(self, quantity: Quantity, which: Array) -> Floats:
        """Evaluate, in multiprecision only where an earlier `evaluate` called for it."""

    def evaluate(self, quantity: Quantity, which: Array | slice = ALL) -> ValueWithError: ...


@dataclass
class Uncertainty:
    """What limits the accuracy of n pairs in doubles. Each array has the shape (n,)."""

    bounds: Callable[[], Pair]  # on the errors of the pair's entries
    occupations: Floats  # the largest relative error of one
    distance: Floats  # the error of the difference of the states, in the Fisher metric
    modes: Floats  # the relative error of the normal modes themselves
    is_ill_conditioned: Array  # whether one rounding of the inputs would spoil six digits
    cause: Array  # whom to blame for that
    alternative: Decided | None  # the pairs with each close decision on rank or support reversed
    alternative_cause: Array
    is_inherent: Array  # whether such a decision is about the inputs, so that no precision helps
    # 1 where doubles cannot rule out a leak from the support, and 2 if it may be large
    hidden_leak: Array
    hidden_breach: Callable[[], Array]  # the same for a pair that is marginal at α = ∞
    reach: Callable[[], Floats | float] = float  # (n, d): how far rounded parameters move entries


@dataclass
class Rounded:
    """Pairs in doubles, with the means to evaluate any of them in multiprecision."""

    decided: Decided
    uncertainty: Uncertainty
    promote: Callable[[int], Promoted | None]
    goal: float
    budget: Budget
    _promoted: dict[int, Promoted] = field(default_factory=dict)

    @property
    def purity(self) -> tuple[Array, Array]:
        first, second = (z.max(axis=1) == 0 for z in (self.decided.pair.x, self.decided.pair.y))
        for i, promoted in self._promoted.items():
            first[i], second[i] = promoted.purity
        return first, second

    @property
    def promoted(self) -> int:
        return len(self._promoted)

    @cached_property
    def _bounds(self) -> Pair:
        return self.uncertainty.bounds()

    @np.errstate(all="ignore")
    def values(self, quantity: Quantity, which: Array) -> Floats:
        is_promoted, values = self._is_promoted(which), np.zeros(len(which))
        if not is_promoted.all():
            values = self.decided.members(which).values(quantity)
        for place in np.flatnonzero(is_promoted).tolist():
            values[place] = self._promoted[which[place]].value(_at(quantity, place))
        return values

    def _is_promoted(self, members: Array) -> Array:
        chosen = np.zeros(len(self.decided.is_inside), bool)
        chosen[list(self._promoted)] = True
        return chosen[members]

    @np.errstate(all="ignore")
    def evaluate(self, quantity: Quantity, which: Array | slice = ALL) -> ValueWithError:
        known, decided = self.uncertainty, self.decided.members(which)
        members, value = np.arange(len(known.cause))[which], decided.values(quantity)
        # exp(−value) has the relative error that the value has absolutely.
        scale = np.maximum(value, float(quantity.is_similarity))
        error = self._error(quantity, decided, members, value, scale)
        cause = np.where(known.is_ill_conditioned[which], known.cause[which], Cause.CANCELLATION)
        change, blame = np.zeros(len(value)), known.alternative_cause[which]
        if known.alternative:
            change = discrepancy(known.alternative.members(which).values(quantity), value)
            change[np.isnan(value)] = 0
        if np.isinf(value).any():
            is_near = self.decided.pair.is_within_noise(known.reach())[which]
            is_marginal = np.isinf(value) & decided.is_inside & is_near
            change[is_marginal], blame = np.inf, np.where(is_marginal, Cause.ROUNDING, blame)
        is_inherent = known.is_inherent[which]
        pending = error + np.where(is_inherent, 0, change)
        leak = known.hidden_leak[which] * (quantity.outside is not None)
        if quantity.is_marginal and (breach := known.hidden_breach()).any():
            is_open = np.isfinite(value) & quantity.is_marginal(decided.pair)
            leak = np.maximum(leak, breach[which] * is_open)
        if leak.any():
            change[leak == 2] = np.inf
            pending += np.choose(leak, [0, 2 * self.goal * scale + 5e-324, np.inf])
        # Pairs that are already promoted stay so, since a search may have relied on them.
        due = dict(shortfalls(ValueWithError(value, pending, cause), self.goal, scale))
        if self._promoted:
            due |= dict.fromkeys(np.flatnonzero(self._is_promoted(members)).tolist(), True)
        is_rounded = np.ones(len(value), bool)
        for place, is_needed in due.items():
            i = int(members[place])
            if better := self._refined(i, _at(quantity, place), is_needed):
                # If the inputs are that ill conditioned, their exact result is worth no more.
                is_kept = known.is_ill_conditioned[i] and not np.isnan(value[place])
                value[place], error[place] = better[0], error[place] if is_kept else 0.0
                is_rounded[place] = False
                if better[1] or not is_inherent[place]:
                    change[place], blame[place] = better[1:]
        # Up to α = 1, a pair within the support has a finite value, which must have overflowed.
        is_huge = (
            np.isinf(value)
            & (decided.is_inside | (quantity.outside is None))
            & (quantity.order <= 1)
        )
        is_huge &= is_rounded
        error[is_huge], cause[np.isnan(value) | is_huge] = np.inf, Cause.RANGE
        cause = np.where(change > error, blame, cause).astype(np.int8)
        # The formulas are non-negative, so a result below 0 is round-off, which `error` covers.
        error = np.maximum(error + change, np.where(value < 0, -value, 0))
        return ValueWithError(np.maximum(value, 0.0) + 0.0, error, cause)

    def _refined(
        self, i: int, quantity: Quantity, is_needed: bool
    ) -> tuple[float, float, int] | None:
        if i not in self._promoted:
            promoted = self.promote(i)
            if not (promoted and self.budget.grants(promoted.difficulty, is_needed=is_needed)):
                return None
            self._promoted[i] = promoted
        return self._promoted[i].evaluate(quantity)

    def _error(
        self, quantity: Quantity, decided: Decided, members: Array, value: Floats, scale: Floats
    ) -> Floats:
        known = self.uncertainty
        inputs = known.occupations[members], known.distance[members]
        error = a_priori_error(quantity, decided.pair, value, *inputs)
        is_due = ~(error <= self.goal * scale) | np.isinf(value)
        if quantity.outside is not None:
            error[~decided.is_inside], is_due = 0, is_due & decided.is_inside
        if self._promoted:  # their errors matter only if they are inherent
            is_due &= ~self._is_promoted(members) | known.is_ill_conditioned[members]
        if is_due.any():
            chosen = members[is_due]
            error[is_due] = sampled_error(
                _at(quantity, is_due),
                decided.members(is_due),
                value[is_due],
                lambda: self._bounds[chosen],
            )
        is_lost = known.modes[members] > np.where(np.isinf(value), WARNING_THRESHOLD, NONLINEAR)
        return np.where(np.isnan(value) | is_lost, np.inf, error)


def _at(quantity: Quantity, places: Array | int) -> Quantity:
    """Keep the orders of some pairs, if each has its own."""
    if isinstance(quantity.order, np.ndarray):
        return quantity._replace(order=quantity.order[places])
    return quantity


@dataclass(frozen=True)
class Blocks:
    """Pairs that come as independent blocks: each part holds as many blocks of every pair."""

    parts: list[tuple[Comparison, int]]

    @property
    def purity(self) -> tuple[Array, Array]:
        first, second = (
            np.hstack([part.purity[i].reshape(-1, count) for part, count in self.parts]).min(axis=1)
            for i in range(2)
        )
        return first, second

    @property
    def promoted(self) -> int:
        return sum(part.promoted for part, _ in self.parts)

    def values(self, quantity: Quantity, which: Array) -> Floats:
        totals = [
            part.values(*_of_blocks(quantity, which, count)).reshape(-1, count).sum(axis=1)
            for part, count in self.parts
        ]
        return np.sum(totals, axis=0)

    def evaluate(self, quantity: Quantity, which: Array | slice = ALL) -> ValueWithError:
        members = np.arange(len(self.purity[0]))[which]
        totals = [
            part.evaluate(*_of_blocks(quantity, members, count)).reshape((-1, count)).total()
            for part, count in self.parts
        ]
        return side_by_side(totals).total()


def _of_blocks(quantity: Quantity, members: Array, count: int) -> tuple[Quantity, Array]:
    blocks = (count * members[:, None] + np.arange(count)).ravel()
    return _at(quantity, np.arange(len(members)).repeat(count)), blocks
