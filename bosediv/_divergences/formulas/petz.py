"""−ln Tr[ρˢσᵘ], with u = 1 − s: the Chernoff function, and Petz's Rényi divergence.

But for the means it is ln det(T ∘ C), where the entrywise factor C has the blocks

    c = (x + 1)ˢ(y + 1)ᵘ − xˢyᵘ   beside α,      f = (x + 1)ˢyᵘ − xˢ(y + 1)ᵘ   beside β.

As det T = 1, that is ln det(I + Z) with Z = T⁻¹(T ∘ (C − 1)). Z vanishes for equal states and at
u = 0, and is computed so that it keeps its digits there. Near s = 0 the states change places.

This rearranges the formula in the covariances that `exact.exponent` evaluates. For that formula see
Pirandola and Lloyd (2008), and above s = 1 Seshadreesan, Lami and Wilde (2017).
"""

import numpy as np

from ..._core.kernels import energy_gap, mode_energy, occupation
from ..._core.matrices import adjoint, times_vector
from ..._core.types import Array, Floats
from .algebra import finite, log_det_near_identity, remainder, solved
from .pair import Pair, doubled, quotient, times

SWAP = 0.25  # the s under which they do


def divergence(pair: Pair, alpha: Floats) -> Floats:
    found = exponent(pair, alpha) / (1 - alpha)
    return np.where(_converges(pair, alpha), found, np.inf) if alpha[0] > 1 else found


def exponent(pair: Pair, s: Floats) -> Floats:
    pair = pair.swapped(s < SWAP)
    u = np.where(s < SWAP, s, 1 - s)[:, None, None]
    x, y, beta, signs = pair.rows, pair.columns, pair.beta, pair.signs
    relative, (c, weight) = quotient(pair.passive, pair.scale), _passive_factor(x, y, u, pair.scale)
    weighted = times(relative, weight)
    diagonal = (relative.conj() * weighted).real.sum(axis=1)
    active = active_excess = None
    if beta is not None:
        active, active_excess = (times(beta, z) for z in _active_factor(x, y, u))
        diagonal -= (beta.conj() * active_excess).real.sum(axis=1)
    excess = doubled(weighted * ((x - y) / pair.scale), active_excess)
    Z = (signs[:, None] * adjoint(pair.map) * signs) @ excess
    places = np.arange(len(signs))
    Z[:, places, places] = pair.twice(diagonal)
    is_small = np.abs(Z * Z.mT).sum(axis=(1, 2)) < 0.25  # no scaling of the modes changes this
    whole, result = finite(doubled(times(pair.alpha, c), active))
    if is_small.any():
        result[is_small] = log_det_near_identity(Z[is_small])
    if not is_small.all():
        result[~is_small] += np.linalg.slogdet(whole[~is_small])[1] + pair.jitter * len(signs)
    if pair.is_shifted:
        shift = signs * pair.twice(pair.shift)
        left = times(shift.conj(), pair.twice(_inverse_trace(pair.y, u[:, 0])))
        right = times_vector(pair.map, shift) * pair.twice(_inverse_trace(pair.x, 1 - u[:, 0]))
        result += (left * solved(whole, right[:, :, None])[:, :, 0]).real.sum(axis=1)
    return np.where(np.isinf(result), np.nan, pair.weight * result)


def _scaled(u: Floats, energy: Floats) -> Floats:
    """Return u · energy. At u = 0 an infinite energy stays so, which gives the limit u → 0."""
    return np.where((u == 0) & np.isinf(energy), energy, u * energy)


def _inverse_trace(z: Floats, power: Floats) -> Floats:
    """Return 1/Tr τᵖ = (z + 1)ᵖ − zᵖ for a thermal state τ of occupation z."""
    return -np.exp(power * np.log1p(z)) * np.expm1(-_scaled(power, mode_energy(z)))


def _factor(logarithm: Floats, x: Floats, energy: Floats) -> tuple[Floats, Floats]:
    """Return e^logarithm · (x + 1 − x e^energy), which is c or f, and that less 1."""
    z = -times(x, np.expm1(energy))
    factor = np.exp(logarithm) * (1 + z)
    return factor, np.where(z > -0.5, np.expm1(logarithm + np.log1p(z)), factor - 1)


def _passive_factor(x: Floats, y: Floats, u: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Return c, and (c − 1)·scale²/(x − y)²."""
    gap, growth = (y - x) / scale, (y - x) / (x + 1)
    logarithm = np.where(growth > -0.5, np.log1p(growth), np.log1p(y) - np.log1p(x))
    c, excess = _factor(u * logarithm, x, _scaled(u, energy_gap(x, y)))
    weight = excess / gap**2
    is_near = (np.abs(gap) * np.maximum(1 - u, 1) < 0.25) & (x > 0)
    x, y, u, scale = (np.broadcast_to(z, gap.shape)[is_near] for z in (x, y, u, scale))

    def curvature(t: Floats) -> Floats:  # of c in y, times scale²
        s, z = 1 - u, x + t * (y - x)
        damping = -np.expm1(s * energy_gap(x, z) - mode_energy(z))
        return u * s * (x / z) ** s * (scale / z) * (scale * damping)

    weight[is_near] = remainder(curvature)
    return c, weight


def _active_factor(x: Floats, y: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Return f and f − 1."""
    f, excess = _factor(u * (np.log(y) - np.log1p(x)), x, u * (mode_energy(x) + mode_energy(y)))
    f = np.where(y > 0, f, -(x ** (1 - u)))
    return f, np.where(y > 0, excess, f - 1)


def _converges(pair: Pair, alpha: Floats) -> Array:
    """Tell whether σ^(α−1) is wider than ρ^α in every direction, so that the trace is finite."""
    power = alpha[:, None]
    # Logarithms, since a large power of a faint occupation leaves the range of doubles.
    first, second = (
        np.log(occupation(np.minimum(k, 40))) - np.maximum(k - 40, 0)
        for k in (power * mode_energy(pair.x), (power - 1) * mode_energy(pair.y))
    )
    second = np.where(pair.y > 0, second, np.inf)
    ratio = np.exp((first[:, :, None] - second[:, None, :]) / 2)
    active = None if pair.beta is None else times(pair.beta, ratio)
    factor = doubled(times(pair.alpha, ratio), active)
    width = adjoint(factor) @ factor
    if pair.beta is not None:  # (T†T − I)/2: the first vacuum, seen in the modes of the second
        reach = np.exp(-second / 2)
        beta = times(pair.beta, reach[:, None, :])
        across = times(beta.mT @ pair.alpha, reach[:, None, :])
        width = width + doubled(adjoint(beta) @ beta, (across + across.mT) / 2)
    width, overflow = finite(width)
    return (np.linalg.eigvalsh(width)[:, -1] < 1) & (overflow == 0)
