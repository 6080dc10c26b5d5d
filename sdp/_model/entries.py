"""The non-zero entries of a problem's matrices, and how user input becomes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bosediv import toolkit

Array = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
# A computed number that is this much smaller than its neighbours may be only round-off (45 ε).
ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Entries:
    """Upper triangles of H (matrix 0) and Q_1, ..., Q_c, sorted, without zeros or repeats."""

    matrix: Array
    row: Array
    column: Array
    value: Array

    @classmethod
    def collect(cls, matrix: Array, row: Array, column: Array, value: Array) -> "Entries":
        """Sort distinct upper-triangle entries, and store real data as real."""
        matrix, row, column = (np.asarray(part, np.int64) for part in (matrix, row, column))
        is_complex = np.iscomplexobj(value) and value.imag.any()
        value = (
            np.asarray(value, complex) if is_complex else np.ascontiguousarray(value.real, float)
        )
        entries = cls(matrix, row, column, value)
        is_rising = column[1:] > column[:-1]
        for part in (row, matrix):
            is_rising = (part[1:] > part[:-1]) | ((part[1:] == part[:-1]) & is_rising)
        if not is_rising.all():
            entries = entries.select(np.lexsort((column, row, matrix)))
        return entries if value.all() else entries.select(entries.value != 0)

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        """Collect several lists that share no entry."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls.collect(*map(np.concatenate, columns))

    def mirrored(self) -> "Entries":
        """Return the entries of both triangles, unsorted."""
        off = self.row != self.column
        return Entries(
            np.concatenate([self.matrix, self.matrix[off]]),
            np.concatenate([self.row, self.column[off]]),
            np.concatenate([self.column, self.row[off]]),
            np.concatenate([self.value, self.value[off].conj()]),
        )

    def select(self, which: Array | slice) -> "Entries":
        """Return the entries picked by a mask or a slice."""
        return Entries(self.matrix[which], self.row[which], self.column[which], self.value[which])

    def sparse_matrix(self, index: int, dimension: int) -> sparse.csr_array:
        """Return one matrix in full."""
        start, stop = np.searchsorted(self.matrix, [index, index + 1])
        part = self.select(slice(start, stop)).mirrored()
        return sparse.csr_array((part.value, (part.row, part.column)), (dimension, dimension))


@dataclass(frozen=True)
class _Block:
    """The upper triangle of one block; a negative size marks a diagonal block."""

    size: int
    row: Array
    column: Array
    value: Array


