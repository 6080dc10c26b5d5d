"""The search for a point that violates an inequality: draw, climb, confirm and simplify.

It is a multistart method. Each start draws random points, and climbs from one of them by L-BFGS-B
(Byrd, Lu, Nocedal and Zhu, SIAM J. Sci. Comput. 16, 1190, 1995) with forward differences.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.accuracy import warn
from ..._core.executors import progress_reporter, run_in_order
from ..._core.inputs import whole_number
from ..._core.types import Array, Floats, Progress
from .questions import Finding, Parametrisation, Question, Sample
from .simplification import simplified
from .witnesses import confirmed

_DIRECTIONS = 14  # besides the leading coordinates, a climb moves in a subspace of this dimension
_STEP = 1e-5  # of the finite differences
_SLOW_CALL = 10  # what a call costs that no surrogate can answer, in evaluations of the claim
_AMPLE = 1e-2  # a margin that needs no more climbing
_ROUND_OFF = 1e-14  # a margin that is not worth confirming
_SCREENED, _CONFIRMED = 24, 3  # the most points of one sample that get each of these two tests
_UNPROVED = 3  # witnesses without a proof, after which we stop hoping for one


class _Result(NamedTuple):
    finding: Finding | None
    usable: float  # the share of the drawn points at which the claim had a value
    obstacle: Exception | None


def search(
    question: Question, seed: int, starts: int, progress: Progress, executor: Executor | None
) -> Finding | None:
    """Return the first witness that can be proved, or else the first one. It is simplified."""
    from ..._proofs.proof import INDEFINITE

    seed, starts = whole_number(seed, "seed"), whole_number(starts, "starts", at_least=1)
    usable, obstacle, unproved = 0.0, None, []
    with (
        progress_reporter(progress, starts, "search") as advance,
        closing(run_in_order(partial(_start, question, seed), range(starts), executor)) as results,
    ):
        for result in results:
            advance()
            usable, obstacle = usable + result.usable / starts, obstacle or result.obstacle
            if result.finding:
                finding = simplified(question, result.finding)
                if not finding.reason:
                    return finding
                if finding.reason != INDEFINITE:  # which is no witness at all
                    unproved.append(finding)
                if finding.is_hopeless or len(unproved) == _UNPROVED:
                    break
    if unproved:
        return unproved[0]
    if obstacle and not usable:
        raise obstacle
    if usable < 0.5:
        warn(
            f"no counterexample was found, but the claim had a value at only {usable:.0%} of the "
            "points drawn. Make it accept any arguments: if it needs Y ⪰ X, use X + Y for Y. "
            f"The first point without a value gave: {obstacle}"
        )
    return None


def _start(question: Question, seed: int, index: int) -> _Result:
    rng = np.random.default_rng([seed, index])
    shares, obstacle, unproved = [], None, None
    for sample in question.space.samples(index, rng):
        sides = question.sides(sample.family.arguments(sample.points))
        margins = sides.margin()
        shares.append(float(np.mean(~np.isnan(margins))))
        obstacle = obstacle or sides.obstacle
        for arguments in _candidates(question, sample, np.nan_to_num(margins, nan=-2), rng):
            found = confirmed(question, arguments)
            if found and (not found.reason or found.is_hopeless):
                return _Result(found, shares[0], None)
            unproved = unproved or found
    return _Result(unproved, float(np.mean(shares)), obstacle)


def _candidates(
    question: Question, sample: Sample, margins: Floats, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield the arguments that are worth confirming, the most promising first."""
    family, points = sample.family, sample.points
    order = np.argsort(-margins, kind="stable")[:_SCREENED]
    order = order[margins[order] > _ROUND_OFF]
    order = order[_are_reproducible(question, family, points[order])][:_CONFIRMED]
    is_ample = margins[order] >= _AMPLE
    yield from family.arguments(points[order])[is_ample] if len(order) else []
    # The best of all points is usually one where the claim is merely tight, such as X ≈ Y. So a
    # climb starts from the best of a few that the sample names, unless some point violates already.
    origins = np.where(margins > _ROUND_OFF, -2, margins)[: sample.origins]
    thin = order[~is_ample]
    origin = thin[0] if len(thin) and margins[thin[0]] > 1e-10 else origins.argmax()
    if margins[origin] > -2 and sample.budget:
        margin, point = _climb(
            question, family, points[origin], margins[origin], sample.budget, rng
        )
        if margin > _ROUND_OFF and _are_reproducible(question, family, point[None])[0]:
            yield family.arguments(point[None])[0]
    yield from family.arguments(points[thin]) if len(thin) else []


@np.errstate(all="ignore")
def _are_reproducible(question: Question, family: Parametrisation, points: Floats) -> Array:
    """Tell where left − right survives a slight change of the point, as round-off would not."""
    if not len(points):
        return np.zeros(0, bool)
    sides = question.sides(family.arguments(np.vstack([points, points * (1 + 1e-9)])))
    before, after = np.split(sides.left - sides.right, 2)
    return (before == after) | (np.abs(after - before) < 0.1 * before)


class _EndOfClimbError(Exception):
    """The margin is ample, or the budget is spent."""


def _climb(
    question: Question,
    family: Parametrisation,
    origin: Floats,
    margin: float,
    budget: int,
    rng: np.random.Generator,
) -> tuple[float, Floats]:
    """Return the best margin that L-BFGS-B meets near `origin`, and its point."""
    from scipy.linalg import block_diag
    from scipy.optimize import minimize

    others = len(origin) - len(family.strides)
    subspace = np.linalg.qr(rng.normal(size=(others, min(others, _DIRECTIONS))))[0].T
    directions = block_diag(np.diag(family.strides), subspace)
    best, unit, spent = (margin, origin), max(abs(margin), 1e-9) / 100, 0

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        nonlocal best, spent
        points = (
            origin
            + np.vstack([coordinates, coordinates + _STEP * np.eye(len(coordinates))]) @ directions
        )
        sides = question.sides(family.arguments(points))
        margins, spent = sides.margin(), spent + len(points) + _SLOW_CALL * sides.slow_calls
        if margins[0] > best[0]:
            best = margins[0], points[0]
        if best[0] > _AMPLE or spent >= budget * len(points):
            raise _EndOfClimbError
        # On this scale, a thin margin is as easy to improve as a wide one.
        slopes = np.nan_to_num(margins[1:] - margins[0]) / _STEP
        here = np.nan_to_num(margins[0], nan=-1)
        return -np.arcsinh(here / unit), -slopes / np.hypot(here, unit)

    with suppress(_EndOfClimbError):
        minimize(
            objective,
            np.zeros(len(directions)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-3, 3)] * len(directions),
            options={"maxls": 6, "ftol": 1e-5},
        )
    return best
