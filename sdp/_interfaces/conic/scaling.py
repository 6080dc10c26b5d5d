"""Units for the variables, the rows and the objective of a conic program.

The first choice is Curtis–Reid scaling (see the documentation of HSL's MF29): a least-squares
fit that brings the logarithms of the entries of ``[[A, b], [c, 0]]`` close to zero. It undoes any
units that the model came in. A cone must stay the same cone, so the entry (a, b) of a matrix is
scaled by ``d_a d_b``. The fit is iteratively reweighted, so that outliers such as round-off and
loose bounds have little influence.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._model.entries import ROUND_OFF, Array, entry_rows, largest_by_group
from ..._model.presolve import power_of_two
from .program import ConicProgram

_REWEIGHTINGS = 8
# The scale of the Cauchy weights, in bits: an entry this far from the fit has half the weight.
_OUTLIER = 4.0
# The weight of data that say little about the size of a variable. They decide if nothing else does.
_WEAK = 1e-2
# The solver's own equilibration copes with scales of up to this many bits, at no cost in steps.
_SLIGHT = 10


@dataclass(frozen=True)
class Scaling:
    """Powers of two, which add no round-off.

    The model's x is ``origin + variables * x``. Each row of A and b is multiplied by `rows`, and
    the objective by `objective`.
    """

    variables: Array
    rows: Array
    objective: float
    origin: Array | float = 0.0

    @classmethod
    def of(cls, program: ConicProgram, variables: Array, modes: Array) -> "Scaling":
        """Complete the scales of the variables and the modes by that of the objective."""
        variables = power_of_two(variables)
        objective = 1 / float(power_of_two(np.abs(program.c * variables).max()))
        return cls(variables, program.cones.outer(power_of_two(modes)), objective)

    @property
    def is_slight(self) -> bool:
        """Whether the model is well enough scaled as it is."""
        scales = np.concatenate([self.variables, self.rows, [self.objective]])
        return bool(np.abs(np.log2(scales)).max() <= _SLIGHT)

    def apply(self, program: ConicProgram) -> ConicProgram:
        A = program.A.copy()
        A.data *= self.rows[entry_rows(A)] * self.variables[A.indices]
        c = program.c * self.variables * self.objective
        b = program.b - program.A @ np.broadcast_to(self.origin, c.shape)
        return ConicProgram(c, A, b * self.rows, program.cones)

    def multipliers(self, y: Array) -> Array:
        """Return the multipliers of the scaled program in the model's units."""
        return y * self.rows / self.objective


def as_given(program: ConicProgram) -> Scaling:
    """Keep the model's units."""
    return Scaling(np.ones(len(program.c)), np.ones(len(program.b)), 1.0)


def from_sizes(program: ConicProgram, sizes: Array) -> Scaling:
    """Take these sizes as the units of the variables, and give each diagonal row terms of one."""
    terms = (np.abs(program.b) + program.magnitudes @ sizes)[program.cones.diagonal]
    return Scaling.of(program, sizes, 1 / np.sqrt(np.where(terms > 0, terms, 1.0)))


def from_data(program: ConicProgram) -> Scaling:
    """Fit the units to the magnitudes of the data."""
    cones, (count, variables) = program.cones, program.A.shape
    modes = len(cones.diagonal)
    data = sparse.block_array([[program.A, program.b[:, None]], [program.c[None], None]])
    data = abs(sparse.csr_array(data))
    row, column, bits = entry_rows(data), data.indices, np.log2(data.data)

    # The objective is one more mode. The logarithm of a row's scale is `pairs` times the modes'.
    ends = np.column_stack(
        [np.append(cones.row_modes, modes), np.append(cones.column_modes, modes)]
    )
    pairs = sparse.csr_array(
        (np.ones(ends.size), (np.repeat(np.arange(count + 1), 2), ends.ravel())),
        (count + 1, modes + 1),
    )
    is_weak, is_tiny = _uninformative(program, data)
    prior = _WEAK ** (is_weak + 2.0 * is_tiny)
    weights, fit = prior, np.zeros(modes + variables + 2)
    for _ in range(_REWEIGHTINGS):
        change = _least_squares(pairs, data, weights, bits)
        fit += change
        bits = bits + (pairs @ change[: modes + 1])[row] + change[modes + 1 :][column]
        # A coefficient may be too small for the fit. A right side may be too large: a loose bound.
        is_outlier = np.where(column == variables, (bits > 0) | is_tiny, bits < 0) | (row == count)
        weights = prior / (1 + is_outlier * (bits / _OUTLIER) ** 2)
        if np.abs(change).max() < 1:
            break
    # b itself is not to be scaled, so its scale passes to the rows and the variables.
    of_modes, of_variables, of_b = fit[:modes], fit[modes + 1 : -1], fit[-1]
    return Scaling.of(program, np.exp2(of_variables - of_b), np.exp2(of_modes + of_b / 2))


def _uninformative(program: ConicProgram, data: sparse.csr_array) -> tuple[Array, Array]:
    """Mark the costs and the bounds that x = 0 meets; and mark what may be round-off."""
    row, column, (rows, columns) = entry_rows(data), data.indices, data.shape
    cones = program.cones
    is_bound = np.zeros(rows, bool)
    is_bound[cones.diagonal[cones.zero :]] = program.b[cones.diagonal[cones.zero :]] > 0
    is_weak = (row == rows - 1) | (is_bound[row] & (column == columns - 1))
    in_row = largest_by_group(row, data.data, rows)[row]
    in_column = largest_by_group(column, data.data, columns)[column]
    # The diagonal of a matrix sets its units. A constant beside it can be of any smaller size.
    is_idle = (np.diff(program.A.indptr) == 0) & (cones.row_modes != cones.column_modes)
    is_tiny = data.data <= ROUND_OFF * np.minimum(in_row, in_column)
    return is_weak, is_tiny | np.append(is_idle, False)[row]


def _least_squares(
    pairs: sparse.csr_array, pattern: sparse.csr_array, weights: Array, bits: Array
) -> Array:
    """Minimise ``Σ w_ij (bits_ij + (pairs m)_i + v_j)²`` by conjugate gradients; return (m, v)."""
    W, weighted = (
        sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)
        for values in (weights, weights * bits)
    )
    of_modes = pairs.T @ sparse.diags_array(W.sum(axis=1)) @ pairs
    of_columns, coupling = W.sum(axis=0), pairs.T @ W
    transposed, modes = coupling.T, pairs.shape[1]
    diagonal = np.append(of_modes.diagonal(), of_columns)
    diagonal = np.where(diagonal > 0, diagonal, 1.0)
    target = -np.append(pairs.T @ weighted.sum(axis=1), weighted.sum(axis=0))

    def normal(fit: Array) -> Array:
        m, v = fit[:modes], fit[modes:]
        return np.append(of_modes @ m + coupling @ v, transposed @ m + of_columns * v)

    operator = LinearOperator((len(target),) * 2, normal, dtype=float)
    # A residual this small fixes even the weakest scales to a fraction of a bit.
    accuracy = _WEAK**3 / 10
    jacobi = sparse.diags_array(1 / diagonal)
    return cg(operator, target, rtol=1e-12, atol=accuracy, maxiter=500, M=jacobi)[0]
