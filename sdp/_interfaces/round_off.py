"""The equalities of a CVXPY model that are only round-off.

``Tr[A X] = a`` with a computed complex A gives a second row, for the imaginary part, of size
1e-17. So do the entries of ``A X = X A`` that cancel. Enforced, each would be a constraint that the
user never wrote. CVXPY's matrix cannot tell such a row from one in small units, but its expression
can: with every number replaced by its absolute value, it gives the terms before they cancelled.
The real and the imaginary part of a complex equality share their terms.

A row is set aside if it is round-off beside those terms, and it must then hold at the solution to
the same measure. Terms that cancelled before CVXPY saw them leave no trace. So a row that has only
one side, and is round-off beside other rows of its own constraint, is set aside too, provided that
the rest of the model is in common units. If it does not hold, it is named in a warning.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._model.entries import ROUND_OFF, Array, entry_rows, largest_by_group
from .conic.program import ConicProgram
from .conic.solve import Outcome

# Variables this large leave the constants of an expression without effect.
_LARGE = 2.0**300
# If the other rows differ by more than this factor, a small row is no sign of round-off.
_COMMON_UNITS = ROUND_OFF**-0.5


class RoundOffRows:
    """The rows of the zero cone that are set aside.

    `is_complex` tells, by id, which of the user's constraints are complex.
    """

    def __init__(
        self, program: ConicProgram, compiled: Any, is_complex: Mapping[int, bool]
    ) -> None:
        self._program, self._columns = program, compiled.var_id_to_col
        self._equalities = [each for each in compiled.constraints if type(each).__name__ == "Zero"]
        sizes, zero = [each.size for each in self._equalities], program.cones.zero
        self._owner = np.repeat(np.arange(len(sizes)), np.array(sizes, int))
        self._E, self._e = program.A[:zero], program.b[:zero]

        # CVXPY gives the real part the constraint's id, and puts the imaginary part right after it.
        self._real_parts = [
            number
            for number, (first, second) in enumerate(pairwise(self._equalities))
            if is_complex.get(first.id)
            and second.id not in is_complex
            and first.shape == second.shape
        ]

        ones = np.ones(len(program.c))
        coefficients, right_sides = abs(self._E) @ ones, np.abs(self._e)
        linear, constant = (
            self._shared(self._terms(_LARGE * ones)) / _LARGE,
            self._shared(self._terms(0 * ones)),
        )
        has_cancelled = coefficients <= ROUND_OFF * linear
        has_cancelled &= right_sides <= ROUND_OFF * (linear + constant)

        is_small = np.zeros(zero, bool)
        for side, other_side in [(coefficients, right_sides), (right_sides, coefficients)]:
            largest = largest_by_group(self._owner, side, len(sizes))[self._owner]
            is_small |= (other_side == 0) & (side <= ROUND_OFF * largest)
        self._is_suspect = is_small & _has_common_units(program, has_cancelled | is_small)
        self._is_aside = (has_cancelled | self._is_suspect) & (coefficients + right_sides > 0)

    def remaining(self) -> ConicProgram:
        """Return the program in which the rows that are set aside read 0 = 0."""
        A, b = self._program.A.copy(), self._program.b.copy()
        rows = np.flatnonzero(self._is_aside)
        A.data[np.isin(entry_rows(A), rows)], b[rows] = 0, 0
        A.eliminate_zeros()
        return replace(self._program, A=A, b=b)

    def violated(self, outcome: Outcome, tol: float) -> Array:
        """Return the rows that are set aside and fail at the outcome's point or along its ray."""
        is_violated = np.zeros(len(self._e), bool)
        if self._is_aside.any() and outcome.x is not None and outcome.sizes is not None:
            terms = self._shared(self._terms(outcome.sizes))
            is_violated |= np.abs(self._e - self._E @ outcome.x) > tol * terms
        if self._is_aside.any() and outcome.ray is not None:
            ray = _LARGE * outcome.ray / np.abs(outcome.ray).max()
            terms = self._shared(self._terms(np.abs(ray)))
            is_violated |= np.abs(self._E @ ray) > tol * terms
        return np.flatnonzero(self._is_aside & is_violated)

    def put_back(self, rows: Array, *, every: bool) -> bool:
        """Enforce `every` row, or those that cannot be round-off; say whether there were any."""
        rows = rows[every | ~self._is_suspect[rows]]
        self._is_aside[rows] = False
        return bool(len(rows))

    def describe(self, row: int) -> str:
        """Name a row, with the size of its numbers."""
        owner = int(self._owner[row])
        equality = self._equalities[owner - (owner - 1 in self._real_parts)]
        entry = row - np.searchsorted(self._owner, owner)
        index = [int(i) for i in np.unravel_index(entry, equality.shape or (1,), order="F")]
        size = max(abs(self._E[[row]]).max(), abs(self._e[row]))
        return f"entry {index} of the equality with id {equality.id} (of size {size:.1e})"

    def _shared(self, terms: Array) -> Array:
        """Add the terms of the real and the imaginary part of each row."""
        (real,) = np.nonzero(np.isin(self._owner, self._real_parts))
        imaginary = real + np.bincount(self._owner)[self._owner[real]]
        shared = terms.copy()
        shared[real] += terms[imaginary]
        shared[imaginary] += terms[real]
        return shared

    def _terms(self, sizes: Array) -> Array:
        """Return the sum of the absolute terms of each row, for variables of these sizes."""

        def evaluate(node: Any) -> Any:
            if node.is_constant():
                return abs(node.value)
            if node.args:
                value = abs(node.numeric([evaluate(argument) for argument in node.args]))
                # Some atoms, such as upper_tri, return another shape than they declare.
                return value if sparse.issparse(value) else np.reshape(value, node.shape, order="F")
            start = self._columns[node.id]
            return sizes[start : start + node.size].reshape(node.shape, order="F")

        parts = [evaluate(each.args[0]) for each in self._equalities]
        parts = [np.ravel(p.toarray() if sparse.issparse(p) else p, order="F") for p in parts]
        return np.concatenate([np.zeros(0), *parts])


def _has_common_units(program: ConicProgram, is_excluded: Array) -> bool:
    """Whether the rows, but for the excluded equalities, have coefficients of similar size."""
    sizes = program.magnitudes.sum(axis=1)
    sizes[np.flatnonzero(is_excluded)] = 0
    sizes = sizes[program.cones.diagonal]
    return bool(sizes.max(initial=0) <= _COMMON_UNITS * sizes[sizes > 0].min(initial=np.inf))
