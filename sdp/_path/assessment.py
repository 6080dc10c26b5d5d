"""The errors of an iterate, measured on the user's own data."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from .._model.blocks import LARGE, Layout
from .._model.entries import EPSILON, Array
from .._model.presolve import Presolved
from .roots import CholeskyFactors
from .steps import Point


def _norm(vector: Array) -> float:
    """The Euclidean norm, by BLAS, which neither overflows nor underflows."""
    return float(blas.dnrm2(vector)) if vector.size else 0.0


def _size(vector: Array) -> float:
    return max(1.0, float(vector.max(initial=0)), -float(vector.min(initial=0)))


def _deficit(layout: Layout, K: Array) -> float:
    """Return ``max(0, −λ_min)``. A large block that has a Cholesky factor has none."""
    lowest = 0.0
    for stack, part in zip(layout.stacks, layout.split(K), strict=True):
        with suppress(np.linalg.LinAlgError):
            if stack.size >= LARGE:
                CholeskyFactors(part)
                continue
        lowest = min(lowest, float(stack.eigenvalues(part).min()))
    return 0.0 - lowest


@dataclass(frozen=True)
class Assessment:
    """A point in the user's units, with the figures that are reported for it.

    `error` is what must meet the tolerance. Beyond the reported gap and residuals it covers
    the same figures in balanced units, where small data cannot pass for small errors, and the
    effect of the residuals on the objective, which could otherwise cancel a real gap.
    """

    point: Point
    x: Array
    mu: Array
    value: float
    lower_bound: float
    gap: float
    primal_residual: float
    dual_residual: float
    complementarity: float
    primal_error: float
    dual_error: float
    error: float


def assess(
    presolved: Presolved, point: Point, *, exactly: bool, is_expanded: bool = False
) -> Assessment:
    """Measure a point; `exactly` diagonalises K_μ instead of bounding its negative part.

    If the point `is_expanded`, its μ belongs to all constraints, and not to a basis of them.
    """
    original, balanced = presolved.original, presolved.balanced
    balanced_mu = point.mu if is_expanded else presolved.expand(point.mu)
    x, mu = point.x * presolved.x_scale, balanced_mu * presolved.mu_scale
    value, lower_bound = float(original.H @ x), float(original.q @ mu)
    residual, slack = original.q - original.measure(x), original.slack(mu)
    if exactly:
        violation = _deficit(original.layout, slack)
        balanced_violation = violation / presolved.energy_scale
        if (presolved.mode_scale != 1).any():
            to_balanced = presolved.x_scale / presolved.objective_scale
            balanced_violation = _deficit(original.layout, slack * to_balanced)
    else:
        violation = balanced_violation = 0.0
        if point.dual_residual.any():
            violation = _norm(point.dual_residual / presolved.x_scale) * presolved.objective_scale
            balanced_violation = _norm(point.dual_residual)

    primal_size, dual_size = _size(original.q), _size(original.H)
    if original.is_derived:
        primal_size = max(primal_size, _size(original.magnitudes.measure(np.abs(x))))
        dual_size = max(dual_size, _size(slack))
    primal, dual = _norm(residual) / primal_size, violation / dual_size
    primal_error = max(primal, _norm(balanced.q - balanced.measure(point.x)))
    complementarity = float(slack @ x)
    from_dual = float(point.dual_residual @ point.x) * presolved.objective_scale
    gap_terms = abs(complementarity - from_dual) + abs(from_dual) + abs(float(mu @ residual))
    gap = abs(value - lower_bound) / max(1.0, abs(value))
    objective_error = gap_terms / max(abs(value), min(1.0, presolved.objective_scale))
    error = np.array([gap, objective_error, primal_error, dual, balanced_violation]).max()
    error = np.maximum(error, EPSILON / 2)  # figures that round to zero prove no more than this
    return Assessment(
        point,
        x,
        mu,
        value,
        lower_bound,
        gap,
        primal,
        dual,
        complementarity,
        primal_error,
        max(dual, balanced_violation),
        float(error) if np.isfinite(error) else np.inf,
    )
