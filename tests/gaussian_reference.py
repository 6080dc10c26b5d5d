"""Gaussian states in mpmath, by the formulas of the literature, with ħ = 2 and xxpp order.

Call everything inside `mp.workdps`, with enough digits for the formulas to cancel.
"""

from functools import cached_property

import mpmath as mp
import numpy as np

from tests.reference import matrix, mode_entropy, trace


def omega(size):
    return matrix(np.kron([[0, 1], [-1, 0]], np.eye(size // 2)))


def real_part(A):
    return A.apply(mp.re)


class Reference:
    """A state. Its `pure` lowest symplectic eigenvalues are set to 1 exactly."""

    def __init__(self, cov, means=None, pure=None):
        self.given = cov if isinstance(cov, mp.matrix) else matrix(cov)
        self.given, self.size, self.pure = (self.given + self.given.T) / 2, self.given.rows, pure
        self.means = mp.matrix(self.size, 1) if means is None else mp.matrix(list(means))

    @cached_property
    def williamson(self):
        L, n = mp.cholesky(self.given), self.size // 2
        values, vectors = mp.eigh(L.T * (1j * omega(self.size)) * L)
        nu, edge = list(values[n:]), 1 + mp.mpf(10) ** (-mp.mp.dps * 3 // 4)
        columns = [L * vectors[:, n + j] / mp.sqrt(nu[j]) for j in range(n)]
        is_pure = [v < edge if self.pure is None else j < self.pure for j, v in enumerate(nu)]
        return [mp.mpf(1) if flag else v for v, flag in zip(nu, is_pure, strict=True)], columns

    @property
    def nu(self):
        return self.williamson[0]

    def mapped(self, function):
        """The covariance with each symplectic eigenvalue ν replaced by function(ν)."""
        terms = (
            2 * function(v) * real_part(c * c.H) for v, c in zip(*self.williamson, strict=True)
        )
        return sum(terms, mp.zeros(self.size))

    @cached_property
    def cov(self):
        return self.mapped(lambda v: v)

    def power(self, p):
        """The covariance of ρᵖ, and ln Tr ρᵖ."""
        cov = self.mapped(lambda v: ((v + 1) ** p + (v - 1) ** p) / ((v + 1) ** p - (v - 1) ** p))
        return cov, sum(mp.log(2**p / abs((v + 1) ** p - (v - 1) ** p)) for v in self.nu)

    @cached_property
    def gibbs(self):
        """G in ρ ∝ exp(−rᵀGr/2). The infinite energy of a pure mode is left out."""
        turn = omega(self.size)
        return turn.T * self.mapped(lambda v: mp.acoth(v) if v > 1 else 0) * turn

    def entropy(self):
        return sum(mode_entropy((v - 1) / 2) for v in self.nu)

    def through(self, K, N=0, shift=0):
        return Reference(K * self.given * K.T + N, K * self.means + shift)

    def reduced(self, modes):
        rows = [*modes, *(self.size // 2 + j for j in modes)]
        return self.through(matrix(np.eye(self.size)[rows]))

    def log_negativity(self, modes):
        signs = [-1 if j - self.size // 2 in modes else 1 for j in range(self.size)]
        mirror = mp.diag(signs) * self.cov * mp.diag(signs)
        return -sum(mp.log(v) for v in Reference(mirror, pure=0).nu if v < 1)


def _overlap(total, shift):
    return -mp.log(abs(mp.det(total / 2))) / 2 - (shift.T * mp.lu_solve(total, shift))[0] / 2


def _is_definite(A):
    return mp.eigh(A, eigvals_only=True)[0] > 0


def relative_entropy(rho, sigma):
    """For a σ without pure modes, as are `variance` and all orders above 1."""
    shift = rho.means - sigma.means
    energy = trace(sigma.gibbs * (rho.cov + shift * shift.T)) / 2
    return energy + sum(mp.log((v * v - 1) / 4) for v in sigma.nu) / 2 - rho.entropy()


def variance(rho, sigma):
    gap, V, turn = rho.gibbs - sigma.gibbs, rho.cov, omega(rho.size)
    force = sigma.gibbs * (rho.means - sigma.means)
    return trace(gap * V * gap * V + gap * turn * gap * turn) / 2 + (force.T * V * force)[0]


def log_overlap(rho, sigma, s):
    """ln Tr[ρˢσ¹⁻ˢ]."""
    (A, a), (B, b) = rho.power(s), sigma.power(1 - s)
    if s > 1 and not _is_definite(-A - B):
        return mp.inf
    return a + b + _overlap(A + B, rho.means - sigma.means)


def petz(rho, sigma, alpha):
    return log_overlap(rho, sigma, mp.mpf(alpha)) / (mp.mpf(alpha) - 1)


def sandwiched(rho, sigma, alpha):
    alpha = mp.mpf(10) ** 25 if alpha == np.inf else mp.mpf(alpha)
    p = (1 - alpha) / alpha
    B, b = sigma.power(p)
    if alpha > 1 and not _is_definite(-B - rho.cov):
        return mp.inf
    C = sigma.mapped(lambda v: 2 * (v * v - 1) ** (p / 2) / ((v + 1) ** p - (v - 1) ** p))
    pure = max(rho.nu.count(1), sigma.nu.count(1))
    inside = Reference(B - C * mp.inverse(rho.cov + B) * C, pure=pure)
    rest = sum(mp.log(2**alpha / ((v + 1) ** alpha - max(v - 1, 0) ** alpha)) for v in inside.nu)
    return (alpha * (b + _overlap(rho.cov + B, rho.means - sigma.means)) + rest) / (alpha - 1)


def gate(U, V=None):
    """The symplectic matrix of a → Ua + Va†."""
    U = mp.matrix(U)
    V, n = U * 0 if V is None else mp.matrix(V), U.rows
    S = mp.zeros(2 * n)
    S[:n, :n], S[:n, n:] = real_part(U + V), real_part(1j * (U - V))
    S[n:, :n], S[n:, n:] = real_part(-1j * (U + V)), real_part(U - V)
    return S


def thermal(X):
    return Reference(gate(2 * matrix(X) + mp.eye(len(X))))
