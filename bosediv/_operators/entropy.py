"""The Bose–Einstein entropy and the thermal operators that maximise it."""

from __future__ import annotations

import numpy as np

from .._core.accuracy import NEGLIGIBLE_ERROR, ValueWithError
from .._core.inputs import (
    Operators,
    additive,
    as_operators,
    is_plain_diagonal,
    real_number,
    require_aligned,
    unwrapped,
)
from .._core.kernels import mode_entropy, occupation
from .._core.linalg.spectra import decompose
from .._core.matrices import chunks
from .._core.substitution import substitutable
from .._core.types import Array, Floats, Operator
from .matrix_functions import function_of


@substitutable
def entropy(X: Operator, *, tol: float | None = None) -> float | Floats:
    """Return the Bose–Einstein entropy ``Tr[(X + I) ln(X + I) − X ln X]``, in nats.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        Positive semidefinite.
    tol : float, optional
        As in `relative_entropy`.

    Returns
    -------
    float, or an array of the stack's shape
        S_BE(X), which is the von Neumann entropy of the thermal state with the occupations X.

    Raises
    ------
    ValueError
        If X is not finite, Hermitian and positive semidefinite.

    See Also
    --------
    bosediv.gaussian.entropy : Takes a state, in place of an occupation matrix.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.entropy([1, 0]), 10)  # 2 ln 2
    1.3862943611
    """
    require_aligned(X=X)
    X = unwrapped(X, "X")
    if tol is None and is_plain_diagonal(X):
        return float(mode_entropy(X.astype(float)).sum())
    return additive(entropy_with_error, (tol, None), X=X).checked("S_BE", "X")


@np.errstate(all="ignore")
def entropy_with_error(operators: Operators) -> ValueWithError:
    result = ValueWithError.blank(len(operators.matrices))
    for part in chunks(len(operators.matrices), operators.d**2):
        x = decompose(operators, part, with_vectors=False)
        result.value[part] = value = mode_entropy(x.values).sum(axis=-1)
        if x.cause.any() or x.relative_error().max() > NEGLIGIBLE_ERROR:
            moved = (
                mode_entropy(values + x.errors * (values > 0)).sum(axis=-1)
                for values in (x.values, x.alternative)
            )
            result.error[part] = sum(np.abs(each - value) for each in moved)
            result.cause[part] = x.cause
    return result.mapped(operators.unflatten)


def thermal_operator(K: Operator, T: float) -> Array:
    """Return the Bose–Einstein thermal operator ``(exp(K/T) − I)⁻¹``.

    Parameters
    ----------
    K : operator, shape (..., d, d)
        The positive definite one-particle Hamiltonian, ``H − μ·Q`` in the paper.
    T : float
        The temperature, in the units of K.

    Returns
    -------
    ndarray, shape (..., d, d)
        The occupation matrix, which is positive semidefinite.

    Raises
    ------
    ValueError
        If T ≤ 0, K is not positive definite, or an occupation overflows.

    See Also
    --------
    bosediv.gaussian.thermal : The state with these occupations.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.thermal_operator(np.log([2, 3]), T=1)
    array([[1. , 0. ],
           [0. , 0.5]])
    """
    operators, T = as_operators(K, "K"), real_number(T, "T", above=0)
    return function_of(operators, lambda energies: occupation(energies / T), "the thermal operator")
