"""Gradient and Newton ascent on f_T."""

import numpy as np

from .._model.blocks import adjoint
from .._model.entries import Array
from .._model.presolve import Presolved
from .dual import Slack, ThermalState

_COOLING = 0.25
# On the way down, a stage ends once f_T can gain no more than about this many T.
_STAGE_GAIN = 0.01
_STAGE_RESIDUAL = 0.02
_HALVINGS = 60
_PATIENCE = {"newton": 8, "gradient": 500}


class Ascent:
    """Maximises f_T within one budget of steps."""

    def __init__(self, presolved: Presolved, max_iterations: int) -> None:
        self._max_iterations = max_iterations
        self._magnitudes = abs(presolved.original.Q)
        # A constraint whose terms all vanish is measured against its norm times the size of X.
        self._floor = np.minimum(presolved.objective_scale / presolved.mu_scale, 1.0)
        self._basis = presolved.basis * presolved.mu_scale
        self.iterations = 0

    def residual(self, state: ThermalState) -> float:
        """Return the largest violation, relative to the terms that make up its constraint."""
        terms = np.abs(state.slack.program.q) + self._magnitudes @ np.abs(state.x)
        scale = np.maximum(terms, self._floor)
        return float(np.max(np.abs(state.gradient) / scale, initial=0))

    def fixed_steps(self, state: ThermalState, step: float, tol: float) -> ThermalState:
        """Run the paper's Algorithm 1."""
        while self.residual(state) > tol and self.iterations < self._max_iterations:
            slack = Slack(state.slack.program, state.slack.mu + step * state.gradient)
            self.iterations += 1
            if not slack.is_positive:
                raise ValueError(
                    f"step = {step:g} is too large: after {self.iterations} steps K has the "
                    f"eigenvalue {slack.spectrum[0]:.3g}; lower it, or leave it out"
                )
            state = ThermalState(slack, state.T)
        return state

    def cool(self, slack: Slack, T: float, method: str, tol: float) -> ThermalState:
        """Maximise f_T, in stages from a temperature at which the start is not frozen out."""
        state = ThermalState(slack, T)
        if self.residual(state) <= tol:
            return state
        stage = T
        if self.residual(state) > 0.5:
            stage = max(T, slack.spectrum[-1] if method == "newton" else slack.spectrum[0])
        while stage > T and self.iterations < self._max_iterations:
            state = self._maximise(ThermalState(slack, stage), method, None)
            slack, stage = state.slack, max(T, _COOLING * stage)
            if method == "newton":
                slack = self._extrapolate(state, stage)
        return self._maximise(ThermalState(slack, T), method, tol)

    def _maximise(self, state: ThermalState, method: str, tol: float | None) -> ThermalState:
        """Ascend to `tol`, or only roughly if it is None."""
        rate, idle, smallest, highest = np.inf, 0, np.inf, -np.inf
        while self.iterations < self._max_iterations and idle < _PATIENCE[method]:
            residual = self.residual(state)
            if residual <= (tol or (_STAGE_RESIDUAL if method == "gradient" else 1e-6)):
                break
            noise = 1e-13 * (np.abs(state.slack.mu) @ np.abs(state.slack.program.q) + state.T)
            idle = 0 if residual < 0.9 * smallest or state.value > highest + noise else idle + 1
            smallest, highest = min(smallest, residual), max(highest, state.value)
            if method == "newton":
                direction = self._newton(state, state.gradient)
                if tol is None and direction @ state.gradient < _STAGE_GAIN * state.T:
                    break
                moved = self._line_search(state, direction, 1.0)
            else:
                moved = self._line_search(state, state.gradient, rate)
            if moved is None:
                break
            # The next trial rate is the inverse of the curvature just seen (Barzilai–Borwein).
            travel, turn = moved.slack.mu - state.slack.mu, state.gradient - moved.gradient
            rate = travel @ turn / (turn @ turn) if travel @ turn > 1e-300 < turn @ turn else np.inf
            state = moved
            self.iterations += 1
        return state

    def _newton(self, state: ThermalState, force: Array) -> Array:
        """Apply the inverse of minus the Hessian, on independent constraints."""
        basis = self._basis
        curvature = -(basis @ (basis @ state.hessian()).T)
        diagonal = curvature.diagonal()
        scale = np.maximum(diagonal, max(1e-20 * diagonal.max(initial=0), 1e-100)) ** -0.5
        values, vectors = np.linalg.eigh(curvature * scale * scale[:, None])
        # Frozen modes leave directions that are flat to round-off; the line search limits them.
        solved = vectors @ (vectors.T @ (scale * (basis @ force)) / np.maximum(values, 1e-14))
        return (scale * solved) @ basis

    def _extrapolate(self, state: ThermalState, T: float) -> Slack:
        """Follow the tangent of the thermal path to a lower temperature, as far as that helps."""
        slack, nudge = state.slack, 1e-5
        drift = (ThermalState(slack, state.T * (1 + nudge)).gradient - state.gradient) / nudge
        tangent = self._newton(state, drift * (T / state.T - 1))
        moved = self._line_search(ThermalState(slack, T), tangent, 1.0)
        return slack if moved is None else moved.slack

    def _line_search(
        self, state: ThermalState, direction: Array, length: float
    ) -> ThermalState | None:
        slack, slope = state.slack, direction @ state.gradient
        if not 0 < slope < np.inf:
            return None
        length = min(length, _reach(slack, direction))
        for _ in range(_HALVINGS if length < np.inf else 0):
            trial = Slack(slack.program, slack.mu + length * direction)
            if trial.is_positive:
                moved = ThermalState(trial, state.T)
                # By concavity a slope that is still positive proves a gain, even below round-off.
                ahead = direction @ moved.gradient
                if ahead >= 0 or (moved.value >= state.value + 1e-4 * length * slope):
                    return moved
                if ahead > -0.1 * slope and length * slope < 1e-6 * state.T:
                    return moved
            length /= 2
        return None


def _reach(slack: Slack, direction: Array) -> float:
    """Return the step that at most divides a mode's energy by ten, or multiplies it by ten."""
    fastest = 0.0
    change = slack.program.layout.split(slack.program.combine(direction))
    for (values, vectors), part in zip(slack.blocks, change, strict=True):
        root = vectors / np.sqrt(values)[:, None, :]
        rates = np.linalg.eigvalsh(adjoint(root) @ part @ root)
        fastest = max(fastest, rates.max() / 0.9, -rates.min() / 9)
    return 1 / fastest if fastest > 0 else np.inf
