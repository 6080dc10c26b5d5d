"""One state in multiprecision, and steps applied to it. All runs under `working_precision`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._core.matrices import symmetric_part
from ..._core.precision import CLEAR_GAP, Arithmetic, UnresolvedError
from ..._core.precision import multiprecision as multi
from ..._core.precision.refinement import note_zero_if
from ..._core.symplectic import quadratures
from ..._core.types import Array, BigFloat, Floats, Shape
from ..._steps.local import congruence, map_rows, output_rows, rows_of
from ..._steps.selection import kept_modes
from ..._steps.step import Action, Placed
from .groups import TOGETHER, Operation, joined_groups, members_of, regrouped
from .williamson import exact_normal_modes, from_normal_modes


@dataclass(frozen=True, eq=False)
class ExactState:
    """Moments at ħ = 2."""

    cov: Array
    means: Array
    groups: Array
    round_off: BigFloat = 0  # an occupation under this size is zero
    # The spectra and the normal modes of sets of modes, as far as they have been needed.
    decompositions: dict[bytes, tuple[Array, Array]] = field(default_factory=dict)

    def part(self, modes: Array) -> tuple[Array, Array]:
        """Return the covariance and the means of some modes."""
        rows = quadratures(modes, len(self.groups))
        return self.cov[np.ix_(rows, rows)], self.means[rows]

    def normal_modes(self, modes: Array | None = None) -> tuple[Array, Array]:
        """Return the ascending occupations and the normal modes of the state, or of a part."""
        modes = np.arange(len(self.groups)) if modes is None else modes
        if (key := modes.tobytes()) not in self.decompositions:
            self.decompositions[key] = exact_normal_modes(symmetric_part(self.part(modes)[0]) / 2)
        found, vectors = self.decompositions[key]
        occupations = multi.positive_part(found, self.round_off)
        # A spectrum that decays into the round-off may go on below it.
        least = min(occupations[occupations > 0], default=1)
        if occupations[0] == 0 and float(self.round_off) > 0 and least < self.round_off * CLEAR_GAP:
            raise UnresolvedError
        return occupations, vectors

    def occupations(self, modes: Array | None = None) -> Array:
        """Return the occupations of the normal modes of the state or a part, group by group."""
        modes = np.arange(len(self.groups)) if modes is None else modes
        groups = members_of(self.groups[modes])
        return np.concatenate([self.normal_modes(modes[group])[0] for group in groups])

    def entropy(self, modes: Array | None = None) -> BigFloat:
        note_zero_if(0 in (occupations := self.occupations(modes)))
        return multi.total_entropy(occupations)

    def emptied(self, decided: Floats) -> "ExactState":
        """Return the state with those modes pure that are so in its `decided` spectrum."""
        found, vectors = exact_normal_modes(self.cov / 2)
        occupations = multi.with_zeros_of(found, decided)
        order = np.argsort(occupations, kind="stable")
        known = {np.arange(len(found)).tobytes(): (occupations[order], vectors[:, order])}
        return replace(
            self,
            cov=self.cov + 2 * from_normal_modes(occupations - found, vectors),
            decompositions=known,
        )


def exact_product(parts: Sequence[ExactState]) -> ExactState:
    if len(parts) == 1:
        return parts[0]
    total, start = sum(len(part.groups) for part in parts), 0
    cov = np.full((2 * total, 2 * total), 0 * parts[0].means[0])
    means = cov[0].copy()
    for part in parts:
        rows = quadratures(start + np.arange(len(part.groups)), total)
        cov[np.ix_(rows, rows)], means[rows] = part.cov, part.means
        start += len(part.groups)
    return ExactState(cov, means, joined_groups([part.groups for part in parts]))


def replayed(
    state: ExactState,
    operations: Sequence[Operation],
    index: Shape | None,
    arithmetic: Arithmetic,
    actions: dict[int, Action],
) -> ExactState:
    """Apply the operations of one member of a stack, or with None those of all.

    `actions` keeps those of steps that recur. The means may have columns, of which only the last
    is shifted.
    """
    if not operations:
        return state
    cov, groups = state.cov.copy(), state.groups
    means = state.means.reshape(*cov.shape[:-1], -1).copy()
    for operation in operations:
        n, groups = len(groups), regrouped(groups, operation)
        if (kept := kept_modes(operation, n)) is not None:
            rows = quadratures(kept, n)
            cov, means = cov[..., rows[:, None], rows], means[..., rows, :]
            continue
        if isinstance(operation, Placed):
            step, rows = operation.step, rows_of(operation, n)
            if step.shape or id(step) not in actions:
                actions[id(step)] = (step if index is None else step.member(index)).action(
                    arithmetic
                )
            action = actions[id(step)]
        else:
            action = operation.member(index or ()).action(cov, means[:, 0], arithmetic)[0]
            rows = np.arange(2 * n)[None]
        cov = _mapped(cov, rows, action.K, groups, arithmetic)
        means = map_rows(means, rows, action.K, arithmetic, 2)
        rows = output_rows(rows, action.K, cov.shape[-1], 2)
        if action.N is not None:
            cov[..., rows[:, :, None], rows[:, None, :]] += action.N
        if action.shift is not None:
            means[..., rows, -1] += action.shift
    return ExactState(cov, means[:, 0] if state.means.ndim == 1 else means, groups)


def _mapped(cov: Array, rows: Array, K: Array, groups: Array, arithmetic: Arithmetic) -> Array:
    """Return K cov Kᵀ, without touching the zeros between groups of modes."""
    n = len(groups)
    if n <= TOGETHER or not groups.any() or K.shape[-2] != K.shape[-1]:
        return congruence(cov, rows, K, arithmetic, 2)
    labels = groups[rows[:, 0]]
    for label in np.unique(labels):
        own, copies = quadratures(np.flatnonzero(groups == label), n), labels == label
        part = K[copies] if K.ndim == 3 and len(K) > 1 else K
        block = np.ix_(own, own)
        cov[block] = congruence(cov[block], np.searchsorted(own, rows[copies]), part, arithmetic, 2)
    return cov
