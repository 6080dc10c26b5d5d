"""The derivatives of a family of states: from doubles, and from replays where those fall short."""

import functools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.accuracy import collected_caveats, warn
from ..._core.differentiation.derivatives import Derivative, derivative
from ..._core.differentiation.differences import ONE_DIGIT, norm
from ..._core.inputs import real_array
from ..._core.precision import Budget, Multiprecision, decomposition_seconds, is_rounding
from ..._core.types import Array, Floats, Numbers
from .._detectors import MEASUREMENTS
from .._sources import readout
from .._sources.base import Description, Origin
from .._state import StateLike, description_of
from .metrics import Metric

GOAL = 1e-7  # the largest relative error of the information that passes without a warning
REPLAY_THRESHOLD = 1e-9  # the inverse of an information matrix needs two digits to spare
# A pure mode that moves by less than this share of the whole may owe that to a rounded parameter.
FAINT_MOTION = 1e-10
_NEIGHBOURS = 50  # about as many states are replayed for one derivative
_PROJECTION = 0.03  # the cost of projecting one, as a share of an eigendecomposition


Family = Callable[[Numbers], StateLike]  # it takes a number, or an array of parameters


class Tangents(NamedTuple):
    """The derivatives of a family of states by c parameters, in N complex coordinates.

    Attributes
    ----------
    vectors : ndarray, shape (c, N)
        The information is the real part of ``vectors @ vectors.conj().T``.
    singular : ndarray, shape (c, K)
        The derivatives in further coordinates, in which any change has infinite information.
    commutators, singular_commutators : ndarray, shapes (N,) and (K,)
        For the operator O whose mean a coordinate is, ``⟨[O, O†]⟩/⟨{O, O†}⟩``.
    errors : ndarray, shape (c,)
        The relative error of each parameter's derivative.
    """

    vectors: Array
    singular: Array
    commutators: Floats
    singular_commutators: Floats
    errors: Floats


def tangents(family: Family, theta: ArrayLike, kind: str) -> Tangents:
    """Differentiate in the metric of one kind, and warn of whatever limits the information."""
    own = _Family(family, theta)
    state = own.centre
    metric = Metric.at(state, kind)
    is_replayable = state.origin != Origin.SIMULATION and not state.is_given
    # Which modes are pure matters to a detector only if steps began by emptying those.
    is_ambiguous = bool(state.flat_counts.is_ambiguous[0])
    is_ambiguous &= kind not in MEASUREMENTS or not (state.origin == Origin.BUILT or state.is_given)
    slopes = None
    if not is_replayable or metric.error <= REPLAY_THRESHOLD:
        slopes = own.slopes(metric)
    if is_replayable and (slopes is None or any(slope.is_short for slope in slopes)):
        is_needed = slopes is None or any(not slope.share <= GOAL for slope in slopes)
        if better := _promoted(metric, own.point.size, is_needed):
            metric, slopes = better, None
    slopes = slopes or own.slopes(metric)

    shares = np.array([slope.share for slope in slopes])
    if caveat := own.rank_change(metric, slopes):
        warn(caveat)
    elif is_ambiguous or not metric.error <= GOAL:
        warn(
            "the state is so squeezed, bright or nearly pure that its covariance may not give "
            "seven digits of the Fisher information. Build it from constructors and channels, with "
            "fewer coupled modes if it is too large to recompute in multiprecision"
        )
    elif not shares.max() <= GOAL:
        extent = f"off by {shares.max():.1g} of itself" if shares.max() < 1 else "wrong"
        warn(
            f"the Fisher information may be {extent}: the state is not smooth in "
            f"{own.name(int(shares.argmax()))}, or its rounding hides how it changes"
        )
    is_singular = np.isinf(metric.weights(kind))
    return Tangents(
        np.array([slope.vector for slope in slopes]),
        np.array([slope.singular for slope in slopes]),
        metric.commutators[~is_singular],
        metric.commutators[is_singular],
        (shares + metric.error) / 2,
    )


def _promoted(metric: Metric, parameters: int, is_needed: bool) -> Metric | None:
    state = metric.state
    difficulty = state.difficulty(0)
    each = state.seconds + _PROJECTION * decomposition_seconds(2 * state.modes)
    whole = difficulty._replace(seconds=difficulty.seconds + parameters * _NEIGHBOURS * each)
    return metric.promoted() if Budget().grants(whole, is_needed=is_needed) else None


class _Slope(NamedTuple):
    """The derivative by one parameter."""

    vector: Array
    singular: Array
    share: float  # the relative error of the information
    step: float
    may_be_hidden: bool  # whether less round-off might show more

    @property
    def is_short(self) -> bool:
        return self.may_be_hidden or not self.share <= REPLAY_THRESHOLD


