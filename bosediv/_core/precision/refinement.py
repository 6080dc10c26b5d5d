"""Precision on demand: when a result in doubles falls short, compute it again until it settles.

A calculation is repeated at rising precisions until two in a row agree. Agreement alone cannot show
that something is zero, since both may have lost the same tiny term. So a zero, whether it is the
result or an occupation on the way, counts only at a precision that would show what the inputs
could put there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..accuracy import WARNING_THRESHOLD, ValueWithError
from ..types import Array, Floats
from .context import PrecisionChangedError, working_bits, working_precision

BUILT_GOAL = 1e-10  # the relative error to which states from parameters are evaluated
GIVEN_GOAL = 1e-11  # and a few small matrices that a user gave, for which it costs little
FEW = 16  # members of a stack
SMALL = 24  # rows
BUDGET = 30.0  # nominal seconds of multiprecision in one call

CLEAR_GAP = 2.0**32  # above round-off, for occupations under it to be zeros and not a decaying tail
_AGREEMENT = 1e-14
_GUARD_BITS = 40  # room for the round-off of an eigensolver and of long sums
_RANGE_BITS = 1200  # enough to show the smallest double beside 1
_MOST_ROUNDS = 6


class UnresolvedError(ArithmeticError):
    """The working precision is too low to tell what is zero."""


def goal_for(count: int, rows: int, *, is_built: bool = False) -> float:
    """Return the relative error above which a member of such a stack is computed again."""
    if is_built:
        return BUILT_GOAL
    return GIVEN_GOAL if count <= FEW and rows <= SMALL else WARNING_THRESHOLD / 2


def decomposition_seconds(rows: Any) -> Any:
    """Return the nominal cost of an eigendecomposition and what goes with it, at 128 bits."""
    return 3e-4 + 1.5e-6 * rows**3.0


class Difficulty(NamedTuple):
    """What is known of a calculation before it is run in multiprecision."""

    rows: int  # of its largest decomposition
    seconds: float  # its nominal cost at 128 bits
    growth: float  # the bits that round-off can take from its intermediate results
    span: float  # the bits by which its smallest amplitude may lie below 1

    @property
    def first_bits(self) -> int:
        return _whole_words(112 + self.growth + min(2 * self.span, _RANGE_BITS))

    @property
    def conclusive_bits(self) -> int:
        """The precision at which a zero is believed. A small problem gets the whole range."""
        # A divergence can be of fourth order in an amplitude.
        wanted = max(128 + 4 * self.span, _RANGE_BITS * 12 / max(self.rows, 12))
        return max(self.first_bits + 64, _whole_words(self.growth + min(wanted, _RANGE_BITS)))

    @property
    def total_seconds(self) -> float:
        return self.seconds * (self.first_bits + self.conclusive_bits * (self.rows > 12)) / 128

    def round_off(self) -> Any:
        """Return the size under which a number of the running calculation is round-off."""
        from flint import arb

        return arb(2) ** math.ceil(self.growth + _GUARD_BITS - working_bits())

    def beside(self, other: "Difficulty") -> "Difficulty":
        growth, span = max(self.growth, other.growth), max(self.span, other.span)
        return Difficulty(max(self.rows, other.rows), self.seconds + other.seconds, growth, span)


def _whole_words(bits: float) -> int:
    return 64 * math.ceil(bits / 64)


@dataclass
class Budget:
    """The multiprecision that one call may still spend. The costs are nominal, never timed.

    Results that would otherwise get a warning have an allowance of their own.
    """

    polishing: float = BUDGET
    needed: float = BUDGET

    def grants(self, difficulty: Difficulty, *, is_needed: bool) -> bool:
        seconds = difficulty.total_seconds
        if seconds <= self.polishing:
            self.polishing -= seconds
        elif is_needed and seconds <= self.needed:
            self.needed -= seconds
        else:
            return False
        return True


class Settled(NamedTuple):
    value: Array
    bits: int  # a precision that gives it


# Given its precision, a calculation returns doubles, and whether they rest on a zero that it saw.
Calculation = Callable[[int], tuple[Any, bool]]


def settled(
    calculation: Calculation,
    difficulty: Difficulty,
    condition: Callable[[int, Array], float] = lambda bits, value: math.inf,
) -> Settled | None:
    """Raise the precision until the result stays the same. Give None if it never does.

    `condition` may bound the result's relative error in units of round-off, to spare a repeat.
    """
    bits, previous = difficulty.first_bits, None
    for _ in range(_MOST_ROUNDS):
        value, saw_zero = attempt(calculation, bits)
        floor = math.ldexp(1, min(math.ceil(difficulty.growth) + _GUARD_BITS - bits, 1000))
        is_conclusive = bits >= difficulty.conclusive_bits
        with np.errstate(all="ignore"):
            is_zero = np.abs(value) <= floor
            agrees = np.zeros(value.shape, bool)
            if previous is not None:
                agrees = (value == previous) | (np.abs(value / previous - 1) <= _AGREEMENT)
        is_believed = is_conclusive or not (saw_zero or is_zero.any())
        if previous is not None and is_believed and (agrees | is_zero).all():
            return Settled(np.where(agrees, value, 0), bits)
        if is_believed and not is_zero.any() and condition(bits, value) * floor <= _AGREEMENT:
            return Settled(value, bits)
        if not is_believed:
            bits = difficulty.conclusive_bits
        else:
            bits = bits + 64 if previous is None else _whole_words(1.75 * bits)
        if previous is not None and difficulty.seconds * bits / 128 > 2 * BUDGET:
            break
        previous = value
    return None


def attempt(calculation: Calculation, bits: int) -> tuple[Array, bool]:
    """Run a calculation once. It gives NaN if its precision is too low, or was tampered with."""
    # GMP may leave the processor's flags set, which NumPy would report after its loop.
    with working_precision(bits), np.errstate(all="ignore"):
        try:
            value, saw_zero = calculation(bits)
            working_bits()
        except (PrecisionChangedError, UnresolvedError, ZeroDivisionError):
            return np.array(np.nan), False
    return np.asarray(value), saw_zero


def shortfalls(found: ValueWithError, goal: float, scale: Floats) -> list[tuple[int, bool]]:
    """List the members that miss the goal, each with whether it would get a warning."""
    with np.errstate(all="ignore"):
        is_short = ~(found.error <= goal * scale) | np.isinf(found.error)
        if not is_short.any():
            return []
        is_needed = ~(found.error <= WARNING_THRESHOLD * scale) | np.isinf(found.error)
    return [(i, bool(is_needed[i])) for i in np.flatnonzero(is_short).tolist()]
