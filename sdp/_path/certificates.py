"""Farkas certificates that a problem is infeasible or unbounded.

Each sum in a certificate is compared with its own terms, never with the norm of the data. So no
choice of units can make a certificate pass, and one that passes is exact for data that differ from
the user's only by round-off. An iterate also keeps small components from the starting point. They
are small in norm but not beside their own terms, so they are set to zero before the test.
"""

from collections.abc import Iterator

import numpy as np

from .._model.entries import EPSILON, Array
from .._model.presolve import Presolved
from .._model.program import Program
from .steps import Point

# A sum that should vanish may be left with this fraction of its terms.
CERTIFICATE_TOLERANCE = 128 * EPSILON
# The sum that should not vanish must be this much further from round-off.
CERTIFICATE_MARGIN = 1e4
# Components below each of these fractions of the largest are set to zero in turn.
_TRUNCATION_LEVELS = (0.0, 1e-14, 1e-11, 1e-8, 1e-5)
# A candidate that is off by more than this, in norm, is not worth testing.
_PROMISING = 1e-8


def infeasibility_certificate(presolved: Presolved, point: Point) -> Array | None:
    """Return a y with ``y·q = 1`` and ``y·Q ⪯ 0`` in the user's units, if μ has become one."""
    program, y = presolved.balanced, presolved.expand(point.mu)
    gain = program.q @ y
    # μ·Q ⪯ H − residual, so there is no point in looking until μ·q is far larger than that.
    if not gain > 10 * np.abs(program.H - point.dual_residual).max():
        return None
    if not program.layout.eigenvalues(program.combine(y / gain)).max() <= _PROMISING:
        return None
    proof = as_infeasibility_proof(program, y)
    return None if proof is None else proof * presolved.mu_scale / presolved.objective_scale


def as_infeasibility_proof(program: Program, y: Array, epsilon: float = EPSILON) -> Array | None:
    """Return y, truncated and scaled to ``y·q = 1``, if it proves infeasibility."""
    layout, allowed = program.layout, CERTIFICATE_TOLERANCE * (epsilon / EPSILON)
    for is_kept in truncations(np.abs(y)):
        candidate = y * is_kept
        gain = program.q @ candidate
        if not gain > min(CERTIFICATE_MARGIN * allowed, 1e-5) * (
            np.abs(program.q) @ np.abs(candidate)
        ):
            continue
        candidate = candidate / gain
        total, terms = program.combine(candidate), program.magnitudes.combine(np.abs(candidate))
        total = np.where(np.abs(total) > allowed * terms, total, 0.0)
        # A mode with nothing on the diagonal can have nothing in its row.
        root = np.sqrt(terms[layout.diagonal_places])
        unit = layout.outer(root)
        if total[unit == 0].any():
            continue
        values = layout.eigenvalues(total / np.where(unit > 0, unit, 1.0))
        if values.max() <= allowed * max(1.0, -values.min()):
            return candidate
    return None


def improving_ray(presolved: Presolved, point: Point) -> Array | None:
    """Return an x ⪰ 0 with ``H·x = −1`` and ``Q x = 0`` in the user's units, if X has one."""
    program, allowed = presolved.balanced, CERTIFICATE_TOLERANCE
    layout, gain = program.layout, -(program.H @ point.x)
    if not gain > 1 or np.abs(program.measure(point.x)).max(initial=0) > _PROMISING * gain:
        return None
    diagonal = point.x[layout.diagonal_places] / gain
    for is_kept in truncations(diagonal):
        x = point.x / gain * layout.outer(is_kept)
        # No entry of a positive matrix is known better than to ε times this.
        size = layout.outer(np.sqrt(diagonal * is_kept))
        fall = -(program.H @ x)
        is_level = np.abs(program.measure(x)) <= allowed * program.magnitudes.measure(size)
        if is_level.all() and fall > CERTIFICATE_MARGIN * allowed * (program.magnitudes.H @ size):
            return x / fall * presolved.x_scale / presolved.objective_scale
    return None


def truncations(sizes: Array) -> Iterator[Array]:
    """Yield masks that keep fewer and fewer of the small components."""
    kept = -1
    for share in _TRUNCATION_LEVELS:
        is_kept = sizes > share * sizes.max(initial=0)
        if kept != (kept := int(is_kept.sum())):
            yield is_kept
