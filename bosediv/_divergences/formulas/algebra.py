"""Linear algebra and quadrature on stacks in which one bad member must not stop the others."""

from collections.abc import Callable

import numpy as np

from ..._core.types import Array, Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def finite(matrices: Array) -> tuple[Array, Floats]:
    """Replace matrices that have overflowed by I. Also give NaN for each of those, and else 0."""
    is_good = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    if not is_good.all():
        matrices = np.where(is_good[:, None, None], matrices, np.eye(matrices.shape[1]))
    return matrices, np.where(is_good, 0.0, np.nan)


def solved(matrices: Array, right: Array) -> Array:
    """Solve linear systems, giving NaN for those that are singular."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        is_good = np.isfinite(np.linalg.slogdet(matrices)[1])[:, None, None]
        safe = np.where(is_good, matrices, np.eye(matrices.shape[1]))
        return np.where(is_good, np.linalg.solve(safe, right), np.nan)


def log_det_near_identity(Z: Array) -> Floats:
    """Return ln |det(I + Z)| for small Z, by an elimination that never adds the I."""
    total = np.zeros(len(Z))
    while Z.shape[1]:
        pivot = Z[:, 0, 0]
        total += 0.5 * np.log1p(2 * pivot.real + np.abs(pivot) ** 2)
        Z = Z[:, 1:, 1:] - Z[:, 1:, :1] * (Z[:, :1, 1:] / (1 + pivot[:, None, None]))
    return total


def remainder(curvature: Callable[[Floats], Floats]) -> Floats:
    """Return ∫₀¹ (1 − t) curvature(t) dt, the remainder of a first-order Taylor polynomial.

    `curvature` takes t as a column. It must have no singularity within 2 of the interval.
    """
    t = (1 + _NODES) / 2
    return (_WEIGHTS * (1 - t) / 2) @ curvature(t[:, None])
