"""The projection onto linear constraints in D_BE."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from bosediv import AccuracyWarning

from .._model.entries import Array
from .._model.problem import Problem, constraints_on
from .._model.threads import suitable_threads
from .displacement import Displacement
from .ensemble import Ensemble
from .newton import Newton
from .reference import Reference, Spectrum
from .sensitivity import (
    RANK_WARNING,
    SAFETY,
    TARGET_ACCURACY,
    error_of_x,
    random_perturbations,
    solutions_agree,
)
from .state import ThermalState

_AIM, _TOLERANCE = 1e-11, 1e-8
_MAX_ITERATIONS = 3000
_INFEASIBLE = (
    "No X ⪰ 0 {}meets the constraints. If q was measured, noise may have made the values "
    "inconsistent. Drop constraints that are nearly redundant, or relax each to an interval."
)


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The outcome of `project`.

    Parameters
    ----------
    status : str
        ``"optimal"``; ``"infeasible"``; or ``"inaccurate"``, with the last iterate and a warning.
    message : str
        What the status means here, and what to try next.
    value : float
        ``D_BE(X‖Y)``, in nats; ``inf`` if infeasible.
    mu : ndarray of shape (c,), or None
        The multipliers: ``ln(I + X⁻¹) = ln(I + Y⁻¹) − μ·Q`` on the support of Y, and μ is the
        derivative of `value` in q. None if infeasible.
    residual : float
        The largest ``|Tr[Q_i X] − q_i|``, relative to the size of that constraint's terms.
    iterations : int
        The steps taken.

    Other Parameters
    ----------------
    _matrix : object
        Private storage.
    """

    status: Literal["optimal", "infeasible", "inaccurate"]
    message: str
    value: float
    mu: Array | None
    residual: float
    iterations: int
    _matrix: sparse.csr_array | None = field(repr=False)

    @cached_property
    def X(self) -> Array | None:
        """The nearest operator, of shape ``(d, d)``; None if infeasible."""
        return None if self._matrix is None else self._matrix.toarray()

    def __repr__(self) -> str:
        advice = "" if self.status == "optimal" else f", message={self.message!r}"
        figures = f"status={self.status!r}, value={self.value:.9g}, iterations={self.iterations}"
        return f"Projection({figures}{advice})"


def project(Y: object, Q: Iterable[object], q: object) -> Projection:
    """Minimise ``D_BE(X‖Y)`` over ``X ⪰ 0`` with ``Tr[Q_i X] = q_i``.

    This is the least biased update of a thermal model Y to new expectation values. The result is
    the thermal operator of ``ln(I + Y⁻¹) − μ·Q`` at T = 1. A mode that is empty in Y stays empty,
    because the divergence would otherwise be infinite.

    Parameters
    ----------
    Y : operator, shape (d, d)
        Positive semidefinite; a 1-D array is a diagonal.
    Q : sequence of c operators
        Hermitian, in any form that `Problem` takes for a whole matrix. They may be redundant.
    q : array_like, shape (c,)
        The expectation values.

    Returns
    -------
    Projection
        With `X`, `value`, `mu` and `status`, which is ``"infeasible"`` if no X on the support of
        Y meets the constraints. If it is ``"optimal"``, each constraint is met to 10⁻⁸ of its
        own terms, and usually to round-off.

    Raises
    ------
    ValueError
        If Y is not positive semidefinite, a matrix is not Hermitian, or the sizes disagree.

    Warns
    -----
    bosediv.AccuracyWarning
        If `value` or `X` may have fewer than six correct digits. The error of an entry of X is
        measured relative to the occupations of its two modes, in X or in Y.

    See Also
    --------
    solve_thermal : With `reference`, it adds an energy to this objective.
    bosediv.relative_entropy : The divergence that is minimised.

    Examples
    --------
    Two independent modes of one photon each are found to have a coherence of 0.5. The
    projection also raises both occupations:

    >>> import numpy as np, sdp
    >>> nearest = sdp.project(np.eye(2), [[[0, 0.5], [0.5, 0]]], [0.5])
    >>> nearest.status, round(nearest.value, 6)
    ('optimal', 0.117783)
    >>> nearest.X.round(4)
    array([[1.1667, 0.5   ],
           [0.5   , 1.1667]])
    """
    spectrum = Spectrum.of(Y, "Y")
    problem = constraints_on("Y", Y, len(spectrum.energies), Q, q)
    found, warning = _project(problem, spectrum)
    if not warning and (second := spectrum.with_alternative_rank()) is not None:
        other = _project(problem, second)[0]
        if other.status != found.status or not solutions_agree(found.X, other.X):
            warning = RANK_WARNING.format("Y")
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return found


