"""Arrays from the objects of other libraries, and checks that their bases agree."""

import itertools
import math
import operator
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .accuracy import warn
from .checks import numeric_array
from .matrices import EPS
from .types import Array, Operator

# A dense operator of this size takes 2 GiB, or twice that if complex, and several are needed.
MOST_MODES = 2**14


def precision(array: Array) -> float:
    """Return ε of the array's type; anything finer than double is judged as double."""
    return max(EPS, float(np.finfo(array.dtype).eps)) if array.dtype.kind in "fc" else EPS


def require_room(modes: int, what: str) -> None:
    """Refuse to build a dense matrix of more than `MOST_MODES` rows."""
    if modes > MOST_MODES:
        raise ValueError(
            f"{what} would be a dense matrix of {modes:,} modes; the limit is {MOST_MODES:,}"
        )


def diagonal_matrix(entries: Array, name: str) -> Array:
    require_room(entries.size, name)
    return np.diag(entries.ravel())


# These tests import nothing: an object can come only from a library that is already loaded.
def is_qobj(value: object) -> bool:
    return (qutip := sys.modules.get("qutip")) is not None and isinstance(value, qutip.Qobj)


def is_sparse(value: object) -> bool:
    return (sparse := sys.modules.get("scipy.sparse")) is not None and sparse.issparse(value)


def _is_labelled(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_ket(value: Any, name: str) -> bool:
    """Tell whether a Qobj stands for its projector. QuTiP calls a 1 × 1 operator a ket too."""
    if value.issuper or value.isoperket or value.isoperbra:
        raise TypeError(f"{name} must be an operator or a ket, got a Qobj of type {value.type}")
    return bool(value.isket or value.isbra) and value.shape != (1, 1)


def dense(value: Operator, name: str) -> Array:
    """Return `value` as a numeric array of any shape. A ket becomes its projector."""
    if type(value) is np.ndarray and value.dtype.kind in "fc":
        return value
    if is_sparse(value):
        require_room(max(value.shape[1:], default=0), name)
        return value.toarray()
    if is_qobj(value):
        require_room(max(value.shape), name)
        array = value.full()
        if is_ket(value, name):
            ket = array.ravel() if value.isket else array.ravel().conj()
            array = np.outer(ket, ket.conj())
        return array if array.imag.any() else array.real
    # NumPy would read a matrix of mpmath, which has `cols`, as one long row.
    if (isinstance(value, np.ndarray) and value.dtype == object) or hasattr(type(value), "cols"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        if any(is_qobj(item) or is_sparse(item) for item in _objects(value)):
            value = [dense(item, f"{name}[{i}]") for i, item in enumerate(value)]
        kinds = {
            item.dtype: item for item in value if isinstance(item, np.ndarray) and item.ndim > 1
        }
        if len({precision(item) for item in kinds.values()}) > 1:
            warn(
                f"{name} mixes single and double precision, and all of it is judged as double: "
                "a singular matrix in single precision will not be seen as singular"
            )
    return numeric_array(value, name)


def _objects(value: object) -> Iterator[Any]:
    """Yield what nested lists hold, without a walk through rows of numbers."""
    if not isinstance(value, list | tuple):
        yield value
    elif value and not isinstance(value[0], int | float | complex):
        for item in value:
            yield from _objects(item)


def require_aligned(**values: Operator) -> None:
    """Refuse operators whose own labels or tensor factors say that their bases differ."""
    factorings: dict[tuple[int, ...], str] = {}
    orders: dict[tuple[Any, ...], str] = {}
    for name, value in values.items():
        for item in () if type(value) is np.ndarray else _objects(value):
            if isinstance(dims := getattr(item, "dims", None), list):
                for factors in dims:
                    if not isinstance(factors[0], list):  # a superoperator is refused later
                        factorings.setdefault(tuple(factors), name)
            elif _is_labelled(item):
                for kind, labels in zip(("rows", "columns"), item.axes, strict=False):
                    orders.setdefault(tuple(labels), f"the {kind} of {name}")
    for first, second in itertools.combinations(factorings, 2):
        # [6] and [2, 3] agree, as do [4, 2] and [2, 2, 2]: one only cuts the space more finely.
        cuts, others = ({1, *itertools.accumulate(f, operator.mul)} for f in (first, second))
        if math.prod(first) == math.prod(second) and not (cuts <= others or others <= cuts):
            raise ValueError(
                f"{factorings[first]} has the dims {list(first)} and {factorings[second]} has "
                f"{list(second)}, so their bases differ; reorder one with Qobj.permute"
            )
    for labels, others_ in itertools.combinations(orders, 2):
        shared = set(labels) & set(others_)
        in_order = ([label for label in axis if label in shared] for axis in (labels, others_))
        for mine, theirs in zip(*in_order, strict=False):
            if mine != theirs:
                raise ValueError(
                    f"{orders[labels]} and {orders[others_]} have their labels in different "
                    f"orders ({mine!r} against {theirs!r}); reorder one with .loc"
                )


def is_plain_diagonal(array: object) -> bool:
    """Tell whether `array` lists valid occupations, so that no d × d matrix need be built."""
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.size == 0:
        return False
    return array.dtype.kind != "c" and array.min() >= 0 and float(array.max()) < math.inf
