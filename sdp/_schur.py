"""The Schur matrix ``M_ij = Tr[Q_i W Q_j W]``, assembled from sparse constraints."""

import numpy as np
from scipy import sparse

from ._blocks import Stack, for_products
from ._entries import Array
from ._program import Program

# Blocks up to this width are cheaper together, as one sparse product, than one by one.
_TINY_WIDTH = 36
# So are stacks for which a plan would take longer to make than it saves.
_SLIGHT_WORK = 2**14
# Temporary arrays hold about this many numbers, so that they stay in the cache.
_CHUNK = 2**17


class SchurAssembler:
    """A plan, made once, for building the Schur matrix at every iteration."""

    def __init__(self, program: Program) -> None:
        self._count = len(program.q)
        self._tiny: list[tuple[int, _TinyBlocks]] = []
        self._single: list[tuple[int, int, _SingleBlock]] = []
        columns = program.Q.tocsc()
        for number, stack in enumerate(program.layout.stacks):
            is_slight = stack.count * stack.width * (stack.width + 2 * self._count) < _SLIGHT_WORK
            if is_slight or stack.size == 1 or (stack.width <= _TINY_WIDTH and stack.count > 1):
                self._tiny.append(
                    (number, _TinyBlocks(columns[:, stack.start : stack.stop], stack))
                )
                continue
            for block in range(stack.count):
                start = stack.start + block * stack.width
                part = columns[:, start : start + stack.width]
                if part.nnz:
                    self._single.append((number, block, _SingleBlock(part.tocoo(), stack)))

    def __call__(self, W: list[Array]) -> Array:
        M = np.zeros((self._count, self._count))
        for number, tiny in self._tiny:
            M += tiny.matrix(W[number])
        for number, block, single in self._single:
            single.add_to(M, W[number][block])
        return M


def _congruence_matrices(W: Array) -> Array:
    """Return, for each block, the real matrix of the map ``A → W A W†`` on flat vectors."""
    count, size = W.shape[:2]
    kron = np.einsum("kac,kbd->kabcd", W, W.conj()).reshape(count, size**2, size**2)
    if W.dtype.kind != "c":
        return np.asarray(kron)
    pairs = np.stack([kron.conj().view(float), (1j * kron.conj()).view(float)], axis=2)
    return pairs.reshape(count, 2 * size**2, 2 * size**2)


class _TinyBlocks:
    """A whole stack of small blocks at once."""

    def __init__(self, part: sparse.csc_array, stack: Stack) -> None:
        self._rows = for_products(part.tocsr())
        self._columns = self._rows.T if isinstance(self._rows, np.ndarray) else part.T
        self._stack = stack

    def matrix(self, W: Array) -> Array:
        maps = _congruence_matrices(W)
        count, width = self._stack.count, self._stack.width
        if isinstance(self._columns, np.ndarray):
            images = maps @ self._columns.reshape(count, width, -1)
            return np.asarray(self._rows @ images.reshape(count * width, -1))
        diagonal = sparse.bsr_array((maps, np.arange(count), np.arange(count + 1))).tocsr()
        return np.asarray((self._rows @ (diagonal @ self._columns)).toarray())


