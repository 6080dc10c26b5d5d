"""Covariance matrices: their occupations and their normal modes.

Covariances here are in units of ħ and in xxpp order, so the vacuum is I/2.
"""

from dataclasses import dataclass

import numpy as np

from .._core.matrices import hermitian_part
from .._core.types import Array, Floats


def occupation_matrix(covariance: Floats) -> Array:
    """Return X[j, k] = ⟨a_k† a_j⟩ of a state of zero mean, to an absolute error near ε."""
    n = len(covariance) // 2
    xx, xp, pp = covariance[:n, :n], covariance[:n, n:], covariance[n:, n:]
    return hermitian_part((xx + pp - np.eye(n) + 1j * (xp.T - xp)) / 2)


def commutator(vectors: Array) -> Array:
    """Return iΩ·vectors, where iΩ is the matrix of commutators [rⱼ, rₖ] of the quadratures."""
    n = len(vectors) // 2
    return 1j * np.concatenate([vectors[n:], -vectors[:n]])


@dataclass(frozen=True)
class NormalModes:
    """The modes bⱼ = uⱼ†r in which a Gaussian state is a product of thermal states."""

    occupations: Floats  # symplectic eigenvalues less 1/2, ascending
    vectors: Array  # the columns uⱼ, with σuⱼ = (nⱼ + 1/2) iΩuⱼ and uⱼ† iΩ uⱼ = 1

    @property
    def stretch(self) -> Floats:
        """‖uⱼ‖²: 1 without squeezing, and the factor by which an error in σ reaches nⱼ."""
        return np.square(np.abs(self.vectors)).sum(axis=0)


def normal_modes(covariance: Floats) -> NormalModes:
    """Return the Williamson decomposition; raise LinAlgError unless σ is positive definite.

    With σ = LLᵀ the symplectic eigenvalues are those of the Hermitian matrix Lᵀ iΩ L. So no
    inverse is formed, and the many equal eigenvalues of a nearly pure state do no harm.
    """
    n = len(covariance) // 2
    factor = np.linalg.cholesky(covariance)
    turned = commutator(factor)
    values, vectors = np.linalg.eigh(factor.T @ turned)
    values, vectors = values[n:], vectors[:, n:]
    with np.errstate(all="ignore"):
        return NormalModes(values - 0.5, turned @ vectors / np.sqrt(values))