class _Family:
    """A user's function, around one point."""

    def __init__(self, function: Family, theta: ArrayLike) -> None:
        self.point = point = real_array(theta, "theta")
        if point.ndim > 1 or point.size == 0:
            raise ValueError(f"theta must be a number or a list of them, got shape {point.shape}")
        if not callable(function):
            raise TypeError(
                f"family must be a function that returns states, got {type(function).__name__}"
            )
        self._function = function
        self._refusal: Exception | None = None
        self.centre = description_of(self._call(point.copy()), "family(theta)")
        if self.centre.shape:
            raise ValueError(
                f"family must return one state, got a stack of shape {self.centre.shape}"
            )

    def name(self, i: int) -> str:
        return f"theta[{i}]" if self.point.ndim else "theta"

    def _call(self, point: Floats) -> StateLike:
        return self._function(point if point.ndim else float(point))

    def _neighbour(self, i: int, value: float) -> Description | None:
        """Return the state with one parameter changed, or None outside the family's domain."""
        point = self.point.copy()
        point.flat[i] = value
        try:
            with collected_caveats(), np.errstate(all="ignore"):
                state = description_of(self._call(point), "family(theta)")
        except Exception as error:  # a family can refuse a value that it never expected in any way
            self._refusal = error
            return None
        if (state.modes, state.shape) != (self.centre.modes, ()):
            raise TypeError(f"family must always return one state of {self.centre.modes} modes")
        return state

    def _change(
        self, i: int, metric: Metric, weights: Floats, value: float
    ) -> tuple[Array, float] | None:
        other = self._neighbour(i, value)
        try:
            return None if other is None else metric.change(other, weights)
        except ValueError:  # its moments overflow
            return None

    def _derivative(self, i: int, metric: Metric, weights: Floats) -> Derivative:
        at, change = float(self.point.flat[i]), partial(self._change, i, metric, weights)
        if found := derivative(change, at, metric.resolution(weights)):
            return found
        raise ValueError(
            f"family cannot be differentiated: it gives no state on either side of {self.name(i)} "
            f"= {at!r}"
        ) from self._refusal

    def slopes(self, metric: Metric) -> list[_Slope]:
        return [self._slope(i, metric) for i in range(self.point.size)]

    def _slope(self, i: int, metric: Metric) -> _Slope:
        weights, is_singular = _finite_weights(metric)
        found = self._derivative(i, metric, weights)
        size, may_be_hidden = norm(found.value), found.may_be_hidden
        least = max(found.error, metric.error * size, ONE_DIGIT * FAINT_MOTION * size)
        singular = _above(found.value, least)[is_singular]
        # For the SLD these coordinates are the occupations of pure modes, whose least value is 0.
        # They move only if the rank changes. For other kinds the faintest motion decides.
        if metric.kind != "sld" and is_singular.any() and not singular.any():
            may_be_hidden = True
            if metric.arithmetic:
                singular = self._faint_motion(i, metric, metric.arithmetic)
        share = found.error and 2 * found.error / (size or math.ulp(0))
        share += self._rounded_occupation(i, metric, _above(found.value, least))
        return _Slope(found.value[~is_singular], singular, share, found.step, may_be_hidden)

    def _rounded_occupation(self, i: int, metric: Metric, slope: Array) -> float:
        """Return the relative change in an occupation that the family loses to its own rounding.

        With ``attenuator(exp(-t))`` at t = 1e-13, the loss has only three digits, and so has the
        information, however good the derivative. It shows as steps that leave the occupation still.
        """
        weights, x = _finite_weights(metric)[0], metric.occupations
        diagonal = np.arange(len(x)) * (len(x) + 1)
        at, lost, change = float(self.point.flat[i]), 0.0, GOAL
        with np.errstate(all="ignore"):
            rates = np.where(x > 0, np.abs(slope[diagonal]) / weights[diagonal] / x, 0)
        j, rate = diagonal[rates.argmax()], float(rates.max())

        def stands_still(point: float) -> bool:
            found = self._change(i, metric, weights, point)
            expected = abs(slope[j] * (point - at))
            return found is not None and abs(found[0][j]) + found[1] < ONE_DIGIT**2 * expected

        while (
            rate and change < 1 and any(stands_still(at + sign * change / rate) for sign in (1, -1))
        ):
            lost = change = 4 * change
        return lost

    def _faint_motion(self, i: int, metric: Metric, arithmetic: Multiprecision) -> Array:
        """Differentiate the singular coordinates alone, so that they set the steps.

        As for a leak in the relative entropy, what changes by its own size when the parameters are
        perturbed by their rounding, as a rotation by np.pi does, is treated as zero.
        """

        @functools.cache
        def motion(arithmetic: Multiprecision) -> Array:
            own = (arithmetic.seed is not None and metric.promoted(arithmetic.seed)) or metric
            weights, is_singular = _finite_weights(own)
            found = self._derivative(i, own, weights * is_singular)
            return _above(found.value, found.error)[is_singular]

        def size(arithmetic: Multiprecision) -> list[float]:
            return [norm(np.append(motion(arithmetic), 0))]

        return motion(arithmetic) * (not is_rounding(size, arithmetic, ONE_DIGIT))

    def rank_change(self, metric: Metric, slopes: list[_Slope]) -> str | None:
        pure = np.count_nonzero(metric.occupations == 0)
        for i, slope in enumerate(slopes if pure else []):
            for step in (slope.step, -slope.step):
                beside = self._neighbour(i, self.point.flat[i] + step)
                if beside and readout.pure_modes(beside) < pure:
                    return (
                        f"the rank of the state changes with {self.name(i)} at this point, where a "
                        "pure mode becomes mixed. The Fisher information jumps there, so its value "
                        "need not bound an estimate: evaluate it a little way off"
                    )
        return None


def _finite_weights(metric: Metric) -> tuple[Floats, Array]:
    """Return the weights with the SLD's or 1 in place of infinite ones, and where those were."""
    own, sld = metric.weights(metric.kind), metric.weights("sld")
    return np.where(np.isinf(own), np.where(np.isinf(sld), 1.0, sld), own), np.isinf(own)


def _above(vector: Array, error: float) -> Array:
    """Return the entries of which a digit is known, and zero for the others."""
    return np.where(ONE_DIGIT * np.abs(vector) > error, vector, 0)
