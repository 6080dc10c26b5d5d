"""Factorisations of the Schur matrix ``M = G Gᵀ``, where G has the rows ``R†Q_iR``.

Near a degenerate optimum, the condition number of M passes 1/ε, while G has its square root. So the
slower classes factorise more of G itself.
`project` returns dμ and the shortest dx with ``G dx = residual``.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from .._model.entries import Array
from .._model.program import Program
from .nesterov_todd import Frame

# A constraint is weak if less than this fraction of its squared norm is independent of the others.
_WEAK = 1e-10
_CHUNK = 2**17
ROW_ENTRY_LIMIT = 2**25


def cholesky(assemble: Callable[[], Array], shifts: tuple[float, ...]) -> Array:
    """Return the lower factor, with the first diagonal shift for which it exists."""
    for shift in shifts:
        M = assemble()
        if shift:
            np.fill_diagonal(M, M.diagonal() * (1 + shift) + shift**2 * M.max())
        factor, failed = lapack.dpotrf(M.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Schur matrix is not positive definite")


def solve_cholesky(factor: Array, vector: Array) -> Array:
    half = blas.dtrsv(factor, vector, lower=True)
    return blas.dtrsv(factor, half, lower=True, trans=1)


class Cholesky:
    """The Cholesky factor of M, which solves the normal equations."""

    def __init__(self, program: Program, frame: Frame, factor: Array) -> None:
        self._program, self._frame, self._factor = program, frame, factor

    def project(self, residual: Array) -> tuple[Array, Array]:
        mu = solve_cholesky(self._factor, residual)
        return mu, self._frame.scale_slack(self._program.combine(mu))


class Householder:
    """The QR factors of the rows of G, or of those combinations of them that are in `basis`."""

    def __init__(self, program: Program, frame: Frame, basis: Array | None = None) -> None:
        self._layout = layout = program.layout
        self._places, self._weights = layout.triangle
        basis = np.eye(len(program.q)) if basis is None else basis
        packed = np.empty((len(basis), len(self._places)))
        step = max(1, _CHUNK // layout.length)
        for start in range(0, len(basis), step):
            rows = np.ascontiguousarray(program.combine(basis[start : start + step].T).T)
            packed[start : start + step] = frame.scale_rows(rows).take(self._places, axis=1)
        packed *= self._weights
        self._factor, self._reflectors, _ = lapack.dgeqrt(
            min(32, len(basis)), packed.T, overwrite_a=True
        )
        self._triangle = np.asfortranarray(self._factor[: len(basis)])

    def project(self, residual: Array) -> tuple[Array, Array]:
        half, singular = lapack.dtrtrs(self._triangle, residual, trans=1)
        if singular:
            raise np.linalg.LinAlgError("the scaled constraints are dependent")
        padded = np.zeros((len(self._places), 1))
        padded[: len(half), 0] = half
        packed, _ = lapack.dgemqrt(self._factor, self._reflectors, padded)
        upper = np.zeros(self._layout.length)
        upper[self._places] = packed[:, 0] * self._weights
        return lapack.dtrtrs(self._triangle, half)[0], self._layout.hermitian_part(upper)


class Deflated:
    """Cholesky for the strong constraints, and QR for what is left of the weak ones.

    That remainder is lost to cancellation in M. Formed as ``y·Q`` before it is scaled, it is not.
    """

    def __init__(self, program: Program, frame: Frame, M: Array) -> None:
        self._program, self._frame, count = program, frame, len(M)
        scale = np.maximum(M.diagonal(), 1e-300) ** -0.5
        M *= scale
        M *= scale[:, None]
        factor, pivots, rank, _ = lapack.dpstrf(M.T, tol=_WEAK, lower=True, overwrite_a=True)
        if not rank or (count - rank) * program.layout.length > ROW_ENTRY_LIMIT:
            raise np.linalg.LinAlgError("too many constraints are nearly dependent")
        self._strong, weak = pivots[:rank] - 1, pivots[rank:] - 1
        self._factor, self._scale = np.asfortranarray(factor[:rank, :rank]), scale[self._strong]
        self._basis = np.zeros((len(weak), count))
        self._remainder = None
        if len(weak):
            self._basis[np.arange(len(weak)), weak] = 1
            self._basis[:, self._strong] = blas.dtrsm(
                -1.0, self._factor, factor[rank:, :rank], side=1, lower=True
            )
            self._basis *= scale
            self._remainder = Householder(program, frame, self._basis)

    def project(self, residual: Array) -> tuple[Array, Array]:
        program, frame, strong = self._program, self._frame, self._strong
        weights, x = np.zeros(0), np.zeros(program.layout.length)
        if self._remainder is not None:
            weights, x = self._remainder.project(self._basis @ residual)
            residual = residual - program.measure(frame.unscale_primal(x))
        mu = np.zeros(len(residual))
        mu[strong] = self._scale * solve_cholesky(self._factor, self._scale * residual[strong])
        return mu + weights @ self._basis, x + frame.scale_slack(program.combine(mu))
