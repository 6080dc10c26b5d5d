"""Decompositions of one finite matrix, with the least overhead for its size.

For a small matrix NumPy's checks cost more than the arithmetic, so SciPy's LAPACK is called
directly. A large one stays with NumPy, because the two libraries' threads would compete.
"""

import functools
from typing import Any

import numpy as np

from .types import Array, Floats

_SMALL = 24


@functools.cache
def _routines() -> Any:
    from scipy.linalg import lapack

    return lapack


def _converged(*results: Any) -> tuple[Any, ...]:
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


def eigh(matrix: Array) -> tuple[Any, ...]:
    """For a complex matrix, as is `eigvalsh`."""
    if len(matrix) > _SMALL:
        return np.linalg.eigh(matrix)
    return _converged(*_routines().zheevd(matrix))[:2]


def eigvalsh(matrix: Array) -> Floats:
    if len(matrix) > _SMALL:
        return np.linalg.eigvalsh(matrix)
    return _converged(*_routines().zheevd(matrix, compute_v=False))[0]


def imaginary_eigenvalues(matrix: Floats) -> Array:
    """Return the imaginary parts of the eigenvalues of a real matrix."""
    if len(matrix) > _SMALL:
        return np.linalg.eigvals(matrix).imag
    return _converged(*_routines().dgeev(matrix, compute_vl=False, compute_vr=False))[1]
