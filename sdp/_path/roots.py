"""Cholesky factors of a stack, and the inverses and step lengths that follow from them."""

from functools import partial

import numpy as np
from scipy import linalg

from .._model.blocks import LARGE, adjoint
from .._model.entries import Array
from .lanczos import spectral_ends


class CholeskyFactors:
    """The Cholesky factors ``A = L L†`` of a stack; LinAlgError if there are none."""

    def __init__(self, A: Array) -> None:
        self._A, self._is_large = A, A.shape[1] >= LARGE
        if not self._is_large:
            self._inverse_root = np.linalg.inv(np.linalg.cholesky(A))
            return
        # LAPACK reads the transpose, so its upper factor is Lᵀ.
        potrf, self._potri = linalg.get_lapack_funcs(("potrf", "potri"), (A,))
        self._trsv, self._trmv = linalg.get_blas_funcs(("trsv", "trmv"), (A,))
        self._factors, failures = zip(*(potrf(block.T, lower=True) for block in A), strict=True)
        if any(failures):
            raise np.linalg.LinAlgError("the step leaves the cone")

    def inverse(self) -> Array:
        if not self._is_large:
            return adjoint(self._inverse_root) @ self._inverse_root
        inverse = np.empty_like(self._A)
        for block, factor in zip(inverse, self._factors, strict=True):
            half = self._potri(factor, lower=True)[0]
            np.add(half.T, half.conj(), out=block)
            np.fill_diagonal(block, half.diagonal())
        return inverse

    def least_relative_change(self, step: Array, accuracy: float) -> float:
        """Return the least eigenvalue of ``L⁻¹ step L⁻†``, roughly if it is well above −1."""
        if not self._is_large:
            relative = self._inverse_root @ step @ adjoint(self._inverse_root)
            return float((relative if step.shape[1] == 1 else np.linalg.eigvalsh(relative)).min())

        def apply(factor: Array, block: Array, vector: Array) -> Array:
            vector = block.T @ self._trsv(factor, vector, lower=True, trans=2)
            return self._trsv(factor, vector, lower=True, overwrite_x=True)

        pairs = zip(self._factors, step, strict=True)
        return min(spectral_ends(partial(apply, L, A), A, accuracy, -0.9)[0] for L, A in pairs)

    def product_range(self, other: Array) -> list[float]:
        """Return some eigenvalues of ``A · other``, with the extreme ones among them."""
        if not self._is_large:
            root = np.linalg.inv(self._inverse_root)
            values = np.linalg.eigvalsh(adjoint(root) @ other @ root)
            return [values.min(), values.max()]

        def apply(factor: Array, block: Array, vector: Array) -> Array:
            vector = block.T @ self._trmv(factor, vector, lower=True)
            return self._trmv(factor, vector, lower=True, trans=2)

        pairs = zip(self._factors, other, strict=True)
        return [end for L, A in pairs for end in spectral_ends(partial(apply, L, A), A, 1e-2)]
