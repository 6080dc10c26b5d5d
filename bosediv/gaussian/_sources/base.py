"""What a state is: a source, and the steps that have been applied to it.

Its moments are kept in doubles. Where those do not suffice, the steps are replayed from the source
in multiprecision.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.accuracy import Cause, relative_error
from ..._core.matrices import EPS
from ..._core.precision import (
    Budget,
    Difficulty,
    Multiprecision,
    Task,
    decomposition_seconds,
    goal_for,
)
from ..._core.precision.refinement import round_off_after
from ..._core.types import Array, Floats, Numbers, Shape
from ..._steps.step import WIDEST_RANGE
from .._moments.groups import members_of
from .._moments.moments import Moments
from .._moments.normal_modes import Modes, computed_modes
from .._moments.purity import Counts
from .._moments.replay import ExactState

_REMEMBERED = 6  # replays of a state: two precisions, and room for some perturbed ones


Readout = Callable[[ExactState], Numbers]


class Origin(IntEnum):
    """What a state was made from. A product of states has the later origin of the two."""

    BUILT = 0  # parameters and occupation matrices alone
    COVARIANCE = 1  # a user's matrix, whose rounding hides faint occupations
    SIMULATION = 2  # a simulator's result, whose entries are not exact and cannot be replayed


class Description(ABC):
    """One state, or a stack. Everything is computed on first use."""

    shape: Shape
    modes: int
    hbar: float
    origin: Origin | Array = Origin.BUILT  # a list of states may have one for each member
    is_given = False  # whether it is a covariance as it came, with no step applied
    seconds = 0.0  # the nominal cost of one member in multiprecision
    age = 0  # the number of steps behind it

    @property
    @abstractmethod
    def moments(self) -> Moments: ...

    @property
    def start(self) -> Moments:
        """The moments from which further steps proceed."""
        return self.moments

    @cached_property
    def counts(self) -> Counts:
        return Counts(self.modes, self.modes, WIDEST_RANGE)

    @cached_property
    def groups(self) -> Array:
        """A label for each mode. Modes with different labels are independent."""
        return np.zeros(self.modes, int)

    @cached_property
    def is_well_conditioned(self) -> bool:
        """Whether this is one state, on which the textbook formulas are safe in doubles."""
        return False

    @cached_property
    def normal(self) -> Modes:
        """The normal modes of the flattened stack."""
        return computed_modes(self.moments.flat(), self.flat_counts)

    @abstractmethod
    def replay(self, member: int, arithmetic: Multiprecision) -> ExactState:
        """Compute one member, under the working precision of the arithmetic."""

    @property
    def chief_cause(self) -> Cause:
        """The cause of an error that is left after `refine`."""
        if np.any(self.counts.is_ambiguous):
            return Cause.PURITY
        is_rounded = self.is_given or np.any(self.origin == Origin.SIMULATION)
        return Cause.SQUEEZING if is_rounded else Cause.CANCELLATION

    @cached_property
    def origins(self) -> Array:
        """The origin of each member of the flattened stack."""
        return np.full(self.shape, self.origin).ravel()

    def equals(self, other: Self) -> bool:
        """Tell whether another of this class surely holds the same states."""
        return self is other

    @property
    def arrays(self) -> tuple[Floats, Floats, float]:
        """The covariance and the means in doubles, and the ħ in which they are held."""
        return self.moments.cov, self.moments.means, self.moments.hbar

    @cached_property
    def flat_counts(self) -> Counts:
        return Counts(*(np.full(self.shape, count).ravel() for count in self.counts))

    @cached_property
    def replays(self) -> dict[tuple[int, Multiprecision], ExactState]:
        return {}

    def exact(self, member: int, arithmetic: Multiprecision) -> ExactState:
        """Return a member of the flattened stack in multiprecision."""
        known, key = self.replays, (member, arithmetic)
        if key not in known:
            known[key] = replace(
                self.replay(member, arithmetic), round_off=round_off_after(self._growth[member])
            )
            if len(known) > _REMEMBERED:
                del known[next(iter(known))]
        return known[key]

    @cached_property
    @np.errstate(all="ignore")
    def _growth(self) -> Floats:
        """The bits that round-off can take from each member's normal modes, as the bounds show."""
        moments = self.moments
        error, of_means = map(moments.rows, moments.bounds[:2])
        largest = np.maximum(np.maximum(moments.diagonal, error / EPS), np.sqrt(of_means) / EPS)
        return 2 * np.log2(1 + np.nan_to_num(largest, nan=1e308).max(axis=-1)).ravel()

    def difficulty(self, member: int, blocks: list[Array] | None = None) -> Difficulty:
        """Return the predicted cost and precision of replaying one member.

        That includes decomposing these sets of modes, which by default are its own groups.
        """
        rows = 2 * np.array([1, *map(len, members_of(self.groups) if blocks is None else blocks)])
        seconds = self.seconds + float(decomposition_seconds(rows[1:]).sum())
        bits = float(self.flat_counts.dynamic_range[member])
        return Difficulty(int(rows.max()), seconds, float(self._growth[member]), bits)

    @cached_property
    def _is_inherently_uncertain(self) -> Array:
        """Whether the source holds too few digits, so that no precision removes the error."""
        is_ambiguous = self.flat_counts.is_ambiguous.astype(bool)
        return is_ambiguous | self.normal.is_ill_conditioned if self.is_given else is_ambiguous

    def refine(
        self,
        values: Array,
        errors: Floats,
        calculation: Readout,
        *,
        scale: Floats | float | None = None,
        blocks: list[Array] | None = None,
        goal: float | None = None,
        budget: Budget | None = None,
    ) -> Array:
        """Compute again the members of a flat stack that miss the goal, and tell which were.

        `values` and `errors` are overwritten. The errors are relative to `scale`, or by default to
        the values.
        """

        def task_of(member: int) -> Task | None:
            if self.origins[member] == Origin.SIMULATION:
                return None
            return Task(
                lambda arithmetic: calculation(self.exact(member, arithmetic)),
                self.difficulty(member, blocks),
            )

        goals = goal or goal_for(len(errors), 2 * self.modes, self.origins == Origin.BUILT)
        shares = relative_error(errors, np.abs(values) if scale is None else scale)
        is_refined = np.zeros(len(errors), bool)
        for i, found in (budget or Budget()).refine(shares, goals, task_of):
            values[i], is_refined[i] = found.value, True
            errors[i] = errors[i] if self._is_inherently_uncertain[i] else 0
        return is_refined

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"replays": {}, "checkpoint": None}
