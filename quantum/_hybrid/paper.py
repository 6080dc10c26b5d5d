"""The two hybrid algorithms of Minervini, Liu and Wilde (arXiv:2605.27228), step for step.

One temperature, J steps of a fixed rate in the caller's multipliers, and a last estimate of
Tr[H X] and each Tr[Q_i X] to a combined δ/4. The paper assumes that K_μ ⪰ λ_min all along the
way; here a step that would break this is halved.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import sdp

from .._circuits.states import StateCombination, decompose
from .device import Device
from .dual_coordinates import DualCoordinates
from .journal import Journal, Outcome
from .solution import Status
from .steps import Point, safe_step

_HEADROOM = 1.5  # the default n̄ at λ_min, over Tr X₀
_NEWTON_RATE = 0.25
_NEWTON_STEPS = 30
# The paper leaves the precision of Newton's estimates open. These are relative to the typical
# size of a trace, and to that of the smallest curvature.
_NEWTON_PRECISIONS = (0.05, 0.5)

Task = Sequence[StateCombination]


@dataclass(frozen=True)
class Settings:
    """The inputs of the algorithms. None leaves one to its default."""

    steps: int | None = None
    T: float | None = None
    lambda_min: float | None = None
    learning_rate: float | None = None
    step_precision: float | None = None


class PaperAscent:
    """The state of one run. It learns about the thermal operator from ``device`` alone."""

    def __init__(
        self,
        problem: sdp.Problem,
        coordinates: DualCoordinates,
        device: Device,
        journal: Journal,
        accuracy: float,
        settings: Settings,
        *,
        newton: bool,
        moves_start: bool,
    ) -> None:
        self._coordinates, self._device, self._journal = coordinates, device, journal
        self._accuracy, self._newton, self._q = accuracy, newton, problem.q
        H, Q = problem.dense()
        self._H, self._Q = decompose(H), [decompose(each) for each in Q]
        pairs = itertools.product(self._Q, repeat=2) if newton else ()
        self._tasks: list[Task] = [*([each] for each in self._Q), *pairs]
        # Row i holds Tr[B_i Q_j], which turns a change of μ into one of x.
        self._to_x = np.einsum("iab,jba->ij", coordinates.operators, Q).real
        self._least = coordinates.least_occupation(accuracy)

        T = settings.T or sdp.prescribed_temperature(problem, accuracy / 2)
        self.point = Point(
            0 * coordinates.targets, coordinates.lambda_min(0 * coordinates.targets), T
        )
        self._floor = self._checked_floor(settings.lambda_min)
        if moves_start and coordinates.targets.any():
            lowest = max(self._floor, T * math.log1p(1 / self._least))
            self.point = _occupied_start(coordinates, self.point, lowest)

        precision: float | None = None
        if not coordinates.targets.size:
            rate, steps = 0.0, 0
        elif newton:
            rate, steps = _NEWTON_RATE, _NEWTON_STEPS
        else:
            if not (L := sdp.smoothness(problem, T, self._floor)) > 1e-200:
                raise ValueError(
                    f"lambda_min/T = {self._floor / T:.3g} is so large that every mode is empty "
                    "and the bound L_T is 0, which leaves no learning rate 1/L_T; raise T"
                )
            rate, steps = 1 / L, math.ceil(L * self._distance() ** 2 / accuracy)
            precision = math.sqrt(L * accuracy / (8 * len(Q)))
        self._rate = settings.learning_rate or rate
        self._precision = settings.step_precision or precision
        self._steps = steps if settings.steps is None or not rate else settings.steps

    def _checked_floor(self, lambda_min: float | None) -> float:
        start, bracket = self.point, self._journal.bracket
        if lambda_min is None:
            trace = self._coordinates.dimension * self._least if bracket is None else bracket.trace
            n = _HEADROOM * max(trace, self._least)
            return min(start.T * math.log1p(1 / n), start.lambda_min)
        if lambda_min > start.lambda_min:
            raise ValueError(
                f"lambda_min = {lambda_min!r} is above the smallest eigenvalue of K at the start, "
                f"{start.lambda_min!r}"
            )
        return lambda_min

    def _distance(self) -> float:
        """Return a bound on ‖μ* − μ‖, or a guess if there is none."""
        K, to_mu = self._coordinates.slack(self.point.x), self._coordinates.to_mu
        if self._journal.bracket is None:
            return float(np.linalg.norm(K) * np.linalg.norm(to_mu, 2))
        return self._journal.bracket.distance(K, to_mu)

    def run(self, max_shots: int, max_iterations: int) -> Outcome:
        """Take the steps that the limits allow, and measure the energy with the shots left."""
        device, needed = self._device, 0
        limit: Status | None = None
        while (left := self._steps - self._journal.iteration) > 0:
            shots = wanted = [self._step_shots(task) for task in self._tasks]
            # The last estimate keeps its shots, unless it alone would take half the budget.
            reserve = max(len(self._Q) + 1, min(sum(self._last_shots()), max_shots // 2))
            spare = max_shots - device.shots - reserve
            if self._precision is None and (share := spare // (left * len(shots))) < max(shots):
                shots, limit = [min(count, max(1, share)) for count in shots], "shot_limit"
            if sum(shots) > spare or self._journal.iteration == max_iterations:
                limit = "shot_limit" if sum(shots) > spare else "iteration_limit"
                needed += left * sum(wanted)
                break
            self._step(shots)
            needed += sum(wanted)
        shots = self._last_shots()
        needed += sum(shots)
        if (spare := max_shots - device.shots) < sum(shots):
            limit = limit or "shot_limit"
            shots = [1 + (spare - len(shots)) * count // sum(shots) for count in shots]
        if self._measure(shots) <= self._accuracy:
            return Outcome("converged")
        return Outcome(limit, needed) if limit else Outcome("uncertified")

    def _shots(self, task: Task, precision: float) -> int:
        norms, point = [Q.norm for Q in task], self.point
        if 0 in norms:
            return 1
        return self._device.schedule(norms, point.lambda_min, point.T, precision).shots

    def _step_shots(self, task: Task) -> int:
        if self._precision is not None:
            return self._shots(task, self._precision)
        # A rotation between an occupied mode and one of energy k has a curvature near 2n/k.
        size = self._least * math.prod(Q.norm for Q in task)
        size /= float(np.linalg.norm(self._coordinates.slack(self.point.x))) ** (len(task) - 1)
        return self._shots(task, _NEWTON_PRECISIONS[len(task) - 1] * size)

    def _last_shots(self) -> list[int]:
        weights = np.abs(np.append(1, self._coordinates.mu(self.point.x)))
        precision = self._accuracy / 4 / weights.sum()
        return [self._shots([Q], precision) for Q in (self._H, *self._Q)]

    def _step(self, shots: Sequence[int]) -> None:
        point, c = self.point, len(self._Q)
        self._device.load(self._coordinates.slack(point.x), point.T)
        values = [self._device.estimate(*job).value for job in zip(self._tasks, shots, strict=True)]
        direction = self._q - values[:c]
        if self._newton:
            direction = -np.linalg.lstsq(np.reshape(values[c:], (c, c)), direction)[0]
        step = self._rate * self._to_x @ direction
        self.point, _ = safe_step(self._coordinates, point, step, self._floor)
        self._journal.visit(self.point)

    def _measure(self, shots: Sequence[int]) -> float:
        point, coordinates = self.point, self._coordinates
        self._device.load(coordinates.slack(point.x), point.T)
        jobs = zip((self._H, *self._Q), shots, strict=True)
        measurements = [self._device.estimate([Q], count) for Q, count in jobs]
        offset = np.append(1, -coordinates.mu(point.x))  # K* = H − μ*·Q
        matrix = np.vstack([0 * coordinates.targets, -coordinates.to_mu])
        return self._journal.check(point, measurements, offset, matrix, is_last=True)


def _occupied_start(coordinates: DualCoordinates, start: Point, lowest: float) -> Point:
    """Follow b, the gradient while X is empty, until the smallest eigenvalue is ``lowest``.

    At a low temperature a comfortable start has no occupation, and so no Hessian to measure.
    """
    values, vectors = np.linalg.eigh(coordinates.slack(start.x))
    if not values[0] > lowest:
        return start
    root = vectors / np.sqrt(values - lowest)
    rate = np.linalg.eigvalsh(root.conj().T @ coordinates.combine(coordinates.targets) @ root)[-1]
    if not rate > 0:
        return start
    return safe_step(coordinates, start, 0.999 * coordinates.targets / rate, lowest)[0]
