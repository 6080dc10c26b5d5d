"""The derivatives of D_BE."""

import numpy as np

from .._core.kernels import metric_root
from .._core.operators import adjoint, chunks, hermitian_difference, hermitian_part
from .._core.spectra import Spectra, Spectrum
from .._core.types import Array, Operator
from .overlap import checked_pair


@np.errstate(all="ignore")
def relative_entropy_gradient(
    X: Operator, Y: Operator, *, tol: float | None = None
) -> tuple[Array, Array]:
    """Return the Hermitian gradients (dX, dY), for which ``δD_BE = Tr[dX δX] + Tr[dY δY]``.

    With ``f(z) = ln(z/(z + 1))``, dX is ``f(X) − f(Y)`` and dY is minus the derivative of f at Y
    in the direction X − Y. Both come from divided differences of f, so they stay accurate at
    repeated eigenvalues and for nearly equal operators.

    Parameters
    ----------
    X, Y : operator, shape (..., d, d)
        Positive definite: on the boundary of the cone the slope is infinite. Stacks broadcast.
    tol : float, optional
        As in `relative_entropy`.

    Returns
    -------
    dX, dY : ndarray, shape (..., d, d)

    Raises
    ------
    ValueError
        As `relative_entropy` does, and if X or Y is singular or a gradient overflows.

    Examples
    --------
    >>> import bosediv as bd
    >>> dX, dY = bd.relative_entropy_gradient(2, 1)
    >>> dX.round(5), dY.round(5)
    (array([[0.28768]]), array([[-0.5]]))
    """
    Xs, Ys, shape = checked_pair(X, Y, tol)
    x, y = Spectra(Xs, definite=True), Spectra(Ys, definite=True)
    ix, iy, d = Xs.indices(shape), Ys.indices(shape), Xs.d
    dX = np.empty((ix.size, d, d), np.result_type(Xs.matrices, Ys.matrices))
    dY = np.empty_like(dX)
    for part in chunks(ix.size, d * d):
        first, second = x.take(ix.flat[part]), y.take(iy.flat[part])
        difference = hermitian_difference(x.matrices(ix.flat[part]), y.matrices(iy.flat[part]))
        dX[part] = _divided_difference(first, second, difference)
        dY[part] = _divided_difference(second, second, -difference)
        if not (np.isfinite(dX[part]).all() and np.isfinite(dY[part]).all()):
            raise ValueError("the gradient overflows double precision")
    return dX.reshape(*shape, d, d), dY.reshape(*shape, d, d)


def _divided_difference(left: Spectrum, right: Spectrum, direction: Array) -> Array:
    """Return Σ f[xᵢ, yⱼ] |ψᵢ⟩⟨ψᵢ|direction|φⱼ⟩⟨φⱼ|."""
    root = metric_root(left.values[:, :, None], right.values[:, None, :])
    weighted = (adjoint(left.vectors) @ direction @ right.vectors) * root * root
    return hermitian_part(left.vectors @ weighted @ adjoint(right.vectors))
