"""Damped Newton ascent on f_T, with continuation in the temperature.

The temperature falls in stages, so that each stage starts near its maximum. The Hessian gets
Levenberg–Marquardt damping, and the line search is along a parabola, with Armijo's condition.

The parabola is our own. A step adds an operator A to K. In second-order perturbation theory this
lowers the energy k_a by ``Σ_b |A_ab|² / (k_b − k_a)``, summed over the higher modes. That is small
beside K but can be large beside T. The quadratic term of the parabola is the Newton step that
cancels its effect on the constraints.
"""

from dataclasses import dataclass

import numpy as np

from .._model.blocks import adjoint
from .._model.entries import EPSILON, Array
from .curvature import InverseCurvature
from .ensemble import Ensemble
from .state import ThermalState

# A start that may be near the maximum gets this many steps before cooling is tried.
_DIRECT_STEPS = 60
_STAGE_STEPS = 150
# A stage ends once f_T can gain no more than this many T. Nearly empty modes must be settled
# too: if the constraints need one, it is hard to find again at a lower temperature.
_STAGE_GAIN = 1e-8
# The prediction of the next stage may multiply no occupation by more than this.
_GROWTH = 10.0
_NO_DAMPING = 1e-30
_HALVINGS, _STALL_STEPS = 50, 6


@dataclass(frozen=True)
class _Arc:
    """The curve ``μ + t·tangent + t²·bend``, with what both parts add to K, rotated."""

    state: ThermalState
    tangent: Array
    bend: Array
    linear: list[Array]
    quadratic: list[Array]

    def step(self, t: float) -> Array:
        return t * (self.tangent + t * self.bend)

    def at(self, t: float, T: float) -> ThermalState | None:
        change = [a + t * b for a, b in zip(self.linear, self.quadratic, strict=True)]
        modes = self.state.modes.shifted(change, t)
        if modes is None or not modes.flat.min() > 1e-150 * T:
            return None
        return ThermalState(self.state.program, self.state.mu + self.step(t), modes, T)


