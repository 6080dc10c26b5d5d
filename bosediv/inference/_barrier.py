"""Minimisation subject to linear matrix inequalities, by the barrier method.

A state or channel is physical where a Hermitian matrix, affine in its parameters, is positive
semidefinite. Each pure mode is a zero eigenvalue. Where two of them meet the boundary has an edge,
on which general optimisers stall; the barrier −ln det is smooth, and never leaves the inside.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.types import Array, Floats
from ._likelihood import Affine, Expansion, Terms, composed, deviance, total, whitening

Smooth = Callable[[Floats], Expansion]

PURE = 1e-3  # a mode within this many standard errors of pure is made exactly pure
_CENTRED = 0.1  # the squared Newton decrement at which a point counts as on the central path
_SETTLED = 1e-9  # a fit ends when it can gain less deviance than this
_FRACTIONS = 0.5 ** np.arange(30)  # of a step, tried in turn


def diagonalised(cone: Affine) -> Affine:
    """Change to the eigenbasis at the origin, where small eigenvalues keep their digits."""
    values, vectors = np.linalg.eigh(cone.offset)
    return Affine(np.diag(values), vectors.conj().T @ cone.slopes @ vectors)


def margins(cone: Affine, point: Floats) -> tuple[Floats, Floats]:
    """Return each eigenvalue in standard errors, and its gradient in whitened parameters."""
    values, vectors = np.linalg.eigh(cone(point))
    gradients = (vectors.conj() * (cone.slopes @ vectors)).sum(axis=1).real.T
    return values / (np.linalg.norm(gradients, axis=1) + 1e-150), gradients


def pure_modes(cone: Affine, point: Floats, within: float = PURE) -> int:
    return int((margins(cone, point)[0] < within).sum())


def barrier(cones: list[Affine], point: Floats, limit: Smooth | None = None) -> Expansion | None:
    """Return −Σ ln det cone − ln(−limit), or None outside the set where that is finite."""
    parts = []
    try:
        for cone in cones:
            inverse: Array = np.linalg.inv(np.linalg.cholesky(cone(point)))
            slopes = inverse @ cone.slopes @ inverse.conj().T
            flat = slopes.reshape(len(point), -1)
            value = 2 * np.log(inverse.diagonal().real).sum()
            parts.append(Expansion(value, -slopes.trace(0, 1, 2).real, (flat @ flat.conj().T).real))
    except np.linalg.LinAlgError:
        return None
    if limit:
        excess, gradient, hessian = limit(point)
        if not excess < 0:
            return None
        gradient = gradient / -excess
        hessian = np.outer(gradient, gradient) - hessian / excess
        parts.append(Expansion(-np.log(-excess), gradient, hessian))
    return total(parts)


def minimise(
    objective: Expansion,
    walls: Callable[[Floats], Expansion | None],
    start: Floats,
    weights: tuple[float, float],
) -> Floats:
    """Minimise a convex quadratic plus a barrier, whose weight falls between the two `weights`."""
    point, wall, (weight, last) = start, walls(start), weights
    former = weight
    for _ in range(300):
        if wall is None:
            break
        slope = objective.gradient + objective.hessian @ point
        gradient = slope + weight * wall.gradient
        # Just after the weight has fallen, the former one gives the tangent of the central path.
        step = -np.linalg.lstsq(objective.hessian + former * wall.hessian, gradient, 1e-16)[0]
        decrease = -gradient @ step
        if former == weight and decrease < _CENTRED * weight:
            if weight <= last:
                break
            weight /= 20
            continue
        for fraction in _FRACTIONS:
            move = fraction * step
            if trial := walls(point + move):
                change = (slope + objective.hessian @ move / 2) @ move
                if change + weight * (trial.value - wall.value) < -0.05 * fraction * decrease:
                    break
        else:
            break  # round-off hides any further gain
        point, wall, former = point + move, trial, weight
    return point


def maximum_likelihood(
    terms: Terms, cones: list[Affine], start: Floats, inward: Floats
) -> tuple[Affine, bool]:
    """Find the best physical parameters by Fisher scoring, from a physical `start`.

    Return the map to them from whitened parameters, which are 0 at the estimate and count standard
    errors, and whether the search converged. A step along `inward` adds noise to every mode.
    """
    origin = np.zeros(len(start))
    chart = Affine(start, np.eye(len(start)))
    found = deviance(composed(terms, chart), origin)
    for _ in range(200):
        directions = whitening(found.hessian)
        chart, found = chart.after(Affine(origin, directions)), found.expand(origin, directions)
        walls = partial(barrier, [diagonalised(cone.after(chart)) for cone in cones])
        inside = np.linalg.solve(chart.slopes.T, inward)
        size = 1 + float(found.gradient @ found.gradient)
        step = minimise(found, walls, inside * np.sqrt(size / (inside @ inside)), (size, _SETTLED))
        gain = -float((found.gradient + found.hessian @ step / 2) @ step)
        if gain < _SETTLED:
            return chart, True
        for fraction in _FRACTIONS[:12]:
            trial = deviance(composed(terms, chart), fraction * step)
            if trial.value < found.value - 0.1 * fraction * gain:
                break
        else:
            return chart, gain < 0.01  # round-off hides the rest, which is no matter if it is small
        chart, found = Affine(chart(fraction * step), chart.slopes), trial
    return chart, False
