"""What a state is: a source, and the steps that have been applied to it.

Its moments are kept in doubles. Where those do not suffice, the steps are replayed from the source
in multiprecision.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.accuracy import Cause, ValueWithError
from ..._core.matrices import EPS
from ..._core.precision import (
    Budget,
    Difficulty,
    Multiprecision,
    decomposition_seconds,
    goal_for,
    settled,
    shortfalls,
)
from ..._core.types import Array, Floats
from .._moments.groups import members_of
from .._moments.moments import Moments
from .._moments.normal_modes import Modes
from .._moments.purity import Counts
from .._moments.replay import ExactState

_REMEMBERED = 6  # replays of a state: two precisions, and room for some perturbed ones


class Description(ABC):
    """One state, or a stack. Everything is computed on first use."""

    shape: tuple[int, ...]
    modes: int
    hbar: float
    is_built = True  # whether it comes from parameters and occupations alone, with no covariance
    is_exact = True  # whether its data define it exactly, as a simulator's results do not
    is_given = False  # whether it is a user's covariance, as it came
    seconds = 0.0  # the nominal cost of one member in multiprecision
    age = 0  # the number of steps behind it

    @property
    @abstractmethod
    def moments(self) -> Moments: ...

    @property
    def start(self) -> Moments:
        """The moments from which further steps proceed."""
        return self.moments

    @property
    @abstractmethod
    def counts(self) -> Counts: ...

    @property
    @abstractmethod
    def groups(self) -> Array:
        """A label for each mode. Modes with different labels are independent."""

    @property
    @abstractmethod
    def normal(self) -> Modes:
        """The normal modes of the flattened stack."""

    @property
    @abstractmethod
    def is_well_conditioned(self) -> bool:
        """Whether this is one state, on which the textbook formulas are safe in doubles."""

    @abstractmethod
    def replay(self, index: tuple[int, ...], arithmetic: Multiprecision) -> ExactState:
        """Compute one member, under the working precision of the arithmetic."""

    @property
    def chief_cause(self) -> Cause:
        """The cause of an error that is left after `refine`."""
        if not self.is_given and np.any(self.counts.is_ambiguous):
            return Cause.PURITY
        return Cause.SQUEEZING if self.is_given or not self.is_exact else Cause.CANCELLATION

    @cached_property
    def can_replay(self) -> Array:
        """Whether each member of the flattened stack is exact. A list may mix both kinds."""
        return np.full(math.prod(self.shape), self.is_exact)

    @property
    def has_built_members(self) -> bool:
        return self.is_built

    def equals(self, other: Any) -> bool:
        """Tell whether another of this class surely holds the same states."""
        return self is other

    @property
    def arrays(self) -> tuple[Floats, Floats, float]:
        """The covariance and the means in doubles, and the ħ in which they are held."""
        return self.moments.cov, self.moments.means, self.moments.hbar

    @cached_property
    def flat_counts(self) -> Counts:
        return Counts(*(np.full(self.shape, z).ravel() for z in self.counts))

    @cached_property
    def replays(self) -> dict[tuple[int, Multiprecision], ExactState]:
        return {}

    def exact(self, member: int, arithmetic: Multiprecision) -> ExactState:
        """Return a member of the flattened stack in multiprecision."""
        known, key = self.replays, (member, arithmetic)
        if key not in known:
            index = tuple(map(int, np.unravel_index(member, self.shape)))
            known[key] = self.replay(index, arithmetic)
            if len(known) > _REMEMBERED:
                del known[next(iter(known))]
        return known[key]

    @cached_property
    @np.errstate(all="ignore")
    def _growth(self) -> Floats:
        """The bits that round-off can take from each member's normal modes, as the bounds show."""
        moments = self.moments
        error, drift = (moments.rows(z) for z in moments.bounds[:2])
        largest = np.maximum(np.maximum(moments.diagonal, error / EPS), np.sqrt(drift) / EPS)
        return 2 * np.log2(1 + np.nan_to_num(largest, nan=1e308).max(axis=-1)).ravel()

    def difficulty(self, member: int, blocks: list[Array] | None = None) -> Difficulty:
        """Return that of a replay, and of decomposing these blocks: by default, its own groups."""
        rows = 2 * np.array([1, *map(len, members_of(self.groups) if blocks is None else blocks)])
        seconds = self.seconds + float(decomposition_seconds(rows[1:]).sum())
        span = float(self.flat_counts.span[member])
        return Difficulty(int(rows.max()), seconds, float(self._growth[member]), span)

    @cached_property
    def _is_inherently_uncertain(self) -> Array:
        """Whether the source holds too few digits, so that no precision removes the error."""
        is_ambiguous = self.flat_counts.is_ambiguous.astype(bool)
        return is_ambiguous | self.normal.is_ill_conditioned if self.is_given else is_ambiguous

    def refine(
        self,
        found: ValueWithError,
        calculation: Callable[[ExactState, Any], tuple[Any, bool]],
        *,
        blocks: list[Array] | None = None,
        scale: Floats | None = None,
        goal: float | None = None,
        budget: Budget | None = None,
    ) -> Array:
        """Compute again the members of a flat stack that miss the goal, and tell which were.

        `found` is overwritten; its values may have further axes, in which case `scale` gives the
        size of each member. `calculation` takes the exact state and the size of round-off.
        """
        count, budget = math.prod(self.shape), budget or Budget()
        goal = goal or goal_for(count, 2 * self.modes, is_built=self.has_built_members)
        scale = np.abs(found.value) if scale is None else scale
        is_refined = np.zeros(count, bool)
        for i, is_needed in shortfalls(found, goal, scale):
            if not self.can_replay[i]:
                continue
            difficulty = self.difficulty(i, blocks)

            def run(bits: int, i: int = i, difficulty: Difficulty = difficulty) -> tuple[Any, bool]:
                return calculation(self.exact(i, Multiprecision(bits)), difficulty.round_off())

            if budget.grants(difficulty, is_needed=is_needed) and (z := settled(run, difficulty)):
                found.value[i], is_refined[i] = z.value, True
                found.error[i] = found.error[i] if self._is_inherently_uncertain[i] else 0
        return is_refined

    def __getstate__(self) -> dict[str, Any]:
        return {name: z for name, z in vars(self).items() if name not in ("replays", "checkpoint")}
