"""The thermal dual objective f_T and its derivatives."""

from dataclasses import dataclass, field
from functools import cached_property

from bosediv import toolkit

from .._model.entries import Array
from .._model.problem import Problem, checked_multipliers, checked_problem
from .curvature import Curvature
from .ensemble import Ensemble
from .state import ThermalState


@dataclass(frozen=True, eq=False)
class Dual:
    """The thermal dual objective at one point.

    Parameters
    ----------
    value : float
        ``f_T(μ)``, a lower bound on the free energy and so on the optimum.
    gradient : ndarray, shape (c,)
        ``q_i − Tr[Q_i X_T(μ)]``.
    lambda_min : float
        The smallest eigenvalue of ``K_μ``.

    Other Parameters
    ----------------
    _state : object
        Private storage.
    """

    value: float
    gradient: Array
    lambda_min: float
    _state: ThermalState = field(repr=False)

    @cached_property
    def hessian(self) -> Array:
        """−T times `bosediv.fisher_information`, of shape ``(c, c)``; computed on first use."""
        return Curvature(self._state.program).gram(self._state) / -self._state.T


def dual(problem: Problem, mu: object, T: float) -> Dual:
    """Evaluate ``f_T(μ) = μ·q + T Tr ln(I − exp(−K_μ/T))``, where ``K_μ = H − μ·Q``.

    Parameters
    ----------
    problem : Problem
        The semidefinite program.
    mu : array_like, shape (c,)
        Chemical potentials for which ``K_μ`` is positive definite.
    T : float
        The temperature, in the units of H.

    Returns
    -------
    Dual
        With the `value`, `gradient` and `hessian`.

    Raises
    ------
    ValueError
        If T ≤ 0, `mu` has the wrong length, or ``K_μ`` is not positive definite.

    See Also
    --------
    solve_thermal : Maximise this function.
    feasible_start : Find a valid `mu`.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    One mode of energy ln 2 holds one boson at T = 1, two fewer than the constraint requires:

    >>> import numpy as np, sdp
    >>> point = sdp.dual(sdp.Problem(np.log(2), [1], [3]), [0], T=1)
    >>> round(point.value, 6), point.gradient, point.hessian
    (-0.693147, array([2.]), array([[-2.]]))
    """
    mu = checked_multipliers(checked_problem(problem), mu, "mu")
    T = toolkit.real_number(T, "T", above=0)
    state = Ensemble(problem, T).state(mu, "mu")
    return Dual(state.value, state.gradient, float(state.modes.flat.min()), state)
