"""The table of the divergences. Functions, studies, plots and commands all read it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.inputs import numeric_array, one_of, real_number
from .._core.matrices import element_name
from .._core.types import Array, Floats
from .formulas import cumulants, exact, largest, petz, sandwiched
from .formulas.exact import ExactPair
from .formulas.pair import Pair


class Quantity(NamedTuple):
    """A function of two states, from formulas that are non-negative and add over modes."""

    label: str
    rounded: Callable[[Pair, Floats], Floats]  # its formula in doubles
    exact: Callable[[ExactPair, float], Any]  # and in multiprecision
    order: float | Floats = 1.0  # α or s; an array has one for each pair
    outside: float | None = math.inf  # its value outside the support, unless the formula gives it
    cancels: bool = True  # whether the formula can lose digits that the pair has
    unit: str = "nats"
    obeys_data_processing: bool = True
    is_similarity: bool = False  # whether it is exp(−formula), which channels can only raise
    is_maximised: bool = False  # whether it is the formula's largest value over the order
    # Tells the pairs on which the least change could make it infinite, though they are inside.
    is_marginal: Callable[[Pair], Array] | None = None

    @property
    def name(self) -> str:
        return f"the {self.label}"


class Orders(NamedTuple):
    """The Rényi divergences of an array of orders."""

    quantities: list[Quantity]
    places: Array  # for each order, its quantity
    cancels: bool = True

    @property
    def name(self) -> str:
        return self.quantities[0].name


RELATIVE_ENTROPY = Quantity(
    "relative entropy", cumulants.relative_entropy, exact.relative_entropy, cancels=False
)
VARIANCE = Quantity(
    "relative entropy variance",
    cumulants.variance,
    exact.variance,
    unit="nats²",
    obeys_data_processing=False,
)
CHERNOFF = Quantity(
    "Chernoff exponent", petz.exponent, exact.exponent, 0.5, None, is_maximised=True
)
FIDELITY = Quantity(
    "fidelity", sandwiched.divergence, exact.sandwiched, 0.5, None, unit="", is_similarity=True
)


def renyi(alpha: object, kind: object = "sandwiched") -> Quantity | Orders:
    """Check the order, or an array of them, and the kind, and return that Rényi divergence."""
    is_petz = one_of(kind, "kind", ("sandwiched", "petz")) == "petz"
    orders = numeric_array(alpha, "alpha")
    if orders.size == 0:
        raise ValueError(f"alpha is empty: its shape is {orders.shape}")
    if not orders.ndim:
        return _renyi(orders.item(), "alpha", is_petz)
    distinct, first, places = np.unique(orders, return_index=True, return_inverse=True)
    names = (element_name("alpha", orders.shape, i) for i in first)
    quantities = [_renyi(*z, is_petz) for z in zip(distinct.tolist(), names, strict=True)]
    return Orders(quantities, places.reshape(orders.shape))


def _renyi(alpha: Any, name: str, is_petz: bool) -> Quantity:
    label = "Rényi divergence"
    if not (type(alpha) is float and alpha > 0):
        alpha = real_number(alpha, name, **{"at_least" if is_petz else "above": 0})
    if alpha == 1:
        return RELATIVE_ENTROPY._replace(label=label)
    formulas: Any
    if alpha == math.inf:
        formulas = (
            (largest.petz, exact.largest_petz)
            if is_petz
            else (largest.sandwiched, exact.largest_sandwiched)
        )
    elif is_petz:
        formulas = petz.divergence, exact.petz
    else:
        formulas = sandwiched.divergence, exact.sandwiched
    is_monotone = alpha <= 2 if is_petz else alpha >= 0.5
    outside = math.inf if alpha > 1 else None
    found = Quantity(label, formulas[0], formulas[1], alpha, outside, True, "nats", is_monotone)
    return found._replace(is_marginal=largest.is_marginal) if alpha == math.inf else found


# By the name of the public function, whose options the entry takes.
QUANTITIES: dict[str, Callable[..., Quantity | Orders]] = {
    "relative_entropy": lambda: RELATIVE_ENTROPY,
    "renyi_divergence": renyi,
    "fidelity": lambda: FIDELITY,
    "chernoff": lambda: CHERNOFF,
    "relative_entropy_variance": lambda: VARIANCE,
}
UNITS = {
    z.label: z.unit
    for z in (RELATIVE_ENTROPY, VARIANCE, CHERNOFF, FIDELITY, _renyi(2.0, "", False))
}
