"""What a hybrid solver returns."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from bosediv.toolkit import plot_axes

from .._circuits.inputs import Array

Status = Literal["converged", "uncertified", "infeasible", "shot_limit", "iteration_limit"]

_ADVICE: dict[Status, str] = {
    "converged": "the value is within the accuracy",
    "uncertified": "accuracy NOT proved; rely on the bounds alone",
    "infeasible": "no positive semidefinite X meets the constraints",
    "shot_limit": "accuracy NOT reached; relax it or raise max_shots",
    "iteration_limit": "accuracy NOT reached; relax it or raise max_iterations",
}


@dataclass(frozen=True, eq=False)
class Step:
    r"""One point that a hybrid solver visited.

    Parameters
    ----------
    iteration, shots : int
        The numbers of updates of :math:`\mu` and of shots so far.
    temperature : float
        The temperature at this point.
    mu : ndarray, shape (c,)
        The chemical potentials.
    lambda_min : float
        The smallest eigenvalue of :math:`K_\mu`.
    lower_bound : float
        :math:`\mu \cdot q`.
    value, error : float or None
        As in :class:`Solution`, at the points where the energy was measured.
    """

    iteration: int
    shots: int
    temperature: float
    mu: Array
    lambda_min: float
    lower_bound: float
    value: float | None = None
    error: float | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    r"""The outcome of :func:`solve`.

    Parameters
    ----------
    status : {"converged", "uncertified", "infeasible", "shot_limit", "iteration_limit"}
        Only ``"converged"`` says that ``value`` is within ``accuracy``, at ``confidence``.
        ``"uncertified"`` means that the run finished without proving that. ``"infeasible"`` means
        that the constraints contradict each other, or the dual is unbounded along a ray.
    value : float
        The energy :math:`\mu \cdot q + \operatorname{Tr}[K_\mu X_T(\mu)]`, its second term
        measured; infinite for an infeasible problem.
    error : float
        A bound on the distance from ``value`` to the optimum. It holds with probability at least
        ``confidence``, whatever the status. It is infinite if no strictly feasible X was found.
    lower_bound : float
        :math:`\mu \cdot q`. It is at most the optimum whatever the noise and the status.
    mu : ndarray, shape (c,)
        The final multipliers; :math:`K_\mu` is positive definite.
    temperature : float
        The final temperature.
    accuracy : float
        The absolute error that was asked for.
    method : str
        ``"gradient"`` or ``"newton"``.
    iterations, shots : int
        The numbers of updates of :math:`\mu` and of circuits run.
    max_evolution_time : float
        The longest controlled evolution of any shot.
    history : tuple of Step
        Every point that was visited.
    upper_bound : float
        An upper bound on the optimum, which holds with probability at least ``confidence``. It is
        infinite if ``error`` or ``value`` is.
    confidence : float
        The least probability that ``upper_bound`` and every ``error`` in ``history`` hold.
    shots_needed : int or None
        If the run stopped at a limit, a rough estimate of the ``max_shots`` that it needs.
    """

    status: Status
    value: float
    error: float
    lower_bound: float
    mu: Array
    temperature: float
    accuracy: float
    method: str
    iterations: int
    shots: int
    max_evolution_time: float
    history: tuple[Step, ...] = field(repr=False)
    _: KW_ONLY
    upper_bound: float = math.inf
    confidence: float = 0.95
    shots_needed: int | None = None

    @property
    def converged(self) -> bool:
        """Whether the accuracy was reached."""
        return self.status == "converged"

    def __str__(self) -> str:
        forecast = f" (about {self.shots_needed:.2g} shots in all)" if self.shots_needed else ""
        return (
            f"{self.status}: {_ADVICE[self.status]}{forecast}\n"
            f"value {self.value:.6g} ± {self.error:.3g}, optimum between {self.lower_bound:.6g} "
            f"and {self.upper_bound:.6g} ({100 * self.confidence:.10g}% confidence)\n"
            f"{self.method} method, {self.iterations:,} iterations, {self.shots:,} shots, "
            f"final temperature {self.temperature:.3g}"
        )

    def plot(self, ax: Any = None) -> Any:
        """Plot the lower bound and the measured energies against the shots spent.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        ax = plot_axes(ax)
        measured = [step for step in self.history if step.value is not None]
        (line,) = ax.plot(
            [step.shots for step in self.history],
            [step.lower_bound for step in self.history],
            linewidth=1,
            label=rf"{self.method}: lower bound $\mu\cdot q$",
        )
        ax.plot(
            [step.shots for step in measured],
            [step.value for step in measured],
            "o",
            color=line.get_color(),
            label=f"{self.method}: measured energy",
        )
        ax.set(xscale="log" if self.shots else "linear", xlabel="shots", ylabel="energy")
        ax.legend()
        return ax
