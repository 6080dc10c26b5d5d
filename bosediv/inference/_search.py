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


class Search:
    """A function of whitened parameters, which is NaN where it has no value, over a region."""

    def __init__(self, function: Callable[..., float], region: Region, probes: list[Floats]):
        self.function, self.region = function, region
        self._middle = function(region.centre)
        if not self._gradient(region.centre).any():
            probes = probes + self._leave_plateau()
        values = np.array([self.purified(point) for point in probes])
        self._best = End(float(values.min()), probes[values.argmin()], is_final=True)
        finite = values[np.isfinite(values)]
        self._typical = float(np.median(finite)) if finite.size else 0.0

    def _scale(self, value: float) -> float:
        """Return how far a value is from the usual ones. The centre may itself be near an end."""
        usual = self._middle if np.isfinite(self._middle) else self._typical
        return max(abs(usual - value), abs(self._typical - value) / 10)

    def purified(self, point: Floats) -> float:
        """Return the value once nearly pure modes are made pure, or infinity if there is none."""
        return float(np.fmin(self.function(point, self.region.pure_modes(point)), np.inf))

    def _gradient(self, point: Floats, is_allowed: bool = True) -> Floats:
        # A little way in from the boundary, there is room for differences.
        point = point + _SLOPE_STEP * (self.region.centre - point)
        steps = self.region.steps(point)
        steps = steps * np.minimum(_SLOPE_STEP / norm(steps, axis=1, keepdims=True), 0.1)
        value, *others = (
            self.function(at, is_allowed=is_allowed) for at in (point, *point + steps)
        )
        changes = np.nan_to_num(np.subtract(others, value), posinf=0, neginf=0)
        return (changes / (steps**2).sum(axis=1)) @ steps

    def _leave_plateau(self) -> list[Floats]:
        """Where the function is constant, look far out for a slope and follow it back in."""
        region = self.region
        far = region.radius * np.sqrt(region.size)  # so far along the axes, points enclose it
        axes = np.eye(region.size, len(region.origin))
        points = [region.lowest(axis, far) for axis in (*axes, *-axes)]
        values = np.array([self.function(point, is_allowed=False) for point in points])
        starts = [points[i] for i in np.argsort(values)[:3] if values[i] < self._middle]
        for radius in np.geomspace(far, region.radius, 6):
            starts = [region.lowest(self._gradient(point, False), radius) for point in starts]
        return starts

    def least(self) -> End:
        """Descend from the centre, and again from the best probe if that is lower still."""
        region, best = self.region, self._best
        if best.value == -np.inf:
            return best
        end = self.descend(region.centre, region.radius)
        return end if end.value <= best.value else self.descend(best.point, region.radius)

    def descend(self, point: Floats, radius: float) -> End:
        """Minimise quasi-Newton models over the region, until none gains."""
        value, gradient = self.function(point), self._gradient(point)
        hessian, doubts = np.zeros((len(point),) * 2), list[float]()
        for _ in range(_MOST_STEPS):
            if is_found := not np.isfinite(value) or not gradient.any():
                break
            step = self.region.lowest(gradient - hessian @ point, radius, hessian) - point
            promised, scale = -float((gradient + hessian @ step / 2) @ step), self._scale(value)
            # Near 0 and 1, the usual bounds, go on until it is plain whether they are reached.
            enough = _TOLERANCE * np.clip(min(abs(value), abs(abs(value) - 1)), scale / 30, scale)
            for fraction in 0.5 ** np.arange(12):
                trial = self.function(point + fraction * step)
                if (gain := value - trial) > 0.1 * fraction * promised or promised <= enough:
                    break
            if gain > 0:
                point, value = point + fraction * step, trial
            is_promising = not doubts and promised > enough and gain > 0.1 * fraction * promised
            if gain > enough or is_promising:
                former, gradient = gradient, self._gradient(point)
                hessian, doubts = _updated(hessian, fraction * step, gradient - former), []
                continue
            doubts.append(max(promised, -gain))
            if not hessian.any():
                is_found = min(doubts) <= scale / 30
                break
            hessian = 0 * hessian  # too much curvature may hide a gain, so try once without any
        value = min(self.purified(point), value)
        if np.isinf(value):
            return End(value, point, is_final=True)
        for bound in 0.0, 1.0, -1.0:
            if abs(value - bound) <= _TOLERANCE / 5 * self._scale(value):
                return End(bound, point, is_final=True)
        return End(value, point, is_found)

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
        up, down = (np.array([function(point + step) for step in side]) for side in (steps, -steps))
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
