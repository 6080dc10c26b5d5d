"""Precision on demand: when a result in doubles falls short, compute it again until it settles.

A calculation is repeated at rising precisions until two in a row agree. Agreement alone cannot show
that something is zero, since both may have lost the same tiny term. So a zero, whether it is the
result or an occupation on the way, counts only at a precision that would show what the inputs
could put there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..accuracy import WARNING_THRESHOLD
from ..types import Array, BigFloat, Floats, Numbers
from .arithmetic import Multiprecision
from .context import PrecisionChangedError, working_bits, working_precision
from .multiprecision import promote, rounded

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
_ZEROS: ContextVar[list[object]] = ContextVar("zeros")


class UnresolvedError(ArithmeticError):
    """The working precision is too low to tell what is zero."""


def goal_for(count: int, rows: int, is_built: Array | bool = False) -> Floats:
    """Return the relative error above which a member of such a stack is computed again."""
    is_cheap = count <= FEW and rows <= SMALL
    return np.where(is_built, BUILT_GOAL, GIVEN_GOAL if is_cheap else WARNING_THRESHOLD / 2)


def decomposition_seconds(rows: Numbers) -> Numbers:
    """Return the nominal cost of an eigendecomposition and what goes with it, at 128 bits."""
    return 3e-4 + 1.5e-6 * rows**3.0


class Difficulty(NamedTuple):
    """The predicted cost and precision of a calculation in multiprecision."""

    rows: int  # of its largest decomposition
    seconds: float  # its nominal cost at 128 bits
    growth: float  # the bits that round-off can take from its intermediate results
    dynamic_range: float  # the bits by which its smallest amplitude may lie below 1

    @property
    def first_bits(self) -> int:
        return _whole_words(112 + self.growth + min(2 * self.dynamic_range, _RANGE_BITS))

    @property
    def conclusive_bits(self) -> int:
        """The precision at which a zero is believed. A small problem gets the whole range."""
        # A divergence can be of fourth order in an amplitude.
        wanted = max(128 + 4 * self.dynamic_range, _RANGE_BITS * 12 / max(self.rows, 12))
        return max(self.first_bits + 64, _whole_words(self.growth + min(wanted, _RANGE_BITS)))

    @property
    def total_seconds(self) -> float:
        return self.seconds * (self.first_bits + self.conclusive_bits * (self.rows > 12)) / 128

    def round_off(self) -> BigFloat:
        return round_off_after(self.growth)

    def beside(self, other: "Difficulty") -> "Difficulty":
        """Return the difficulty of running both calculations."""
        return Difficulty._make(map(max, self, other))._replace(
            seconds=self.seconds + other.seconds
        )


def round_off_after(growth: float) -> BigFloat:
    """Return the size under which a number of the running calculation is round-off."""
    return promote(2) ** math.ceil(growth + _GUARD_BITS - working_bits())


def _whole_words(bits: float) -> int:
    return 64 * math.ceil(bits / 64)


Calculation = Callable[[Multiprecision], Numbers]  # its result is rounded to doubles


class Task(NamedTuple):
    """A result to compute in multiprecision."""

    calculation: Calculation
    difficulty: Difficulty
    # A bound on the relative error of a result, in units of round-off. It spares the second run.
    condition: Callable[[Array], float] = lambda value: math.inf
    is_paid: bool = False  # whether its decompositions are at hand from an earlier task


class Settled(NamedTuple):
    value: Array
    arithmetic: Multiprecision  # one that gives it


@dataclass
class Budget:
    """The multiprecision that one call may still spend. The costs are nominal, never timed."""

    polishing: float = BUDGET  # for any result that misses its goal
    needed: float = BUDGET  # once that is spent, for results that would otherwise get a warning

    def grants(self, difficulty: Difficulty, *, is_needed: bool) -> bool:
        seconds = difficulty.total_seconds
        if seconds <= self.polishing:
            self.polishing -= seconds
        elif is_needed and seconds <= self.needed:
            self.needed -= seconds
        else:
            return False
        return True

    def refine(
        self, errors: Floats, goal: Floats | float, task_of: Callable[[int], Task | None]
    ) -> Iterator[tuple[int, Settled]]:
        """Compute again the members whose relative errors miss the goal, as far as funds go."""
        for i in np.flatnonzero(~(errors <= goal)).tolist():
            task, is_needed = task_of(i), not errors[i] <= WARNING_THRESHOLD
            is_due = task and (task.is_paid or self.grants(task.difficulty, is_needed=is_needed))
            if task and is_due and (found := _settled(task)):
                yield i, found


@np.errstate(all="ignore")
def _settled(task: Task) -> Settled | None:
    """Raise the precision until the result stays the same. Give None if it never does."""
    difficulty = task.difficulty
    bits, previous = difficulty.first_bits, None
    for _ in range(_MOST_ROUNDS):
        arithmetic = Multiprecision(bits)
        token = _ZEROS.set(zeros := list[object]())
        value = attempt(task.calculation, arithmetic)
        _ZEROS.reset(token)
        floor = math.ldexp(1, min(math.ceil(difficulty.growth) + _GUARD_BITS - bits, 1000))
        is_zero = np.abs(value) <= floor
        agrees = previous is not None and np.isclose(value, previous, _AGREEMENT, 0)
        is_believed = bits >= difficulty.conclusive_bits or not (any(zeros) or is_zero.any())
        if previous is not None and is_believed and (agrees | is_zero).all():
            return Settled(np.where(agrees, value, 0), arithmetic)
        if is_believed and not is_zero.any() and task.condition(value) * floor <= _AGREEMENT:
            return Settled(value, arithmetic)
        if not is_believed:
            bits = difficulty.conclusive_bits
        else:
            bits = bits + 64 if previous is None else _whole_words(1.75 * bits)
        if previous is not None and difficulty.seconds * bits / 128 > 2 * BUDGET:
            break
        previous = value
    return None


def note_zero_if(condition: object) -> None:
    """If the condition holds, the running calculation has taken a decisive number for zero.

    Its result is then believed only at a conclusive precision.
    """
    _ZEROS.get([]).append(condition)


def attempt(calculation: Calculation, arithmetic: Multiprecision) -> Array:
    """Run a calculation once. It gives NaN if its precision is too low, or was tampered with."""
    # GMP may leave the processor's flags set, which NumPy would report after its loop.
    with working_precision(arithmetic.bits), np.errstate(all="ignore"):
        try:
            value: Numbers = rounded(calculation(arithmetic))
            working_bits()
        except (PrecisionChangedError, UnresolvedError, ZeroDivisionError):
            value = np.nan
    return np.asarray(value)


def rounded_from(
    calculation: Callable[[Multiprecision], Sequence[Numbers]],
    difficulty: Difficulty,
    budget: Budget | None = None,
) -> list[Numbers] | None:
    """Round some arrays from a precision at which they have settled, if the budget allows it."""
    parts: list[Numbers] = []

    def flattened(arithmetic: Multiprecision) -> Array:
        parts[:] = (part if part is None else rounded(part) for part in calculation(arithmetic))
        return np.concatenate([part.ravel().view(float) for part in parts if part is not None])

    task = Task(flattened, difficulty)
    for _, (rest, _) in (budget or Budget()).refine(np.ones(1), 0, lambda _: task):
        for i, part in enumerate(parts):
            if part is not None:
                own, rest = np.split(rest, [part.nbytes // rest.itemsize])
                parts[i] = own.view(part.dtype).reshape(part.shape)
        return parts
    return None
