"""What the circuits need to know about an operator besides its matrix."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from bosediv import toolkit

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
    toolkit.require_aligned(**operators)
    spaces = [
        factors
        for value in operators.values()
        if isinstance(dims := getattr(value, "dims", None), list)
        for factors in dims
        if math.prod(factors) > 1  # not the trivial side of a ket
    ]
    return (
        list(max(spaces, key=lambda factors: sum(size > 1 for size in factors))) if spaces else None
    )
