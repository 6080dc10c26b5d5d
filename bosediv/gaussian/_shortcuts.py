"""The usual formulas, for two plain states. Each gives None where it would cancel."""

import math

import numpy as np

from .._core.types import Floats
from ._forms import Form

_CANCELS = 2e-3  # a result under this share of its terms is left to the careful route


def _in_units(rho: Form, sigma: Form) -> tuple[Floats, Floats, Floats]:
    (V, first), (W, second) = rho.arrays, sigma.arrays
    if rho.hbar == sigma.hbar:
        return V / rho.hbar, W / rho.hbar, (first - second) / math.sqrt(rho.hbar)
    return V / rho.hbar, W / sigma.hbar, first / math.sqrt(rho.hbar) - second / math.sqrt(sigma.hbar)


def _is_moderate(shift: Floats) -> bool:
    return bool(abs(shift).max() < 1e100)


def relative_entropy(rho: Form, sigma: Form) -> float | None:
    """Return −S(ρ) − Tr[ρ ln σ], from the photons that ρ has in the normal modes of σ."""
    V, W, shift = _in_units(rho, sigma)
    if not _is_moderate(shift):
        return None
    n, factors = rho.modes, np.linalg.cholesky(np.array([V, W]))
    cross = factors[:, :n].mT @ factors[:, n:]
    first, second = 1j * (cross - cross.mT)  # LᵀiΩL has the eigenvalues ±(occupation + 1/2)
    x, (nu, vectors) = np.linalg.eigvalsh(first)[n:] - 0.5, np.linalg.eigh(second)
    turned = factors[1] @ vectors[:, n:]
    u, y = np.concatenate([turned[n:], -turned[:n]]), nu[n:] - 0.5
    widths = ((u.conj() * (V @ u)).real.sum(axis=0) + abs(shift @ u) ** 2) / nu[n:]
    energies = np.log1p(1 / y)
    terms = widths @ energies + np.log1p(y).sum()
    value = terms - energies.sum() / 2 - np.log1p(x).sum() - x @ np.log1p(1 / x)
    return float(value) if value > _CANCELS * terms else None


def fidelity(rho: Form, sigma: Form) -> float | None:
    """Return the fidelity by the formula of Banchi, Braunstein and Pirandola (2015)."""
    V, W, shift = _in_units(rho, sigma)
    if not _is_moderate(shift):
        return None
    n, total = rho.modes, V + W
    right = np.empty((2 * n, 2 * n + 1))
    right[:, :-1] = W[:, :n] @ V[n:] - W[:, n:] @ V[:n]  # WΩV, and then Ω/4
    right.flat[n : n * (2 * n + 1) : 2 * n + 2] += 0.25
    right.flat[n * (2 * n + 1) :: 2 * n + 2] -= 0.25
    right[:, -1] = shift
    solution = np.linalg.solve(total, right)
    if n == 1:  # the eigenvalues are ±iw/2, so their product is all that is needed
        (a, b, _), (c, d, _) = solution.tolist()
        gain = math.acosh(max(2 * math.sqrt(a * d - b * c), 1))
    else:
        gain = np.arccosh(np.maximum(2 * abs(np.linalg.eigvals(solution[:, :-1])), 1)).sum() / 2
    logarithm = gain - (np.linalg.slogdet(total)[1] + shift @ solution[:, -1]) / 2
    return math.exp(logarithm) if -700 < logarithm < -1e-8 else None
