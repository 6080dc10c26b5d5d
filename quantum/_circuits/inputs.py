"""What the circuits need to know about an operator besides its matrix."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def require_dimension(found: int, name: str, expected: int, other: str) -> None:
    """Raise unless the operators called ``name`` and ``other`` act on the same space."""
    if found != expected:
        raise ValueError(f"{name} has dimension {found}, but {other} has dimension {expected}")


def require_same_basis(operators: Mapping[str, Any]) -> list[int] | None:
    """Raise if the labels or ``dims`` of checked operators conflict; return the finest ``dims``.

    One list may group neighbouring factors of another, as [4, 2] does of [2, 2, 2], since the
    basis is then in the same order. A plain array has no factors and agrees with everything.
    """
    _require_same_order(operators)
    spaces = [
        (name, factors)
        for name, value in operators.items()
        if isinstance(dims := getattr(value, "dims", None), list)
        for factors in dims
        if math.prod(factors) > 1  # not the trivial side of a ket
    ]
    distinct = {tuple(factors): name for name, factors in reversed(spaces)}
    for (second, other), (first, name) in itertools.combinations(distinct.items(), 2):
        if not (_cuts(first) <= _cuts(second) or _cuts(second) <= _cuts(first)):
            raise ValueError(
                f"{name} has the dims {list(first)} and {other} has {list(second)}, so their "
                "bases differ; reorder one with Qobj.permute"
            )
    return list(max(distinct, key=lambda factors: len(_cuts(factors)))) if distinct else None


def _require_same_order(operators: Mapping[str, Any]) -> None:
    """Raise if two pandas objects have the labels that they share in different orders."""
    axes = [(name, axis) for name, X in operators.items() for axis in getattr(X, "axes", ())]
    for (name, first), (other, second) in itertools.combinations(axes, 2):
        if [a for a in first if a in second] != [a for a in second if a in first]:
            raise ValueError(
                f"{name} and {other} have their labels in different orders; reorder one with .loc"
            )


def _cuts(factors: tuple[int, ...]) -> set[int]:
    return {1, *itertools.accumulate(factors, operator.mul)}
