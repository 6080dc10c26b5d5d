"""The occupations, the entropy and the relative entropy of Gaussian states."""

import math
from typing import Any

import numpy as np

from .._core.kernels import bregman_root, mode_energy, mode_entropy, weighted_square
from .._core.matrices import adjoint
from .._core.operators import computed
from .._core.spectra import decompose, from_spectrum
from .._core.types import Array, Floats
from ._state import State, as_state
from ._williamson import commutator, occupation_matrix


def occupation(state: State | Any) -> Array:
    """Return the occupation matrix ``X[j, k] = ⟨a_k† a_j⟩``, displacement included.

    A covariance holds occupations only to an absolute error near 1e-16, and eigenvalues within
    that error are returned as zero. D_BE of two such matrices is the states' relative entropy if
    neither is squeezed or displaced; in general it is not, and `relative_entropy` is needed.

    Returns
    -------
    ndarray, shape (n, n)

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.occupation(bd.gaussian.State([[3, 0], [0, 3]], means=[2, 0])).real
    array([[2.]])
    """
    state = as_state(state, "state")
    X = occupation_matrix(state.cov / state.hbar)
    spectrum = decompose(computed(X, "the occupation matrix", 2 * state._noise))
    if not spectrum.values.all():
        X = from_spectrum(spectrum.values[0], spectrum.vectors[0])
    x, p = np.split(state.means / math.sqrt(2 * state.hbar), 2)
    return X + from_spectrum(np.ones(1), (x + 1j * p)[:, None])


def entropy(state: State | Any) -> float:
    """Return the von Neumann entropy in nats, ``Σ g(νⱼ/ħ − 1/2)`` over symplectic eigenvalues.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.entropy(bd.gaussian.State([[4, 0], [0, 0.25]]))  # squeezed vacuum
    0.0
    """
    return float(mode_entropy(as_state(state, "state")._modes.occupations).sum())


@np.errstate(all="ignore")
def relative_entropy(rho: State | Any, sigma: State | Any) -> float:
    """Return the Umegaki relative entropy ``Tr[ρ (ln ρ − ln σ)]`` of two Gaussian states, in nats.

    It is ``inf`` unless ρ is in the vacuum of every pure normal mode of σ. The states may use
    different values of ħ.

    Raises
    ------
    ValueError
        If a state is unphysical or the numbers of modes differ.

    Examples
    --------
    >>> import bosediv as bd
    >>> coherent = bd.gaussian.State([[1, 0], [0, 1]], means=[2, 0])
    >>> thermal = bd.gaussian.State([[3, 0], [0, 3]])
    >>> round(bd.gaussian.relative_entropy(coherent, thermal), 10)  # 2 ln 2
    1.3862943611
    >>> bd.gaussian.relative_entropy(thermal, coherent)
    inf
    """
    rho, sigma = as_state(rho, "rho"), as_state(sigma, "sigma")
    if len(rho.cov) != len(sigma.cov):
        raise ValueError(
            "rho and sigma must have the same number of modes, "
            f"got {len(rho.cov) // 2} and {len(sigma.cov) // 2}"
        )
    # The normal modes of σ are bⱼ = Σᵢ (αᵢⱼ aᵢ + βᵢⱼ aᵢ†) + δⱼ in those of ρ, up to conjugation.
    x, y = rho._modes.occupations[:, None], sigma._modes.occupations[None, :]
    v, u = rho._modes.vectors, sigma._modes.vectors
    alpha, beta = np.abs(adjoint(v) @ commutator(u)), np.abs(v.T @ commutator(u))
    ratio = sigma.hbar / rho.hbar
    shift = (rho.means * math.sqrt(ratio) - sigma.means) / math.sqrt(sigma.hbar)
    delta = np.abs(shift @ u)
    if _leaves_support(rho, sigma, (alpha**2 * x + beta**2 * (x + 1)).sum(axis=0), delta):
        return math.inf

    # As for D_BE, close states give (x − y)α and (x + y + 1)β best through their difference.
    passive = np.abs(x - y) * alpha
    difference = (rho.cov * ratio - sigma.cov) / sigma.hbar
    if np.abs(difference).max() <= 0.5 * np.abs(sigma.cov).max() / sigma.hbar:
        moved = difference @ u
        passive, beta = np.abs(adjoint(v) @ moved), np.abs(v.T @ moved) / (x + y + 1)
    is_mixed = y > 0
    energy = np.where(is_mixed, mode_energy(y), 0.0)
    terms = weighted_square(passive * is_mixed, bregman_root(x, y))
    terms += beta**2 * (mode_entropy(x) + (x + 1) * energy - np.log1p(y))
    return float(terms.sum() + weighted_square(delta, np.sqrt(energy)).sum())


def _leaves_support(rho: State, sigma: State, photons: Floats, delta: Floats) -> bool:
    """Tell whether ρ puts more than round-off into the pure modes of σ.

    `photons` and `delta` are the fluctuations and the displacement of ρ in each mode of σ.
    """
    y, stretch = sigma._modes.occupations, sigma._modes.stretch
    is_pure = y == 0
    if not is_pure.any():
        return False
    probe = np.where(
        y == 0,
        1.0,
        -np.square(
            np.minimum(sigma._rounding * np.sqrt(stretch * stretch[is_pure].max()) / y, 1) / 4
        ),
    )
    if photons @ probe > (rho._noise + sigma._noise) * stretch[is_pure].sum():
        return True
    # A displacement is known to first order, so it is judged as an amplitude, not as photons.
    size = sum(np.abs(state.means).max() / math.sqrt(state.hbar) for state in (rho, sigma))
    blur = max(rho._precision, sigma._precision) * (1 + size) * math.sqrt(stretch.max()) ** 3
    tilt = 4 * np.sqrt(-probe[~is_pure]) @ delta[~is_pure]
    return bool(delta[is_pure].max() > blur + tilt)
