"""Multiprecision arithmetic, and the rule for when to use it."""

from .arithmetic import DOUBLES, PARAMETER_ROUNDING, Arithmetic, Multiprecision
from .context import working_bits, working_precision
from .multiprecision import each, product
from .refinement import (
    BUILT_GOAL,
    CLEAR_GAP,
    SMALL,
    Budget,
    Difficulty,
    UnresolvedError,
    attempt,
    decomposition_seconds,
    goal_for,
    settled,
    shortfalls,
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
    "UnresolvedError",
    "attempt",
    "decomposition_seconds",
    "each",
    "goal_for",
    "product",
    "settled",
    "shortfalls",
    "working_bits",
    "working_precision",
]
