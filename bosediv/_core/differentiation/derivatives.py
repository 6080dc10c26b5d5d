"""The derivative of a vector function whose scale, domain and noise are all unknown.

The function's values are taken to be dimensionless, and nothing is assumed of its argument's unit.

1. The step grows until the function has moved far, stops growing, or ends.
2. From there the step shrinks until Richardson extrapolation converges; see `differences`.
3. Smaller steps are then tried at wide intervals, down to the resolution of the argument. If one
   departs from the extrapolation by more than its noise, the search resumes there.

Two ranges of steps may settle on different limits. If the function makes a tiny jump between them,
that is the rounding of a number inside it, as in ``(1 + t) − 1``, which small steps do not move,
and the larger steps are right. Otherwise either may be, and their difference is the error. A large
jump can keep the larger steps from settling at all, and then it is the error itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ..types import Array
from .differences import (
    FLAT,
    ONE_DIGIT,
    RATIO,
    SPAN,
    Change,
    Differences,
    Extrapolation,
    Quotient,
    interpolated,
    norm,
)

# Strides through the indices, of two decades and of six. They are odd, to visit both sides.
_FINE, _COARSE = 7, 21
_NOISELESS = 1e-14  # a quotient with less relative noise can spare the digits of a coarse stride
_FAR = 1.0  # a step is large enough if it moves the function this far,
_CLEAR = 1e13  # and this many times its noise, since extrapolation costs three digits
_ENOUGH = 1e-12  # the relative error at which no smaller step is tried for accuracy's sake
_PATIENCE = 3  # the error has reached the noise if this many estimates fail to lower it
# Bisection shrinks a smooth change to a millionth, and leaves a jump whole. Many numbers may be
# rounded at once, so that one jump is only a share of the change.
_BISECTIONS, _JUMP_SHARE = 20, 1e-3
_LARGEST_ROUNDING = 1e-3  # a larger jump may be meant, which leaves both limits uncertain
# Noise is as large at large steps as at small ones. A departure that exceeds what the accepted
# estimate saw of it by this factor is a feature of the function.
_FEATURE = 100


class Derivative(NamedTuple):
    value: Array
    error: float  # an estimate, in the Euclidean norm; ∞ if only noise was seen
    step: float  # one at which the function is still nearly linear
    may_be_hidden: bool = False  # whether less noise might show more: it is zero, or steps disagree


@np.errstate(all="ignore")
def derivative(change: Change, at: float, resolution: float = 0.0) -> Derivative | None:
    """Differentiate at `at`. Give None if the domain has no other point.

    `resolution` is how far the rounding of numbers inside the function may move it.
    """
    differences = Differences(change, at)
    best, extra, is_open = _smallest_limit(differences, resolution)
    if best is None:
        if (seen := differences.example) is None:
            return None
        error = math.inf if differences.has_noise else 0.0
        return Derivative(seen.value * seen.has_moved, error, seen.step)
    step = best.quotients[SPAN // 2].step
    if best.is_resolved:
        return Derivative(best.value, best.safe_error + extra, step, is_open)
    return Derivative(0 * best.value, extra, step, may_be_hidden=True)


def _smallest_limit(
    differences: Differences, resolution: float
) -> tuple[Extrapolation | None, float, bool]:
    """Return the estimate that decides, and the error that still smaller steps add to it.

    The third result tells whether the smallest steps that departed from it led to no limit.
    """
    best = latest = found = None
    first = index = _largest_step(differences, max(_FAR, _CLEAR * resolution))
    unexplained = in_dispute = 0.0
    while (start := _next_departure(differences, index, latest)) is not None:
        found, index, departure = _converge(differences, *start, latest)
        if found is None:
            unexplained = max(unexplained, departure)
            continue
        unexplained = 0.0
        if best is None or latest is None:
            best = latest = found
            in_dispute += _jump(differences, found, first, 0.0)[1]
            continue
        gap = norm(found.value - latest.value)
        is_different = found.safe_error + latest.error < ONE_DIGIT * gap
        is_better = best is latest and found.safe_error < ONE_DIGIT * best.safe_error
        if not (is_different or is_better):
            continue
        if jump := _jump(differences, found, latest.start, gap)[0]:
            latest = found._replace(noise=max(found.noise, latest.noise))
            in_dispute += gap if jump > _LARGEST_ROUNDING + _FEATURE * resolution else 0.0
        else:  # what an earlier jump dropped is missing from this limit too
            in_dispute += norm(best.value - latest.value) + gap * is_different
            best = latest = found
    return best, unexplained + in_dispute, found is None


def _largest_step(differences: Differences, far: float) -> int:
    """Grow the step until the function has moved far and clearly, or gains no more."""
    index, own = 0, differences.get(0)
    while own and index > differences.first:
        stride = _COARSE
        if own.has_moved:
            wanted = max(far / own.distance, _CLEAR * own.noise / own.size)
            if wanted <= 1:
                break
            stride = math.ceil(min(math.log(wanted, RATIO), _COARSE))
        # Past the end of the domain, fall back to the last step within it.
        places = range(max(index - stride, differences.first), index + 1)
        target = next(i for i in places if differences.get(i))
        larger = differences.get(target)
        assert larger is not None
        is_last = target != places[0] or (own.has_moved and not _is_gaining(own, larger, far))
        index, own = target, None if is_last else larger
    return index


def _is_gaining(smaller: Quotient, larger: Quotient, far: float) -> bool:
    """Tell whether a larger step has brought at least half the digits that it would on a line."""
    factor = math.sqrt(abs(larger.step / smaller.step))
    if smaller.distance < far:
        return larger.distance > factor * smaller.distance
    return larger.size / larger.noise > factor * smaller.size / smaller.noise


def _next_departure(
    differences: Differences, index: int, known: Extrapolation | None
) -> tuple[int, int] | None:
    """Find the first step that shows something new. Return an index before it, and its own."""
    before = index
    index = max(index, known.start + SPAN) if known else index
    while index <= differences.last:
        own, stride = differences.get(index), _COARSE
        if own and own.has_moved:
            if known is None or _departure(own, known) > _allowance(own, known):
                return before, index
            stride = _FINE if own.noise + own.rounding > _NOISELESS * own.size else _COARSE
        before = index
        index = min(index + stride, max(differences.last, index + 1))
    return None


def _departure(quotient: Quotient, known: Extrapolation) -> float:
    return norm(quotient.value - known.predicted(quotient.step))


def _allowance(quotient: Quotient, known: Extrapolation) -> float:
    """Return the departure that is too small to look into."""
    noise = quotient.noise + quotient.rounding
    if known.is_resolved:
        return noise + min(known.error / ONE_DIGIT, FLAT * known.size)
    # Beside a true zero, the quotients and their errors fall with the step.
    return noise + _FEATURE * known.error * abs(quotient.step / known.quotients[-1].step)


def _converge(
    differences: Differences, index: int, departure: int, known: Extrapolation | None
) -> tuple[Extrapolation | None, int, float]:
    """Shrink the step until the error stops falling.

    Return the best estimate, the index to go on from, and the largest departure from what was
    known that noise cannot explain.
    """
    best, largest = None, 0.0
    while index <= differences.last and not (best and index > best.start + _PATIENCE):
        if not differences.has_moved(index):
            if index >= departure:
                break
            index += 1
            continue
        if best is None and index % _FINE == 0:
            index = _past_saturation(differences, index)
        if known and index >= known.start + SPAN and (own := differences.get(index)):
            gap, noise = _departure(own, known), own.noise + known.noise / abs(own.step)
            largest = max(largest, gap if gap > _FEATURE * noise else 0.0)
        found = differences.estimate(index) if differences.has_moved(index + SPAN - 2) else None
        index += 1
        if found and found.has_converged and not (best and best.error <= found.error):
            best = found
            if best.error <= _ENOUGH * best.scale:
                break
        elif found and best:  # the least of several errors may be small by chance
            best = best._replace(noise=max(best.noise, found.noise))
    return best, index + (best is None), largest


def _past_saturation(differences: Differences, index: int) -> int:
    """Skip steps that are so large that smaller ones move the function about as far."""
    while True:
        ahead = [differences.get(index + i * _FINE) for i in range(3)]
        distances = [quotient.distance for quotient in ahead if quotient and quotient.has_moved]
        if len(distances) < 3 or min(distances[1:]) < ONE_DIGIT**2 * distances[0]:
            return index
        index += _FINE


def _jump(
    differences: Differences, found: Extrapolation, first: int, gap: float
) -> tuple[float, float]:
    """Find a jump, above the steps of a limit, that is large enough to explain this gap.

    Return its height and what it adds to the quotient, or zeros if there is none.
    """
    run = list(found.quotients[-3:])  # a parabola through three follows the curvature
    curved = 0.0  # the departures of a smooth function grow gradually
    for index in range(found.start + SPAN - 4, first - 1, -1):
        if own := differences.get(index):
            departure = norm(own.value - interpolated(run, own.step))
            # The noise that a larger step declares may be the very jump, so it does not count.
            noise = found.noise / abs(own.step) + _NOISELESS * own.size
            if curved and departure > max(gap / 4, _FEATURE * (noise + curved * (not gap))):
                jump = _bisected(differences, own, run)
                is_enough = jump > _JUMP_SHARE * (gap or departure) * abs(own.step)
                return (jump, departure) if is_enough else (0.0, 0.0)
            run, curved = [own, *run[:2]], max(curved, departure, noise)
    return 0.0, 0.0


def _bisected(differences: Differences, outer: Quotient, run: list[Quotient]) -> float:
    """Narrow down where the function departs from a run of smaller steps, and return any jump."""

    def residual(quotient: Quotient) -> Array:
        return (quotient.value - interpolated(run, quotient.step)) * quotient.step

    ends = [(0.0, 0 * outer.value), (outer.step, residual(outer))]
    sizes = []
    for _ in range(_BISECTIONS):
        if (middle := differences.at_step((ends[0][0] + ends[1][0]) / 2)) is None:
            return 0.0
        own = residual(middle)
        halves = norm(own - ends[0][1]), norm(ends[1][1] - own)
        ends[halves[0] > halves[1]] = middle.step, own
        sizes.append(max(halves))
    # In the last turns a smooth change still shrinks, and one across a pole grows.
    return (
        sizes[-1]
        if ONE_DIGIT * sizes[_BISECTIONS // 2] < sizes[-1] < sizes[_BISECTIONS // 2] / ONE_DIGIT
        else 0.0
    )
