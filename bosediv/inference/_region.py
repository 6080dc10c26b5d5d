"""The physical parameters whose joint likelihood is near its maximum."""

from functools import partial
from itertools import combinations

import numpy as np
from scipy.linalg import norm, null_space

from .._core.types import Floats
from ..channels import Channel
from ..gaussian import State
from ._barrier import PURE, barrier, diagonalised, margins, maximum_likelihood, minimise, pure_modes
from ._likelihood import Affine, Expansion, Terms, composed, deviance
from ._results import Evidence

_GAP = 1e-6  # standard errors, to within which a quadratic is minimised


class Region:
    """The points with ``−2 Δ ln L ≤ radius²``, in whitened parameters.

    The first `size` of these determine the states and channels, and the rest only calibrations.
    """

    def __init__(self, fits: list[Evidence], radius: float) -> None:
        self.size = sum(len(fit.model.inward) for fit in fits)
        terms, parts, start = _joined(fits, self.size)
        cones = [fit.model.cone.after(part) for fit, part in zip(fits, parts, strict=True)]
        inward = sum(part.slopes @ fit.model.inward for fit, part in zip(fits, parts, strict=True))
        # The fits' own estimates are the joint one, unless they share a vacuum record.
        chart, _ = maximum_likelihood(terms, cones, start, np.asarray(inward))
        chart = Affine(chart.offset, np.linalg.qr(chart.slopes).R)
        self.radius, self.origin = radius, np.zeros(len(start))
        self.cones = [diagonalised(cone.after(chart)) for cone in cones]
        self._terms, self._parts = composed(terms, chart), [part.after(chart) for part in parts]
        self._builders = [fit.model.build for fit in fits]
        self._moments = [
            fit.model.moments.after(part) for fit, part in zip(fits, self._parts, strict=True)
        ]
        self._least = deviance(self._terms, self.origin).value
        inside = np.linalg.solve(chart.slopes.T, inward)
        self.centre = self.towards(self.origin, inside * radius / 2 / norm(inside))
        self.centre = self._minimise(self.origin, np.zeros((len(start),) * 2), radius, 1)

    def _walls(self, radius: float, point: Floats) -> Expansion | None:
        def excess(point: Floats) -> Expansion:
            found = deviance(self._terms, point)
            return found._replace(value=found.value - self._least - radius**2)

        return barrier(self.cones, point, excess)

    def _minimise(self, gradient: Floats, hessian: Floats, radius: float, gap: float) -> Floats:
        walls = partial(self._walls, radius)
        return minimise(Expansion(0, gradient, hessian), walls, self.centre, (1, gap))

    def lowest(self, gradient: Floats, radius: float, hessian: Floats | None = None) -> Floats:
        """Return the point that minimises a linear or convex quadratic function."""
        hessian = np.zeros((len(gradient),) * 2) if hessian is None else hessian
        scale = norm(gradient + hessian @ self.centre) or 1.0
        return self._minimise(gradient / scale, hessian / scale, radius, _GAP)

    def towards(self, point: Floats, step: Floats) -> Floats:
        """Return the point after as much of a step as stays inside."""
        trials = (point + 0.7**k * step for k in range(100))
        return next((trial for trial in trials if self._walls(self.radius, trial)), point)

    def purest(self, cone: Affine) -> Floats:
        """Return the point at which a fit comes nearest to having a pure mode."""
        point = self.centre
        for _ in range(3):
            distances, gradients = margins(cone, point)
            if not PURE < distances.min() < 3 * self.radius:
                break
            point = self.lowest(gradients[distances.argmin()], self.radius)
        return point

    def nearest_to_equal(self, radius: float) -> list[Floats]:
        """Return, for each two fits of the same shape, the point at which they differ least."""
        points = []
        for first, second in combinations(self._moments, 2):
            if first.offset.shape == second.offset.shape:
                slopes = first.slopes - second.slopes
                inverse = np.linalg.pinv(slopes, 1e-12)
                gradient = (first.offset - second.offset) @ inverse
                points.append(self.lowest(gradient, radius, slopes @ inverse))
        return points

    def pure_modes(self, point: Floats, within: float = PURE) -> list[int]:
        return [pure_modes(cone, point, within) for cone in self.cones]

    def steps(self, point: Floats, pure: list[int] | None = None) -> Floats:
        """Return orthogonal steps, as rows, of up to one standard error that stay physical.

        They are the axes of Dikin's ellipsoid, among the steps that keep these modes pure.
        """
        rest, normals = [], []
        for cone, count in zip(self.cones, pure or [0] * len(self.cones), strict=True):
            here = diagonalised(Affine(cone(point), cone.slopes[: self.size]))
            rest.append(Affine(here.offset[count:, count:], here.slopes[:, count:, count:]))
            normal = here.slopes[:, :count, :count].reshape(self.size, -1).T
            normals += [normal.real, normal.imag]
        face = null_space(np.vstack([*normals, np.zeros(self.size)]), 1e-10)
        wall = barrier(rest, np.zeros(self.size))
        values, vectors = np.linalg.eigh(face.T @ (wall.hessian @ face if wall else face))
        steps = (face @ vectors / np.sqrt(np.maximum(values, 1))).T
        return np.pad(steps, ((0, 0), (0, len(point) - self.size)))

    def objects(self, point: Floats, pure: list[int] | None) -> list[State | Channel]:
        """Return the states and channels, with so many modes of each made exactly pure."""
        parts = zip(self._builders, self._parts, pure or [0] * len(self.cones), strict=True)
        return [build(part(point), count) for build, part, count in parts]


def _joined(fits: list[Evidence], size: int) -> tuple[Terms, list[Affine], Floats]:
    """Return the joint likelihood, the map to each fit's own parameters, and a starting point."""
    owns = [fit.estimate[: len(fit.model.inward)] for fit in fits]
    indices = np.split(np.arange(size), np.cumsum([len(own) for own in owns]))
    start, shared, placed = np.concatenate(owns), {}, []
    for fit, own in zip(fits, indices, strict=False):
        key, terms = fit.calibration.key if fit.calibration else None, fit.terms
        if key not in shared:
            shared[key] = len(start) + np.arange(len(fit.estimate) - len(own))
            start, terms = np.append(start, fit.estimate[len(own) :]), terms + fit.vacuum_terms
        placed.append((terms, np.append(own, shared[key])))
    joint = [
        term for terms, at in placed for term in composed(terms, Affine.picking(at, len(start)))
    ]
    return joint, [Affine.picking(own, len(start)) for own in indices[:-1]], start
