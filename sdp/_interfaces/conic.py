"""Conic programs with free variables, as modelling tools state them, put in standard form.

The program is ``min c·x`` with ``E x = e`` and ``b − A x`` in a product of cones. Either x
plays the part of μ, once the equalities are eliminated, or the cone's entries play the part
of X. The form with fewer constraints is solved.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from .._model.entries import Array, Entries
from .._model.lorentz import LorentzPart
from .._model.problem import Problem, from_entries
from .._path.solution import Solution, cone_entries

_RANK_TOLERANCE = 1e-12
_CONTRADICTION = 1e-9
# A sum that is this much smaller than its terms has cancelled exactly.
_CANCELLED = 1e-13


class Cones:
    """Non-negative numbers, second-order cones and PSD matrices, in that order.

    Each of the `shapes` is a matrix or a stack of them, flattened in column-major order.
    `fold` takes that flat form to the cones' independent entries: the numbers, the upper
    triangles, and last the second-order cones, in the coordinates of `LorentzPart`.
    """

    def __init__(
        self, non_negative: int, lengths: Sequence[int], shapes: list[tuple[int, ...]]
    ) -> None:
        index = np.arange(non_negative)
        parts, sizes = [(index, index, index, index)], [-non_negative]
        mode, place = non_negative, non_negative + sum(lengths)
        for shape in shapes:
            size, count = shape[-1], math.prod(shape)
            a, b = np.triu_indices(size)
            for places in place + np.arange(count).reshape((-1, size, size), order="F"):
                parts.append((mode + a, mode + b, places[a, b], places[b, a]))
                sizes.append(size)
                mode += size
            place += count
        # One idle mode stands in if there is no matrix at all.
        self._block_sizes, self._lengths = tuple(filter(None, sizes)) or (-1,), tuple(lengths)
        self._row, self._column, upper, lower = map(np.concatenate, zip(*parts, strict=True))
        count = len(self._row)
        triangles = sparse.csr_array(
            (np.full(2 * count, 0.5), (np.tile(np.arange(count), 2), np.append(upper, lower))),
            (count, place),
        )
        self.fold = sparse.vstack([triangles, _light_cone(lengths, non_negative, place)], "csr")
        self.multiplicity = np.ones(self.fold.shape[0])
        self.multiplicity[:count] += self._row != self._column

    def problem(self, H: Array, Q: sparse.csr_array, q: Array) -> Problem:
        """Build the problem whose matrices have these independent entries."""
        rows, count = sparse.vstack([sparse.csr_array(H[None]), Q], "csr"), len(self._row)
        part = rows[:, :count].tocoo()
        entries = Entries.collect(part.row, self._row[part.col], self._column[part.col], part.data)
        cones = LorentzPart(self._lengths, rows[:, count:])
        return from_entries(entries, self._block_sizes, q, cones)

    def entries(self, solution: Solution) -> Array:
        """Return the independent entries of a solution's X."""
        blocks = solution.X_blocks or ()
        parts = [X if X.ndim == 1 else X[np.triu_indices(len(X))] for X in blocks]
        return np.append(np.concatenate(parts)[: len(self._row)], cone_entries(solution))


def _light_cone(lengths: Sequence[int], start: int, places: int) -> sparse.csr_array:
    """Return the matrix that takes each ``(t, r₁, z)`` to ``((t + r₁)/√2, (t − r₁)/√2, z)``."""
    total = sum(lengths)
    t = np.cumsum(lengths, dtype=int) - np.array(lengths, int)
    z = np.setdiff1d(np.arange(total), np.append(t, t + 1))
    rows, columns = np.concatenate([t, t, t + 1, t + 1, z]), np.concatenate([t, t + 1, t, t + 1, z])
    values = np.append(np.repeat(np.array([1, 1, 1, -1]) * 0.5**0.5, len(t)), np.ones(len(z)))
    return sparse.csr_array((values, (rows, start + columns)), (total, places))


@dataclass(frozen=True)
class Outcome:
    """The status for the conic program and, if there is a point, x and the multipliers."""

    status: str
    solution: Solution | None = None
    x: Array | None = None
    equality_duals: Array | None = None
    cone_duals: Array | None = None


