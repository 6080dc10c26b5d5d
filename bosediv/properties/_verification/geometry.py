"""D_BE as an average of LogDet divergences, and the metric that follows from it."""

import math

import numpy as np

from ..._core.types import Array
from ..._operators.jensen_shannon import jensen_shannon
from .trials import IDENTITY, INEQUALITY, Statement, Trial, agreement, relative_gap

# The trapezoid rule in s = ln(t/(1 − t)). The integrand is analytic within π of the real axis.
_STEP = 0.5
_NODES = np.arange(-40, 40, _STEP)


def logdet_identity(t: Trial) -> float:
    X, Y = t.pair()
    shifts, weights = 1 / (1 + np.exp(-_NODES)), _STEP / (2 + 2 * np.cosh(_NODES))
    background = shifts[:, None, None] * np.eye(t.dim)
    ratios = np.linalg.solve(Y + background, X + background)
    logdet = np.trace(ratios, axis1=1, axis2=2).real - np.linalg.slogdet(ratios)[1] - t.dim
    return agreement(t.D(X, Y), float(weights @ logdet))


def _through_the_mean(t: Trial, X: Array, Y: Array) -> float:
    return (t.D(X, (X + Y) / 2) + t.D(Y, (X + Y) / 2)) / 2


def jensen_shannon_form(t: Trial) -> float:
    X, Y = t.pair()
    return agreement(_through_the_mean(t, X, Y), float(jensen_shannon(X, Y)))


def triangle_inequality(t: Trial) -> float:
    # The inequality is tightest for a point on the way between two that are near each other.
    X, far = t.pair()
    Z = X + t.decades(-1.5, 0) * (far - X)
    between = X + t.rng.uniform(0.2, 0.8) * (Z - X)

    def distance(A: Array, B: Array) -> float:
        square = _through_the_mean(t, A, B)
        return math.sqrt(square) if square >= 0 else math.nan

    detours = [distance(X, Y) + distance(Y, Z) for Y in (between, t.pair()[0])]
    return relative_gap(distance(X, Z), float(np.min(detours)))


STATEMENTS = (
    Statement("average of LogDet divergences", logdet_identity, IDENTITY),
    Statement("Jensen-Shannon form", jensen_shannon_form, IDENTITY),
    Statement("triangle inequality for its root", triangle_inequality, INEQUALITY),
)
