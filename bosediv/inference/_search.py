"""The least value of a user's function over a confidence region."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.types import Floats
from ._barrier import pure_modes
from ._region import Region

_TOLERANCE = 1e-3  # of an end, as a share of its distance from the region's centre
_SLOPE_STEP, _CURVATURE_STEP = 1e-4, 0.02  # finite differences, in standard errors
_DRAWS = 100_000  # give a radius to 0.5%


class End(NamedTuple):
    value: float
    point: Floats
    is_found: bool = True
    is_final: bool = False  # infinite, or a bound such as 0, which no wider region would move


class Search(NamedTuple):
    """A function of whitened parameters, which is NaN where it has no value, and its region."""

    function: Callable[..., float]
    region: Region

    def _gradient(self, point: Floats) -> Floats:
        # A little way in from the boundary, there is room for differences.
        point = point + _SLOPE_STEP * (self.region.centre - point)
        steps = self.region.steps(point)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        steps = steps * np.minimum(_SLOPE_STEP / lengths, 0.1)
        changes = np.array([self.function(point + step) for step in steps]) - self.function(point)
        return (np.nan_to_num(changes, posinf=0, neginf=0) / (steps**2).sum(axis=1)) @ steps

    def descend(self, point: Floats, radius: float) -> End:
        """Minimise quadratic models with BFGS curvature over the region, until none gains."""
        value, middle = self.function(point), self.function(self.region.centre)
        reference = middle if np.isfinite(middle) else value
        gradient, flat = self._gradient(point), np.zeros((len(point),) * 2)
        hessian, doubt, is_found = flat, np.inf, False
        for _ in range(100):
            if not np.isfinite(value) or not gradient.any():
                is_found = True
                break
            step = self.region.lowest(gradient - hessian @ point, radius, hessian) - point
            promised = -(gradient + hessian @ step / 2) @ step
            # Near 0 and 1, the usual bounds, go on until it is plain whether they are reached.
            scale = abs(reference - value)
            enough = _TOLERANCE * np.clip(min(abs(value), abs(abs(value) - 1)), scale / 100, scale)
            for fraction in 0.5 ** np.arange(20):
                trial = self.function(point + fraction * step)
                if value - trial > 0.1 * fraction * promised or fraction * promised < enough / 10:
                    break
            gain, doubt = value - trial, min(doubt, promised)
            if gain > 0:
                point, value = point + fraction * step, trial
            if gain > enough:
                former, gradient = gradient, self._gradient(point)
                hessian, doubt = _updated(hessian, fraction * step, gradient - former), np.inf
            elif hessian.any():
                hessian = flat  # too much curvature may have hidden a gain
            else:
                is_found = doubt <= 30 * _TOLERANCE * scale
                break
        value = float(np.fmin(value, self.function(point, purify=True)))
        for bound in 0.0, 1.0, -1.0:
            if abs(value - bound) <= _TOLERANCE / 5 * abs(reference - value) < np.inf:
                return End(bound, point, is_final=True)
        return End(value, point, is_found or value == -np.inf, bool(np.isinf(value)))

    def _leave_plateau(self) -> list[Floats]:
        """Where the function is constant, look far out for a slope and follow it back in."""
        region, level = self.region, self.function(self.region.centre)
        # The points this far along the axes enclose the region.
        far = region.radius * np.sqrt(region.size)
        axes = np.eye(region.size, len(region.origin))
        points = [region.lowest(axis, far) for axis in (*axes, *-axes)]
        values = np.array([self.function(point, is_allowed=False) for point in points])
        starts = [points[i] for i in np.argsort(values)[:3] if values[i] < level]
        outside = self._replace(function=lambda point: self.function(point, is_allowed=False))
        for radius in np.geomspace(far, region.radius, 6):
            starts = [region.lowest(outside._gradient(point), radius) for point in starts]
        return starts

    def least(self, probes: list[Floats]) -> End:
        """Descend from the centre, and again from any probe that shows a lower value."""
        region = self.region
        if not self._gradient(region.centre).any():
            probes = probes + self._leave_plateau()
        values = np.nan_to_num(
            [self.function(z, purify=True) for z in probes],
            nan=np.inf,
            posinf=np.inf,
            neginf=-np.inf,
        )
        best = End(float(values.min()), probes[values.argmin()], is_final=True)
        if best.value == -np.inf:
            return best
        end = self.descend(region.centre, region.radius)
        return end if end.value <= best.value else self.descend(best.point, region.radius)

    def due_radius(self, end: End, confidence: float, rng: np.random.Generator) -> float:
        """Return the quantile of the root of the likelihood ratio, were the truth at this end.

        For standard normal w, the distance to a level set with principal curvatures κ is about
        ``w₀ + ½ Σ κᵢ wᵢ²``. Then r modes that may be pure add r² constraints, each of which binds
        half of the time. Where that matters the other end cannot miss, so this one takes all risk.
        """
        region = self.region
        point = end.point + 0.05 * (region.centre - end.point)
        curvatures = self._curvatures(point, region.steps(point))
        distances = rng.standard_normal(_DRAWS)
        for curvature in curvatures[np.abs(curvatures) > 1e-3]:
            distances += curvature / 2 * rng.standard_normal(_DRAWS) ** 2
        squares = np.maximum(distances, 0) ** 2
        for _ in range(sum(pure_modes(z, end.point, region.radius) ** 2 for z in region.cones)):
            squares += np.maximum(rng.standard_normal(_DRAWS), 0) ** 2
        curved = np.quantile(distances, (1 + confidence) / 2)
        return float(max(curved, np.sqrt(np.quantile(squares, confidence))))

    def _curvatures(self, point: Floats, steps: Floats) -> Floats:
        steps, value = _CURVATURE_STEP * steps, self.function(point)
        up, down = (np.array([self.function(point + z) for z in side]) for side in (steps, -steps))
        hessian, gradient = np.diag(up + down - 2 * value), (up - down) / 2
        for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
            both = self.function(point + steps[i] + steps[j])
            hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + value
        slope = np.linalg.norm(gradient)
        if not (np.isfinite(hessian).all() and slope > 0):
            return np.empty(0)
        tangent = np.eye(len(steps)) - np.outer(gradient, gradient) / slope**2
        return np.linalg.eigvalsh(tangent @ hessian @ tangent) / (slope * _CURVATURE_STEP)


def _updated(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """Return the BFGS update, with no curvature along a step on which the function is concave."""
    image = hessian @ step
    if image @ step > 1e-9 * np.trace(hessian) * (step @ step):
        hessian = hessian - np.outer(image, image / (image @ step))
    if change @ step > 1e-3 * np.linalg.norm(change) * np.linalg.norm(step):
        hessian = hessian + np.outer(change, change / (change @ step))
    return hessian
