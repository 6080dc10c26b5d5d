"""−ln Tr[ρˢσᵘ], with u = 1 − s: the Chernoff function, and Petz's Rényi divergence.

But for the means it is ln det(T ∘ C), where the entrywise factor C has the blocks

    c = (x + 1)ˢ(y + 1)ᵘ − xˢyᵘ   beside α,      f = (x + 1)ˢyᵘ − xˢ(y + 1)ᵘ   beside β.

As det T = 1, that is ln det(I + Z) with Z = T⁻¹(T ∘ (C − 1)). Z vanishes for equal states and at
u = 0, and is computed so that it keeps its digits there. Near s = 0 the states change places.

This rearranges the formula in the covariances that `_exact_trace` evaluates. For that formula see
Pirandola and Lloyd (2008), and above s = 1 Seshadreesan, Lami and Wilde (2017).
"""

import math

import numpy as np

from ..._core.kernels import energy_gap, mode_energy, occupation
from ..._core.matrices import adjoint, times_vector
from ..._core.precision import each, product, working_bits, working_precision
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, BigFloat, Floats
from .algebra import finite, log_det_near_identity, remainder, solved
from .exact_pair import ExactPair, half_quadratic_form, thermal_power
from .normal_pair import exponent_terms, renyi_terms
from .pair import Pair, doubled, quotient, times
from .quantity import Quantity, bound_for_powers

SWAP = 0.25  # the s under which the states change places


def _divergence(pair: Pair, alpha: Floats) -> Floats:
    found = _exponent(pair, alpha) / (1 - alpha)
    return np.where(_converges(pair, alpha), found, np.inf) if alpha[0] > 1 else found


def _exponent(pair: Pair, s: Floats) -> Floats:
    pair = pair.swapped(s < SWAP)
    u = np.where(s < SWAP, s, 1 - s)[:, None, None]
    x, y, beta, signs = pair.rows, pair.columns, pair.beta, pair.signs
    relative, (c, weight) = quotient(pair.passive, pair.scale), _passive_factor(x, y, u, pair.scale)
    weighted = times(relative, weight)
    diagonal = (relative.conj() * weighted).real.sum(axis=1)
    active = active_excess = None
    if beta is not None:
        active, active_excess = (times(beta, factor) for factor in _active_factor(x, y, u))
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


def _inverse_trace(n: Floats, power: Floats) -> Floats:
    """Return 1/Tr τᵖ = (z + 1)ᵖ − zᵖ for a thermal state τ of occupation z."""
    return -np.exp(power * np.log1p(n)) * np.expm1(-_scaled(power, mode_energy(n)))


def _factor(logarithm: Floats, x: Floats, energy: Floats) -> tuple[Floats, Floats]:
    """Return e^logarithm · (x + 1 − x e^energy), which is c or f, and that less 1."""
    term = -times(x, np.expm1(energy))
    factor = np.exp(logarithm) * (1 + term)
    return factor, np.where(term > -0.5, np.expm1(logarithm + np.log1p(term)), factor - 1)


def _passive_factor(x: Floats, y: Floats, u: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Return c, and (c − 1)·scale²/(x − y)²."""
    gap, growth = (y - x) / scale, (y - x) / (x + 1)
    logarithm = np.where(growth > -0.5, np.log1p(growth), np.log1p(y) - np.log1p(x))
    c, excess = _factor(u * logarithm, x, _scaled(u, energy_gap(x, y)))
    weight = excess / gap**2
    is_near = (np.abs(gap) * np.maximum(1 - u, 1) < 0.25) & (x > 0)
    x, y, u, scale = (np.broadcast_to(part, gap.shape)[is_near] for part in (x, y, u, scale))

    def curvature(t: Floats) -> Floats:  # of c in y, times scale²
        s, n = 1 - u, x + t * (y - x)
        damping = -np.expm1(s * energy_gap(x, n) - mode_energy(n))
        return u * s * (x / n) ** s * (scale / n) * (scale * damping)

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
        unit = np.exp(-second / 2)
        beta = times(pair.beta, unit[:, None, :])
        across = times(beta.mT @ pair.alpha, unit[:, None, :])
        width = width + doubled(adjoint(beta) @ beta, (across + across.mT) / 2)
    width, overflow = finite(width)
    return (np.linalg.eigvalsh(width)[:, -1] < 1) & (overflow == 0)


def _exact_exponent(pair: ExactPair, s: float) -> BigFloat:
    # The ends are limits. A step of the root of the round-off balances the two errors in them.
    power = multi.promote(s) + pair.round_off.sqrt() * ((s == 0) - (s == 1))
    with working_precision(working_bits() + max(int(float(-power.log())) * 3 // 2, 0)):
        return _exact_trace(pair, s, power.mid())


def _exact_trace(pair: ExactPair, s: float, power: BigFloat) -> BigFloat:
    """The width is V(s) + W(1 − s). Above s = 1 their vacua cancel, so they are kept apart."""
    (first, a) = thermal_power(pair, pair.x, power)
    (second, b) = thermal_power(pair, pair.y, 1 - power)
    width = multi.with_values(first, adjoint(pair.map)) + np.diag(second + (s <= 1))
    if pair.beta is not None:  # (T†T − I)/2
        across = product(pair.beta.T, pair.alpha)
        width = width + doubled(product(adjoint(pair.beta), pair.beta), (across + across.T) / 2)
    sign = 1 if s <= 1 else -1
    if (factor := multi.cholesky(multi.as_complex(sign * width))) is None:
        return -math.inf
    found = a + b + 2 * pair.weight * sum(root.real.log() for root in factor.diagonal())
    if pair.shifts is not None:
        units = each(lambda entry: abs(entry).rsqrt(), width.diagonal())[:, None]
        found += half_quadratic_form(units * pair.shifts, units * width * units.T)
    is_full = all(n > 0 for n in (pair.x if s == 0 else pair.y))
    return 0 if s in (0, 1) and is_full else found


def _exact_divergence(pair: ExactPair, alpha: float) -> BigFloat:
    found = _exact_exponent(pair, alpha)
    return math.inf if isinstance(found, float) else found / (1 - multi.promote(alpha))


def petz(alpha: float) -> Quantity:
    """Return Petz's Rényi divergence of a finite order other than 1."""
    return Quantity(
        "Rényi divergence",
        _divergence,
        _exact_divergence,
        renyi_terms,
        error_bound=bound_for_powers,
        order=alpha,
        needs_support=alpha > 1,
        obeys_data_processing=alpha <= 2,
    )


CHERNOFF = Quantity(
    "Chernoff exponent",
    _exponent,
    _exact_exponent,
    exponent_terms,
    error_bound=bound_for_powers,
    order=0.5,
    obeys_data_processing=True,
    is_maximised=True,
)
