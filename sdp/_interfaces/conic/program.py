"""The data of a conic program, and its cones.

The program is ``min c·x`` with ``b − A x`` in a product of cones. Its dual is ``max −b·y`` with
``Aᵀy + c = 0`` and y in the dual cone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._model.blocks import Layout
from ..._model.entries import Array, Entries
from ..._model.lorentz import LorentzPart
from ..._model.problem import Problem, from_entries


class Cones:
    """The zero cone, non-negative numbers, second-order cones and PSD matrices.

    CVXPY lists their entries in that order. Each of the `shapes` is a matrix or a stack of them,
    flattened in column-major order. `fold` takes that list to the independent entries: the
    equalities, the numbers, the upper triangles, and last the second-order cones, in the
    coordinates of `LorentzPart`.

    Entry i lies in row ``row_modes[i]`` and column ``column_modes[i]`` of a block-diagonal matrix,
    in which an equality or a number is a 1×1 block. `diagonal` lists the diagonal entries.
    """

    def __init__(
        self, zero: int, non_negative: int, lengths: Sequence[int], shapes: list[tuple[int, ...]]
    ) -> None:
        mode = zero + non_negative
        index, place = np.arange(mode), mode + sum(lengths)
        parts, sizes = [(index, index, index, index)], [-non_negative]
        for shape in shapes:
            size, count = shape[-1], math.prod(shape)
            a, b = np.triu_indices(size)
            for places in place + np.arange(count).reshape((-1, size, size), order="F"):
                parts.append((mode + a, mode + b, places[a, b], places[b, a]))
                sizes.append(size)
                mode += size
            place += count
        row, column, upper, lower = map(np.concatenate, zip(*parts, strict=True))
        count = len(row)
        triangles = sparse.csr_array(
            (np.full(2 * count, 0.5), (np.tile(np.arange(count), 2), np.append(upper, lower))),
            (count, place),
        )
        self.fold = sparse.vstack([triangles, _light_cone(lengths, len(index), place)], "csr")
        self.multiplicity = np.append(1.0 + (row != column), np.ones(sum(lengths)))

        self.zero, self._lengths = zero, tuple(lengths)
        self._non_negative, self._shapes = non_negative, shapes
        self._row, self._column = row[zero:] - zero, column[zero:] - zero
        # One unused mode stands in if there is no matrix at all.
        self._block_sizes = tuple(filter(None, sizes)) or (-1,)

        cone = np.repeat(np.arange(len(lengths)), np.array(lengths, int))
        position = np.arange(len(cone)) - np.searchsorted(cone, cone)
        self.row_modes = np.append(row, mode + 2 * cone + (position == 1))
        self.column_modes = np.append(column, mode + 2 * cone + (position > 0))
        self.diagonal = np.flatnonzero(self.row_modes == self.column_modes)

    def without_equalities(self) -> "Cones":
        """Return the cones with two inequalities in place of each equality."""
        return Cones(0, 2 * self.zero + self._non_negative, self._lengths, self._shapes)

    def outer(self, values: Array) -> Array:
        """Return ``values[a] * values[b]`` for every entry (a, b)."""
        return values[self.row_modes] * values[self.column_modes]

    @cached_property
    def _layout(self) -> Layout:
        pattern = Entries(0 * self._row, self._row, self._column, np.ones(len(self._row)))
        return Layout([pattern], sum(map(abs, self._block_sizes)), self._lengths)

    def deficit(self, entries: Array) -> Array:
        """Return the least that must be added to bring the entries into the cones.

        It is the negative part of each matrix, and zero for the equalities.
        """
        if not np.isfinite(entries).all():
            return np.full(len(entries), np.inf)
        triangles, cones = np.split(entries[self.zero :], [len(self._row)])
        layout = self._layout
        vector = layout.flatten(
            Entries(0 * self._row, self._row, self._column, triangles).mirrored()
        )
        vector[layout.cone_places] = cones
        parts = []
        for stack in layout.stacks:
            values, vectors = stack.eigensystem(stack.view(vector))
            parts.append(stack.compose(vectors, np.maximum(-values, 0)))
        vector = layout.join(parts)
        deficit = self.entries(layout.to_sparse(vector), vector[layout.cone_places])
        return np.append(np.zeros(self.zero), deficit)

    def problem(self, H: Array, Q: sparse.csr_array, q: Array) -> Problem:
        """Build the problem whose matrices have these entries, without the zero cone's."""
        rows, count = sparse.vstack([sparse.csr_array(H[None]), Q], "csr"), len(self._row)
        part = rows[:, :count].tocoo()
        entries = Entries.collect(part.row, self._row[part.col], self._column[part.col], part.data)
        cones = LorentzPart(self._lengths, rows[:, count:])
        return from_entries(entries, self._block_sizes, q, cones)

    def entries(self, matrix: sparse.csr_array, cones: Array) -> Array:
        """Return the independent entries of a solution of `problem`."""
        return np.append(matrix[self._row, self._column], cones) if len(self._row) else cones


def _light_cone(lengths: Sequence[int], start: int, places: int) -> sparse.csr_array:
    """Return the matrix that takes each ``(t, r₁, z)`` to ``((t + r₁)/√2, (t − r₁)/√2, z)``."""
    total = sum(lengths)
    t = np.cumsum(lengths, dtype=int) - np.array(lengths, int)
    z = np.setdiff1d(np.arange(total), np.append(t, t + 1))
    rows, columns = np.concatenate([t, t, t + 1, t + 1, z]), np.concatenate([t, t + 1, t, t + 1, z])
    values = np.append(np.repeat(np.array([1, 1, 1, -1]) * 0.5**0.5, len(t)), np.ones(len(z)))
    return sparse.csr_array((values, (rows, start + columns)), (total, places))


@dataclass(frozen=True)
class ConicProgram:
    """The data, with a row of A and b for each independent entry of the cones.

    A multiplier y is indexed likewise, and its matrix has the entries ``y / cones.multiplicity``.
    """

    c: Array
    A: sparse.csr_array
    b: Array
    cones: Cones

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
        """The absolute values of A, which give the size of the terms of a sum."""
        return abs(self.A)
