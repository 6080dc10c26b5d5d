"""Families of operators, as smooth functions of a real vector, in which a search moves."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.matrices import adjoint, hermitian_part
from ..._core.types import Array, Floats, Numbers

_DECADE = math.log(10)
REACH = 13 * _DECADE  # of the overall scale, either way
_FAINTEST = 1e-14  # a mode much fainter would vanish from X + I


def log_scale(quantile: Numbers) -> Numbers:
    """Map [0, 1) onto the reach. Half of it lands near one photon, where faint turns to bright."""
    return REACH * (2 * quantile - 1) ** 3


@dataclass(frozen=True)
class Related:
    """Operators Z = s·Γ(FF† + ρI)Γ that share a scale s, a diagonal Γ and a background ρ.

    Each has its own factor F = exp(ct/2)·(S + cΔ), of `rank` columns, so that a small c puts it
    near the others. Δ is either free, or SE, which keeps to the span of S. Diagonal operators have
    one t for each mode instead. A point is (ln s, ln ρ, every ln c, every t, ln Γ, S, every Δ).
    """

    count: int
    dim: int
    kind: str
    rank: int
    shares_span: bool
    is_singular: bool  # ρ = 0
    floor: float  # a further background, relative to the largest entry

    @property
    def strides(self) -> Floats:
        """Of the coordinates that set sizes and distances."""
        return np.array([4, 2, *[1] * (2 * self.count)], float)

    def draw(self, rng: np.random.Generator, regime: Floats) -> Floats:
        """Return a point. `regime` holds four numbers in [0, 1) that say roughly where."""
        scale, closeness, grading, together = regime
        log_size = log_scale(scale) + rng.normal()
        log_distances = np.full(self.count, (0.4 - 3 * closeness**2) * _DECADE)
        if together > 0.7:
            log_distances = rng.choice([log_distances[0], 0.0], self.count)
        width = 2 if self.kind == "complex" else 1
        shared = rng.normal(size=width * self.dim * self.rank) / math.sqrt(width * self.dim)
        own = rng.normal(size=self.count * len(shared)) / math.sqrt(width * self.dim)
        return np.concatenate(
            [
                [log_size, rng.uniform(-5, -0.5) * _DECADE],
                log_distances,
                rng.normal(size=self.count),
                rng.normal(size=self.dim) * max(0.0, 4 * grading - 2),
                shared,
                own * 10 ** rng.uniform(-1.5, 0),
            ]
        )

    def arguments(self, points: Floats) -> Array:
        """Return the operators at each point, in an array (points, count, dim, dim)."""
        n, k, d = len(points), self.count, self.dim
        head, log_c, t, log_gamma, rest = np.split(points, np.cumsum([2, k, k, d]), axis=1)
        c = np.exp(np.clip(log_c, -4 * _DECADE, 1))[:, :, None, None]
        rest = np.ascontiguousarray(rest).view(complex if self.kind == "complex" else float)
        factors = rest.reshape(n, k + 1, d, self.rank)
        S, change, t = factors[:, :1], factors[:, 1:], t[:, :, None, None]
        if self.kind == "diagonal":
            t = t + 3 * change[..., :1]
            Z = np.eye(d) * np.exp(S[..., :1] + np.clip(c * t, -12, 12))
            Z = Z * (t > -0.5) if self.is_singular else Z
        else:
            change = S @ change[:, :, : self.rank] if self.shares_span else change
            F = np.exp(np.clip(c * t, -12, 12) / 2) * (S + c * change)
            Z = F @ adjoint(F)
        if not self.is_singular:
            Z = Z + np.exp(np.clip(head[:, 1], -6 * _DECADE, 0))[:, None, None, None] * np.eye(d)
        gamma = np.exp(np.clip(log_gamma, -5, 5))[:, None]
        Z = hermitian_part(Z * gamma[..., None] * gamma[..., None, :])
        largest = np.abs(Z).max(axis=(1, 2, 3), keepdims=True)
        scale = np.exp(np.clip(head[:, 0], -REACH, REACH))[:, None, None, None]
        background = 0.0 if self.is_singular else np.maximum(scale * self.floor, _FAINTEST)
        return scale * Z / np.where(largest > 0, largest, 1) + background * np.eye(d)


@dataclass(frozen=True)
class Independent:
    """Operators Z = s·ΓFF†Γ, each with its own scale s, diagonal Γ and square factor F.

    A point is (every ln s, every ln Γ, every F). A diagonal Z keeps only the diagonal of FF†.
    """

    count: int
    dim: int
    kind: str
    floor: float  # a background, relative to the largest entry of any operator

    @property
    def strides(self) -> Floats:
        return np.full(self.count, 2.0)

    def wishart(self, rng: np.random.Generator, size: int) -> Floats:
        """Return what anyone would try first: FF†, with standard normal entries in F."""
        entries = self.count * self.dim**2 * (2 if self.kind == "complex" else 1)
        unscaled = np.zeros((size, self.count * (1 + self.dim)))
        return np.hstack([unscaled, rng.normal(size=(size, entries))])

    def graded(self, rng: np.random.Generator, size: int, are_opposed: bool) -> Floats:
        """Return ill-conditioned points at any scale. The first half share one s and one Γ.

        In opposed operators, the modes that are bright in one are faint in the next.
        """
        k, d, points = self.count, self.dim, self.wishart(rng, size)
        log_scales = log_scale(rng.random((size, k)))
        log_scales = np.where(rng.random((size, 1)) < 0.5, log_scales, log_scales[:, :1])
        gradings = rng.normal(size=(size, k, d)) * rng.uniform(1, 4, (size, 1, 1))
        if are_opposed:
            gradings = gradings[:, :1] * (-1) ** np.arange(k)[:, None]
        points[:, : k + k * d] = np.hstack([log_scales, gradings.reshape(size, -1)])
        points[: size // 2, : k + k * d] = points[0, : k + k * d]
        return points

    def arguments(self, points: Floats) -> Array:
        """Return the operators at each point, in an array (points, count, dim, dim)."""
        n, k, d = len(points), self.count, self.dim
        log_scales, log_gamma, rest = np.split(points, [k, k + k * d], axis=1)
        rest = np.ascontiguousarray(rest).view(complex if self.kind == "complex" else float)
        log_gamma = log_gamma.reshape(n, k, d, 1)
        log_gamma = np.maximum(log_gamma - log_gamma.max(axis=2, keepdims=True), -10)
        F = np.exp(log_gamma) * rest.reshape(n, k, d, d)
        Z = hermitian_part(F @ adjoint(F)) * (np.eye(d) if self.kind == "diagonal" else 1)
        Z = Z * np.exp(np.clip(log_scales, -REACH, REACH))[:, :, None, None]
        largest = np.abs(Z).max(axis=(1, 2, 3), keepdims=True)
        return Z + np.maximum(self.floor * largest, _FAINTEST) * np.eye(d)
