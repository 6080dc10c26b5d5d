"""Block-diagonal Hermitian matrices as flat real vectors.

Blocks of one size and field form a stack, so that NumPy loops over them; a diagonal entry
that is coupled to nothing is a 1×1 block. A complex entry takes two places in the vector,
which makes ``Tr[A B]`` the ordinary dot product.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .entries import Array, Entries

# A matrix with more than this share of non-zero entries is multiplied by BLAS.
_DENSE_SHARE = 0.1


class Stack:
    """`count` blocks of one `size`, each of which takes `width` places of the vector."""

    def __init__(self, count: int, size: int, is_complex: bool, start: int) -> None:
        self.count, self.size, self.is_complex = count, size, is_complex
        self.width = size**2 * (2 if is_complex else 1)
        self.start, self.stop = start, start + count * self.width

    def view(self, vector: Array) -> Array:
        """Return this stack's part of `vector` as matrices, without a copy."""
        part = vector[self.start : self.stop]
        return (part.view(complex) if self.is_complex else part).reshape(-1, self.size, self.size)


class Layout:
    """The finest block structure that all of a problem's matrices share.

    Modes are numbered stack by stack and block by block; ``order`` gives the user's index of
    each. ``row_modes`` and ``column_modes`` say which entry every place of a vector belongs to.
    """

    def __init__(self, entries: Entries, dimension: int) -> None:
        links = (np.ones(len(entries.row)), (entries.row, entries.column))
        graph = sparse.csr_array(links, (dimension, dimension))
        count, block = connected_components(graph, directed=False)
        is_complex = np.zeros(count, bool)
        is_complex[block[entries.row[entries.value.imag != 0]]] = True
        kind = (2 * np.bincount(block) + is_complex)[block]
        self.order = np.lexsort((block, kind))
        self.dimension = dimension

        self.stacks: list[Stack] = []
        self.length = 0
        for code, modes in zip(*np.unique(kind, return_counts=True), strict=True):
            size, imaginary = divmod(int(code), 2)
            self.stacks.append(Stack(int(modes) // size, size, bool(imaginary), self.length))
            self.length = self.stacks[-1].stop

        kind, block, modes = kind[self.order], block[self.order], np.arange(dimension)
        sizes, steps = kind // 2, 1 + kind % 2
        firsts = np.maximum.accumulate(np.where(np.diff(block, prepend=-1) != 0, modes, 0))
        self._row_place = np.cumsum(sizes * steps) - sizes * steps
        self._column_offset = (modes - firsts) * steps
        self.diagonal_places = self._row_place + self._column_offset
        self.row_modes = rows = np.repeat(modes, sizes * steps)
        column, self._is_imaginary = np.divmod(
            np.arange(self.length) - self._row_place[rows], steps[rows]
        )
        self.column_modes = firsts[rows] + column
        self._mirror = (
            self._row_place[self.column_modes] + self._column_offset[rows] + self._is_imaginary
        )
        self._is_imaginary = self._is_imaginary.astype(bool)
        self._has_complex = bool(is_complex.any())
        self.identity = np.zeros(self.length)
        self.identity[self.diagonal_places] = 1

    def rows(self, entries: Entries, count: int) -> sparse.csr_array:
        """Return the sparse matrix whose rows are the `count` flattened matrices."""
        full, mode = entries.mirrored(), np.argsort(self.order)
        place = self._row_place[mode[full.row]] + self._column_offset[mode[full.column]]
        value = np.concatenate([full.value.real, full.value.imag])
        keep = value != 0
        index = (np.tile(full.matrix, 2)[keep], np.concatenate([place, place + 1])[keep])
        return sparse.csr_array((value[keep], index), (count, self.length))

    def split(self, vector: Array) -> list[Array]:
        """Return the stacks of matrices in `vector`, as views."""
        return [stack.view(vector) for stack in self.stacks]

    def join(self, stacks: Sequence[Array]) -> Array:
        """Flatten stacks of matrices into one vector."""
        if self._has_complex:
            stacks = [stack.ravel().view(float) for stack in stacks]
        return stacks[0].ravel() if len(stacks) == 1 else np.concatenate(stacks, axis=None)

    def hermitian_part(self, vector: Array) -> Array:
        """Return ``(A + A†) / 2``."""
        total = vector.take(self._mirror)
        if self._has_complex:
            total *= self._conjugation
        total += vector
        total *= 0.5
        return total

    @cached_property
    def _conjugation(self) -> Array:
        return np.where(self._is_imaginary, -1.0, 1.0)

    @cached_property
    def triangle(self) -> tuple[Array, Array]:
        """The independent places, and the weights that give them the norm of the whole."""
        above = self.row_modes < self.column_modes
        (places,) = np.nonzero(above | (self.identity > 0))
        return places, np.where(above[places], np.sqrt(2), 1.0)

    def outer(self, values: Array) -> Array:
        """Return ``values[a] * values[b]`` at every place of the user's entry (a, b)."""
        ordered = values[self.order]
        return ordered[self.row_modes] * ordered[self.column_modes]

    def eigenvalues(self, vector: Array) -> Array:
        """Return the eigenvalues of all blocks, unsorted."""
        return np.concatenate([eigenvalues(part) for part in self.split(vector)], axis=None)

    def to_sparse(self, vector: Array) -> sparse.csr_array:
        """Return the matrix in the user's order of modes, exactly Hermitian."""
        values = self.hermitian_part(vector)
        if self._has_complex:
            values = np.where(self._is_imaginary, 1j * values, values)
        index = (self.order[self.row_modes], self.order[self.column_modes])
        return sparse.csr_array((values, index), (self.dimension, self.dimension))


def adjoint(stack: Array) -> Array:
    """Return the conjugate transposes."""
    return (stack.conj() if stack.dtype.kind == "c" else stack).swapaxes(-1, -2)


def eigenvalues(stack: Array) -> Array:
    """Return the eigenvalues of each block, ascending."""
    return stack[:, 0] if stack.shape[1] == 1 else np.linalg.eigvalsh(stack)


def eigensystem(stack: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of each block."""
    return (stack[:, 0], np.ones(stack.shape)) if stack.shape[1] == 1 else np.linalg.eigh(stack)


def compose(vectors: Array, values: Array) -> Array:
    """Return ``V diag(values) V†`` for non-negative values, as a Gram matrix."""
    if len(vectors) == 1 and values.shape[1] > 32 and not values.all():
        vectors, values = vectors[:, :, values[0] > 0], values[:, values[0] > 0]
    factor = vectors * np.sqrt(values)[:, None, :]
    return factor @ adjoint(factor)


def for_products(matrix: sparse.csr_array) -> sparse.csr_array | Array:
    """Return the matrix as an array if it is so small, or so full, that BLAS is faster."""
    size = matrix.shape[0] * matrix.shape[1]
    return matrix.toarray() if size < 2**13 or matrix.nnz > _DENSE_SHARE * size else matrix
