"""Difference quotients of a vector function at a geometric sequence of steps, and their limit.

The steps alternate between the two sides of the point where the domain allows, so that a kink
shows. Richardson extrapolation takes the polynomial through a run of quotients to a step of zero.
As in Ridders' method, neighbouring runs give the error estimate. Ceres Solver's manual describes
both, under "Ridders' Method".
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..matrices import EPS
from ..types import Array, Floats

RATIO = 1.9318  # of successive steps: far from any simple fraction, so that no period fits them
ORDER = 8  # quotients in one extrapolation
SPAN = ORDER + 2  # with those of its two neighbours
STEP_RANGE = 1e150  # the square of a derivative at a scale beyond this is no double
# An estimate counts if it has one digit, or as a zero if its error is this share of the quotients.
ONE_DIGIT, FLAT = 0.1, 1e-8
_FIRST_STEP = 0.11  # of the point, or of 1 if that is 0: a guess, which the search corrects
_NOISE_MARGIN = 2  # a bound on round-off leaves out that of the function's own parameters

# Given t, it returns f(t) − f(at) and a bound on the norm of its round-off, or None if it cannot.
Change = Callable[[float], tuple[Array, float] | None]


def norm(vector: Array) -> float:
    """Return the Euclidean norm, without overflow or underflow."""
    sizes = np.abs(vector)
    largest = float(sizes.max())
    return largest * float(np.linalg.norm(sizes / largest)) if 0 < largest < math.inf else largest


class Quotient(NamedTuple):
    step: float
    value: Array
    size: float
    noise: float  # the round-off that the function declares
    rounding: float  # what more it has if it rounds its argument, as a change of units does

    @property
    def has_moved(self) -> bool:
        return self.size > self.noise

    @property
    def distance(self) -> float:
        return self.size * abs(self.step)


class Extrapolation(NamedTuple):
    """An extrapolation of the `SPAN` quotients from an index on."""

    start: int
    quotients: Sequence[Quotient]
    value: Array
    size: float
    error: float
    noise: float  # in the function's values, as far as errors have shown it

    @property
    def safe_error(self) -> float:
        """The error that its noise gives, which later estimates may have raised."""
        return self.noise / abs(self.quotients[-1].step)

    @property
    def is_resolved(self) -> bool:
        return self.error < ONE_DIGIT * self.size

    @property
    def scale(self) -> float:
        """Its size; or for a zero that of a quotient, on a parabola no further out than 1."""
        if self.is_resolved:
            return self.size
        middle = self.quotients[SPAN // 2 - 1 : SPAN // 2 + 1]
        return max(quotient.size / math.sqrt(max(quotient.distance, 1)) for quotient in middle)

    @property
    def has_converged(self) -> bool:
        return self.is_resolved or self.error < FLAT * self.scale

    def predicted(self, step: float) -> Array:
        """Return the quotient that it expects at a smaller step."""
        run = self.quotients[1:-1]
        if not self.is_resolved:  # the polynomial then passes through zero
            run = [
                quotient._replace(value=quotient.value * (step / quotient.step)) for quotient in run
            ]
        return interpolated(run, step)


def _lagrange_weights(quotients: Sequence[Quotient], step: float) -> Floats:
    steps = np.array([quotient.step for quotient in quotients])
    ratios = (steps - step) / (steps - steps[:, None] + np.diag(steps))
    np.fill_diagonal(ratios, 1)
    return ratios.prod(axis=1)


def interpolated(quotients: Sequence[Quotient], step: float) -> Array:
    """Return the value at a step of the polynomial through these quotients."""
    return _lagrange_weights(quotients, step) @ np.array([quotient.value for quotient in quotients])


class Differences:
    """The quotients at one point, by index: each step is `RATIO` times smaller than the last."""

    def __init__(self, change: Change, at: float) -> None:
        self._change, self._at = change, at
        self._logarithm = math.log(_FIRST_STEP) + math.log(abs(at) or 1)
        self.first = min(self._index(STEP_RANGE), 0)
        self.last = self._index(max(8 * EPS * abs(at), 5e-324) if at else 1 / STEP_RANGE)
        self.has_noise = False  # whether any quotient has had round-off
        self.example: Quotient | None = None  # the first that moved, or else any
        self.get = functools.lru_cache(3 * SPAN)(self._on_either_side)

    def _index(self, length: float) -> int:
        return int((self._logarithm - math.log(length)) / math.log(RATIO))

    def _on_either_side(self, index: int) -> Quotient | None:
        if not self.first <= index <= self.last:
            return None
        step = (-1.0) ** index * math.exp(self._logarithm - index * math.log(RATIO))
        return self.at_step(step) or self.at_step(-step)

    def at_step(self, step: float) -> Quotient | None:
        point = self._at + step
        step = point - self._at
        if not (0 < abs(step) < math.inf and (found := self._change(point))):
            return None
        value = found[0] / step
        size = norm(value)
        noise = _NOISE_MARGIN * found[1] / abs(step)
        if not size + noise < math.inf:
            return None
        quotient = Quotient(step, value, size, noise, EPS * size * abs(point / step))
        self.has_noise |= noise > 0
        if self.example is None or quotient.has_moved > self.example.has_moved:
            self.example = quotient
        return quotient

    def has_moved(self, index: int) -> bool:
        """Tell whether this step or the next, which is on the other side, shows above the noise."""
        return any((quotient := self.get(i)) and quotient.has_moved for i in (index, index + 1))

    def estimate(self, index: int) -> Extrapolation | None:
        quotients = [quotient for i in range(index, index + SPAN) if (quotient := self.get(i))]
        if len(quotients) < SPAN:
            return None
        runs = [quotients[i : i + ORDER] for i in range(3)]
        before, value, after = (interpolated(run, 0) for run in runs)
        noise = np.abs(_lagrange_weights(runs[1], 0)) @ [quotient.noise for quotient in runs[1]]
        error = max(norm(value - before), norm(value - after), float(noise))
        return Extrapolation(
            index, quotients, value, norm(value), error, error * abs(quotients[-1].step)
        )
