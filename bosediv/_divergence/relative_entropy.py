"""The Bose–Einstein relative entropy."""

import numpy as np

from .._core.checks import element_name, real_array
from .._core.kernels import mode_divergence
from .._core.operators import (
    as_view,
    chunks,
    common_shape,
    dense,
    hermitian_difference,
    is_plain_diagonal,
)
from .._core.spectra import Spectra
from .._core.types import Array, Floats, Operator
from .entropy import float_or_array
from .overlap import checked_pair, overlap, relative_distance
from .trace_form import combine, energy_in_basis, is_unaltered, modes, small_ordinary_pair

# Closer than this in ‖X − Y‖/‖Y‖, the defining formula always cancels too much to be worth trying.
_HOPELESS = 0.05


def relative_entropy(X: Operator, Y: Operator, *, tol: float | None = None) -> float | Floats:
    """Return the Bose–Einstein relative entropy D_BE(X‖Y), in nats.

    ``D_BE(X‖Y) = Tr[X ln X − X ln Y] − Tr[(X + I) ln(X + I) − (X + I) ln(Y + I)]``. It is never
    negative, exactly 0 for X = Y, and ``inf`` if X has weight outside the support of Y. It keeps
    its relative accuracy for nearly equal, very faint and very bright operators.

    Parameters
    ----------
    X, Y : operator, shape (..., d, d)
        Positive semidefinite, of any trace: an array-like, a SciPy sparse matrix or a
        `qutip.Qobj`. A number is one mode, a 1-D array is a diagonal, and a ket is its projector.
        Stacks broadcast.
    tol : float, optional
        Eigenvalues and asymmetries up to `tol` times the operator's norm, and weight of that size
        outside the support of Y, count as zero. The default is 4dε, with ε of the input's type,
        and leaves exactly diagonal input as it stands.

    Returns
    -------
    float, or an array of the broadcast stack shape

    Raises
    ------
    ValueError
        If an operator is empty, not square, not finite, not Hermitian or not positive
        semidefinite, or if the shapes disagree.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.relative_entropy([[2, 1j], [-1j, 1]], [1, 1]), 10)
    0.5181634741
    >>> bd.relative_entropy([1, 1], [1, 0])
    inf
    """
    X, Y = dense(X, "X"), dense(Y, "Y")
    if tol is None and is_plain_diagonal(X) and is_plain_diagonal(Y) and len(X) == len(Y):
        with np.errstate(over="ignore"):
            return float(np.sum(scalar_relative_entropy(X, Y)))
    if tol is None and (value := small_ordinary_pair(X, Y)) is not None:
        return value
    Xs, Ys, shape = checked_pair(X, Y, tol)
    x, y, ix, iy = Spectra(Xs), Spectra(Ys), Xs.indices(shape), Ys.indices(shape)
    result = np.empty(ix.size)
    for part in chunks(len(result), Xs.d**2):
        result[part] = _divergences(x, y, ix.flat[part], iy.flat[part])
    return float_or_array(result.reshape(shape))


@np.errstate(all="ignore")
def _divergences(x: Spectra, y: Spectra, ix: Array, iy: Array) -> Floats:
    """Use the defining formula wherever it keeps full precision, and the careful sum elsewhere."""
    X, reference = x.matrices(ix), y.take(iy)
    distance = relative_distance(X - y.matrices(iy), reference.values)
    is_done = (distance > _HOPELESS) & (reference.values[:, 0] > 0)
    result = np.empty(len(ix))
    if is_done.any():
        tried = as_view(np.flatnonzero(is_done))
        values, y_modes = x.values(ix[tried]), modes(reference.values[tried])
        energy = energy_in_basis(X[tried], reference.vectors[tried], y_modes.energies)
        result[tried], is_trusted = combine(energy, modes(values), y_modes)
        is_done[tried] = is_trusted & is_unaltered(x.operators, values)
    if not is_done.all():
        rest = as_view(np.flatnonzero(~is_done))
        difference = hermitian_difference(X[rest], y.matrices(iy[rest]))
        result[rest] = overlap(x.take(ix[rest]), reference[rest], difference).value()
    return result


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

    Raises
    ------
    ValueError
        If an entry is negative, complex or not finite.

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
    array = real_array(value, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.min() < 0:
        where = element_name(name, array.shape, array.argmin())
        raise ValueError(f"{where} must be at least 0, got {array.min()}")
    return array + 0.0  # −0.0 would flip the sign of the kernel's infinities
