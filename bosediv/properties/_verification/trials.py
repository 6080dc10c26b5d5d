"""The parts from which `verify` builds a claim: one random trial that returns its margin.

A margin is relative. An identity returns minus its discrepancy, an inequality its gap, and a
counterexample the amount by which the supposed property fails. To add claims, list them in a module
as `STATEMENTS`, and give that list a line in `verify.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._core.linalg.spectra import from_spectrum
from ..._core.types import Array, Floats

IDENTITY, INEQUALITY, STRICT = -1e-10, -1e-12, 1e-9  # the usual thresholds

Divergence = Callable[[Array, Array], float | Floats]


def ginibre(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """Return a matrix of independent complex normal entries of unit variance."""
    return rng.normal(scale=0.5**0.5, size=(rows, 2 * columns)).view(complex)


def unitary(rng: np.random.Generator, dim: int) -> Array:
    """Return a unitary drawn from the Haar measure."""
    Q, R = np.linalg.qr(ginibre(rng, dim, dim))
    return Q * (R.diagonal() / np.abs(R.diagonal()))


@dataclass(frozen=True)
class Trial:
    """Random operators of one size, and the divergence under test."""

    rng: np.random.Generator
    dim: int
    divergence: Divergence

    def D(self, X: Array | float, Y: Array | float) -> float:
        return float(self.divergence(np.atleast_2d(X), np.atleast_2d(Y)))

    def decades(self, low: float, high: float) -> float:
        return 10 ** self.rng.uniform(low, high)

    def positive(self, scale: float = 1.0) -> Array:
        return from_spectrum(
            scale * self.rng.uniform(0.2, 2, self.dim), unitary(self.rng, self.dim)
        )

    def pair(self) -> tuple[Array, Array]:
        """Return two operators of comparable size, between faint and bright, never close."""
        scale = self.decades(-1.5, 1.5)
        X, Y = self.positive(scale), self.positive(scale)
        apart = self.rng.choice([0.4, 2.5])
        return X * apart * np.trace(Y).real / np.trace(X).real, Y


def agreement(found: float, expected: float) -> float:
    return -abs(found - expected) / (abs(expected) or 1.0)


def relative_gap(smaller: float, larger: float) -> float:
    return (larger - smaller) / (max(abs(larger), abs(smaller)) or 1.0)


class Refutation(NamedTuple):
    """A counterexample. If it has a `claim`, that must be proved to give left > right."""

    margin: float
    text: str
    claim: Callable[..., Any] | None = None
    operators: tuple[Array, ...] = ()


class Statement(NamedTuple):
    name: str
    trial: Callable[[Trial], float | Refutation]
    threshold: float  # the least margin that passes
