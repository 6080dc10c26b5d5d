"""The solver's entry point: options in, a status and the user's units out."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bosediv import toolkit

from .._model.entries import Array
from .._model.face import evident_face
from .._model.presolve import Presolved
from .._model.problem import Problem, checked_problem
from .._model.program import Program
from .._model.threads import suitable_threads
from .certificates import as_infeasibility_proof
from .on_face import search_on_face
from .search import Journal, Verdict, search
from .solution import Solution

_INFEASIBLE = (
    "No X ⪰ 0 meets the constraints. The certificate y has y·q = 1 and y·Q ⪯ 0; its large "
    "entries show which constraints conflict."
)
_UNBOUNDED = (
    "The objective improves without limit along X + t·D, where D is the certificate. A constraint, "
    "such as one on Tr X, may be missing."
)
_UNDECIDED = (
    "There is no finite optimum: the problem is unbounded if it is feasible, and that was not "
    "decided. Raise any limit that was reached, or relax the constraints slightly."
)


@dataclass(frozen=True)
class Options:
    """The options of `solve`. The time limit counts from the moment they were given."""

    tol: float
    max_iterations: int
    time_limit: float
    verbose: bool
    began: float = field(default_factory=time.perf_counter)

    @classmethod
    def of(
        cls,
        tol: float = 1e-7,
        max_iterations: int = 200,
        time_limit: float | None = None,
        verbose: bool = False,
    ) -> "Options":
        """Check the options."""
        tol = toolkit.real_number(tol, "tol", above=0, below=1)
        max_iterations = toolkit.whole_number(max_iterations, "max_iterations")
        if time_limit is None or time_limit == np.inf:
            return cls(tol, max_iterations, np.inf, verbose)
        seconds = toolkit.real_number(time_limit, "time_limit", at_least=0)
        return cls(tol, max_iterations, seconds, verbose)

    def journal(self) -> Journal:
        return Journal(self.max_iterations, self.time_limit, self.verbose, began=self.began)


def solve(
    problem: Problem,
    tol: float = 1e-7,
    *,
    max_iterations: int = 200,
    time_limit: float | None = None,
    verbose: bool = False,
) -> Solution:
    """Minimise ``Tr[H X]`` over ``X ⪰ 0`` with ``Tr[Q_i X] = q_i``, by cooling to T → 0.

    The iterates track the thermal operator ``X = s / (exp(s K_μ / T) − 1)``, where
    ``K_μ = H − μ·Q`` and s is the unit in which occupations are counted. This is a primal–dual
    interior-point method. No starting point, trace bound or scaling is needed.

    Parameters
    ----------
    problem : Problem
        The semidefinite program.
    tol : float, optional
        The status is ``"optimal"`` only if the relative gap and both relative residuals,
        computed from the returned X and μ on the data as given, are at most this.
    max_iterations : int, optional
        The largest number of steps.
    time_limit : float, optional
        Seconds after which no further step is begun.
    verbose : bool, optional
        Whether to write the iteration log to standard error. It is always kept in `history`.

    Returns
    -------
    Solution
        Look at its `status` before using its numbers.

    Raises
    ------
    ValueError
        If an option is out of range, or the solution's scale is beyond double precision.

    See Also
    --------
    solve_thermal : The minimum of the free energy at a fixed T.
    cvxpy_solver : The same solver for CVXPY's models.

    Notes
    -----
    For ``"optimal"``, the gap and the residuals must also meet `tol` after the problem is rescaled
    to entries of order one, or small data would pass with any answer. So must the effect of each
    residual on the objective, or a residual could hide a duality gap.

    ``"infeasible"`` and ``"unbounded"`` need a certificate that holds to round-off, in any units.
    Each sum that should vanish must be below 128 ε of its terms, with ε = 2.2e-16, and the sum that
    should not vanish must be 10⁴ times larger than that. The certificate is then exact for data
    that differ from yours only in their last digits.

    The returned X differs from the thermal operator of the returned ``K_μ``, typically by 10⁻⁴ to
    10⁻² of its size, because the occupation of a condensed mode is very sensitive to its energy.
    Modes whose energy λ has ``sλ/T > 2`` together hold at most a tenth of the occupation that a
    logarithmic barrier would leave in them. If the problem is rescaled or restricted to a subspace,
    X is thermal in the new basis.

    Large blocks use the HKM search direction, which keeps ``K_μ`` sparse, with step lengths from
    the Lanczos iteration. Small blocks use the Nesterov–Todd direction, and so do large ones once
    HKM is too inaccurate. The Schur complement is factorised by Cholesky; if that is too
    inaccurate, by QR, first of the nearly dependent constraints and then of all.

    The threads of BLAS are limited for the whole process during the call, and restored afterwards.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Tütüncü, Toh and Todd, Math. Program. (2003), doi:10.1007/s10107-002-0347-5.

    Examples
    --------
    The lowest energy of a qubit under Z, given that ``⟨X⟩ = 0.6``:

    >>> import numpy as np, sdp
    >>> problem = sdp.Problem(np.diag([1, -1]), [np.eye(2), [[0, 1], [1, 0]]], [1, 0.6])
    >>> solution = sdp.solve(problem)
    >>> solution.status, round(solution.value, 6)
    ('optimal', -0.8)
    """
    problem = checked_problem(problem)
    return solve_checked(problem, Options.of(tol, max_iterations, time_limit, verbose))


def solve_checked(
    problem: Problem, options: Options, is_accepted: Callable[[Solution], bool] | None = None
) -> Solution:
    """Solve, and take a few more steps if the result is not accepted.

    For a problem that is derived from a conic program, "unbounded" means only that there is a ray.
    """
    tol, journal = options.tol, options.journal()
    presolved = Presolved(Program.of(problem))
    conflict = presolved.contradiction
    if conflict is not None:
        conflict = as_infeasibility_proof(presolved.balanced, conflict, presolved.original.epsilon)
    if conflict is not None:
        proof = conflict * presolved.mu_scale / presolved.objective_scale
        # Redundant equations that disagree only in their last digits may still be met to tol.
        if np.linalg.norm(conflict) * tol < 1:
            return _infeasible(problem, journal, proof)
    program = presolved.original

    def is_final(verdict: Verdict) -> bool:
        return is_accepted is None or is_accepted(
            _solution(problem, program, verdict, tol, journal)
        )

    with suitable_threads(presolved.reduced):
        face = evident_face(problem)
        verdict = None if face is None else search_on_face(presolved, face, tol, journal)
        verdict = verdict or search(presolved, tol, journal, is_accepted=is_final)
        ray = verdict.certificate if verdict.status == "unbounded" else None
        if ray is not None and not program.is_derived:
            # A ray proves unboundedness only together with a feasible point.
            journal.note("the objective falls along a ray; minimising Tr X for a feasible point")
            verdict = search(
                presolved.minimising_trace(), tol, journal, lambda at: at.primal_error <= tol / 100
            )
            if verdict.status == "optimal":
                verdict = Verdict("unbounded", verdict.best, ray)
    if verdict.status == "inaccurate" and conflict is not None:
        return _infeasible(problem, journal, proof)
    solution = _solution(problem, program, verdict, tol, journal)
    if ray is None or verdict.status in ("infeasible", "unbounded"):
        return solution
    return _without_dual(solution, _UNDECIDED)


def _solution(
    problem: Problem, program: Program, verdict: Verdict, tol: float, journal: Journal
) -> Solution:
    if verdict.status == "infeasible":
        return _infeasible(problem, journal, verdict.certificate)
    best, layout = verdict.best, program.layout
    solution = Solution(
        status=verdict.status,
        message=_advice(verdict, tol),
        value=float(program.H @ best.x),
        lower_bound=best.lower_bound if best.dual_error <= tol else -np.inf,
        mu=best.mu,
        gap=best.gap,
        primal_residual=best.primal_residual,
        dual_residual=best.dual_residual,
        iterations=journal.steps,
        history=tuple(journal.history),
        _matrix=layout.to_sparse(best.x),
        _proof=None,
        _block_sizes=problem.block_sizes,
        _cones=best.x[layout.cone_places],
    )
    if (ray := verdict.certificate) is None:
        return solution
    solution = _without_dual(solution, _UNBOUNDED)
    return replace(
        solution, value=-np.inf, _proof=layout.to_sparse(ray), _cones=ray[layout.cone_places]
    )


def _without_dual(solution: Solution, message: str) -> Solution:
    return replace(
        solution, message=message, lower_bound=-np.inf, mu=None, gap=np.inf, dual_residual=np.inf
    )


def _infeasible(problem: Problem, journal: Journal, certificate: Array | None) -> Solution:
    return Solution(
        status="infeasible",
        message=_INFEASIBLE,
        value=np.inf,
        lower_bound=np.inf,
        mu=None,
        gap=np.inf,
        primal_residual=np.inf,
        dual_residual=np.inf,
        iterations=journal.steps,
        history=tuple(journal.history),
        _matrix=None,
        _proof=certificate,
        _block_sizes=problem.block_sizes,
    )


def _advice(verdict: Verdict, tol: float) -> str:
    error = verdict.best.error
    reached = f"The best iterate has a relative error of {error:.1e}, above the tolerance {tol:g}."
    if verdict.status == "optimal":
        return f"The gap and both residuals are within {tol:g}."
    if verdict.status == "iteration_limit":
        return f"{reached} Allow more iterations, or loosen the tolerance."
    if verdict.status == "time_limit":
        return f"{reached} Allow more time, or loosen the tolerance."
    if error < 1e-4:
        return (
            f"{reached} Round-off stopped progress. Loosen the tolerance; or, if the constraints "
            "force X or H − mu·Q to be singular, restate the problem on its support."
        )
    return (
        f"{reached} Do not rely on its value. The problem may be on the edge of infeasibility or "
        "have a duality gap: relax the constraints slightly, or bound Tr X."
    )
