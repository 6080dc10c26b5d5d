"""The occupations and the entropy of a Gaussian state."""

from __future__ import annotations

import numpy as np

from ..._core.accuracy import Cause, ValueWithError
from ..._core.inputs import additive, is_fock
from ..._core.kernels import mode_entropy
from ..._core.linalg.spectra import from_spectrum
from ..._core.matrices import hermitian_part, require_finite
from ..._core.precision import SMALL
from ..._core.substitution import substitutable
from ..._core.types import Array, Floats
from ..._operators.entropy import entropy_with_error
from .._moments.replay import ExactState
from .._sources import readout
from .._sources.base import Description
from .._sources.fock import fock_states
from .._sources.thermal import Thermal
from .._state import StateLike, description_of
from .non_gaussian import fock_entropy


@substitutable
def occupation(state: StateLike) -> Array:
    """Return the occupation matrix ``X[j, k] = ⟨a_k† a_j⟩``, displacement included.

    A covariance in doubles holds occupations only to an absolute error near 1e-16, and eigenvalues
    within that error are returned as zero. D_BE of two such matrices is the states' relative
    entropy if neither is squeezed or displaced; in general it is not, and `relative_entropy` is
    needed.

    Parameters
    ----------
    state : State
        A Gaussian state of n modes, or a stack.

    Returns
    -------
    ndarray, shape (..., n, n)
        Hermitian, with the mean photon numbers on its diagonal.

    See Also
    --------
    thermal : The unsqueezed, undisplaced state with given occupations.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.occupation(bd.gaussian.State([[3, 0], [0, 3]], means=[2, 0])).real
    array([[2.]])
    """
    own = description_of(state, "state")
    if isinstance(own, Thermal):
        return hermitian_part(own.matrix.astype(complex))
    x, p = np.split(readout.means(own) / np.sqrt(2 * own.hbar), 2, axis=-1)
    with np.errstate(all="ignore"):
        X = readout.fluctuations(own) + from_spectrum(np.ones(1), (x + 1j * p)[..., None])
    require_finite("an occupation of the state", X)
    return X


@substitutable
def entropy(state: StateLike) -> float | Floats:
    """Return the von Neumann entropy in nats, ``Σ g(νⱼ/ħ − 1/2)`` over symplectic eigenvalues.

    Parameters
    ----------
    state : State, qutip.Qobj, or a list of them
        A ket or density matrix of QuTiP need not be Gaussian. `relative_entropy` has its rules.

    Returns
    -------
    float, or an array of the stack's shape
        The entropy, which is 0 for a pure state.

    See Also
    --------
    bosediv.entropy : Takes the occupation matrix of a thermal state.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.entropy(bd.gaussian.squeezed(3))
    0.0
    """
    if is_fock(state):
        return fock_entropy(fock_states(state, "state")).checked("the entropy", "the state")
    own = description_of(state, "state")
    found = rounded_entropy(own)
    if not isinstance(own, Thermal) or 2 * own.modes <= SMALL:
        own.refine(found.value, found.error, ExactState.entropy)
    return found.reshape(own.shape).checked("the entropy", "the state")


@np.errstate(all="ignore")
def rounded_entropy(state: Description) -> ValueWithError:
    """Return the entropies of the flattened stack, from doubles alone."""
    if isinstance(state, Thermal):
        found = additive(entropy_with_error, None, X=state.X).reshape((-1,))
        return found.mapped(np.array)
    if not np.any(state.counts.mixed) and not state.is_given:
        return ValueWithError.blank(len(state.flat_counts.mixed))
    modes, x = state.normal, state.normal.occupations
    value = mode_entropy(x).sum(axis=1)
    error = (mode_entropy(x + np.where(x > 0, modes.errors, 0)) - mode_entropy(x)).sum(axis=1)
    change = np.abs(mode_entropy(modes.alternative) - mode_entropy(x)).sum(axis=1)
    is_purity = (change > error) if state.is_given else state.flat_counts.is_ambiguous
    return ValueWithError(
        value, error + change, np.where(is_purity, Cause.PURITY, state.chief_cause)
    )
