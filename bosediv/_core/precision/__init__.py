"""Multiprecision arithmetic, and the rule for when to use it."""

from .arithmetic import DOUBLES, PARAMETER_ROUNDING, Arithmetic, Multiprecision
from .context import working_bits, working_precision
from .multiprecision import each, product
from .perturbation import is_rounding, random_steps, scatter
from .refinement import (
    BUILT_GOAL,
    CLEAR_GAP,
    SMALL,
    Budget,
    Difficulty,
    Settled,
    Task,
    UnresolvedError,
    attempt,
    decomposition_seconds,
    goal_for,
    note_zero_if,
    round_off_after,
    rounded_from,
)

__all__ = [
    "BUILT_GOAL",
    "CLEAR_GAP",
    "DOUBLES",
    "PARAMETER_ROUNDING",
    "SMALL",
    "Arithmetic",
    "Budget",
    "Difficulty",
    "Multiprecision",
    "Settled",
    "Task",
    "UnresolvedError",
    "attempt",
    "decomposition_seconds",
    "each",
    "goal_for",
    "is_rounding",
    "note_zero_if",
    "product",
    "random_steps",
    "round_off_after",
    "rounded_from",
    "scatter",
    "working_bits",
    "working_precision",
]
