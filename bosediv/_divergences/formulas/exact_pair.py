"""A `Pair` in multiprecision, on which the textbook formulas are evaluated.

Everything here runs under the caller's `working_precision`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.matrices import adjoint
from ..._core.precision import each, product
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, BigFloat, Floats
from .pair import Pair, doubled


@dataclass(frozen=True)
class ExactPair:
    """One pair, in multiprecision."""

    x: Array
    y: Array
    alpha: Array
    beta: Array | None
    shift: Array | None
    noise: Floats
    round_off: BigFloat  # an occupation or an entry under this size is zero

    def __post_init__(self) -> None:
        """Remove round-off, which a high power of an occupation could otherwise bring to light."""
        for name in ("alpha", "beta")[: 1 + (self.beta is not None)]:
            vars(self)[name] = multi.cleared(vars(self)[name], self.round_off)

    @property
    def weight(self) -> float:
        return 1.0 if self.beta is None else 0.5

    @property
    def signs(self) -> Array:
        ones = np.ones(len(self.x), int)
        return (ones if self.beta is None else np.concatenate([ones, -ones])).astype(object)

    def twice(self, values: Array) -> Array:
        return values if self.beta is None else np.concatenate([values, values])

    @cached_property
    def map(self) -> Array:
        return doubled(self.alpha, self.beta)

    @cached_property
    def shifts(self) -> Array | None:
        """δ as a doubled column, or None if there is none."""
        if self.shift is None or all(z == 0 for z in self.shift):
            return None
        return np.concatenate([self.shift, self.shift.conj()])[:, None]

    @property
    def has_zero_entries(self) -> bool:
        parts = [part for part in (self.alpha, self.beta) if part is not None]
        return any(z.is_zero() for part in parts for z in part.flat)

    @cached_property
    def covariance(self) -> Array:
        """Of the first state, in the modes of the second."""
        return multi.with_values(self.twice(self.x + 0.5), adjoint(self.map))

    @cached_property
    def difference(self) -> Array:
        return self.covariance - np.diag(self.twice(self.y + 0.5))

    @cached_property
    def rounded(self) -> Pair:
        """The pair in doubles, with every entry right to its last digit."""
        x, y = self.x[:, None], self.y[None, :]
        active = None if self.beta is None else (x + y + 1) * self.beta
        parts = self.x, self.y, self.alpha, (x - y) * self.alpha, active, self.shift, self.noise
        return Pair(*(None if part is None else multi.rounded(part)[None] for part in parts))  # type: ignore[arg-type]

    @cached_property
    def within_support(self) -> "ExactPair":
        """The pair on the mixed modes of the second state alone."""
        is_kept = np.array([y > 0 for y in self.y])
        if is_kept.all() or not is_kept.any():
            return self
        rows, d = self.twice(is_kept), np.count_nonzero(is_kept)
        signs = self.signs[rows]
        metric = None if self.beta is None else np.diag(signs)
        values, vectors = multi.eigensystem(self.covariance[np.ix_(rows, rows)], metric)
        beta = None if self.beta is None else -vectors[d:].T
        shift = None if self.shift is None else self.shift[is_kept]
        x, alpha = multi.positive_part(values - 0.5, self.round_off), adjoint(vectors[:d])
        return ExactPair(
            x, self.y[is_kept], alpha, beta, shift, self.noise[is_kept], self.round_off
        )


def exact_energy(x: BigFloat) -> BigFloat:
    return (1 / x).log1p() if x > 0 else x


def _power(values: Array, exponent: BigFloat) -> Array:
    return each(lambda value: value**exponent if value > 0 else value, values)


def half_quadratic_form(vector: Array | None, matrix: Array) -> BigFloat:
    """Return ½ v† matrix⁻¹ v."""
    return (
        0
        if vector is None
        else product(adjoint(vector), multi.solve(matrix, vector))[0, 0].real / 2
    )


def thermal_power(pair: ExactPair, values: Array, power: BigFloat) -> tuple[Array, BigFloat]:
    """Return the occupations of τ^|p|, with the sign of p, and −ln |Tr τᵖ|."""
    high, low = _power(values + 1, power), _power(values, power)
    occupations = (low if power > 0 else high) / (high - low)
    return pair.twice(occupations), sum(abs(gap).log() for gap in high - low)
