"""The Bose–Einstein relative entropy."""

from __future__ import annotations

import numpy as np

from .._core.accuracy import ValueWithError
from .._core.inputs import (
    Operators,
    additive,
    common_shape,
    is_plain_diagonal,
    real_array,
    require_aligned,
    unwrapped,
)
from .._core.kernels import mode_divergence
from .._core.linalg.spectra import Spectra
from .._core.matrices import (
    as_view,
    chunks,
    float_or_array,
    hermitian_difference,
    require_all,
    require_entries,
)
from .._core.substitution import substitutable
from .._core.types import Array, Floats, Operator, Tolerance
from .overlap import in_chunks, overlap, relative_distance
from .trace_form import (
    combine,
    energy_in_basis,
    is_accurate_reference,
    is_unaltered,
    small_ordinary_pair,
    traces_of,
)

# Closer than this in ‖X − Y‖/‖Y‖, the defining formula always cancels too much to be worth trying.
_TOO_CLOSE = 0.05


@substitutable
def relative_entropy(X: Operator, Y: Operator, *, tol: Tolerance = None) -> float | Floats:
    """Return the Bose–Einstein relative entropy D_BE(X‖Y), in nats.

    ``D_BE(X‖Y) = Tr[X ln X − X ln Y] − Tr[(X + I) ln(X + I) − (X + I) ln(Y + I)]``. It is never
    negative, exactly 0 for X = Y, and ``inf`` if X has weight outside the support of Y. It keeps
    its relative accuracy for nearly equal, very faint, very bright and graded operators.

    Parameters
    ----------
    X, Y : operator, shape (..., d, d)
        Positive semidefinite, of any trace: an array-like, a SciPy sparse matrix or a
        `qutip.Qobj`. A number is one mode, a 1-D array is a diagonal, and a ket is its projector.
        Stacks broadcast.
    tol : float or a pair, optional
        The error of the data, relative to the norm. Eigenvalues, asymmetries and weight outside the
        support of Y are treated as zero up to this size. By default only round-off is. A pair gives
        one tolerance for X and one for Y, and either may be None.

    Returns
    -------
    float, or an array of the broadcast stack shape
        D_BE, which is the relative entropy of the thermal states with the occupations X and Y.

    Raises
    ------
    ValueError
        If an operator is empty, not square, not finite, not Hermitian or not positive
        semidefinite, or if the shapes disagree.

    Warns
    -----
    AccuracyWarning
        If ill conditioning, an ambiguous numerical rank or `tol` may have cost the sixth digit.

    See Also
    --------
    bosediv.gaussian.relative_entropy : Takes states, which may be squeezed or displaced.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.relative_entropy([[2, 1j], [-1j, 1]], [1, 1]), 10)
    0.5181634741
    >>> bd.relative_entropy([1, 1], [1, 0])
    inf
    """
    if not (type(X) is type(Y) is np.ndarray and X.dtype.kind in "fc" and Y.dtype.kind in "fc"):
        require_aligned(X=X, Y=Y)
        X, Y = unwrapped(X, "X"), unwrapped(Y, "Y")
    if tol is None and isinstance(X, np.ndarray) and isinstance(Y, np.ndarray):
        if (value := small_ordinary_pair(X, Y)) is not None:
            return value
        if is_plain_diagonal(X) and is_plain_diagonal(Y) and len(X) == len(Y):
            with np.errstate(over="ignore"):
                value = float(np.sum(scalar_relative_entropy(X, Y)))
            if 1e-300 < value < np.inf:  # else the general route tells if 0 or ∞ is true
                return value
    return additive(evaluate, tol, X=X, Y=Y).checked("D_BE", "X", "Y")


def evaluate(Xs: Operators, Ys: Operators) -> ValueWithError:
    """Return D_BE over the common stack, with the errors that could call for a warning."""
    return in_chunks(_divergences, Xs, Ys)


def _divergences(x: Spectra, y: Spectra, places: Array) -> ValueWithError:
    """Use the defining formula where it keeps full precision, and the sum over pairs elsewhere."""
    X, reference = x.matrices(places), y.take(places)
    distance = relative_distance(X - y.matrices(places), reference.values)
    is_done = (distance > _TOO_CLOSE) & is_accurate_reference(reference)
    result = ValueWithError.blank(len(places))
    if is_done.any():
        tried = as_view(np.flatnonzero(is_done))
        first, y_traces = (
            x.take(places[tried], with_vectors=False),
            traces_of(reference.values[tried]),
        )
        energy = energy_in_basis(X[tried], reference.vectors[tried], y_traces.energies)
        result.value[tried], is_accurate = combine(energy, traces_of(first.values), y_traces)
        is_done[tried] = is_accurate & is_unaltered(x.operators, first)
    if not is_done.all():
        rest = as_view(np.flatnonzero(~is_done))
        difference = hermitian_difference(X[rest], y.matrices(places[rest]))
        result.put(rest, overlap(x.take(places[rest]), reference[rest], difference).with_error())
    return result


@substitutable
def scalar_relative_entropy(x: object, y: object) -> float | Floats:
    """Return ``d(x‖y) = x ln(x/y) + (x + 1) ln((y + 1)/(x + 1))``, element by element.

    The relative error is under 1e-14 wherever the result is a normal float.

    Parameters
    ----------
    x, y : array-like
        Occupations, at least 0. They broadcast.

    Returns
    -------
    float, or an array of the broadcast shape
        D_BE of one mode for each pair of entries, in nats.

    Raises
    ------
    ValueError
        If an entry is negative, complex or not finite.

    See Also
    --------
    relative_entropy : For matrices. It reads a 1-D array as a diagonal, and so sums these values.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.scalar_relative_entropy([0, 1, 2], 1).round(5)
    array([0.69315, 0.     , 0.1699 ])
    """
    first, second = _occupations(x, "x"), _occupations(y, "y")
    shape = common_shape(x=first.shape, y=second.shape)
    first, second = np.broadcast_to(first, shape), np.broadcast_to(second, shape)
    result = np.empty(first.size)
    for part in chunks(len(result), 1):
        result[part] = mode_divergence(first.flat[part], second.flat[part])
    return float_or_array(result.reshape(shape))


def _occupations(value: object, name: str) -> Floats:
    array = require_entries(real_array(value, name), name)
    require_all(array >= 0, array, name, "at least 0")
    return array + 0.0  # −0.0 would flip the sign of the kernel's infinities
