"""The hybrid quantum–classical solvers."""

from __future__ import annotations

import math
import warnings
from decimal import Decimal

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
from .._estimators.schedule import checked_scheme, rounded_up
from .ascent import Ascent
from .bracket import Bracket
from .device import Device
from .dual_coordinates import DualCoordinates
from .interior import find_interior
from .journal import Journal, Outcome
from .paper import PaperAscent, Settings
from .solution import Solution

_SHOT_BUDGET = 4 * 10**8
_NO_INTERIOR = (
    "no strictly feasible X was found: q is at the edge of the feasible set, to within "
    "round-off, or outside it. Nothing then bounds the optimum from above, and it may far exceed "
    "the value. Only lower_bound is certain"
)


def _checked_start(start: ArrayLike, H: Array, Q: Array) -> Array:
    mu = np.atleast_1d(real_array(start, "start"))
    if mu.shape != (len(Q),):
        raise ValueError(
            f"start must have shape ({len(Q)},), one multiplier for each constraint, not {mu.shape}"
        )
    positive_spectrum(H - np.tensordot(mu, Q, axes=1), "H − start·Q")
    return mu


def _checked_settings(algorithm: str, steps: int | None, **numbers: float | None) -> Settings:
    one_of(algorithm, "algorithm", ("adaptive", "paper"))
    given = [name for name, value in (numbers | {"steps": steps}).items() if value is not None]
    if given and algorithm != "paper":
        raise ValueError(f"{given[0]} needs algorithm='paper': the adaptive one chooses its own")
    return Settings(
        steps=None if steps is None else whole_number(steps, "steps"),
        **{name: real_number(numbers[name], name, above=0) for name in numbers if name in given},
    )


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
    confidence: float = 0.95,
    scheme: str = "geometric",
    max_time: float | None = None,
    algorithm: str = "adaptive",
    T: float | None = None,
    lambda_min: float | None = None,
    learning_rate: float | None = None,
    steps: int | None = None,
    step_precision: float | None = None,
) -> Solution:
    r"""Solve a semidefinite program with every derivative and energy estimated from shots.

    The solver ascends the thermal dual :math:`f_T(\mu)` and returns the energy
    :math:`\mu \cdot q + \operatorname{Tr}[K_\mu X_T(\mu)]`. The optimum is at least
    :math:`\mu \cdot q`, and the measured residual of the constraints bounds it from above.

    Parameters
    ----------
    problem : sdp.Problem
        The semidefinite program.
    accuracy : float
        The absolute error allowed in the optimal value. Shots grow as its inverse square.
    method : {"gradient", "newton"}, optional
        Stochastic gradient ascent, or stochastic Newton steps with a measured Hessian.
    seed : int, numpy.random.Generator or None, optional
        As for :func:`thermal_trace`.
    start : array_like, shape (c,), optional
        Multipliers that make :math:`K_\mu` positive definite; by default
        ``sdp.feasible_start(problem)``, which may run the classical solver on an auxiliary
        problem. The paper's algorithms first move that default towards the boundary, so that the
        occupations of :math:`X_T` are large enough to measure.
    backend : {"spectral", "qutip"}, optional
        As for :func:`thermal_trace`. A run takes millions of shots, so ``"qutip"`` is practical
        only for spot checks.
    max_shots : int, optional
        The limit on the total number of shots; by default :math:`4 \cdot 10^8` (spectral) or
        :math:`10^6` (qutip).
    max_iterations : int, optional
        The largest number of updates of :math:`\mu`.
    progress : bool or callable, optional
        True shows the shots spent as a bar on stderr; a callable receives
        ``(shots, max_shots)``.
    confidence : float, optional
        The least probability that the ``error`` and the ``upper_bound`` of the result hold.
    scheme, max_time : optional
        As for :func:`thermal_trace`.
    algorithm : {"adaptive", "paper"}, optional
        ``"adaptive"`` lowers T in rounds, with Nesterov momentum, until the accuracy is proved.
        ``"paper"`` takes a fixed number of plain steps at one temperature; add ``scheme="paper"``
        for the paper's estimators too. The options below belong to ``"paper"``.
    T : float, optional
        The temperature; by default ``accuracy / (2 d)``.
    lambda_min : float, optional
        A lower bound on the spectrum of :math:`K_\mu`, which sets :math:`L_T`. By default it
        allows an occupation of 1.5 times the trace of the strictly feasible X.
    learning_rate : float, optional
        By default :math:`1/L_T` for gradient ascent and 1/4 for Newton's method.
    steps : int, optional
        By default :math:`L_T R^2/\delta`, with R a bound on the distance to the optimal
        :math:`\mu`, and 30 for Newton's method.
    step_precision : float, optional
        The precision of each estimate in a step. By default it is :math:`\sqrt{L_T\delta/8c}` for
        gradient ascent. For Newton's method it is fine enough to measure the smallest expected
        eigenvalue of the Hessian, or else as fine as ``max_shots`` allows.

    Returns
    -------
    Solution
        Read its ``status``: a run that would pass a limit stops at its last measured point.

    Raises
    ------
    ValueError
        If no :math:`\mu` makes :math:`K_\mu` positive definite, ``start`` does not,
        ``accuracy`` is below the round-off of the problem, or ``max_time`` is too short.

    Warns
    -----
    bosediv.AccuracyWarning
        If no strictly feasible X is found, so that no run could prove its accuracy, or if the
        steps of the paper's algorithm end without that proof.

    See Also
    --------
    sdp.solve : The classical solver.
    thermal_trace, hessian_element : The estimators that it uses.

    Notes
    -----
    The upper bound combines two facts. First, :math:`\operatorname{Tr}[K_{\mu^\star} X_T] \ge 0`
    at the optimal :math:`\mu^\star`, and the shots measure this trace. Second, a strictly feasible
    point :math:`X_0` confines :math:`\mu^\star` to a bounded region. The shots grow as the inverse
    square of the distance from :math:`X_0` to the boundary of the semidefinite cone. If that is
    below about :math:`10^{-10}` of the size of :math:`X_0`, none is found, and `upper_bound` and
    `error` are infinite. An infeasible problem without a trace constraint can also end that way.

    No thermal operator is ever formed, but these are computed classically:

    - the starting point;
    - :math:`X_0` or a certificate of infeasibility, by Newton's method for the analytic centre of
      the feasible set, which does not use H;
    - the smallest eigenvalue, the norm and the trace of :math:`K_\mu` at every trial point, which
      set the distribution of the times, the step sizes and the shot counts;
    - an orthonormal basis of the constraints, from :math:`\operatorname{Tr}[Q_i Q_j]`;
    - the states of each observable, by diagonalisation;
    - :math:`e^{-itK}`, without Trotter error or gate noise.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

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
    confidence = real_number(confidence, "confidence", above=0, below=1)
    chosen = checked_scheme(scheme, max_time)
    settings = _checked_settings(
        algorithm,
        steps,
        T=T,
        lambda_min=lambda_min,
        learning_rate=learning_rate,
        step_precision=step_precision,
    )
    simulator = BACKENDS[one_of(backend, "backend", tuple(BACKENDS))]
    if max_shots is None:
        max_shots = min(simulator.shot_limit, _SHOT_BUDGET)
    max_shots = whole_number(max_shots, "max_shots", at_least=len(problem.q) + 1)
    max_iterations = whole_number(max_iterations, "max_iterations")
    rng = generator(seed)
    H, Q = problem.dense()
    mu = sdp.feasible_start(problem) if start is None else _checked_start(start, H, Q)

    coordinates = DualCoordinates(H, Q, problem.q, mu)
    if accuracy < coordinates.resolution:
        raise ValueError(
            f"accuracy = {accuracy:.3g} is below {coordinates.resolution:.3g}, which is all that "
            "double precision resolves in this problem"
        )
    interior = find_interior(coordinates)
    bracket = None if interior.point is None else Bracket(coordinates, interior.point)
    newton = method == "newton"
    with progress_reporter(progress, max_shots, "shot budget") as advance:
        device = Device(chosen, simulator, rng, advance)
        journal = Journal(coordinates, device, bracket, confidence)
        run: Ascent | PaperAscent
        if algorithm == "paper":
            run = PaperAscent(
                problem,
                coordinates,
                device,
                journal,
                accuracy,
                settings,
                newton=newton,
                moves_start=start is None,
            )
        else:
            run = Ascent(coordinates, device, journal, accuracy, newton=newton)
        if interior.is_empty:
            journal.record(run.point, math.inf, 0.0)
            outcome = Outcome("infeasible")
        else:
            outcome = run.run(max_shots, max_iterations)
    last, needed = journal.history[-1], outcome.shots_needed
    assert last.value is not None  # every run ends on a measurement
    assert last.error is not None
    if bracket is None and not interior.is_empty:
        warnings.warn(_NO_INTERIOR, AccuracyWarning, stacklevel=2)
    elif outcome.status == "uncertified":
        warnings.warn(
            f"the paper's algorithm ended with an error of up to {last.error:.3g}, above the "
            "accuracy: take more steps, a finer step_precision or a lower T",
            AccuracyWarning,
            stacklevel=2,
        )
    return Solution(
        status=outcome.status,
        value=last.value,
        error=last.error,
        lower_bound=last.lower_bound,
        mu=last.mu,
        temperature=last.temperature,
        accuracy=accuracy,
        method=method,
        iterations=last.iteration,
        shots=device.shots,
        max_evolution_time=device.longest_time,
        history=tuple(journal.history),
        upper_bound=journal.upper_bound,
        confidence=confidence,
        shots_needed=None if needed is None else int(Decimal(f"{rounded_up(needed, 2):.2g}")),
    )
