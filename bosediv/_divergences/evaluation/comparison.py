"""Evaluating a quantity on pairs: in doubles, and in multiprecision where that falls short."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, Cause, ValueWithError, relative_error, side_by_side
from ..._core.precision import Budget, Task
from ..._core.types import Array, Floats
from ..table import Quantity
from .precise import PrecisePair

ALL = slice(None)


class ErrorTerm(NamedTuple):
    """One part of the errors of n results."""

    size: Floats
    cause: Array
    is_inherent: Array  # whether it lies in the inputs, so that no precision removes it


class Estimate(NamedTuple):
    """n results in doubles, and what is known of their errors."""

    value: Floats
    round_off: ErrorTerm  # of the inputs and of the formula
    decisions: ErrorTerm  # the change if what was taken as zero is not
    is_inside: Array | bool = True  # the support
    is_doubtful: Array | bool = False  # worth checking in multiprecision, but not worth a warning
    is_marginal: Array | bool = False  # finite, though the least change could make it infinite

    def removable(self, quantity: Quantity, goal: Floats) -> Floats:
        """Return the relative errors that more precision may remove."""
        change = np.where(self.decisions.is_inherent, 0, self.decisions.size)
        return relative_error(self.round_off.size + change, scale_of(quantity, self.value, goal))


class Comparison(ABC):
    """n pairs on which any quantity can be evaluated. `which` chooses some, perhaps repeatedly."""

    def __init__(self, count: int, goal: Floats, budget: Budget) -> None:
        self.count, self.goal, self.budget = count, np.full(count, goal), budget
        self.refined: dict[int, PrecisePair] = {}  # the pairs that have needed multiprecision

    @abstractmethod
    def in_doubles(self, quantity: Quantity, which: Array) -> Floats: ...

    @abstractmethod
    def estimate(self, quantity: Quantity, which: Array | slice) -> Estimate: ...

    @abstractmethod
    def precise(self, member: int) -> PrecisePair | None:
        """Return one pair in multiprecision, unless its inputs are not exact."""

    @property
    def purity(self) -> tuple[Array, Array]:
        """Whether the first state of each pair is known to be pure, and whether the second is."""
        return np.zeros(self.count, bool), np.zeros(self.count, bool)

    @property
    def refinements(self) -> int:
        return len(self.refined)

    def is_refined(self, which: Array | slice) -> Array:
        chosen = np.zeros(self.count, bool)
        chosen[list(self.refined)] = True
        return chosen[which]

    def values(self, quantity: Quantity, which: Array) -> Floats:
        """Evaluate with no errors, in multiprecision only where `evaluate` has called for it."""
        is_refined = self.is_refined(which)
        values = np.zeros(len(which)) if is_refined.all() else self.in_doubles(quantity, which)
        for place in np.flatnonzero(is_refined).tolist():
            values[place] = self.refined[which[place]].quick_value(quantity.at(place))
        return values

    @np.errstate(all="ignore")
    def evaluate(self, quantity: Quantity, which: Array | slice = ALL) -> ValueWithError:
        estimate = self.estimate(quantity, which)
        is_rounded = self._refine(quantity, which, estimate)
        return _combined(quantity, estimate, is_rounded)

    def _refine(self, quantity: Quantity, which: Array | slice, estimate: Estimate) -> Array:
        """Overwrite the results that miss their goal. Tell which results are still from doubles."""
        value, round_off, decisions = estimate[:3]
        members, is_rounded = np.arange(self.count)[which], np.ones(len(value), bool)
        # A pair that was refined stays so, since a search over the order may have relied on that.
        goal = np.where(estimate.is_doubtful | self.is_refined(which), -math.inf, self.goal[which])
        pairs: dict[int, PrecisePair | None] = {}

        def task_of(place: int) -> Task | None:
            known = self.refined.get(members[place])
            pair = pairs[place] = known or self.precise(int(members[place]))
            return pair.task(quantity.at(place))._replace(is_paid=bool(known)) if pair else None

        for place, (result, arithmetic) in self.budget.refine(
            estimate.removable(quantity, self.goal[which]), goal, task_of
        ):
            pair = pairs[place]
            assert pair is not None
            self.refined[int(members[place])], pair.arithmetic = pair, arithmetic
            if not round_off.is_inherent[place] or np.isnan(value[place]):
                round_off.size[place] = 0
            if not decisions.is_inherent[place]:
                decisions.size[place] = 0
            value[place], is_rounded[place] = max(float(result), 0.0), False
            if cause := pair.caveat(quantity, value[place]):
                decisions.size[place], decisions.cause[place] = math.inf, cause
        return is_rounded


def scale_of(quantity: Quantity, value: Floats, goal: Floats) -> Floats:
    """Return the size to which errors are relative.

    The relative error of exp(−value) is the absolute one of the value. So a large value may lose
    some of the digits of its goal, but not so many that it would warn.
    """
    return (
        np.clip(value, 1, WARNING_THRESHOLD / 2 / goal)
        if quantity.is_similarity
        else np.maximum(value, 0)
    )


def _combined(quantity: Quantity, estimate: Estimate, is_rounded: Array) -> ValueWithError:
    """Add up the errors that are left, and blame the largest."""
    value, round_off, decisions = estimate[:3]
    # Up to α = 1, a pair within the support has a finite value, so an infinite one has overflowed.
    is_finite = (estimate.is_inside | (not quantity.needs_support)) & (quantity.order <= 1)
    is_beyond = np.isnan(value) | (np.isinf(value) & is_finite & is_rounded)
    has_jumped = estimate.is_marginal & np.isinf(value)
    error, change = np.where(is_beyond, np.inf, round_off.size), decisions.size
    cause = np.where(change > error, decisions.cause, round_off.cause)
    cause[is_beyond], cause[has_jumped], error[has_jumped] = Cause.RANGE, Cause.ROUNDING, np.inf
    # The formulas are non-negative, so a result below 0 shows how large its error is.
    error = np.maximum(error + change, np.where(value < 0, -value, 0))
    return ValueWithError(np.maximum(value, 0.0) + 0.0, error, cause.astype(np.int8))


class Blocks(NamedTuple):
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
    def refinements(self) -> int:
        return sum(part.refinements for part, _ in self.parts)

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
    return quantity.at(np.arange(len(members)).repeat(count)), blocks
