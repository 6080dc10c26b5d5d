"""The paper's smoothness constant and its three bounds on the error at T > 0."""

from dataclasses import dataclass

import numpy as np

from bosediv import toolkit

from .._model.entries import Array
from .._model.problem import Problem, checked_problem, from_entries
from .solve import ThermalSolution, solve_thermal
from .start import find_start


@dataclass(frozen=True)
class ApproximationBounds:
    """Three upper bounds on ``solution.energy − E``, where E is the optimum at T = 0.

    Parameters
    ----------
    entropy : float
        ``T S_max``, with the largest entropy of any feasible X; ``inf`` if the feasible set is
        unbounded. It also bounds ``E − solution.free_energy``.
    dimension : float
        ``T d``, the duality gap of a log barrier.
    spectral : float
        ``T d₀ + (d − d₀) λ / (exp(λ/T) − 1)``, where λ is the lowest eigenvalue of ``K_μ``
        above the first d₀.
    ground_modes : int
        The number d₀ of low modes that makes the spectral bound smallest.
    solution : ThermalSolution
        The thermal solution that the bounds describe.
    """

    entropy: float
    dimension: float
    spectral: float
    ground_modes: int
    solution: ThermalSolution


def smoothness(problem: Problem, T: float, lambda_min: float) -> float:
    """Return ``L_T = n̄ (n̄ + 1) / T · Σ ‖Q_i‖₁ ‖Q_i‖``, with ``n̄ = 1/(exp(λ_min/T) − 1)``.

    It bounds the norm of the Hessian of f_T wherever ``K_μ ⪰ λ_min I``, so ``1 / L_T`` is a
    safe learning rate there.

    Parameters
    ----------
    problem : Problem
        The semidefinite program.
    T : float
        The temperature.
    lambda_min : float
        A positive lower bound on the eigenvalues of ``K_μ``.

    Returns
    -------
    float
        The bound L_T.

    Raises
    ------
    ValueError
        If T or `lambda_min` is not positive.

    See Also
    --------
    solve_thermal : Takes ``1 / L_T`` as its `step`.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    >>> import numpy as np, sdp
    >>> round(sdp.smoothness(sdp.Problem(np.eye(3), [np.eye(3)], [1]), 1, np.log(2)), 9)
    6.0
    """
    problem = checked_problem(problem)
    T = toolkit.real_number(T, "T", above=0)
    occupation = float(
        toolkit.occupation(toolkit.real_number(lambda_min, "lambda_min", above=0) / T)
    )
    total = 0.0
    for Q in problem.Q:
        support = np.unique(Q.indices)
        is_diagonal = Q.nnz == np.count_nonzero(Q.diagonal())
        sizes = np.abs(
            Q.data if is_diagonal else np.linalg.eigvalsh(Q[support][:, support].toarray())
        )
        total += float(sizes.sum() * sizes.max(initial=0))
    return occupation * (occupation + 1) / T * total


def approximation_bounds(problem: Problem, T: float) -> ApproximationBounds:
    """Solve the problem at temperature T, and bound how far its energy is above the optimum.

    The spectral bound divides the modes into the lowest d₀ and the rest. The paper takes d₀ to be
    the ground-state degeneracy, but at T > 0 the low levels are split. Its proof holds for any d₀,
    so the one that gives the smallest bound is used.

    Parameters
    ----------
    problem : Problem
        The semidefinite program.
    T : float
        The temperature.

    Returns
    -------
    ApproximationBounds
        The three bounds, and the thermal solution.

    Raises
    ------
    ValueError
        If `solve_thermal` refuses the problem, or cannot converge at this temperature.

    See Also
    --------
    prescribed_temperature : The T at which a bound guarantees an accuracy.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    >>> import numpy as np, sdp
    >>> bounds = sdp.approximation_bounds(sdp.Problem(np.arange(10), [np.ones(10)], [1]), T=0.01)
    >>> round(bounds.entropy, 4), round(bounds.dimension, 4), round(bounds.spectral, 4)
    (0.0335, 0.1, 0.01)
    """
    solution = _converged(problem, T)
    T, d = solution.T, problem.dimension
    cuts = np.arange(1, d + 1)
    excited = solution.spectrum[1:]
    with np.errstate(over="ignore"):
        by_cut = T * cuts + (d - cuts) * np.append(excited * toolkit.occupation(excited / T), 0)
    best = int(by_cut.argmin())
    entropy = T * _maximum_entropy(problem)
    return ApproximationBounds(entropy, T * d, float(by_cut[best]), best + 1, solution)


