"""`solve` as a CVXPY solver. CVXPY itself is imported on first use."""

import warnings
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from bosediv import AccuracyWarning

from .._model.entries import Array
from .._path.solve import solve
from .conic import Cones, ConicProgram, Outcome

_OPTIONS = ("tol", "max_iterations", "time_limit")
_FOREIGN = {"Exp": "exponential ", "Pow": "power "}
# CVXPY hands an "optimal_inaccurate" point to the user, so it must be worth something.
_USABLE = 1e-4
# In an equality, relative to the coefficients around it: one coefficient that is round-off, and a
# whole row that is. Nothing above the last, absolute size is ever dropped.
_NOISE, _NOISY_ROW, _LARGEST_NOISE = 1.5e-14, 1e-11, 1e-7


def cvxpy_solver() -> Any:
    """Return a solver object for ``cvxpy.Problem.solve(solver=...)``.

    It takes linear objectives with equalities, inequalities, second-order cones and real or
    Hermitian semidefinite constraints, and fills in the dual values. The options `tol`,
    `max_iterations` (or `max_iters`), `time_limit` and `verbose` of `solve` can be passed to
    CVXPY's ``solve``. The object can be pickled.

    Returns
    -------
    cvxpy.reductions.solvers.solver.Solver

    Raises
    ------
    ImportError
        If CVXPY is not installed.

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
    (idle,) = np.nonzero(b[dims.zero : dims.zero + dims.nonneg] == np.inf)
    is_idle = np.isin(np.arange(len(b)), idle + dims.zero)
    rows.data[np.repeat(is_idle, np.diff(rows.indptr))] = 0
    b = np.where(is_idle, 1.0, b)
    if not all(np.isfinite(part).all() for part in (rows.data, b, data["c"])):
        raise ValueError("the model's data must be finite, but they hold NaN or infinity")
    matrices = [each for each in constraints if type(each).__name__ == "PSD"]
    cones = Cones(dims.nonneg, dims.soc, [matrix.args[0].shape for matrix in matrices])
    E, A = rows[: dims.zero], cones.fold @ rows[dims.zero :]
    sizes = [each.size for each in constraints if type(each).__name__ == "Zero"]
    e = _drop_round_off(E, b[: dims.zero], sizes)
    E.eliminate_zeros()
    A.eliminate_zeros()
    return ConicProgram(data["c"], E, e, A, cones.fold @ b[dims.zero :], cones)


def _drop_round_off(E: sparse.csr_array, e: Array, sizes: list[int]) -> Array:
    """Zero the round-off in the equalities ``E x = e``, in place, and return their new e.

    ``Tr[A X] = a`` with a computed complex A gives a second row, for the imaginary part, of size
    1e-17. So do the entries of ``A X = X A`` that cancel. Scaled to size one, each would become a
    constraint that the user never wrote. A row is judged against its own constraint and the two
    beside it, one of which is the other part of a complex equality.
    """
    if not E.nnz:
        return e
    owner = np.repeat(np.arange(len(e)), np.diff(E.indptr))
    largest = np.zeros(len(e))
    np.maximum.at(largest, owner, np.abs(E.data))
    scales = np.pad(np.maximum.reduceat(largest, np.cumsum(sizes) - sizes), 1)
    scale = np.repeat(np.maximum.reduce([scales[:-2], scales[1:-1], scales[2:]]), sizes)
    noise, noisy_row = (np.minimum(share * scale, _LARGEST_NOISE) for share in (_NOISE, _NOISY_ROW))
    is_faint = largest <= noisy_row
    is_dropped = is_faint & (np.abs(e) <= noisy_row * max(1.0, np.abs(e / scale.max()).max()))
    if (is_doubtful := is_dropped & (largest > noise)).any():
        warnings.warn(
            f"an equality with coefficients of at most {largest[is_doubtful].max():.1e} was "
            "taken for round-off and dropped; if it is meant, scale it up",
            AccuracyWarning,
            stacklevel=2,
        )
    E.data[is_dropped[owner] | (~is_faint[owner] & (np.abs(E.data) <= noise[owner]))] = 0
    return np.where(is_dropped, 0.0, e)


def _status(outcome: Outcome) -> str:
    """Translate to the words of CVXPY."""
    if outcome.status in ("optimal", "infeasible", "unbounded", "infeasible_or_unbounded"):
        return outcome.status
    if outcome.solution is None:
        return "solver_error"
    if outcome.x is None:
        return "infeasible_or_unbounded"
    if outcome.status != "inaccurate":
        return "user_limit"
    solution = outcome.solution
    error = max(solution.gap, solution.primal_residual, solution.dual_residual)
    return "optimal_inaccurate" if error <= _USABLE else "solver_error"


@cache
def _solver_class() -> type:
    try:
        from cvxpy import settings
        from cvxpy.constraints import PSD, SOC
        from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    except ImportError as error:
        raise ImportError(
            "sdp.cvxpy_solver needs CVXPY, the extra bosediv[cvxpy]: pip install cvxpy"
        ) from error

    class BoseEinsteinSolver(ConicSolver):  # type: ignore[misc]
        SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD]  # noqa: RUF012

        def name(self) -> str:
            return "BOSEDIV"

        def __reduce__(self) -> tuple[object, tuple[()]]:
            return cvxpy_solver, ()

        def can_solve(self, problem_form: Any) -> bool:
            """Name what is missing, which CVXPY would not."""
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
            options = {key: solver_opts[key] for key in solver_opts if key != "use_quad_obj"}
            if "max_iters" in options:  # the spelling of CVXPY's own solvers
                if "max_iterations" in options:
                    raise TypeError("max_iters and max_iterations are one option; give only one")
                options["max_iterations"] = options.pop("max_iters")
            for key in options.keys() - _OPTIONS:
                raise TypeError(f"unknown option {key!r}; the options are {', '.join(_OPTIONS)}")
            program = _conic_program(data)
            outcome = program.solve(partial(solve, verbose=verbose, **options))
            return {
                "status": _status(outcome),
                "value": None if outcome.x is None else program.c @ outcome.x,
                "primal": outcome.x,
                "eq_dual": outcome.equality_duals,
                "ineq_dual": outcome.cone_duals,
                "solution": outcome.solution,
            }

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
