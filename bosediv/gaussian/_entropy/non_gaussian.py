"""Any state against a Gaussian one (Marian and Marian, arXiv:1308.2939).

ln σ is quadratic, so its mean is the same in ρ as in the Gaussian state ρ_G with the moments of ρ.
Hence D(ρ‖σ) = D(ρ_G‖σ) + S(ρ_G) − S(ρ), and σ needs no cut-off. The difference of the entropies is
the non-Gaussianity of ρ, which is never negative.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core.accuracy import Cause, ValueWithError, relative_error
from ..._core.linalg.spectra import from_spectrum
from ..._core.matrices import EPS, flat_places, is_diagonal
from ..._core.precision import BUILT_GOAL, Budget, Multiprecision, Task, decomposition_seconds
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, BigFloat, Floats
from .._sources.base import Description
from .._sources.fock import Fock, fock_states
from .._sources.recipe import gathered
from .._state import State, state_of

_POLISHING = 2.0  # nominal seconds for digits beyond the sixth


def from_qutip(rho: Any) -> State:
    """Return the Gaussian state with the same means and covariance as a state of QuTiP.

    A normal mode that is pure but for the rounding of ρ's entries is taken as pure.

    Parameters
    ----------
    rho : qutip.Qobj, or a list of them
        A normalised ket or density matrix in Fock space. Each tensor factor is a mode, and a list
        gives a stack. `relative_entropy` has the rules for its entries.

    Returns
    -------
    State
        The Gaussian state that is nearest to ρ in relative entropy.

    See Also
    --------
    State.to_qutip : The other direction.

    References
    ----------
    Marian and Marian, arXiv:1308.2939.

    Examples
    --------
    >>> import qutip, bosediv as bd
    >>> bd.gaussian.from_qutip(qutip.fock(5, 1)).cov
    array([[3., 0.],
           [0., 3.]])
    """
    return state_of(gaussian_part(fock_states(rho, "rho")))


def gaussian_part(states: Array) -> Description:
    return gathered(list(states.flat), flat_places(states.shape))


def _information(p: Floats) -> Floats:
    return -p * np.log(np.where(p > 0, p, 1))


def _entropy(values: Floats) -> float:
    """The largest probability is 1 less the others, which it may be too near 1 to show."""
    others = values[:-1] / values.sum()
    return float(_information(others).sum() - (1 - others.sum()) * np.log1p(-others.sum()))


def _rounded_entropy(state: Fock) -> tuple[float, float]:
    p, errors, has_gap, _ = state.spectrum
    moved = _information(p + errors * ((p > 0) | (not has_gap))) - _information(p)
    return _entropy(p), 4 * EPS * _entropy(p) + float(np.abs(moved[:-1]).sum())


def _exact_entropy(state: Fock) -> BigFloat:
    rho, spectrum = state.entries, state.spectrum
    rank = np.count_nonzero(spectrum.values) if spectrum.has_gap else len(rho)
    if rank == 1:
        return multi.promote(0)
    if is_diagonal(rho):
        values = multi.promote(np.sort(rho.diagonal().real))
    else:
        values = multi.eigenvalues(multi.promote(rho))
    p = [value for value in values[-rank:] if value > 0]
    total = sum(p, multi.promote(0))
    return total.log() - sum(weight * weight.log() for weight in p) / total


def _rows(state: Fock) -> int:
    """Return the size of the decomposition that the exact entropy takes."""
    is_pure = state.spectrum.has_gap and np.count_nonzero(state.spectrum.values) == 1
    return 1 if is_pure or is_diagonal(state.entries) else len(state.entries)


def _task(state: Fock, *, is_gap: bool) -> Task:
    """Return the task that gives the entropy, or else its gap to that of the Gaussian state."""
    own, rows = state.difficulty(0), _rows(state)
    seconds = own.seconds + decomposition_seconds(rows)

    def calculation(arithmetic: Multiprecision) -> BigFloat:
        value = _exact_entropy(state)
        return state.exact(0, arithmetic).entropy() - value if is_gap else value

    return Task(calculation, own._replace(rows=max(rows, own.rows), seconds=seconds))


def _improve(found: ValueWithError, states: Array, scales: Floats, *, is_gap: bool) -> None:
    """Refine a flat stack. The negative eigenvalues that a solver left show its own error."""
    inherent = np.array([2 * _information(state.spectrum.negative).sum() for state in states.flat])
    errors = relative_error(found.error * (found.error > inherent), scales)
    for i, better in Budget(polishing=_POLISHING).refine(
        errors, BUILT_GOAL, lambda i: _task(states.flat[i], is_gap=is_gap)
    ):
        found.value[i], found.error[i] = better.value, 0
    found.error[:], found.cause[:] = found.error + inherent, Cause.FOCK


def fock_entropy(states: Array) -> ValueWithError:
    found = ValueWithError.blank(states.size)
    found.value[:], found.error[:] = np.transpose(
        [_rounded_entropy(state) for state in states.flat]
    )
    _improve(found, states, found.value, is_gap=False)
    return found.reshape(states.shape)


def leaked_photons(rho: Description, sigma: Description) -> Floats:
    """Return the photons that ρ has in the pure modes of σ."""
    first, second, modes = rho.moments, sigma.moments.in_units(2.0), sigma.normal
    moved = (first.means - second.means)[..., None]
    projector = from_spectrum(modes.occupations == 0, modes.vectors).real.reshape(second.cov.shape)
    return (projector * (first.cov - second.cov + moved * moved.mT)).sum(axis=(-2, -1)) / 2


def with_non_gaussianity(
    divergence: ValueWithError, gaussian_entropy: ValueWithError, states: Array, leak: Floats
) -> ValueWithError:
    """Turn D(ρ_G‖σ) into D(ρ‖σ), given the flat stack of S(ρ_G) and the leaked photons."""
    values, errors = np.transpose([_rounded_entropy(state) for state in states.flat])
    gap = ValueWithError.blank(states.size)
    gap.value[:] = gaussian_entropy.value - values
    gap.error[:] = gaussian_entropy.error + errors + 4 * EPS * gaussian_entropy.value
    # Each ρ must be accurate enough for the nearest σ that it meets.
    places = flat_places(states.shape, divergence.value.shape)
    nearest = np.full(states.size, np.inf)
    np.minimum.at(nearest, places.ravel(), divergence.value.ravel())
    _improve(gap, states, nearest + np.abs(gap.value), is_gap=True)
    value, error = np.maximum(gap.value, 0)[places], gap.error[places]
    doubtful = np.array([state.doubtful_photons for state in states.flat])[places]
    error = np.where(np.isinf(divergence.value) & (abs(leak) < doubtful), np.inf, error)
    cause = np.where(error > divergence.error, Cause.FOCK, divergence.cause)
    totals = divergence.value + value, divergence.error + error
    return ValueWithError(np.asarray(totals[0]), np.asarray(totals[1]), cause)
