"""The regularised problem at a fixed temperature, by ascent on the dual."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from bosediv import AccuracyWarning, toolkit

from .._model.entries import Array
from .._model.problem import Problem, checked_multipliers, checked_problem
from .._model.threads import suitable_threads
from .ascent import GradientAscent
from .displacement import Displacement
from .ensemble import Ensemble
from .newton import Newton
from .reference import Reference, Spectrum
from .sensitivity import RANK_WARNING, TARGET_ACCURACY, error_of_x, solutions_agree
from .start import feasible_start
from .state import ThermalState

_DEFAULT_ITERATIONS = {"newton": 1000, "gradient": 20_000}
_ADVICE = ". If the reference is the X of an earlier step, pass that solution itself"


@dataclass(frozen=True, eq=False, repr=False)
class ThermalSolution:
    """The outcome of `solve_thermal`.

    Parameters
    ----------
    status : str
        ``"optimal"``; or ``"inaccurate"`` or ``"iteration_limit"``, with the last iterate.
    message : str
        What the status means here, and what to try next.
    T : float
        The temperature.
    free_energy : float
        ``f_T(μ)``: at the maximum, ``Tr[H X] − T S_BE(X)``. At any μ it is a lower bound on
        the optimum at T = 0. With a reference Y, it is ``Tr[H X] + T D_BE(X‖Y)`` at the maximum,
        and is not a bound.
    energy : float
        ``μ·q + Tr[(H − μ·Q) X]``: at the maximum, ``Tr[H X]``, an upper bound on the optimum
        at T = 0.
    entropy : float
        ``S_BE(X)``, in nats.
    mu : ndarray, shape (c,)
        The chemical potentials.
    spectrum : ndarray, shape (d,)
        The eigenvalues of ``K_μ``, ascending; ``inf`` outside the support of a reference.
    residual : float
        The largest ``|Tr[Q_i X] − q_i|``, relative to the size of that constraint's terms.
    iterations : int
        The steps taken.

    Other Parameters
    ----------------
    _state : object
        Private storage.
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
    _state: ThermalState = field(repr=False)

    @cached_property
    def X(self) -> Array:
        """The thermal operator ``(exp(K_μ/T) − I)⁻¹``, of shape ``(d, d)``."""
        return self._state.program.layout.to_sparse(self._state.x).toarray()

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
    reference: object = None,
) -> ThermalSolution:
    """Minimise the free energy ``Tr[H X] − T S_BE(X)`` subject to ``Tr[Q_i X] = q_i``.

    The concave dual f_T is maximised over μ, in the user's units. This is the paper's method.
    To solve the semidefinite program itself, at T = 0, use `solve`.

    With a `reference` Y the objective is ``Tr[H X] + T D_BE(X‖Y)``, so that one call is one step
    of mirror descent. Then ``K_μ = H + T ln(I + Y⁻¹) − μ·Q``, on the support of Y.

    Parameters
    ----------
    problem : Problem
        The semidefinite program.
    T : float
        The temperature, in the units of H.
    method : {"newton", "gradient"}
        Damped Newton steps, or gradient ascent, which suits only small, well-conditioned problems.
    tol : float, optional
        The residual allowed in each constraint, relative to the size of its own terms.
    start : array_like, shape (c,), optional
        A μ with ``K_μ ≻ 0``. By default `feasible_start` finds one.
    step : float, optional
        A fixed learning rate for gradient ascent, such as ``1 / smoothness(...)``, as in the
        paper's Algorithm 1. By default a line search chooses each step, and the temperature is
        lowered to T in stages.
    max_iterations : int, optional
        By default 1,000 Newton steps or 20,000 gradient steps.
    reference : operator or ThermalSolution, optional
        Positive semidefinite; its empty modes stay empty. To repeat the step, pass the last
        solution: its `X` has lost the occupations that are below round-off.

    Returns
    -------
    ThermalSolution
        Look at its `status` before using its numbers.

    Raises
    ------
    ValueError
        If no μ makes ``K_μ`` positive definite, the constraints are infeasible, `step` is so
        large that it leaves the domain, or an option is out of range.

    Warns
    -----
    bosediv.AccuracyWarning
        If Newton's method meets the constraints, but X may be off by more than 10⁻⁶ of its
        largest entry, and by more than 100 `tol`. This happens for a degenerate optimum at a very
        low T.

    See Also
    --------
    solve : The optimum at T = 0.
    dual : The function that is maximised.
    approximation_bounds : How far the energy is above the optimum.

    Notes
    -----
    Newton's method lowers the temperature in stages, from one at which every mode is occupied. Its
    line search follows a parabola that cancels the level repulsion which a step causes in second
    order. The Hessian takes time ``c n³ + c² n²`` for a block of size n, and may hold 2²⁸ entries.
    When it is expensive, it is reused for several steps with BFGS updates.

    The entries of ``K_μ`` do not determine a low energy accurately enough to give its occupation.
    So Newton's method stores the eigenvalues and eigenvectors, and adds each step in that basis.
    X is the exact thermal operator of an H that differs from yours by round-off. At a very low T,
    recomputing it from `mu` will therefore give another X. Its error is estimated by propagating
    seeded random perturbations, of the size of round-off, through the optimality conditions.

    If the constraints force X to be singular, f_T has no maximum, and a residual r can change the
    result by about √r. Expect a large μ, and ``"inaccurate"`` at a low T.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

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
            raise ValueError("step is the learning rate of method='gradient'; omit it for 'newton'")
    mu = None if start is None else checked_multipliers(problem, start, "start")
    options = _Options(method, tol, mu, step, max_iterations)
    spectrum = None if reference is None else _checked_reference(problem, reference)

    solution, warning = _solve(problem, T, spectrum, options)
    if (
        spectrum is not None
        and not warning
        and (second := spectrum.with_alternative_rank()) is not None
    ):
        other = _solve(problem, T, second, replace(options, start=None))[0]
        if not solutions_agree(
            *(None if found is None else found.X for found in (solution, other))
        ):
            warning = RANK_WARNING.format("reference")
    if warning:
        warnings.warn(warning + _ADVICE * (spectrum is not None), AccuracyWarning, stacklevel=2)
    if solution is None and spectrum is not None and np.isinf(spectrum.energies).any():
        raise ValueError("the constraints are infeasible on the support of the reference")
    if solution is None:
        raise ValueError("the constraints are infeasible; sdp.solve(problem) gives a certificate")
    return solution


@dataclass(frozen=True)
class _Options:
    method: str
    tol: float
    start: Array | None
    step: float | None
    max_iterations: int


def _checked_reference(problem: Problem, reference: object) -> Spectrum:
    if isinstance(reference, ThermalSolution):
        spectrum = Spectrum.of_state(reference._state)
    else:
        spectrum = Spectrum.of(reference, "reference")
    if len(spectrum.energies) != problem.dimension:
        raise ValueError(
            f"reference has dimension {len(spectrum.energies)}, "
            f"but the problem has dimension {problem.dimension}"
        )
    return spectrum


def _solve(
    problem: Problem, T: float, spectrum: Spectrum | None, options: _Options
) -> tuple[ThermalSolution | None, str]:
    """Return the solution, or None if there is none, and the warning that it needs, if any."""
    ensemble = Ensemble(problem, T, None if spectrum is None else Reference(problem, spectrum))
    mu, tol, warning = options.start, options.tol, ""
    if mu is None:
        mu = np.zeros(len(problem.q))
        if spectrum is None or ensemble.modes(mu) is None:
            mu = feasible_start(ensemble.without_reference)
    start = ensemble.state(mu, "start")
    with suitable_threads(ensemble.program):
        if options.method == "gradient":
            ascent = GradientAscent(ensemble, options.max_iterations)
            if options.step is None:
                last = ascent.cool(start, tol)
            else:
                last = ascent.fixed_steps(start, options.step, tol)
            if ensemble.residual(last) > tol and ensemble.is_infeasible(last.mu):
                return None, ""
            return _report(ensemble, last, ascent.iterations, options), ""
        newton = Newton(ensemble, options.max_iterations, tol)
        # The next mirror step may be unable to remove a residual that this one leaves.
        aim = tol if spectrum is None else min(tol, 1e-13)
        state = newton.run(start, aim, may_be_near=options.start is not None)
        if state is None:
            return None, ""
        solution = _report(ensemble, state, newton.iterations, options)
        if solution.status == "optimal":
            error = error_of_x(ensemble, state, newton, mode_by_mode=False)
            if error > max(TARGET_ACCURACY, 100 * tol):
                warning = (
                    f"round-off may have moved X by {error:.0e} of its size: at T = {T:g} it "
                    "depends on the last digits of the data"
                )
    return solution, warning


@np.errstate(all="ignore")
def _report(
    ensemble: Ensemble, state: ThermalState, iterations: int, options: _Options
) -> ThermalSolution:
    program, modes, T = state.program, state.modes, state.T
    residual, tol = ensemble.residual(state), options.tol
    status: Literal["optimal", "inaccurate", "iteration_limit"]
    missed = f"The constraints are met only to {residual:.1e}, above the tolerance {tol:g}."
    advice = "use Newton's method" if options.method == "gradient" else "use sdp.solve"
    if residual <= tol:
        status, message = "optimal", f"The constraints are met to {tol:g}."
    elif iterations >= options.max_iterations:
        status = "iteration_limit"
        message = f"{missed} Allow more iterations, raise T, or {advice}."
    else:
        status = "inaccurate"
        message = f"{missed} Progress stopped: raise T or tol, or {advice}."
    energy = float(program.H @ state.x + state.mu @ state.gradient)
    free_energy = state.value
    if ensemble.reference is not None:
        free_energy = energy + T * Displacement(ensemble.reference, state).value
    return ThermalSolution(
        status=status,
        message=message,
        T=T,
        free_energy=free_energy,
        energy=energy,
        entropy=float(toolkit.mode_entropy(state.occupations) @ modes.is_in_support),
        mu=state.mu,
        spectrum=np.sort(np.where(modes.is_in_support, modes.flat, np.inf)),
        residual=residual,
        iterations=iterations,
        _state=state,
    )
