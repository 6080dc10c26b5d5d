"""The functions of `numpy.linalg` and of `bosediv.properties`, on arrays of `Number`."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb, fmpq

from .._core.matrices import adjoint
from .._core.substitution import NotRigorousError
from .._core.types import Array
from . import spectral
from .matrices import for_each_matrix, hermitian, identity, square, zeros
from .numbers import ZERO, Number, is_exact, sign


def _eliminated(A: Array) -> tuple[Number, Array | None]:
    """Return the determinant and the inverse, by Gauss–Jordan elimination with partial pivoting.

    Rational entries stay rational, so a singular matrix of them is found to be singular.
    """
    d = len(square(A, "the matrix"))
    rows, determinant = np.hstack([A, identity(d)]), Number(fmpq(1))
    for j in range(d):
        candidates = [i for i in range(j, d) if not rows[i, j].is_zero]
        if not candidates:
            return Number(ZERO), None
        if (best := max(candidates, key=lambda i: rows[i, j].ball().abs_lower())) != j:
            rows[[j, best]], determinant = rows[[best, j]], -determinant
        determinant = determinant * rows[j, j]
        pivot_row = rows[j] / rows[j, j]
        rows = rows - np.outer(rows[:, j], pivot_row)
        rows[j] = pivot_row
    return determinant, rows[:, d:]


def det(A: Array) -> Array:
    return for_each_matrix(lambda M: _eliminated(M)[0], A)


def slogdet(A: Array) -> Array:
    """Return the sign and the logarithm of the modulus, along a new first axis."""

    def parts(M: Array) -> list[Number]:
        z = _eliminated(M)[0]
        if z.is_zero:
            return [z, Number(arb.neg_inf())]
        return [Number(fmpq(sign(z.re))) if z.is_real else z / abs(z), abs(z).apply("log")]

    return np.moveaxis(for_each_matrix(parts, A), -1, 0)


def inv(A: Array) -> Array:
    def inverse(M: Array) -> Array:
        if (result := _eliminated(M)[1]) is None:
            raise ValueError("a matrix that the claim inverts is singular")
        return result

    return for_each_matrix(inverse, A)


def solve(A: Array, B: Array) -> Array:
    return inv(A) @ B


def matrix_power(A: Array, n: int) -> Array:
    n, factor = operator.index(n), A
    if n < 0:
        n, factor = -n, inv(A)
    result = for_each_matrix(lambda M: identity(len(M)), A)
    for bit in f"{n:b}":
        result = result @ result @ factor if bit == "1" else result @ result
    return result


def eigvalsh(A: Array, UPLO: str = "L") -> Array:
    """Refuse a matrix that is not Hermitian, of which NumPy would read one triangle in silence."""

    def values(M: Array) -> list[Number]:
        return list(map(Number, spectral.eigenvalues(hermitian(M, "the argument of eigvalsh"))))

    return for_each_matrix(values, A)


def svdvals(A: Array) -> Array:
    """Return the singular values, which are the largest eigenvalues of [[0, A], [A†, 0]]."""

    def values(M: Array) -> list[Number]:
        m, n = M.shape
        dilation = np.block([[zeros(m), M], [adjoint(M), zeros(n)]])
        return list(map(Number, spectral.eigenvalues(dilation)[::-1][: min(m, n)]))

    return for_each_matrix(values, A)


def norm(A: Array, ord: object = None) -> Number:
    """Return the norm of one vector or matrix."""
    if ord is None or (A.ndim, ord) in ((1, 2), (2, "fro")):
        total = sum((z * z.conjugate()).re for z in A.flat)
        if is_exact(total):
            return Number(total).apply("sqrt")
        return Number(spectral.increasing(arb.sqrt, total))
    if A.ndim == 2 and ord in ("nuc", 2, -2):
        values = svdvals(A)
        return values.sum() if ord == "nuc" else values[0 if ord == 2 else -1]
    if A.ndim in (1, 2) and ord in (1, math.inf):
        columns = np.abs(A).reshape(len(A), -1)
        sums = columns.sum(axis=0 if ord == 1 else 1)
        return Number(spectral.eigenvalues(identity(len(sums)) * sums)[-1])  # ties do no harm here
    raise NotRigorousError(f"numpy.linalg.norm with ord={ord!r} falls back to floating point")


def hermitian_function(X: Array, function: str, p: Number | None) -> Array:
    """Return `bosediv.properties.logm`, `expm` or `powm`."""
    name = f"the argument of {function}"

    def of_matrix(A: Array) -> Array:
        A = hermitian(A, name)
        if function == "expm":
            return spectral.exponential(A)
        if p is None:
            spectral.require_nonsingular(A, name)
            return spectral.logarithm(A, name)
        if not p.is_real:
            raise ValueError("p must be real")
        if is_exact(p.re) and p.re.q == 1 and p.re >= 0:
            return matrix_power(A, int(p.re.p))
        if not p.re > 0:
            spectral.require_nonsingular(A, name)
        return spectral.power(A, p, name)

    return for_each_matrix(of_matrix, square(X, name))


# Each takes this many arrays first, and then options that are not numbers to be enclosed.
FUNCTIONS: dict[object, tuple[Callable[..., Any], int]] = {
    np.linalg.det: (det, 1),
    np.linalg.eigvalsh: (eigvalsh, 1),
    np.linalg.inv: (inv, 1),
    np.linalg.matrix_power: (matrix_power, 1),
    np.linalg.norm: (norm, 1),
    np.linalg.slogdet: (slogdet, 1),
    np.linalg.solve: (solve, 2),
    np.linalg.svdvals: (svdvals, 1),
}
