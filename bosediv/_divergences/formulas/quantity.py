"""What a divergence says of itself. Nothing about it is said anywhere else.

It needs only a label and its two formulas. Every other declaration has the default that cannot give
a wrong number, and the contract tests hold each to the formulas.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.matrices import EPS
from ..._core.types import Array, BigFloat, Floats
from .exact_pair import ExactPair
from .normal_pair import NormalPair
from .pair import Pair

_FORMULA_ERROR = 512 * EPS  # the formulas let their sums cancel by two digits
# The orders for which `bound_for_powers` has been checked against multiprecision.
_BOUNDED_ORDERS = 0.25, 4.0


class Quantity(NamedTuple):
    """A function of two states, from formulas that are non-negative and add over modes."""

    label: str
    in_doubles: Callable[[Pair, Floats], Floats]  # each formula also takes the order
    in_multiprecision: Callable[[ExactPair, float], BigFloat]
    # What the variances and the means of two normal distributions add to it, coordinate by
    # coordinate. Without this formula, a measurement is refused.
    of_outcomes: Callable[[NormalPair, Floats], tuple[Floats, Floats]] | None = None
    # An a priori bound on the relative error of `in_doubles`, given the pairs, the order, the
    # values and the error that they inherit. Where it is ∞, perturbed copies estimate the error.
    # Declare one only for a formula that does not cancel for close, faint or pure pairs. Without
    # it, doubles are never trusted.
    error_bound: Callable[[Pair, Floats, Floats, Floats], Floats] | None = None
    order: float | Floats = 1.0  # α or s; an array has one for each pair
    needs_support: bool = False  # whether it is ∞ outside the support, and its formulas hold inside
    obeys_data_processing: bool = False
    unit: str = "nats"
    is_similarity: bool = False  # whether it is exp(−formula), which channels can only raise
    is_maximised: bool = False  # whether it is the formula's largest value over the order
    # Tells the pairs on which the least change could make it infinite, though they are inside.
    is_marginal: Callable[[Pair], Array] | None = None

    @property
    def name(self) -> str:
        return f"the {self.label}"

    def at(self, places: Array | int) -> "Quantity":
        """Keep the orders of some pairs, if each has its own."""
        is_shared = not isinstance(self.order, np.ndarray)
        return self if is_shared else self._replace(order=np.asarray(self.order)[places])


def bound_for_powers(pair: Pair, order: Floats, value: Floats, inherited: Floats) -> Floats:
    """Bound the error of a formula that raises occupations to a power, and so loses faint ones."""
    both = np.concatenate([pair.x, pair.y], axis=1)
    # Below α = 1 and beside a pure state, pure modes are exact zeros that nothing mixes in.
    has_pure_state = (pair.x.max(axis=1) == 0) | (pair.y.max(axis=1) == 0)
    is_exact = (has_pure_state & (order < 1))[:, None] & (both == 0)
    condition = (both.max(axis=1) + 1) / np.where(is_exact, 1, both).min(axis=1)
    power = np.maximum(np.maximum(1 / order, order - 1), 1)
    share = inherited + _FORMULA_ERROR + 32 * EPS * condition**power
    # Above α = 1 the trace Q is near a divergence, and ill conditioned, only if it is large.
    share *= np.maximum(order, 1) * np.exp(2 * np.maximum(order - 1, 0) * value)
    return np.where((_BOUNDED_ORDERS[0] <= order) & (order <= _BOUNDED_ORDERS[1]), share, np.inf)
