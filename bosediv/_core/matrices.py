"""Small operations on stacks of matrices."""

import math
from collections.abc import Iterator

import numpy as np

from .types import Array, Floats, Numbers, Shape

EPS = float(np.finfo(float).eps)
_CHUNK_ENTRIES = 2**16  # a few temporaries of this size stay in cache
# An inner product of length d errs by at most dε/2. This covers a few of them and the eigensolver.
_ROUND_OFF_PER_MODE = 4.0


def round_off(d: int, eps: float = EPS) -> float:
    """Return 4dε: the size, relative to the norm, up to which an eigenvalue is zero.

    Parameters
    ----------
    d, eps : int and float
        The size of the matrix, and the machine epsilon of its entries.

    Returns
    -------
    float
        The relative threshold.
    """
    return _ROUND_OFF_PER_MODE * d * eps


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Cut `count` items into runs of bounded memory."""
    step = max(1, _CHUNK_ENTRIES // entries_each)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def element_name(name: str, shape: Shape, flat_index: int | np.intp) -> str:
    """Return ``X[2, 0]`` for an element of a stack, and plain ``X`` when there is no stack."""
    if not shape:
        return name
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(flat_index, shape))}]"


def require_finite(what: str, *arrays: Numbers) -> None:
    """Refuse a result that has overflowed."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError(f"{what} overflows double precision")


def as_view(index: Array) -> Array | slice:
    """Turn a run of consecutive indices into a slice, which selects without copying."""
    first, count = int(index[0]), len(index)
    is_run = count == 1 or (index[-1] - first == count - 1 and (np.diff(index) == 1).all())
    return slice(first, first + count) if is_run else index


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)


def times_vector(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def hermitian_part(matrices: Array) -> Array:
    """Return (A + A†)/2, which is Hermitian to the last bit."""
    half = 0.5 * matrices
    return half + adjoint(half)


def symmetric_part(matrices: Array) -> Array:
    """Return (A + Aᵀ)/2, for real matrices in doubles or multiprecision."""
    half = 0.5 * matrices
    return half + half.mT


def skew_part(matrices: Array) -> Array:
    """Return A† − A."""
    skew = np.conjugate(matrices.swapaxes(-1, -2), order="C")
    skew -= matrices
    return skew


def hermitian_difference(X: Array, Y: Array) -> Array:
    """Return the Hermitian part of X − Y, which is exact where the two are close."""
    difference = X - Y
    correction = skew_part(difference)
    correction *= 0.5
    difference += correction
    return difference


def operator_norm(matrix: Array) -> float:
    """Return the largest singular value."""
    return float(np.linalg.norm(matrix, 2))


def real_rows(matrices: Array) -> Floats:
    """Flatten each matrix to a real row, so that Re Tr[A†B] is a dot product."""
    return np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], -1).view(float)


def float_or_array(values: Floats) -> float | Floats:
    """Return a Python float for a single result, and the array for a stack."""
    return values if values.ndim else float(values)


def is_diagonal(matrices: Array) -> Array:
    """Tell for each matrix whether all its other entries are zero."""
    on_diagonal = np.count_nonzero(matrices.diagonal(axis1=-2, axis2=-1), axis=-1)
    return np.count_nonzero(matrices, axis=(-2, -1)) == on_diagonal


def flat_places(own: Shape, shape: Shape | None = None) -> Array:
    """Return which member of a stack stands at each place of a shape to which it broadcasts."""
    places = np.arange(math.prod(own)).reshape(own)
    return places if shape in (None, own) else np.broadcast_to(places, shape or ())


def place_of(member: int, shape: Shape) -> Shape:
    """Return the index of a member of a flattened stack."""
    return tuple(map(int, np.unravel_index(member, shape)))


def require_all(is_good: Array, values: Array, name: str, demand: str) -> None:
    """Refuse the first entry that does not meet a demand."""
    if not is_good.all():
        i = is_good.argmin()
        raise ValueError(
            f"{element_name(name, values.shape, i)} must be {demand}, got {values.flat[i]}"
        )


def require_entries(values: Array, name: str) -> Array:
    """Return an array, unless it is empty."""
    if values.size == 0:
        raise ValueError(f"{name} is empty: its shape is {values.shape}")
    return values