def prescribed_temperature(problem: Problem, accuracy: float, *, bound: str = "dimension") -> float:
    """Return a temperature at which the thermal energy is within `accuracy` of the optimum.

    Parameters
    ----------
    problem : Problem
        The semidefinite program.
    accuracy : float
        The absolute error ε to be guaranteed.
    bound : {"dimension", "entropy", "spectral"}
        The temperature is ``ε/d``, ``ε/S_max``, or ``min(ε/2d₀, λ / ln(1 + 2(d − d₀)λ/ε))`` at the
        best d₀, in the symbols of `ApproximationBounds`.
        The last depends on the spectrum at the temperature it prescribes, so the problem is
        solved at falling temperatures until one meets its own condition.

    Returns
    -------
    float
        The temperature, in the units of H.

    Raises
    ------
    ValueError
        If the entropy bound is asked for and the feasible set is unbounded, or if
        `solve_thermal` fails on the way.

    See Also
    --------
    approximation_bounds : The bounds at a given T.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    >>> import numpy as np, sdp
    >>> problem = sdp.Problem(np.arange(10), [np.ones(10)], [1])
    >>> [round(sdp.prescribed_temperature(problem, 0.1, bound=name), 4)
    ...  for name in ("dimension", "entropy", "spectral")]
    [0.01, 0.0298, 0.05]
    """
    problem = checked_problem(problem)
    accuracy = toolkit.real_number(accuracy, "accuracy", above=0)
    bound = toolkit.one_of(bound, "bound", ("dimension", "entropy", "spectral"))
    if bound == "dimension":
        return accuracy / problem.dimension
    if bound == "entropy":
        entropy = _maximum_entropy(problem)
        if entropy == np.inf:
            raise ValueError(
                "the feasible set is unbounded, so the entropy has no limit; use bound='dimension'"
            )
        return accuracy / entropy if entropy > 0 else np.inf
    # The cut d₀ = d allows ε/2d whatever the spectrum is, so this loop ends.
    T = accuracy / 2
    while T > (allowed := _spectral_temperature(_converged(problem, T).spectrum, accuracy)):
        T = min(allowed, 0.95 * T)
    return T


def _spectral_temperature(spectrum: Array, accuracy: float) -> float:
    d, excited = len(spectrum), spectrum[1:]
    cuts = np.arange(1, d + 1)
    freezing = excited / np.log1p(2 * (d - cuts[:-1]) * excited / accuracy)
    return float(np.minimum(accuracy / (2 * cuts), np.append(freezing, np.inf)).max())


def _converged(problem: Problem, T: float) -> ThermalSolution:
    solution = solve_thermal(problem, T)
    if solution.status != "optimal":
        raise ValueError(f"the bounds need the thermal solution at T = {T:g}. {solution.message}")
    return solution


def _maximum_entropy(problem: Problem) -> float:
    """Return S_max, which is minus the free energy for H = 0 at T = 1.

    By weak duality, an ascent that stops early overestimates it, so the bound still holds.
    """
    entries = problem._entries
    flat = from_entries(entries.select(entries.matrix > 0), problem.block_sizes, problem.q)
    start = find_start(flat)
    return np.inf if start is None else -solve_thermal(flat, 1.0, start=start).free_energy
