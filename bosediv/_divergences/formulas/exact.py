"""The same quantities by their textbook formulas, in multiprecision.

The notation is that of `pair`, and the formulas are explained in the modules of their names.
Everything here runs under the caller's `working_precision`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.matrices import adjoint
from ..._core.precision import each, product, working_bits, working_precision
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, Floats
from . import largest
from .pair import Pair, doubled

_MOST_BITS = 20_000  # beyond it one decomposition takes seconds, even for a few modes


@dataclass(frozen=True)
class ExactPair:
    """One pair, in multiprecision."""

    x: Array
    y: Array
    alpha: Array
    beta: Array | None
    shift: Array | None
    noise: Floats
    round_off: Any  # the size under which an occupation or an entry is that

    def __post_init__(self) -> None:
        """Remove round-off, which a high power of an occupation could otherwise bring to light."""
        parts = {name: z for name in ("alpha", "beta") if (z := getattr(self, name)) is not None}
        for name, part in parts.items():
            vars(self)[name] = each(
                lambda z: z if abs(z).mid() > self.round_off else 0 * z.mid(), part
            )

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
        parts = [z for z in (self.alpha, self.beta) if z is not None]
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
        is_kept = np.array([z > 0 for z in self.y])
        if is_kept.all() or not is_kept.any():
            return self
        rows, d = self.twice(is_kept), np.count_nonzero(is_kept)
        signs = self.signs[rows]
        metric = None if self.beta is None else np.diag(signs)
        values, vectors = multi.eigensystem(self.covariance[np.ix_(rows, rows)], metric)
        beta = None if self.beta is None else -vectors[d:].T
        shift = None if self.shift is None else self.shift[is_kept]
        x, alpha = _positive_part(values - 0.5, self.round_off), adjoint(vectors[:d])
        return ExactPair(
            x, self.y[is_kept], alpha, beta, shift, self.noise[is_kept], self.round_off
        )


def _positive_part(values: Array, least: Any = 0) -> Array:
    return each(lambda z: z.mid() if z.mid() > least else multi.promote(0), values)


def _energy(x: Any) -> Any:
    return (1 / x).log1p() if x > 0 else x


def _power(values: Array, exponent: Any) -> Array:
    return each(lambda z: z**exponent if z > 0 else z, values)


def _quadratic(vector: Array | None, matrix: Array) -> Any:
    """Return ½ v† matrix⁻¹ v."""
    return (
        0
        if vector is None
        else product(adjoint(vector), multi.solve(matrix, vector))[0, 0].real / 2
    )


def _is_definite(matrix: Array) -> bool:
    return bool(multi.pivots(matrix)[-1] > 0)


def relative_entropy(pair: ExactPair, _: float) -> Any:
    photons = multi.real(pair.covariance.diagonal()[: len(pair.y)]) - 0.5
    if pair.shift is not None:
        photons = photons + multi.squared(pair.shift)
    cross = sum(n * _energy(y) + y.log1p() for n, y in zip(photons, pair.y, strict=True))
    return cross - sum(x * _energy(x) + x.log1p() for x in pair.x)


def variance(pair: ExactPair, _: float) -> Any:
    d, x = len(pair.x), pair.x[:, None]
    kx, ky = each(_energy, pair.x), pair.twice(each(_energy, pair.y))
    K = product(pair.map[:d] * ky, adjoint(pair.map))
    total = (multi.squared(K[:, :d] - np.diag(kx)) * x * (x.T + 1)).sum()
    if pair.beta is not None:
        total += (multi.squared(K[:, d:]) * (x * x.T + (x + 1) * (x.T + 1))).sum() / 2
    if pair.shifts is not None:
        total += (multi.squared(product(pair.map[:d] * ky, pair.shifts)) * (2 * x + 1)).sum()
    return total


def _powered(pair: ExactPair, values: Array, power: Any) -> tuple[Array, Any]:
    """Return the occupations of τ^|p|, with the sign of p, and −ln |Tr τᵖ|."""
    high, low = _power(values + 1, power), _power(values, power)
    occupations = (low if power > 0 else high) / (high - low)
    return pair.twice(occupations), sum(abs(z).log() for z in high - low)


def exponent(pair: ExactPair, s: float) -> Any:
    # The ends are limits. A step of the root of the round-off balances the two errors in them.
    power = multi.promote(s) + pair.round_off.sqrt() * ((s == 0) - (s == 1))
    with working_precision(working_bits() + max(int(float(-power.log())) * 3 // 2, 0)):
        return _exponent(pair, s, power.mid())


def _exponent(pair: ExactPair, s: float, power: Any) -> Any:
    """The width is V(s) + W(1 − s). Above s = 1 their vacua cancel, so they are kept apart."""
    (first, a), (second, b) = _powered(pair, pair.x, power), _powered(pair, pair.y, 1 - power)
    width = multi.with_values(first, adjoint(pair.map)) + np.diag(second + (s <= 1))
    if pair.beta is not None:  # (T†T − I)/2
        across = product(pair.beta.T, pair.alpha)
        width = width + doubled(product(adjoint(pair.beta), pair.beta), (across + across.T) / 2)
    sign = 1 if s <= 1 else -1
    pivots = multi.pivots(sign * width)
    if not pivots[-1] > 0:
        return -math.inf
    found = a + b + pair.weight * sum(z.log() for z in pivots)
    if pair.shifts is not None:
        units = each(lambda z: abs(z).rsqrt(), width.diagonal())[:, None]
        found += _quadratic(units * pair.shifts, units * width * units.T)
    is_full = all(z > 0 for z in (pair.x if s == 0 else pair.y))
    return 0 if s in (0, 1) and is_full else found


def petz(pair: ExactPair, alpha: float) -> Any:
    found = exponent(pair, alpha)
    return math.inf if isinstance(found, float) else found / (1 - multi.promote(alpha))


def sandwiched(pair: ExactPair, order: float) -> Any:
    # The sandwich has occupations near y^(1/α), which must still show beside the vacuum.
    faintest = max(float(_energy(z)) for z in pair.y) / math.log(2)
    bits = working_bits() + int(faintest * max(1 / order - 1, 0))
    if bits > _MOST_BITS:
        return math.nan
    with working_precision(bits):
        return _sandwiched(pair, multi.promote(order))


def _sandwiched(pair: ExactPair, alpha: Any) -> Any:
    p, d = (1 - alpha) / alpha, len(pair.y)
    B, logarithm = _powered(pair, pair.y, p)
    B = B + (0.5 if p > 0 else -0.5)
    width = pair.covariance + np.diag(B)
    if alpha > 1 and not _is_definite(-width):
        return math.inf
    logarithm += pair.weight * multi.log_determinant(width) + _quadratic(pair.shifts, width)
    C = np.diag(each(lambda z: z.sqrt(), _positive_part(B * B - 0.25)))
    sandwich = np.diag(B) - product(C, multi.solve(width, C))
    values = multi.eigenvalues(pair.signs[:, None] * sandwich)[-d:]
    rank = min(sum(z > 0 for z in pair.x), sum(z > 0 for z in pair.y))
    rest = _powered(pair, _positive_part(values - 0.5)[d - rank :], alpha)[1]
    return (alpha * logarithm + rest) / (1 - alpha)


def _vacuum_ratio(pair: ExactPair) -> Any:
    return sum(z.log1p() for z in pair.y) - sum(z.log1p() for z in pair.x)


def largest_petz(pair: ExactPair, _: float) -> Any:
    return _vacuum_ratio(pair) if largest.is_dominated(pair.rounded)[0] else math.inf


def largest_sandwiched(pair: ExactPair, _: float) -> Any:
    unit = pair.twice(each(lambda z: 1 / (z * (z + 1)).sqrt(), pair.y))
    G = -unit[:, None] * pair.difference * unit
    values, vectors = multi.eigensystem(G)
    least = pair.round_off * max(unit) ** 2
    noise = product(multi.squared(vectors.T), (pair.twice(pair.noise) * unit * unit)[:, None])[:, 0]
    cuts = each(lambda z: min(z, largest.SLIGHT * max(abs(values))) + least, noise)
    if any(values < -cuts):
        return math.inf
    if pair.beta is None:
        return _vacuum_ratio(pair)
    total = 0
    if pair.shifts is not None:
        along = multi.squared(product(adjoint(vectors), unit[:, None] * pair.shifts))[:, 0]
        top = max(values)
        for size, value, cut in zip(along, values, cuts, strict=True):
            if not value > cut and top > cut and size * top**2 < (16 * cut) ** 2 * max(along):
                continue  # the displacement meets this null direction only by round-off
            if not value > least:
                return math.inf
            total += size / value
    G = multi.with_values(_positive_part(values), vectors)
    room = np.eye(len(G)) - pair.twice(pair.y + 0.5)[:, None] * G
    w = multi.eigenvalues(pair.signs[:, None] * multi.solve(adjoint(room), G))
    return (total - multi.log_determinant(room) - sum((abs(z) / 2).log1p() for z in w)) / 2
