"""Stochastic ascent of the thermal dual, in rounds of falling temperature.

After each round, fresh shots bracket the optimum E. With e the measured Tr[K X]:

    E ≥ μ·q                                  weak duality, as K ≻ 0
    E ≤ μ·q + s·e + R·‖b − s·Tr[B X]‖        Tr[K* X] ≥ 0, for any s ≥ 0

where R ≥ ‖K* − K‖ is the distance to an optimal slack operator. No measurement bounds R,
so ‖K‖ stands for it (both in the Frobenius norm), or more where that would let a large
relative residual pass. The bracket decides whether to stop, to cool, or to try again with
more effort.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._circuits.inputs import Array
from .device import Device
from .dual_coordinates import Frame
from .solution import Status, Step
from .steps import MEMORY, Point, Round, hessian_noise, run_round, smoothness

_SIGMAS = 2.0  # shot noise is allowed for at this many standard deviations
_NOISE_SHARE = 0.6  # of a round's tolerance, for the noise in its check
_THERMAL_SHARE = 0.6  # of the accuracy, for Tr[K X] at the final temperature
_RESIDUAL = 0.05  # about the largest ‖b − s·Tr[B X]‖/‖b‖ that may count as converged
_FIRST_SHOTS = 2000
_FEWEST_SHOTS = 200
_FEWEST_STEPS = 8
_STEP_FACTOR = 3.0  # steps of a round, over the square root of its condition number
_HESSIAN_SHARE = 1 / 3  # shots for a Hessian element, over those for a gradient component


@dataclass(frozen=True)
class Check:
    """How far the optimum can lie below and above the measured energy.

    ``drift`` is the part of ``above`` that is due to the measured constraint residual.
    """

    below: float
    above: float
    drift: float


class Ascent:
    """The state of one run. It learns about the thermal operator from ``device`` alone."""

    def __init__(self, frame: Frame, device: Device, accuracy: float, *, newton: bool) -> None:
        self._frame, self._device, self._accuracy, self._newton = frame, device, accuracy, newton
        self._c = len(frame.targets)
        self._iteration = 0
        self.history: list[Step] = []
        x = np.zeros(self._c)
        K, lambda_min = frame.slack(x), frame.lambda_min(x)
        size = float(np.linalg.norm(frame.targets))
        if size > 0:
            self._least_occupation = size / math.sqrt(len(K))  # no feasible X has less norm
            self._least_radius = accuracy / (_RESIDUAL * size)
        else:  # X = 0 is optimal, so take an X too faint to matter
            self._least_occupation = min(1.0, accuracy / (10 * len(K) * lambda_min))
            self._least_radius = 0.0
        self._point = Point(x, lambda_min, lambda_min / math.log1p(0.25 / self._least_occupation))

    @property
    def position(self) -> Array:
        """The present iterate, in the coordinates of the frame."""
        return self._point.x

    def run(self, max_shots: int, max_iterations: int) -> Status:
        """Work until the accuracy is reached or the next round would pass a limit."""
        check = self._check(_FIRST_SHOTS, max_shots)
        if not self._frame.consistent:
            return "infeasible"
        effort = 1.0
        while max(check.below, check.above) > self._accuracy:
            factor = self._temperature_factor(check)
            tolerance = max(self._accuracy, factor * check.below, check.drift / 4)
            shots = self._check_shots(tolerance)
            plan = self._plan(factor * self._point.T, tolerance, effort * shots, effort)
            if self._device.shots + plan.cost(self._c) + (self._c + 1) * shots > max_shots:
                return "shot_limit"
            if self._iteration + plan.steps > max_iterations:
                return "iteration_limit"
            before = replace(self._point, T=factor * self._point.T)
            self._point = run_round(self._frame, self._device, before, plan, self._visit)
            x = self._point.x
            if self._frame.proves_infeasible(x) or self._frame.proves_infeasible(x - before.x):
                return "infeasible"
            check = self._check(self._check_shots(tolerance), max_shots)
            effort = 2 * effort if check.drift > tolerance / 2 else max(1.0, effort / 2)
        return "converged"

    def _temperature_factor(self, check: Check) -> float:
        """Steer Tr[K X] to its share of the accuracy, but cool only near the thermal optimum."""
        settled = check.drift <= max(check.below, self._accuracy)
        # Heating undoes a start too near the boundary, but a bright X makes every shot noisy.
        faint = self._point.occupation <= 4 * self._least_occupation
        wanted = _THERMAL_SHARE * self._accuracy / check.below if check.below > 0 else 1.0
        return min(2.0 if faint else 1.0, max(wanted, 0.5 if settled else 1.0))

    def _slack_norm(self) -> float:
        return float(np.linalg.norm(self._frame.slack(self._point.x)))

    def _radius(self) -> float:
        return max(self._slack_norm(), self._least_radius)

    def _shot_noise(self) -> float:
        """Return the noise of the upper bound with one shot an estimate, per unit of n̄."""
        trace = np.trace(self._frame.slack(self._point.x)).real  # ‖α‖₁ of K as an observable
        return _SIGMAS * math.hypot(self._radius() * self._device.norm, trace)

    def _check_shots(self, tolerance: float) -> int:
        n = max(self._point.occupation, self._least_occupation)
        # Noise enters twice: as the allowance for it, and in the norm of the residual.
        residual = self._radius() * self._device.norm * math.sqrt(self._c)
        ratio = n * (self._shot_noise() + residual) / (_NOISE_SHARE * tolerance)
        return max(_FEWEST_SHOTS, math.ceil(ratio * ratio))

    def _plan(self, T: float, tolerance: float, shots: float, effort: float) -> Round:
        """Spread ``shots`` for each estimate over the √(L·R²/tolerance) steps of momentum."""
        n = max(self._point.occupation, self._least_occupation)
        condition = smoothness(n, T) * self._slack_norm() * self._radius() / tolerance
        if self._newton:  # only curvature below the noise of the Hessian is left uncorrected
            pooled = MEMORY * _HESSIAN_SHARE * shots
            condition *= min(1.0, hessian_noise(self._device.norm, self._c, pooled))
        steps = max(_FEWEST_STEPS, math.ceil(_STEP_FACTOR * math.sqrt(effort * condition)))
        each = max(_FEWEST_SHOTS, math.ceil(shots / steps))
        hessian_shots = math.ceil(_HESSIAN_SHARE * each) if self._newton else 0
        return Round(steps, each, hessian_shots, self._least_occupation)

    def _check(self, shots: int, max_shots: int) -> Check:
        point, device, b = self._point, self._device, self._frame.targets
        shots = min(shots, (max_shots - device.shots) // (self._c + 1))
        device.load(self._frame.slack(point.x), point.T)
        charges, gap = device.charges(shots), device.slack_energy(shots)
        scale = max(0.0, float(b @ charges / (charges @ charges))) if charges.any() else 0.0
        drift = self._radius() * float(np.linalg.norm(b - scale * charges))
        noise = scale * point.occupation * self._shot_noise() / math.sqrt(shots)
        check = Check(gap, (scale - 1) * gap + drift + noise, drift)
        self._record(point, self._frame.lower_bound(point.x) + gap, max(check.below, check.above))
        return check

    def _visit(self, point: Point) -> None:
        self._iteration += 1
        self._record(point)

    def _record(self, point: Point, value: float | None = None, error: float | None = None) -> None:
        self.history.append(
            Step(
                iteration=self._iteration,
                shots=self._device.shots,
                temperature=point.T,
                mu=self._frame.mu(point.x),
                lambda_min=point.lambda_min,
                lower_bound=self._frame.lower_bound(point.x),
                value=value,
                error=error,
            )
        )
