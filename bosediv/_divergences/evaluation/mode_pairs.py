"""The errors in doubles of pairs that are given by their normal modes: operators, and states."""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, Cause, discrepancy
from ..._core.precision import scatter
from ..._core.types import Array, Floats
from ..formulas.pair import Pair
from ..table import Quantity
from .comparison import Comparison, ErrorTerm, Estimate, scale_of

NONLINEAR = 0.01  # the relative error of a normal mode beyond which first order says nothing
_MARGIN = 3.0  # two random perturbations may both happen to move a result little


class Decided(NamedTuple):
    """Pairs, with their ranks and their supports determined."""

    pair: Pair
    is_inside: Array

    def members(self, which: Array | slice) -> "Decided":
        if isinstance(which, slice):
            return self
        return Decided(self.pair[which], self.is_inside[which])

    def values(self, quantity: Quantity) -> Floats:
        order = np.full(len(self.is_inside), quantity.order)
        if not quantity.needs_support:
            return quantity.in_doubles(self.pair, order)
        found = quantity.in_doubles(self.pair.within_support(), order)
        return np.where(self.is_inside, found, np.inf)


class InputErrors(NamedTuple):
    """The round-off in n pairs before any formula is applied."""

    occupations: Floats  # the largest relative error of one
    distance: Floats  # the error of the difference of the states, in the Fisher metric
    modes: Floats  # the relative error of the normal modes themselves
    is_ill_conditioned: Array  # whether one rounding of the inputs would spoil six digits
    cause: Array  # whom to blame for that


class Decisions(NamedTuple):
    """What was taken as zero in n pairs, and how sure that is."""

    taken: Decided
    alternative: Decided | None  # with each close decision on a rank or a support reversed
    cause: Array
    is_inherent: Array  # whether such a decision is about the inputs, so that no precision helps
    may_leak: Array  # whether round-off may hide a little weight outside the support
    may_leak_much: Array


class ModePairs(Comparison):
    """A subclass decomposes its inputs, and sets these attributes."""

    inputs: InputErrors
    decisions: Decisions
    is_built: Array | bool = False  # whether a replay could show what doubles take for rounding

    @cached_property
    @abstractmethod
    def bounds(self) -> Pair:
        """Bounds on the errors of the entries of the pairs."""

    def parameter_rounding(self) -> Floats | float:
        """Return how far the rounding of parameters can move the entries in each mode of σ."""
        return 0.0

    @property
    def purity(self) -> tuple[Array, Array]:
        pair = self.decisions.taken.pair
        first, second = pair.x.max(axis=1) == 0, pair.y.max(axis=1) == 0
        for i, precise in self.refined.items():
            first[i], second[i] = precise.purity
        return first, second

    def in_doubles(self, quantity: Quantity, which: Array) -> Floats:
        return self.decisions.taken.members(which).values(quantity)

    def estimate(self, quantity: Quantity, which: Array | slice) -> Estimate:
        taken = self.decisions.taken.members(which)
        value = taken.values(quantity)
        round_off = self._round_off(quantity, which, taken, value)
        change = self._reversed_decisions(quantity, which, value)
        is_doubtful: Array | bool = False
        if quantity.needs_support:
            change.size[self.decisions.may_leak_much[which]] = np.inf
            is_doubtful = self.decisions.may_leak[which]
        is_marginal = np.zeros(len(value), bool)
        if quantity.is_marginal and np.any(self.is_built):
            is_marginal = (self.is_built & quantity.is_marginal(self.decisions.taken.pair))[which]
            is_marginal &= np.isfinite(value)
            round_off.size[is_marginal] = np.inf
        return Estimate(value, round_off, change, taken.is_inside, is_doubtful, is_marginal)

    def _round_off(
        self, quantity: Quantity, which: Array | slice, taken: Decided, value: Floats
    ) -> ErrorTerm:
        """Use the a priori bound where it meets the goal, and else perturbed copies."""
        inputs = InputErrors(*(part[which] for part in self.inputs))
        error = _a_priori_error(quantity, taken.pair, value, inputs)
        goal = self.goal[which]
        is_due = ~(error <= goal * scale_of(quantity, value, goal)) | np.isinf(value)
        if quantity.needs_support:
            error[~taken.is_inside], is_due = 0, is_due & taken.is_inside
        if self.refined:  # their errors matter only if they are inherent
            is_due &= ~self.is_refined(which) | inputs.is_ill_conditioned
        if quantity.error_bound and is_due.any():
            bounds = self.bounds[np.arange(self.count)[which][is_due]]
            error[is_due] = _sampled_error(
                quantity.at(is_due), taken.members(is_due), value[is_due], bounds
            )
        is_lost = inputs.modes > np.where(np.isinf(value), WARNING_THRESHOLD, NONLINEAR)
        error[np.isnan(value) | is_lost] = np.inf
        cause = np.where(inputs.is_ill_conditioned, inputs.cause, Cause.CANCELLATION)
        return ErrorTerm(error, cause, inputs.is_ill_conditioned)

    def _reversed_decisions(
        self, quantity: Quantity, which: Array | slice, value: Floats
    ) -> ErrorTerm:
        """Evaluate the other way, where a rank, a purity or a support was ambiguous."""
        taken, alternative, cause, is_inherent = self.decisions[:4]
        change, cause = np.zeros(len(value)), cause[which].copy()
        if alternative:
            change = discrepancy(alternative.members(which).values(quantity), value)
            change[np.isnan(value)] = 0
        if np.isinf(value).any():  # the states may be meant to be equal
            is_near = taken.is_inside & taken.pair.is_within_noise(self.parameter_rounding())
            is_near = is_near[which] & np.isinf(value)
            change[is_near], cause[is_near] = np.inf, Cause.ROUNDING
        return ErrorTerm(change, cause, is_inherent[which])


def _a_priori_error(quantity: Quantity, pair: Pair, value: Floats, inputs: InputErrors) -> Floats:
    """Bound the error from that of the inputs, or give ∞ where no cheap bound is known."""
    if not quantity.error_bound:
        return np.full(len(value), np.inf)
    # An error of the difference moves the root of a divergence by about as much.
    moved = 4 * inputs.distance * (np.sqrt(value) + inputs.distance) / value
    order = np.asarray(quantity.order)
    share = quantity.error_bound(pair, order, value, 10 * inputs.occupations + moved)
    return np.where((value > 0) & (share < WARNING_THRESHOLD), share * value, np.inf)


def _sampled_error(quantity: Quantity, taken: Decided, value: Floats, bounds: Pair) -> Floats:
    """Estimate the error from two randomly perturbed copies, and one that is moved towards 0."""
    widened = taken.pair.widened(bounds)

    def rerun(rng: np.random.Generator | None) -> list[Floats]:
        return [taken._replace(pair=taken.pair.perturbed(widened, rng)).values(quantity)]

    (change,) = scatter(rerun, [value], draws=2)
    return np.maximum(_MARGIN * change, discrepancy(rerun(None)[0], value))
