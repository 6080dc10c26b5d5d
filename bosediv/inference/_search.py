"""The least value of a user's function over a confidence region."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm  # which does not overflow

from .._core.types import Floats
from ._region import Region

_TOLERANCE = 1e-3  # of an end, as a share of its distance from the region's centre
_MOST_STEPS = 100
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

    def purified(self, point: Floats) -> float:
        """Return the value with all but pure modes made pure, and the worst if there is none."""
        return float(np.fmin(self.function(point, self.region.pure_modes(point)), np.inf))

    def _gradient(self, point: Floats) -> Floats:
        # A little way in from the boundary, there is room for differences.
        point = point + _SLOPE_STEP * (self.region.centre - point)
        steps = self.region.steps(point)
        lengths = norm(steps, axis=1, keepdims=True)
        steps = steps * np.minimum(_SLOPE_STEP / lengths, 0.1)
        changes = np.array([self.function(point + step) for step in steps]) - self.function(point)
        return (np.nan_to_num(changes, posinf=0, neginf=0) / (steps**2).sum(axis=1)) @ steps

    def descend(self, point: Floats, radius: float) -> End:
        """Minimise quasi-Newton models over the region, until none gains."""
        value, middle = self.function(point), self.function(self.region.centre)
        reference = middle if np.isfinite(middle) else value
        gradient, flat = self._gradient(point), np.zeros((len(point),) * 2)
        hessian, doubt, is_found = flat, None, False
        for _ in range(_MOST_STEPS):
            if is_found := not np.isfinite(value) or not gradient.any():
                break
            step = self.region.lowest(gradient - hessian @ point, radius, hessian) - point
            promised = -(gradient + hessian @ step / 2) @ step
            # Near 0 and 1, the usual bounds, go on until it is plain whether they are reached.
            scale = abs(reference - value)
            enough = _TOLERANCE * np.clip(min(abs(value), abs(abs(value) - 1)), scale / 30, scale)
            for fraction in 0.5 ** np.arange(16):
                trial = self.function(point + fraction * step)
                if (gain := value - trial) > 0.1 * fraction * promised or promised <= enough:
                    break
            if gain > 0:
                point, value = point + fraction * step, trial
            if gain > enough or (gain > 0 and promised > enough and doubt is None):
                former, gradient = gradient, self._gradient(point)
                hessian, doubt = _updated(hessian, fraction * step, gradient - former), None
            elif hessian.any():  # too much curvature may hide a gain, so try once without any
                hessian, doubt = flat, promised
            else:
                is_found = min(promised, promised if doubt is None else doubt) <= scale / 30
                break
        value = min(self.purified(point), value)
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
        values = np.array([self.purified(point) for point in probes])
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
        inside = end.point + 0.05 * (region.centre - end.point)
        level_sets = [self._curvatures(inside, None)]
        if any(pure := region.pure_modes(end.point)):  # the boundary's own curvature counts too
            level_sets.append(self._curvatures(end.point, pure))
        binding = np.zeros(_DRAWS)
        for _ in range(sum(count**2 for count in region.pure_modes(end.point, region.radius))):
            binding += np.maximum(rng.standard_normal(_DRAWS), 0) ** 2
        quantiles = []
        for curvatures in level_sets:
            distances = rng.standard_normal(_DRAWS)
            for curvature in curvatures[np.abs(curvatures) > 1e-3]:
                distances += curvature / 2 * rng.standard_normal(_DRAWS) ** 2
            quantiles.append(np.quantile(distances, (1 + confidence) / 2))
            quantiles.append(
                np.quantile(np.maximum(distances, 0) ** 2 + binding, confidence) ** 0.5
            )
        return float(max(quantiles))

    def _curvatures(self, point: Floats, pure: list[int] | None) -> Floats:
        function = partial(self.function, pure=pure)
        steps, value = _CURVATURE_STEP * self.region.steps(point, pure), function(point)
        up, down = (np.array([function(point + z) for z in side]) for side in (steps, -steps))
        hessian, gradient = np.diag(up + down - 2 * value), (up - down) / 2
        for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
            both = function(point + steps[i] + steps[j])
            hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + value
        if not (np.isfinite(hessian).all() and (slope := norm(gradient)) > 0):
            return np.empty(0)
        tangent = np.eye(len(steps)) - np.outer(gradient / slope, gradient / slope)
        return np.linalg.eigvalsh(tangent @ hessian @ tangent) / (slope * _CURVATURE_STEP)


def _updated(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """Return the convex part of the symmetric rank-one update, which can start from 0."""
    error = change - hessian @ step
    if abs(error @ step) > 1e-3 * norm(error) * norm(step):
        hessian = hessian + np.outer(error, error / (error @ step))
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.maximum(values, 0)) @ vectors.T
