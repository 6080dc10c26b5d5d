"""The Jensen–Shannon divergence of S_BE, as the mean of D_BE from X and from Y to M = (X + Y)/2.

That sum has no cancellation, and X − M = (X − Y)/2 is nearly exact for close operators. But forming
M rounds away what is faint beside its norm, such as a background under a bright pure state. A pair
that would then lack six digits is computed again in multiprecision.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._core.accuracy import (
    SECOND,
    WARNING_THRESHOLD,
    ValueWithError,
    relative_error,
    side_by_side,
)
from .._core.inputs import Operators, Whole, additive
from .._core.kernels import mode_entropy
from .._core.linalg.spectra import Spectra, Spectrum, decompose
from .._core.matrices import (
    EPS,
    adjoint,
    hermitian_difference,
    hermitian_part,
    times_vector,
)
from .._core.precision import PARAMETER_ROUNDING, Budget, Multiprecision, Task, attempt
from .._core.precision import multiprecision as multi
from .._core.precision.refinement import operator_difficulty
from .._core.substitution import substitutable
from .._core.types import Array, BigFloat, Floats, Operator, Tolerance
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
    of_blocks = partial(in_chunks, partial(_with_error, Budget()))
    return additive(of_blocks, tol, X=X, Y=Y).checked("JS_BE", "X or Y", _MEAN)


def _with_error(budget: Budget, xs: Spectra, ys: Spectra, places: Array) -> ValueWithError:
    x, y, X, Y = xs.take(places), ys.take(places), xs.matrices(places), ys.matrices(places)
    norms = _norms(xs, places, x) / 2 + _norms(ys, places, y) / 2
    m, half = (
        _mean(X / 2 + Y / 2, norms, xs.operators, ys.operators),
        hermitian_difference(X, Y) / 2,
    )
    # M is rounded even if diagonal. It and X − Y still hold what was set to zero in X or Y.
    stray = sum(times_vector(_overlaps(m, own) ** 2, erased_by(own) / 2) for own in (x, y))
    m = replace(m, errors=m.errors + np.where(m.values > 0, stray + EPS * m.values, 0.0))
    value, error, cause = side_by_side([_to_mean(x, y, m, half), _to_mean(y, x, m, -half)]).total()
    value, error = value / 2, error / 2

    def task_of(i: int) -> Task:
        difficulty = operator_difficulty(np.append(x.values[i], y.values[i]), half[i])
        return Task(partial(_exact, X[i], Y[i], x.values[i], y.values[i]), difficulty)

    # No precision settles an ambiguous rank.
    shares = np.where(x.cause + y.cause > 0, 0, relative_error(error, value))
    for i, (exact, arithmetic) in budget.refine(shares, WARNING_THRESHOLD, task_of):
        # What is left is the rounding of the entries, to which close pure states are sensitive.
        moved = attempt(task_of(i).calculation, replace(arithmetic, seed=0))
        value[i], error[i] = exact, 4 * EPS / PARAMETER_ROUNDING * abs(moved - exact)
    return ValueWithError(value, error, cause)


def _norms(spectra: Spectra, places: Array, spectrum: Spectrum) -> Floats:
    whole = spectra.operators.whole
    return whole.norms[spectra.members(places)] if whole else spectrum.values[:, -1]


def _exact(X: Array, Y: Array, x: Floats, y: Floats, arithmetic: Multiprecision) -> BigFloat:
    """Evaluate the definition, for operators with the ranks of the spectra x and y."""
    first = multi.with_rank_of(hermitian_part(arithmetic.number(X + 0j)), x)
    second = multi.with_rank_of(hermitian_part(arithmetic.number(Y + 0j)), y)
    mean = multi.eigenvalues((multi.with_values(*first) + multi.with_values(*second)) / 2)
    return multi.total_entropy(mean) - multi.total_entropy(np.append(first[0], second[0])) / 2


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
