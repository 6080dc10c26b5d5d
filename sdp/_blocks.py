"""Block-diagonal Hermitian matrices as flat real vectors.

Blocks of one size and field form a stack, so that NumPy loops over them; a diagonal entry
that is coupled to nothing is a 1×1 block. A complex entry takes two places in the vector,
which makes ``Tr[A B]`` the ordinary dot product.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ._entries import Array, Entries


@dataclass(frozen=True)
class Stack:
    """Blocks of one size; ``modes[b]`` are the user's indices of block ``b``."""

    modes: Array
    is_complex: bool
    start: int

    @property
    def count(self) -> int:
        return int(self.modes.shape[0])

    @property
    def size(self) -> int:
        return int(self.modes.shape[1])

    @property
    def width(self) -> int:
        """The number of places that one block takes."""
        return self.size**2 * (2 if self.is_complex else 1)

    @property
    def stop(self) -> int:
        return self.start + self.count * self.width

    def view(self, vector: Array) -> Array:
        """Return this stack's part of `vector` as matrices, without a copy."""
        part = vector[self.start : self.stop]
        return (part.view(complex) if self.is_complex else part).reshape(-1, self.size, self.size)


class Layout:
    """The finest block structure that all of a problem's matrices share."""

    def __init__(self, entries: Entries, dimension: int) -> None:
        links = (np.ones(len(entries.row), bool), (entries.row, entries.column))
        graph = sparse.coo_array(links, (dimension, dimension))
        count, block = connected_components(graph, directed=False)
        is_complex = np.zeros(count, bool)
        is_complex[block[entries.row[entries.value.imag != 0]]] = True
        kind = (2 * np.bincount(block) + is_complex)[block]
        order = np.lexsort((block, kind))

        self.dimension = dimension
        self.stacks: list[Stack] = []
        self.length = 0
        self._row_place = np.empty(dimension, np.int64)
        self._column_offset = np.empty(dimension, np.int64)
        for members in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            size, imaginary = divmod(int(kind[members[0]]), 2)
            stack = Stack(members.reshape(-1, size), bool(imaginary), self.length)
            step = 1 + imaginary
            self._row_place[members] = stack.start + step * size * np.arange(len(members))
            self._column_offset[stack.modes] = step * np.arange(size)
            self.stacks.append(stack)
            self.length = stack.stop

    def rows(self, entries: Entries, count: int) -> sparse.csr_array:
        """Return the sparse matrix whose rows are the `count` flattened matrices."""
        full = entries.mirrored()
        place = self._row_place[full.row] + self._column_offset[full.column]
        value = np.concatenate([full.value.real, full.value.imag])
        keep = value != 0
        index = (np.tile(full.matrix, 2)[keep], np.concatenate([place, place + 1])[keep])
        return sparse.csr_array((value[keep], index), (count, self.length))

    def split(self, vector: Array) -> Iterator[Array]:
        """Yield the stacks of matrices in `vector`, as views."""
        return (stack.view(vector) for stack in self.stacks)

    def diagonal(self, values: Array | float) -> Array:
        """Return the diagonal matrix with these values, in the user's order of modes."""
        vector = np.zeros(self.length)
        vector[self._row_place + self._column_offset] = values
        return vector

    def outer(self, values: Array) -> Array:
        """Return the vector that holds ``values[a] * values[b]`` at every place of entry (a, b)."""
        parts = []
        for stack in self.stacks:
            mine = values[stack.modes]
            product = (mine[:, :, None] * mine[:, None, :]).ravel()
            parts.append(np.repeat(product, 2) if stack.is_complex else product)
        return np.concatenate(parts)

    def eigenvalues(self, vector: Array) -> Array:
        """Return the eigenvalues of all blocks, unsorted."""
        return np.concatenate([np.linalg.eigvalsh(part).ravel() for part in self.split(vector)])

    def to_sparse(self, vector: Array) -> sparse.csr_array:
        """Return the matrix in the user's order of modes."""
        rows = [np.repeat(stack.modes.ravel(), stack.size) for stack in self.stacks]
        columns = [np.tile(stack.modes, stack.size).ravel() for stack in self.stacks]
        values = np.concatenate([part.ravel() for part in self.split(vector)])
        index = (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array((values, index), (self.dimension, self.dimension))


def join(stacks: Iterable[Array]) -> Array:
    """Flatten stacks of matrices into one vector."""
    return np.concatenate([stack.ravel().view(float) for stack in stacks])


def adjoint(stack: Array) -> Array:
    """Return the conjugate transposes."""
    return (stack.conj() if stack.dtype.kind == "c" else stack).swapaxes(-1, -2)


def hermitian_part(stack: Array) -> Array:
    """Return ``(A + A†) / 2``."""
    total: Array = stack + adjoint(stack)
    total *= 0.5
    return total


def compose(vectors: Array, values: Array) -> Array:
    """Return ``V diag(values) V†`` for non-negative values, as a Gram matrix."""
    if len(vectors) == 1 and not values.all():
        vectors, values = vectors[:, :, values[0] > 0], values[:, values[0] > 0]
    factor = vectors * np.sqrt(values)[..., None, :]
    gram: Array = factor @ adjoint(factor)
    return hermitian_part(gram) if gram.dtype.kind == "c" else gram
