"""The Hessian of f_T, which is −1/T times the Gram matrix of the rows ``√W ∘ U†Q_iU``."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .._model.blocks import LARGE, Stack, adjoint
from .._model.entries import Array
from .._model.problem import DENSE_ENTRY_LIMIT
from .._model.program import Program
from .._path.schur import row_batches
from .state import ThermalState

_CHUNK = 2**21
# Two modes whose occupations are both below this add nothing.
_EMPTY = 1e-290
# Below this pivot, the Gram matrix has lost too many digits, and the rows are factorised.
_WEAK_PIVOT = 1e-12
_FLAT = 1e-14


class _SmallBlocks:
    """Some blocks of a stack, with the constraints that touch them made dense."""

    def __init__(self, part: sparse.csr_array, stack: Stack, blocks: slice) -> None:
        self._part, self._stack, self.blocks = part, stack, blocks
        self._dense = part.toarray() if part.nnz > 0.01 * np.prod(part.shape) else None
        self._upper = np.triu_indices(stack.size)

    def rows(self, U: Array, W: Array) -> Array:
        Q = self._part.toarray() if self._dense is None else self._dense
        Q = Q.view(U.dtype).reshape(-1, *U.shape)
        a, b = self._upper
        rotated = Q[..., 0] * U[..., 0] ** 2 if U.shape[1] == 1 else (adjoint(U) @ Q @ U)[..., a, b]
        rows = rotated * np.sqrt(W[:, a, b] * np.where(a == b, 1, 2))
        return np.ascontiguousarray(rows).reshape(len(Q), -1).view(float)


class _LargeBlock:
    """One block. Only pairs of modes of which one is occupied are computed."""

    def __init__(self, part: sparse.csr_array, stack: Stack, blocks: slice) -> None:
        self.blocks, self._count = blocks, part.shape[0]
        matrices = part[:, ::2] + 1j * part[:, 1::2] if stack.is_complex else part
        self._batches = row_batches(matrices, np.arange(self._count), stack.size)

    def rows(self, U: Array, W: Array) -> Array:
        U, W, size = U[0], W[0], U.shape[1]
        occupied = 1 + np.flatnonzero(W.diagonal() > _EMPTY).max(initial=0)
        a, b = np.triu_indices(occupied, m=size)
        if self._count * len(a) > DENSE_ENTRY_LIMIT * 2:
            raise ValueError(
                f"the Hessian needs {self._count} dense matrices of size {size}, more than "
                f"{2 * DENSE_ENTRY_LIMIT:.3g} entries; sdp.solve keeps them sparse"
            )
        rows, left = np.empty((self._count, len(a)), U.dtype), U[:, :occupied].conj()
        places = a * size + b
        for members, support, Q in self._batches:
            right = (Q @ U).reshape(len(members), -1, size)
            rotated = left[support].swapaxes(1, 2) @ right
            rows[members] = rotated.reshape(len(members), -1).take(places, axis=1)
        rows *= np.sqrt(W[a, b] * np.where(a == b, 1, 2))
        return rows.view(float)


class Curvature:
    """A plan, made once, for the Hessian at any point."""

    def __init__(self, program: Program) -> None:
        self._program = program
        count, stacks = len(program.q), program.layout.matrices
        step = sum(stack.count * stack.size**3 for stack in stacks)
        work = count * (step + count * program.layout.length / 4)
        # If so, it pays to take several steps with one Hessian.
        self.is_costly = work > max(3e8, 50 * step)

    @cached_property
    def _parts(self) -> list[tuple[int, Array, _SmallBlocks | _LargeBlock]]:
        Q, parts = self._program.Q, []
        for number, stack in enumerate(self._program.layout.matrices):
            kind = _LargeBlock if stack.size >= LARGE else _SmallBlocks
            step = _CHUNK // max(1, Q.shape[0] * stack.width) if kind is _SmallBlocks else 1
            for first in range(0, stack.count, step := max(step, 1)):
                start = stack.start + first * stack.width
                stop = min(start + step * stack.width, stack.stop)
                part = Q if stop - start == Q.shape[1] else Q[:, start:stop]
                (active,) = np.nonzero(np.diff(part.indptr))
                if len(active):
                    part = part if len(active) == Q.shape[0] else part[active]
                    parts.append((number, active, kind(part, stack, slice(first, first + step))))
        return parts

    def _rows(self, state: ThermalState) -> Iterator[tuple[Array, Array]]:
        for number, active, part in self._parts:
            U, W = state.modes.vectors[number], state.weights[number]
            yield active, part.rows(U[part.blocks], W[part.blocks])

    def gram(self, state: ThermalState) -> Array:
        """Return −T times the Hessian."""
        total = np.zeros((len(self._program.q),) * 2)
        for active, rows in self._rows(state):
            total[np.ix_(active, active)] += rows @ rows.T
        return total

    def root(self, state: ThermalState, basis: sparse.csr_array, first: Array) -> Array:
        """Return the triangular R with ``RᵀR = firstᵀ first + basis gram basisᵀ``."""
        R, columns = first, basis.tocsc()
        step = max(_CHUNK // len(first), 4 * len(first))
        for active, rows in self._rows(state):
            for start in range(0, rows.shape[1], step):
                more = columns[:, active] @ rows[:, start : start + step]
                R = linalg.qr(np.vstack([R, more.T]), mode="r", check_finite=False)[0][: len(R)]
        return R


class InverseCurvature:
    """Applies the inverse of minus the Hessian, on the independent constraints in `basis`.

    `damping` is added to the diagonal of the Gram matrix. Later steps update the inverse by the
    two-loop recursion of L-BFGS (Nocedal, Math. Comp. 35, 773 (1980)).
    """

    _root: Array

    def __init__(
        self, curvature: Curvature, state: ThermalState, basis: sparse.csr_array, damping: Array
    ) -> None:
        self._state, self._pairs = state, list[tuple[Array, Array]]()
        gram = curvature.gram(state)
        is_whole = basis.nnz == basis.shape[0] == basis.shape[1]
        self._basis = None if is_whole else basis
        if not is_whole:
            gram, damping = basis @ (basis @ gram).T, basis**2 @ damping
        gram.flat[:: len(gram) + 1] += damping
        diagonal = gram.diagonal()
        self._scale = scale = np.where(diagonal > 1e-300, diagonal, np.inf) ** -0.5
        gram = gram * scale * scale[:, None]
        np.fill_diagonal(gram, 1)
        self._root, failed = linalg.lapack.dpotrf(gram) if len(gram) else (gram, 0)
        if failed or not self._root.diagonal().min(initial=1) ** 2 > _WEAK_PIVOT:
            rows = sparse.diags_array(scale, format="csr")
            first = np.diag(np.sqrt(damping * scale**2 + _FLAT**2))
            self._root = curvature.root(state, rows if is_whole else rows @ basis, first)

    def is_exact_at(self, state: ThermalState) -> bool:
        return state is self._state

    def update(self, step: Array, change: Array) -> None:
        """Record a step, over which the gradient fell by `change`."""
        if step @ change > 0:
            self._pairs.append((step, change))

    def __call__(self, gradient: Array) -> Array:
        coefficients = []
        for step, change in reversed(self._pairs):
            coefficients.append(step @ gradient / (step @ change))
            gradient = gradient - coefficients[-1] * change
        solved = self._scale * (gradient if self._basis is None else self._basis @ gradient)
        if len(solved):
            solved = linalg.lapack.dpotrs(self._root, solved)[0] * self._scale * self._state.T
        direction = solved if self._basis is None else solved @ self._basis
        for (step, change), coefficient in zip(self._pairs, reversed(coefficients), strict=True):
            direction = direction + (coefficient - change @ direction / (step @ change)) * step
        return direction
