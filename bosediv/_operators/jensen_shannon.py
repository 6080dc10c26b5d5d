"""The Jensen–Shannon divergence of S_BE, as the mean of D_BE from X and from Y to M = (X + Y)/2.

That sum has no cancellation, and X − M = (X − Y)/2 is nearly exact for close operators. But forming
M rounds away what is faint beside its norm, such as a background under a bright pure state. A pair
with a large error bound is tried again in the eigenbasis of its brighter operator, where M is
graded.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.accuracy import SECOND, Cause, ValueWithError, side_by_side
from .._core.inputs import Operators, Whole, additive, stack_shape
from .._core.kernels import mode_energy, mode_entropy
from .._core.linalg.spectra import Spectra, Spectrum, decompose, from_spectrum
from .._core.matrices import EPS, adjoint, chunks, hermitian_difference, hermitian_part
from .._core.substitution import substitutable
from .._core.types import Array, Floats, Operator, Tolerance
from .overlap import Overlap, overlap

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
    return additive(_with_error, tol, X=X, Y=Y).checked("JS_BE", "X or Y", _MEAN)


@np.errstate(all="ignore")
def _with_error(Xs: Operators, Ys: Operators) -> ValueWithError:
    shape = stack_shape(Xs, Ys)
    ix, iy = Xs.indices(shape).ravel(), Ys.indices(shape).ravel()
    xs, ys, result = Spectra(Xs, ix.size), Spectra(Ys, iy.size), ValueWithError.blank(ix.size)
    for part in chunks(ix.size, Xs.d**2):
        x, y = xs.take(ix[part]), ys.take(iy[part])
        X, Y = xs.matrices(ix[part]), ys.matrices(iy[part])
        norms = _norms(Xs, ix[part], x) / 2 + _norms(Ys, iy[part], y) / 2
        m = decompose(_mean(X / 2 + Y / 2, norms, Xs, Ys))
        found = _through_mean(x, y, m, hermitian_difference(X, Y) / 2)
        if len(again := np.flatnonzero(found.is_inaccurate & (x.cause + y.cause == 0))):
            second = _in_eigenbasis(x[again], y[again])
            is_better = second.error < found.error[again]
            found.put(again[is_better], ValueWithError(*(each[is_better] for each in second)))
        result.put(part, found)
    return result.reshape(shape)


def _norms(operators: Operators, which: Array, spectrum: Spectrum) -> Floats:
    return operators.whole.norms[which] if operators.whole else spectrum.values[:, -1]


def _mean(matrices: Array, norms: Floats, *pair: Operators) -> Operators:
    """Wrap the means so that the round-off which was admitted in the pair is admitted in them."""
    d = max(argument.whole.d if argument.whole else argument.d for argument in pair)
    eps, tol = max(argument.eps for argument in pair), max(argument.tol or 0.0 for argument in pair)
    shape, whole = (len(matrices), 1), Whole(2 * d, norms, np.arange(pair[0].d)[None])
    return Operators(_MEAN, hermitian_part(matrices), shape, shape, eps, tol or None, whole=whole)


def _through_mean(x: Spectrum, y: Spectrum, m: Spectrum, half: Array) -> ValueWithError:
    """Return (D(X‖M) + D(Y‖M))/2, given (X − Y)/2."""
    # M is rounded even if diagonal. It and X − Y still hold what was set to zero in X or Y.
    stray = sum(
        (_erased(spectrum)[:, :, None] * _overlaps(spectrum, m) ** 2).sum(axis=1)
        for spectrum in (x, y)
    )
    m = replace(m, errors=m.errors + np.where(m.values > 0, stray + EPS * m.values, 0.0))
    value, error, cause = side_by_side([_to_mean(x, y, m, half), _to_mean(y, x, m, -half)]).total()
    return ValueWithError(value / 2, error / 2, cause)


def _erased(spectrum: Spectrum) -> Floats:
    return np.where(spectrum.values == 0, np.maximum(spectrum.noise, spectrum.alternative) / 2, 0.0)


def _overlaps(first: Spectrum, second: Spectrum) -> Floats:
    return np.abs(adjoint(first.vectors) @ second.vectors)


def _to_mean(own: Spectrum, partner: Spectrum, m: Spectrum, difference: Array) -> ValueWithError:
    """Return D(Z‖M). Z cannot leave the support of M: weight that seems to was rounded away."""
    pair, d = overlap(own, m, difference), difference.shape[1]
    lost = 2 * (d * mode_entropy(pair.leak / d) + mode_entropy(pair.ambiguous).sum(axis=1))
    stray = _overlaps(own, partner) @ (_erased(partner)[:, :, None] * _overlaps(partner, m))
    bounds = pair.bounds + stray * difference.any(axis=(1, 2), keepdims=True)
    other = pair.alternative and _inside(pair.alternative)
    found = _inside(replace(pair, bounds=bounds, alternative=other)).with_error(always=True)
    cause = np.where(lost > found.error, SECOND + m.cause, found.cause)
    return ValueWithError(found.value, found.error + lost, cause)


def _inside(pair: Overlap) -> Overlap:
    return replace(pair, ambiguous=np.zeros_like(pair.ambiguous)).within_support()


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
