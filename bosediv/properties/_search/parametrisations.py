"""A family of operators, as a smooth function of a real vector, in which a search moves."""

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
class OperatorFamily:
    """Operators Z = s·e^t·Γ(FF† + ρI)Γ, with a diagonal Γ and a factor F of `rank` columns.

    They share the scale s and the background ρ. The t, ln Γ and F of each are shared ones plus c
    times its own, so that a small c puts it near the others. A point is (ln s, ln ρ, every ln c,
    every t, the shared ln Γ and F, every own ln Γ and F).
    """

    count: int
    dim: int
    kind: str  # a diagonal Z keeps only the diagonal of FF†
    floor: float  # a further background, relative to the largest entry
    rank: int
    shares_span: bool = False  # whether every F keeps to the span of the shared one
    is_singular: bool = False  # whether there is no background

    @property
    def strides(self) -> Floats:
        return np.array([4, 2, *[1] * self.count, *[2] * self.count], float)

    def _drawn(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Return points at which each Z is FF† for a standard normal F.

        They come in two parts: the coordinates up to the last t, and the sets of ln Γ and F.
        """
        entries = self.dim * self.rank * (2 if self.kind == "complex" else 1)
        head = np.zeros((size, 2 + 2 * self.count))
        sets = np.zeros((size, 1 + self.count, self.dim + entries))
        head[:, 1] = -2 * REACH
        sets[:, 1:, self.dim :] = rng.normal(size=(size, self.count, entries))
        return head, sets

    def wishart(self, rng: np.random.Generator, size: int) -> Floats:
        """Return what anyone would try first."""
        return _joined(*self._drawn(rng, size))

    def related(self, rng: np.random.Generator, size: int) -> Floats:
        """Return operators at any scale, distance and grading. The first half share those."""
        (head, sets), k, d = self._drawn(rng, size), self.count, self.dim
        regimes = rng.random((size, 4))
        regimes[: size // 2] = regimes[0]
        scale, closeness, grading, together = regimes.T[..., None]
        is_near = (together < 0.7) | (rng.random((size, k)) < 0.5)
        background, distances = rng.uniform(-5, -0.5, (size, 1)), (0.4 - 3 * closeness**2) * is_near
        head = np.hstack(
            [
                log_scale(scale),
                background * _DECADE,
                distances * _DECADE,
                rng.normal(size=(size, k)),
            ]
        )
        sets *= 10 ** rng.uniform(-1.5, 0, (size, 1, 1))
        sets[:, 0] = rng.normal(size=sets[:, 0].shape)
        sets[:, 0, :d] *= np.maximum(4 * grading - 2, 0)
        sets[..., d:] /= d**0.5
        return _joined(head, sets)

    def graded(self, rng: np.random.Generator, size: int, are_opposed: bool) -> Floats:
        """Return unrelated, ill-conditioned operators. The first half share their scales and Γ.

        In opposed operators, the modes that are bright in one are faint in the next.
        """
        (head, sets), k, d = self._drawn(rng, size), self.count, self.dim
        scales = log_scale(rng.random((size, k)))
        head[:, -k:] = np.where(rng.random((size, 1)) < 0.5, scales, scales[:, :1])
        gradings = rng.normal(size=(size, k, d)) * rng.uniform(1, 4, (size, 1, 1))
        sets[:, 1:, :d] = (
            gradings[:, :1] * (-1) ** np.arange(k)[:, None] if are_opposed else gradings
        )
        head[: size // 2], sets[: size // 2, :, :d] = head[0], sets[0, :, :d]
        return _joined(head, sets)

    def arguments(self, points: Floats) -> Array:
        """Return the operators at each point, in an array (points, count, dim, dim)."""
        n, k, d = len(points), self.count, self.dim
        log_s, log_rho, log_c, t, sets = np.split(
            points[..., None, None], np.cumsum([1, 1, k, k]), 1
        )
        c, sets = np.exp(np.clip(log_c, -4 * _DECADE, 1)), sets.reshape(n, 1 + k, -1)
        factors = sets[..., d:].copy().view(complex if self.kind == "complex" else float)
        shared, own = np.split(factors.reshape(n, 1 + k, d, -1), [1], axis=1)
        F = shared + c * (shared @ own[:, :, : self.rank] if self.shares_span else own)
        Z = F @ adjoint(F) + np.exp(np.minimum(log_rho, 0)) * np.eye(d) * (not self.is_singular)
        if self.kind == "diagonal":
            Z *= np.eye(d) * ((own[..., :1] > 0) | (not self.is_singular))
        log_gamma = sets[:, :1, :d, None] + c * sets[:, 1:, :d, None]
        gamma = np.exp(np.maximum(log_gamma - log_gamma.max(axis=2, keepdims=True), -10))
        Z = hermitian_part(Z * gamma * gamma.mT) * np.exp(np.clip(log_s + c * t, -REACH, REACH))
        largest = np.abs(Z).max(axis=(1, 2, 3), keepdims=True)
        return Z + np.maximum(self.floor * largest, _FAINTEST) * np.eye(d) * (not self.is_singular)


def _joined(head: Floats, sets: Floats) -> Floats:
    return np.hstack([head, sets.reshape(len(sets), -1)])
