"""What doubles take as zero in two states, and how sure they can be of the support."""

import math

import numpy as np

from ..._core.accuracy import SECOND, WARNING_THRESHOLD, Cause
from ..._core.matrices import EPS, times_vector
from ..._core.precision import PARAMETER_ROUNDING
from ..._core.types import Array, Floats
from ..._divergences.evaluation.mode_pairs import Decided, Decisions
from ..._divergences.formulas.pair import Pair
from .._sources.admission import LENIENT
from .overlap import StateOverlap
from .support import Leak, leak_of

# Doubles confirm that built states share a support if the leak that they see, as an amplitude
# relative to the states, is only some roundings, and if they would have seen one of ten digits.
SEEN_LEAK = 64 * EPS
VISIBLE_LEAK = 1e-10
_LARGEST_ANGLE = 256.0  # radians, with the steps that share it, whose rounding is allowed for
HIDING_RANGE = 24  # bits: a parameter under about 1e-10 could leak less than they would see


def decide(overlap: StateOverlap) -> Decisions:
    """Take as zero whatever may be zero, and keep the opposite choice as the alternative."""
    x, y, members = overlap.x, overlap.y, overlap.members
    is_undecided = x.is_undecided | y.is_undecided
    pair = overlap.pair(x.occupations, y.occupations)
    other = overlap.pair(x.alternative, y.alternative) if is_undecided.any() else pair
    leniently = strictly = np.ones(members.count, bool)
    may_leak = may_leak_much = ~strictly
    if not y.occupations.all():
        leak = _leak(overlap, pair)
        leniently = leak.is_inside(*_allowance(overlap, pair))
        strictly = (leak if other is pair else _leak(overlap, other)).is_inside()
        if overlap.computed:
            may_leak, may_leak_much = _hidden_leaks(overlap, leak) & leniently
    has_alternative = (is_undecided | (strictly != leniently)).any()
    return Decisions(
        taken=Decided(pair, leniently),
        alternative=Decided(other, strictly) if has_alternative else None,
        cause=np.where(is_undecided, Cause.PURITY + SECOND * y.is_undecided, Cause.SUPPORT),
        is_inherent=members.is_ambiguous(0) | members.is_ambiguous(1) | (not overlap.computed),
        may_leak=may_leak,
        may_leak_much=may_leak_much,
    )


def _leak(overlap: StateOverlap, pair: Pair) -> Leak:
    y, noise = overlap.y, overlap.rounding_of(overlap.first, overlap.x)
    rounded = times_vector(np.abs(y.vectors.mT), 8 * EPS * np.abs(overlap.members.moved))
    return leak_of(pair, noise, rounded + 2 * np.sqrt(overlap.projected("mean_error", y)))


def _allowance(overlap: StateOverlap, pair: Pair) -> tuple[Floats, Floats]:
    """Return the photons and the shift that a tolerance or rounded parameters may explain."""
    photons = np.maximum(overlap.projected("tolerance", overlap.y), LENIENT * pair.noise)
    shift = photons * (1 + _largest_mean(overlap)) * np.abs(overlap.y.vectors).sum(axis=1)
    amplitudes = rounded_amplitudes(overlap)  # a replay decides whether they do explain it
    return photons + np.square(amplitudes), shift + amplitudes


def _largest_mean(overlap: StateOverlap) -> Floats:
    means = np.hstack([overlap.first.means, overlap.second.means])
    return np.abs(means).max(axis=1, keepdims=True) / math.sqrt(overlap.second.hbar)


def rounded_amplitudes(overlap: StateOverlap) -> Floats:
    """Bound the amplitude that rounding the parameters can put in each normal mode of σ."""
    if not overlap.computed:
        return 0 * overlap.y.found
    largest = [
        np.maximum(own.diagonal, own.rows(own.bounds.error) / EPS) for own in overlap.computed
    ]
    size = np.sqrt(np.max(largest, axis=(0, 2)))[:, None] + _largest_mean(overlap)
    return _LARGEST_ANGLE * PARAMETER_ROUNDING * size * np.linalg.norm(overlap.y.vectors, axis=1)


def _hidden_leaks(overlap: StateOverlap, leak: Leak) -> Array:
    """Tell whether the round-off of computed moments may hide a leak, and whether a large one."""
    members, d = overlap.members, overlap.first.modes
    excess = [
        np.abs(own.cov / own.hbar - np.eye(2 * d) / 2).max(axis=(1, 2)) for own in members.moments
    ]
    scale = np.minimum(np.maximum(*excess), 1) ** 2 + overlap.x.occupations.sum(axis=1)
    mean = _largest_mean(overlap)[:, 0]
    photons, allowed, shift, allowed_shift = (part.max(axis=1) for part in leak[:4])
    is_large = allowed > WARNING_THRESHOLD**2 * (1 + scale)
    is_large |= allowed_shift > WARNING_THRESHOLD * (1 + mean)
    for state, places in zip(members.states, members.places, strict=True):
        is_large |= members.is_built & (state.flat_counts.dynamic_range[places] > HIDING_RANGE)
    is_unconfirmed = (photons > d * SEEN_LEAK**2 * scale) | (allowed > VISIBLE_LEAK**2 * scale)
    is_unconfirmed |= (shift > SEEN_LEAK * mean) | (allowed_shift > VISIBLE_LEAK * mean)
    is_possible = ~overlap.y.occupations.all(axis=1) & ~overlap.is_equal
    return np.array([is_large | (is_unconfirmed & members.is_built), is_large]) & is_possible
