"""The thermal dual objective f_T and its derivatives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bosediv import toolkit

from .._model.blocks import adjoint, compose, eigensystem
from .._model.entries import Array
from .._model.problem import DENSE_ENTRY_LIMIT, Problem, checked_multipliers, checked_problem
from .._model.program import Program

_CHUNK = 2**21


class Slack:
    """``K_μ`` and its spectrum, block by block."""

    def __init__(self, program: Program, mu: Array) -> None:
        self.program, self.mu = program, mu
        self.vector = program.slack(mu)
        if not np.isfinite(self.vector).all():
            raise ValueError("K = H − mu·Q overflows double precision")
        self.blocks = [eigensystem(part) for part in program.layout.split(self.vector)]
        self.spectrum = np.sort(np.concatenate([values.ravel() for values, _ in self.blocks]))

    @property
    def is_positive(self) -> bool:
        """Whether each block is positive definite, with room for a second solver's round-off."""
        return all(
            (values[:, 0] > 2 * toolkit.round_off(values.shape[1]) * values[:, -1]).all()
            for values, _ in self.blocks
        )

    def require_positive(self, name: str) -> "Slack":
        if not self.is_positive:
            remark = ", which is zero within round-off" if self.spectrum[0] > 0 else ""
            raise ValueError(
                f"K = H − {name}·Q must be positive definite, but its smallest eigenvalue is "
                f"{self.spectrum[0]:.6g}{remark}; sdp.feasible_start(problem) finds a valid {name}"
            )
        return self


class ThermalState:
    """The thermal operator of a positive slack, and f_T there."""

    @np.errstate(all="ignore")
    def __init__(self, slack: Slack, T: float) -> None:
        program = slack.program
        self.slack, self.T = slack, T
        self.x = program.layout.join(
            [compose(U, toolkit.occupation(values / T)) for values, U in slack.blocks]
        )
        self.value = float(
            program.q @ slack.mu - T * toolkit.log_partition(slack.spectrum / T).sum()
        )
        self.gradient: Array = program.q - program.measure(self.x)
        if not np.isfinite(self.x).all():
            raise ValueError(
                f"the occupation overflows: K has the eigenvalue {slack.spectrum[0]:.6g} "
                f"at T = {T:g}"
            )

    def hessian(self) -> Array:
        """Return −T times the Fisher matrix, summed over the blocks."""
        program = self.slack.program
        count, columns = len(program.q), program.Q.tocsc()
        fisher = np.zeros((count, count))
        for stack, (energies, vectors) in zip(
            program.layout.matrices, self.slack.blocks, strict=True
        ):
            step = max(1, _CHUNK // max(1, count * (count + stack.width)))
            for first in range(0, stack.count, step):
                U = vectors[first : first + step]
                start = stack.start + first * stack.width
                part = columns[:, start : start + len(U) * stack.width].tocsr()
                (active,) = np.nonzero(np.diff(part.indptr))
                if len(active) * stack.width > DENSE_ENTRY_LIMIT:
                    raise ValueError(
                        f"the Hessian needs {len(active)} dense matrices of size {stack.size}, "
                        f"more than {DENSE_ENTRY_LIMIT:.3g} entries; sdp.solve keeps them sparse"
                    )
                if len(active):
                    Q = part[active].toarray().view(U.dtype).reshape(-1, *U.shape)
                    weights = toolkit.fisher_weights(energies[first : first + step] / self.T)
                    rows = (np.sqrt(weights) * (adjoint(U) @ Q @ U)).reshape(len(active), -1)
                    fisher[np.ix_(active, active)] += rows.view(float) @ rows.view(float).T
        return -fisher / self.T


@dataclass(frozen=True, eq=False)
class Dual:
    """The thermal dual objective at one point.

    Attributes
    ----------
    value : float
        ``f_T(μ)``, a lower bound on the free energy and so on the optimum.
    gradient : ndarray, shape (c,)
        ``q_i − Tr[Q_i X_T(μ)]``.
    lambda_min : float
        The smallest eigenvalue of ``K_μ``.
    """

    value: float
    gradient: Array
    lambda_min: float
    _state: ThermalState = field(repr=False)

    @cached_property
    def hessian(self) -> Array:
        """−T times `bosediv.fisher_information`, of shape ``(c, c)``; computed on first use."""
        return self._state.hessian()


def dual(problem: Problem, mu: object, T: float) -> Dual:
    """Evaluate ``f_T(μ) = μ·q + T Tr ln(I − exp(−K_μ/T))``, where ``K_μ = H − μ·Q``.

    Parameters
    ----------
    problem : Problem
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

    Examples
    --------
    One mode of energy ln 2 holds one boson at T = 1, two fewer than asked for:

    >>> import numpy as np, sdp
    >>> point = sdp.dual(sdp.Problem(np.log(2), [1], [3]), [0], T=1)
    >>> round(point.value, 6), point.gradient, point.hessian
    (-0.693147, array([2.]), array([[-2.]]))
    """
    mu = checked_multipliers(checked_problem(problem), mu, "mu")
    T = toolkit.real_number(T, "T", above=0)
    state = ThermalState(Slack(Program.of(problem), mu).require_positive("mu"), T)
    return Dual(state.value, state.gradient, float(state.slack.spectrum[0]), state)
