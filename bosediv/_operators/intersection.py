"""The intersection of the supports of several operators.

Let the columns of B span the support of one operator, and the rows of N be the null vectors of all
of them. The intersection is B times the null space of NB, which an SVD gives. An entry of NB is
first set to zero if the rotation of the eigenvectors by round-off explains it; see `support`.
"""

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD
from .._core.linalg.spectra import Spectrum
from .._core.matrices import EPS, adjoint
from .._core.types import Array, Floats
from .support import SAFETY_FACTOR

# The first-order bound on a rotation exceeds 1 for a mode near the noise, which would then lie in
# every support. So a component above this is real in any case.
_LARGEST_ROTATION = 1e-2
# A singular value within this factor of the noise may be noise too, which makes the dimension of
# the intersection ambiguous. It matters in single precision, whose noise far exceeds the errors.
_GAP_ABOVE_NOISE = 4.0


def common_support(x: Spectrum) -> tuple[Array, float]:
    """Return an orthonormal basis of the intersection of the supports, and the angle of its error.

    The basis starts as the modes of the operator of least rank. Only those that overlap the null
    space of another, by more than round-off explains, are mixed, so blocks and gradings survive.
    """
    is_null, d = x.values == 0, x.values.shape[1]
    if not is_null.any():
        return np.eye(d, dtype=x.vectors.dtype), 0.0
    first = int(is_null.sum(axis=1).argmax())
    is_kept = ~is_null[first]
    inner = adjoint(x.vectors) @ x.vectors[first]

    def rotations(sizes: Floats) -> Floats:
        """Bound what errors of these sizes put between each null vector and each kept mode."""
        of_kept = np.where(is_null, 0.0, np.sqrt(sizes) / x.values)
        of_null = np.where(is_null, np.sqrt(sizes), 0.0)
        in_others = of_null[:, :, None] * (of_kept[:, None, :] @ np.abs(inner))
        in_first = (np.abs(inner) @ of_null[first])[:, :, None] * of_kept[first]
        rounding = EPS * adjoint(np.abs(x.vectors)) @ np.abs(x.vectors[first])
        return (in_others + in_first + rounding)[is_null][:, is_kept]

    basis, outside = x.vectors[first][:, is_kept], inner[is_null][:, is_kept]
    noise = np.minimum(SAFETY_FACTOR * rotations(x.noise), _LARGEST_ROTATION)
    errors = rotations(x.errors)
    is_real = np.abs(outside) > noise
    rows, columns = is_real.any(axis=1), is_real.any(axis=0)
    if not rows.any():
        return basis, 0.0
    outside, noise, errors = (
        np.where(is_real, part, 0)[rows][:, columns] for part in (outside, noise, errors)
    )
    lengths = np.hypot.reduce(np.abs(outside), axis=1, keepdims=True)
    _, singular, right = np.linalg.svd(outside / lengths)
    # The rows have length 1, so the largest singular value is at least 1 and always counts.
    cut = min(float(np.linalg.norm(noise / lengths)), 0.5)
    rank = np.count_nonzero(singular > cut)
    angle = float(np.linalg.norm(errors / lengths)) / singular[rank - 1]
    if singular[rank - 1] < _GAP_ABOVE_NOISE * cut:
        angle = 1.0
    mixed = basis[:, columns] @ adjoint(right[rank:])
    if not mixed.size and angle < WARNING_THRESHOLD:
        angle = 0.0
    return np.hstack([basis[:, ~columns], mixed]), angle
