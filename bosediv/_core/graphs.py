"""Immutable records that are made from earlier ones, and may be nested to any depth."""

from typing import Any

import numpy as np

from .types import Numbers


class Node:
    """A record with `parts`. It is pickled as a flat list, since recursion would overflow."""

    parts: tuple[Any, ...]

    def stored(self) -> dict[str, object]:
        """Return the attributes that are worth pickling."""
        return dict(vars(self))

    def __reduce__(self) -> tuple[object, ...]:
        places: dict[int, int] = {}
        records: list[Any] = []
        pending: list[object] = [self]
        while pending:
            node = pending[-1]
            parts = node.parts if isinstance(node, Node) else ()
            if missing := [part for part in parts if id(part) not in places]:
                pending += missing
            elif id(pending.pop()) not in places:
                places[id(node)] = len(records)
                if isinstance(node, Node):
                    links = [places[id(part)] for part in parts]
                    node = type(node), node.stored() | {"parts": links}
                records.append(node)
        return _rebuilt, (records,)


def have_equal_fields(first: tuple[Numbers, ...], second: tuple[Numbers, ...]) -> bool:
    """Compare two records of numbers and arrays."""
    return len(first) == len(second) and all(map(np.array_equal, first, second))


def _rebuilt(records: list[Any]) -> object:
    nodes: list[object] = []
    for record in records:
        if isinstance(record, tuple):
            kind, attributes = record
            record = kind.__new__(kind)
            vars(record).update(attributes, parts=tuple(nodes[i] for i in attributes["parts"]))
        nodes.append(record)
    return nodes[-1]
