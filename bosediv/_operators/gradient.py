"""The derivatives of D_BE and S_BE.

Let f(z) = ln(z/(z + 1)), with the divided differences f[x, y] = (f(x) − f(y))/(x − y). Between
eigenvectors ψ of X and φ of Y, ⟨ψ|f(X) − f(Y)|φ⟩ = f[x, y]⟨ψ|X − Y|φ⟩, which does not cancel for
close operators. Its limit X → Y is the Daleckii–Krein formula for the Fréchet derivative of f (for
which see N. J. Higham, "What Is a Fréchet Derivative?", 2020). So one routine gives both gradients.
"""

from __future__ import annotations

import math
from typing import Literal, overload

import numpy as np

from .._core.accuracy import NEGLIGIBLE_ERROR, SECOND, ValueWithError, discrepancy
from .._core.inputs import as_operators, checked_pair, one_of
from .._core.kernels import metric_root, mode_energy
from .._core.linalg.spectra import Spectra, Spectrum
from .._core.matrices import adjoint, chunks, hermitian_difference, hermitian_part, require_finite
from .._core.types import Array, Floats, Operator, Tolerance
from .matrix_functions import function_of


@overload
def relative_entropy_gradient(
    X: Operator, Y: Operator, *, tol: Tolerance = None, wrt: None = None
) -> tuple[Array, Array]: ...
@overload
def relative_entropy_gradient(
    X: Operator, Y: Operator, *, tol: Tolerance = None, wrt: Literal["X", "Y"]
) -> Array: ...
@np.errstate(all="ignore")
def relative_entropy_gradient(
    X: Operator, Y: Operator, *, tol: Tolerance = None, wrt: str | None = None
) -> tuple[Array, Array] | Array:
    """Return the Hermitian gradients (dX, dY), for which ``δD_BE = Tr[dX δX] + Tr[dY δY]``.

    With ``f(z) = ln(z/(z + 1))``, dX is ``f(X) − f(Y)`` and dY is minus the derivative of f at Y
    in the direction X − Y. Both come from divided differences of f, so they stay accurate at
    repeated eigenvalues and for nearly equal operators.

    Parameters
    ----------
    X, Y : operator, shape (..., d, d)
        Positive definite: on the boundary of the cone the slope is infinite. X may be singular if
        only dY is asked for. Stacks broadcast.
    tol : float or a pair, optional
        As in `relative_entropy`.
    wrt : {"X", "Y"}, optional
        Return that gradient alone.

    Returns
    -------
    dX, dY : ndarray, shape (..., d, d)
        The two gradients, or with `wrt` the one that it names.

    Raises
    ------
    ValueError
        As `relative_entropy` does, and if X or Y is singular or a gradient overflows.

    See Also
    --------
    bosediv.jax.relative_entropy : Lets JAX apply the chain rule.

    Examples
    --------
    >>> import bosediv as bd
    >>> dX, dY = bd.relative_entropy_gradient(2, 1)
    >>> dX.round(5), dY.round(5)
    (array([[0.28768]]), array([[-0.5]]))
    >>> bd.relative_entropy_gradient([1, 0], [1, 1], wrt="Y")
    array([[0. , 0. ],
           [0. , 0.5]])
    """
    names = ("X", "Y") if wrt is None else (one_of(wrt, "wrt", ("X", "Y")),)
    Xs, Ys, shape = checked_pair(X, Y, tol)
    x, y = Spectra(Xs, shape, definite="X" in names), Spectra(Ys, shape, definite=True)
    count, d, dtype = math.prod(shape), Xs.d, np.result_type(Xs.matrices, Ys.matrices)
    gradients = [np.empty((count, d, d), dtype) for _ in names]
    sizes = [ValueWithError.blank(count) for _ in names]
    for part in chunks(count, d * d):
        first, second = x.take(part, with_vectors="X" in names), y.take(part)
        difference = hermitian_difference(x.matrices(part), y.matrices(part))
        for name, gradient, size in zip(names, gradients, sizes, strict=True):
            left, direction = (first, difference) if name == "X" else (second, -difference)
            gradient[part], found = _divided_difference(left, second, direction)
            size.put(part, found)
    worst = max(sizes, key=lambda size: size.is_inaccurate.any())
    worst.reshape(shape).checked("the largest entry of the gradient", "X", "Y")
    results = [gradient.reshape(*shape, d, d) for gradient in gradients]
    return results[0] if wrt else (results[0], results[1])


def entropy_gradient(X: Operator) -> Array:
    """Return ln(I + X⁻¹), the gradient of S_BE at a positive definite X."""
    return function_of(as_operators(X, "X"), mode_energy, "the gradient")


def _divided_difference(
    left: Spectrum, right: Spectrum, direction: Array
) -> tuple[Array, ValueWithError]:
    """Return Σ f[xᵢ, yⱼ] |ψᵢ⟩⟨ψᵢ|direction|φⱼ⟩⟨φⱼ|, and the error of its largest entry."""
    rotated = adjoint(left.vectors) @ direction @ right.vectors

    def weights(x: Floats, y: Floats) -> Floats:
        root = metric_root(x[:, :, None], y[:, None, :])
        return np.where(rotated == 0, 0, rotated * root * root)

    weighted = weights(left.values, right.values)
    gradient = hermitian_part(left.vectors @ weighted @ adjoint(right.vectors))
    require_finite("the gradient", gradient)
    found = ValueWithError.blank(len(gradient))
    severity = [spectrum.relative_error() + spectrum.cause for spectrum in (left, right)]
    if max(each.max() for each in severity) > NEGLIGIBLE_ERROR:
        moved = weights(left.alternative + left.errors, right.alternative + right.errors)
        error = np.hypot.reduce(discrepancy(moved, weighted).reshape(len(moved), -1), axis=1)
        cause = np.where(severity[1] >= severity[0], SECOND + right.cause, left.cause)
        found = ValueWithError(np.abs(gradient).max(axis=(1, 2)), 4 * error, cause)
    return gradient, found
