"""The sandwiched Rényi divergence, ln Tr[(σ^(p/2) ρ σ^(p/2))^α]/(α − 1) with p = (1 − α)/α.

Let Δ be the first covariance less the second, in the second's modes, and k their energies. The
sandwich, normalised, is a Gaussian state τ. It has the occupations n₀ = n(k/α) if Δ = 0, and
differs from that by hΔ(I + bΔ)⁻¹h, where b and h are diagonal. With F(n) = −ln((n + 1)^α − n^α),

    ln Tr[…] = −α ln det(I + bΔ) + Σ F(occupations of τ) − Σ F(n₀) + a term in the means.

For close states the first orders of these terms cancel. They are then taken out by hand, which
leaves a function of the eigenvalues of bΔ and the Bregman divergence of F between τ and n₀. For
operators the determinant is also known from the vacuum weights. The sum that cancels least is used.

This rearranges the formula in the covariances that `_exact_formula` evaluates; see Seshadreesan,
Lami and Wilde (2017).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.kernels import log_defect, log_partition, mode_energy, occupation
from ..._core.linalg import lapack
from ..._core.matrices import adjoint, hermitian_part, is_diagonal
from ..._core.precision import each, product, working_bits, working_precision
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, BigFloat, Floats
from .algebra import finite, remainder, solved
from .exact_pair import ExactPair, exact_energy, half_quadratic_form, thermal_power
from .normal_pair import renyi_terms
from .pair import Pair, quotient, times
from .quantity import Quantity, bound_for_powers

_MOST_BITS = 20_000  # beyond it one decomposition takes seconds, even for a few modes


class _Sum(NamedTuple):
    """Sums, and the sizes of what was added, to which their round-off is proportional."""

    value: Floats
    size: Floats

    @classmethod
    def of(cls, *terms: Floats) -> "_Sum":
        joined = np.hstack(terms)
        return cls(joined.sum(axis=1), np.abs(joined).sum(axis=1))

    def or_better(self, other: "_Sum") -> "_Sum":
        return _Sum(*np.where(other.size < self.size, other, self))


def _divergence(pair: Pair, order: Floats) -> Floats:
    alpha, w = float(order[0]), pair.weight
    p, k = (1 - alpha) / alpha, mode_energy(pair.y)
    share = np.expm1(-k) / np.expm1(-k / alpha)
    b, h = np.abs(np.expm1(-p * k)) * share, np.exp(-p * k / 2) * share
    if alpha > 1:  # within the support, pure modes play no part
        b, h = np.where(pair.y > 0, b, 0.0), np.where(pair.y > 0, h, 0.0)
    sign, root, n0 = np.sign(p), np.sqrt(pair.twice(b)), occupation(k / alpha)
    P, result = finite(sign * root[:, :, None] * pair.difference * root[:, None, :])  # ~ bΔ
    values, identity = lapack.eigvalsh(P), np.eye(P.shape[1])
    if (diverges := values[:, 0] <= -1).any():
        P[diverges], values[diverges] = 0, 0
    ratio = solved(identity + P, P)
    is_small = np.abs(values).max(axis=1)[:, None, None] < 0.5
    ratio = hermitian_part(np.where(is_small, P - P @ ratio, ratio))
    scaling = times(pair.twice(h), 1 / root)
    change, overflow = finite(sign * scaling[:, :, None] * ratio * scaling[:, None, :])
    n, vectors = _normal_modes(pair, n0, change)

    best = _Sum.of(-alpha * w * np.log1p(values), _F(n, alpha), -_F(n0, alpha))
    if pair.active is None:
        first, second = (log_partition(alpha * mode_energy(a)) for a in (n, n0))
        plain = _Sum.of(-alpha * np.log1p(pair.x), alpha * np.log1p(pair.y), first, -second)
        best = best.or_better(plain)
    if (np.abs(best.value) <= 1e-2 * best.size).any():
        # Pure modes of σ have h = 0, so their share of the first order has nothing to cancel it.
        unmatched = np.where(pair.twice(h) == 0, ratio.diagonal(axis1=1, axis2=2).real, 0.0)
        curved = _Sum.of(-alpha * w * (log_defect(-values / (1 + values)) + unmatched))
        terms, sizes = _bregman(n, n0, vectors, change, alpha)
        best = best.or_better(_Sum(curved.value + terms, curved.size + sizes))
    logarithm = best.value + pair.jitter * best.size
    if pair.jitter:  # a mode far below the brightest of τ is lost there, and so is its share
        is_dense = np.count_nonzero(change, axis=2) > 1
        lost = np.minimum(pair.jitter * n[:, -1:] / pair.twice(np.where(n0 > 0, n0, np.inf)), 1)
        shares = np.minimum(np.square(np.abs(P)).sum(axis=2), np.abs(P).sum(axis=2))
        logarithm += alpha * w * (lost * is_dense * shares).sum(axis=1)
    if pair.is_shifted:
        shift = (root * pair.twice(pair.shift))[:, :, None]
        logarithm -= alpha * w * sign * (adjoint(shift) @ solved(identity + P, shift)).real[:, 0, 0]
    result += overflow + logarithm / (alpha - 1)
    result[((n0 < 1e-290) & (pair.y > 0)).any(axis=1)] = (
        np.nan
    )  # F(n0) would count, but n0 underflows
    return np.where(diverges, np.inf if alpha > 1 else np.nan, result)


def _normal_modes(pair: Pair, n0: Floats, change: Array) -> tuple[Floats, Array]:
    """Return the occupations of τ, and its modes as columns."""
    d, identity = n0.shape[1], np.eye(change.shape[1])
    H, basis = change + pair.twice(n0)[:, :, None] * identity, None
    if pair.active is not None:
        # Find the span of the annihilation operators. An error in it is of second order below, so
        # the occupations are then known beside their own size, and not beside the vacuum's.
        values, vectors = lapack.eigh(H + identity / 2)
        factor = vectors * np.sqrt(np.maximum(values, 1e-300))[:, None, :]
        sizes, inner = lapack.eigh(adjoint(factor) * pair.signs @ factor)
        basis = pair.signs[:, None] * (factor @ inner[:, :, d:]) / np.sqrt(sizes[:, None, d:])
        H = finite(adjoint(basis) @ H @ basis + adjoint(basis[:, d:]) @ basis[:, d:])[0]
    n, vectors = lapack.eigh(H)

    n = np.maximum(n, 0) + pair.jitter * n[:, -1:] * ~is_diagonal(H)[:, None]
    # F has an infinite slope at 0, so a pure mode must be exactly pure.
    rank = np.minimum(np.count_nonzero(pair.x, axis=1), np.count_nonzero(pair.y, axis=1))
    n = np.where(np.arange(d) < d - rank[:, None], 0.0, n)
    return n, vectors if basis is None else basis @ vectors


def _loss(n: Floats, alpha: float) -> Floats:
    """Return 1 − (n/(n + 1))^(α−1), in which F and its derivatives keep their digits near α = 1."""
    return -np.expm1((1 - alpha) * mode_energy(n))


def _F(n: Floats, alpha: float) -> Floats:
    return (1 - alpha) * np.log1p(n) - np.log1p(times(n, _loss(n, alpha)))


def _bregman(n: Floats, n0: Floats, vectors: Array, change: Array, alpha: float) -> _Sum:
    """Return Σ F(n) − Σ F(n0) − Tr[F′(n0) · change], as a sum over pairs of modes."""
    d, n, n0 = n0.shape[1], n[:, :, None], n0[:, None, :]
    slope = np.where(n0 > 0, -alpha * _loss(n0, alpha) / (1 + n0 * _loss(n0, alpha)), 0.0)
    rise, scale = _F(n, alpha) - _F(n0, alpha), np.maximum(n, n0)
    gap = (n - n0) / scale
    # As in the pair itself, small mixings are known best through the difference.
    moved = np.abs(quotient(adjoint(vectors) @ change[:, :, :d], scale))
    mixing, largest = np.abs(vectors[:, :d].mT), np.abs(change[:, :, :d]).max(axis=1, keepdims=True)
    is_direct = largest < n[:, -1:] * mixing + np.abs(n - n0)
    moved = np.where(is_direct, moved, mixing * np.abs(gap))
    is_near = np.abs(gap) * max(alpha, 1) < 0.25
    terms = np.where(scale > 0, times(np.square(moved / gap), rise - slope * (n - n0)), 0.0)
    parts = np.abs(_F(n, alpha)) + np.abs(_F(n0, alpha)) + np.abs(slope * (n - n0))
    sizes = np.where(is_near | (scale == 0), 0.0, times(np.square(moved / gap), parts))
    start, step, size = (np.broadcast_to(a, gap.shape)[is_near] for a in (n0, n - n0, scale))

    def curvature(t: Floats) -> Floats:  # of F, times scale²
        at = start + t * step
        loss = _loss(at, alpha)
        power = np.exp((1 - alpha) * mode_energy(at)) * (size / at) * (size / (at + 1))
        return alpha * ((alpha - 1) * power + np.square(size * loss)) / np.square(1 + at * loss)

    terms[is_near] = np.square(moved[is_near]) * remainder(curvature)
    if vectors.shape[1] > d:
        beta = np.abs(adjoint(vectors) @ change[:, :, d:]) / (n + n0 + 1)
        terms -= times(np.square(beta), rise + slope * (n + n0 + 1))
    return _Sum(terms.sum(axis=(1, 2)), (sizes + np.abs(terms)).sum(axis=(1, 2)))


def _exact_divergence(pair: ExactPair, order: float) -> BigFloat:
    """The occupations of τ lie near 2^(−depth), and must still show beside the vacuum.

    At a small order that takes many bits. But a gap between two depths that is wider than the
    precision decouples their modes, so it is closed to that width, and opened again at the end.
    """
    energies = np.array([float(exact_energy(y)) for y in pair.y])
    depths = np.floor(energies * max(1 / order - 1, 0) / math.log(2))
    levels, places = np.unique(depths, return_inverse=True)
    closed = np.minimum(np.diff(levels, prepend=0), 2 * working_bits()).cumsum()[places]
    if closed.max() > _MOST_BITS or depths.max() > 2**53:
        return math.nan
    with working_precision(working_bits() + int(closed.max())):
        return _exact_formula(
            pair, multi.promote(order), closed, 2 ** multi.promote(depths - closed)
        )


def _exact_formula(pair: ExactPair, alpha: BigFloat, depths: Floats, lifts: Array) -> BigFloat:
    p, d = (1 - alpha) / alpha, len(pair.y)
    B, logarithm = thermal_power(pair, pair.y, p)
    B = B * pair.twice(lifts) + (0.5 if p > 0 else -0.5)
    width = pair.covariance + np.diag(B)
    if alpha > 1 and multi.cholesky(multi.as_complex(-width)) is None:
        return math.inf
    logarithm += pair.weight * multi.log_determinant(width) + half_quadratic_form(
        pair.shifts, width
    )
    C = np.diag(each(lambda square: square.sqrt(), multi.positive_part(B * B - 0.25)))
    sandwich = np.diag(B) - product(C, multi.solve(width, C))
    values = multi.eigenvalues(pair.signs[:, None] * sandwich)[-d:]
    rank = min(sum(x > 0 for x in pair.x), sum(y > 0 for y in pair.y))
    n = multi.positive_part(values - 0.5)[d - rank :]
    found = np.array([-float(own.log()) / math.log(2) if own > 0 else 0 for own in n])
    n = n / lifts[np.abs(found[:, None] - depths).argmin(axis=1)]
    rest = thermal_power(pair, n, alpha)[1]
    return (alpha * logarithm + rest) / (1 - alpha)


def sandwiched(alpha: float) -> Quantity:
    """Return the sandwiched Rényi divergence of a finite order other than 1."""
    return Quantity(
        "Rényi divergence",
        _divergence,
        _exact_divergence,
        renyi_terms,
        error_bound=bound_for_powers,
        order=alpha,
        needs_support=alpha > 1,
        obeys_data_processing=alpha >= 0.5,
    )


FIDELITY = sandwiched(0.5)._replace(label="fidelity", unit="", is_similarity=True)
