"""Scalar functions, element by element, accurate over the whole range of doubles.

Throughout, x and y are occupations and k = ln(1 + 1/x) is an energy in units of T. Arguments are
assumed to be finite and non-negative. Weights that scale as 1/x² leave the range of doubles long
before the quantities built from them do, so they are returned as square roots.
"""

from __future__ import annotations

import numpy as np

from .types import Array, Floats

_SMALLEST_NORMAL = float(np.finfo(float).smallest_normal)
# 1/3 + s²/5 + s⁴/7 + …, highest power first. Sixteen terms reach round-off for |s| ≤ 1/3.
_ATANH_SERIES = tuple(1 / n for n in range(33, 1, -2))


@np.errstate(all="ignore")
def occupation(k: Array | float) -> Floats:
    """Return the Bose–Einstein occupation 1/(e^k − 1) at energies k > 0.

    Parameters
    ----------
    k : float or ndarray
        Energies in units of the temperature.

    Returns
    -------
    ndarray
        Of the same shape.
    """
    return np.exp(-k) / -np.expm1(-k)


@np.errstate(all="ignore")
def mode_energy(x: Array | float) -> Floats:
    """Return ln(1 + 1/x), the inverse of `occupation`; it is infinite at x = 0."""
    x = np.asarray(x)
    return np.where(x < _SMALLEST_NORMAL, -np.log(x), np.log1p(1 / x))


@np.errstate(all="ignore")
def log_partition(k: Array | float) -> Floats:
    """Return −ln(1 − e^−k), the logarithm of one mode's partition function, at k > 0.

    Parameters
    ----------
    k : float or ndarray
        Energies in units of the temperature.

    Returns
    -------
    ndarray
        Of the same shape.
    """
    return np.where(k < 1, -np.log(-np.expm1(-k)), -np.log1p(-np.exp(-k)))


@np.errstate(all="ignore")
def mode_entropy(x: Array | float) -> Floats:
    """Return the entropy g(x) = (x + 1) ln(x + 1) − x ln x of one mode, at x ≥ 0.

    Parameters
    ----------
    x : float or ndarray
        Occupations.

    Returns
    -------
    ndarray
        In nats, of the same shape.
    """
    # Regrouped into two positive terms; the defining form cancels for bright modes.
    return np.where(x == 0, 0.0, np.log1p(x) + x * mode_energy(x))


def _phi_over_square(t: Array) -> Floats:
    """Return (t − ln(1 + t))/t² for −1/2 ≤ t ≤ 1, from ln(1 + t) = 2 artanh(t/(2 + t))."""
    q = 1 / (2 + t)
    s = t * q
    square = s * s
    series = np.full_like(square, _ATANH_SERIES[0])
    for coefficient in _ATANH_SERIES[1:]:
        series *= square
        series += coefficient
    return q * (1 - 2 * s * q * series)


def _log_ratio(p: Array, q: Array) -> Floats:
    """Return ln(p/q), also where the quotient itself over- or underflows."""
    ratio = p / q
    in_range = (ratio >= _SMALLEST_NORMAL) & (ratio < np.inf)
    return np.where(in_range, np.log(ratio), np.log(p) - np.log(q))


@np.errstate(all="ignore")
def log_defect(t: Array) -> Floats:
    """Return t − ln(1 + t), for t > −1."""
    return np.where((t >= -0.5) & (t <= 1), t * t * _phi_over_square(t), t - np.log1p(t))


@np.errstate(all="ignore")
def energy_gap(x: Array, y: Array) -> Floats:
    """Return k(x) − k(y), which is 0 if the occupations are equal."""
    low, high = np.minimum(x, y), np.maximum(x, y)
    t = (high - low) / (high + 1) / low
    size = np.where(t < 1e100, np.log1p(t), mode_energy(low) - mode_energy(high))
    return np.where(x == y, 0.0, np.sign(y - x) * size)


