"""The textbook formulas, for two well-conditioned states. Each gives None where it would cancel.

Covariances are in units of ħ.
"""

import functools
import math

import numpy as np

from ..._core.linalg import lapack
from ..._core.symplectic import symplectic_form
from ..._core.types import Array, Floats
from .moments import Moments

_MARGIN = 1e-4  # the least occupation, as a share of the largest variance
_DIGITS = 1e12  # the least occupation, as a multiple of its error
_CANCELS = 2e-3  # a result under this share of its terms is left to the general route


@functools.lru_cache(maxsize=8)
def _constants(size: int) -> tuple[Array, Floats, Floats]:
    """Return iΩ/2, Ω and the margin."""
    omega = symplectic_form(size)
    return 0.5j * omega, omega, _MARGIN * np.eye(size)


def is_well_conditioned(cov: Floats, hbar: float) -> bool:
    """Tell whether one state is far from pure in every mode, and neither too squeezed nor uneven.

    Its occupations then have twelve digits, however they are computed.
    """
    half, _, margin = _constants(len(cov))
    top = max(cov.diagonal().tolist())
    if not 1e-100 < top / hbar < 1e100:
        return False
    return lapack.cholesky(hbar * half + (cov - top * margin)) is not None


def are_well_conditioned(moments: Moments) -> bool:
    """Tell the same of computed moments, whose errors must leave those digits too."""
    cov, (error, mean_error) = moments.cov, moments.bounds[:2]
    if mean_error is not None and not moments.rows(mean_error).sum() * _DIGITS**2 < 1:
        return False
    if error is not None:
        margin = error if error.ndim == 2 else np.diag(error)
        if not margin.trace() < 1e100:
            return False
        cov = cov - (_DIGITS * moments.hbar) * margin
    return is_well_conditioned(cov, moments.hbar)


def relative_entropy(V: Floats, W: Floats, shift: Floats) -> float | None:
    """Return −S(ρ) − Tr[ρ ln σ], from the photons that ρ has in the normal modes of σ."""
    n, omega = len(V) // 2, _constants(len(V))[1]
    first, second = lapack.cholesky(V), lapack.cholesky(W)
    # With a covariance RᵀR, the eigenvalues of iRΩRᵀ are ±(occupation + 1/2).
    twisted = omega.dot(second.T)
    mu = lapack.eigvalsh(1j * first.dot(omega).dot(first.T))
    nu, vectors = lapack.eigh(1j * second.dot(twisted))
    u = twisted.dot(vectors[:, n:])
    widths = (u.conj() * (V + shift[:, None] * shift).dot(u)).real.sum(axis=0)
    terms = value = 0.0
    for x, y, width in zip(
        *((values[n:] - 0.5).tolist() for values in (mu, nu)), widths.tolist(), strict=True
    ):
        energy = math.log1p(1 / y)
        terms += width / (y + 0.5) * energy + math.log1p(y)
        value -= energy / 2 + math.log1p(x) + x * math.log1p(1 / x)
    return terms + value if terms + value > _CANCELS * terms else None


def fidelity(V: Floats, W: Floats, shift: Floats) -> float | None:
    """Return the fidelity by the formula of Banchi, Braunstein and Pirandola (2015)."""
    omega, factor = _constants(len(V))[1], lapack.cholesky(V + W)
    inverse = lapack.triangular_inverse(factor)
    # This is similar to (V + W)⁻¹(WΩV + Ω/4), whose eigenvalues are ±iw/2.
    auxiliary = inverse.T.dot(W.dot(omega).dot(V) + omega / 4).dot(inverse)
    halves = lapack.imaginary_eigenvalues(auxiliary)
    gain = sum(math.acosh(2 * half) for half in halves.tolist() if half > 0.5)
    scaled = shift.dot(inverse)
    logarithm = gain - sum(map(math.log, factor.diagonal().tolist())) - scaled.dot(scaled) / 2
    return math.exp(logarithm) if -700 < logarithm < -1e-8 else None
