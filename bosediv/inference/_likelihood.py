"""A likelihood as a sum of terms, each of which sees an affine function of the parameters."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._core.types import Array, Floats


class Affine(NamedTuple):
    """The map ``θ → offset + Σ θᵢ slopes[i]``, to vectors or matrices."""

    offset: Array
    slopes: Array

    @classmethod
    def of(cls, function: Callable[[Floats], Array], size: int) -> "Affine":
        offset = function(np.zeros(size))
        return cls(offset, np.array([function(unit) - offset for unit in np.eye(size)]))

    @classmethod
    def picking(cls, indices: Array, size: int) -> "Affine":
        return cls(np.zeros(len(indices)), np.eye(size)[:, indices])

    def __call__(self, point: Floats) -> Array:
        change = point @ self.slopes.reshape(len(point), -1)
        return self.offset + change.reshape(self.offset.shape)

    def after(self, inner: "Affine") -> "Affine":
        return Affine(self(inner.offset), np.tensordot(inner.slopes, self.slopes, 1))


class Expansion(NamedTuple):
    """A function near a point. For the deviance, −2 ln L, the Hessian is the expected one."""

    value: float
    gradient: Floats
    hessian: Floats

    def expand(self, point: Floats, directions: Floats) -> "Expansion":
        """Expand the quadratic function that this describes at another point."""
        change = self.hessian @ point
        return Expansion(
            self.value + float((self.gradient + change / 2) @ point),
            directions @ (self.gradient + change),
            directions @ self.hessian @ directions.T,
        )


class Term(Protocol):
    def expand(self, point: Floats, directions: Floats) -> Expansion:
        """Return the deviance at a point, and its derivatives along the rows of `directions`."""


Terms = list[tuple[Term, Affine]]


def composed(terms: Terms, inner: Affine) -> Terms:
    return [(term, argument.after(inner)) for term, argument in terms]


def total(parts: list[Expansion]) -> Expansion:
    return Expansion._make(map(sum, zip(*parts, strict=True)))


def deviance(terms: Terms, point: Floats) -> Expansion:
    return total([term.expand(argument(point), argument.slopes) for term, argument in terms])


def whitening(hessian: Floats) -> Floats:
    """Return directions, as rows, along which the errors are independent and of size 1."""
    scale = np.sqrt(hessian.diagonal() / 2)
    values, vectors = np.linalg.eigh(hessian / 2 / np.outer(scale, scale))
    # What round-off hides now is resolved when the new directions are whitened in their turn.
    return (vectors / np.sqrt(np.maximum(values, 1e-14))).T / scale
