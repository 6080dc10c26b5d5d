"""A problem in the flat form that the solvers work on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .blocks import LARGE, Layout, for_products
from .entries import EPSILON, Array, Entries
from .problem import Problem


@dataclass(frozen=True)
class Program:
    """``min H·x`` subject to ``Q x = q`` and ``x ⪰ 0``, in the vectors of a layout.

    `epsilon` is the precision in which the constraints were given. If the program `is_derived`
    from a model, the sizes of H and q mean nothing to the user, and a residual is relative to the
    terms that make it up.
    """

    layout: Layout
    H: Array
    Q: sparse.csr_array
    q: Array
    epsilon: float = EPSILON
    is_derived: bool = False

    @classmethod
    def of(cls, problem: Problem, links: Sequence[Entries] = ()) -> "Program":
        """Flatten a problem, in blocks that hold the entries of `links` too."""
        cones = problem._cones
        lists = [problem._entries, *links]
        layout = Layout(lists, problem.dimension, cones.lengths if cones else ())
        rows = layout.rows(problem._entries, len(problem.q) + 1)
        if cones and cones.lengths:
            placed = (cones.rows.data, layout.cone_places[cones.rows.indices], cones.rows.indptr)
            rows = rows + sparse.csr_array(placed, rows.shape, copy=True)
        H, first = np.zeros(layout.length), rows.indptr[1]
        H[rows.indices[:first]] = rows.data[:first]
        constraints = (rows.data[first:], rows.indices[first:], rows.indptr[1:] - first)
        Q = sparse.csr_array(constraints, (len(problem.q), len(H)))
        return cls(layout, H, Q, problem.q, problem._epsilon, cones is not None)

    @cached_property
    def magnitudes(self) -> "Program":
        """The same with every number made positive, which gives the size of a sum's terms."""
        return Program(self.layout, np.abs(self.H), abs(self.Q), np.abs(self.q))

    @cached_property
    def _operator(self) -> sparse.csr_array | Array:
        return for_products(self.Q)

    @cached_property
    def _transposed(self) -> sparse.csc_array | Array:
        return self._operator.T

    def measure(self, x: Array) -> Array:
        """Return the traces ``Tr[Q_i X]``."""
        return self._operator @ x

    @cached_property
    def _positions(self) -> list[tuple[Array, Array, Array] | None]:
        """For each stack in which the constraints use few entries: block, row and column."""
        places = np.flatnonzero(np.bincount(self.Q.indices))
        found: list[tuple[Array, Array, Array] | None] = []
        for stack in self.layout.matrices:
            mine = places[(stack.start <= places) & (places < stack.stop)] - stack.start
            entries = np.unique(mine // (1 + stack.is_complex))
            is_few = stack.size >= LARGE and 50 * len(entries) < stack.count * stack.size**2
            block, row, column = np.unravel_index(entries, (stack.count, stack.size, stack.size))
            found.append((block, row, column) if is_few else None)
        return found

    def measure_products(self, left: list[Array], right: list[Array]) -> Array:
        """Return ``Re Tr[Q_i A B]`` for stacks A and B, from no more of ``A B`` than is needed."""
        parts = []
        for A, B, positions in zip(left, right, self._positions, strict=True):
            if positions is None:
                parts.append(A @ B)
                continue
            block, row, column = positions
            parts.append(np.zeros(A.shape[:2] + B.shape[2:], A.dtype))
            if np.array_equal(row, column):
                parts[-1][positions] = np.einsum("kab,kba->ka", A, B)[block, row]
            else:
                parts[-1][positions] = np.einsum("pa,pa->p", A[block, row], B[block, :, column])
        return self.measure(self.layout.join(parts))

    def combine(self, mu: Array) -> Array:
        """Return ``μ·Q``."""
        return self._transposed @ mu

    def slack(self, mu: Array) -> Array:
        """Return ``K_μ = H − μ·Q``."""
        return self.H - self.combine(mu)
