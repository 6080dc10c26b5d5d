"""Whether X lies within the support of Y, which decides between a finite divergence and ∞.

In exact arithmetic it does if w = ⟨φ|X|φ⟩ is 0 for each null vector φ of Y. Round-off adds to w in
two ways. Let δ be the noise of an operator.

- It rotates eigenvectors. To first order, φ gains a component δ/yⱼ along the mode φⱼ of Y (the
  Davis–Kahan sin θ bound, with the gap yⱼ), which adds Σ (δ/yⱼ)² ⟨φⱼ|X|φⱼ⟩ to w. Likewise each mode
  of X gains a component δ/xᵢ along φ, which adds Σ δ²/xᵢ. These terms are of second order in δ.
- It changes X itself, which adds up to δ. This term is of first order.

Weight within the second-order terms is zero. Weight beyond both kinds is a *leak*, and makes the
divergence infinite. Weight in between is real for the numbers as given, but could be noise in X.
It is treated as zero and reported, so that the caller warns.
"""

from typing import NamedTuple

import numpy as np

from .._core.linalg.spectra import Spectrum
from .._core.matrices import adjoint
from .._core.types import Array, Floats

# The bounds above hold for one rounding of the entries. This factor allows for the few products
# that made X and Y. For pure states it sets the angle, about 3e-14, that counts as no angle at all.
SAFETY_FACTOR = 16.0
# However noisy the data, eigenvectors at a larger angle than this are not taken as parallel: the
# weight that is then neglected, its square, would reach the sixth digit.
_LARGEST_ANGLE = 1.6e-3


class Support(NamedTuple):
    """The outcome for n pairs."""

    is_inside: Array  # (n,)
    leak: Floats  # (n,): the weight of X outside the support that round-off does not explain
    ambiguous: Floats  # (n, d): weight in each null vector of Y that was dropped but may be real


def support(x: Spectrum, y: Spectrum, inner: Array) -> Support:
    """Weigh X in each null vector of Y, given the inner products of their eigenvectors."""
    is_null, squares = y.values == 0, np.abs(inner) ** 2
    x_norm, y_norm = x.values.max(axis=1, keepdims=True), y.values.max(axis=1, keepdims=True)
    angle = SAFETY_FACTOR * np.maximum(_relative_noise(x), _relative_noise(y))
    angle = np.minimum(angle, _LARGEST_ANGLE)[:, :, None]
    weights = (x.values[:, :, None] * np.where(squares > angle**2, squares, 0.0)).sum(axis=1)
    noise = (x.noise[:, :, None] * squares).sum(axis=1)
    x_rotation = noise * _sum_of_angles(x, y, np.ones(x.values.shape))
    y_rotation = y.noise * _sum_of_angles(y, y, weights / y.values)
    explained = 2 * noise + SAFETY_FACTOR * y_rotation
    excess = np.where(is_null, np.maximum(weights - explained, 0.0), 0.0)
    # A tolerance for Y makes its null vectors uncertain even if X is exact.
    share = np.where(y.tolerance < y_norm[:, 0], y.tolerance / y_norm[:, 0], 0.0)
    leak = excess.sum(axis=1)
    is_inside = leak <= np.maximum(x.tolerance, share * x_norm[:, 0])
    # No rotation fits an X of higher rank into the support of Y.
    has_higher_rank = np.count_nonzero(x.values, axis=1) > np.count_nonzero(y.values, axis=1)
    is_ambiguous = np.where(
        has_higher_rank[:, None],
        weights / x_norm > y.noise / y_norm,
        weights > x_rotation + y_rotation,
    )
    # Where the rank of Y is ambiguous, the alternative rank accounts for small weights.
    is_ambiguous &= (y.alternative == 0) | (has_higher_rank[:, None] & (weights > 2 * noise))
    is_ambiguous &= is_null & is_inside[:, None]
    return Support(is_inside, leak, np.where(is_ambiguous, weights, 0.0))


def _relative_noise(spectrum: Spectrum) -> Floats:
    """Return the noise of the brightest mode, relative to its eigenvalue."""
    top = spectrum.values.argmax(axis=1, keepdims=True)
    noise = np.take_along_axis(spectrum.noise, top, 1)
    value = np.take_along_axis(spectrum.values, top, 1)
    return np.where(value > 0, noise / value, 0.0)


def _sum_of_angles(rotated: Spectrum, y: Spectrum, factors: Floats) -> Floats:
    """Return Σ factor · noise/value over the modes of z that share a row with each mode of Y."""
    touches = adjoint(np.abs(rotated.vectors)) @ np.abs(y.vectors) > 0
    terms = np.where(
        (rotated.values > 0) & (rotated.noise > 0),
        factors * np.minimum(rotated.noise / rotated.values, 1),
        0,
    )
    return np.where(touches, np.minimum(terms, 1e300)[:, :, None], 0.0).sum(axis=1)


def support_probe(y: Spectrum) -> Floats:
    """Return weights sⱼ such that Σ sⱼ⟨φⱼ|X|φⱼ⟩ is at most the leak of X, but for its noise."""
    null_noise = np.where(y.values == 0, y.noise, 0.0).sum(axis=1, keepdims=True)
    rotation = SAFETY_FACTOR * (null_noise / y.values) * (y.noise / y.values)
    return np.where(y.values == 0, 1.0, -np.nan_to_num(rotation, posinf=1e100))
