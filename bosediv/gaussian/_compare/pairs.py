"""Two states in doubles, related mode by mode for the formulas of the Rényi family."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._core.accuracy import SECOND, WARNING_THRESHOLD, Cause
from ..._core.inputs import common_shape
from ..._core.matrices import EPS, adjoint, as_view, chunks, hermitian_difference, times_vector
from ..._core.precision import PARAMETER_ROUNDING, Budget, goal_for
from ..._core.symplectic import commutator
from ..._core.types import Array, Floats
from ..._divergences.evaluation.comparison import Comparison, Rounded, Uncertainty
from ..._divergences.evaluation.errors import Decided
from ..._divergences.evaluation.results import Stack
from ..._divergences.formulas.pair import Pair
from ..._divergences.operators import operator_stack
from .._moments.groups import common_groups
from .._moments.moments import Moments, rounding
from .._moments.normal_modes import Modes
from .._sources.admission import CLEAN, LENIENT
from .._sources.base import Description
from .._sources.recipe import have_one_recipe
from .._sources.thermal import Thermal
from .exact_pair import Member, PromotedStates
from .support import Leak, leak_of

NAMES = ("rho", "sigma")
# Doubles confirm that built states share a support if the leak that they see, as an amplitude
# relative to the states, is only some roundings, and if they would have seen one of ten digits.
SEEN_LEAK = 64 * EPS
VISIBLE_LEAK = 1e-10
_LARGEST_ANGLE = 256.0  # radians, with the steps that share it, whose rounding is allowed for
HIDING_SPAN = 24  # bits: a parameter under about 1e-10 could leak less than they would see


def state_stack(
    rho: Description,
    sigma: Description,
    names: tuple[str, str] = NAMES,
    budget: Budget | None = None,
) -> Stack:
    """Return the pairs of two states of one size."""
    shape = common_shape(**{names[0]: rho.shape, names[1]: sigma.shape})
    if isinstance(rho, Thermal) and isinstance(sigma, Thermal):
        return operator_stack(rho.X, sigma.X, None, names)
    return Stack(shape, _Pairs(rho, sigma, shape, budget or Budget()).pieces(), names)


class _Pairs:
    """What the pieces of a stack of pairs have in common."""

    def __init__(
        self, rho: Description, sigma: Description, shape: tuple[int, ...], budget: Budget
    ) -> None:
        self.states, self.shape, self.budget = (rho, sigma), shape, budget
        self.is_built = rho.is_built and sigma.is_built
        self.moments = rho.moments.flat(), sigma.moments.flat()

    def pieces(self) -> Iterator[Comparison]:
        count, modes = math.prod(self.shape), self.states[0].modes
        goal = goal_for(count, 2 * modes, is_built=all(z.has_built_members for z in self.states))
        ix, iy = (
            np.full(self.shape, np.arange(math.prod(z.shape)).reshape(z.shape)).ravel()
            for z in self.states
        )
        for part in chunks(count, 4 * modes**2):
            yield _Related(self, part, ix[part], iy[part]).comparison(goal)

    @cached_property
    def blocks(self) -> list[Array]:
        return common_groups(*(z.groups for z in self.states))

    @cached_property
    def have_one_recipe(self) -> Array:
        return np.broadcast_to(have_one_recipe(*self.states), self.shape).ravel()


class _Related:
    """n pairs, in one unit.

    Each entry of M and N is taken from whichever form has the smaller round-off: from the
    difference of the covariances where they are close, and else from the two decompositions.
    """

    @np.errstate(all="ignore")
    def __init__(self, pairs: _Pairs, part: slice, ix: Array, iy: Array) -> None:
        self._pairs, self._indices = pairs, (ix, iy)
        (rho, sigma), (first, second) = pairs.states, pairs.moments
        x, y = rho.normal, sigma.normal
        if pairs.shape:
            i, j = as_view(ix), as_view(iy)
            first, second, x, y = first[i], second[j], x[i], y[j]
        first = first.in_units(second.hbar)
        self.first, self.second, self.x, self.y = first, second, x, y
        d, v, u = first.modes, x.vectors, y.vectors
        self.difference = hermitian_difference(first.cov, second.cov) / second.hbar
        self.moved = (first.means - second.means) / math.sqrt(second.hbar)
        bras = np.concatenate([adjoint(v), v.mT], axis=1)
        both = bras @ np.concatenate([commutator(u), self.difference @ u], axis=2)
        self.alpha, self.beta = both[:, :d, :d], -both[:, d:, :d]
        self._direct = both[:, :d, d:], both[:, d:, d:]
        self.shift = times_vector(adjoint(u), self.moved)
        self._computed = [z for z in (first, second) if z.bounds.error is not None]
        # Numbers that a user gave twice stand for one state; equal results of our own need not.
        self._is_same: Any = ~self.difference.any(axis=(1, 2))
        self._is_identical: Any = self._is_same
        if self._computed and not (rho.is_given and sigma.is_given) and self._is_same.any():
            self._is_identical = self._is_same & pairs.have_one_recipe[part]

    def _both(self, name: str, modes: Modes) -> Floats:
        """Weigh one bound of both states in some modes."""
        return np.add(*(modes.weigh(getattr(z.bounds, name)) for z in (self.first, self.second)))

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        """The errors of the difference, in the modes of each state."""
        if not self._computed:
            return 0 * self.x.found, 0 * self.y.found
        in_x, in_y = (
            self._both("error", z) * ~self._is_identical[:, None] for z in (self.x, self.y)
        )
        return in_x, in_y

    @cached_property
    def _drift(self) -> Floats:
        """The error of the shift that comes from computing the means."""
        squares = sum(self.y.weigh(z.bounds.drift) for z in self._computed) + 0 * self.y.found
        return np.sqrt(squares) * ~(self._is_identical & ~self.moved.any(axis=1))[:, None]

    @cached_property
    def _noise(self) -> Floats:
        """The rounding of both states, in the modes of the second."""
        return self._rounding(self.first, self.y) + self._rounding(self.second, self.y)

    def _rounding(self, moments: Moments, modes: Modes) -> Floats:
        noise = moments.bounds.noise
        if noise is None:
            noise = CLEAN * rounding(2 * moments.modes) * moments.diagonal
        return modes.weigh(noise) + CLEAN * modes.weigh(moments.bounds.error)

    @cached_property
    def _entry_errors(self) -> tuple[Floats, Floats, Floats]:
        """Bound the errors of M and of N in the direct form, and of both in the spectral one."""
        x, y, alpha, beta = self.x, self.y, np.abs(self.alpha), np.abs(self.beta)
        v, u = np.square(np.abs(x.vectors.mT)), np.square(np.abs(y.vectors))
        scale = np.abs(self.difference).max(axis=(1, 2), keepdims=True) + 1e-300
        direct = 8 * EPS * scale * np.sqrt(v @ np.square(self.difference / scale) @ u)
        if self._computed:
            direct += _geometric(*self._errors)
        squares = alpha**2 + beta**2
        spectral = _geometric(x.errors, times_vector(squares.mT, x.errors))
        spectral += _geometric(times_vector(squares, y.errors), y.errors)
        if x.occupations.all() and y.occupations.all():
            return direct, direct, spectral
        # The difference still holds whatever was set to zero in either state.
        rows, columns = (np.where(z.occupations == 0, z.errors, 0.0) for z in (x, y))
        erased = rows[:, :, None] + columns[:, None, :]
        return direct + erased * alpha, direct + erased * beta, spectral

    def _pair(self, x: Floats, y: Floats) -> Pair:
        """Return the pairs with these occupations."""
        rows, columns = x[:, :, None], y[:, None, :]
        (M, N), (*direct, spectral) = self._direct, self._entry_errors
        lost, gone = (self.x.found - x)[:, :, None], (self.y.found - y)[:, None, :]
        if lost.any() or gone.any():
            M, N = M - (lost - gone) * self.alpha, N - (lost + gone) * self.beta
        passive = np.where(direct[0] < spectral, M, (rows - columns) * self.alpha)
        active = np.where(direct[1] < spectral, N, (rows + columns + 1) * self.beta)
        passive[(rows == 0) & (columns == 0)] = 0
        if self._is_same.any():
            is_same = self._is_same & (x == y).all(axis=1)
            passive[is_same], active[is_same] = 0, 0
        return Pair(x, y, self.alpha, passive, active, self.shift, self._noise)

    def _bounds(self, pair: Pair) -> Pair:
        assert pair.active is not None
        sizes = np.abs(self.y.vectors)
        # An error of an occupation is also one of the length of its vector.
        own, share = (z.errors / (z.found + 0.5) for z in (self.x, self.y))
        stretch, (M, N, spectral) = own[:, :, None] + share[:, None, :], self._entry_errors
        passive, active = (
            (np.minimum(direct, spectral) + stretch * z) * ~self._is_identical[:, None, None]
            for direct, z in ((M, np.abs(pair.passive)), (N, np.abs(pair.active)))
        )
        inner = 2 * EPS * np.abs(self.x.vectors.mT) @ np.abs(commutator(sizes))
        inner += stretch * np.abs(self.alpha)
        shift = times_vector(sizes.mT, 2 * EPS * np.abs(self.moved)) + self._drift
        shift += np.sqrt(share) * np.hypot.reduce(np.sqrt(share) * np.abs(self.shift), 1)[:, None]
        return Pair(self.x.errors, self.y.errors, inner, passive, active, shift, shift)

    def _leak(self, pair: Pair) -> Leak:
        own = self._rounding(self.first, self.x)
        drift = times_vector(np.abs(self.y.vectors.mT), 8 * EPS * np.abs(self.moved))
        return leak_of(pair, own, drift + 2 * np.sqrt(self._both("drift", self.y)))

    @cached_property
    def _largest_mean(self) -> Floats:
        means = np.hstack([self.first.means, self.second.means])
        return np.abs(means).max(axis=1, keepdims=True) / math.sqrt(self.second.hbar)

    def _reach(self, modes: Modes) -> Floats:
        """Bound the amplitude that rounding the parameters can put in each mode."""
        if not self._computed:
            return 0 * modes.found
        largest = [np.maximum(z.diagonal, z.rows(z.bounds.error) / EPS) for z in self._computed]
        size = np.sqrt(np.max(largest, axis=(0, 2)))[:, None] + self._largest_mean
        return _LARGEST_ANGLE * PARAMETER_ROUNDING * size * np.linalg.norm(modes.vectors, axis=1)

    def _decided(self) -> tuple[Decided, Decided | None, Array]:
        """Return the pairs with what may be zero as zero, the alternative, and the hidden leaks."""
        x, y, everywhere = self.x, self.y, np.ones(len(self.shift), bool)
        pair, hidden = self._pair(x.occupations, y.occupations), np.zeros(len(everywhere), int)
        is_open = x.is_undecided | y.is_undecided
        other = self._pair(x.alternative, y.alternative) if is_open.any() else pair
        lenient = strict = everywhere
        if not y.occupations.all():
            leak = self._leak(pair)
            spare = np.maximum(self._both("tolerance", y), LENIENT * self._noise)
            lengths = np.abs(y.vectors).sum(axis=1)
            shift = spare * (1 + self._largest_mean) * lengths
            # What the rounding of a parameter may explain is left for the replay to decide.
            lenient = leak.is_inside(spare + np.square(self._reach(y)), shift + self._reach(y))
            strict = (leak if other is pair else self._leak(other)).is_inside()
            if self._computed:
                hidden = self._hidden(leak) * lenient
        has_alternative = is_open.any() or (strict != lenient).any()
        return Decided(pair, lenient), Decided(other, strict) if has_alternative else None, hidden

    def _has_tiny_parameter(self) -> Array:
        pairs = zip(self._pairs.states, self._indices, strict=True)
        return np.logical_or(*(state.flat_counts.span[i] > HIDING_SPAN for state, i in pairs))

    def _hidden_breach(self) -> Array:
        is_equal = self._is_identical & ~self.moved.any(axis=1)
        return (1 + self._has_tiny_parameter()) * ~is_equal * self._pairs.is_built

    def _hidden(self, leak: Leak) -> Array:
        """Grade the leak that the round-off of computed moments may hide: see `Uncertainty`."""
        identity = np.eye(2 * self.first.modes) / 2
        excess = [
            np.abs(z.cov / z.hbar - identity).max(axis=(1, 2)) for z in (self.first, self.second)
        ]
        scale = np.minimum(np.maximum(*excess), 1) ** 2 + self.x.occupations.sum(axis=1)
        mean, d = self._largest_mean[:, 0], self.first.modes
        photons, allowed, shift, drift = (z.max(axis=1) for z in leak[:4])
        is_large = allowed > WARNING_THRESHOLD**2 * (1 + scale)
        is_large |= drift > WARNING_THRESHOLD * (1 + mean)
        is_open = is_large
        if self._pairs.is_built:
            is_large = is_large | self._has_tiny_parameter()
            is_open = (photons > d * SEEN_LEAK**2 * scale) | (allowed > VISIBLE_LEAK**2 * scale)
            is_open |= (shift > SEEN_LEAK * mean) | (drift > VISIBLE_LEAK * mean)
        is_possible = ~self.y.occupations.all(axis=1) & ~(
            self._is_identical & ~self.moved.any(axis=1)
        )
        return np.where(is_large, 2, is_open) * is_possible

    def _distance(self) -> Floats:
        """Return the error of the difference of computed states, in the Fisher metric."""
        if not self._computed:
            return np.zeros(len(self.shift))
        errors = np.hstack([self.x.errors, self.y.errors]) * ~self._is_identical[:, None]
        z = np.hstack([self.x.occupations, self.y.occupations])
        squares = (
            2 * (errors / np.where(z > 0, z, 0.5)).sum(axis=1) * (errors / (z + 1)).sum(axis=1)
        )
        weights = np.where(self.y.occupations > 0, 1 / self.y.occupations, 2)
        return np.sqrt(squares + (np.square(self._drift) * weights).sum(axis=1))

    @np.errstate(all="ignore")
    def comparison(self, goal: float) -> Rounded:
        x, y, (decided, alternative, hidden) = self.x, self.y, self._decided()
        states, nowhere = self._pairs.states, np.zeros(len(hidden), bool)
        ambiguous = [
            nowhere if state.is_given and not alternative else state.flat_counts.is_ambiguous[i]
            for state, i in zip(states, self._indices, strict=True)
        ]
        first, second = (
            (modes.is_ill_conditioned if state.is_given else own) | ~state.can_replay[i]
            for state, modes, own, i in zip(states, (x, y), ambiguous, self._indices, strict=True)
        )
        is_ambiguous = np.logical_or(*ambiguous)
        purity = np.where(y.is_undecided, SECOND + Cause.PURITY, Cause.PURITY)
        uncertainty = Uncertainty(
            bounds=partial(self._bounds, decided.pair),
            occupations=np.maximum(x.relative(x.errors), y.relative(y.errors)),
            distance=self._distance(),
            modes=np.hstack([z.errors / (z.found + 0.5) for z in (x, y)]).max(axis=1),
            is_ill_conditioned=first | second,
            cause=np.where(first, 0, SECOND)
            + np.where(is_ambiguous, Cause.PURITY, Cause.SQUEEZING),
            alternative=alternative,
            alternative_cause=np.where(x.is_undecided | y.is_undecided, purity, Cause.SUPPORT),
            is_inherent=is_ambiguous | (not self._computed),
            hidden_leak=hidden,
            hidden_breach=self._hidden_breach,
            reach=lambda: self._reach(y) * np.sqrt(y.found + 1),
        )
        return Rounded(
            decided, uncertainty, partial(self._promoted, decided), goal, self._pairs.budget
        )

    def _promoted(self, decided: Decided, i: int) -> PromotedStates | None:
        states = self._pairs.states
        rho, sigma = (
            Member(z, int(index[i])) for z, index in zip(states, self._indices, strict=True)
        )
        if not all(z.states.can_replay[z.place] for z in (rho, sigma)):
            return None
        stands = not self._computed or all(state.is_given for state in states)
        return PromotedStates(
            rho, sigma, self._pairs.blocks, bool(decided.is_inside[i]) if stands else None
        )


def _geometric(rows: Floats, columns: Floats) -> Floats:
    return np.sqrt(rows)[:, :, None] * np.sqrt(columns)[:, None, :]
