"""What a search is asked, where it looks, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..._core.types import Array, Floats, Inequality, Operator

if TYPE_CHECKING:
    from ..._proofs.proof import Outcome

_LOG_RANGE = 800  # more than the logarithm of any double, in modulus


class Sides(NamedTuple):
    """A claim's values at several points. They are NaN where it gave none that can be trusted."""

    left: Floats
    right: Floats
    terms: Floats  # the total size of the divergences and entropies that went into them
    error: Floats  # of left − right, as far as it is known beforehand
    obstacle: Exception | None = None  # the first cause of a NaN
    slow_calls: int = 0  # that no surrogate could answer

    @np.errstate(all="ignore")
    def margin(self) -> Floats:
        """Return left − right relative to their sizes, between −1 and 1.

        Against a bare zero that would be only a sign, and the size of the terms is added. Where
        that too is unknown, the margin follows the logarithm of the other side, so that a climb
        is drawn to its sign changes at any scale.
        """
        left, right = self.left, self.right
        gap, is_bare = left - right, (left == 0) | (right == 0)
        size = np.abs(left) + np.abs(right) + np.where(is_bare, self.terms, 0)
        logarithmic = np.sign(gap) * (np.log(np.abs(gap)) + _LOG_RANGE) / (2 * _LOG_RANGE)
        margin = np.where(is_bare & (self.terms == 0), logarithmic, gap / size)
        margin = np.where(np.isinf(size), np.where(left > right, 1.0, -1.0), margin)
        # Two zeros, like two infinities, show no direction in which to climb.
        margin = np.where(is_bare & (gap == 0), -1.0, margin)
        return np.where(np.isnan(left) | np.isnan(right), np.nan, margin)


class Family(Protocol):
    """The arguments of a claim, as a smooth function of a real vector."""

    @property
    def strides(self) -> Floats:
        """The length of a step in each leading coordinate, along all of which a climb moves."""

    def arguments(self, points: Floats) -> Array:
        """Return the arguments at each row of `points`, in an array (points, arguments, ...)."""


class Sample(NamedTuple):
    """Random points of one family."""

    family: Family
    points: Floats
    origins: int  # a climb starts from the best of the first so many
    budget: int  # the gradients that it may take


@dataclass(frozen=True)
class Finding:
    """Arguments that violate a claim."""

    arguments: Array
    left: float
    right: float
    error: float
    reason: str | None  # why it is not proved
    is_hopeless: bool = False  # whether that would be so for any arguments
    assumption: str | None = None  # on which the proof rests


class Space(Protocol):
    """Tuples of operators or of states. Each tuple is held in an array, and may be scaled."""

    def samples(self, index: int, rng: np.random.Generator) -> Iterator[Sample]:
        """Yield the draws of one start."""

    def objects(self, arguments: Array) -> list[Operator]:
        """Return what the claim is called with. It may write to them."""

    def prove(self, claim: Inequality, arguments: Array) -> "Outcome": ...

    def simplified(
        self, question: "Question", finding: Finding, rng: np.random.Generator
    ) -> Finding:
        """Return the simplest witness that can be reached. It is proved if `finding` was."""


class Question(Protocol):
    """An inequality left ≤ right."""

    @property
    def space(self) -> Space: ...

    def claim(self, *arguments: Operator) -> object:
        """Return both sides. The proof calls it with rigorous numbers."""

    def sides(self, points: Array, *, carefully: bool = False) -> Sides:
        """Evaluate at each tuple of arguments in an array; with surrogates if not careful."""
