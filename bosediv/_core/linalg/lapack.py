"""Decompositions of finite matrices, with the least overhead for their size.

For one small matrix NumPy's checks cost more than the arithmetic, so SciPy's LAPACK is called
directly. A large one stays with NumPy, because the two libraries' threads would compete.
"""

import functools
from typing import Any

import numpy as np

from ..types import Array, Floats

_SMALL = 24


@functools.cache
def _routines() -> Any:
    from scipy.linalg import lapack

    return lapack


def _converged(*results: Array) -> tuple[Array, ...]:
    if results[-1]:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return results


def cholesky(matrix: Array) -> Any:
    """Return the upper triangular R with R†R = matrix, or None unless that is positive definite."""
    if len(matrix) <= _SMALL:
        routine = _routines().zpotrf if matrix.dtype.kind == "c" else _routines().dpotrf
        factor, failed = routine(matrix)
        return None if failed else factor
    try:
        return np.linalg.cholesky(matrix, upper=True)
    except np.linalg.LinAlgError:
        return None


def triangular_inverse(upper: Floats) -> Array:
    return _routines().dtrtri(upper)[0] if len(upper) <= _SMALL else np.linalg.inv(upper)


def _single(matrices: Array) -> Array | None:
    """Return the only matrix of a stack, if it is small."""
    d = matrices.shape[-1]
    return matrices.reshape(d, d) if d <= _SMALL and matrices.size == d * d else None


def cholesky_and_inverse(matrices: Floats) -> tuple[Array, Array]:
    """Return R and R⁻¹ for a real stack, or raise LinAlgError."""
    if (single := _single(matrices)) is None:
        upper = np.linalg.cholesky(matrices).mT
        return upper, np.linalg.inv(upper)  # it is upper triangular, so no rows are exchanged
    if (factor := cholesky(single.T)) is None:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return factor.reshape(matrices.shape), triangular_inverse(factor).reshape(matrices.shape)


def eigh(matrices: Array) -> tuple[Array, ...]:
    """Do as NumPy does, for a matrix or a stack."""
    if (single := _single(matrices)) is None or single.dtype.kind != "c":
        return np.linalg.eigh(matrices)
    values, vectors = _converged(*_routines().zheevd(single, lower=True))[:2]
    return values.reshape(matrices.shape[:-1]), vectors.reshape(matrices.shape)


def eigvalsh(matrices: Array) -> Floats:
    if (single := _single(matrices)) is None or single.dtype.kind != "c":
        return np.linalg.eigvalsh(matrices)
    values = _converged(*_routines().zheevd(single, compute_v=False, lower=True))[0]
    return values.reshape(matrices.shape[:-1])


def imaginary_eigenvalues(matrix: Floats) -> Array:
    """Return the imaginary parts of the eigenvalues of a real matrix."""
    if len(matrix) > _SMALL:
        return np.linalg.eigvals(matrix).imag
    return _converged(*_routines().dgeev(matrix, compute_vl=False, compute_vr=False))[1]