class _SingleBlock:
    """One block, whose constraints are taken entry by entry or by matrix products.

    Entry by entry, the cost is the square of the number of positions used; by products it is
    ``size²`` times the rows used, for each constraint. The sparsest constraints go the first
    way, as far as that is cheaper.
    """

    def __init__(self, part: sparse.coo_array, stack: Stack) -> None:
        size = stack.size
        place, value = part.col.astype(np.int64), part.data
        if stack.is_complex:
            place, value = place // 2, np.where(place % 2, 1j * value, value)
        active, owner = np.unique(part.row, return_inverse=True)
        matrices = sparse.csr_array((value, (owner, place)), (len(active), size**2))
        light = _light_constraints(matrices, size)
        self._light, self._heavy = _selector(active[light]), active[~light]
        self._light_index, self._active = active[light], active
        self._is_light = light

        entries = matrices[np.flatnonzero(light)].tocoo()
        row, column = np.divmod(entries.col, size)
        upper = row <= column
        positions, slot = np.unique(entries.col[upper], return_inverse=True)
        self._row, self._column = np.divmod(positions, size)
        self._is_diagonal = np.array_equal(self._row, self._column)
        halved = np.where(row == column, entries.data / 2, entries.data)[upper] * np.sqrt(2)
        shape = (int(light.sum()), len(positions))
        self._weights = for_products(sparse.csr_array((halved, (entries.row[upper], slot)), shape))

        self._batches = _batches(matrices, np.flatnonzero(~light), size)
        if self._batches:
            self._conjugates = for_products(matrices.conj())

    def add_to(self, M: Array, W: Array) -> None:
        if len(self._row):
            M[self._light] += self._by_entries(W)
        for members, support, rows in self._batches:
            right = (rows @ W).reshape(len(members), -1, len(W))
            images = W.T[support].swapaxes(1, 2) @ right
            traces = (self._conjugates @ images.reshape(len(members), -1).T).real
            heavy = self._active[members]
            M[self._active[:, None], heavy] += traces
            M[heavy[:, None], self._light_index] += traces[self._is_light].T

    def _by_entries(self, W: Array) -> Array:
        a, b, weights = self._row, self._column, self._weights
        is_complex = W.dtype.kind == "c"
        half = np.empty((len(a), weights.shape[0]), W.dtype)
        step = max(_CHUNK // len(a), 32)
        for start in range(0, len(a), step):
            chunk = slice(start, start + step)
            at_a, at_b = W.take(a[chunk], axis=1), W.take(b[chunk], axis=1)
            if is_complex:
                direct = at_a[b] * at_b.conj()[a]
                crossed = at_b[b] * at_a.conj()[a]
                half[chunk] = (weights @ direct + (weights @ crossed).conj()).T
            elif self._is_diagonal:
                half[chunk] = 2 * (weights @ at_a[a] ** 2).T
            else:
                kernel = at_a[b]
                kernel *= at_b[a]
                crossed = at_b[b]
                crossed *= at_a[a]
                kernel += crossed
                half[chunk] = (weights @ kernel).T
        return np.asarray((weights @ half).real)


def _selector(index: Array) -> tuple[slice, slice] | tuple[Array, Array]:
    """Index a principal submatrix, by slices where they will do, since those do not copy."""
    if len(index) and index[-1] - index[0] + 1 == len(index):
        span = slice(index[0], index[-1] + 1)
        return span, span
    return index[:, None], index


def _row_counts(matrices: sparse.csr_array, size: int) -> Array:
    entries = matrices.tocoo()
    used = np.unique(entries.row.astype(np.int64) * size + entries.col // size)
    return np.bincount(used // size, minlength=matrices.shape[0])


def _light_constraints(matrices: sparse.csr_array, size: int) -> Array:
    """Mark the constraints to take entry by entry, by a model of the time in nanoseconds."""
    filled = np.diff(matrices.indptr)
    order = np.argsort(filled, kind="stable")
    ranked = matrices[order].tocoo()
    upper = ranked.col // size <= ranked.col % size
    _, first = np.unique(ranked.col[upper], return_index=True)
    positions = np.cumsum(np.bincount(ranked.row[upper][first], minlength=len(order)), dtype=float)
    taken = np.arange(1, len(order) + 1)
    products = np.minimum(0.25 * np.cumsum(filled[order]), 0.05 * taken * positions)
    by_entries = 3 * positions**2 + (positions + taken) * products
    traces = min(0.6 * matrices.nnz, 0.05 * len(order) * size**2)
    each = size**2 * (2 + 0.05 * _row_counts(matrices, size)) + 0.5 * size * filled + traces
    by_products = np.cumsum((each + 8 * len(order))[order][::-1])[::-1] + 4e4
    light = np.zeros(len(order), bool)
    light[order[: np.argmin(np.append(0, by_entries) + np.append(by_products, 0))]] = True
    return light


def _batches(
    matrices: sparse.csr_array, heavy: Array, size: int
) -> list[tuple[Array, Array, sparse.csr_array | Array]]:
    """Group constraints by the number of rows they use, and keep only those rows."""
    if not len(heavy):
        return []
    heights = _row_counts(matrices[heavy], size)
    classes = np.ceil(np.log2(heights))
    batches = []
    for level in np.unique(classes):
        alike, height = heavy[classes == level], int(heights[classes == level].max())
        step = max(4 * _CHUNK // size**2, 4)
        for start in range(0, len(alike), step):
            members = alike[start : start + step]
            entries = matrices[members].tocoo()
            row, column = np.divmod(entries.col, size)
            used, slot = np.unique(entries.row.astype(np.int64) * size + row, return_inverse=True)
            owner = used // size
            rank = np.arange(len(used)) - np.searchsorted(owner, owner)
            support = np.zeros((len(members), height), np.int64)
            support[owner, rank] = used % size
            index = ((owner * height + rank)[slot], column)
            rows = sparse.csr_array((entries.data, index), (support.size, size))
            batches.append((members, support, for_products(rows)))
    return batches
