"""Error bounds and warnings: a result has six digits, or a warning names the cause and remedy."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .matrices import element_name
from .types import AccuracyWarning, Array, Floats, Shape

WARNING_THRESHOLD = 1e-6  # the largest relative error that passes without a warning
# Eigenvalues with this relative error need no error bound, which costs as much as the result. The
# four spare digits cover the sum over modes and the logarithms in the bound.
NEGLIGIBLE_ERROR = 1e-10
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_COLLECTED: ContextVar[list[str] | None] = ContextVar("caveats", default=None)


class Cause(IntEnum):
    """Why a result may be inaccurate. `SECOND` is added if the cause is the second argument."""

    CONDITION = 0
    SUPPORT = 1
    NO_GAP = 2
    NOISE = 3
    TOLERANCE = 4
    RANGE = 5
    PURITY = 6
    SQUEEZING = 7
    CANCELLATION = 8
    ROUNDING = 9
    FOCK = 10


SECOND = 16
_EXPLANATIONS = {
    Cause.CONDITION: (
        "{0} is so ill conditioned that round-off decides its small eigenvalues. Give it in a "
        "basis where it is diagonal or graded, or project out its faintest modes"
    ),
    Cause.SUPPORT: (
        "{0} leaves the support of {1} by an amount that may be round-off, and was treated as "
        "lying inside. If it should lie inside, project both onto their common support"
    ),
    Cause.NO_GAP: (
        "the spectrum of {0} has no gap above the level of round-off, so its numerical rank is "
        "ambiguous. Give it in a basis where it is diagonal or graded, or project out its "
        "faintest modes"
    ),
    Cause.NOISE: (
        "{0} has a mode so faint beside its norm that it may be round-off, and it was treated as "
        "exact. If it is round-off, set its row and column to zero or project it out"
    ),
    Cause.TOLERANCE: (
        "tol erased a part of {0} that changes the result. If that part is only noise, the "
        "result stands; if not, tol is too large"
    ),
    Cause.RANGE: "it is beyond the range of double precision",
    Cause.PURITY: (
        "{0} has a mode that was taken as pure, but may hold photons within the error of its "
        "covariance. Lower tol if you gave one, or build the state from constructors and channels"
    ),
    Cause.SQUEEZING: (
        "{0} is so squeezed, bright, nearly pure or like the other state that a covariance holds "
        "too few digits. A state that is built from constructors and channels loses none"
    ),
    Cause.CANCELLATION: (
        "it loses its digits in double precision, and there are too many coupled modes, steps or "
        "members of a stack to repeat it in multiprecision. Split the problem into smaller ones"
    ),
    Cause.ROUNDING: (
        "it is infinite because {0} differs from {1} by no more than the rounding of the numbers "
        "that define them, in some mode. If they are meant to be equal there, it is finite"
    ),
    Cause.FOCK: (
        "it depends on a part of {0} that is small enough to be an error of its entries. Raise the "
        "cut-off or tighten the tolerances of the solver that made it; a ket holds more digits "
        "than a density matrix"
    ),
}


def explain(cause: int, names: tuple[str, ...]) -> str:
    """Return the cause and its remedy, in the caller's names for the arguments."""
    blamed, other = (names[-1], names[0]) if cause >= SECOND else (names[0], names[-1])
    return _EXPLANATIONS[Cause(cause % SECOND)].format(blamed, other)


def warn(message: str) -> None:
    """Raise an `AccuracyWarning` at the line that called the library."""
    if (caveats := _COLLECTED.get()) is not None:
        caveats.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and _is_ours(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


@contextmanager
def collected_caveats() -> Iterator[list[str]]:
    """Give a list that takes this thread's `warn` messages, which are then not raised.

    The filters of `warnings` would not do, because all threads share them.
    """
    caveats: list[str] = []
    token = _COLLECTED.set(caveats)
    try:
        yield caveats
    finally:
        _COLLECTED.reset(token)


def _is_ours(filename: str) -> bool:
    # np.errstate, as a decorator, puts a frame of its own around a function.
    return filename.startswith(_PACKAGE) or filename.endswith(("_ufunc_config.py", "contextlib.py"))


@np.errstate(all="ignore")
def discrepancy(first: Array, second: Array) -> Floats:
    """Return |first − second|, which is 0 for equal infinities and infinite for NaN."""
    gap = np.where(first == second, 0.0, np.abs(first - second))
    return np.where(np.isnan(gap), np.inf, gap)


@np.errstate(all="ignore")
def relative_error(error: Floats, size: Floats | float) -> Floats:
    """Return error/size, which is 0 for an exact zero."""
    return np.where(error == 0, 0.0, error / size)


class ValueWithError(NamedTuple):
    """Results, bounds on their absolute errors, and the chief cause of each: three equal shapes."""

    value: Floats
    error: Floats
    cause: Array

    @classmethod
    def blank(cls, shape: int | Shape) -> "ValueWithError":
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int8))

    @property
    def is_inaccurate(self) -> Array:
        with np.errstate(all="ignore"):
            return (self.error > WARNING_THRESHOLD * np.abs(self.value)) | ~(self.error < np.inf)

    def put(self, where: object, other: "ValueWithError") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[where] = theirs  # type: ignore[call-overload]

    def mapped(self, function: Callable[[Array], Array]) -> "ValueWithError":
        """Rearrange the three arrays alike."""
        return ValueWithError(*map(function, self))

    def reshape(self, shape: Shape) -> "ValueWithError":
        return self.mapped(lambda part: part.reshape(shape))

    def or_better(self, other: "ValueWithError") -> "ValueWithError":
        """Take each result from whichever has the smaller error."""
        is_other = (other.error < self.error) | np.isnan(self.error)
        return ValueWithError(
            *(np.where(is_other, *pair) for pair in zip(other, self, strict=True))
        )

    @np.errstate(over="ignore")
    def total(self) -> "ValueWithError":
        """Sum over the last axis. One part that is certainly infinite decides the sum."""
        is_infinite = (np.isinf(self.value) & (self.error == 0)).any(axis=-1)
        cause = np.take_along_axis(self.cause, self.error.argmax(axis=-1, keepdims=True), -1)
        error = np.where(is_infinite, 0.0, self.error.sum(axis=-1))
        return ValueWithError(np.asarray(self.value.sum(axis=-1)), error, cause[..., 0])

    def caveat(self, quantity: str, *names: str) -> str | None:
        """Return the warning that these results need, if any."""
        places = np.flatnonzero(self.is_inaccurate)
        if not len(places):
            return None
        value, error, cause = (part.flat[places[0]] for part in self)
        extent = (
            f"off by {error:.1g}" if error < np.inf else "finite" if value == np.inf else "wrong"
        )
        more = f" (and {len(places) - 1:,} more may be off)" if len(places) > 1 else ""
        name = element_name(quantity, self.value.shape, places[0])
        return f"{name} = {value:.7g} may be {extent}{more}: {explain(int(cause), names)}"

    def checked(self, quantity: str, *names: str) -> float | Floats:
        """Return the value, a float if there is no stack, after the warning that it may need."""
        if self.error.any() and (caveat := self.caveat(quantity, *names)):
            warn(caveat)
        return self.value if self.value.ndim else float(self.value)


def side_by_side(parts: list[ValueWithError]) -> ValueWithError:
    """Stack results of one shape along a new last axis."""
    return ValueWithError(*(np.stack(arrays, axis=-1) for arrays in zip(*parts, strict=True)))
