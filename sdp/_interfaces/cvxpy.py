"""`solve` as a CVXPY solver. CVXPY itself is imported on first use."""

import warnings
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from bosediv import AccuracyWarning

from .._model.entries import entry_rows
from .._path.solve import Options
from .conic.program import Cones, ConicProgram
from .conic.solve import Outcome, solve_conic
from .round_off import RoundOffRows

_OPTIONS = ("tol", "max_iterations", "time_limit")
_FOREIGN = {"Exp": "exponential ", "Pow": "power "}


def cvxpy_solver() -> Any:
    """Return a solver object for ``cvxpy.Problem.solve(solver=...)``.

    It handles equalities, inequalities, second-order cones and real or Hermitian semidefinite
    constraints, and fills in the dual values. The model may be in any units.

    The options `tol`, `max_iterations` (or `max_iters`), `time_limit` and `verbose` of `solve` can
    be passed to CVXPY's ``solve``.

    Returns
    -------
    cvxpy.reductions.solvers.solver.Solver
        The solver, which can be pickled.

    Raises
    ------
    ImportError
        If CVXPY is not installed.

    See Also
    --------
    solve : The solver itself, which is faster on large complex problems.

    Notes
    -----
    Every answer is checked on CVXPY's own data, with each row measured against the size of its own
    terms. If the check fails, the model is solved again in other units, up to six times in all.
    `max_iterations` applies to each attempt, and `time_limit` to all together. The outcomes are:

    - ``optimal``: the constraints, the dual conditions and the duality gap hold to `tol`.
    - ``infeasible``: a certificate holds to round-off.
    - ``unbounded``: the objective improves without limit along a ray, and there is a feasible
      point. If feasibility was not decided, the status is ``infeasible_or_unbounded``.
    - ``optimal_inaccurate``: no attempt met `tol`, but the best has a relative error below 10⁻⁴.
    - ``user_limit``: `max_iterations` or `time_limit` was reached.
    - ``SolverError`` is raised if no attempt passed, or if the model needs another cone.

    Zero has no relative error. So a row such as ``x == 0`` is measured against a typical size of
    its variables, which is estimated from the data. An optimum of zero is measured against the
    typical size of the objective, or against 1 if that is smaller.

    **Round-off in equalities.** The imaginary part of ``cp.trace(A @ rho) == a`` can be a row of
    size 1e-17, which nobody meant as a constraint. Two kinds of row are therefore left out:

    - A row below 1e-14 of the terms of its own expression, counting both the real and the
      imaginary part. It is put back if the solution violates it.
    - A row below 1e-14 of other rows of the same constraint, if it has no right side or no
      coefficients, and the rest of the model is in similar units. If the solution violates it, an
      ``AccuracyWarning`` names it.

    A row is also put back if the model would be unbounded without it. To have a small row
    enforced, scale it up or make it a constraint of its own.

    **Round-off in matrix inequalities.** A computed state can have the eigenvalue −1e-17. If the
    model fails as given, and the constant entries of a matrix are indefinite, their diagonal is
    raised, by at most 2e-14 of the largest constant, and the model is solved again.
    ``SolverError`` is raised if that shift moves the optimum by over ``1e-6 * max(1, |optimum|)``.
    Round-off in the coefficient of a variable, or in a scalar inequality, is taken as data.

    CVXPY 1.9.0 halves the dual value of a Hermitian semidefinite constraint, for every solver;
    1.9.4 does not.

    Examples
    --------
    >>> import cvxpy as cp, sdp
    >>> rho = cp.Variable((2, 2), hermitian=True)
    >>> model = cp.Problem(cp.Maximize(cp.imag(rho[0, 1])), [rho >> 0, cp.trace(rho) == 1])
    >>> print(f"{model.solve(solver=sdp.cvxpy_solver()):.6f}")
    0.500000
    """
    return _solver_class()()


def _refusal(cones: list[str]) -> Exception:
    from cvxpy import SolverError

    words = [next((w for key, w in _FOREIGN.items() if name.startswith(key)), "") for name in cones]
    needs = " and ".join(f"the {word}cone {name}" for word, name in zip(words, cones, strict=True))
    return SolverError(
        "sdp handles linear, second-order and semidefinite constraints, "
        f"but this model needs {needs or 'others'}; use a solver such as Clarabel"
    )


def _conic_program(data: dict[str, Any]) -> ConicProgram:
    dims, constraints = data["dims"], data["param_prob"].constraints
    kinds = {type(each).__name__ for each in constraints} - {"Zero", "NonNeg", "SOC", "PSD"}
    if kinds:
        raise _refusal(sorted(kinds))
    rows, b = sparse.csr_array(data["A"], copy=True), np.asarray(data["b"], float)
    # An infinite bound on a non-negative entry is no constraint.
    is_void = b == np.inf
    is_void[: dims.zero] = is_void[dims.zero + dims.nonneg :] = False
    rows.data[is_void[entry_rows(rows)]] = 0
    b = np.where(is_void, 1.0, b)
    if not all(np.isfinite(part).all() for part in (rows.data, b, data["c"])):
        raise ValueError("the model's data must be finite, but they hold NaN or infinity")
    matrices = [each for each in constraints if type(each).__name__ == "PSD"]
    cones = Cones(dims.zero, dims.nonneg, dims.soc, [each.args[0].shape for each in matrices])
    A = cones.fold @ rows
    A.eliminate_zeros()
    return ConicProgram(data["c"], A, cones.fold @ b, cones)