def _project(problem: Problem, spectrum: Spectrum) -> tuple[Projection, str]:
    """Return the projection, and the warning that it needs, if any."""
    reference = Reference(problem, spectrum)
    ensemble = Ensemble(problem, 1.0, reference)
    newton = Newton(ensemble, _MAX_ITERATIONS, _TOLERANCE)
    with suitable_threads(ensemble.program):
        start = ThermalState(ensemble.program, np.zeros(len(problem.q)), reference.modes, 1.0)
        state, steps = newton.run(start, _AIM, may_be_near=True), newton.iterations
        if state is None:
            message = _INFEASIBLE.format("on the support of Y " * reference.is_singular)
            return Projection("infeasible", message, np.inf, None, np.inf, steps, None), ""
        x, value, mu, value_error = _refined(reference, state, newton)
        x_error = error_of_x(ensemble, state, newton, mode_by_mode=True)

    residual = ensemble.residual(state)
    status: Literal["optimal", "inaccurate"] = "optimal"
    message, warning = f"The constraints are met to {_TOLERANCE:g}.", ""
    moved = [f"X by {x_error:.0e} of its size"] * (not x_error <= TARGET_ACCURACY)
    if not value_error <= TARGET_ACCURACY * value:
        moved.append(f"the value {value:.3g} by {value_error:.0e}")
    if residual > _TOLERANCE:
        status, value = "inaccurate", Displacement(reference, state).value
        message = warning = (
            f"The constraints are met only to {residual:.1e}, so do not rely on the projection. "
            "They may be on the edge of infeasibility: relax them slightly."
        )
    elif moved:
        warning = (
            f"round-off may have moved {' and '.join(moved)}: the projection depends on the last "
            "digits of Y, Q or q, as it does if Y is ill-conditioned or q is barely attainable"
        )
    matrix = ensemble.program.layout.to_sparse(x)
    return Projection(status, message, value, mu, residual, steps, matrix), warning


@np.errstate(all="ignore")
def _refined(
    reference: Reference, state: ThermalState, newton: Newton
) -> tuple[Array, float, Array, float]:
    """Return X, the value, μ and the value's error, after one linearised Newton step.

    That step uses the residual measured from Y, which is free of cancellation when X is near Y.
    """
    program, moved = state.program, Displacement(reference, state)
    step = newton.inverse(moved.residual)
    change = state.change(step)
    dx, decrement = state.response(change), float(step @ moved.residual)
    # The dual objective is stationary, so the remaining residual enters in second order.
    value, x, mu = moved.value + float(state.mu @ moved.residual), state.x, state.mu
    shifts = np.concatenate([np.abs(A).max(axis=2) for A in change], axis=None)
    error, left = abs(decrement), moved.residual
    if (curving := np.max(shifts / np.minimum(state.modes.flat, 1))) < 1e-4:
        value, mu, x, error = value + decrement / 2, mu + step, x + dx, error * curving
        left = left - program.measure(dx)
        if (np.abs(moved.x + dx) <= 1e-3 * program.layout.outer(np.sqrt(reference.diagonal))).all():
            x = reference.y + (moved.x + dx)
    error += float(np.abs(mu) @ moved.noise)
    if moved.is_measured_from_y.all() and moved.offset.any():
        # Redundant constraints may disagree by as much as they differ from Y.
        terms = np.maximum(state.terms, 1e-300)
        error += value * np.max(np.abs(left) / terms) / np.max(np.abs(moved.offset) / terms)

    charge, from_y = program.combine(mu), program.combine(mu * moved.is_measured_from_y)
    shifts = np.array(
        [
            draw.dk @ (moved.x + dx)
            + from_y @ draw.dy
            - charge @ draw.rotation_of(reference, state.x)
            for draw in random_perturbations(reference)
        ]
    )
    return x, max(value, 0.0), mu, SAFETY * float(error + np.abs(shifts).max())
