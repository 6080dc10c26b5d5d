"""The derivative of a function whose scale, domain and noise are all unknown.

Difference quotients are taken down a ladder of steps, on alternate sides where the domain allows,
and each run of them is extrapolated to a step of zero. The run that agrees best with its
neighbours wins. A kink or a jump makes none agree.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .types import Array

_RATIO = 1.9318  # far from any simple fraction, so that no period fits the steps
_RUN = 8
_ENOUGH = 1e-11


class Derivative(NamedTuple):
    value: Array
    error: float  # an estimate, in the Euclidean norm
    step: float  # one at which the function is still nearly linear


def derivative(change: Callable[[float], Array], at: float) -> Derivative:
    """Differentiate at `at`. ``change(t)`` is f(t) − f(at), or a ValueError outside the domain."""
    steps, quotients, estimates = [], [], []
    best: Derivative | None = None
    flat, score = None, math.inf
    for step, quotient in _quotients(change, at):
        steps.append(step)
        quotients.append(quotient)
        if len(steps) < _RUN:
            continue
        estimates.append(_extrapolated(np.array(steps[-_RUN:]), quotients[-_RUN:]))
        if len(estimates) < 3:
            continue
        value, size = estimates[-2], _norm(estimates[-2])
        error = max(_norm(value - other) for other in (estimates[-3], estimates[-1]))
        found = Derivative(value, error, steps[-_RUN // 2])
        largest = max(map(_norm, quotients[-_RUN - 2 :]))
        if size <= max(10 * error, 1e-13 * largest) <= 1e-8 * largest:
            flat = flat or Derivative(0 * value, 0.0, found.step)  # as a parabola at its vertex
        elif size and (error / size < score or best is None):
            best, score = found, error / size
        if score < _ENOUGH or (score < 1e-8 and error > 1e3 * score * size):
            break
    if not quotients:
        raise ValueError(f"it gives nothing on either side of {at!r}")
    if not any(quotient.any() for quotient in quotients):
        return Derivative(quotients[0], 0.0, steps[0])
    if flat and score > 1e-3:
        return flat
    return best or Derivative(quotients[-1], math.inf, steps[-1])


def _quotients(change: Callable[[float], Array], at: float) -> Iterator[tuple[float, Array]]:
    smallest, has_moved = abs(at) * 1e-14 or 1e-30, False
    for rung in itertools.count():
        length = 0.11 * max(abs(at), 1) * _RATIO**-rung
        if length < smallest:
            return
        for sign in ((-1) ** rung, -((-1) ** rung)):
            point = at + sign * length
            try:
                with np.errstate(all="ignore"):
                    quotient = change(point) / (point - at)
            except (ValueError, ArithmeticError):
                continue
            if has_moved and not quotient.any():
                return  # the step has sunk into the function's rounding
            if np.isfinite(quotient).all():
                has_moved |= bool(quotient.any())
                yield point - at, quotient
                break


def _extrapolated(steps: Array, quotients: list[Array]) -> Array:
    """Return the value at 0 of the polynomial through these points."""
    ratios = steps / (steps - steps[:, None] + np.diag(steps))
    return np.tensordot(ratios.prod(axis=1), quotients, 1)


def _norm(vector: Array) -> float:
    return float(np.hypot.reduce(np.abs(vector)))
