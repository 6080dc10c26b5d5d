"""A state's own numbers in doubles, from a replay where the running ones have lost digits."""

import math

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, Cause, ValueWithError, relative_error, warn
from ..._core.linalg.spectra import from_spectrum
from ..._core.matrices import EPS, element_name, symmetric_part
from ..._core.precision import Budget
from ..._core.precision import multiprecision as multi
from ..._core.precision.refinement import note_zero_if
from ..._core.types import Array, Floats
from .._moments.moments import rounding
from .._moments.replay import ExactState
from .._moments.williamson import occupation_matrix
from .admission import CLEAN
from .base import Description, Readout
from .recipe import Prepared
from .thermal import Thermal

# A matrix whose error bound is under this has, in practice, the few roundings with which `State`
# still sees its pure modes as pure. It is made that accurate if that takes no noticeable time.
_LAST_DIGITS = 128 * EPS
_NO_TIME = 0.05


def _entries(state: Description, values: Array, shares: Floats, calculation: Readout) -> None:
    """Replay the members whose entries have too large a relative error."""
    is_quick = values.ndim == 3 and len(shares) * state.seconds < _NO_TIME
    goal = _LAST_DIGITS if is_quick else None
    state.refine(values, shares, calculation, scale=1, blocks=[], goal=goal)


def _report(state: Description, shares: Floats, what: str) -> None:
    if not shares.max() <= WARNING_THRESHOLD:
        name = element_name("the state", state.shape, np.nan_to_num(shares, nan=np.inf).argmax())
        reason = "larger ones have cancelled, and the state is too large for multiprecision"
        if state.chief_cause == Cause.PURITY:
            reason = "a mode that is pure to within tol or round-off was treated as pure"
        warn(f"{what} of {name} may be off by {shares.max():.1g} of itself, because {reason}")


def report_erased(state: Description, what: str) -> None:
    """Warn if photons that may be real were taken from a nearly pure mode, as `tol` does."""
    if (is_ambiguous := state.flat_counts.is_ambiguous).any():
        photons = state.normal.weigh(state.start.flat().bounds.error)
        _report(state, 2 * photons.max(axis=1) * is_ambiguous, what)


@np.errstate(all="ignore")
def covariance(state: Description) -> Floats:
    cov, _, hbar = state.arrays
    cov = symmetric_part(cov)
    if isinstance(state, Prepared):
        moments, size = state.moments, 2 * state.modes
        shares = (moments.rows(moments.bounds.error) / moments.diagonal).max(axis=-1).reshape(-1)

        cov = np.ascontiguousarray(cov)
        _entries(
            state,
            cov.reshape(-1, size, size),
            shares,
            lambda exact: symmetric_part(exact.cov) * (hbar / 2),
        )
        _report(state, shares, "a variance")
    return cov if hbar == state.hbar else cov * (state.hbar / hbar)


@np.errstate(all="ignore")
def means(state: Description) -> Floats:
    _, values, hbar = state.arrays
    values = np.array(values, order="C")
    if isinstance(state, Prepared) and (mean_error := state.moments.bounds.mean_error) is not None:
        flat = values.reshape(-1, 2 * state.modes)
        errors = np.sqrt(hbar * state.moments.rows(mean_error).max(axis=-1).reshape(-1))
        sizes = np.abs(flat).max(axis=1)
        shares = relative_error(errors, sizes)
        _entries(
            state,
            flat,
            shares,
            lambda exact: exact.means * (hbar / 2) ** 0.5,
        )
        _report(state, np.minimum(shares, errors / math.sqrt(hbar)), "a mean")
    return values * math.sqrt(state.hbar / hbar)


@np.errstate(all="ignore")
def fluctuations(state: Description) -> Array:
    """Return the occupation matrix less the displacement. What is lost in round-off is zero."""
    moments, n = state.moments, state.modes
    X = np.ascontiguousarray(occupation_matrix(moments.cov / moments.hbar))
    error, noise = (moments.rows(moments.bounds[i]) for i in (0, 2))
    if not state.is_given:
        noise = noise + CLEAN * (error + rounding(2 * n) * moments.diagonal)
    roots = np.sqrt(noise[..., :n] + noise[..., n:])[..., None]
    values, vectors = np.linalg.eigh(X / roots / roots.mT)
    cleaned = from_spectrum(np.where(values > 1, values, 0.0), roots * vectors)
    X = np.ascontiguousarray(np.where(values[..., :1, None] > 1, X, cleaned))
    if not state.is_given:
        errors = (error[..., :n] + error[..., n:]) / 2
        shares = relative_error(errors, X.diagonal(axis1=-2, axis2=-1).real)

        shares = np.abs(shares).max(axis=-1).reshape(-1)
        _entries(
            state,
            X.reshape(-1, n, n),
            shares,
            lambda exact: occupation_matrix(multi.as_complex(exact.cov / 2)),
        )
        _report(state, np.where(state.flat_counts.is_ambiguous, shares, 0), "an occupation")
    return X


def symplectic_eigenvalues(state: Description) -> Floats:
    modes = state.normal
    values = np.sort(modes.occupations, axis=1) + 0.5
    shares = modes.vector_errors.max(axis=1) * (state.flat_counts.mixed > 0)

    is_refined = state.refine(
        values, shares, lambda exact: np.sort(exact.occupations() + 0.5), scale=1
    )
    shares[is_refined & state.is_given] = 0  # they are then exact for the numbers as given
    if state.is_given:
        report_erased(state, "a symplectic eigenvalue")
    values *= state.hbar
    found = ValueWithError(
        values, values * shares[:, None], np.full(values.shape, state.chief_cause)
    )
    shape = (*state.shape, state.modes)
    return np.asarray(found.reshape(shape).checked("symplectic_eigenvalues", "the state"))


def pure_modes(state: Description, seconds: float = 1.0) -> int:
    """Count the pure modes of one state, in multiprecision if needed and within `seconds`."""
    if isinstance(state, Thermal):
        return state.pure_modes
    counts = np.count_nonzero(state.normal.occupations == 0, axis=1).astype(float)
    is_open = state.normal.is_undecided & (not state.is_given)

    def count(exact: ExactState) -> int:
        note_zero_if(found := sum(exact.occupations() == 0))
        return found

    state.refine(counts, np.where(is_open, np.inf, 0), count, budget=Budget(seconds, 0))
    return int(counts[0])
