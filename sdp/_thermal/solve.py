"""The regularised problem at a fixed temperature, by ascent on the dual."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from bosediv import toolkit

from .._model.entries import Array
from .._model.presolve import Presolved
from .._model.problem import Problem, checked_multipliers, checked_problem
from .._model.program import Program
from .._model.threads import suitable_threads
from .._path.solve import solve
from .ascent import Ascent
from .dual import Slack, ThermalState
from .start import feasible_start

_DEFAULT_ITERATIONS = {"newton": 1000, "gradient": 20_000}


@dataclass(frozen=True, eq=False, repr=False)
class ThermalSolution:
    """The outcome of `solve_thermal`.

    Attributes
    ----------
    status : str
        ``"optimal"``; or ``"inaccurate"`` or ``"iteration_limit"``, with the last iterate.
    message : str
        What the status means here, and what to try next.
    T : float
        The temperature.
    free_energy : float
        ``f_T(μ)``: at the maximum, ``Tr[H X] − T S_BE(X)``. At any μ it is below the optimum.
    energy : float
        ``μ·q + Tr[K_μ X]``: at the maximum, ``Tr[H X]``, which is above the optimum.
    entropy : float
        ``S_BE(X)``, in nats.
    mu : ndarray, shape (c,)
        The chemical potentials.
    spectrum : ndarray, shape (d,)
        The eigenvalues of ``K_μ``, ascending.
    residual : float
        The largest ``|Tr[Q_i X] − q_i|``, relative to the size of that constraint's terms.
    iterations : int
        The steps taken.
    """

    status: Literal["optimal", "inaccurate", "iteration_limit"]
    message: str
    T: float
    free_energy: float
    energy: float
    entropy: float
    mu: Array
    spectrum: Array
    residual: float
    iterations: int
    _matrix: sparse.csr_array = field(repr=False)

    @cached_property
    def X(self) -> Array:
        """The thermal operator ``(exp(K_μ/T) − I)⁻¹``, of shape ``(d, d)``."""
        return self._matrix.toarray()

    @property
    def lambda_min(self) -> float:
        """The smallest eigenvalue of ``K_μ``, which equals ``T ln(1 + 1/‖X‖)``."""
        return float(self.spectrum[0])

    def __repr__(self) -> str:
        advice = "" if self.status == "optimal" else f", message={self.message!r}"
        return (
            f"ThermalSolution(status={self.status!r}, T={self.T:g}, "
            f"free_energy={self.free_energy:.9g}, energy={self.energy:.9g}, "
            f"iterations={self.iterations}{advice})"
        )


def solve_thermal(
    problem: Problem,
    T: float,
    method: str = "newton",
    *,
    tol: float = 1e-8,
    start: object = None,
    step: float | None = None,
    max_iterations: int | None = None,
) -> ThermalSolution:
    """Minimise the free energy ``Tr[H X] − T S_BE(X)`` subject to ``Tr[Q_i X] = q_i``.

    The concave dual f_T is maximised over μ, in the user's units. This is the paper's method,
    meant for small problems at moderate temperatures; `solve` is the way to T = 0.

    Parameters
    ----------
    problem : Problem
    T : float
        The temperature, in the units of H.
    method : {"newton", "gradient"}
        Damped Newton steps, or gradient ascent.
    tol : float, optional
        The relative residual that every constraint must meet.
    start : array_like, shape (c,), optional
        A μ with ``K_μ ≻ 0``. By default `feasible_start` finds one.
    step : float, optional
        A fixed learning rate for gradient ascent, such as ``1 / smoothness(...)``, as in the
        paper's Algorithm 1. By default each step is searched for, and the temperature is
        lowered to T in stages.
    max_iterations : int, optional
        By default 1,000 Newton steps or 20,000 gradient steps.

    Returns
    -------
    ThermalSolution
        Look at its `status` before using its numbers.

    Raises
    ------
    ValueError
        If no μ makes ``K_μ`` positive definite, the constraints are infeasible, `step` is so
        large that it leaves the domain, or an option is out of range.

    Examples
    --------
    Two modes of equal energy share two bosons, so the entropy is 4 ln 2:

    >>> import numpy as np, sdp
    >>> solution = sdp.solve_thermal(sdp.Problem(np.eye(2), [np.eye(2)], [2]), T=0.5)
    >>> round(solution.energy, 6), round(solution.free_energy, 6)
    (2.0, 0.613706)
    """
    problem = checked_problem(problem)
    T = toolkit.real_number(T, "T", above=0)
    method = toolkit.one_of(method, "method", _DEFAULT_ITERATIONS)
    tol = toolkit.real_number(tol, "tol", above=0, below=1)
    if max_iterations is None:
        max_iterations = _DEFAULT_ITERATIONS[method]
    max_iterations = toolkit.whole_number(max_iterations, "max_iterations")
    if step is not None:
        step = toolkit.real_number(step, "step", above=0)
        if method != "gradient":
            raise ValueError("step is the learning rate of method='gradient'; Newton has none")
    mu = feasible_start(problem) if start is None else checked_multipliers(problem, start, "start")

    presolved = Presolved(Program.of(problem))
    slack = Slack(presolved.original, mu).require_positive("start")
    ascent = Ascent(presolved, max_iterations)
    with suitable_threads(presolved.original):
        if step is None:
            state = ascent.cool(slack, T, method, tol)
        else:
            state = ascent.fixed_steps(ThermalState(slack, T), step, tol)
    residual = ascent.residual(state)
    if residual > tol and solve(problem).status == "infeasible":
        raise ValueError("the constraints are infeasible; sdp.solve(problem) gives a certificate")
    return _report(state, residual, tol, ascent.iterations, max_iterations)


def _report(
    state: ThermalState, residual: float, tol: float, iterations: int, max_iterations: int
) -> ThermalSolution:
    slack, T = state.slack, state.T
    status: Literal["optimal", "inaccurate", "iteration_limit"]
    missed = f"The constraints are met only to {residual:.1e}, above the tolerance {tol:g}."
    if residual <= tol:
        status, message = "optimal", f"The constraints are met to {tol:g}."
    elif iterations >= max_iterations:
        status = "iteration_limit"
        message = f"{missed} Allow more iterations, raise T, or use Newton's method or sdp.solve."
    else:
        status = "inaccurate"
        message = f"{missed} Round-off stopped progress: raise T or tol, or use sdp.solve."
    with np.errstate(over="ignore"):
        occupations = toolkit.occupation(slack.spectrum / T)
    return ThermalSolution(
        status=status,
        message=message,
        T=T,
        free_energy=state.value,
        energy=float(slack.program.q @ slack.mu + slack.spectrum @ occupations),
        entropy=float(toolkit.mode_entropy(occupations).sum()),
        mu=slack.mu,
        spectrum=slack.spectrum,
        residual=residual,
        iterations=iterations,
        _matrix=slack.program.layout.to_sparse(state.x),
    )
