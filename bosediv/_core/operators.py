"""Turn whatever a user calls an operator into a checked stack of Hermitian matrices."""

import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .checks import element_name, numeric_array, real_number
from .types import AccuracyWarning, Array, Floats, Operator

EPS = float(np.finfo(float).eps)
_CHUNK_ENTRIES = 2**16  # a few temporaries of this size stay in cache


def round_off(d: int, eps: float = EPS) -> float:
    """Return 4dε: the size, relative to the norm, up to which an eigenvalue is zero."""
    return 4 * d * eps


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Cut `count` items into runs of bounded memory."""
    step = max(1, _CHUNK_ENTRIES // entries_each)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def as_view(index: Array) -> Array | slice:
    """Turn a run of consecutive indices into a slice, which selects without copying."""
    first, count = int(index[0]), len(index)
    is_run = count == 1 or (index[-1] - first == count - 1 and (np.diff(index) == 1).all())
    return slice(first, first + count) if is_run else index


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    """Return (A + A†)/2, which is Hermitian to the last bit."""
    half = 0.5 * matrices
    return half + adjoint(half)


def _skew(matrices: Array) -> Array:
    """Return A† − A."""
    skew = np.conjugate(matrices.swapaxes(-1, -2), order="C")
    skew -= matrices
    return skew


def hermitian_difference(X: Array, Y: Array) -> Array:
    """Return the Hermitian part of X − Y, which is exact where the two are close."""
    difference = X - Y
    correction = _skew(difference)
    correction *= 0.5
    difference += correction
    return difference


def operator_norm(matrix: Array) -> float:
    """Return the largest singular value."""
    return float(np.linalg.norm(matrix, 2))


def real_rows(matrices: Array) -> Floats:
    """Flatten each matrix to a real row, so that Re Tr[A†B] is a dot product."""
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], -1).view(float)


def precision(array: Array) -> float:
    """Return ε of the array's type; anything finer than double is judged as double."""
    return max(EPS, float(np.finfo(array.dtype).eps)) if array.dtype.kind in "fc" else EPS


@dataclass(frozen=True)
class Operators:
    """Finite matrices, Hermitian to double precision, and what counts as round-off in them."""

    name: str
    matrices: Array  # (n, d, d); may share memory with the caller, so never written to
    layout: tuple[int, ...]  # how the n matrices are arranged
    shape: tuple[int, ...]  # the caller's stack shape, to which `layout` broadcasts
    eps: float = EPS
    tol: float | None = None  # the caller's replacement for 4dε
    floor: float = 0.0  # an absolute uncertainty, for matrices that come out of a calculation

    @property
    def d(self) -> int:
        return self.matrices.shape[-1]

    @property
    def refusal(self) -> float:
        """The relative asymmetry or negativity beyond which input is an error.

        It is a little wider than the threshold for zero, to admit a few steps of arithmetic.
        """
        return max(self.tol or 0.0, round_off(self.d, self.eps) + min(256 * self.eps, 1e-2))

    def label(self, index: int | np.integer[Any]) -> str:
        return element_name(self.name, self.layout, index)

    def indices(self, shape: tuple[int, ...]) -> Array:
        """Return, for each place in a broadcast stack, which of the matrices stands there."""
        return np.broadcast_to(np.arange(len(self.matrices)).reshape(self.layout), shape)

    def unflatten(self, results: Array) -> Array:
        """Arrange one result per matrix in the caller's stack shape."""
        if self.layout == self.shape:
            return results.reshape(self.shape + results.shape[1:])
        return results[self.indices(self.shape)]

    def matrix(self) -> Array:
        """Return the first operator as a new array that is Hermitian to the last bit."""
        return hermitian_part(self.matrices[0])

    def single(self) -> "Operators":
        """Return self, unless it is a stack."""
        if self.shape:
            full = (*self.shape, self.d, self.d)
            raise ValueError(f"{self.name} must be one operator, got a stack of shape {full}")
        return self


def _is_wrapped(value: object) -> bool:
    """Tell whether `value` is a Qobj or a sparse matrix, without importing either library."""
    qutip, sparse = sys.modules.get("qutip"), sys.modules.get("scipy.sparse")
    return bool((qutip and isinstance(value, qutip.Qobj)) or (sparse and sparse.issparse(value)))


