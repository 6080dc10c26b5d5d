"""K, N and the shift of a whole chain: in doubles with errors, and in multiprecision."""

import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, relative_error, warn
from .._core.matrices import place_of, symmetric_part
from .._core.precision import BUILT_GOAL, DOUBLES, Arithmetic, Budget, rounded_from
from .._core.types import Floats, Shape
from .._steps.derived import UNDERFLOW
from .._steps.step import Placed, Step
from ..gaussian._moments.moments import Bounds, Moments, require_memory
from ..gaussian._moments.propagation import evolved
from ..gaussian._moments.purity import Counter, Counts
from ..gaussian._moments.replay import ExactState, replayed
from ..gaussian._sources.recipe import applied
from ..gaussian._sources.thermal import Thermal
from ._composition import Composition, Steps


class Matrices(NamedTuple):
    """The map ``cov → K cov Kᵀ + N``, ``means → K means + shift``, in xxpp order with ħ = 2.

    Attributes
    ----------
    K : ndarray, shape (..., 2m, 2n)
        The transfer matrix of the quadratures, from n modes to m.
    N : ndarray, shape (..., 2m, 2m)
        The covariance of the added noise.
    shift : ndarray, shape (..., 2m)
        The displacement of the means.
    """

    K: Floats
    N: Floats
    shift: Floats


def members(steps: Steps, index: Shape) -> Steps:
    """Return the steps of one channel of a stack."""
    return [Placed(step.member(index), modes) for step, modes in steps]


def _image(steps: Steps, cov: Floats, shape: Shape) -> Moments:
    start, n = Moments(cov, np.zeros(len(cov)), 2.0, Bounds()), len(cov) // 2
    return evolved(start, Counter(Counts(n, n), {}), steps, shape, 0)


def transfer_errors(steps: Steps, modes: int, shape: Shape) -> Floats:
    """Return the relative error of each row of K in doubles, which is that of KKᵀ."""
    linear = [Placed(_without_noise(step), own) for step, own in steps]
    image = _image(linear, np.eye(2 * modes), shape)
    return relative_error(image.rows(image.bounds.error), image.diagonal)


def _without_noise(step: Step) -> Step:
    linear = copy.copy(step)
    linear.in_doubles = step.in_doubles._replace(N=None, shift=None, N_error=None, shift_error=None)
    return linear


@np.errstate(all="ignore")
def matrices_of(channel: Composition, modes: int) -> Matrices:
    """Return the matrices, each row to ten digits of its largest entry."""
    steps, shape = channel.steps(modes), channel.shape
    require_memory(modes, shape)
    added = _image(steps, np.zeros((2 * modes, 2 * modes)), shape)  # N and the shift
    K, _, shift = found = composed(steps, modes, shape, DOUBLES)
    error, mean_error = map(added.rows, added.bounds[:2])
    shares = transfer_errors(steps, modes, shape) + relative_error(error, added.diagonal)
    shares += relative_error(np.sqrt(mean_error), np.abs(shift).max(axis=-1, keepdims=True))
    largest = np.abs(K).max(axis=-1)
    shares[(largest > 0) & (largest**2 < UNDERFLOW)] = np.inf  # KKᵀ shows nothing of such a row
    shares = shares.max(axis=-1).reshape(-1)
    if (shares <= BUILT_GOAL).all():
        return found
    probe, budget = applied(Thermal(np.zeros(modes)), steps, shape, "the channel"), Budget()
    for i in np.flatnonzero(~(shares <= BUILT_GOAL)).tolist():
        index = place_of(i, shape)
        calculation = partial(composed, members(steps, index), modes, ())
        difficulty = probe.difficulty(i, [])._replace(rows=2 * modes)
        if parts := rounded_from(calculation, difficulty, budget):
            found.K[index], found.N[index], found.shift[index] = parts
            shares[i] = 0
    if not shares.max() <= WARNING_THRESHOLD:
        warn(
            f"a row of the matrices of {channel} may be off by {min(1, shares.max()):.1g} of "
            "itself, and the channel is too large to work them out in multiprecision"
        )
    return found


def composed(steps: Steps, modes: int, shape: Shape, arithmetic: Arithmetic) -> Matrices:
    """Return the matrices of a whole chain, as a stack of this shape."""
    # N is the image of no covariance at all, and K and the shift are those of columns of means.
    columns = arithmetic.number(np.zeros((*shape, 1, 1)) + np.eye(2 * modes, 2 * modes + 1))
    start = ExactState(0 * columns[..., :-1], columns, np.zeros(modes, int))
    image = replayed(start, steps, None, arithmetic, {})
    return Matrices(
        image.means[..., :-1].copy(), symmetric_part(image.cov), image.means[..., -1].copy()
    )
