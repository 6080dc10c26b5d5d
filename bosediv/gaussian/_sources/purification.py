"""The canonical purification of a Gaussian state, as a source.

It is √ρ read as a vector. Its further modes hold the mirror image of the state, with p → −p, and
each normal mode is two-mode squeezed with its image. So the covariance is [[V, CZ], [ZC, ZVZ]],
where Z is the mirror and C is V with each symplectic eigenvalue ν replaced by √(ν² − 1). No basis
of normal modes has to be chosen, so every precision gives the same state.
"""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.precision import Multiprecision, working_precision
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import quadratures
from ..._core.types import Array, Floats
from .._moments.groups import members_of
from .._moments.moments import Moments, placed_moments, require_memory, rounding
from .._moments.normal_modes import Modes
from .._moments.replay import ExactState
from .._moments.williamson import from_normal_modes
from .base import Description


def pair_amplitudes(occupations: Array) -> Array:
    """Return √(n(n + 1)), which is ⟨ab⟩ of two-mode squeezed vacuum with n photons in each mode."""
    if multi.is_multiprecision(occupations):
        return multi.each(lambda n: (n * (n + 1)).mid().sqrt().mid(), occupations)
    return np.sqrt(occupations) * np.sqrt(occupations + 1)


def correlations(occupations: Array, vectors: Array) -> Array:
    """Return C at ħ = 2, from the normal modes."""
    return 2 * from_normal_modes(pair_amplitudes(occupations), vectors)


class Purification(Description):
    """The modes of a state, and then their mirror images."""

    def __init__(self, state: Description) -> None:
        self.state, self.shape, self.modes = state, state.shape, 2 * state.modes
        self.hbar, self.origin = state.hbar, state.origin
        require_memory(self.modes, self.shape)
        self.seconds = 2 * state.difficulty(0).seconds
        self.counts = state.counts._replace(mixed=0, excited=2 * state.counts.excited)
        self.groups = np.tile(state.groups, 2)
        self.mirror = np.repeat([1, -1], state.modes)

    def equals(self, other: Self) -> bool:
        return self.state is other.state

    @cached_property
    @np.errstate(all="ignore")
    def moments(self) -> Moments:
        own, modes, Z = self.state.start, self.state.normal, self.mirror
        n, flip = own.modes, np.outer(Z, Z)
        places = [(..., np.arange(n)), (..., n + np.arange(n))]
        whole = placed_moments([own, own.mirrored(Z)], places, self.shape, 2 * n)
        first, second = (quadratures(half, 2 * n) for _, half in places)
        C = correlations(modes.occupations, modes.vectors).reshape(own.cov.shape)
        whole.cov[..., first[:, None], second] = C * Z
        whole.cov[..., second[:, None], first] = (C * Z).mT
        error = np.zeros(whole.cov.shape) if whole.bounds.error is None else whole.bounds.error
        spread = from_normal_modes(_amplitude_errors(modes), modes.vectors).reshape(C.shape)
        error[..., first[:, None], first] += spread
        error[..., second[:, None], second] += spread * flip
        error = whole.widened(error, rounding(2 * n) * whole.diagonal)
        return replace(whole, bounds=whole.bounds._replace(error=error))

    def replay(self, member: int, arithmetic: Multiprecision) -> ExactState:
        # A square root halves the digits of an occupation near zero.
        inner, n = Multiprecision(2 * arithmetic.bits, arithmetic.seed), self.state.modes
        Z = self.mirror
        with working_precision(inner.bits):
            state = self.state.exact(member, inner)
            C = np.full(state.cov.shape, multi.promote(0))
            for group in members_of(state.groups):
                rows = quadratures(group, n)
                C[np.ix_(rows, rows)] = correlations(*state.normal_modes(group))
        cov = np.block([[state.cov, C * Z], [(C * Z).T, state.cov * np.outer(Z, Z)]])
        means = np.append(state.means, state.means * Z)
        order = np.arange(4 * n).reshape(2, 2, n).swapaxes(0, 1).ravel()
        return ExactState(cov[np.ix_(order, order)], means[order], self.groups)


def _amplitude_errors(modes: Modes) -> Floats:
    """Return the errors of C in the normal modes.

    Between two modes, an error of V is multiplied by (ν + ν′)/(c + c′) at most, where c is the
    amplitude. A mode that looks pure, but need not be, may hide the whole of its amplitude.
    """
    x = modes.occupations
    slopes = np.where(x > 0, (x + 0.5) / pair_amplitudes(x), 1)
    slopes = np.where(x > 0, slopes, slopes.max(axis=1, keepdims=True))
    hidden = np.where(modes.alternative != x, pair_amplitudes(modes.alternative + modes.errors), 0)
    return 2 * slopes * modes.errors + hidden
