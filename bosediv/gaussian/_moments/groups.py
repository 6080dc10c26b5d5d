"""Which modes of a state may be correlated. Modes with different labels surely are not."""

from collections.abc import Sequence

import numpy as np

from ..._core.inputs import components
from ..._core.types import Array
from ..._steps.selection import kept_modes
from ..._steps.step import Placed
from .conditioning import Measurement

Operation = Placed | Measurement
TOGETHER = 4  # this few modes cost no more together than apart


def groups_of(matrices: Array, modes: int) -> Array:
    """Label the modes of a stack of covariances or occupation matrices by their exact zeros."""
    if modes <= TOGETHER:
        return np.zeros(modes, int)
    is_linked = (matrices != 0).reshape(-1, *matrices.shape[-2:]).any(axis=0)
    rows, columns = np.nonzero(is_linked)
    return linked(rows % modes, columns % modes, modes)


def linked(first: Array, second: Array, count: int) -> Array:
    """Label the connected sets of `count` modes, each by its lowest."""
    labels = np.empty(count, int)
    for sets in components(first, second, count):
        labels[sets] = sets.min(axis=1, keepdims=True)
    return labels


def regrouped(labels: Array, operation: Operation) -> Array:
    """Return the labels after an operation."""
    if (kept := kept_modes(operation, len(labels))) is not None:
        return labels[kept]
    if isinstance(operation, Placed) and operation.step.is_per_mode:
        return labels
    first, *others = set(labels[operation.modes].tolist())
    for label in others:
        labels = np.where(labels == label, first, labels)
    if isinstance(operation, Measurement):
        return np.delete(labels, operation.modes)
    inputs, outputs = len(operation.modes), operation.step.outputs or 0
    return labels if inputs == outputs else np.append(np.full(outputs, first), labels[inputs:])


def members_of(labels: Array) -> list[Array]:
    """List the modes of each group."""
    if not labels.any():
        return [np.arange(len(labels))]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def common_groups(first: Array, second: Array) -> Array:
    """Label the smallest sets of modes that neither of two labellings divides."""
    n = len(first)
    if n <= TOGETHER:
        return np.zeros(n, int)
    # Each label is a further node, to which its modes are linked.
    ends = n + joined_groups([first, second])
    return linked(np.tile(np.arange(n), 2), ends, 3 * n)[:n]


def joined_groups(parts: Sequence[Array]) -> Array:
    """Label the modes of independent states that stand side by side."""
    labels = [np.unique(part, return_inverse=True)[1] for part in parts]
    starts = np.cumsum([0, *map(len, parts)])
    return np.concatenate([own + start for own, start in zip(labels, starts, strict=False)])
