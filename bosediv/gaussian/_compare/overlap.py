"""The map between the normal modes of two states in doubles, and the errors of its entries.

The notation is that of `_divergences.formulas.pair`. Each entry of M and N has a *direct* form,
from the difference of the covariances, and a *spectral* one, from the two decompositions. The first
is the more accurate for close states. Each entry is taken from the form with the smaller error.
"""

from functools import cached_property

import numpy as np

from ..._core.matrices import EPS, adjoint, times_vector
from ..._core.symplectic import commutator
from ..._core.types import Array, Floats
from ..._divergences.formulas.pair import Pair
from .._moments.moments import Moments, rounding
from .._moments.normal_modes import Modes
from .._sources.admission import CLEAN
from .members import Members


class StateOverlap:
    """n pairs. `is_replayed` tells those whose difference is exact but for its last rounding."""

    def __init__(self, members: Members, is_replayed: Array | bool = False) -> None:
        self.members, (self.first, self.second) = members, members.moments
        self.x, self.y = (
            state.normal[view] if state.shape or members.count > 1 else state.normal
            for state, view in zip(members.states, members.views, strict=True)
        )
        d, v, u = self.first.modes, self.x.vectors, self.y.vectors
        bras = np.concatenate([adjoint(v), v.mT], axis=1)
        both = bras @ np.concatenate([commutator(u), members.difference @ u], axis=2)
        self.alpha, self.beta = both[:, :d, :d], -both[:, d:, :d]
        self._direct = both[:, :d, d:], both[:, d:, d:]
        self.shift = times_vector(adjoint(u), members.moved)
        # The moments that are results of our own. A user's have no error, only a rounding.
        self.computed = [own for own in members.moments if own.bounds.error is not None]
        # Numbers that a user gave twice stand for one state; equal results of our own need not.
        self._is_same = self._is_identical = ~np.asarray(members.difference.any(axis=(1, 2)))
        are_given = all(state.is_given for state in members.states)
        if self.computed and not are_given and self._is_same.any():
            self._is_identical = self._is_same & members.have_one_recipe
        self.is_equal = self._is_identical & ~members.moved.any(axis=1)
        self._is_inexact = ~(self._is_identical | is_replayed)[:, None]
        self._has_inexact_means = ~(self.is_equal | is_replayed)[:, None]

    def projected(self, bound: str, modes: Modes) -> Floats:
        """Project the sum of both states' error bounds of this name onto some normal modes."""
        return np.add(*(modes.weigh(getattr(own.bounds, bound)) for own in self.members.moments))

    def rounding_of(self, moments: Moments, modes: Modes) -> Floats:
        """Return what the rounding of one state's covariance can put into some normal modes."""
        noise = moments.bounds.noise
        if noise is None:
            noise = CLEAN * rounding(2 * moments.modes) * moments.diagonal
        return modes.weigh(noise) + CLEAN * modes.weigh(moments.bounds.error)

    @cached_property
    def _noise(self) -> Floats:
        return self.rounding_of(self.first, self.y) + self.rounding_of(self.second, self.y)

    @cached_property
    def _shift_error(self) -> Floats:
        """The error of the shift that comes from computing the means."""
        squares = (
            sum(self.y.weigh(own.bounds.mean_error) for own in self.computed) + 0 * self.y.found
        )
        return np.sqrt(squares) * self._has_inexact_means

    @cached_property
    def _entry_errors(self) -> tuple[Floats, Floats, Floats]:
        """Bound the errors of M and of N in the direct form, and of both in the spectral one."""
        x, y, alpha, beta = self.x, self.y, np.abs(self.alpha), np.abs(self.beta)
        v, u = np.square(np.abs(x.vectors.mT)), np.square(np.abs(y.vectors))
        difference = self.members.difference
        scale = np.abs(difference).max(axis=(1, 2), keepdims=True) + 1e-300
        direct = 8 * EPS * scale * np.sqrt(v @ np.square(difference / scale) @ u)
        if self.computed:
            direct += _geometric(
                *(self.projected("error", own) * self._is_inexact for own in (x, y))
            )
        squares = alpha**2 + beta**2
        spectral = _geometric(x.errors, times_vector(squares.mT, x.errors))
        spectral += _geometric(times_vector(squares, y.errors), y.errors)
        if x.occupations.all() and y.occupations.all():
            return direct, direct, spectral
        # The difference still holds whatever was set to zero in either state.
        rows, columns = (np.where(own.occupations == 0, own.errors, 0.0) for own in (x, y))
        erased = rows[:, :, None] + columns[:, None, :]
        return direct + erased * alpha, direct + erased * beta, spectral

    def pair(self, x: Floats, y: Floats) -> Pair:
        """Return the pairs with these occupations."""
        rows, columns = x[:, :, None], y[:, None, :]
        (M, N), (M_error, N_error, spectral) = self._direct, self._entry_errors
        from_x, from_y = (self.x.found - x)[:, :, None], (self.y.found - y)[:, None, :]
        if from_x.any() or from_y.any():
            M, N = M - (from_x - from_y) * self.alpha, N - (from_x + from_y) * self.beta
        passive = np.where(M_error < spectral, M, (rows - columns) * self.alpha)
        active = np.where(N_error < spectral, N, (rows + columns + 1) * self.beta)
        passive[(rows == 0) & (columns == 0)] = 0
        if self._is_same.any():
            is_same = self._is_same & (x == y).all(axis=1)
            passive[is_same], active[is_same] = 0, 0
        return Pair(x, y, self.alpha, passive, active, self.shift, self._noise)

    def bounds(self, pair: Pair) -> Pair:
        """Bound the errors of the entries of a result of `pair`."""
        assert pair.active is not None
        sizes = np.abs(self.y.vectors)
        # An error of an occupation is also one of the length of its vector.
        own, share = self.x.vector_errors, self.y.vector_errors
        stretch, (M, N, spectral) = own[:, :, None] + share[:, None, :], self._entry_errors
        passive, active = (
            (np.minimum(direct, spectral) + stretch * np.abs(entries))
            * ~self._is_identical[:, None, None]
            for direct, entries in ((M, pair.passive), (N, pair.active))
        )
        inner = 2 * EPS * np.abs(self.x.vectors.mT) @ np.abs(commutator(sizes))
        inner += stretch * np.abs(self.alpha)
        shift = times_vector(sizes.mT, 2 * EPS * np.abs(self.members.moved)) + self._shift_error
        shift += np.sqrt(share) * np.hypot.reduce(np.sqrt(share) * np.abs(self.shift), 1)[:, None]
        return Pair(self.x.errors, self.y.errors, inner, passive, active, shift, shift)

    def distance_error(self) -> Floats:
        """Return the error of the difference of computed states, in the Fisher metric."""
        if not self.computed:
            return np.zeros(len(self.shift))
        errors = np.hstack([self.x.errors, self.y.errors]) * self._is_inexact
        n = np.hstack([self.x.occupations, self.y.occupations])
        squares = (
            2 * (errors / np.where(n > 0, n, 0.5)).sum(axis=1) * (errors / (n + 1)).sum(axis=1)
        )
        weights = np.where(self.y.occupations > 0, 1 / self.y.occupations, 2)
        return np.sqrt(squares + (np.square(self._shift_error) * weights).sum(axis=1))


def _geometric(rows: Floats, columns: Floats) -> Floats:
    return np.sqrt(rows)[:, :, None] * np.sqrt(columns)[:, None, :]
