"""The independent blocks into which exact zeros split operators, in any order of the modes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

import numpy as np

from ..accuracy import ValueWithError, side_by_side
from ..matrices import hermitian_part
from ..types import Array, Operator, Shape, Tolerance
from .conversion import dense
from .foreign import is_ket, is_qobj, is_sparse, require_room
from .labels import require_aligned
from .operators import Operators, Whole, as_operators, common_shape, require_same_size, tolerances

SMALL = 64  # up to this size, splitting sparse input costs more than it saves


def components(rows: Array, columns: Array, count: int) -> list[Array]:
    """Return the connected sets of `count` nodes: for each size, an array (sets, size)."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(count, count))
    labels = csgraph.connected_components(graph, directed=False)[1]
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))
    distinct, starts = np.unique(sizes[order], return_index=True)
    groups = np.split(order, starts[1:])
    return [nodes.reshape(-1, size) for size, nodes in zip(distinct, groups, strict=True)]


@dataclass(frozen=True)
class _Entries:
    """The non-zero entries of one operator, or of a list of them."""

    shape: Shape
    d: int
    owners: Array
    rows: Array
    columns: Array
    values: Array

    def blocks(self, modes: Array) -> Array:
        """Return the dense blocks on these sets of modes, as a stack (..., sets, size, size)."""
        places = np.full(self.d, -1)
        places[modes.ravel()] = np.arange(modes.size)
        is_in, size = places[self.rows] >= 0, modes.shape[1]
        result = np.zeros((math.prod(self.shape), modes.size, size), self.values.dtype)
        at = self.owners[is_in], places[self.rows[is_in]], places[self.columns[is_in]] % size
        np.add.at(result, at, self.values[is_in])
        return result.reshape(*self.shape, -1, size, size)


def _entries(value: Operator, name: str) -> _Entries | None:
    """List the entries of an operator that is large and not stored densely, else give None."""
    if isinstance(value, list | tuple):
        if not all(is_sparse(item) or is_qobj(item) for item in value):
            return None
        items = [item for one in value if (item := _entries(one, name))]
        if len(items) < len(value) or len({item.d for item in items}) != 1:
            return None
        owners = np.repeat(np.arange(len(items)), [len(item.rows) for item in items])
        rows, columns, values = (
            np.concatenate([getattr(item, part) for item in items])
            for part in ("rows", "columns", "values")
        )
        return _Entries((len(items),), items[0].d, owners, rows, columns, values)
    if max(value.shape, default=0) <= SMALL:
        return None
    if is_qobj(value):
        if is_ket(value, name):
            value = value.to("csr")
            require_room(value.data_as().count_nonzero(), name)
            value = value.proj()
        if type(value.data).__name__ == "Dense":
            return None
        value = value.to("csr").data_as()
        value = value if value.data.imag.any() else value.real
    if value.ndim == 1:
        values = dense(value, name)
        rows = columns = np.arange(len(values))
    elif is_sparse(value) and value.shape == (value.shape[0],) * 2:
        matrix = value.tocoo()
        rows, columns, values = matrix.row, matrix.col, matrix.data
    else:
        return None
    kept = values != 0
    owners = np.zeros(kept.sum(), int)
    return _Entries((), value.shape[0], owners, rows[kept], columns[kept], values[kept])


def unwrapped(value: Operator, name: str) -> Operator:
    """Return `value` as an array, unless it is in a form that may be sparse."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    return value if is_sparse(first) or is_qobj(first) else dense(value, name)


def split(tol: Tolerance | EllipsisType, **values: Operator) -> Iterator[list[Operators]]:
    """Convert and check one or two arguments, and yield them block by block if that saves memory.

    If all are large and sparse or diagonal, each item holds their common blocks of one size, along
    a new last axis of the stack. Otherwise the only item holds the arguments whole.
    """
    require_aligned(**values)
    values = {name: unwrapped(value, name) for name, value in values.items()}
    tols: dict[str, Any] = dict(
        zip(values, (tol, tol) if tol is ... else tolerances(tol), strict=False)
    )
    sparse = {name: found for name, value in values.items() if (found := _entries(value, name))}
    if len(sparse) < len(values):
        operators = [as_operators(value, name, tols[name]) for name, value in values.items()]
        require_same_size(**{each.name: each.d for each in operators})
        yield operators
        return
    require_same_size(**{name: entries.d for name, entries in sparse.items()})
    rows = np.concatenate([entries.rows for entries in sparse.values()])
    columns = np.concatenate([entries.columns for entries in sparse.values()])
    d = next(iter(sparse.values())).d
    groups = components(rows, columns, d)
    require_room(groups[-1].shape[1], f"the largest block of {' and '.join(values)}")
    blocks = {name: [each.blocks(modes) for modes in groups] for name, each in sparse.items()}
    norms = {
        name: np.max([_norms(part) for part in parts], axis=0) for name, parts in blocks.items()
    }
    for i, modes in enumerate(groups):
        wholes = {name: Whole(d, np.repeat(norms[name], len(modes)), modes) for name in values}
        yield [
            as_operators(blocks[name][i], name, tols[name], whole=wholes[name]) for name in values
        ]


@np.errstate(all="ignore")
def _norms(blocks: Array) -> Array:
    """Return the largest norm along the last axis of a stack. Bad entries are refused later."""
    finite = np.nan_to_num(blocks.astype(np.result_type(blocks, float)), posinf=0, neginf=0)
    return np.abs(np.linalg.eigvalsh(hermitian_part(finite))).max(axis=(-2, -1)).ravel()


def stack_shape(*operators: Operators) -> Shape:
    """Broadcast the stack shapes of the arguments, or of their blocks."""
    blocks = operators[0].shape[len(operators[0].stack) :]
    return common_shape(**{argument.name: argument.stack for argument in operators}) + blocks


def additive(
    function: Callable[..., ValueWithError], tol: Tolerance, **values: Operator
) -> ValueWithError:
    """Evaluate a quantity that adds over independent blocks.

    `function` takes each argument as `Operators`, and returns values and errors for their stack.
    """
    parts = []
    for operators in split(tol, **values):
        found = function(*operators)
        if not operators[0].whole:
            return found
        parts.append(found.total())
    return side_by_side(parts).total()
