"""A channel as the user stated it: a chain of steps whose parameters are exact.

The coefficients of a whole chain are rounded. Whatever must lose no digits follows the steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from .._core.types import Array, Floats


@dataclass(frozen=True)
class ScalarStep:
    """X → aX + bI. With a `bath`, b is the noise of loss or gain into that many photons."""

    a: float
    offset: float = 0.0
    bath: float | None = None

    def coefficients(self) -> tuple[Fraction, Fraction]:
        """Return a and b exactly."""
        a = Fraction(self.a)
        if self.bath is None:
            return a, Fraction(self.offset)
        return a, abs(1 - a) * (Fraction(self.bath) + (a > 1))


@dataclass(frozen=True, eq=False)
class MatrixStep:
    """X → AXA† + B. `noise` is the spectrum of B, and `slack` the relative error of both."""

    A: Array
    B: Array
    noise: Floats
    slack: float


@dataclass(frozen=True, eq=False)
class TurnStep:
    """A phase shift: one angle, or one for each mode."""

    phi: Floats


@dataclass(frozen=True)
class SplitterStep:
    """A beam splitter."""

    theta: float
    phi: float


@dataclass(frozen=True, eq=False)
class PlacedStep:
    """Steps that act on some of the modes."""

    steps: Sequence[object]
    modes: Array
