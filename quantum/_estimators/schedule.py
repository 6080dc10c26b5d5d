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
from dataclasses import dataclass

from bosediv.toolkit import occupation

SCHEMES = ("geometric", "paper")

# Counts beyond these are meaningless, and their powers would overflow.
_LARGEST_RATIO = 1e100
_SMALLEST_DECAY = 1e-40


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
    makes the whole series one term. Each Cauchy law loses the probability ``tail``.
    """

    series: Series
    shots: int
    amplitude: float
    depth: int | None = None
    tail: float = 0.0
    bias: float = 0.0

    @property
    def terms(self) -> int:
        return 1 if self.depth is None else int(self.depth**self.series.registers)

    @property
    def shift(self) -> float:
        """What the phase on the control takes off K."""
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

    def half_width(self, confidence: float) -> float:
        """Hoeffding's bound on the sum of all the independent shots, plus the bias."""
        each, extra = divmod(self.shots, self.terms)
        inverse_counts = (self.terms - extra) / each + extra / (each + 1)
        return self.bias + self.amplitude * hoeffding(confidence) * math.sqrt(inverse_counts)


def hoeffding(confidence: float) -> float:
    """Return z such that a mean of N outcomes ±1 is within z/√N of its expectation."""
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
    # Times come from the Cauchy law conditioned on the cut-off. Weighting by the probability
    # kept leaves exactly the discarded tails as bias; without it the bound would double.
    amplitude = series.term * (1 - tail) ** registers
    bias = remainder + terms * series.term * registers * tail
    return Schedule(series, shots, amplitude, depth, tail, bias)


def for_precision(series: Series, scheme: str, precision: float, confidence: float) -> Schedule:
    """Return the schedule whose half-width at ``confidence`` is at most ``precision``."""
    if scheme == "paper":
        return _paper(series, precision, confidence)
    return Schedule(series, _shots_for(series.total, precision, confidence), series.total)


def for_shots(series: Series, scheme: str, shots: int, confidence: float) -> Schedule:
    """Return the schedule of the finest precision that ``shots`` shots can pay for."""
    if scheme == "geometric":
        return Schedule(series, shots, series.total)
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
    best = _paper(series, coarse, confidence)
    return Schedule(series, shots, best.amplitude, best.depth, best.tail, best.bias)
