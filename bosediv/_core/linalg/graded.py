"""The eigensystem of a graded matrix SAS, by a block one-sided Jacobi method.

The diagonal matrix S spans many decades. A standard eigensolver errs by ε‖SAS‖, which swamps every
mode far below the brightest. So write SAS = FF†, with F = SA^½. Multiplying F from the right by a
unitary leaves FF† alone, and perturbs each row of F only by ε of its own size. Once the columns are
orthogonal, their directions are the eigenvectors and their squared lengths the eigenvalues. The
relative error then depends on the condition number of A, and not on S.

The classical method rotates two columns at a time. Here one SVD rotates all the remaining columns,
those near the longest are accepted, and the rest are orthogonalised against them and rotated again.
If A has the null vectors W, those of SAS are S⁻¹W, and they are orthogonalised in the same way.

Z. Drmač and K. Veselić, "New fast and accurate Jacobi SVD algorithm I", SIAM J. Matrix Anal. Appl.
29, 1322 (2008), describe the one-sided method; LAPACK's DGESVJ states its accuracy.
"""

import numpy as np

from ..matrices import EPS, adjoint
from ..types import Array, Floats

# The relative error that the rotations add to an eigenvalue. LAPACK's SVD stops at about 100ε.
JACOBI_ERROR = 256 * EPS
# An SVD errs by ε of the longest column, so those within this factor of it lose at most 32ε.
_BLOCK_RANGE = 32.0
# Each pass of Gram–Schmidt gains sixteen of the 308 decades that a component can span.
_MOST_PASSES = 24


def graded_eigensystem(scales: Floats, roots: Floats, basis: Array) -> tuple[Floats, Array]:
    """Return the ascending eigenvalues and the eigenvectors of S·A·S, for n such matrices.

    `scales` is the positive diagonal of S. A has the ascending eigenvalues `roots`², of which the
    zeros are exact, and the eigenvectors `basis`.
    """
    values, vectors = np.zeros(roots.shape), np.empty_like(basis)
    nullities = np.count_nonzero(roots == 0, axis=1)
    for nullity in np.unique(nullities):
        which = nullities == nullity
        S, W = scales[which, :, None], basis[which]
        kept = _orthogonalised(S * W[:, :, nullity:] * roots[which, None, nullity:])
        null = _orthogonalised(W[:, :, :nullity] * (S.min(axis=1, keepdims=True) / S))
        lengths = _lengths(kept)
        null = _projected_out(null / _lengths(null), kept / lengths) if nullity else null
        values[which, nullity:] = np.square(lengths[:, 0, ::-1])
        vectors[which] = _orthonormal(np.concatenate([kept, null], axis=2))[:, :, ::-1]
    order = np.argsort(values, axis=1, kind="stable")
    return np.take_along_axis(values, order, 1), np.take_along_axis(vectors, order[:, None], 2)


def _lengths(columns: Array) -> Floats:
    return np.hypot.reduce(np.abs(columns), axis=1, keepdims=True)


def _orthogonalised(columns: Array) -> Array:
    """Multiply by the unitary that makes the columns orthogonal, starting with the longest."""
    converged = np.zeros(len(columns), int)
    while (start := converged.min()) < columns.shape[2]:
        which = converged == start
        done, rest = columns[which, :, :start], columns[which, :, start:]
        if start:
            rest = _projected_out(rest, done / _lengths(done))
        _, singular, right = np.linalg.svd(rest, full_matrices=False)
        columns[which, :, start:] = rest @ adjoint(right)
        converged[which] += np.count_nonzero(_BLOCK_RANGE * singular >= singular[:, :1], axis=1)
    return columns


def _projected_out(columns: Array, units: Array) -> Array:
    """Project the unit vectors out of the columns, by Gram–Schmidt with reorthogonalisation.

    A cosine of ε between a bright and a faint mode is not enough: it would put ε² of the bright
    one's weight into the faint one. So the passes go on until each inner product is as small as
    its own rounding error.
    """
    for _ in range(_MOST_PASSES):
        along = adjoint(units) @ columns
        if (np.abs(along) <= 8 * EPS * (adjoint(np.abs(units)) @ np.abs(columns))).all():
            break
        columns = columns - units @ along
    return columns


def _orthonormal(columns: Array) -> Array:
    """Normalise nearly orthogonal columns, and project the earlier ones out of each."""
    for _ in range(2):
        columns = columns / _lengths(columns)
        columns = columns - columns @ np.triu(adjoint(columns) @ columns, 1)
    return columns
