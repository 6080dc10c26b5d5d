"""Linear algebra on NumPy arrays of python-flint's numbers, under a `working_precision`.

Only midpoints are used, so nothing here is a proof. Where a function also takes doubles, they
never touch flint. Each operation on flint's numbers first checks that no other thread has changed
their precision.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from ..inputs import components
from ..matrices import adjoint, hermitian_part
from ..types import Array, BigFloat, BigMatrix, Numbers
from .context import working_bits

# Eigenvectors are orthogonalised if their eigenvalues agree to this share of the largest. The
# others are orthogonal but for 16 bits.
_CLUSTER = 2.0**-16
_WORTH_SPLITTING = 8  # rows, above which it pays to look for independent blocks


def is_multiprecision(array: Array) -> bool:
    return array.dtype == object


def promote(values: Numbers) -> Numbers:
    """Return doubles in multiprecision, exactly: an array for an array, else one number."""
    from flint import acb, arb

    array = np.asarray(values)
    if is_multiprecision(array):
        return values
    return each(acb if array.dtype.kind == "c" else arb, array)


def rounded(values: Numbers) -> Array:
    """Return the nearest doubles, which are complex if any of the values is."""
    array = np.asarray(values)
    if not is_multiprecision(array):
        return array
    return array.astype(complex if _is_complex(array) else float)


def _is_complex(array: Array) -> bool:
    from flint import acb

    return array.dtype.kind == "c" or not {acb, complex}.isdisjoint(map(type, array.flat))


def each(function: Callable[..., object], *arrays: Numbers) -> Numbers:
    """Apply a function of numbers, entry by entry."""
    working_bits()
    return np.frompyfunc(function, len(arrays), 1)(*arrays)


def midpoints(array: Array) -> Numbers:
    """Drop the radii, which would grow without bound in a long chain of products."""
    return each(lambda z: z.mid(), array)


def cleared(array: Array, round_off: BigFloat) -> Array:
    """Return the midpoints, with zeros for those that are no larger than round-off."""
    return each(lambda z: z.mid() if abs(z).mid() > round_off else 0 * z.mid(), array)


def positive_part(values: Array, least: BigFloat = 0) -> Array:
    """Return the midpoints, with zeros for those that do not exceed `least`."""
    return each(lambda value: value.mid() if value.mid() > least else 0 * value.mid(), values)


def real(array: Array) -> Numbers:
    return each(lambda z: z.real, array) if is_multiprecision(array) else array.real


def imag(array: Array) -> Numbers:
    return each(lambda z: z.imag, array) if is_multiprecision(array) else array.imag


def as_complex(array: Array) -> Numbers:
    """Give every entry the type that has a `conjugate`."""
    if not is_multiprecision(array):
        return array
    from flint import acb

    return each(acb, array)


def squared(array: Array) -> Numbers:
    """Return |z|²."""
    return each(lambda z: z.real * z.real + z.imag * z.imag, array)


def _matrix(array: Array) -> BigMatrix:
    from flint import acb_mat, arb_mat

    working_bits()
    return (acb_mat if _is_complex(array) else arb_mat)(array.tolist()).mid()


def _array(matrix: BigMatrix) -> Array:
    return np.array(matrix.mid().tolist(), object)


def product(*matrices: Array) -> Array:
    """Multiply matrices. Stacks of doubles broadcast."""
    if not any(map(is_multiprecision, matrices)):
        return functools.reduce(np.matmul, matrices)
    return _array(functools.reduce(lambda a, b: a * b, map(_matrix, matrices)))


def solve(matrix: Array, right: Array) -> Array:
    """Return matrix⁻¹ · right."""
    if not (is_multiprecision(matrix) or is_multiprecision(right)):
        return np.linalg.solve(matrix, right)
    from flint import acb_mat

    left, columns = _matrix(matrix), _matrix(right)
    if type(left) is not type(columns):
        left, columns = acb_mat(left), acb_mat(columns)
    return _array(left.solve(columns, algorithm="approx"))


def cholesky(matrix: Array) -> Array | None:
    """Return the lower triangular L with LL† = matrix, or None unless that is positive definite."""
    factor, conjugate = 0 * matrix, np.conj if _is_complex(matrix) else np.asarray
    for j in range(len(matrix)):
        column = midpoints(matrix[j:, j] - factor[j:, : j + 1] @ conjugate(factor[j, : j + 1]))
        if not column[0].real > 0:
            return None
        factor[j:, j] = midpoints(column * column[0].real.rsqrt())
    return factor


def log_determinant(matrix: Array) -> BigFloat:
    """Return ln |det|."""
    return abs(_matrix(matrix).det().mid()).log()


def eigenvalues(matrix: Array) -> Array:
    """Return the ascending eigenvalues of a matrix that has only real ones."""
    found = _matrix(as_complex(matrix)).eig(algorithm="approx")
    return np.array(sorted(value.real.mid() for value in found), object)


def eigensystem(matrix: Array, metric: Array | None = None) -> tuple[Array, Array]:
    """Return the ascending eigenvalues and orthonormal eigenvectors of a Hermitian matrix.

    With a `metric` J that squares to 1, solve ``matrix · u = ν J u`` for a positive matrix, and
    return the half of the solutions that have ν > 0, scaled to ``u†Ju = 1``.
    """
    whole = as_complex(matrix if metric is None else product(metric, matrix))
    if len(whole) <= _WORTH_SPLITTING:
        return _connected(whole, metric)
    links = np.nonzero(~each(lambda z: z.is_zero(), whole).astype(bool))
    parts = []
    for rows in itertools.chain(*components(links[0], links[1], len(whole))):
        square = np.ix_(rows, rows)
        values, found = _connected(whole[square], None if metric is None else metric[square])
        vectors = np.full((len(whole), len(values)), promote(0j))
        vectors[rows] = found
        parts.append((values, vectors))
    values, vectors = (np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True))
    order = np.argsort(values, kind="stable")
    return values[order], vectors[:, order]


def _connected(whole: Array, metric: Array | None) -> tuple[Array, Array]:
    found, right = _matrix(whole).eig(right=True, algorithm="approx")
    values = np.array([value.real.mid() for value in found], object)
    order = np.argsort(values)
    if metric is not None:
        order = order[(len(order) - round(np.trace(metric).real)) // 2 :]
    values, vectors = values[order], _array(right)[:, order]
    # The solver is a general one: for equal eigenvalues its vectors are merely independent.
    duals = vectors.copy() if metric is None or not len(order) else product(metric, vectors)
    gap = max(map(abs, values), default=0) * _CLUSTER
    for j, value in enumerate(values):
        unit = duals[:, j].conj().dot(vectors[:, j]).real.mid().rsqrt()
        vectors[:, j], duals[:, j] = midpoints(vectors[:, j] * unit), midpoints(duals[:, j] * unit)
        near = slice(j + 1, j + 1 + np.count_nonzero(values[j + 1 :] <= (value + gap).mid()))
        if near.start < near.stop:
            along = duals[:, j].conj() @ vectors[:, near]
            vectors[:, near] -= np.outer(vectors[:, j], along)
            duals[:, near] -= np.outer(duals[:, j], along)
    return values, vectors


def with_values(values: Array, vectors: Array) -> Array:
    """Return Σ value · vv†."""
    return product(vectors * values, adjoint(vectors))


@np.errstate(all="ignore")
def with_zeros_of(values: Array, decided: Array) -> Array:
    """Carry over the zeros of `decided`, which is the same spectrum with its rank determined."""
    result, logarithms = values * 0, np.log(np.maximum(rounded(values), 5e-324))
    for value in np.sort(decided[decided > 0]):
        nearest = np.abs(logarithms - np.log(value)).argmin()
        result[nearest], logarithms[nearest] = max(values[nearest], result[nearest]), np.inf
    return result


def with_rank_of(matrix: Array, decided: Array) -> tuple[Array, Array]:
    """Decompose a positive semidefinite matrix, with the zeros of its `decided` spectrum."""
    values, vectors = eigensystem(matrix)
    values = with_zeros_of(values, decided)
    order = np.argsort(values, kind="stable")
    return values[order], vectors[:, order]


def singular_like(matrix: Array, decided: Array) -> Array:
    """Return the Hermitian part, less the eigenvalues that its `decided` spectrum has as zeros."""
    matrix = hermitian_part(as_complex(matrix))
    return matrix if decided.all() else with_values(*with_rank_of(matrix, decided))


def total_entropy(occupations: Array) -> BigFloat:
    """Return the entropy of thermal modes. Those that round-off has left negative are empty."""
    return sum((x.log1p() + x * (1 / x).log1p() for x in occupations if x > 0), promote(0))
