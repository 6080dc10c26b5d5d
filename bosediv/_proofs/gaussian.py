"""Enclosures of the entropies and divergences of Gaussian states, from their moments.

With ħ = 2 and Williamson's decomposition V = SνSᵀ, the symmetric matrix

    N = (V^½ ΩᵀVΩ V^½)^½

has each symplectic eigenvalue twice. Every matrix that the formulas need is a function of N:
S f(ν) Sᵀ = V^½ N⁻¹f(N) V^½ and S⁻ᵀ f(ν) S⁻¹ = V^−½ N f(N) V^−½. So S is never enclosed.

A mode has the Boltzmann factor a = (ν − 1)/(ν + 1), and a power ρ^p has a^p in its place. The Rényi
divergences follow from the overlap and the product of two Gaussian operators (Seshadreesan, Lami
and Wilde, arXiv:1706.09885).

Balls cannot show that a mode is exactly pure. That does no harm to an entropy, or to a divergence
of order below 1, which are continuous there. The others need a second state with no pure mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb, fmpq

from .._core.substitution import NotRigorousError
from .._core.symplectic import quadratures
from .._core.types import Array
from .divergence import mode_entropy
from .linalg import det, inv
from .matrices import identity
from .numbers import ZERO, Number, UndecidedError, sign
from .spectral import eigenvalues, increasing, logarithm, power, power_of_positive

_HALF = Number(fmpq(1, 2))
_NAME = "a covariance"


@dataclass(frozen=True, eq=False)
class EnclosedState:
    """The covariance and the means of a physical state, as arrays of `Number` in xxpp order."""

    cov: Array
    means: Array

    @cached_property
    def root(self) -> Array:
        return power(self.cov, _HALF, _NAME)

    @cached_property
    def squares(self) -> Array:
        """N²."""
        x, p = np.split(self.root, 2)
        rotated = np.vstack([p, -x])  # ΩV^½
        return rotated.T @ self.cov @ rotated

    @cached_property
    def occupations(self) -> list[Number]:
        """Of the normal modes: (ν − 1)/2."""
        return [(Number(square).apply("sqrt") - 1) / 2 for square in eigenvalues(self.squares)[::2]]

    @cached_property
    def normal(self) -> Array:
        """N."""
        return power(self.squares, _HALF, _NAME)

    @cached_property
    def boltzmann_factors(self) -> Array:
        one = identity(len(self.cov))
        return one - inv(self.normal + one) * 2

    def with_spectrum(self, function_of_normal: Array) -> Array:
        """Return S f(ν) Sᵀ, given f(N)."""
        return self.root @ inv(self.normal) @ function_of_normal @ self.root

    def reduced(self, modes: Array) -> "EnclosedState":
        rows = quadratures(modes, len(self.cov) // 2)
        return EnclosedState(self.cov[np.ix_(rows, rows)], self.means[rows])

    def require_mixed(self) -> None:
        if not self.occupations[0].re > 0:
            raise UndecidedError(
                "the second state of a divergence may have a pure mode, which ball arithmetic "
                "cannot confirm"
            )


def entropy(state: EnclosedState) -> Number:
    return Number(sum(mode_entropy(n.re) for n in state.occupations))


def relative_entropy(rho: EnclosedState, sigma: EnclosedState) -> Number:
    """Return −S(ρ) − Tr[ρ ln σ], where −ln σ is ¼ rᵀGr and a constant."""
    sigma.require_mixed()
    energies, inverse_root = -logarithm(sigma.boltzmann_factors, _NAME), inv(sigma.root)
    G = inverse_root @ sigma.normal @ energies @ inverse_root
    shift = rho.means - sigma.means
    constant = sum((n * (n + 1)).apply("log") for n in sigma.occupations) / 2
    return constant + (np.trace(G @ rho.cov) + shift @ G @ shift) / 4 - entropy(rho)


def occupation(state: EnclosedState) -> Array:
    """Return the matrix of ⟨a_k† a_j⟩, with a = (x + ip)/2."""
    second, n = state.cov + np.outer(state.means, state.means), len(state.cov) // 2
    real = (second[:n, :n] + second[n:, n:]) / 4 - identity(n) / 2
    imaginary = (second[n:, :n] - second[:n, n:]) / 4
    np.fill_diagonal(imaginary, Number(ZERO))
    return real + imaginary * Number(ZERO, fmpq(1))


def conditional_entropy(state: EnclosedState, modes: Array) -> Number:
    others = np.setdiff1d(np.arange(len(state.cov) // 2), modes)
    return entropy(state) - entropy(state.reduced(others))


def mutual_information(state: EnclosedState, modes: Array) -> Number:
    return entropy(state.reduced(modes)) - conditional_entropy(state, modes)


def log_negativity(state: EnclosedState, modes: Array) -> Number:
    """Return −Σ ln ν over the symplectic eigenvalues below 1 of the partial transpose."""
    signs = np.ones(len(state.cov), int)
    signs[len(signs) // 2 + modes] = -1
    transposed = EnclosedState(state.cov * np.outer(signs, signs), state.means)
    terms = (arb((2 * n + 1).re).log().min(arb(0)) for n in transposed.occupations)
    return Number(-sum(terms))


def fidelity(rho: EnclosedState, sigma: EnclosedState) -> Number:
    return (-renyi(rho, sigma, _HALF, is_petz=False)).apply("exp")


def renyi(rho: EnclosedState, sigma: EnclosedState, alpha: Number, *, is_petz: bool) -> Number:
    if not (alpha.is_real and alpha.re > 0 and arb(alpha.re).is_finite()):
        raise NotRigorousError("for states, only a finite order above 0 has a rigorous form")
    if sign(alpha.re - 1) == 0:
        return relative_entropy(rho, sigma)
    exponent = 1 - alpha if is_petz else (1 - alpha) / alpha
    if alpha > 1:
        sigma.require_mixed()
    B, C = _powered(sigma, abs(exponent))
    B = B * sign(exponent.re)
    width = (_powered(rho, alpha)[0] if is_petz else rho.cov) + B
    if alpha > 1 and sign(eigenvalues(width)[-1]) >= 0:
        return Number(arb.pos_inf())
    shift, inverse = rho.means - sigma.means, inv(width)
    # −ln Tr[ρ σ^p], with ρ^α normalised in place of ρ for Petz's
    overlap = (det(width / 2).item().apply("log") + shift @ inverse @ shift) / 2
    overlap = overlap - _log_trace(sigma, exponent)
    if is_petz:
        return (overlap - _log_trace(rho, alpha)) / (1 - alpha)
    sandwich = EnclosedState(B - C @ inverse @ C, shift)
    return (alpha * overlap - _log_trace(sandwich, alpha)) / (1 - alpha)


def _powered(state: EnclosedState, p: Number) -> tuple[Array, Array]:
    """Return the covariance of the normalised p-th power, and that with √(ν² − 1) for its ν."""
    root, one = power_of_positive(state.boltzmann_factors, p / 2), identity(len(state.cov))
    inverse = inv(one - root @ root)
    return state.with_spectrum(inverse * 2 - one), state.with_spectrum(root @ inverse * 2)


def _log_trace(state: EnclosedState, p: Number) -> Number:
    """Return ln Tr ρ^p = −Σ ln |(n + 1)^p − n^p|, continued to negative p by that formula."""
    total = Number(ZERO)
    for n in state.occupations:
        low = Number(increasing(lambda x: x ** arb(p.re), n.re)) if p > 0 else n**p
        total -= (((n + 1) ** p - low) * sign(p.re)).apply("log")
    return total