def dense(value: Operator, name: str) -> Array:
    """Return `value` as a numeric array of any shape. A ket becomes its projector."""
    if _is_wrapped(value):
        if hasattr(value, "toarray"):
            return value.toarray()
        if value.issuper or value.isoperket or value.isoperbra:
            raise TypeError(f"{name} must be an operator or a ket, got a Qobj of type {value.type}")
        array = value.full()
        if value.isket or value.isbra:
            ket = array.ravel() if value.isket else array.ravel().conj()
            array = np.outer(ket, ket.conj())
        return array if array.imag.any() else array.real
    # NumPy would read a matrix of mpmath, which has `cols`, as one long row.
    if (isinstance(value, np.ndarray) and value.dtype == object) or hasattr(value, "cols"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        if _holds_wrapped(value):
            value = [dense(item, f"{name}[{i}]") for i, item in enumerate(value)]
        kinds = {
            item.dtype: item for item in value if isinstance(item, np.ndarray) and item.ndim > 1
        }
        if len({precision(item) for item in kinds.values()}) > 1:
            warnings.warn(
                f"{name} mixes single and double precision, and all of it is judged as double: "
                "a singular matrix in single precision will not be seen as singular",
                AccuracyWarning,
                stacklevel=3,
            )
    return numeric_array(value, name)


def _holds_wrapped(items: list[Any] | tuple[Any, ...]) -> bool:
    if not items or isinstance(items[0], int | float | complex):
        return False
    return any(
        _holds_wrapped(item) if isinstance(item, list | tuple) else _is_wrapped(item)
        for item in items
    )


def is_plain_diagonal(array: Array) -> bool:
    """Tell whether `array` lists valid occupations, so that no d × d matrix need be built."""
    if array.ndim != 1 or array.size == 0 or array.dtype.kind == "c":
        return False
    return array.min() >= 0 and float(array.max()) < math.inf


def as_operators(
    value: Operator, name: str, tol: float | None = None, *, floor: float = 0.0
) -> Operators:
    """Convert and check one argument. Its spectrum is checked when it is decomposed."""
    if tol is not None:
        tol = real_number(tol, "tol", at_least=0, below=1)
    array = dense(value, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim < 2:
        array = np.diag(array.ravel())
    if array.shape[-1] != array.shape[-2]:
        raise ValueError(f"{name} must be square, got shape {array.shape}")
    shape, d, eps = array.shape[:-2], array.shape[-1], precision(array)
    # An axis of stride 0 comes from np.broadcast_to and repeats one operator.
    array = array[tuple(slice(None if stride else 1) for stride in array.strides[:-2])]
    with np.errstate(over="ignore"):
        matrices = np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)
    raw = Operators(name, matrices.reshape(-1, d, d), array.shape[:-2], shape, eps, tol, floor)
    return _symmetrised(raw)


@np.errstate(all="ignore")
def _symmetrised(raw: Operators) -> Operators:
    """Refuse what is not finite or not Hermitian, and average away a tolerated asymmetry.

    An asymmetry of a few units in the last place is left, which saves a copy: it is below the
    round-off of every later step except X − Y, for which there is `hermitian_difference`.
    """
    result = raw.matrices
    for part in chunks(len(result), raw.d**2):
        block = raw.matrices[part]
        defect = _largest_entry(_skew(block))  # NaN or ∞ wherever an entry is
        if not defect.any():
            continue
        size = _largest_entry(block)
        is_good = (defect <= np.maximum(raw.refusal * size, raw.floor)) & (defect < np.inf)
        if not is_good.all():
            raise _asymmetry_error(raw, part.start + int(is_good.argmin()))
        if (is_marked := defect > 4 * EPS * size).any():
            result = result.copy() if result is raw.matrices else result
            result[part][is_marked] = hermitian_part(block[is_marked])
    return raw if result is raw.matrices else replace(raw, matrices=result)


def _largest_entry(matrices: Array) -> Floats:
    rows = real_rows(matrices)
    return np.maximum(rows.max(axis=-1), -rows.min(axis=-1))


def _asymmetry_error(raw: Operators, index: int) -> ValueError:
    matrix, name = raw.matrices[index], raw.label(index)
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        return ValueError(f"{name} must be finite, but entry ({i}, {j}) is {matrix[i, j]}")
    skew = np.abs(matrix - adjoint(matrix))
    i, j = divmod(int(skew.argmax()), raw.d)
    return ValueError(
        f"{name} is not Hermitian: entry ({i}, {j}) differs from the conjugate of entry "
        f"({j}, {i}) by {skew[i, j]:.3g}, which is {skew[i, j] / np.abs(matrix).max():.2g} of the "
        f"largest entry (the tolerance is {raw.refusal:.2g})"
    )


def computed(matrix: Array, name: str, floor: float) -> Operators:
    """Wrap a matrix of our own making, whose eigenvalues are uncertain by `floor`."""
    if not (np.isfinite(matrix).all() and math.isfinite(floor)):
        raise ValueError(f"{name} overflows double precision")
    return Operators(name, hermitian_part(matrix)[None], (), (), floor=floor)


def require_same_size(first: Operators, second: Operators) -> None:
    if first.d != second.d:
        raise ValueError(
            f"{first.name} and {second.name} must have the same size, "
            f"got {first.d} × {first.d} and {second.d} × {second.d}"
        )


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Broadcast the stack shapes of the named arguments."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"the stack shapes of {listed} do not broadcast") from None


def hermitian(value: Operator, name: str) -> Array:
    """Return one operator as a new, finite, exactly Hermitian array of shape (d, d)."""
    return as_operators(value, name).single().matrix()