@dataclass(frozen=True)
class ConicProgram:
    """The data, with A and b given on the independent entries of the cones."""

    c: Array
    E: sparse.csr_array
    e: Array
    A: sparse.csr_array
    b: Array
    cones: Cones

    def solve(self, solver: Callable[[Problem], Solution]) -> Outcome:
        # A row of A with a single entry expresses that variable by an entry of the cone.
        (single,) = np.nonzero(np.diff(self.A.indptr) == 1)
        variables, first = np.unique(self.A.indices[self.A.indptr[single]], return_index=True)
        count, equalities = len(self.c), len(self.e)
        if len(variables) == count and len(self.b) - count + equalities < count - equalities:
            return self._solve_for_x(single[first], solver)
        return self._solve_for_mu(solver)

    def _full_duals(self, entries: Array) -> Array:
        return self.cones.fold.T @ (entries * self.cones.multiplicity)

    def _solve_for_x(self, pivots: Array, solver: Callable[[Problem], Solution]) -> Outcome:
        """Substitute ``x = offset − pick @ s``, where s holds the entries of X."""
        count, size = len(self.c), len(self.b)
        others = np.setdiff1d(np.arange(size), pivots)
        inverse = 1 / self.A.data[self.A.indptr[pivots]]
        pick = sparse.csr_array((inverse, (np.arange(count), pivots)), (count, size))
        offset = pick @ self.b
        identity = sparse.eye_array(size, format="csr")
        rows = sparse.vstack([-self.E @ pick, identity[others] - self.A[others] @ pick], "csr")
        q = np.append(_residue(self.e, self.E, offset), _residue(self.b, self.A, offset)[others])
        cost, halve = -(self.c @ pick), 1 / self.cones.multiplicity
        solution = solver(self.cones.problem(cost * halve, (rows * halve).tocsr(), q))
        if solution.mu is None:
            return Outcome(solution.status, solution)
        x = offset - pick @ self.cones.entries(solution)
        slack = self._full_duals((cost - solution.mu @ rows) * halve)
        return Outcome(solution.status, solution, x, -solution.mu[: len(self.e)], slack)

    def _solve_for_mu(self, solver: Callable[[Problem], Solution]) -> Outcome:
        """Substitute ``x = offset + null @ μ``."""
        equalities = _Equalities(self.E, self.e)
        if not equalities.is_consistent:
            return Outcome("infeasible" if equalities.is_refuted else "inaccurate")
        null, offset = equalities.null, equalities.offset
        Q = (self.A @ null).T.tocsr()
        Q = Q.multiply(abs(Q) > _CANCELLED * (abs(self.A) @ abs(null)).T).tocsr()
        H, q = _residue(self.b, self.A, offset), _residue(np.zeros(Q.shape[0]), null.T, self.c)
        solution = solver(self.cones.problem(H, Q, q))
        if solution.status == "infeasible":
            # The certificate improves c·x without limit, provided that some x is feasible.
            status = solver(self.cones.problem(H, Q, 0 * q)).status
            verdict = {"optimal": "unbounded", "unbounded": "infeasible"}
            return Outcome(verdict.get(status, "infeasible_or_unbounded"), solution)
        if solution.mu is None:
            return Outcome("infeasible", solution)
        X = self.cones.entries(solution)
        duals = equalities.multipliers(-self.c - (X * self.cones.multiplicity) @ self.A)
        x = offset + null @ solution.mu
        return Outcome(solution.status, solution, x, duals, self._full_duals(X))


def _residue(target: Array, matrix: sparse.csr_array, x: Array) -> Array:
    """Return ``target − matrix @ x``, with zero where only round-off is left."""
    left = target - matrix @ x
    return np.where(np.abs(left) > _CANCELLED * (abs(matrix) @ np.abs(x)), left, 0.0)


class _Equalities:
    """Solves ``E x = e`` for some variables in terms of the others, which keeps A sparse."""

    def __init__(self, E: sparse.csr_array, e: Array) -> None:
        count, used = E.shape[1], np.unique(E.indices)
        dense = E[:, used].toarray()
        largest = np.abs(dense).max(axis=1, initial=0)
        self._row_scale = 1 / np.where(largest > 0, largest, 1)
        dense *= self._row_scale[:, None]
        columns = np.abs(dense).max(axis=0, initial=0)
        # Large columns make the best pivots, but a small one must not pass for round-off.
        column_scale = np.maximum(1, 1e-3 / columns)
        basis, triangle, order = np.zeros((len(e), 0)), np.zeros((0, 0)), np.zeros(0, int)
        if dense.size:
            basis, triangle, order = linalg.qr(dense * column_scale, mode="economic", pivoting=True)
        rank = int(np.sum(np.abs(triangle.diagonal()) > _RANK_TOLERANCE))
        triangle = np.where(np.abs(triangle) > 1e-15, triangle, 0)[:rank] / column_scale[order]
        self._basis, self._triangle = basis[:, :rank], triangle[:, :rank]
        self._solved = used[order[:rank]]

        target = e * self._row_scale
        miss = target - self._basis @ (target @ self._basis)
        self.is_consistent = not (
            np.abs(miss) > _CONTRADICTION * np.abs(target).max(initial=0)
        ).any()
        self.is_refuted = False
        if not self.is_consistent:
            # Rows that are dependent in norm may still differ in their small entries.
            miss -= self._basis @ (miss @ self._basis)
            y = np.where(np.abs(miss) > 1e-13 * np.abs(miss).max(), miss, 0.0)
            self.is_refuted = bool((np.abs(y @ dense) <= _CANCELLED * (abs(y) @ abs(dense))).all())
        self.offset = np.zeros(count)
        free = np.setdiff1d(np.arange(count), self._solved)
        self.null = sparse.eye_array(count, format="csc")[:, free].tocsr()
        if rank:
            right = np.column_stack([target @ self._basis, -triangle[:, rank:]])
            values = linalg.solve_triangular(self._triangle, right)
            values[np.abs(values) < 1e-15 * np.abs(values).max(axis=0)] = 0
            self.offset[self._solved] = values[:, 0]
            i, j = np.nonzero(values[:, 1:])
            index = (self._solved[i], np.searchsorted(free, used[order[rank:]])[j])
            self.null += sparse.csr_array((values[i, j + 1], index), self.null.shape)

    def multipliers(self, gradient: Array) -> Array:
        """Return a ν with ``Eᵀν = gradient``."""
        if not len(self._solved):
            return np.zeros(len(self._row_scale))
        half = linalg.solve_triangular(self._triangle, gradient[self._solved], trans="T")
        return self._row_scale * (self._basis @ half)
