"""The Schur complement matrix ``M_ij = Tr[Q_i W Q_j W]``, assembled from sparse constraints.

A cost model picks the formula for each constraint, from its number of entries.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .._model.blocks import Stack, for_products
from .._model.entries import Array
from .._model.lorentz import LorentzStack
from .._model.program import Program
from .sparse_terms import CHUNK, Entrywise, Rowwise

# Blocks up to this width are cheaper together, as one sparse product, than one by one.
_TINY_WIDTH = 36
# So are stacks for which a plan would take longer to make than it saves.
_SLIGHT_WORK = 2**14
_WORTH_A_PLAN = 3e5
_FULL = 0.03


class SchurAssembler:
    """A plan, made once, for building the Schur matrix at every iteration."""

    def __init__(self, program: Program) -> None:
        self._count = len(program.q)
        self._buffer = np.empty((self._count, self._count))
        self._whole: list[tuple[int, _Numbers | _TinyBlocks | _Cones]] = []
        self._single: list[tuple[int, int, _SingleBlock]] = []
        columns = program.Q.tocsc()
        for number, stack in enumerate(program.layout.stacks):
            mine = columns[:, stack.start : stack.stop]
            is_slight = stack.count * stack.width * (stack.width + 2 * self._count) < _SLIGHT_WORK
            if isinstance(stack, LorentzStack):
                self._whole.append((number, _Cones(mine, stack)))
            elif stack.size == 1 and not is_slight:
                self._whole.append((number, _Numbers(mine)))
            elif is_slight or (stack.width <= _TINY_WIDTH and stack.count > 1):
                self._whole.append((number, _TinyBlocks(mine, stack)))
            else:
                for block in range(stack.count):
                    part = mine[:, block * stack.width : (block + 1) * stack.width]
                    if part.nnz:
                        self._single.append((number, block, _SingleBlock(part.tocoo(), stack)))

    def __call__(self, W: list[Array], other: list[Array] | None = None) -> Array:
        """Return the matrix, in a buffer that the next call overwrites.

        With `other`, which takes the place of the second W, it is the real part of the trace.
        """
        M, other = self._buffer, other or W
        M.fill(0)
        for number, whole in self._whole:
            whole.add_to(M, W[number], other[number])
        for number, block, single in self._single:
            left = W[number][block]
            single.add_to(M, left, left if other is W else other[number][block])
        return M


def _congruence_matrices(W: Array, V: Array) -> Array:
    """Return, for each block, the real matrix of the map ``A → W A V†`` on flat vectors."""
    count, size = W.shape[:2]
    kron = np.einsum("kac,kbd->kabcd", W, V.conj()).reshape(count, size**2, size**2)
    if W.dtype.kind != "c":
        return kron
    pairs = np.stack([kron.conj().view(float), (1j * kron.conj()).view(float)], axis=2)
    return pairs.reshape(count, 2 * size**2, 2 * size**2)


class _Numbers:
    """A stack of 1×1 blocks. The constraints that use many of them are multiplied by BLAS."""

    def __init__(self, part: sparse.csc_array) -> None:
        rows = part.tocsr()
        is_full = np.diff(rows.indptr) > _FULL * rows.shape[1]
        self._full, self._rest = np.flatnonzero(is_full), np.flatnonzero(~is_full)
        self._dense, self._sparse = rows[self._full].T.toarray(order="C"), rows[self._rest]
        self._transposed = self._sparse.T.tocsr()

    def add_to(self, M: Array, W: Array, V: Array) -> None:
        full, rest, weights = self._full, self._rest, (W * V).ravel()
        if len(full):
            weighted = weights[:, None] * self._dense
            M[_grid(full, full)] += self._dense.T @ weighted
            mixed = self._sparse @ weighted
            M[_grid(rest, full)] += mixed
            M[_grid(full, rest)] += mixed.T
        scaled = self._sparse.copy()
        scaled.data *= weights[scaled.indices]
        product = scaled @ self._transposed
        M[np.repeat(rest, np.diff(product.indptr)), rest[product.indices]] += product.data


def _grid(rows: Array, columns: Array) -> tuple[slice | Array, ...]:
    """Return the index of a submatrix, with slices where it can have them, which are far faster."""
    row, column = (
        slice(part[0], part[-1] + 1) if len(part) and part[-1] - part[0] < len(part) else part
        for part in (rows, columns)
    )
    return np.ix_(rows, columns) if row is rows and column is columns else (row, column)


class _TinyBlocks:
    """A whole stack of small blocks at once."""

    def __init__(self, part: sparse.csc_array, stack: Stack) -> None:
        self._rows = for_products(part.tocsr())
        self._columns = self._rows.T if isinstance(self._rows, np.ndarray) else part.T
        self._stack = stack

    def add_to(self, M: Array, W: Array, V: Array) -> None:
        maps = _congruence_matrices(W, V)
        count, width = self._stack.count, self._stack.width
        if isinstance(self._columns, np.ndarray):
            images = maps @ self._columns.reshape(count, width, -1)
            M += self._rows @ images.reshape(count * width, -1)
            return
        diagonal = sparse.bsr_array((maps, np.arange(count), np.arange(count + 1))).tocsr()
        _add(M, self._rows @ (diagonal @ self._columns))


class _Cones:
    """A stack of second-order cones, on each of which ``W · W`` is ``2 w wᵀ − η² J``."""

    def __init__(self, part: sparse.csc_array, stack: LorentzStack) -> None:
        self._stack, self._rows = stack, for_products(part.tocsr())
        # −J swaps u and v, and changes their signs.
        order = np.arange(part.shape[1]).reshape(stack.count, stack.width)
        order[:, :2] = order[:, 1::-1].copy()
        signs = np.tile(np.where(np.arange(stack.width) < 2, -1.0, 1.0), stack.count)
        self._opposite = for_products((part[:, order.ravel()] * signs).T.tocsr())
        self._fixed = self._rows @ self._opposite if stack.count == 1 else None

    def add_to(self, M: Array, W: Array, V: Array) -> None:
        count, width = self._stack.count, self._stack.width
        w, squares = W[:, :-1], W[:, -1] ** 2
        if self._fixed is not None:
            along = self._rows @ w[0]
            blas.dger(2.0, along, along, a=M.T, overwrite_a=True)
            _add(M, squares[0] * self._fixed)
            return
        places = np.arange(count * width)
        along = self._rows @ sparse.csc_array((w.ravel(), places, width * np.arange(count + 1)))
        _add(M, 2 * along @ along.T)
        _add(M, (self._rows * np.repeat(squares, width)) @ self._opposite)


def _add(M: Array, term: sparse.csr_array | Array) -> None:
    if isinstance(term, np.ndarray):
        M += term
    elif term.nnz > _FULL * M.size:
        M += term.toarray()
    else:
        entries = term.tocoo()
        np.add.at(M, entries.coords, entries.data)


class _SingleBlock:
    """One block, whose constraints are taken entry by entry or by matrix products.

    Entry by entry, the cost is the square of the number of positions used; by products it is
    ``size²`` times the rows used, for each constraint. The sparsest constraints go the first
    way, as far as that is cheaper. If a few rows cover each, all may go row by row instead.
    """

    def __init__(self, part: sparse.coo_array, stack: Stack) -> None:
        size = stack.size
        place, value = part.col.astype(np.int64), part.data
        if stack.is_complex:
            place, value = place // 2, np.where(place % 2, 1j * value, value)
        active, owner = np.unique(part.row, return_inverse=True)
        matrices = sparse.csr_array((value, (owner, place)), (len(active), size**2))
        is_light, nanoseconds = _light_constraints(matrices, size)
        self._entries: Entrywise | Rowwise | None = None
        self._batches = []
        if nanoseconds > _WORTH_A_PLAN and matrices.nnz < 0.2 * len(active) * size**2:
            rowwise = Rowwise(part.row, place, value, size)
            if rowwise.nanoseconds < 0.6 * nanoseconds:
                self._entries = rowwise
                return
        mine = is_light[owner] & (place // size <= place % size)
        if mine.any():
            self._entries = Entrywise(part.row[mine], place[mine], value[mine], stack)
        self._active, self._is_light = active, is_light
        self._batches = row_batches(matrices, np.flatnonzero(~is_light), size)
        if self._batches:
            self._used = np.flatnonzero(np.bincount(part.col))
            self._flat = for_products(part.tocsr()[active][:, self._used])

    def add_to(self, M: Array, W: Array, V: Array) -> None:
        if self._entries is not None:
            self._entries.add_to(M, W, V)
        for members, support, rows in self._batches:
            right = (rows @ V).reshape(len(members), -1, len(W))
            images = (W.T[support].swapaxes(1, 2) @ right).reshape(len(members), -1).view(float)
            if len(self._used) < images.shape[1]:
                images = images.take(self._used, axis=1)
            traces = self._flat @ images.T
            heavy = self._active[members]
            M[self._active[:, None], heavy] += traces
            M[heavy[:, None], self._active[self._is_light]] += traces[self._is_light].T


def _row_counts(matrices: sparse.csr_array, size: int) -> Array:
    entries, is_used = matrices.tocoo(), np.zeros((matrices.shape[0], size), bool)
    is_used[entries.row, entries.col // size] = True
    return is_used.sum(axis=1)


def _light_constraints(matrices: sparse.csr_array, size: int) -> tuple[Array, float]:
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
    times = np.append(0, by_entries) + np.append(by_products, 0)
    light[order[: np.argmin(times)]] = True
    return light, float(times.min())


def row_batches(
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
        step = max(4 * CHUNK // size**2, 4)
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