def _options(given: dict[str, Any], verbose: bool) -> Options:
    options = {key: given[key] for key in given if key != "use_quad_obj"}
    if "max_iters" in options:  # the spelling of CVXPY's own solvers
        if "max_iterations" in options:
            raise TypeError("max_iters and max_iterations are one option; give only one")
        options["max_iterations"] = options.pop("max_iters")
    for key in options.keys() - _OPTIONS:
        raise TypeError(f"unknown option {key!r}; the options are {', '.join(_OPTIONS)}")
    return Options.of(verbose=verbose, **options)


def _solve(rows: RoundOffRows, options: Options) -> Outcome:
    """Solve without the rows that are set aside, and account for those that then fail."""
    from cvxpy import SolverError

    while True:
        outcome = solve_conic(rows.remaining(), options)
        violated = rows.violated(outcome, options.tol)
        if not rows.put_back(violated, every=outcome.ray is not None):
            break
    if outcome.status == "solver_error":
        reached = f" (the least error was {outcome.error:.1e})" * bool(outcome.error < np.inf)
        raise SolverError(
            f"sdp found no solution and no certificate that holds on the model's data{reached}. "
            "The model may be on the edge of infeasibility, or its solution may span too many "
            "orders of magnitude; relax the constraints slightly, or bound the variables"
        )
    if len(violated):
        names = ", ".join(rows.describe(row) for row in violated[:3].tolist())
        warnings.warn(
            f"{len(violated)} of the equalities were treated as round-off and do not hold at the "
            f"solution: {names}{', ...' * (len(violated) > 3)}. "
            "If such a row is meant, scale it up",
            AccuracyWarning,
            stacklevel=2,
        )
    return outcome


@cache
def _solver_class() -> type:
    try:
        from cvxpy import settings
        from cvxpy.constraints import PSD, SOC, Zero
        from cvxpy.lin_ops.lin_utils import get_id
        from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    except ImportError as error:
        raise ImportError(
            "sdp.cvxpy_solver needs CVXPY, the extra bosediv[cvxpy]: pip install cvxpy"
        ) from error

    class BoseEinsteinSolver(ConicSolver):  # type: ignore[misc]
        SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD]  # noqa: RUF012

        def __init__(self) -> None:
            super().__init__()
            self._is_complex: dict[int, bool] = {}
            self._newest_id = 0

        def name(self) -> str:
            # CVXPY asks before it compiles a model, so all later ids are of its own making.
            self._newest_id = get_id()
            return "BOSEDIV"

        def apply(self, problem: Any) -> Any:
            """Infer the complex equalities if CVXPY is older than 1.9, and so has no `can_solve`.

            Such an equality is followed by one that CVXPY made, for its imaginary part.
            """
            if not hasattr(ConicSolver, "can_solve"):
                for first, second in pairwise(problem.constraints):
                    if first.id < self._newest_id < second.id and isinstance(second, Zero):
                        self._is_complex[first.id] = True
            return super().apply(problem)

        def __reduce__(self) -> tuple[object, tuple[()]]:
            return cvxpy_solver, ()

        def can_solve(self, problem_form: Any) -> bool:
            """Note which constraints are complex, and name any cone that is not supported."""
            constraints = getattr(getattr(problem_form, "_problem", None), "constraints", ())
            self._is_complex |= {each.id: each.is_complex() for each in constraints}
            if super().can_solve(problem_form):
                return True
            cones = {cone.__name__ for cone in problem_form.cones(quad_obj=False)}
            raise _refusal([name for name in sorted(cones) if name.startswith(tuple(_FOREIGN))])

        def import_solver(self) -> None:
            """There is nothing more to import."""

        def cite(self, data: object) -> str:
            return "Minervini, Liu and Wilde, arXiv:2605.27228"

        def solve_via_data(
            self,
            data: dict[str, Any],
            warm_start: bool,
            verbose: bool,
            solver_opts: dict[str, Any],
            solver_cache: object = None,
        ) -> dict[str, Any]:
            options, program = _options(solver_opts, verbose), _conic_program(data)
            with np.errstate(all="ignore"):  # whatever overflows fails the verification
                outcome = _solve(
                    RoundOffRows(program, data["param_prob"], self._is_complex), options
                )
            result = {"status": outcome.status, "solution": outcome.solution}
            if outcome.x is None or outcome.y is None:
                return result
            y, zero = outcome.y @ program.cones.fold, program.cones.zero
            point = {"primal": outcome.x, "eq_dual": y[:zero], "ineq_dual": y[zero:]}
            return result | point | {"value": program.c @ outcome.x}

        def invert(self, solution: dict[str, Any], inverse_data: Any) -> Any:
            result = super().invert(solution, inverse_data)
            for constraint in inverse_data[self.NEQ_CONSTR]:
                shape = constraint.args[0].shape
                if len(shape) > 2 and constraint.id in result.dual_vars:  # a stack of matrices
                    flat = result.dual_vars[constraint.id]
                    result.dual_vars[constraint.id] = flat.reshape(shape, order="F")
            if (ours := solution["solution"]) is not None:
                result.attr[settings.NUM_ITERS] = ours.iterations
                result.attr[settings.SOLVE_TIME] = ours.history[-1].seconds if ours.history else 0.0
                result.attr[settings.EXTRA_STATS] = ours
            return result

    return BoseEinsteinSolver
