"""Finding chemical potentials at which the thermal operator exists."""

import numpy as np

from .._model.entries import Array, Entries
from .._model.presolve import Presolved
from .._model.problem import Problem, checked_problem, from_entries
from .._model.program import Program
from .._model.threads import suitable_threads
from .._path.assessment import Assessment
from .._path.search import Journal, search
from .modes import Modes

_TOLERANCE = 1e-11
# H itself will do if its smallest eigenvalue is this large, in balanced units.
_SUFFICIENT_MARGIN = 1e-3


def feasible_start(problem: Problem) -> Array:
    """Return a μ for which ``K_μ = H − μ·Q`` is positive definite, with a good margin.

    It is zero if H is safely positive definite. Otherwise the thermal path is followed for
    ``max t`` subject to ``K_μ ⪰ t I``, until t is at least half of its maximum or half of
    the size of H.

    Parameters
    ----------
    problem : Problem
        The semidefinite program.

    Returns
    -------
    ndarray, shape (c,)
        The chemical potentials μ.

    Raises
    ------
    ValueError
        If there is no such μ, to within round-off. Then the free energy has no minimum at any
        T > 0, although `solve` may still find the optimum at T = 0.

    See Also
    --------
    dual, solve_thermal : Both need such a μ.

    Examples
    --------
    >>> import numpy as np, sdp
    >>> mu = sdp.feasible_start(sdp.Problem(np.diag([1, -1]), [np.eye(2)], [1]))
    >>> bool(mu[0] < -1)
    True
    """
    mu = find_start(checked_problem(problem))
    if mu is None:
        raise ValueError(
            "there is no strictly feasible start: no mu makes K = H − mu·Q positive definite "
            "beyond round-off, so no thermal operator exists; constrain Tr X, or use sdp.solve"
        )
    return mu


def find_start(problem: Problem) -> Array | None:
    """Return what `feasible_start` does, or None."""
    presolved = Presolved(Program.of(problem))
    balanced = presolved.balanced

    def margin(mu: Array) -> float:
        return float(balanced.layout.eigenvalues(balanced.slack(mu / presolved.mu_scale)).min())

    def is_enough(found: Assessment) -> bool:
        t = found.lower_bound
        is_settled = found.primal_error < 1e-3 and found.value <= 2 * t
        return (t > 0.5 or (t > 0 and is_settled)) and margin(found.mu[:-1]) > t / 2

    mu = np.zeros(len(problem.q))
    if margin(mu) < _SUFFICIENT_MARGIN and len(mu):
        auxiliary = Presolved(Program.of(_margin_problem(problem, presolved)))
        with suitable_threads(auxiliary.reduced):
            best = search(auxiliary, _TOLERANCE, Journal(300), is_enough).best
        mu = best.mu[:-1]
        reached = margin(mu)
        if reached < _TOLERANCE / 100:
            if best.error > 1e-5:
                raise ValueError("could not decide whether any mu makes H − mu·Q positive definite")
            return None
        # On an unbounded set the path gives a needlessly large μ, so shrink it by bisection.
        low, high = 0.0, 1.0
        while high - low > 1e-3 * high > 1e-18:
            middle = (low + high) / 2
            low, high = (
                (low, middle) if margin(middle * mu) >= min(reached, 0.5) else (middle, high)
            )
        mu = high * mu
    program = presolved.original
    return mu if Modes.of(program.layout, program.slack(mu)).is_positive else None


def _margin_problem(problem: Problem, presolved: Presolved) -> Problem:
    """Return the problem whose dual, in balanced units, is ``max t ≤ 1`` with ``K_μ ⪰ t I``."""
    entries, d, count = problem._entries, problem.dimension, len(problem.q)
    modes = np.append(presolved.original.layout.order, [d, d])
    unit = presolved.energy_scale
    extended = Entries.collect(
        np.concatenate([entries.matrix, np.full(d + 1, count + 1), [0]]),
        np.concatenate([entries.row, modes]),
        np.concatenate([entries.column, modes]),
        np.concatenate([entries.value, unit / presolved.mode_scale**2, [unit, unit]]),
    )
    return from_entries(extended, (d + 1,), np.append(np.zeros(count), 1.0))
