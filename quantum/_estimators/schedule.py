"""Error budgets: how a scheme turns a precision or a shot count into shots to run.

With k = λ/T and n̄ = 1/(e^k − 1), both quantities are series over one index m ≥ 1 for each
data register, with terms of size at most

    trace      ‖α‖₁ · e^(−km)                      which sum to  ‖α‖₁ · n̄
    Hessian    ‖α_i‖₁‖α_j‖₁/T · e^(−k(m₁+m₂−1))    which sum to  ‖α_i‖₁‖α_j‖₁/T · n̄(n̄+1)
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bosediv.toolkit import occupation, one_of, real_number

from .window import FINEST, LARGEST_RATIO, USUAL_RATIO, Target, Window, fit, shortest

SCHEMES = ("geometric", "bounded", "paper")

# Counts beyond these are meaningless, and their powers would overflow.
_LARGEST_RATIO = 1e100
_SMALLEST_DECAY = 1e-40


class CapTooShortError(ValueError):
    """The evolutions that ``max_time`` allows cannot reach the precision."""


@dataclass(frozen=True)
class Scheme:
    """A scheme by its name, with the cap on the times of the bounded one."""

    name: str
    max_time: float = math.inf


def checked_scheme(scheme: str, max_time: float | None) -> Scheme:
    """Check the two arguments that choose a scheme."""
    one_of(scheme, "scheme", SCHEMES)
    if max_time is None:
        return Scheme(scheme)
    if scheme != "bounded":
        raise ValueError(
            f"max_time needs scheme='bounded': the {scheme} scheme does not limit its times"
        )
    return Scheme(scheme, real_number(max_time, "max_time", above=0))


@dataclass(frozen=True)
class Series:
    """The series of a thermal trace (one norm) or of a Hessian element (two norms)."""

    norms: Sequence[float]
    lambda_min: float
    T: float

    def __post_init__(self) -> None:
        if self.decay < _SMALLEST_DECAY or not math.isfinite(self.total):
            raise ValueError(
                f"the series cannot be sampled in double precision: lambda_min/T is "
                f"{self.decay:.3g} and its terms are of size {self.term:.3g}"
            )

    @property
    def registers(self) -> int:
        return len(self.norms)

    @property
    def decay(self) -> float:
        """The exponent k."""
        return self.lambda_min / self.T

    @property
    def occupation(self) -> float:
        return float(occupation(self.decay))

    @property
    def term(self) -> float:
        """The bound on one term before its exponential factor."""
        return math.prod(self.norms) / self.T ** (self.registers - 1)

    @property
    def total(self) -> float:
        """The bound on the whole series."""
        n = self.occupation
        return self.term * n * (n + 1) ** (self.registers - 1)


@dataclass(frozen=True)
class Schedule:
    """The shots of one estimate.

    The estimate is ``amplitude`` times the sum, over the terms, of the mean signed outcome.
    ``depth`` is the series cut-off, or None when every shot draws its own indices, which
    makes the whole series one term. Each Cauchy distribution loses the probability ``tail``, unless
    a ``window`` gives the distribution of the times.
    """

    series: Series
    shots: int
    amplitude: float
    depth: int | None = None
    tail: float = 0.0
    bias: float = 0.0
    window: Window | None = None

    @property
    def terms(self) -> int:
        return 1 if self.depth is None else int(self.depth**self.series.registers)

    @property
    def shift(self) -> float:
        """The energy that a phase gate on the control subtracts from K."""
        if self.window is not None:
            return self.series.lambda_min - self.window.slope * self.series.T
        return self.series.lambda_min if self.depth is None else 0.0

    def strata(self) -> Iterator[tuple[tuple[int, ...] | None, int]]:
        """Yield the series indices of each term, None if they are drawn, and its shots."""
        if self.depth is None:
            yield None, self.shots
            return
        each, extra = divmod(self.shots, self.terms)
        grid = itertools.product(range(1, self.depth + 1), repeat=self.series.registers)
        for position, indices in enumerate(grid):
            yield indices, each + (position < extra)

    @property
    def deviation(self) -> float:
        """The root sum of squares of the shots' sizes: the σ of Hoeffding's inequality."""
        each, extra = divmod(self.shots, self.terms)
        return self.amplitude * math.sqrt((self.terms - extra) / each + extra / (each + 1))

    def half_width(self, confidence: float) -> float:
        """Hoeffding's bound on the sum of all the independent shots, plus the bias."""
        return self.bias + hoeffding(confidence) * self.deviation


def hoeffding(confidence: float) -> float:
    """Return z such that a mean of N outcomes ±1 is within z/√N of its expectation.

    By Hoeffding's inequality, that fails with probability at most 2·exp(−z²/2).
    """
    return math.sqrt(2 * (math.log(2) - math.log1p(-confidence)))


