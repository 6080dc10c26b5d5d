"""States that are made from others: by steps, by tensor products, and by stacking and indexing."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.graphs import Node, have_equal_fields
from ..._core.inputs import common_shape
from ..._core.matrices import place_of
from ..._core.precision import Multiprecision
from ..._core.types import Array, Shape
from ..._steps.selection import kept_modes
from ..._steps.step import Action, Placed, own_index
from .._moments import shortcuts
from .._moments.groups import TOGETHER, Operation, common_groups, joined_groups, regrouped
from .._moments.moments import Moments, placed_moments, require_memory
from .._moments.propagation import evolved
from .._moments.purity import Counter, Counts
from .._moments.replay import ExactState, exact_product, replayed
from .base import Description

_Replays = dict[tuple[int, Multiprecision], ExactState]
_Member = tuple["Recipe | Description", Shape]


class Recipe(Node):
    """How a state was made. It holds no moments, so a long history takes little memory.

    The state is the tensor product of the parts, after the operations. With `picks`, it is a stack
    whose members are those of the parts, counted through all of them in turn.
    """

    def __init__(
        self,
        parts: Sequence[Description],
        shape: Shape,
        operations: Sequence[Operation] = (),
        picks: Array | None = None,
    ) -> None:
        self.parts = tuple(part.recipe if isinstance(part, Prepared) else part for part in parts)
        self.shape, self.operations, self.picks = shape, operations, picks

    def inputs(self, index: Shape) -> list[_Member]:
        """Return what one member is made of."""
        if self.picks is None:
            return [(part, own_index(part.shape, index)) for part in self.parts]
        part, place = divmod(int(self.picks[index]), math.prod(self.parts[0].shape))
        return [(self.parts[part], place_of(place, self.parts[0].shape))]


class Prepared(Description):
    """The result of a recipe."""

    # The recipe and the replays of the nearest earlier state that has any, so that a loop which
    # evaluates at every turn need not start over.
    checkpoint: tuple[Recipe, _Replays] | None = None

    def __init__(
        self,
        recipe: Recipe,
        parts: Sequence[Description],
        found: tuple[Moments, Counts],
        groups: Array,
        seconds: float,
        runs: dict[int, tuple[int, bool]] | None = None,
    ) -> None:
        self.recipe, (self._moments, self.counts) = recipe, found
        self.groups, self.seconds, self.runs = groups, seconds, runs or {}
        self.shape, self.modes, self.hbar = recipe.shape, len(groups), parts[0].hbar
        for part in parts:
            self.age = max(self.age, part.age + len(recipe.operations))
            if isinstance(part, Prepared) and not (self.shape or self.checkpoint):
                known = vars(part).get("replays")
                own = (part.recipe, known) if known and not part.shape else None
                self.checkpoint = own or part.checkpoint
        if recipe.picks is None:
            self.origin = functools.reduce(np.maximum, [part.origin for part in parts])
        else:
            self.origin = np.concatenate([part.origins for part in parts])[recipe.picks]

    @property
    def moments(self) -> Moments:
        return self._moments

    @cached_property
    def is_well_conditioned(self) -> bool:
        return not self.shape and shortcuts.are_well_conditioned(self._moments)

    def replay(self, member: int, arithmetic: Multiprecision) -> ExactState:
        recipe, known = self.checkpoint or (None, _Replays())
        start = known.get((0, arithmetic))
        actions: dict[int, Action] = {}
        done: list[ExactState] = []
        for node, place in _in_order(
            self.recipe, place_of(member, self.shape), recipe if start else None
        ):
            if start and node is recipe:
                done.append(start)
            elif isinstance(node, Description):
                done.append(node.exact(int(np.ravel_multi_index(place, node.shape)), arithmetic))
            elif node.picks is None:
                state, count = exact_product(done[-len(node.parts) :]), len(node.parts)
                done[-count:] = [replayed(state, node.operations, place, arithmetic, actions)]
        return done[0]


def _in_order(root: Recipe, index: Shape, known: Recipe | None) -> Iterator[_Member]:
    """Yield everything that a member is made of, each part before what is made from it."""
    order: list[_Member] = []
    pending: list[_Member] = [(root, index)]
    while pending:
        order.append(pending.pop())
        node, place = order[-1]
        if isinstance(node, Recipe) and node is not known:
            pending += node.inputs(place)
    return reversed(order)


def applied(
    state: Description, operations: Sequence[Operation], shape: Shape, name: str
) -> Description:
    """Apply operations, whose parameters have this name and make a stack of this shape."""
    shape = common_shape(**{"the state": state.shape, name: shape}) if shape else state.shape
    require_memory(state.modes, shape)
    counter = Counter(state.counts, state.runs if isinstance(state, Prepared) else {})
    found = evolved(state.start, counter, operations, shape, state.age), counter.counts
    labels, n = state.groups, state.modes
    for operation in operations:
        labels = regrouped(labels, operation)
    largest = n if n <= TOGETHER else max(np.bincount(own).max() for own in (state.groups, labels))
    seconds = state.seconds + _copying(n) + _replay_seconds(operations, int(largest), n)
    return Prepared(
        Recipe([state], shape, operations), [state], found, labels, seconds, counter.runs
    )


def _copying(modes: int) -> float:
    return 2e-5 + 2e-8 * modes**2


def _replay_seconds(operations: Sequence[Operation], group: int, modes: int) -> float:
    """Return the nominal cost at 128 bits, if no group of correlated modes is larger than this."""
    total = sum(placed.step.seconds for placed in operations if isinstance(placed, Placed)) + 0.0
    for operation in operations:
        if kept_modes(operation, modes) is not None:
            total += _copying(modes)
        elif not isinstance(operation, Placed):
            total += 1e-4 + 1e-5 * modes**2 + 2e-7 * modes**3
        elif operation.step.is_per_mode or len(operation.modes) <= 2:
            total += len(operation.modes) * (2e-5 + 6e-6 * group) + 2e-8 * group**2
        else:
            total += 1e-4 + 2e-5 * len(operation.modes) * group + 1e-6 * len(operation.modes) ** 3
    return total


def tensor_product(states: Sequence[Description]) -> Description:
    """Return independent states side by side, in the units of the first."""
    shape = common_shape(**{f"states[{i}]": state.shape for i, state in enumerate(states)})
    ends = np.cumsum([0, *(state.modes for state in states)])
    require_memory(int(ends[-1]), shape)
    places = [(..., np.arange(start, end)) for start, end in itertools.pairwise(ends)]
    moments = placed_moments([state.start for state in states], places, shape, int(ends[-1]))
    mixed, excited, ranges, ambiguous = zip(*(state.counts for state in states), strict=True)
    largest = np.max(np.broadcast_arrays(*ranges), axis=0)
    counts = Counts(sum(mixed), sum(excited), largest, sum(ambiguous) > 0)
    labels = joined_groups([state.groups for state in states])
    seconds = sum(state.seconds for state in states) + _copying(len(labels))
    return Prepared(Recipe(states, shape), states, (moments, counts), labels, seconds)


def gathered(states: Sequence[Description], picks: Array) -> Description:
    """Return a stack of members of states of one shape, counted through all of them in turn."""
    first, size = states[0], math.prod(states[0].shape)
    require_memory(first.modes, picks.shape)
    if len(states) == 1:
        moments = first.start.flat()
    else:
        places = [(i * size + np.arange(size), np.arange(first.modes)) for i in range(len(states))]
        parts = [state.start.flat() for state in states]
        moments = placed_moments(parts, places, (len(states) * size,), first.modes)
    columns = zip(*(state.flat_counts for state in states), strict=True)
    counts = Counts(*(np.concatenate(column)[picks] for column in columns))
    distinct = {state.groups.tobytes(): state.groups for state in states}.values()
    labels = functools.reduce(common_groups, distinct)
    seconds = max(state.seconds for state in states)
    recipe = Recipe(states, picks.shape, picks=picks)
    return Prepared(recipe, states, (moments[picks], counts), labels, seconds)


def have_one_recipe(first: Description, second: Description) -> Array | bool:
    """Tell, for each member of their stacks, whether two states are made in just the same way."""
    pending: list[Any] = [
        tuple(state.recipe if isinstance(state, Prepared) else state for state in (first, second))
    ]
    result: Array | bool = True
    for _ in range(10 * (first.age + first.modes)):  # parts that are used twice are visited twice
        a, b = pending.pop()
        if isinstance(a, Description) or isinstance(b, Description):
            if not (type(a) is type(b) and a.equals(b)):
                return False
        elif a is not b:
            sizes = [(len(node.parts), len(node.operations)) for node in (a, b)]
            if a.picks is not None or b.picks is not None or sizes[0] != sizes[1]:
                return False
            for mine, theirs in zip(a.operations, b.operations, strict=True):
                result = result & _are_equal(mine, theirs)
            pending += zip(a.parts, b.parts, strict=True)
        if not pending:
            return result
    return False


def _are_equal(a: Operation, b: Operation) -> Array | bool:
    if type(a) is not type(b):
        return False
    if isinstance(a, Placed) and isinstance(b, Placed):
        return np.array_equal(a.modes, b.modes) and (a.step is b.step or a.step.equals(b.step))
    return have_equal_fields(a, b)
