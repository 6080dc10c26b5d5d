"""One pair in multiprecision, at whichever precision a quantity needs."""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from ..._core.accuracy import Cause
from ..._core.precision import Difficulty, attempt, settled
from ..._core.types import Array
from ..formulas.exact import ExactPair
from ..table import Quantity


class Promoted(ABC):
    """All methods that take `bits` run under that working precision."""

    def __init__(self, difficulty: Difficulty) -> None:
        self.difficulty = difficulty
        self._known: dict[int, tuple[list[ExactPair], bool]] = {}
        self._bits = difficulty.first_bits  # at which the last quantity settled

    @abstractmethod
    def decomposed(self, bits: int) -> tuple[list[ExactPair], bool]:
        """Return the independent blocks that differ, and whether a zero was seen on the way."""

    @abstractmethod
    def is_inside(self, bits: int) -> bool:
        """Tell whether the first state lies in the support of the second."""

    def caveat(self, bits: int, value: float) -> int | None:
        """Name the cause if the rounding of the inputs decides a result within the support."""
        return None

    def blocks(self, bits: int) -> list[ExactPair]:
        if bits not in self._known:
            self._known[bits] = self.decomposed(bits)
        return self._known[bits][0]

    @property
    def purity(self) -> tuple[bool, bool]:
        """Whether each state is pure where the two differ, at the last precision."""
        if self._bits not in self._known:
            return False, False
        blocks = self._known[self._bits][0]
        return all(z.x[-1] == 0 for z in blocks), all(z.y[-1] == 0 for z in blocks)

    def evaluate(self, quantity: Quantity) -> tuple[float, float, int] | None:
        """Return the value, its error and the cause of that, or None if it does not settle."""
        order, difficulty = float(quantity.order), self.difficulty
        if 0 < order < 1:  # the formulas divide by it
            difficulty = difficulty._replace(growth=difficulty.growth - math.log2(order))
        found = settled(
            partial(self._value, quantity), difficulty, partial(self._condition, quantity)
        )
        if found is None:
            return None
        value, self._bits = max(float(found.value), 0.0), found.bits

        def cause(bits: int) -> tuple[Any, bool]:
            is_due = quantity.outside is not None and self.is_inside(bits)
            return self.caveat(bits, value) if is_due else None, False

        if (blamed := attempt(cause, found.bits)[0].item()) is None:
            return value, 0.0, Cause.RANGE
        return None if np.isnan(blamed) else (value, math.inf, blamed)

    def _condition(self, quantity: Quantity, bits: int, value: Array) -> float:
        """The relative entropy is linear in the photons, and its energies change as 1/y."""
        if quantity.cancels or not 0 < value < math.inf:
            return math.inf
        y = [float(z) for block in self._known[bits][0] for z in block.y]
        return (1 + len(y) / float(value)) / max(min(*y, 1), 5e-324)

    def value(self, quantity: Quantity) -> float:
        """Evaluate once, at the precision that sufficed for a neighbouring quantity."""
        return float(attempt(partial(self._value, quantity), self._bits)[0])

    def _value(self, quantity: Quantity, bits: int) -> tuple[float, bool]:
        blocks, order = self.blocks(bits), float(quantity.order)
        saw_zero = self._known[bits][1]
        if quantity.outside is not None:
            if not self.is_inside(bits):
                return quantity.outside, saw_zero
            # Being inside rests on a leak of zero, and a high power magnifies the least overlap.
            saw_zero |= any(z.y[0] == 0 or (order > 1 and z.has_zero_entries) for z in blocks)
            blocks = [z.within_support for z in blocks if z.y[-1] > 0]
        terms = [quantity.exact(block, order) for block in blocks]
        if special := [term for term in terms if isinstance(term, float)]:  # ∞ or NaN
            return sum(special), saw_zero
        total = float(sum(terms))
        return math.nan if math.isinf(total) else total, saw_zero
