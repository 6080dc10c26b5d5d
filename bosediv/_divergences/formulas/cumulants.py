"""The mean and the variance of ln ρ − ln σ in ρ, as sums over pairs of modes.

With k = ln(1 + 1/y), −ln σ = Σ k b†b + Σ ln(1 + y) in the normal modes b of σ (see Parthasarathy,
2021). The mean is linear in the photons that ρ has in those modes, and the variance follows by
Wick's theorem. Both take a pair that lies within the support.
"""

import numpy as np

from ..._core.kernels import bregman_root, metric_root, mode_energy, mode_entropy, weighted_square
from ..._core.matrices import adjoint, times_vector
from ..._core.precision import each, product
from ..._core.precision import multiprecision as multi
from ..._core.types import BigFloat, Floats
from .exact_pair import ExactPair, exact_energy
from .normal_pair import NormalPair, defect
from .pair import Pair, doubled, times
from .quantity import Quantity, bound_for_powers


def _energies(occupations: Floats) -> Floats:
    """A pure mode's energy is infinite, but is only ever multiplied by zero."""
    return np.where(occupations > 0, mode_energy(occupations), 0.0)


def _mean(pair: Pair, _: Floats) -> Floats:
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


def _variance(pair: Pair, _: Floats) -> Floats:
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


def _exact_mean(pair: ExactPair, _: float) -> BigFloat:
    photons = multi.real(pair.covariance.diagonal()[: len(pair.y)]) - 0.5
    if pair.shift is not None:
        photons = photons + multi.squared(pair.shift)
    cross = sum(n * exact_energy(y) + y.log1p() for n, y in zip(photons, pair.y, strict=True))
    return cross - multi.total_entropy(pair.x)


def _exact_variance(pair: ExactPair, _: float) -> BigFloat:
    d, x = len(pair.x), pair.x[:, None]
    kx, ky = each(exact_energy, pair.x), pair.twice(each(exact_energy, pair.y))
    K = product(pair.map[:d] * ky, adjoint(pair.map))
    total = (multi.squared(K[:, :d] - np.diag(kx)) * x * (x.T + 1)).sum()
    if pair.beta is not None:
        total += (multi.squared(K[:, d:]) * (x * x.T + (x + 1) * (x.T + 1))).sum() / 2
    if pair.shifts is not None:
        total += (multi.squared(product(pair.map[:d] * ky, pair.shifts)) * (2 * x + 1)).sum()
    return total


def _mean_of_outcomes(pair: NormalPair, _: Floats) -> tuple[Floats, Floats]:
    t, ratio, d = pair.rounded()
    return defect(t, ratio) / 2, d * (d / 2)


def _variance_of_outcomes(pair: NormalPair, _: Floats) -> tuple[Floats, Floats]:
    t, ratio, d = pair.rounded()
    return t * (t / 2), ratio * d * d


def _inherited_only(pair: Pair, order: Floats, value: Floats, inherited: Floats) -> Floats:
    """The terms of the mean do not cancel, so they add no error to that of the inputs."""
    return inherited


RELATIVE_ENTROPY = Quantity(
    "relative entropy",
    _mean,
    _exact_mean,
    _mean_of_outcomes,
    error_bound=_inherited_only,
    needs_support=True,
    obeys_data_processing=True,
)
VARIANCE = Quantity(
    "relative entropy variance",
    _variance,
    _exact_variance,
    _variance_of_outcomes,
    error_bound=bound_for_powers,
    needs_support=True,
    unit="nats²",
)


def is_relative_entropy(quantity: object) -> bool:
    """Tell the relative entropy, under any label. It has quicker routes of its own."""
    return getattr(quantity, "in_doubles", None) is _mean
