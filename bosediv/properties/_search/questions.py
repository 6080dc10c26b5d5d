"""What a search is asked, where it looks, and what it finds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, collected_caveats
from ..._core.inputs import numeric_array
from ..._core.types import Array, Floats, Inequality, Operator
from .surrogates import Evaluation, estimated

Move = Callable[[Array], Iterator[Array]]  # it proposes changes of some arguments
_LOG_RANGE = 800  # more than the logarithm of any double, in modulus


class Sides(NamedTuple):
    """A claim's values at several points. They are NaN where it gave none that can be trusted."""

    left: Floats
    right: Floats
    terms: Floats  # the total size of the divergences and entropies that went into them
    obstacle: Exception | None = None  # the first cause of a NaN
    slow_calls: int = 0  # that no surrogate could answer
    error: float = 0.0  # of left − right at the first point, as far as it is known beforehand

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


class Parametrisation(Protocol):
    """The arguments of a claim, as a smooth function of a real vector."""

    @property
    def strides(self) -> Floats:
        """The length of a step in each leading coordinate, along all of which a climb moves."""

    def arguments(self, points: Floats) -> Array:
        """Return the arguments at each row of `points`, in an array (points, arguments, ...)."""


class Sample(NamedTuple):
    """Random points of one family."""

    family: Parametrisation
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

    def moves(self) -> Iterator[Move]:
        """Yield the changes by which a witness may be simplified."""

    def length(self, arguments: Array) -> float:
        """Return about how much there is to read in the printed arguments."""

    def admits(self, arguments: Array, original: Array) -> bool:
        """Tell whether these may take the place of the original witness."""


@dataclass(frozen=True)
class Question:
    """Whether a claim, left ≤ right, fails anywhere in a space."""

    claim: Inequality
    space: Space

    @np.errstate(all="ignore")
    def sides(self, points: Array, *, carefully: bool = False) -> Sides:
        """Evaluate at each tuple of arguments in an array; with surrogates if not careful."""
        values, obstacle, slow_calls = np.full((3, len(points)), np.nan), None, 0
        for i, point in enumerate(points):
            try:
                with collected_caveats() as caveats:
                    arguments = self.space.objects(point)
                    if carefully:
                        found = Evaluation(self.claim(*arguments), 0.0, 0)
                    else:
                        found = estimated(self.claim, arguments)
                slow_calls += found.slow_calls
                if caveats:
                    raise ValueError(f"the claim rests on an inaccurate value: {caveats[0]}")
                values[:, i] = *_two_numbers(found.result), found.terms
            except (ValueError, ArithmeticError) as error:
                obstacle = obstacle or error
        left, right, terms = values
        return Sides(left, right, terms, obstacle, slow_calls)


def _two_numbers(result: object) -> tuple[float, float]:
    if not isinstance(result, tuple | list) or len(result) != 2:
        found = f"{len(result)} values" if isinstance(result, tuple | list) else repr(result)
        raise TypeError(f"claim must return (left, right), meaning left ≤ right; got {found}")
    sides = []
    for name, side in zip(("left", "right"), result, strict=True):
        if not isinstance(side, float | complex):
            array = numeric_array(side, f"the {name} side of the claim")
            if array.size != 1:
                raise TypeError(
                    f"the {name} side of the claim must be one number, got the shape {array.shape}"
                )
            side = array.item()
        sides.append(complex(side))
    left, right = sides
    if math.isnan(abs(left) + abs(right)):
        raise ValueError(f"the claim gave NaN: its sides are {result[0]} and {result[1]}")
    # A trace that is real in theory has an imaginary part of round-off.
    if abs(left.imag) + abs(right.imag) > WARNING_THRESHOLD * (abs(left) + abs(right)):
        raise ValueError(f"the sides of the claim must be real, got {left} and {right}")
    return left.real, right.real
