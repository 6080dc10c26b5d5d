"""The operator Y from which D_BE(X‖Y) is measured, in the blocks of a problem."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bosediv import toolkit

from .._model.blocks import adjoint
from .._model.entries import EPSILON, Array, Entries, is_vector
from .._model.problem import Problem, from_entries
from .._model.program import Program
from .modes import Modes
from .state import ThermalState

# A mode outside the support is given this much more energy than any other, and stays empty.
_OUTSIDE = 800.0
# The Hessian holds the squares of occupations.
_LARGEST_OCCUPATION = 1e100


@dataclass(frozen=True)
class Spectrum:
    """The energies ``k = ln(1 + 1/y)`` of Y, infinite outside its support, and its eigenvectors.

    `matrix` is Y as given, or None if the energies are the data. `alternative` holds the
    energies for the other numerical rank, if the rank of Y is ambiguous.
    """

    energies: Array
    vectors: sparse.csc_array
    matrix: sparse.coo_array | None = None
    alternative: Array | None = None

    @classmethod
    def of(cls, Y: Any, name: str) -> "Spectrum":
        Y = Y.toarray() if sparse.issparse(Y) else Y
        if is_vector(Y) and np.isrealobj(Y) and toolkit.real_array(Y, name).min() >= 0:
            values = alternative = np.array(Y, float)
            vectors, matrix = sparse.eye_array(len(values)), sparse.diags_array(values)
        else:
            values, vectors, alternative = toolkit.semidefinite_spectrum(Y, name)
            matrix = toolkit.hermitian(Y, name)
        if values.max() > _LARGEST_OCCUPATION:
            raise ValueError(
                f"{name} has the occupation {values.max():.3g}, "
                f"above the limit of {_LARGEST_OCCUPATION:g}"
            )
        second = _energies(alternative) if ((alternative > 0) != (values > 0)).any() else None
        return cls(_energies(values), sparse.csc_array(vectors), sparse.coo_array(matrix), second)

    @classmethod
    def of_state(cls, state: ThermalState) -> "Spectrum":
        """Return the spectrum of a thermal operator, keeping its smallest occupations accurate."""
        modes, layout = state.modes, state.program.layout
        vectors = sparse.csc_array(layout.to_sparse(layout.join(modes.vectors), as_is=True))
        energies = np.empty(len(modes.flat))
        energies[layout.order] = np.where(modes.is_in_support, modes.flat / state.T, np.inf)
        # An empty mode has no vector, so a unit vector in its block stands in.
        vectors = sparse.csc_array(vectors + sparse.diags_array(1.0 * np.isinf(energies)))
        vectors.eliminate_zeros()
        return cls(energies, vectors)

    def with_alternative_rank(self) -> "Spectrum | None":
        return (
            None
            if self.alternative is None
            else replace(self, energies=self.alternative, alternative=None)
        )


@np.errstate(all="ignore")
def _energies(occupations: Array) -> Array:
    return np.where(occupations < 1e-300, -np.log(occupations), np.log1p(1 / occupations))


class Reference:
    """Y and a problem, in the finest blocks that they share.

    `modes` has zero vectors outside the support; `complete` has them all, and `is_inside` tells
    them apart. `y` is Y itself, as a flat vector.
    """

    def __init__(self, problem: Problem, spectrum: Spectrum) -> None:
        V = spectrum.vectors.tocoo()
        pivots = spectrum.vectors.indices[spectrum.vectors.indptr[:-1]]
        links = [Entries(0 * V.row, V.row, pivots[V.col], V.data)]
        if (Y := spectrum.matrix) is not None:
            links.append(Entries(0 * Y.row, Y.row, Y.col, Y.data).select(Y.row <= Y.col))
        self.program = Program.of(problem, links)
        layout = self.program.layout

        # Each eigenvector takes the place of a mode of its block, in the order of rising energy.
        mode = np.argsort(layout.order)
        block = layout.column_modes[np.searchsorted(layout.row_modes, mode[pivots])]
        order = np.lexsort((spectrum.energies, block))
        placed = Entries(0 * V.row, V.row, layout.order[np.argsort(order)[V.col]], V.data)
        self.complete = layout.split(layout.flatten(placed))
        flat = spectrum.energies[order]
        self.is_singular = bool(np.isinf(flat).any())
        self.is_inside = layout.by_mode(np.isfinite(flat))
        energies = layout.by_mode(np.minimum(flat, flat[flat < np.inf].max(initial=0) + _OUTSIDE))
        vectors = [
            U * inside[:, None, :] for U, inside in zip(self.complete, self.is_inside, strict=True)
        ]
        self.modes = Modes(layout, energies, vectors)
        self.is_exact = Y is None
        if Y is None:
            self.y = self.modes.compose(toolkit.occupation(self.modes.flat))
        else:
            self.y = layout.flatten(Entries(0 * Y.row, Y.row, Y.col, Y.data))
        self.diagonal = np.abs(self.y[layout.diagonal_places])

    @cached_property
    def backward_error(self) -> list[Array]:
        """A bound on the residual of the eigendecomposition of Y, per entry in the eigenbasis."""
        errors = []
        parts = zip(
            self.complete, self.modes.layout.split(self.y), self.modes.energies, strict=True
        )
        for U, Y, k in parts:
            left = adjoint(U) @ Y @ U - toolkit.occupation(k)[:, :, None] * np.eye(k.shape[1])
            terms = np.sqrt(np.abs(adjoint(U)) ** 2 @ np.abs(Y) ** 2 @ np.abs(U) ** 2)
            errors.append((np.abs(left) + EPSILON * terms) * (not self.is_exact))
        return errors

    def absorbed(self, problem: Problem, T: float) -> Problem:
        """Return the problem with ``H + T k(Y)`` for H, on the support of Y."""
        program, modes = self.program, self.modes
        layout, count = program.layout, len(program.q)
        if not self.is_singular:
            H = sparse.triu(layout.to_sparse(program.H + T * modes.compose(modes.flat))).tocoo()
            own = problem._entries
            parts = [Entries(0 * H.row, H.row, H.col, H.data), own.select(own.matrix > 0)]
            return from_entries(
                Entries.joined(parts), (problem.dimension,), program.q, epsilon=program.epsilon
            )

        inside = np.concatenate(self.is_inside, axis=None)
        number, parts, epsilon = np.cumsum(inside) - 1, [], program.epsilon
        sizes = Modes(layout, modes.energies, [np.abs(U) for U in self.complete])
        for index in range(count + 1):
            A = program.combine(np.arange(count) == index - 1) if index else program.H
            first, kept, largest = 0, 0.0, 0.0
            for stack, part, U, k, vector_error in zip(
                layout.matrices,
                layout.split(A),
                sizes.vectors,
                modes.energies,
                self._vector_errors,
                strict=True,
            ):
                V = modes.vectors[layout.matrices.index(stack)]
                rotated = adjoint(V) @ part @ V
                noise = adjoint(U) @ np.abs(part) @ vector_error
                noise = np.where(rotated == 0, 0.0, noise + adjoint(noise))
                if index:
                    rotated[np.abs(rotated) <= noise] = 0
                else:
                    rotated += T * (k * V.any(axis=1))[:, :, None] * np.eye(stack.size)
                kept, largest = max(kept, np.abs(rotated).max()), max(largest, noise.max())
                block, row, column = np.nonzero(np.triu(rotated))
                value, start = rotated[block, row, column], first + block * stack.size
                value = np.where(row == column, value.real, value)
                parts.append(
                    Entries(
                        np.full(len(row), index), number[start + row], number[start + column], value
                    )
                )
                first += stack.count * stack.size
            if index and kept:
                epsilon = max(epsilon, min(largest / kept / 8, 1e-10))
        entries = Entries.joined(parts)
        # Where a constraint vanishes on the support, its q may be the round-off of a trace.
        is_void = np.bincount(entries.matrix, minlength=count + 1)[1:] == 0
        terms = program.magnitudes.measure(layout.outer(np.sqrt(self.diagonal)))
        q = np.where(is_void & (np.abs(program.q) <= 1e-10 * terms), 0.0, program.q)
        return from_entries(entries, (max(1, int(inside.sum())),), q, epsilon=epsilon)

    @cached_property
    def support_angles(self) -> list[Array]:
        """Bounds on the angle from each vector of the support (column) to one outside (row)."""
        parts = zip(self.backward_error, self.modes.energies, self.is_inside, strict=True)
        with np.errstate(all="ignore"):
            return [
                np.where(
                    ~inside[:, :, None] & inside[:, None, :] & (backward_error > 0),
                    np.minimum(backward_error / toolkit.occupation(k)[:, None, :], 1),
                    0.0,
                )
                for backward_error, k, inside in parts
            ]

    @cached_property
    def _vector_errors(self) -> list[Array]:
        """A bound on the error in each entry of the eigenvectors."""
        return [
            np.abs(U)
            @ (4 * np.minimum(angle, 1e-10) + 4 * EPSILON * U.shape[1] * np.eye(U.shape[1]))
            for U, angle in zip(self.complete, self.support_angles, strict=True)
        ]
