"""One pair in multiprecision, at whichever precision a quantity needs."""

import math
from abc import ABC, abstractmethod
from functools import partial

from ..._core.accuracy import Cause
from ..._core.precision import Difficulty, Multiprecision, Task, attempt
from ..._core.precision.refinement import note_zero_if
from ..._core.types import Array
from ..formulas.cumulants import is_relative_entropy
from ..formulas.exact_pair import ExactPair
from ..table import Quantity


class PrecisePair(ABC):
    """A method that takes an arithmetic runs under its working precision."""

    arithmetic: Multiprecision  # in which the last quantity settled
    purity = False, False  # whether each state is pure where the two differ

    def __init__(self, difficulty: Difficulty) -> None:
        self.difficulty = difficulty

    @abstractmethod
    def value(self, quantity: Quantity, arithmetic: Multiprecision) -> float: ...

    def task(self, quantity: Quantity) -> Task:
        return Task(partial(self.value, quantity), self.difficulty)

    def quick_value(self, quantity: Quantity) -> float:
        """Evaluate once, at the precision that sufficed for a neighbouring order."""
        return float(attempt(partial(self.value, quantity), self.arithmetic))

    def caveat(self, quantity: Quantity, value: float) -> Cause | None:
        """Name the cause, if the rounding of the inputs decides a result that has settled."""
        return None


class PreciseModes(PrecisePair):
    """Two operators or two states, decomposed into their normal modes."""

    def __init__(self, difficulty: Difficulty) -> None:
        super().__init__(difficulty)
        self._blocks: list[ExactPair] = []  # at the latest precision

    @abstractmethod
    def decomposed(self, arithmetic: Multiprecision) -> list[ExactPair]:
        """Return the independent blocks that differ."""

    @abstractmethod
    def is_inside(self, arithmetic: Multiprecision) -> bool:
        """Tell whether the first state lies in the support of the second."""

    def value(self, quantity: Quantity, arithmetic: Multiprecision) -> float:
        self._blocks = blocks = self.decomposed(arithmetic)
        order = float(quantity.order)
        self.purity = all(b.x[-1] == 0 for b in blocks), all(b.y[-1] == 0 for b in blocks)
        if quantity.needs_support:
            if not self.is_inside(arithmetic):
                return math.inf
            # Being inside rests on a leak of zero, and a high power magnifies the least overlap.
            note_zero_if(any(b.y[0] == 0 or (order > 1 and b.has_zero_entries) for b in blocks))
            blocks = [block.within_support for block in blocks if block.y[-1] > 0]
        terms = [quantity.in_multiprecision(block, order) for block in blocks]
        if special := [term for term in terms if isinstance(term, float)]:  # ∞ or NaN
            return sum(special)
        total = float(sum(terms))
        return math.nan if math.isinf(total) else total

    def task(self, quantity: Quantity) -> Task:
        task, order = super().task(quantity), float(quantity.order)
        if 0 < order < 1:  # the formulas divide by it
            growth = self.difficulty.growth - math.log2(order)
            return task._replace(difficulty=self.difficulty._replace(growth=growth))
        return task._replace(condition=self._condition) if is_relative_entropy(quantity) else task

    def _condition(self, value: Array) -> float:
        """The relative entropy is linear in the photons, and its energies change as 1/y."""
        if not 0 < value < math.inf:
            return math.inf
        y = [float(photons) for block in self._blocks for photons in block.y]
        return (1 + len(y) / float(value)) / max(min(*y, 1), 5e-324)
