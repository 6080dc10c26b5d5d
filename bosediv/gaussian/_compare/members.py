"""The pairs that two stacks of states make, in pieces of bounded memory."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._core.matrices import as_view, chunks, flat_places, hermitian_difference
from ..._core.precision import Difficulty, Multiprecision, goal_for
from ..._core.types import Array, Shape
from .._moments.groups import common_groups, members_of
from .._moments.replay import ExactState
from .._sources.base import Description, Origin
from .._sources.recipe import have_one_recipe

NAMES = ("rho", "sigma")


class Members:
    """n pairs. `places` are those of their states in the two flattened stacks."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        states: tuple[Description, Description],
        places: list[Array],
        part: slice,
        shape: Shape,
    ) -> None:
        total, places = len(places[0]), [own[part] for own in places]
        self.states, self.places, self._part, self._shape = states, places, part, shape
        self.count, self.views = len(places[0]), [as_view(own) for own in places]
        self.origins = [state.origins[own] for state, own in zip(states, places, strict=True)]
        self.is_built = np.maximum(*self.origins) == Origin.BUILT
        self.goal = goal_for(total, 2 * states[0].modes, self.is_built)
        first, second = (state.moments.flat() for state in states)
        if total > 1:
            first, second = first[self.views[0]], second[self.views[1]]
        self.moments = first, second = first.in_units(second.hbar), second
        # Of the covariances and of the means, in units of ħ.
        self.difference = hermitian_difference(first.cov, second.cov) / second.hbar
        self.moved = (first.means - second.means) / math.sqrt(second.hbar)

    @cached_property
    def have_one_recipe(self) -> Array:
        """Whether the two states of each pair are made in just the same way."""
        return np.broadcast_to(have_one_recipe(*self.states), self._shape).flat[self._part]

    def is_ambiguous(self, side: int) -> Array:
        """Tell whether the source of ρ (0) or of σ (1) has a mode that need not be pure."""
        state = self.states[side]
        found = state.normal.is_undecided if state.is_given else state.flat_counts.is_ambiguous
        return found[self.places[side]]

    @cached_property
    def blocks(self) -> list[Array]:
        """The sets of modes that are independent in both states."""
        return members_of(common_groups(*(state.groups for state in self.states)))

    def of(self, member: int) -> list[tuple[Description, int]]:
        """Return the two states of one pair, each as its stack and its place there."""
        return [
            (state, int(own[member])) for state, own in zip(self.states, self.places, strict=True)
        ]

    def can_replay(self, member: int) -> bool:
        return all(origins[member] != Origin.SIMULATION for origins in self.origins)

    def difficulty(self, member: int, blocks: list[Array]) -> Difficulty:
        first, second = (state.difficulty(place, blocks) for state, place in self.of(member))
        return first.beside(second)

    def exact(self, member: int, arithmetic: Multiprecision) -> list[ExactState]:
        return [state.exact(place, arithmetic) for state, place in self.of(member)]


def pieces(rho: Description, sigma: Description, shape: Shape) -> Iterator[Members]:
    """Broadcast two stacks to their common shape, and go through the pairs in its flat order."""
    states = rho, sigma
    places = [flat_places(state.shape, shape).ravel() for state in states]
    for part in chunks(math.prod(shape), 4 * rho.modes**2):
        yield Members(states, places, part, shape)
