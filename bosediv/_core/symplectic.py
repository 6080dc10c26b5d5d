"""Quadratures in xxpp order, and the symplectic form Ω on them."""

import numpy as np

from .precision import multiprecision as multi
from .types import Array, Floats


def quadratures(modes: Array, total: int) -> Array:
    """Return the rows that some of `total` modes take in a covariance."""
    return np.concatenate([modes, modes + total])


def real_form(matrix: Array) -> Array:
    """Return the matrix that acts on the quadratures as this one does on the amplitudes."""
    real, imag = multi.real(matrix), multi.imag(matrix)
    return np.concatenate([np.concatenate([real, -imag], -1), np.concatenate([imag, real], -1)], -2)


def complex_form(matrix: Array) -> Array:
    """Undo `real_form`."""
    m, n = matrix.shape[-2] // 2, matrix.shape[-1] // 2
    return matrix[..., :m, :n] + 1j * multi.as_complex(matrix[..., m:, :n])


def commutator(vectors: Array) -> Array:
    """Return iΩ·vectors, where iΩ is the matrix of commutators [rⱼ, rₖ] of the quadratures."""
    n = vectors.shape[-2] // 2
    return 1j * np.concatenate([vectors[..., n:, :], -vectors[..., :n, :]], axis=-2)


def symplectic_products(S: Array) -> Array:
    """Return SΩSᵀ."""
    n = S.shape[1] // 2
    cross = multi.product(S[:, :n], S[:, n:].T)
    return cross - cross.T


def symplectic_form(size: int) -> Floats:
    """Return Ω."""
    upper = np.eye(size, k=size // 2)
    return upper - upper.T


def symplectic_defect(K: Array) -> Array:
    """Return Ω − KΩKᵀ, which is zero for the rows of a symplectic matrix."""
    return symplectic_form(len(K)) - symplectic_products(K)
