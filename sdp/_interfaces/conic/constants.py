"""The constant entries of a matrix inequality, which round-off may have made indefinite.

In the fidelity program ``[[ρ, X], [X†, σ]] ⪰ 0``, no X can make up for a −1e-17 on the diagonal of
ρ. Setting small entries to zero would also erase a real weight of 1e-20. So the matrix is scaled to
a unit diagonal, and only the modes in which it is then indefinite have their diagonal entry raised.
"""

import numpy as np

from ..._model.entries import ROUND_OFF, Array, largest_by_group
from .program import ConicProgram

# The shares of a matrix's largest constant that are tried in turn, from below ε² up to round-off.
_SHARES = ROUND_OFF * 4.0 ** np.arange(-40, 1)
# A negative part of this size, beside a unit diagonal, may be the eigensolver's own error.
_INDEFINITE = 1e-12


def diagonal_shift(program: ConicProgram) -> Array:
    """Return the least addition to b, up to round-off, that makes those entries semidefinite."""
    cones, diagonal = program.cones, program.cones.diagonal
    is_constant = np.diff(program.A.indptr) == 0
    constants = program.b * is_constant * cones.outer(is_constant[diagonal])
    # Each matrix is known by its last mode.
    last = largest_by_group(cones.row_modes, cones.column_modes, len(diagonal)).astype(int)
    norms = largest_by_group(last[cones.row_modes], np.abs(program.b), len(diagonal))[last]
    shift = np.zeros(len(constants))
    for share in _SHARES:
        shifted = constants + shift
        scaled = np.nan_to_num(shifted / cones.outer(np.sqrt(np.abs(shifted[diagonal]))))
        is_short = cones.deficit(scaled.clip(-2, 2))[diagonal] > _INDEFINITE
        if not is_short.any():
            break
        shift[diagonal[is_short]] = share * norms[is_short]
    return 2 * shift  # the margin leaves a strictly feasible point
