"""Functions of a Hermitian matrix, which a proof can replace by their enclosures."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.accuracy import ValueWithError, discrepancy
from .._core.inputs import Operators, as_operators, real_number
from .._core.linalg.rank import Spectrum, solver_error
from .._core.linalg.spectra import decompose, from_spectrum
from .._core.matrices import chunks, hermitian_part, is_diagonal, require_finite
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
    return function_of(as_operators(X, "X"), np.log, "logm(X)", least_norm=1)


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
    return function_of(as_operators(X, "X"), np.exp, "expm(X)", _of_hermitian)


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
    return function_of(as_operators(X, "X"), np.sqrt, "sqrtm(X)", decompose)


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
        return function_of(
            operators, lambda x: x**p, "powm(X)", _of_definite if p < 0 else decompose
        )
    with np.errstate(all="ignore"):
        result = hermitian_part(np.linalg.matrix_power(operators.matrices, int(p)))
    require_finite("powm(X)", result)
    return operators.unflatten(result)


_of_definite = partial(decompose, definite=True)


def _of_hermitian(operators: Operators, which: slice) -> Spectrum:
    """Decompose operators that need not be positive, and so have no rank to decide."""
    matrices = operators.matrices[which]
    values, vectors = np.linalg.eigh(matrices)
    errors = solver_error(operators.d) * np.abs(values).max(axis=1) * ~is_diagonal(matrices)
    return Spectrum.unambiguous(values, vectors, errors[:, None], errors[:, None])


@np.errstate(all="ignore")
def function_of(
    operators: Operators,
    f: Callable[[Floats], Floats],
    name: str,
    spectrum_of: Callable[[Operators, slice], Spectrum] = _of_definite,
    least_norm: float = 0.0,
) -> Array:
    """Apply f to the eigenvalues, and warn if their errors or the rank could change the result.

    The error is relative to the norm of the result, or to `least_norm` if that is larger.
    """
    result, norms = np.empty_like(operators.matrices), ValueWithError.blank(len(operators.matrices))
    for part in chunks(len(result), operators.d**2):
        x = spectrum_of(operators, part)
        images = f(x.values)
        for value in x.values[np.isinf(images)][:1]:
            raise ValueError(
                f"{name} overflows double precision: "
                f"{operators.name} has the eigenvalue {value:.6g}"
            )
        result[part] = from_spectrum(images, x.vectors)
        others = np.array([x.values + x.errors * (x.values != 0), x.alternative])
        errors = discrepancy(f(others), images).max(axis=(0, 2))
        norms.put(
            part, ValueWithError(np.abs(images).max(axis=1, initial=least_norm), errors, x.cause)
        )
    norms.mapped(operators.unflatten).checked(f"the norm of {name}", operators.name)
    return operators.unflatten(result)
