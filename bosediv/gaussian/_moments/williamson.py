"""Covariance matrices: their occupations, and their normal modes by Williamson's theorem.

Covariances here are in units of ħ and in xxpp order, so the vacuum is I/2. The normal modes
bⱼ = uⱼ†r are those in which a Gaussian state is a product of thermal states:
σuⱼ = (nⱼ + 1/2) iΩuⱼ and uⱼ† iΩ uⱼ = 1. See Houde, McCutcheon and Quesada (2024).
"""

import numpy as np

from ..._core.linalg import lapack
from ..._core.matrices import EPS, adjoint, hermitian_part, symmetric_part
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import commutator
from ..._core.types import Array, Floats


def occupation_matrix(covariance: Array) -> Array:
    """Return X[j, k] = ⟨a_k† a_j⟩ of a state of zero mean."""
    n = covariance.shape[-1] // 2
    excess = covariance - np.eye(2 * n) / 2
    xx, xp, pp = excess[..., :n, :n], excess[..., :n, n:], excess[..., n:, n:]
    return hermitian_part((xx + pp + 1j * (xp.mT - xp)) / 2)


def normal_modes(covariance: Floats) -> tuple[Floats, Array]:
    """Return the ascending occupations and the vectors; raise LinAlgError unless σ is definite.

    With σ = LLᵀ, the Hermitian matrix L⁻¹iΩL⁻ᵀ has the eigenvalues ±1/(n + 1/2). Its norm is at
    most 2, so bright modes do not disturb faint ones, and equal eigenvalues do no harm.
    """
    n = covariance.shape[-1] // 2
    upper, inverse = lapack.cholesky_and_inverse(covariance)
    cross = inverse[..., :n, :].mT @ inverse[..., n:, :]
    values, vectors = lapack.eigh(1j * (cross - cross.mT))
    values, vectors = values[..., : n - 1 : -1], vectors[..., : n - 1 : -1]
    values = np.maximum(values, EPS * values[..., :1])
    roots = np.sqrt(values)[..., None, :]
    modes = inverse @ vectors / roots
    if (roots[..., 0] > 4 * roots[..., -1]).any():
        # An equal form, which damps the error of a bright mode's vector and not a faint one's.
        is_bright = roots**2 < roots[..., :1] * roots[..., -1:]
        modes = np.where(is_bright, commutator(upper.mT @ vectors) * roots, modes)
    return 1 / values - 0.5, modes


def exact_normal_modes(covariance: Array) -> tuple[Array, Array]:
    """The same, for one covariance in multiprecision."""
    values, vectors = multi.eigensystem(covariance, commutator(np.eye(len(covariance))))
    return values - 0.5, vectors


def from_normal_modes(weights: Array, vectors: Array) -> Array:
    """Return what these further occupations of the modes add to a covariance."""
    duals = commutator(vectors)
    return symmetric_part(
        2 * multi.real(multi.product(duals * weights[..., None, :], adjoint(duals)))
    )
