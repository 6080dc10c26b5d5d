"""The Jensen–Shannon divergence of S_BE, as the mean of D_BE from X and from Y to M = (X + Y)/2.

That sum has no cancellation, and X − M = (X − Y)/2 is nearly exact for close operators. But forming
M rounds away what is faint beside its norm, such as a background under a bright pure state. A pair
with a large error bound is tried again in the eigenbasis of its brighter operator, where M is
graded.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from .._core.accuracy import (
    SECOND,
    Cause,
    ValueWithError,
    side_by_side,
)
from .._core.inputs import Operators, Whole, additive
from .._core.kernels import mode_energy, mode_entropy
from .._core.linalg.spectra import Spectra, Spectrum, decompose, from_spectrum
from .._core.matrices import (
    EPS,
    adjoint,
    hermitian_difference,
    hermitian_part,
    times_vector,
)
from .._core.substitution import substitutable
from .._core.types import Array, Floats, Operator, Tolerance
from .overlap import erased_by, in_chunks, overlap

_MEAN = "(X + Y)/2"


@substitutable
def jensen_shannon(X: Operator, Y: Operator, *, tol: Tolerance = None) -> float | Floats:
    """Return ``S_BE((X + Y)/2) − (S_BE(X) + S_BE(Y))/2``, in nats.

    It is symmetric and always finite, and its square root is a metric. Like `relative_entropy`, it
    keeps its relative accuracy for nearly equal, very faint, very bright and graded operators.

    Parameters
    ----------
    X, Y : operator, shape (..., d, d)
        Positive semidefinite, with any supports. Stacks broadcast.
    tol : float or a pair, optional
        As in `relative_entropy`.

    Returns
    -------
    float, or an array of the broadcast stack shape
        The divergence, which is 0 only for X = Y.

    Raises
    ------
    ValueError
        As `relative_entropy` does.

    Warns
    -----
    AccuracyWarning
        If ill conditioning, an uncertain rank or `tol` may have cost a result its sixth digit.

    See Also
    --------
    relative_entropy, centroid

    References
    ----------
    Sra, arXiv:1110.1773.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.jensen_shannon([2, 0], [0, 2]), 10)  # 6 ln 2 − 3 ln 3
    0.8630462174
    """
    found = additive(partial(in_chunks, _with_error), tol, X=X, Y=Y)
    return found.checked("JS_BE", "X or Y", _MEAN)


def _with_error(xs: Spectra, ys: Spectra, places: Array) -> ValueWithError:
    x, y, X, Y = xs.take(places), ys.take(places), xs.matrices(places), ys.matrices(places)
    norms = _norms(xs, places, x) / 2 + _norms(ys, places, y) / 2
    m = _mean(X / 2 + Y / 2, norms, xs.operators, ys.operators)
    found = _through_mean(x, y, m, hermitian_difference(X, Y) / 2)
    if (again := found.is_inaccurate & (x.cause + y.cause == 0)).any():
        first = found.mapped(itemgetter(again))
        found.put(again, first.or_better(_in_eigenbasis(x[again], y[again])))
    return found


def _through_mean(x: Spectrum, y: Spectrum, m: Spectrum, half: Array) -> ValueWithError:
    """Return (D(X‖M) + D(Y‖M))/2, given (X − Y)/2."""
    # M is rounded even if diagonal. It and X − Y still hold what was set to zero in X or Y.
    stray = sum(times_vector(_overlaps(m, own) ** 2, erased_by(own) / 2) for own in (x, y))
    m = replace(m, errors=m.errors + np.where(m.values > 0, stray + EPS * m.values, 0.0))
    value, error, cause = side_by_side([_to_mean(x, y, m, half), _to_mean(y, x, m, -half)]).total()
    return ValueWithError(value / 2, error / 2, cause)


def _norms(spectra: Spectra, places: Array, spectrum: Spectrum) -> Floats:
    whole = spectra.operators.whole
    return whole.norms[spectra.members(places)] if whole else spectrum.values[:, -1]


def _mean(M: Array, norms: Floats, Xs: Operators, Ys: Operators) -> Spectrum:
    """Decompose the means. The round-off that was admitted in the pair is admitted in them."""
    eps, tol, shape = max(Xs.eps, Ys.eps), max(Xs.tol or 0, Ys.tol or 0) or None, (len(M), 1)
    whole = Whole(2 * Xs.modes, norms, np.arange(Xs.d)[None])
    return decompose(Operators(_MEAN, hermitian_part(M), shape, shape, eps, tol, whole=whole))


def _overlaps(first: Spectrum, second: Spectrum) -> Floats:
    return np.abs(adjoint(first.vectors) @ second.vectors)


def _to_mean(own: Spectrum, partner: Spectrum, m: Spectrum, difference: Array) -> ValueWithError:
    """Return D(Z‖M). Z cannot leave the support of M: weight that seems to was rounded away."""
    pair, d = overlap(own, m, difference), difference.shape[1]
    lost = 2 * (d * mode_entropy(pair.leak / d) + mode_entropy(pair.ambiguous).sum(axis=1))
    stray = _overlaps(own, partner) @ (erased_by(partner)[:, :, None] / 2 * _overlaps(partner, m))
    bounds = pair.bounds + stray * difference.any(axis=(1, 2), keepdims=True)
    found = replace(pair, bounds=bounds).inside().with_error(always=True)
    cause = np.where(lost > found.error, SECOND + m.cause, found.cause)
    return ValueWithError(found.value, found.error + lost, cause)


def _in_eigenbasis(x: Spectrum, y: Spectrum) -> ValueWithError:
    """Rebuild the pair where its brighter operator is diagonal, and add what that may change."""
    is_first = (x.values.max(axis=1) >= y.values.max(axis=1))[:, None, None]
    inner, identity = adjoint(x.vectors) @ y.vectors, np.eye(x.values.shape[1])
    x = replace(x, vectors=np.where(is_first, identity, adjoint(inner)))
    y = replace(y, vectors=np.where(is_first, inner, identity))
    X, Y = (from_spectrum(spectrum.values, spectrum.vectors) for spectrum in (x, y))
    m = _as_given(X / 2 + Y / 2)
    found = _through_mean(_as_given(X), _as_given(Y), m, (X - Y) / 2)
    return found._replace(error=found.error + _effect_of_errors(x, m) + _effect_of_errors(y, m))


def _as_given(matrices: Array) -> Spectrum:
    """Decompose matrices of our own, whose faint rows are known not to be round-off."""
    spectrum = decompose(Operators(_MEAN, matrices, matrices.shape[:1], matrices.shape[:1]))
    is_row = spectrum.cause == Cause.NOISE
    other = np.where(
        is_row[:, None], np.maximum(spectrum.values, spectrum.alternative), spectrum.alternative
    )
    is_settled = (other == spectrum.values).all(axis=1)
    return replace(
        spectrum, alternative=other, cause=np.where(is_settled, Cause.CONDITION, spectrum.cause)
    )


def _effect_of_errors(own: Spectrum, m: Spectrum) -> Floats:
    """Bound Tr[(k(M) − k(Z)) δZ] for the errors δZ of a decomposition, which keep its rank."""
    values, errors = own.values[:, :, None], own.errors[:, :, None]
    inner = _overlaps(own, m)
    bounds = np.sqrt(errors) * np.sqrt((errors * inner**2).sum(axis=1, keepdims=True))
    tilt = bounds / values
    means = np.maximum(m.values[:, None, :], tilt * bounds)
    slopes = np.abs(mode_energy(means) - mode_energy(values))
    return np.where((values > 0) & (bounds > 0), slopes * (inner + tilt) * bounds, 0.0).sum(
        axis=(1, 2)
    )
