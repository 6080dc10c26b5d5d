"""Solving a conic program, in one scaling after another until an answer passes the test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._model.entries import Array
from ..._path.solution import Solution
from ..._path.solve import Options, solve_checked
from . import scaling as scalings
from .constants import diagonal_shift
from .forms import DualForm, Form, InequalityForm, smaller_form
from .program import ConicProgram
from .scaling import Scaling
from .verification import Verifier

# CVXPY hands an "optimal_inaccurate" point to the user, so it must be worth something.
_USABLE = 1e-4
# Each further attempt shrinks the unit of a variable that vanished by this factor.
_VANISHING = 1e-4
# A small optimum looks like zero at first, so the solver goes on down to this share of the typical
# cost if it can.
_ZERO_LEVEL = 1e-7
# A value that moves by more than this with the round-off of the data is no answer.
_SENSITIVE = 1e-6
_VERDICTS = ("optimal", "infeasible", "unbounded", "infeasible_or_unbounded")


@dataclass(frozen=True)
class Outcome:
    """A status in CVXPY's words, with the point (x, y) and its relative `error` if there is one.

    `sizes` are the magnitudes with which the variables were counted.
    If the program is unbounded, x is feasible, and the objective falls along `ray`.
    """

    status: str
    solution: Solution | None = None
    x: Array | None = None
    y: Array | None = None
    error: float = np.inf
    sizes: Array | None = None
    ray: Array | None = None


def solve_conic(program: ConicProgram, options: Options) -> Outcome:
    """Solve the program as given; if that fails, allow for round-off in its constant matrices."""
    outcome = _in_any_units(program, options)
    if outcome.status in ("optimal", "user_limit") or not (shift := diagonal_shift(program)).any():
        return outcome
    outcome = _in_any_units(replace(program, b=program.b + shift), options)
    x, y = outcome.x, outcome.y
    if y is not None and y @ shift > _SENSITIVE * max(1, abs(program.c @ x)):
        return Outcome("solver_error")
    return outcome


def _in_any_units(program: ConicProgram, options: Options) -> Outcome:
    """Return the first verified outcome, or else the most accurate point."""
    units = scalings.from_data(program)
    verifier, outcomes = Verifier(program, units, options.tol), list[Outcome]()

    def attempts() -> Iterator[tuple[str, Scaling, Callable[[ConicProgram], Form]]]:
        fitted = "in units fitted to the data", units, smaller_form
        given = "in the model's own units", scalings.as_given(program), smaller_form
        first, second = (given, fitted) if units.is_slight else (fitted, given)
        yield first
        for shrinkage in (_VANISHING, _VANISHING**2):
            if (last := outcomes[-1]).x is not None and last.sizes is not None:
                sizes = np.maximum(np.abs(last.x), shrinkage * last.sizes)
                refitted = scalings.from_sizes(program, sizes)
                yield "in units fitted to the last point", refitted, smaller_form
        if (origin := outcomes[-1].x) is not None:
            centred = replace(scalings.as_given(program), origin=origin)
            yield "for a correction to the last point", centred, smaller_form
        yield second
        if program.cones.zero and min(outcome.error for outcome in outcomes) > _USABLE:
            yield "with two inequalities for each equality", units, InequalityForm

    for description, scaling, form in attempts():
        options.journal().note(f"solving {description}")
        outcomes.append(_attempt(program, scaling, form(scaling.apply(program)), verifier, options))
        if outcomes[-1].status in _VERDICTS:
            return outcomes[-1]
        if outcomes[-1].status == "user_limit":
            return replace(
                min(reversed(outcomes), key=lambda each: each.error), status="user_limit"
            )
    best = min(outcomes, key=lambda outcome: outcome.error)
    return replace(best, status="optimal_inaccurate") if best.error <= _USABLE else best


def _attempt(
    program: ConicProgram, scaling: Scaling, form: Form, verifier: Verifier, options: Options
) -> Outcome:
    if isinstance(form, DualForm) and verifier.proves_infeasible(form.conflict(), scaling):
        return Outcome("infeasible")

    def verified(solution: Solution, zero_level: float = 1.0) -> Outcome:
        """Return what the solution of the standard form establishes about the program itself."""
        answer = form.answer(solution)
        if answer.x is not None and answer.y is not None:
            x = scaling.origin + answer.x * scaling.variables
            y = scaling.multipliers(answer.y) * program.c.any()
            # A diverging point has small residuals beside its terms; these figures expose it.
            figures = solution.gap, solution.primal_residual, solution.dual_residual
            error = max(verifier.error(x, y, zero_level=zero_level), *figures)
            is_optimal = error <= options.tol and solution.status == "optimal"
            status = "optimal" if is_optimal else "solver_error"
            return Outcome(status, solution, x, y, error, verifier.sizes(x))
        if answer.y is not None and verifier.proves_infeasible(answer.y, scaling):
            return Outcome("infeasible", solution)
        if answer.x is not None and (ray := verifier.improving_ray(answer.x, scaling)) is not None:
            return Outcome("infeasible_or_unbounded", solution, ray=ray)
        return Outcome("solver_error", solution)

    solution = solve_checked(
        form.problem, options, lambda found: verified(found, _ZERO_LEVEL).status in _VERDICTS
    )
    outcome = verified(solution)
    if outcome.ray is not None:
        # A ray proves unboundedness only together with a feasible point.
        feasible = solve_conic(replace(program, c=0 * program.c), options)
        if feasible.status == "optimal":
            return replace(outcome, status="unbounded", x=feasible.x, sizes=feasible.sizes)
        return feasible if feasible.status == "infeasible" else outcome
    if outcome.status == "solver_error" and solution.status.endswith("_limit"):
        return replace(outcome, status="user_limit")
    return outcome
