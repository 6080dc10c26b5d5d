"""The table of the divergences. Functions, studies, plots and commands all read it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.inputs import numeric_array, one_of, real_number
from .._core.matrices import element_name, require_entries
from .._core.types import Array
from .formulas.cumulants import RELATIVE_ENTROPY, VARIANCE
from .formulas.largest import LARGEST_PETZ, LARGEST_SANDWICHED
from .formulas.petz import CHERNOFF, petz
from .formulas.quantity import Quantity
from .formulas.sandwiched import FIDELITY, sandwiched

__all__ = [
    "CHERNOFF",
    "FIDELITY",
    "QUANTITIES",
    "RELATIVE_ENTROPY",
    "UNITS",
    "VARIANCE",
    "Orders",
    "Quantity",
    "renyi",
]


class Orders(NamedTuple):
    """The Rényi divergences of an array of orders."""

    quantities: list[Quantity]
    places: Array  # for each order, its quantity
    name: str = "the Rényi divergence"


def renyi(alpha: object, kind: object = "sandwiched") -> Quantity | Orders:
    """Check the order, or an array of them, and the kind, and return that Rényi divergence."""
    is_petz = one_of(kind, "kind", ("sandwiched", "petz")) == "petz"
    orders = require_entries(numeric_array(alpha, "alpha"), "alpha")
    if not orders.ndim:
        return _renyi(orders.item(), "alpha", is_petz)
    distinct, first, places = np.unique(orders, return_index=True, return_inverse=True)
    names = (element_name("alpha", orders.shape, i) for i in first)
    quantities = [_renyi(*named, is_petz) for named in zip(distinct.tolist(), names, strict=True)]
    return Orders(quantities, places.reshape(orders.shape))


def _renyi(alpha: object, name: str, is_petz: bool) -> Quantity:
    if not (type(alpha) is float and alpha > 0):
        alpha = real_number(alpha, name, **{"at_least" if is_petz else "above": 0})
    if alpha == 1:
        return RELATIVE_ENTROPY._replace(label="Rényi divergence")
    if alpha == math.inf:
        return LARGEST_PETZ if is_petz else LARGEST_SANDWICHED
    return petz(alpha) if is_petz else sandwiched(alpha)


# By the name of the public function, whose options the entry takes.
QUANTITIES: dict[str, Callable[..., Quantity | Orders]] = {
    "relative_entropy": lambda: RELATIVE_ENTROPY,
    "renyi_divergence": renyi,
    "fidelity": lambda: FIDELITY,
    "chernoff": lambda: CHERNOFF,
    "relative_entropy_variance": lambda: VARIANCE,
}
UNITS = {
    quantity.label: quantity.unit
    for quantity in (RELATIVE_ENTROPY, VARIANCE, CHERNOFF, FIDELITY, LARGEST_PETZ)
}
