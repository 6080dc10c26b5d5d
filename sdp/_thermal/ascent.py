"""Gradient ascent on f_T.

The line search starts from the Barzilai–Borwein step (IMA J. Numer. Anal. 8, 141 (1988)).
"""

import numpy as np

from .._model.entries import Array
from .ensemble import Ensemble
from .state import ThermalState

_COOLING = 0.25
_STAGE_RESIDUAL = 0.02
_HALVINGS = 60
_STALL_STEPS = 500


class GradientAscent:
    """Maximises f_T in at most `max_iterations` steps, over all stages."""

    def __init__(self, ensemble: Ensemble, max_iterations: int) -> None:
        self._ensemble, self._max_iterations = ensemble, max_iterations
        self.iterations = 0

    def _state(self, mu: Array, T: float) -> ThermalState | None:
        modes = self._ensemble.modes(mu)
        return None if modes is None else ThermalState(self._ensemble.program, mu, modes, T)

    def fixed_steps(self, state: ThermalState, step: float, tol: float) -> ThermalState:
        """Run the paper's Algorithm 1."""
        while self._ensemble.residual(state) > tol and self.iterations < self._max_iterations:
            moved = self._state(state.mu + step * state.gradient, state.T)
            self.iterations += 1
            if moved is None:
                raise ValueError(
                    f"step = {step:g} is too large: after {self.iterations} steps K is not "
                    "positive definite; lower it, or leave it out"
                )
            state = moved
        return state

    def cool(self, state: ThermalState, tol: float) -> ThermalState:
        """Maximise f_T, in stages from a temperature at which the start is not frozen out."""
        T = state.T
        stage = state.modes.flat.min() if self._ensemble.residual(state) > 0.5 else T
        while stage > T and self.iterations < self._max_iterations:
            hot = state.at_temperature(stage)
            state, stage = self._maximise(hot, _STAGE_RESIDUAL), _COOLING * stage
        return self._maximise(state.at_temperature(T), tol)

    def _maximise(self, state: ThermalState, tol: float) -> ThermalState:
        rate, idle, smallest, highest = np.inf, 0, np.inf, -np.inf
        while self.iterations < self._max_iterations and idle < _STALL_STEPS:
            residual = self._ensemble.residual(state)
            if residual <= tol:
                break
            noise = 1e-13 * (np.abs(state.mu) @ np.abs(state.program.q) + state.T)
            idle = 0 if residual < 0.9 * smallest or state.value > highest + noise else idle + 1
            smallest, highest = min(smallest, residual), max(highest, state.value)
            moved = self._line_search(state, rate)
            if moved is None:
                break
            # The next trial rate is the inverse of the curvature just seen (Barzilai–Borwein).
            step, change = moved.mu - state.mu, state.gradient - moved.gradient
            rate = (
                step @ change / (change @ change)
                if step @ change > 1e-300 < change @ change
                else np.inf
            )
            state = moved
            self.iterations += 1
        return state

    def _line_search(self, state: ThermalState, length: float) -> ThermalState | None:
        direction = state.gradient
        slope = direction @ direction
        if not 0 < slope < np.inf:
            return None
        length = min(length, _longest_step(state))
        for _ in range(_HALVINGS if length < np.inf else 0):
            if (moved := self._state(state.mu + length * direction, state.T)) is not None:
                # By concavity a slope that is still positive proves a gain, even below round-off.
                ahead = direction @ moved.gradient
                if ahead >= 0 or (moved.value >= state.value + 1e-4 * length * slope):
                    return moved
                if ahead > -0.1 * slope and length * slope < 1e-6 * state.T:
                    return moved
            length /= 2
        return None


def _longest_step(state: ThermalState) -> float:
    """Return the step that at most divides a mode's energy by ten, or multiplies it by ten."""
    fastest = 0.0
    for k, change in zip(state.modes.energies, state.change(state.gradient), strict=True):
        root = 1 / np.sqrt(k)
        rates = np.linalg.eigvalsh(change * root[:, :, None] * root[:, None, :])
        fastest = max(fastest, -rates.min() / 0.9, rates.max() / 9)
    return 1 / fastest if fastest > 0 else np.inf