class Newton:
    """Maximises f_T in at most `max_iterations` steps, over all stages."""

    inverse: InverseCurvature

    def __init__(self, ensemble: Ensemble, max_iterations: int, tol: float) -> None:
        self._ensemble, self._max_iterations, self._tol = ensemble, max_iterations, tol
        self.iterations, self._damping = 0, 1.0
        # Damping stabilises the flat directions of a cold or degenerate problem, but it also slows
        # weakly occupied modes. A reference often has those, so there it falls as steps succeed.
        self._least_damping = 1.0 if ensemble.reference is None else _NO_DAMPING
        # The length of the path in each μ_i, which sets the round-off accumulated in the modes.
        self.path_length = np.zeros(len(ensemble.program.q))

    @np.errstate(all="ignore")
    def run(self, start: ThermalState, aim: float, *, may_be_near: bool) -> ThermalState | None:
        """Return the last iterate, or None if the constraints are infeasible.

        Steps go on past the tolerance, towards `aim`, while they gain anything.
        """
        ensemble, T, tol = self._ensemble, start.T, self._tol
        hot = _hot_temperature(start)
        state, self.path_length = start, np.abs(start.mu)
        if may_be_near or hot <= T:
            state, is_done = self._ascend(start, aim, _DIRECT_STEPS)
            if is_done:
                return state
            if ensemble.residual(state) > tol and ensemble.is_infeasible(state.mu):
                return None
            if ensemble.residual(state) < 1e-3 or self._is_spent:
                self._least_damping = _NO_DAMPING
                return self._ascend(state, aim, self._max_iterations)[0]
            self.path_length, self._damping, hot = np.abs(start.mu), 1.0, max(hot, 10 * T)
        state, factor = start.at_temperature(hot), 0.2
        state, is_done = self._ascend(state, None, _STAGE_STEPS)
        if not is_done and not may_be_near and ensemble.is_infeasible(state.mu):
            return None
        while state.T > T and not self._is_spent:
            colder, before = self._predict(state, max(T, factor * state.T)), self.iterations
            factor = colder.T / state.T
            state = self._ascend(colder, None, _STAGE_STEPS)[0] if colder.T > T else colder
            steps = self.iterations - before
            factor = (
                max(factor**2, 3e-3) if steps <= 3 else min(factor ** (1 - 0.4 * (steps > 6)), 0.7)
            )
        state = state.at_temperature(T)
        state = self._ascend(state, aim, self._max_iterations)[0]
        if ensemble.residual(state) <= tol:
            return state
        if ensemble.is_infeasible(state.mu):
            return None
        self._least_damping = _NO_DAMPING
        return min(state, self._ascend(state, aim, _DIRECT_STEPS)[0], key=ensemble.residual)

    @property
    def _is_spent(self) -> bool:
        return self.iterations >= self._max_iterations

    def factorise(self, state: ThermalState) -> None:
        """Set `inverse`, damped so that no step is far larger than K where f_T is flat."""
        ensemble = self._ensemble
        damping = (
            np.abs(state.gradient) * ensemble.row_sizes * (0.1 * state.T / state.modes.flat.max())
        )
        damping *= self._damping
        self.inverse = InverseCurvature(ensemble.curvature, state, ensemble.basis, damping)

    def _ascend(
        self, state: ThermalState, tol: float | None, steps: int
    ) -> tuple[ThermalState, bool]:
        """Step until the residual and the error of X meet `tol`, or roughly if it is None."""
        ensemble, last = self._ensemble, min(self.iterations + steps, self._max_iterations)
        progress, previous = _Progress(), np.inf
        self.factorise(state)
        while True:
            # A residual that is only round-off would swamp those of far smaller constraints.
            gradient = np.where(
                np.abs(state.gradient) > 2 * EPSILON * state.terms, state.gradient, 0
            )
            direction = self.inverse(gradient)
            if not self.inverse.is_exact_at(state) and not 0 <= direction @ gradient < previous / 4:
                self.factorise(state)
                direction = self.inverse(gradient)
            previous, linear = float(direction @ gradient), state.change(direction)
            if not np.isfinite(previous):
                return state, False
            residual, unit = ensemble.residual(state), state.T * min(1.0, state.diagonal.sum())
            error = residual
            if tol is None and (previous < _STAGE_GAIN * unit or residual < 1e-10):
                return state, True
            if tol is not None and residual <= tol:
                error = ensemble.relative(state, state.response(linear))
                if error <= tol:
                    return self._resynchronise(state), True
            violations = np.maximum(np.abs(state.gradient), 1e-14 * ensemble.residual_scales(state))
            is_stuck = progress.is_stuck(error, previous, violations)
            moved = (
                None
                if is_stuck or self.iterations >= last
                else self._search(state, gradient, direction, linear)
            )
            if moved is None:
                return state, tol is not None and residual <= self._tol and self.iterations < last
            self.iterations += 1
            self.path_length = self.path_length + np.abs(moved.mu - state.mu)
            gain = state.program.q @ (moved.mu - state.mu) + moved.potential - state.potential
            progress.note(gain > 1e-6 * unit + 1e-12 * abs(state.potential))
            if ensemble.curvature.is_costly:
                self.inverse.update(moved.mu - state.mu, state.gradient - moved.gradient)
            state = self._resynchronise(moved)
            if not ensemble.curvature.is_costly:
                self.factorise(state)

    def _arc(self, state: ThermalState, tangent: Array, linear: list[Array]) -> _Arc:
        """Return the parabola along which level repulsion is cancelled to second order."""
        repulsion = []
        for k, A in zip(state.modes.energies, linear, strict=True):
            upper = k[:, None, :]
            coupling = A * (np.sqrt(np.maximum(upper - k[:, :, None], 0)) / upper)
            repulsion.append(coupling @ adjoint(coupling))
        bend = self.inverse(state.program.measure(state.response(repulsion)))
        return _Arc(state, tangent, bend, linear, state.change(bend))

    def _search(
        self, state: ThermalState, gradient: Array, direction: Array, linear: list[Array]
    ) -> ThermalState | None:
        slope, arc = direction @ gradient, self._arc(state, direction, linear)
        if not slope > 0:
            return None

        def trial(t: float) -> tuple[ThermalState | None, float, float]:
            """Return the point, the gain in f_T beyond round-off, and the slope there."""
            if (moved := arc.at(t, state.T)) is None:
                return None, -np.inf, -np.inf
            step = arc.step(t)
            gain = step @ state.program.q + moved.potential - state.potential
            if abs(gain) < 1e-13 * (abs(state.potential) + np.abs(step) @ np.abs(state.program.q)):
                noise = 8 * EPSILON * np.abs(step) @ state.terms
                gain = step @ (moved.gradient + state.gradient) / 2 + noise
            return moved, gain, float((direction + 2 * t * arc.bend) @ moved.gradient)

        rates = np.concatenate([A.diagonal(axis1=1, axis2=2).real for A in linear], axis=None)
        rates = rates / state.modes.flat
        t = 1 / max(1.0, -rates.min() / 0.95, rates.max() / 100)
        moved, gain, ahead = trial(t)
        # An occupation that must fall far falls only by the factor e in one Newton step.
        while gain >= 0.2 * t * slope and ahead > 0.25 * slope / t**3 and t < 64:
            further = trial(2 * t)
            if not (further[1] > gain and further[2] >= 0):
                break
            (moved, gain, ahead), t = further, 2 * t
        for _ in range(_HALVINGS):
            if gain >= 0.2 * min(t, 1.0) * slope:
                factor = 0.01 if t > 1 else 0.1 if t == 1 else 1 if t > 0.3 else 100
                self._damping = min(max(self._damping * factor, self._least_damping), 1.0)
                return moved
            t /= 2
            moved, gain, _ = trial(t)
        return None

    def _predict(self, state: ThermalState, T: float) -> ThermalState:
        """Extrapolate the thermal path towards T, while no occupation grows too fast."""
        if not self.inverse.is_exact_at(state):
            self.factorise(state)
        K = [k[:, :, None] * np.eye(k.shape[1]) for k in state.modes.energies]
        tangent = self.inverse(-state.program.measure(state.response(K)))
        arc, ratio = self._arc(state, tangent, state.change(tangent)), T / state.T
        before = np.sort(state.occupations)
        allowed = _GROWTH * before + 1e-12 * min(1.0, before[-1])
        self.iterations += 1
        while ratio < 0.95:
            moved = arc.at(1 - ratio, T)
            if moved is not None and (np.sort(moved.occupations) <= allowed).all():
                self.path_length = self.path_length + np.abs(moved.mu - state.mu)
                return moved
            ratio **= 0.6
            T = ratio * state.T
        return state.at_temperature(T)

    def _resynchronise(self, state: ThermalState) -> ThermalState:
        """Rediagonalise K_μ after a long detour in μ, if that reduces its round-off."""
        sizes = state.program.magnitudes
        if not (self.path_length > 100 * np.abs(state.mu)).any():
            return state
        present = sizes.H + sizes.combine(np.abs(state.mu))
        lowest = min(state.modes.flat.min(), state.T)
        if sizes.combine(self.path_length).max() < 100 * max(present.max(), lowest):
            return state
        modes = self._ensemble.modes(state.mu) if EPSILON * present.max() < 1e-5 * lowest else None
        if modes is None:
            return state
        self.path_length = np.abs(state.mu)
        return ThermalState(state.program, state.mu, modes, state.T)


def _hot_temperature(start: ThermalState) -> float:
    """Return a T at which no mode is frozen out, and the occupations can supply every q_i.

    Newton's method empties a mode far more easily than it fills one.
    """
    hot = float(np.max(start.modes.flat * start.modes.is_in_support))
    if not hot:
        return 0.0
    largest_traces = start.at_temperature(hot).largest_traces
    shortage = np.abs(start.program.q)[largest_traces > 0] / largest_traces[largest_traces > 0]
    return hot * min(float(shortage.max(initial=1.0)), 1e100)


class _Progress:
    """Counts the steps in which nothing got clearly better."""

    def __init__(self) -> None:
        self._records, self._idle = np.full(3, np.inf), 0

    def note(self, has_gained: bool) -> None:
        self._idle *= not has_gained

    def is_stuck(self, error: float, decrement: float, violations: Array) -> bool:
        figures = np.array([np.log(error), np.log(decrement), np.log(violations).sum()])
        is_better = figures < self._records - [0.2, 0.2, 0.5]
        self._records = np.where(is_better, figures, self._records)
        self._idle = 0 if is_better.any() else self._idle + 1
        return self._idle > _STALL_STEPS
