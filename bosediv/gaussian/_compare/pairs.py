"""Two states, compared through their normal modes: in doubles, and by replays where needed."""

from functools import cached_property

import numpy as np

from ..._core.accuracy import SECOND, WARNING_THRESHOLD, Cause
from ..._core.inputs import common_shape
from ..._core.precision import SMALL, Budget, Multiprecision, Task
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, Floats
from ..._divergences.evaluation.comparison import Estimate
from ..._divergences.evaluation.mode_pairs import InputErrors, ModePairs
from ..._divergences.evaluation.results import Stack
from ..._divergences.formulas.pair import Pair
from ..._divergences.operators import operator_stack
from ..._divergences.table import Quantity
from .._sources.base import Description, Origin
from .._sources.thermal import Thermal
from .decisions import decide, rounded_amplitudes
from .members import NAMES, Members, pieces
from .overlap import StateOverlap
from .precise import PreciseStates


def state_stack(rho: Description, sigma: Description, budget: Budget | None = None) -> Stack:
    """Return the pairs of two states of one size."""
    shape, budget = common_shape(rho=rho.shape, sigma=sigma.shape), budget or Budget()
    if isinstance(rho, Thermal) and isinstance(sigma, Thermal):
        return operator_stack(rho.X, sigma.X, None, NAMES)
    return Stack(shape, (_StatePairs(own, budget) for own in pieces(rho, sigma, shape)), NAMES)


class _StatePairs(ModePairs):
    def __init__(self, members: Members, budget: Budget) -> None:
        super().__init__(members.count, members.goal, budget)
        self._members, self.is_built = members, members.is_built
        self._is_replayed = np.zeros(self.count, bool)
        self._relate()

    @np.errstate(all="ignore")
    def _relate(self) -> None:
        self._overlap = StateOverlap(self._members, self._is_replayed)
        self.decisions, self.inputs = decide(self._overlap), _input_errors(self._overlap)
        vars(self).pop("bounds", None)

    @cached_property
    def bounds(self) -> Pair:
        return self._overlap.bounds(self.decisions.taken.pair)

    def parameter_rounding(self) -> Floats:
        return rounded_amplitudes(self._overlap) * np.sqrt(self._overlap.y.found + 1)

    def precise(self, member: int) -> PreciseStates | None:
        if not self._members.can_replay(member):
            return None
        # Multiprecision knows no more than doubles of the support of what the user gave.
        stands = not self._overlap.computed or all(own.is_given for own in self._members.states)
        decision = bool(self.decisions.taken.is_inside[member]) if stands else None
        return PreciseStates(self._members, member, decision)

    def estimate(self, quantity: Quantity, which: Array | slice) -> Estimate:
        """Where only the difference of two large states lacks digits, replay that alone.

        It takes products, whereas their normal modes would take an eigensolver in multiprecision.
        """
        found, members = super().estimate(quantity, which), self._members
        if 2 * members.states[0].modes <= SMALL or 2 * max(map(len, members.blocks)) <= SMALL:
            return found
        errors = np.zeros(self.count)
        errors[which] = found.removable(quantity, self.goal[which])
        errors[self._is_replayed | ~(members.is_built & (self.inputs.occupations < self.goal))] = 0
        if (errors <= self.goal).all():
            return found
        # Beyond the limit of replays six digits are promised, and more are not worth seconds.
        is_within = members.difficulty(0, members.blocks).total_seconds <= self.budget.polishing
        goal = self.goal if is_within else WARNING_THRESHOLD / 2
        replayed = [i for i, _ in self.budget.refine(errors, goal, self._difference)]
        if not replayed:
            return found
        self._is_replayed[replayed] = True
        self._relate()
        return super().estimate(quantity, which)

    def _difference(self, i: int) -> Task:
        """Return the task that overwrites the difference of one pair, and gives its size."""
        members, difficulty = self._members, self._members.difficulty(i, [])

        def calculation(arithmetic: Multiprecision) -> float:
            (rho, sigma), floor = members.exact(i, arithmetic), float(difficulty.round_off())
            parts = multi.rounded(rho.cov - sigma.cov), multi.rounded(rho.means - sigma.means)
            cov, means = (part * (np.abs(part) > floor) for part in parts)
            members.difference[i], members.moved[i] = (cov + cov.T) / 4, means / 2**0.5
            return max(np.abs(cov).max(), np.abs(means).max())

        return Task(calculation, difficulty, lambda size: 1 / float(size))


def _input_errors(overlap: StateOverlap) -> InputErrors:
    x, y, members = overlap.x, overlap.y, overlap.members
    # No precision helps a simulator's result, or a source that holds too few digits.
    first, second = (
        (modes.is_ill_conditioned if members.states[side].is_given else members.is_ambiguous(side))
        | (members.origins[side] == Origin.SIMULATION)
        for side, modes in enumerate((x, y))
    )
    cause = np.where(
        members.is_ambiguous(0) | members.is_ambiguous(1), Cause.PURITY, Cause.SQUEEZING
    )
    return InputErrors(
        occupations=np.maximum(x.relative(x.errors), y.relative(y.errors)),
        distance=overlap.distance_error(),
        modes=np.hstack([x.vector_errors, y.vector_errors]).max(axis=1),
        is_ill_conditioned=first | second,
        cause=cause + SECOND * ~first,
    )
