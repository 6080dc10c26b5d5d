"""The exact outputs of a multimode map, decomposed without forming AXA† + B.

Forming that sum would bury a faint output mode under the round-off of a bright one. It is FF†
for F = [AX^½, B^½], whose singular values reach twice as many decades down.
"""

import numpy as np

from .._core.operators import adjoint, computed, hermitian_part, operator_norm, round_off
from .._core.spectra import Spectrum, decompose
from .._core.types import Array
from .._divergence.overlap import Overlap, overlap
from ._channel import Multimode


@np.errstate(all="ignore")
def multimode_outputs(pair: Overlap, channel: Multimode, is_inside: bool) -> Overlap:
    """Map one pair, as the support rule left it. `is_inside` tells that its D_BE is finite."""
    A, U, V = channel.A, pair.x.vectors[0], pair.y.vectors[0]
    # What the rule dropped as round-off must not come back once B has filled the null space.
    is_kept = pair.y.values[0] > 0 if is_inside else np.ones(len(V), bool)
    mapped_basis = A @ V[:, is_kept]
    mapped = A @ U if is_kept.all() else mapped_basis @ (adjoint(V[:, is_kept]) @ U)
    x, y = _image(channel, mapped, pair.x), _image(channel, A @ V, pair.y)
    # Mapping X − Y itself keeps the digits that adding B would round away.
    amplitudes = pair.amplitudes[0][:, is_kept]
    difference = hermitian_part(mapped @ amplitudes @ adjoint(mapped_basis))
    gain = np.square(operator_norm(A))
    is_exact = not (x.doubt.any() or y.doubt.any())
    size = 0.0 if is_exact else np.abs(amplitudes).sum(axis=0).max(initial=0)
    outputs = overlap(x, y, difference[None], round_off(max(A.shape)) * gain * size)
    # No such map takes X out of the support of Y, though round-off may seem to.
    return outputs.within_support(is_inside | (outputs.leak <= gain * pair.x.noise))


def _image(channel: Multimode, mapped_vectors: Array, source: Spectrum) -> Spectrum:
    noise = channel._noise
    factor = np.hstack(
        [mapped_vectors * np.sqrt(source.values), noise.vectors[0] * np.sqrt(noise.values)]
    )
    product = computed(factor @ adjoint(factor), f"the output of {channel}", 0.0)
    if not (source.doubt.any() or noise.doubt.any()) and np.count_nonzero(factor, axis=0).max() < 2:
        return decompose(product)  # exactly diagonal
    vectors, singular, _ = np.linalg.svd(factor, full_matrices=False)
    reach = operator_norm(channel.A) * np.sqrt(source.values.max()) + np.sqrt(noise.values.max())
    blur, singular = round_off(max(channel.A.shape)) * reach, singular[None, ::-1]
    values = np.where(singular > blur, singular**2, 0.0)
    vectors = vectors[:, ::-1]
    # The non-zero eigenvalues of B bring their own round-off to the modes that they fill.
    filled = np.abs(adjoint(noise.vectors[0][:, noise.values[0] > 0]) @ vectors) ** 2
    doubt = blur * (2 * singular + blur) + noise.doubt * filled.sum(axis=0)
    return Spectrum(values, vectors[None], np.array([blur**2]), doubt)
