"""Checks that arguments are written in the same basis, where their objects say which basis it is.

Arrays are combined by position. So labels (pandas, xarray) or tensor factors (QuTiP, Qiskit) that
contradict the positions are refused. An object without them agrees with every other.
"""

import itertools
import math
import operator
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .foreign import NUMBER_TYPES, is_instance, is_list

_UNLABELLED = NUMBER_TYPES | {np.ndarray, type(None)}

Labels = tuple[str, ...]


def require_aligned(**values: Any) -> None:
    """Refuse arguments whose own labels or tensor factors say that their bases differ.

    Parameters
    ----------
    **values
        The arguments, under the names that an error message gives them.
    """
    if _UNLABELLED.issuperset(map(type, values.values())):
        return
    factorings: dict[tuple[int, ...], str] = {}
    axes: dict[Labels, str] = {}
    for name, value in values.items():
        for item in _objects(value):
            for factors in _tensor_factors(item):
                factorings.setdefault(tuple(factors), name)
            for axis, labels in _labelled_axes(item):
                axes.setdefault(tuple(map(str, labels)), f"the {axis} of {name}")
    _require_same_factors(factorings)
    require_same_order(axes, "reorder one with .loc, or with .sel or .transpose in xarray")


def _objects(value: Any) -> Iterator[Any]:
    """Yield what nested lists hold, apart from rows of plain numbers and arrays."""
    if not is_list(value):
        yield value
    elif not _UNLABELLED.issuperset(map(type, value)):
        for item in value:
            yield from _objects(item)


def _tensor_factors(item: Any) -> list[Any]:
    """Return the dimensions of the subsystems of each side, in the order of Kronecker products."""
    if isinstance(dims := getattr(item, "dims", None), list):
        # A superoperator has nested lists. It is refused when it is converted.
        return [factors for factors in dims if not isinstance(factors[0], list)]
    # Qiskit lists the last factor first.
    if is_instance(item, "qiskit.quantum_info", "Statevector", "DensityMatrix"):
        return [item.dims()[::-1]]
    if is_instance(item, "qiskit.quantum_info", "Operator"):
        return [item.output_dims()[::-1], item.input_dims()[::-1]]
    return []


def _labelled_axes(item: Any) -> Iterable[tuple[str, Any]]:
    if is_instance(item, "pandas", "DataFrame", "Series"):
        return zip(("rows", "columns"), item.axes, strict=False)
    if is_instance(item, "xarray", "DataArray"):
        indexed = [(f"axis {dim!r}", item.indexes[dim]) for dim in item.dims if dim in item.indexes]
        return [("dimensions", item.dims), *indexed]
    return []


def _require_same_factors(factorings: dict[tuple[int, ...], str]) -> None:
    for first, second in itertools.combinations(factorings, 2):
        # [6] and [2, 3] agree, as do [4, 2] and [2, 2, 2]: one only cuts the space more finely.
        cuts, others = ({1, *itertools.accumulate(f, operator.mul)} for f in (first, second))
        if math.prod(first) == math.prod(second) and not (cuts <= others or others <= cuts):
            raise ValueError(
                f"{factorings[first]} has the dims {list(first)} and {factorings[second]} has "
                f"{list(second)}, so their bases differ; reorder one, as with Qobj.permute"
            )


def require_same_order(axes: dict[Labels, str], advice: str) -> None:
    """Refuse lists of labels that contradict each other. `axes` says whose each list is."""
    for first, second in itertools.combinations(axes, 2):
        if conflict := _conflict(first, second):
            raise ValueError(
                f"{axes[first]} and {axes[second]} have their labels in different orders "
                f"({conflict[0]!r} against {conflict[1]!r}); {advice}"
            )


def _conflict(first: Labels, second: Labels) -> tuple[str, str] | None:
    """Return two labels that claim the same place, if there are any."""
    shared = set(first) & set(second)
    in_order = ([label for label in axis if label in shared] for axis in (first, second))
    for mine, theirs in zip(*in_order, strict=False):
        if mine != theirs:
            return mine, theirs
    # In lists of one length a name must also keep its position. A numeral need not, because one
    # list may count from 0 and the other from 1.
    if len(first) == len(second):
        for mine, theirs in zip(first, second, strict=True):
            if mine != theirs and mine in shared and any(map(str.isalpha, mine)):
                return mine, theirs
    return None