@np.errstate(all="ignore")
def bregman_root(x: Array, y: Array) -> Floats:
    """Return √w, where d(x‖y) = (x − y)² w(x, y). It is infinite at y = 0.

    With φ(t) = t − ln(1 + t) ≥ 0, u = (x − y)/(y + 1) and t = −u/x, the divergence is
    x φ(t) + φ(u): a sum of positive terms. Away from zero, 1 + t and 1 + u are taken from the
    original ratios, because adding 1 would cancel near −1.
    """
    u = (x - y) / (y + 1)
    t = -u / x
    unit = np.minimum(np.maximum(x, y), 1)  # keeps 1/x finite for subnormal x
    logarithm = np.where(x == 0, 0.0, x / u * _log_ratio(y / (y + 1), x / (x + 1)))
    first = np.where(
        (t >= -0.5) & (t <= 1), _phi_over_square(t) * (unit / x), (-1 - logarithm) * (unit / u)
    )
    second = np.where(
        (u >= -0.5) & (u <= 1), _phi_over_square(u), (1 - np.log((x + 1) / (y + 1)) / u) / u
    )
    return np.where(y == 0, np.inf, np.sqrt(first + second * unit) / np.sqrt(unit) / (y + 1))


@np.errstate(all="ignore")
def weighted_square(amplitude: Array, root: Array) -> Floats:
    """Return (amplitude · root)², with 0 · ∞ = 0."""
    return np.where(amplitude == 0, 0.0, np.square(amplitude * root))


def mode_divergence(x: Array, y: Array) -> Floats:
    """Return d(x‖y) = x ln(x/y) + (x + 1) ln((y + 1)/(x + 1))."""
    return weighted_square(x - y, bregman_root(x, y))


@np.errstate(all="ignore")
def metric_root(x: Array, y: Array) -> Floats:
    """Return √Γ, where Γ = (k(y) − k(x))/(x − y) and Γ(x, x) = 1/(x(x + 1)), for x, y > 0."""
    low, high = np.minimum(x, y), np.maximum(x, y)
    t = (high - low) / (high + 1) / low  # k(low) − k(high) = ln(1 + t)
    near = np.sqrt(np.where(t == 0, 1.0, np.log1p(t) / t)) / np.sqrt(low) / np.sqrt(high + 1)
    far = np.sqrt(mode_energy(low) - mode_energy(high)) / np.sqrt(high - low)
    return np.where(t < 1e100, near, far)


@np.errstate(all="ignore")
def sld_root(x: Array, y: Array) -> Floats:
    """Return the root of 2/(x(y + 1) + y(x + 1)), which takes the place of Γ in the SLD metric."""
    return np.sqrt(2) / np.hypot(np.sqrt(x) * np.sqrt(y + 1), np.sqrt(y) * np.sqrt(x + 1))


@np.errstate(all="ignore")
def thermal_root(energies: Array, T: float) -> Floats:
    """Return √W/T for all pairs of energies (..., d), where W is as in `fisher_weights`."""
    low = np.minimum(energies[..., :, None], energies[..., None, :])
    high = np.maximum(energies[..., :, None], energies[..., None, :])
    gap = (high - low) / T
    # W = n(low) (n(high) + 1) (1 − e^−gap)/gap has no difference left in it.
    damping = np.where(gap == 0, 1.0, -np.expm1(-gap) / gap)
    factor = 1 / np.sqrt(-T * np.expm1(-energies / T))
    return np.exp(-0.5 * low / T) * np.sqrt(damping) * factor[..., :, None] * factor[..., None, :]


@np.errstate(all="ignore")
def fisher_weights(k: Array) -> Floats:
    """Return W[i, j] = −(n(kᵢ) − n(kⱼ))/(kᵢ − kⱼ), with n = `occupation`, for k > 0 of shape (d,).

    Equal energies give the limit n(n + 1).

    Parameters
    ----------
    k : ndarray, shape (d,)
        Energies in units of the temperature.

    Returns
    -------
    ndarray, shape (d, d)
        W, which is symmetric.
    """
    return np.square(thermal_root(k, 1.0))
