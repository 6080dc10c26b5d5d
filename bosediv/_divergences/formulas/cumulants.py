"""The mean and the variance of ln ρ − ln σ in ρ, as sums over pairs of modes.

With k = ln(1 + 1/y), −ln σ = Σ k b†b + Σ ln(1 + y) in the normal modes b of σ (see Parthasarathy,
2021). The mean is linear in the photons that ρ has in those modes, and the variance follows by
Wick's theorem. Both take a pair that lies within the support.
"""

import numpy as np

from ..._core.kernels import bregman_root, metric_root, mode_energy, mode_entropy, weighted_square
from ..._core.matrices import adjoint, times_vector
from ..._core.types import Floats
from .pair import Pair, doubled, times


def _energies(occupations: Floats) -> Floats:
    """A pure mode's energy is infinite, but is only ever multiplied by zero."""
    return np.where(occupations > 0, mode_energy(occupations), 0.0)


def relative_entropy(pair: Pair, _: Floats) -> Floats:
    x, y, energy = pair.rows, pair.columns, _energies(pair.y)
    total = weighted_square(np.abs(pair.passive), bregman_root(x, y)).sum(axis=(1, 2))
    if pair.beta is None or pair.shift is None:
        return total
    squares, logarithms = np.square(np.abs(pair.beta)), np.log1p(y)
    total += (squares * (mode_entropy(x) + (x + 1) * energy[:, None, :])).sum(axis=(1, 2))
    subtracted = (squares * logarithms).sum(axis=(1, 2))
    total -= subtracted
    # That cancels for strong squeezing against a bright state, where the plain form does not.
    if (is_far := subtracted > logarithms.sum(axis=(1, 2))).any():
        photons = (np.square(np.abs(pair.alpha)) * x + squares * (x + 1)).sum(axis=1)
        plain = (photons * energy + logarithms[:, 0] - mode_entropy(pair.x)).sum(axis=1)
        total = np.where(is_far, plain, total)
    return total + weighted_square(np.abs(pair.shift), np.sqrt(energy)).sum(axis=1)


def variance(pair: Pair, _: Floats) -> Floats:
    """Sum by Wick's theorem over ln ρ − ln σ, which is K = T k(y) T† − k(x) in ρ's modes."""
    x, y, d = pair.rows, pair.columns, pair.x.shape[1]
    kx, ky = _energies(x), _energies(y)
    root = metric_root(x, y)
    passive = np.where((x > 0) & (y > 0), times(pair.passive, root) * root, pair.alpha * ky)
    active = None if pair.beta is None else pair.beta * (kx + ky)
    K = np.abs(doubled(passive, active)[:, :d] @ adjoint(pair.map))
    low, high = np.sqrt(x), np.sqrt(x + 1)
    total = np.square(K[:, :, :d] * low * high.mT).sum(axis=(1, 2))
    if active is not None:
        weights = np.hypot(low * low.mT, high * high.mT)
        total += 0.5 * np.square(K[:, :, d:] * weights).sum(axis=(1, 2))
        linear = times_vector(pair.map[:, :d], pair.twice(pair.shift) * pair.twice(ky[:, 0]))
        total += np.square(np.abs(linear) * np.sqrt(2 * pair.x + 1)).sum(axis=1)
    return total
