"""The source of a state that a user gives by its covariance and means.

The state is what these numbers say, exactly, but that the modes which were found pure are emptied.
"""

from functools import cached_property
from typing import Self

import numpy as np

from ..._core.graphs import have_equal_fields
from ..._core.matrices import EPS, place_of, symmetric_part
from ..._core.precision import Multiprecision, decomposition_seconds
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import quadratures
from ..._core.types import Array, Floats
from .._moments import shortcuts
from .._moments.groups import groups_of
from .._moments.moments import Bounds, Moments
from .._moments.normal_modes import Modes, given_modes
from .._moments.purity import Counts
from .._moments.replay import ExactState
from .._moments.williamson import from_normal_modes
from .admission import Given, admitted
from .base import Description, Origin


class Covariance(Description):
    is_given = True

    def __init__(self, given: Given, *, is_admitted: bool = False) -> None:
        self.given, self.hbar = given, given.hbar
        self.origin = Origin.SIMULATION if given.is_simulated else Origin.COVARIANCE
        self.shape, self.modes = given.cov.shape[:-2], given.cov.shape[-1] // 2
        self.is_well_conditioned = not (self.shape or given.tol or given.eps > EPS) and (
            shortcuts.is_well_conditioned(given.cov, given.hbar)
        )
        if not (self.is_well_conditioned or is_admitted):
            self.normal = admitted(given, self.moments)

    @cached_property
    def moments(self) -> Moments:
        return self.given.moments()

    @property
    def arrays(self) -> tuple[Floats, Floats, float]:
        return self.given[:3]

    @cached_property
    def normal(self) -> Modes:
        return given_modes(self.moments.flat())

    @cached_property
    def groups(self) -> Array:
        return groups_of(self.given.cov, self.modes)

    @property
    def _has_pure_modes(self) -> bool:
        return not (self.is_well_conditioned or self.normal.occupations.all())

    @cached_property
    def seconds(self) -> float:  # type: ignore[override]
        rows = 2 * np.bincount(self.groups) * self._has_pure_modes
        return 4e-6 * self.modes**2 + float(decomposition_seconds(rows[rows > 0]).sum())

    @cached_property
    def counts(self) -> Counts:
        if not self._has_pure_modes:
            return Counts(self.modes, self.modes)
        is_other = (self.given.cov != np.eye(2 * self.modes) * (self.hbar / 2)).any(axis=-1)
        excited = np.logical_or(*np.split(is_other, 2, axis=-1)).sum(axis=-1)
        mixed = np.count_nonzero(self.normal.alternative, axis=1).reshape(self.shape)
        return Counts(mixed, excited, 0, self.normal.is_undecided.reshape(self.shape))

    @property
    def start(self) -> Moments:
        moments, (error, mean_error, *of_user) = self.moments, self.moments.bounds
        if not self._has_pure_modes:
            return Moments(moments.cov, moments.means, self.hbar, Bounds(error, mean_error))
        modes, shape = self.normal, moments.cov.shape
        is_pure = modes.occupations == 0
        removed, unknown = (
            from_normal_modes(photons * is_pure, modes.vectors).reshape(shape)
            # If a mode need not be pure, what is removed from it stays in the error for good.
            for photons in (modes.found, modes.errors + modes.alternative)
        )
        error = moments.widened(unknown, moments.rows(error))
        cov = moments.cov - removed * self.hbar
        return Moments(cov, moments.means, self.hbar, Bounds(error, mean_error, *of_user))

    def as_given(self, member: int, arithmetic: Multiprecision) -> ExactState:
        """Return one member in multiprecision, with none of its modes emptied."""
        unit, index = 2 / multi.promote(self.hbar), place_of(member, self.shape)
        cov, means = (arithmetic.number(moment[index]) for moment in self.given[:2])
        return ExactState(symmetric_part(cov) * unit, means * unit.sqrt(), self.groups)

    def replay(self, member: int, arithmetic: Multiprecision) -> ExactState:
        state = self.as_given(member, arithmetic)
        return state.emptied(self.normal.occupations[member]) if self._has_pure_modes else state

    def equals(self, other: Self) -> bool:
        return self is other or have_equal_fields(self.given, other.given)

    def selected(self, modes: Array) -> "Covariance":
        """Return some of the modes, which are as much the user's numbers as the whole."""
        rows, (cov, means) = quadratures(modes, self.modes), self.given[:2]
        part = self.given._replace(cov=cov[..., rows[:, None], rows], means=means[..., rows])
        return Covariance(part, is_admitted=True)

    def decoupled(self, side: Array) -> "Covariance":
        """Return the same numbers, less the correlations between the chosen modes and the rest."""
        is_kept = np.tile(side[:, None] == side, (2, 2))
        return Covariance(self.given._replace(cov=self.given.cov * is_kept), is_admitted=True)

    @classmethod
    def gathered(cls, states: list["Covariance"], picks: Array) -> "Covariance | None":
        """Return a stack of members, as `recipe.gathered` does, if all are of one kind."""
        first, size = states[0].given, 2 * states[0].modes
        if first.is_simulated or any(state.given[2:] != first[2:] for state in states):
            return None
        cov = np.concatenate([state.given.cov.reshape(-1, size, size) for state in states])
        means = np.concatenate([state.given.means.reshape(-1, size) for state in states])
        return cls(first._replace(cov=cov[picks], means=means[picks]), is_admitted=True)
