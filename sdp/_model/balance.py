"""Natural units for the modes, whatever units the problem came in."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from .entries import ROUND_OFF, Array, entry_rows, largest_by_group
from .program import Program

_ROUNDS, _SWEEPS = 4, 30
# Modes whose natural units agree within this factor keep the user's basis.
_TOLERATED_SPREAD = 8.0
# An entry that is more than this many bits below the rest of its matrix is an outlier.
_OUTLIER = 4.0
# One that is this many bits below may be an error in the data, such as round-off in place of zero.
# There can be far more of those than of real entries, so each has only a small weight.
_NEGLIGIBLE, _WEAK = 30, 1e-4


def mode_scales(program: Program) -> Array:
    """Return the diagonal D for which ``D H D`` and the ``D Q_i D`` have entries of even size.

    Equilibration sweeps take the root-mean-square entry of each matrix and each mode towards one.
    They ignore small entries. That is right for round-off, but not for the 1 in
    ``[[1, r], [r, t]]`` when r is large. So a weighted least-squares fit to the logarithms, as in
    Curtis–Reid scaling, then raises those small entries that it can at no cost to the others.
    In both, a negligible entry decides a scale only if no other entry does.
    """
    d = program.layout.dimension
    matrix, row, column, size = _entry_sizes(program)
    used = np.isin(np.arange(d), [row, column])
    if not used.any():
        return np.ones(d)
    scale, logarithm = np.zeros(d + 1), np.log2(size)

    def bits() -> Array:
        """Return log₂ of the scaled entries, relative to the largest of their matrix."""
        scaled = logarithm + scale[row] + scale[column]
        largest = np.full(matrix.max() + 1, -np.inf)
        np.maximum.at(largest, matrix, scaled)
        return scaled - largest[matrix]

    for attempt in range(_ROUNDS):
        scale += _sweeps(matrix, row, column, bits(), d + 1)
        if attempt == _ROUNDS - 1 or (left := bits()).min() > -2 * _OUTLIER:
            break
        change = _logarithmic_fit(matrix, row, column, left, d + 1)
        if np.ptp(change[:d][used]) < _OUTLIER:
            break
        scale += change
    scale = scale[:d]
    if np.ptp(scale[used]) <= np.log2(_TOLERATED_SPREAD):
        return np.ones(d)
    return np.exp2(np.round(np.where(used, scale - np.median(scale[used]), 0)))


def _entry_sizes(program: Program) -> tuple[Array, Array, Array, Array]:
    """List the entries of the upper triangles, relative to the largest of their matrix.

    The right-hand side acts as one more mode, which ties the constraints to each other.
    """
    layout, Q, q = program.layout, program.Q, program.q
    (filled,) = np.nonzero(program.H)
    matrix, place = np.append(0 * filled, entry_rows(Q) + 1), np.append(filled, Q.indices)
    size = np.abs(np.append(program.H[filled], Q.data))
    row, column = layout.row_modes[place], layout.column_modes[place]
    matrix, row, column, size = (part[row <= column] for part in (matrix, row, column, size))
    largest = largest_by_group(matrix, size, len(q) + 1)
    right_side = np.abs(q) / np.where(largest[1:] > 0, largest[1:], np.inf)
    # A right-hand side that is only round-off must not be magnified into a real constraint.
    # In a derived program it is more likely the square of a small number.
    floor = 0.0 if program.is_derived else ROUND_OFF * min(1.0, right_side.max(initial=0))
    (given,) = np.nonzero(right_side > floor)
    extra = np.full(len(given), layout.dimension)
    size = np.append(size / largest[matrix], right_side[given] / right_side.max(initial=0))
    matrix, row, column = (
        np.append(matrix, given + 1),
        np.append(row, extra),
        np.append(column, extra),
    )
    return matrix, row, column, np.maximum(size, 1e-300)


def _weights(bits: Array) -> Array:
    return np.where(bits > -_NEGLIGIBLE, 1, _WEAK)


def _logarithmic_fit(matrix: Array, row: Array, column: Array, bits: Array, modes: int) -> Array:
    """Return the m that, with some r, best cancels bits by ``r_matrix + m_row + m_column``."""
    weights = _weights(bits) / (1 + (bits / _OUTLIER) ** 2)
    unknowns = np.column_stack([row, column, modes + matrix]).ravel()
    starts = np.arange(0, len(unknowns) + 1, 3)
    design = sparse.csr_array((np.repeat(np.sqrt(weights), 3), unknowns, starts))
    normal = (design.T @ design).tocsr()
    diagonal = normal.diagonal()
    inverse = sparse.diags_array(1 / np.where(diagonal > 0, diagonal, 1))
    target = -(np.sqrt(weights) * bits) @ design
    return cg(normal, target, rtol=0, atol=_WEAK**2, maxiter=200, M=inverse)[0][:modes]


def _sweeps(matrix: Array, row: Array, column: Array, bits: Array, modes: int) -> Array:
    """Return log₂ of the scales that even out the mean squares of all matrices and modes."""
    weights = _weights(bits)
    squares = weights * np.exp2(2 * np.maximum(bits, -300))
    matrix_count = np.bincount(matrix, weights)[matrix]
    mode_count = np.bincount(row, weights, modes) + np.bincount(column, weights, modes)
    scale = np.zeros(modes)
    for _ in range(_SWEEPS):
        squares *= matrix_count / np.bincount(matrix, squares)[matrix]
        total = np.bincount(row, squares, modes) + np.bincount(column, squares, modes)
        change = np.sqrt(np.divide(mode_count, total, out=np.ones(modes), where=total > 0))
        squares *= change[row] * change[column]
        scale += np.log2(change) / 2
        if np.abs(change - 1).max() < 0.05:
            break
    return scale