def entry_rows(matrix: sparse.csr_array) -> Array:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def largest_by_group(groups: Array, sizes: Array, count: int) -> Array:
    """Return the largest of the `sizes` in each of `count` groups, or zero for an empty one."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, sizes)
    return largest


def gather(H: object, Q: Sequence[object], first: str) -> tuple[Entries, tuple[int, ...]]:
    """Check the user's matrices; return their entries and the declared block sizes.

    `first` names the argument that fixes the sizes.
    """
    names = [first, *(f"Q[{i}]" for i in range(len(Q)))]
    if _lists_vectors(H) and len(H) > 1 and all(len(item) == len(H) for item in H):
        raise ValueError(
            "H could be the rows of a matrix or diagonal blocks; "
            "give np.array(H) for the one, or np.concatenate(H) for the other"
        )
    operators = [_blocks(H, "H", as_blocks=_lists_vectors(H))]
    count = len(operators[0])
    for value, name in zip(Q, names[1:], strict=True):
        as_blocks = _lists_vectors(value) and len(value) == count
        operators.append(_blocks(value, name, as_blocks=as_blocks))
    if any(block is None for block in operators[0]):
        raise ValueError("H fixes the block sizes, so give its empty blocks as zeros, not None")
    sizes = np.array([abs(block.size) for block in operators[0] if block is not None])
    starts = np.cumsum(sizes) - sizes
    diagonal = np.array([block is not None and block.size < 0 for block in operators[0]])

    parts = []
    for index, (blocks, name) in enumerate(zip(operators, names, strict=True)):
        if len(blocks) == 1 < len(sizes) and blocks[0] is not None:
            blocks = _split(blocks[0], sizes, name)
        if len(blocks) != len(sizes):
            raise ValueError(f"{name} has {len(blocks)} blocks, but {first} has {len(sizes)}")
        for number, block in enumerate(blocks):
            if block is None:
                continue
            if abs(block.size) != sizes[number]:
                where = f"block {number} of " if len(sizes) > 1 else ""
                raise ValueError(
                    f"{where}{name} has dimension {abs(block.size)}, "
                    f"but {where}{first} has dimension {sizes[number]}"
                )
            diagonal[number] &= np.array_equal(block.row, block.column)
            row, column = block.row + starts[number], block.column + starts[number]
            parts.append((np.full(len(row), index), row, column, block.value))
    entries = Entries.collect(*(np.concatenate(part) for part in zip(*parts, strict=True)))
    return entries, tuple(np.where(diagonal, -sizes, sizes).tolist())


def precision(value: Any) -> float:
    """Return the coarsest ε among the arrays in a nested list."""
    if isinstance(value, list | tuple):
        return max((precision(item) for item in value if type(item) is not float), default=EPSILON)
    dtype = getattr(value, "dtype", None)
    is_inexact = isinstance(dtype, np.dtype) and dtype.kind in "fc"
    return max(EPSILON, float(np.finfo(value.dtype).eps)) if is_inexact else EPSILON


def _lists_vectors(value: object) -> TypeGuard[Sequence[Array]]:
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(isinstance(item, np.ndarray) and item.ndim == 1 for item in value)


def _blocks(value: object, name: str, *, as_blocks: bool) -> list[_Block | None]:
    if isinstance(value, list | tuple) and (as_blocks or _lists_blocks(value)):
        return [
            None if item is None else _block(item, f"block {number} of {name}")
            for number, item in enumerate(value)
        ]
    return [_block(value, name)]


def _lists_blocks(items: Sequence[Any]) -> bool:
    """Tell a list of blocks from the rows of a single matrix."""
    if any(item is None or len(getattr(item, "shape", ())) == 2 for item in items):
        return True
    rows = [item for item in items if isinstance(item, list | tuple | np.ndarray)]
    if any(isinstance(cell, list | tuple | np.ndarray) for row in rows for cell in _head(row)):
        return True
    # Arrays of unequal length are diagonal blocks; ragged plain lists are more likely a typo.
    arrays = [row for row in rows if isinstance(row, np.ndarray)]
    return bool(arrays) and len({np.shape(item) for item in items}) > 1


def _head(row: Any) -> Any:
    return row.ravel()[:1] if isinstance(row, np.ndarray) else row[:1]


def _block(value: Any, name: str) -> _Block:
    if getattr(value, "isoper", False):
        value = value.data_as()
    if sparse.issparse(value):
        return _sparse_block(value, name)
    if is_vector(value):
        diagonal = toolkit.real_array(value, name)
        (index,) = np.nonzero(diagonal)
        return _Block(-len(diagonal), index, index, diagonal[index])
    matrix = toolkit.hermitian(value, name)
    row, column = np.nonzero(np.triu(matrix))
    return _Block(len(matrix), row, column, matrix[row, column])


def is_vector(value: object) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and all(np.isscalar(item) for item in value)
    return isinstance(value, np.ndarray) and value.ndim == 1 and value.size > 0


def _sparse_block(value: Any, name: str) -> _Block:
    shape = value.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} must be a square matrix, but its shape is {shape}")
    matrix = sparse.csr_array(value, dtype=complex if value.dtype.kind == "c" else float, copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity")
    skew = matrix.conj().T - matrix
    if skew.nnz:
        allowed = toolkit.round_off(shape[0], precision(value))
        asymmetry = np.abs(skew.data).max()
        if asymmetry > allowed * np.abs(matrix.data).max():
            raise ValueError(
                f"{name} must be Hermitian, but it differs from its adjoint by {asymmetry:.3g}"
            )
        matrix = matrix + skew / 2
    row = entry_rows(matrix)
    keep = (row <= matrix.indices) & (matrix.data != 0)
    row, column, data = row[keep], matrix.indices[keep], matrix.data[keep]
    return _Block(shape[0], row, column, np.where(row == column, data.real, data))


def _split(whole: _Block, sizes: Array, name: str) -> list[_Block | None]:
    """Cut a full matrix into the blocks that H declares."""
    ends = np.cumsum(sizes)
    if abs(whole.size) != ends[-1]:
        raise ValueError(f"{name} has dimension {abs(whole.size)}, but H has dimension {ends[-1]}")
    owner = np.searchsorted(ends, whole.row, side="right")
    (outside,) = np.nonzero(whole.column >= ends[owner])
    if outside.size:
        position = (int(whole.row[outside[0]]), int(whole.column[outside[0]]))
        raise ValueError(f"{name} has an entry at {position}, outside the blocks of H")
    blocks: list[_Block | None] = [None] * len(sizes)
    for number in np.unique(owner):
        mine, start = owner == number, ends[number] - sizes[number]
        row, column = whole.row[mine] - start, whole.column[mine] - start
        blocks[number] = _Block(int(sizes[number]), row, column, whole.value[mine])
    return blocks