def _shots_for(amplitude: float, precision: float, confidence: float) -> int:
    ratio = hoeffding(confidence) * amplitude / precision
    if ratio > _LARGEST_RATIO:
        raise ValueError(f"this precision needs more than {_LARGEST_RATIO**2:.0e} shots")
    return max(1, math.ceil(ratio * ratio))


def _paper_depth(series: Series, precision: float) -> int:
    """The first M whose remainder, at most registers·total·e^(−kM), is under a third."""
    if 3 * series.registers * series.total <= precision:
        return 1
    excess = math.log(3 * series.registers * series.total) - math.log(precision)
    return max(1, math.ceil(excess / series.decay))


def _paper(series: Series, precision: float, confidence: float) -> Schedule:
    """A third of the precision each for the series, the Cauchy tails and the shot noise."""
    if series.term == 0:
        return Schedule(series, 1, 0.0, depth=1, tail=0.5)
    registers = series.registers
    depth = _paper_depth(series, precision)
    terms = depth**registers
    shots = terms * _shots_for(3 * terms * series.term, precision, confidence)
    tail = min(0.5, precision / (3 * terms * registers * series.term))
    remainder = registers * series.total * math.exp(-series.decay * depth)
    # Times come from the truncated Cauchy distribution. Weighting by the probability that is
    # kept leaves exactly the discarded tails as bias; without it the bound would double.
    amplitude = series.term * (1 - tail) ** registers
    bias = remainder + terms * series.term * registers * tail
    return Schedule(series, shots, amplitude, depth, tail, bias)


def _bounded(series: Series, target: Target, max_time: float, *, refuse: bool) -> Schedule:
    """Fit a window, and return its schedule for one shot."""
    if target.width < FINEST:
        raise ValueError(
            f"the precision is too fine: the bounded scheme resolves {FINEST:.0e} of the largest "
            f"possible result, {series.total:.3g}, but this request needs {target.width:.3g} of "
            "it. Ask for less precision, or use scheme='geometric'"
        )
    window = fit(target, max(max_time * series.T, _SMALLEST_DECAY))
    if refuse and window.ratio > LARGEST_RATIO:
        least, usual = (shortest(target, r).time / series.T for r in (LARGEST_RATIO, USUAL_RATIO))
        raise CapTooShortError(
            f"max_time = {max_time:g} is too short: this estimate needs a time of "
            f"{rounded_up(least):g}, and then takes {LARGEST_RATIO**2:g} times the shots of the "
            f"geometric scheme; with {rounded_up(usual):g} it takes only 2 times those shots"
        )
    total = series.total
    return Schedule(series, 1, total * window.norm, bias=total * window.bias, window=window)


def rounded_up(value: float, digits: int = 3) -> float:
    """Return a positive figure in a few digits that, as advice, are still enough."""
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return math.ceil(value / unit) * unit


def for_precision(series: Series, scheme: Scheme, precision: float, confidence: float) -> Schedule:
    """Return the schedule whose half-width at ``confidence`` is at most ``precision``."""
    if scheme.name == "paper":
        return _paper(series, precision, confidence)
    if scheme.name == "bounded":
        width = precision / max(series.total, precision)
        target = Target(series.decay, series.registers, width, has_fixed_shots=False)
        one = _bounded(series, target, scheme.max_time, refuse=True)
        return replace(one, shots=_shots_for(one.amplitude, precision - one.bias, confidence))
    return Schedule(series, _shots_for(series.total, precision, confidence), series.total)


def for_shots(
    series: Series, scheme: Scheme, shots: int, confidence: float, *, refuse: bool = True
) -> Schedule:
    """Return the schedule of the finest precision that ``shots`` shots can pay for.

    Without ``refuse``, a cap that is too short only makes the bias large.
    """
    if scheme.name == "geometric":
        return Schedule(series, shots, series.total)
    if scheme.name == "bounded":
        width = hoeffding(confidence) / math.sqrt(shots)
        target = Target(series.decay, series.registers, width, has_fixed_shots=True)
        return replace(_bounded(series, target, scheme.max_time, refuse=refuse), shots=shots)
    # The cost falls as the precision is relaxed, down to one shot at ``coarse``.
    coarse = 6 * max(series.total, hoeffding(confidence) * series.term) or 1.0
    while _paper(series, coarse / 2, confidence).shots <= shots and series.term > 0:
        coarse /= 2
    fine = coarse / 2
    for _ in range(40):
        middle = (fine + coarse) / 2
        if _paper(series, middle, confidence).shots <= shots:
            coarse = middle
        else:
            fine = middle
    return replace(_paper(series, coarse, confidence), shots=shots)
