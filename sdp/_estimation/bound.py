"""From a family of states and weights to the Holevo bound, whatever the parameters' units."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bosediv import AccuracyWarning, toolkit

from .._model.entries import Array
from .program import enclosure

_GOAL = 1e-6  # the largest relative error that passes without a warning
# Tangents are dependent if a combination of them is within this many times their estimated error.
_MARGIN = 10
_ROUND_OFF = 1e-14  # the least error that a tangent is taken to have
_ROUGHEST = 1e-5  # and the most: one that has no digits would make every other one dependent
_MOST_PARAMETERS = 50  # memory grows as the fourth power of their number


def holevo_bound(
    family: Callable[[Any], Any], theta: ArrayLike, *, weights: ArrayLike | None = None
) -> float:
    """Return the least ``Tr[weights · covariance]`` of an unbiased estimate of θ, per copy.

    Joint measurements on many copies of the Gaussian state ``family(theta)`` approach it. It lies
    between the larger of the SLD and RLD bounds and twice the SLD bound, and has six digits.

    Parameters
    ----------
    family : callable
        Takes θ and returns a Gaussian state, as in `bosediv.gaussian.fisher_information`.
    theta : array-like, shape (c,)
        The true values of at most 50 parameters, in any units.
    weights : array-like, shape (c, c) or (c,), optional
        A real positive semidefinite matrix, or its diagonal; by default the identity. A parameter
        of weight 0 is a nuisance parameter: unknown, but of no interest.

    Returns
    -------
    float
        It is ``inf`` if the weights count a combination of parameters that does not move the
        state, to within the error of the derivatives.

    Raises
    ------
    ValueError
        If there are over 50 parameters, or `weights` has the wrong shape or is not semidefinite.

    Warns
    -----
    bosediv.AccuracyWarning
        As `fisher_information` does, and if the parameters are too alike or too many for
        six digits.

    See Also
    --------
    bosediv.gaussian.fisher_information : The matrices behind the SLD and RLD bounds.

    Notes
    -----
    Memory grows as c⁴. With generic parameters of eight modes, 30 take half a minute and 0.6 GB,
    and 50 take over 15 minutes and over 2 GB.

    References
    ----------
    Chang, Genoni and Albarelli, arXiv:2504.17873 (2025).

    Albarelli, Tsang and Datta, arXiv:1911.11036 (2019).

    Examples
    --------
    Both quadratures of a displacement, in noise of one photon:

    >>> import sdp
    >>> from bosediv import channels, gaussian
    >>> def displaced(theta):
    ...     return channels.displacement(theta[0] + 1j * theta[1])(gaussian.thermal(1))
    >>> round(sdp.holevo_bound(displaced, [0, 0]), 6)
    2.0
    """
    count = toolkit.real_array(theta, "theta").size
    if count > _MOST_PARAMETERS:
        raise ValueError(
            f"theta has {count} parameters, but the limit is {_MOST_PARAMETERS}: "
            "the memory for the Holevo bound grows as the fourth power of their number"
        )
    factor = _factor(weights, count)
    with np.errstate(all="ignore"):
        value, share = _bound(toolkit.sld_tangents(family, theta), factor)
    if not share <= _GOAL:
        extent = f"off by {share:.1g} of itself" if share < 1 else "wrong"
        cause = (
            "some parameters can hardly be told apart, there are too many, or the derivatives are "
            "not accurate enough. Use combinations that change the state in different ways"
            if 1e-317 < value < math.inf
            else "it is beyond the range of double precision"
        )
        warnings.warn(f"the Holevo bound may be {extent}: {cause}", AccuracyWarning, stacklevel=2)
    return value


def _factor(weights: ArrayLike | None, count: int) -> Array:
    """Return a G with GGᵀ = weights, each row of which is accurate at its own scale."""
    if weights is None:
        return np.eye(count)
    matrix = toolkit.real_array(weights, "weights")
    if np.atleast_1d(matrix).shape not in ((count,), (count, count)):
        raise ValueError(
            f"weights must have shape ({count}, {count}) or ({count},) to match theta, "
            f"got {matrix.shape}"
        )
    matrix = matrix if matrix.ndim == 2 else np.diag(matrix.ravel())
    roots = np.sqrt(np.abs(matrix.diagonal()))[:, None]
    units = np.where(roots > 0, roots, 1.0)
    scaled = matrix / units / units.T
    if (scaled * (roots == 0)).any():
        raise ValueError(
            "weights is not positive semidefinite: a row with 0 on the diagonal has other entries"
        )
    name = "weights, scaled to a unit diagonal,"
    values, vectors, _ = toolkit.semidefinite_spectrum(scaled, name)
    return (roots * vectors.real * np.sqrt(values))[:, values > 0]


def _bound(found: toolkit.Tangents, G: Array) -> tuple[float, float]:
    """Return the bound and its relative error."""
    lengths = np.hypot.reduce(np.abs(np.hstack([found.vectors, found.singular])), axis=1)[:, None]
    error = max(float(np.linalg.norm(np.minimum(found.errors, _ROUGHEST))), _ROUND_OFF)
    lengths[lengths == 0] = 1
    tangents, G = (found.vectors / lengths).T, G / lengths
    if found.singular.any():  # what has infinite information is known exactly
        unknown = _split(found.singular.T / lengths.T, error)[3]
        tangents, G = tangents @ unknown, unknown.T @ G
    Q, sizes, directions, null = _split(tangents, error)
    drift = _MARGIN * error / sizes.min(initial=1)  # of the entries of a null vector
    null = np.where(np.abs(null) > drift, null, 0)
    if (np.abs(null.T @ G) > drift * ((null != 0).T @ np.abs(G))).any():
        return math.inf, 0.0
    F = directions.T @ G / sizes[:, None]
    if not F.any():
        return 0.0, 0.0
    if not (unit := np.hypot.reduce(F.ravel())) < math.inf:
        return math.inf, math.inf
    F, s = F / unit, np.append(found.commutators, -found.commutators)
    lower, upper = enclosure(Q, s, F)
    # An error of the tangents acts as one of the constraint on the estimator, Q†Y = F.
    share = 4 * error / sizes.min() + abs(upper - lower) / 2
    value = float((lower + upper) / 2 * unit * unit)
    return value, share if 1e-317 < value < math.inf else math.inf


def _split(columns: Array, error: float) -> tuple[Array, Array, Array, Array]:
    """Return the singular value decomposition over the reals, and the null space within the error.

    The left vectors hold each coordinate and its conjugate, so that their inner products are real.
    """
    n, c = columns.shape
    padded = np.vstack([columns.real, columns.imag, np.zeros((c, c))])
    left, sizes, rows = np.linalg.svd(padded, full_matrices=False)
    rank = np.count_nonzero(sizes > _MARGIN * error)
    half = (left[:n, :rank] + 1j * left[n : 2 * n, :rank]) * math.sqrt(0.5)
    return np.vstack([half, half.conj()]), sizes[:rank], rows[:rank].T, rows[rank:].T
