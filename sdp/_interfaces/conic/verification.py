"""The one test of every answer: it must hold on the model's own data, row by row.

A residual is divided by the terms of its own row, ``|b_i| + Σ |A_ij x_j|``. This is the
componentwise backward error, and no choice of units changes it (Arioli, Demmel and Duff, SIAM J.
Matrix Anal. Appl. 10, 165 (1989)). A matrix is scaled by the terms of its diagonal before its
eigenvalues are taken.

That measure has one known gap. In a row such as ``x_j = 0`` all terms vanish at the solution, and
the smallest error is all of them. So in a row without a right side, a variable counts with at
least its typical size: its unit by `scaling.from_data`, or the value at which it would matter in a
row that has a right side, whichever is less. Certificates get no such allowance.

A certificate's sums must vanish to round-off. Its gain, ``−b·y`` or ``−c·ray``, must also be far
above the round-off of those sums at a typical point. Otherwise redundant equalities, which any
perturbation makes inconsistent, would pass for a proof.
"""

from collections.abc import Iterator

import numpy as np

from ..._model.entries import EPSILON, ROUND_OFF, Array, entry_rows, largest_by_group
from ..._path.certificates import CERTIFICATE_MARGIN, CERTIFICATE_TOLERANCE, truncations
from .program import ConicProgram
from .scaling import Scaling


class Verifier:
    """Measures answers to a `program`, whose typical sizes are those of `units`."""

    def __init__(self, program: ConicProgram, units: Scaling, tol: float) -> None:
        self._program, self._units, self._tol = program, units, tol
        A = program.magnitudes
        self._typical_y = units.multipliers(np.ones(len(program.b)))
        self._rows = entry_rows(A)
        # A right side is round-off only if it is so both in the model's units and in the fitted.
        coefficients = np.minimum(
            largest_by_group(self._rows, A.data, A.shape[0]), A @ units.variables
        )
        self._has_right_side = np.abs(program.b) > ROUND_OFF * coefficients

    def sizes(self, x: Array) -> Array:
        """Return the magnitude of each variable, or its typical size if that is larger."""
        program, A = self._program, self._program.magnitudes
        terms = np.abs(program.b) + A @ np.abs(x)
        weight = np.where(self._has_right_side, 1 / terms, 0.0)
        influence = largest_by_group(A.indices, A.data * weight[self._rows], len(x))
        return np.maximum(np.abs(x), np.minimum(self._units.variables, 1 / influence))

    def error(self, x: Array, y: Array, *, zero_level: float = 1.0) -> float:
        """Return the largest relative error in the optimality conditions.

        An objective below `zero_level` times its typical size is measured against that.
        """
        program, cones, A = self._program, self._program.cones, self._program.magnitudes
        sizes, s = self.sizes(x), program.b - program.A @ x
        own_terms = np.abs(program.b) + A @ np.abs(x)
        terms = np.where(self._has_right_side, own_terms, np.abs(program.b) + A @ sizes)
        primal, deficit = self._cone_error(s, np.where(terms > 0, terms, 1 / self._units.rows))
        if not program.c.any():
            return primal

        # y is tested as the nearest point of the dual cone, so any distance shows in the residual.
        y = y + self._dual_cone_error(y, EPSILON * self._typical_y)[1] * cones.multiplicity
        # An optimum of zero has no digits: it is met to the typical cost, or to 1 if that is less,
        # and at best to the round-off of the dual objective.
        objective = max(
            abs(program.c @ x),
            min(1.0, zero_level * np.abs(program.c) @ sizes),
            ROUND_OFF / self._tol * (np.abs(y) @ np.abs(program.b)),
        )
        # A dual residual is a change of c. It is harmless if it is small beside its own terms, or
        # if it would not change the objective over the whole range of its variable.
        residual = program.c + y @ program.A
        ranges = np.maximum(np.abs(x), self._units.variables)
        dual = _largest_ratio(residual, np.abs(program.c) + np.abs(y) @ A + objective / ranges)
        # These make up the gap ``c·x + b·y``, and must not cancel each other.
        zero = cones.zero
        gap = abs(y[:zero] @ s[:zero]) + abs(y[zero:] @ s[zero:]) + abs(residual @ x)
        gap += abs(y @ deficit)
        errors = [primal, dual, gap / objective]
        return float(np.nan_to_num(np.max(errors), nan=np.inf, posinf=np.inf))

    def proves_infeasible(self, y: Array, scaling: Scaling) -> bool:
        """Whether ``Aᵀy = 0`` and ``b·y < 0``, with y in the dual cone (Farkas' lemma).

        y belongs to the scaled program. Its smallest components may be left out.
        """
        program, cones = self._program, self._program.cones
        typical_terms = np.abs(program.b) + program.magnitudes @ self._units.variables
        for candidate in self._truncated_multipliers(y):
            candidate = scaling.multipliers(candidate)
            # No entry of a positive matrix is known better than to ε times this.
            sizes = cones.outer(np.sqrt(np.abs(candidate[cones.diagonal])))
            error = _largest_ratio(candidate @ program.A, sizes @ program.magnitudes)
            gain = -(program.b @ candidate) / (sizes @ typical_terms)
            if _is_certificate(max(error, self._dual_cone_error(candidate)[0]), gain):
                return True
        return False

    def improving_ray(self, x: Array, scaling: Scaling) -> Array | None:
        """Return a ray with ``−A ray`` in the cone and ``c·ray < 0``, if the scaled x gives one."""
        program = self._program
        typical_terms = np.abs(program.c) + self._typical_y @ program.magnitudes
        for is_kept in truncations(np.abs(x)):
            ray = x * is_kept * scaling.variables
            error, _ = self._cone_error(-(program.A @ ray), program.magnitudes @ np.abs(ray))
            if _is_certificate(error, -(program.c @ ray) / (typical_terms @ np.abs(ray))):
                return ray
        return None

    def _truncated_multipliers(self, y: Array) -> Iterator[Array]:
        """Leave out whole modes, so that a positive matrix stays positive."""
        cones = self._program.cones
        for is_kept in truncations(np.abs(y[cones.diagonal])):
            yield y * cones.outer(is_kept)

    def _cone_error(self, s: Array, terms: Array) -> tuple[float, Array]:
        """Return how far s is from the cones, relative to its `terms`, and what it lacks."""
        cones = self._program.cones
        scale = cones.outer(np.sqrt(terms[cones.diagonal]))
        s = np.sign(s) * np.maximum(np.abs(s) - EPSILON * terms, 0)
        relative = np.where(s == 0, 0.0, s / scale)
        deficit = cones.deficit(relative)
        error = np.abs(np.append(deficit, relative[: cones.zero])).max(initial=0)
        return float(error), deficit * scale

    def _dual_cone_error(self, y: Array, floor: Array | float = 0.0) -> tuple[float, Array]:
        cones = self._program.cones
        entries = y / cones.multiplicity
        entries[: cones.zero] = 0
        return self._cone_error(entries, np.abs(entries) + floor)


def _largest_ratio(residual: Array, terms: Array) -> float:
    return float(np.where(residual == 0, 0.0, np.abs(residual) / terms).max(initial=0))


def _is_certificate(error: float, gain: float) -> bool:
    return error <= CERTIFICATE_TOLERANCE and gain > CERTIFICATE_MARGIN * CERTIFICATE_TOLERANCE
