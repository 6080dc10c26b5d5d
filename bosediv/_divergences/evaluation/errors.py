"""The error of a quantity that was evaluated in doubles.

A well-conditioned pair has a bound that costs nothing. For any other pair the formula is evaluated
again on copies that are perturbed by their round-off, as in Monte Carlo arithmetic (Parker, Pierce
and Eggert, 2000).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, discrepancy
from ..._core.matrices import EPS
from ..._core.types import Array, Floats
from ..formulas.pair import Pair
from ..table import Quantity

NONLINEAR = 0.01  # the relative error of a normal mode beyond which first order says nothing
_FORMULA_ERROR = 512 * EPS  # the formulas let their sums cancel by two digits
_MARGIN = 3.0  # two random perturbations may both happen to move a result little
# The orders for which the a priori bound has been checked against multiprecision.
_BOUNDED_ORDERS = 0.25, 4.0


class Decided(NamedTuple):
    """Pairs, with their ranks and their supports determined."""

    pair: Pair
    is_inside: Array

    def members(self, which: Array | slice) -> "Decided":
        if isinstance(which, slice):
            return self
        return Decided(self.pair[which], self.is_inside[which])

    def values(self, quantity: Quantity) -> Floats:
        pair, order = self.pair, np.full(len(self.is_inside), quantity.order)
        if quantity.outside is None:
            return quantity.rounded(pair, order)
        found = quantity.rounded(pair.within_support(), order)
        return np.where(self.is_inside, found, quantity.outside)


def a_priori_error(
    quantity: Quantity, pair: Pair, value: Floats, occupations: Floats, distance: Floats
) -> Floats:
    """Bound the error from that of the inputs, or give ∞ where no cheap bound is known.

    `occupations` is the largest relative error of one. `distance` is the error of the states'
    difference in the Fisher metric, which moves the root of a divergence by about as much.
    """
    share = 10 * occupations + 4 * distance * (np.sqrt(value) + distance) / value
    if quantity.cancels:
        order, both = np.asarray(quantity.order), np.concatenate([pair.x, pair.y], axis=1)
        # Below α = 1 and beside a pure state, pure modes are exact zeros that nothing mixes in.
        has_pure_state = (pair.x.max(axis=1) == 0) | (pair.y.max(axis=1) == 0)
        is_exact = has_pure_state[:, None] & (both == 0) & (quantity.outside is None)
        least = np.where(is_exact, 1, both).min(axis=1)
        spread = (both.max(axis=1) + 1) / least
        # The formulas raise occupations to a power, and lose what is faint beside the brightest.
        share += _FORMULA_ERROR + 32 * EPS * spread ** np.maximum(
            np.maximum(1 / order, order - 1), 1
        )
        # Above α = 1 the trace Q is near a divergence, and ill conditioned, only if it is large.
        share *= np.maximum(order, 1) * np.exp(2 * np.maximum(order - 1, 0) * value)
        share += np.where((_BOUNDED_ORDERS[0] <= order) & (order <= _BOUNDED_ORDERS[1]), 0, np.inf)
    return np.where((value > 0) & (share < WARNING_THRESHOLD), share * value, np.inf)


def sampled_error(
    quantity: Quantity, decided: Decided, value: Floats, bounds: Callable[[], Pair]
) -> Floats:
    """Estimate the error from three perturbed copies. `bounds` gives the errors of the entries."""
    pair, error = decided.pair, np.zeros(len(value))
    widened, rng = pair.widened(bounds()), np.random.default_rng(0)
    for source, margin in ((None, 1), (rng, _MARGIN), (rng, _MARGIN)):
        moved = Decided(pair.perturbed(widened, source), decided.is_inside).values(quantity)
        error = np.maximum(error, margin * discrepancy(moved, value))
    return error
