"""Elimination of linear equalities, by QR factorisation with column pivoting."""

import numpy as np
from scipy import linalg, sparse

from ..._model.entries import EPSILON, Array

# A row this close to the span of the others is taken to depend on them.
_RANK_TOLERANCE = 1e-12
# Relative entries below this are left by the factorisation where the exact result is zero.
_FILL = 4 * EPSILON


class Equalities:
    """Solves ``E x = e`` as ``x = offset + null @ μ``.

    Some variables are expressed by the others, which keeps the remaining rows sparse.
    """

    def __init__(self, E: sparse.csr_array, e: Array) -> None:
        self._E, self._e = E, e
        count, used = E.shape[1], np.unique(E.indices)
        dense = E[:, used].toarray()
        largest = np.abs(dense).max(axis=1, initial=0)
        self._row_scale = 1 / np.where(largest > 0, largest, 1)
        dense *= self._row_scale[:, None]
        basis, triangle, order = np.zeros((len(e), 0)), np.zeros((0, 0)), np.zeros(0, int)
        if dense.size:
            basis, triangle, order = linalg.qr(dense, mode="economic", pivoting=True)
        rank = int(np.sum(np.abs(triangle.diagonal()) > _RANK_TOLERANCE))
        triangle = np.where(np.abs(triangle) > _FILL, triangle, 0)[:rank]
        self._basis, self._triangle = basis[:, :rank], triangle[:, :rank]
        self._solved = used[order[:rank]]

        self.offset = self.corrected(np.zeros(count), e)
        self.offset[np.abs(self.offset) <= _FILL * np.abs(self.offset).max()] = 0
        free = np.setdiff1d(np.arange(count), self._solved)
        self.null = sparse.eye_array(count, format="csc")[:, free].tocsr()
        if rank:
            values = linalg.solve_triangular(self._triangle, -triangle[:, rank:])
            i, j = np.nonzero(np.abs(values) > _FILL * np.abs(values).max(axis=0))
            index = (self._solved[i], np.searchsorted(free, used[order[rank:]])[j])
            self.null += sparse.csr_array((values[i, j], index), self.null.shape)

    def corrected(self, x: Array, e: Array) -> Array:
        """Adjust the eliminated variables to ``E x = e``.

        Iterative refinement makes a row with small terms as accurate as one with large terms.
        """
        x = x.copy()
        for _ in range(3 if len(self._solved) else 0):
            residual = (e - self._E @ x) * self._row_scale
            x[self._solved] += linalg.solve_triangular(self._triangle, residual @ self._basis)
        return x

    def multipliers(self, gradient: Array) -> Array:
        """Return a y with ``Eᵀy = gradient`` at the eliminated variables."""
        y = np.zeros(len(self._e))
        for _ in range(2 if len(self._solved) else 0):
            residual = (gradient - y @ self._E)[self._solved]
            half = linalg.solve_triangular(self._triangle, residual, trans="T")
            y += self._row_scale * (self._basis @ half)
        return y

    def conflict(self) -> Array:
        """Return a y with ``Eᵀy = 0`` that makes ``e·y`` negative, if the rows are inconsistent."""
        residual = (self._E @ self.offset - self._e) * self._row_scale
        y = (residual - self._basis @ (residual @ self._basis)) * self._row_scale
        return y - self.multipliers(y @ self._E)
