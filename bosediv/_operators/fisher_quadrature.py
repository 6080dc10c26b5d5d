"""The paper's two integral forms of the Fisher information, by quadrature.

In the eigenbasis of K each form is Σ W_ab (Qᵢ)_ab (Qⱼ)_ba / T². Each function here integrates its
own W numerically and returns √W/T, as `thermal_root` does in closed form.
"""

import math

import numpy as np

from .._core.matrices import chunks
from .._core.types import Floats


def _reduced(energies: Floats, T: float) -> tuple[Floats, Floats]:
    """Return k = λ/T, and √((n_a + 1)(n_b + 1))/T for all pairs of modes."""
    k = np.minimum(energies / T, 1e300)
    factor = 1 / np.sqrt(-T * np.expm1(-k))
    return k, factor[..., :, None] * factor[..., None, :]


def integral_root(energies: Floats, T: float) -> Floats:
    """Integrate x_a(s) x_b(1 − s) over s, where x(s) = (n + 1) e^(−(1 − s)k)."""
    k, factor = _reduced(energies, T)
    # A cold integrand lives within 1/k of either end, so the panels halve towards s = 0.
    halvings = max(1, math.ceil(math.log2(max(k.max(), 1.0))))
    edges = np.append(0.0, 0.5 ** np.arange(halvings, 0, -1))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half_widths = np.diff(edges)[:, None] / 2
    s = (edges[:-1, None] + half_widths * (1 + nodes)).ravel()
    ds = (half_widths * weights).ravel()
    rising, falling = np.exp(-k[..., None] * (1 - s)), np.exp(-k[..., None] * s)
    first_half = (rising * ds) @ falling.swapaxes(-1, -2)
    return factor * np.sqrt(first_half + first_half.swapaxes(-1, -2))


def _tent_average(frequencies: Floats) -> Floats:
    """Return ∫ γ(t) e^(−iωt) dt for ω ≥ 0, with the tent density γ = (2/π) ln|coth(πt/2)|.

    γ is analytic for Re t > 0, so the contour is rotated by 45°, where the oscillation becomes a
    decay. The trapezoidal rule in ln|t| then converges geometrically, however large ω is.
    """
    step = 0.125
    start = math.floor(-42 - math.log1p(frequencies.max()))
    t = np.exp(np.arange(max(start, -740), 3.5, step) + 0.25j * np.pi)
    measure = -2 / np.pi * np.log(np.tanh(np.pi * t / 2)) * t * step
    result = np.empty(len(frequencies))
    for part in chunks(len(frequencies), len(t)):
        result[part] = 2 * (np.exp(1j * frequencies[part, None] * t) @ measure).real
    return result


def channel_root(energies: Floats, T: float) -> Floats:
    """Average the evolution over the tent density, and weigh it by n_a (n_b + 1), symmetrised."""
    k, factor = _reduced(energies, T)
    gaps = np.abs(k[..., :, None] - k[..., None, :])
    distinct, places = np.unique(gaps, return_inverse=True)
    damping = _tent_average(distinct)[places].reshape(gaps.shape)
    boltzmann = np.exp(-k)  # n/(n + 1)
    return factor * np.sqrt(damping * (boltzmann[..., :, None] + boltzmann[..., None, :]) / 2)
