"""Functions of a Hermitian matrix, which a proof can replace by their enclosures."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._core.accuracy import Cause, ValueWithError, warn
from .._core.inputs import Operators, as_operators, real_number
from .._core.linalg.rank import solver_error
from .._core.linalg.spectra import decompose, from_spectrum
from .._core.matrices import hermitian_part, require_finite
from .._core.substitution import substitutable
from .._core.types import Array, Floats, Operator


@substitutable
def logm(X: Operator) -> Array:
    """Return the logarithm of a positive definite operator, or of each in a stack.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        In any form that `bosediv.relative_entropy` takes.

    Returns
    -------
    ndarray, shape (..., d, d)
        ``ln X``. Unlike SciPy's, it can be used in a proof by `find_counterexample`.

    Raises
    ------
    ValueError
        If X is not Hermitian and positive definite.

    Warns
    -----
    AccuracyWarning
        If the error may exceed 1e-6 of the result's norm, or of 1 if that is larger.

    See Also
    --------
    expm, sqrtm, powm

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.properties.logm([[2, 1], [1, 2]]).round(6)  # each is ½ ln 3
    array([[0.549306, 0.549306],
           [0.549306, 0.549306]])
    """
    return _of_positive(as_operators(X, "X"), np.log, "logm", definite=True, floor=1.0)


@substitutable
def expm(X: Operator) -> Array:
    """Return the exponential of a Hermitian operator, which need not be positive.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        In any form that `bosediv.relative_entropy` takes.

    Returns
    -------
    ndarray, shape (..., d, d)
        ``exp X``. Unlike SciPy's, it can be used in a proof.

    See Also
    --------
    logm, sqrtm, powm

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.properties.expm([[0, 1], [1, 0]]).round(6)  # cosh 1 and sinh 1
    array([[1.543081, 1.175201],
           [1.175201, 1.543081]])
    """
    operators = as_operators(X, "X")
    values, vectors = np.linalg.eigh(operators.matrices)
    is_dense = np.triu(operators.matrices, 1).any(axis=(1, 2))
    errors = (solver_error(operators.d) * np.abs(values).max(axis=1) * is_dense)[:, None]
    return _assembled(operators, np.exp, "expm", values, vectors, [values + errors], 0.0)


@substitutable
def sqrtm(X: Operator) -> Array:
    """Return the positive square root of a positive semidefinite operator.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        In any form that `bosediv.relative_entropy` takes.

    Returns
    -------
    ndarray, shape (..., d, d)
        ``√X``. Unlike SciPy's, it can be used in a proof.

    See Also
    --------
    logm, expm, powm

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.properties.sqrtm([[5, 4], [4, 5]]).round(12)
    array([[2., 1.],
           [1., 2.]])
    """
    return _of_positive(as_operators(X, "X"), np.sqrt, "sqrtm", definite=False)


@substitutable
def powm(X: Operator, p: float) -> Array:
    """Return a real power of a Hermitian operator.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        Positive semidefinite unless p is 0, 1, 2, …, and positive definite if p is negative.
    p : float
        The exponent.

    Returns
    -------
    ndarray, shape (..., d, d)
        ``X^p``. Unlike SciPy's, it can be used in a proof.

    See Also
    --------
    logm, expm, sqrtm

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.properties.powm([[5, 4], [4, 5]], 1.5).round(12)
    array([[14., 13.],
           [13., 14.]])
    """
    operators, p = as_operators(X, "X"), real_number(p, "p")
    if p < 0 or not p.is_integer():
        return _of_positive(operators, lambda x: x**p, "powm", definite=p < 0)
    with np.errstate(all="ignore"):
        return _finite(operators, np.linalg.matrix_power(operators.matrices, int(p)), "powm")


def _of_positive(
    operators: Operators,
    f: Callable[[Floats], Floats],
    name: str,
    *,
    definite: bool,
    floor: float = 0.0,
) -> Array:
    spectrum = decompose(operators, definite=definite)
    values = spectrum.values
    others = [values + spectrum.errors * (values > 0), spectrum.alternative]
    return _assembled(operators, f, name, values, spectrum.vectors, others, floor)


@np.errstate(all="ignore")
def _assembled(
    operators: Operators,
    f: Callable[[Floats], Floats],
    name: str,
    values: Floats,
    vectors: Array,
    others: list[Floats],
    floor: float,
) -> Array:
    """Return f(X), with a warning if the `others`, which the eigenvalues might be, change it."""
    images = f(values)
    result = _finite(operators, from_spectrum(images, vectors), name)
    error = np.max([np.abs(f(other) - images) for other in others], axis=(0, 2))
    size = np.maximum(np.abs(images).max(axis=1), floor)
    found = ValueWithError(size, error, np.full(len(size), Cause.CONDITION))
    if caveat := found.reshape(operators.layout).caveat(f"the norm of {name}(X)", "X"):
        warn(caveat)
    return result


def _finite(operators: Operators, matrices: Array, name: str) -> Array:
    require_finite(f"{name}(X)", matrices)
    return operators.unflatten(hermitian_part(matrices))
