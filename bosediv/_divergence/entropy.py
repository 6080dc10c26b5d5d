"""The Bose–Einstein entropy and the thermal operators that maximise it."""

import numpy as np

from .._core.checks import real_number
from .._core.kernels import mode_entropy, occupation
from .._core.operators import as_operators, chunks, dense, is_plain_diagonal
from .._core.spectra import decompose, from_spectrum
from .._core.types import Array, Floats, Operator


def float_or_array(values: Floats) -> float | Floats:
    """Return a Python float for a single result, and the array for a stack."""
    return values if values.ndim else float(values)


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

    Raises
    ------
    ValueError
        If X is not finite, Hermitian and positive semidefinite.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.entropy([1, 0]), 10)  # 2 ln 2
    1.3862943611
    """
    X = dense(X, "X")
    if tol is None and is_plain_diagonal(X):
        return float(mode_entropy(X.astype(float)).sum())
    operators = as_operators(X, "X", tol)
    result = np.empty(len(operators.matrices))
    for part in chunks(len(result), operators.d**2):
        values = decompose(operators, part, with_vectors=False).values
        result[part] = mode_entropy(values).sum(axis=-1)
    return float_or_array(operators.unflatten(result))


@np.errstate(over="ignore", under="ignore")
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

    Raises
    ------
    ValueError
        If T ≤ 0, K is not positive definite, or an occupation overflows.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.thermal_operator(np.log([2, 3]), T=1)
    array([[1. , 0. ],
           [0. , 0.5]])
    """
    operators = as_operators(K, "K")
    T = real_number(T, "T", above=0)
    result = np.empty_like(operators.matrices)
    for part in chunks(len(result), operators.d**2):
        spectrum = decompose(operators, part, definite=True)
        occupations = occupation(spectrum.values / T)
        if np.isinf(occupations).any():
            raise ValueError(
                f"the occupation overflows: K has the eigenvalue {spectrum.values.min():.6g} "
                f"at T = {T:.6g}"
            )
        result[part] = from_spectrum(occupations, spectrum.vectors)
    return operators.unflatten(result)
