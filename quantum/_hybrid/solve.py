"""The hybrid quantum–classical solvers."""

from __future__ import annotations

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

import sdp
from bosediv import AccuracyWarning
from bosediv.toolkit import (
    one_of,
    positive_spectrum,
    progress_reporter,
    real_array,
    real_number,
    whole_number,
)

from .._circuits.backends import BACKENDS
from .._circuits.inputs import Array
from .._estimators.estimates import Progress
from .._estimators.sampling import Seed, generator
from .ascent import Ascent
from .device import Device
from .dual_coordinates import Frame
from .solution import Solution

_SHOT_BUDGET = 4 * 10**8
# The bound on ‖K*‖/‖K‖ is loose, about √d even at the centre of the feasible set.
_REACH = 40


def _checked_start(start: ArrayLike, H: Array, Q: Array) -> Array:
    mu = np.atleast_1d(real_array(start, "start"))
    if mu.shape != (len(Q),):
        raise ValueError(
            f"start must have shape ({len(Q)},), one multiplier for each constraint, not {mu.shape}"
        )
    positive_spectrum(H - np.tensordot(mu, Q, axes=1), "H − start·Q")
    return mu


def solve(
    problem: sdp.Problem,
    accuracy: float,
    method: str = "gradient",
    *,
    seed: Seed = 0,
    start: ArrayLike | None = None,
    backend: str = "spectral",
    max_shots: int | None = None,
    max_iterations: int = 10_000,
    progress: Progress = False,
) -> Solution:
    r"""Solve a semidefinite program with every derivative and energy estimated from shots.

    The solver ascends the thermal dual :math:`f_T(\mu)` while it lowers T, and returns the
    energy :math:`\mu \cdot q + \operatorname{Tr}[K_\mu X_T(\mu)]`. It takes classically the
    starting point, the smallest eigenvalue and the norm of each :math:`K_\mu`, an orthonormal
    basis of the constraints, and the decomposition of each observable into states.

    Parameters
    ----------
    problem : sdp.Problem
    accuracy : float
        The absolute error allowed in the optimal value. Shots grow as its inverse square.
    method : {"gradient", "newton"}, optional
        Stochastic gradient ascent, or stochastic Newton steps with a measured Hessian.
    seed : int, numpy.random.Generator or None, optional
    start : array_like, shape (c,), optional
        Multipliers that make :math:`K_\mu` positive definite; by default
        ``sdp.feasible_start(problem)``.
    backend : {"spectral", "qutip"}, optional
        As for :func:`thermal_trace`.
    max_shots : int, optional
        The budget of the run; by default :math:`4 \cdot 10^8` (spectral) or :math:`10^6` (qutip).
    max_iterations : int, optional
        The most updates of :math:`\mu`.
    progress : bool or callable, optional
        True shows the shots spent as a bar on stderr; a callable receives
        ``(shots, max_shots)``.

    Returns
    -------
    Solution
        Read its ``status``: a run that would pass a limit stops at its last measured point.

    Raises
    ------
    ValueError
        If no :math:`\mu` makes :math:`K_\mu` positive definite, ``start`` does not, or
        ``accuracy`` is below the round-off of the problem.

    Warns
    -----
    bosediv.AccuracyWarning
        If the run converges so near the edge of the feasible set that its error estimate is in
        doubt.

    Examples
    --------
    >>> import numpy as np, quantum, sdp
    >>> X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> problem = sdp.Problem(Z, [np.eye(2), X], [1, 0.6])  # the optimum is −0.8
    >>> solution = quantum.solve(problem, accuracy=0.1)
    >>> solution.status, abs(solution.value + 0.8) < 0.1
    ('converged', True)
    """
    if not isinstance(problem, sdp.Problem):
        raise TypeError(f"problem must be an sdp.Problem, not {type(problem).__name__}")
    accuracy = real_number(accuracy, "accuracy", above=0)
    one_of(method, "method", ("gradient", "newton"))
    simulator = BACKENDS[one_of(backend, "backend", tuple(BACKENDS))]
    if max_shots is None:
        max_shots = min(simulator.shot_limit, _SHOT_BUDGET)
    max_shots = whole_number(max_shots, "max_shots", at_least=len(problem.q) + 1)
    max_iterations = whole_number(max_iterations, "max_iterations")
    rng = generator(seed)
    H, Q = problem.dense()
    start = sdp.feasible_start(problem) if start is None else _checked_start(start, H, Q)

    frame = Frame(H, Q, problem.q, start)
    if accuracy < frame.resolution:
        raise ValueError(
            f"accuracy = {accuracy:.3g} is below {frame.resolution:.3g}, which is all that "
            "double precision resolves in this problem"
        )
    with progress_reporter(progress, max_shots, "shot budget") as advance:
        device = Device(frame.operators, simulator, rng, advance)
        ascent = Ascent(frame, device, accuracy, newton=method == "newton")
        status = ascent.run(max_shots, max_iterations)
    if status == "converged" and frame.may_be_far(ascent.position, _REACH):
        warnings.warn(
            "q is at or near the edge of the feasible set, where the optimal multipliers can be "
            "far larger than those reached; the optimum may then exceed the value by more than "
            "the estimated error. Only lower_bound is certain",
            AccuracyWarning,
            stacklevel=2,
        )
    last = ascent.history[-1]
    value, error = last.value, last.error
    if value is None or error is None or status == "infeasible":
        value, error = math.inf, 0.0
    return Solution(
        status=status,
        value=value,
        error=error,
        lower_bound=last.lower_bound,
        mu=last.mu,
        temperature=last.temperature,
        accuracy=accuracy,
        method=method,
        iterations=last.iteration,
        shots=device.shots,
        max_evolution_time=device.longest_time,
        history=tuple(ascent.history),
    )
