"""Following the thermal path until there is a verdict."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ._entries import Array
from ._path import ThermalPath
from ._program import Presolved
from ._quality import Assessment, assess, improving_ray, infeasibility_certificate
from ._solution import LOG_HEADER, Iteration, Status

# A path is given up after this many steps that gain nothing worth having.
_PATIENCE = 10


@dataclass
class Journal:
    """The limits of one call, and the record of what it has used."""

    max_iterations: int
    time_limit: float = np.inf
    verbose: bool = False
    steps: int = 0
    history: list[Iteration] = field(default_factory=list)
    began: float = field(default_factory=time.perf_counter)

    def note(self, text: object) -> None:
        if self.verbose:
            print(text, file=sys.stderr, flush=True)

    def record(self, presolved: Presolved, found: Assessment) -> None:
        if not self.history:
            self.note(LOG_HEADER)
        row = Iteration(
            self.steps,
            found.value,
            found.lower_bound,
            found.gap,
            found.primal_residual,
            found.dual_residual,
            found.complementarity,
            found.point.temperature * presolved.objective_scale,
            found.point.unit * presolved.size_scale,
            time.perf_counter() - self.began,
        )
        self.history.append(row)
        self.note(row)

    def exhausted(self) -> Status | None:
        if self.steps >= self.max_iterations:
            return "iteration_limit"
        return "time_limit" if time.perf_counter() - self.began >= self.time_limit else None


@dataclass(frozen=True)
class Verdict:
    """How a search ended. Here "unbounded" means only that an improving ray exists."""

    status: Status
    best: Assessment
    certificate: Array | None = None


def search(
    presolved: Presolved,
    tol: float,
    journal: Journal,
    is_enough: Callable[[Assessment], bool] = lambda _: False,
) -> Verdict:
    """Follow the path directly and, if that ends without a verdict, in its embedding.

    The search also ends, as "optimal", at the first iterate for which `is_enough` holds.
    """
    with np.errstate(all="ignore"):  # diverging iterates are expected, and tested for
        verdict = _follow(presolved, tol, journal, is_enough, embedded=False)
        if verdict.status == "inaccurate":
            journal.note("no further progress; starting again in the homogeneous embedding")
            first, verdict = verdict, _follow(presolved, tol, journal, is_enough, embedded=True)
            if verdict.status != "optimal" and first.best.error < verdict.best.error:
                verdict = Verdict(verdict.status, first.best, verdict.certificate)
        if verdict.status == "optimal":
            return verdict
        best = assess(presolved, verdict.best.point, exactly=True)
    is_solved = best.error <= tol and verdict.certificate is None
    return Verdict("optimal" if is_solved else verdict.status, best, verdict.certificate)


def _follow(
    presolved: Presolved,
    tol: float,
    journal: Journal,
    is_enough: Callable[[Assessment], bool],
    *,
    embedded: bool,
) -> Verdict:
    path = ThermalPath(presolved.reduced, embedded=embedded)
    best = found = assess(presolved, path.point, exactly=False)
    if not journal.history:
        journal.record(presolved, found)
    progress = _Progress(tol)
    while True:
        point = found.point
        if found.error <= tol:
            found = assess(presolved, point, exactly=True)
        if found.error <= tol or is_enough(found):
            return Verdict("optimal", found)
        best = found if found.error < best.error else best
        if (
            found.primal_error > tol
            and (y := infeasibility_certificate(presolved, point)) is not None
        ):
            return Verdict("infeasible", best, y)
        if (ray := improving_ray(presolved, point)) is not None:
            return Verdict("unbounded", best, ray)
        if progress.has_stalled(presolved, found):
            return Verdict("inaccurate", best)
        if limit := journal.exhausted():
            return Verdict(limit, best)
        try:
            path.advance(_needed_accuracy(presolved, found, tol))
        except np.linalg.LinAlgError:
            return Verdict("inaccurate", best)
        found = assess(presolved, path.point, exactly=False)
        if found.error == np.inf:
            return Verdict("inaccurate", best)
        journal.steps += 1
        journal.record(presolved, found)


def _needed_accuracy(presolved: Presolved, found: Assessment, tol: float) -> float:
    """Return the residual, in balanced units, that would not spoil the coming iterates."""
    objective = max(abs(found.value), min(1.0, presolved.objective_scale))
    weight = np.linalg.norm(found.point.mu) * presolved.objective_scale / objective
    aim = max(tol, 1e-3 * min(found.error, 1.0))
    return float(0.03 * aim / max(1.0, weight, presolved.residual_gain))


class _Progress:
    """Watches for progress towards a solution or towards either certificate."""

    def __init__(self, tol: float) -> None:
        self._records = np.full(5, np.inf)
        self._tol = tol
        self._idle = 0

    def has_stalled(self, presolved: Presolved, found: Assessment) -> bool:
        scale = presolved.objective_scale
        is_far = self._records[0] > 1e-3
        distances = np.array(
            [
                found.error,
                max(found.primal_error, self._tol) if is_far else np.inf,
                max(found.dual_residual, self._tol) if is_far else np.inf,
                scale / found.lower_bound if is_far and found.lower_bound > 0 else np.inf,
                scale / -found.value if is_far and found.value < 0 else np.inf,
            ]
        )
        improved = distances < 0.8 * self._records
        self._records[improved] = distances[improved]
        self._idle = 0 if improved.any() else self._idle + 1
        return self._idle >= _PATIENCE
