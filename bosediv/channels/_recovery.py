"""The Petz recovery map of a Gaussian channel (Lami, Das and Wilde, arXiv:1702.04737).

Let V be the covariance of σ, W that of its image, and C(V) be V with each symplectic eigenvalue ν
replaced by √(ν² − 1). The map has the matrices K′ = C(V) Kᵀ C(W)⁻¹ and V − K′WK′ᵀ. On the pure
modes of the image it is not determined. The inverse leaves them out here, which gives the Petz map
of the channel that discards them, so it is physical and restores σ.
"""

from functools import cached_property

import numpy as np

from .._core.accuracy import Cause, explain, warn
from .._core.inputs import common_shape
from .._core.matrices import EPS, adjoint, symmetric_part
from .._core.precision import DOUBLES, Difficulty, Multiprecision, rounded_from
from .._core.precision import multiprecision as multi
from .._core.symplectic import complex_form, real_form
from .._core.types import Array, Floats
from .._steps.derived import Derived, spread, with_errors
from .._steps.stacked import stacked
from .._steps.step import Action, own_index
from ..gaussian._moments.moments import rounding
from ..gaussian._moments.williamson import normal_modes
from ..gaussian._sources import readout
from ..gaussian._sources.base import Description
from ..gaussian._sources.purification import correlations, pair_amplitudes
from ..gaussian._sources.recipe import applied
from ..gaussian._sources.thermal import Thermal
from ..gaussian._state import description_of, state_of
from ._composition import Composition, Steps
from ._matrices import composed, members, transfer_errors


def recovery_of(channel: Composition, sigma: Description) -> Composition:
    shape = common_shape(sigma=sigma.shape, **{"the channel": channel.shape})
    if np.any(sigma.counts.is_ambiguous):
        warn(f"the recovery map may be wrong: {explain(Cause.PURITY, ('sigma',))}")
    steps, maps = channel.steps(sigma.modes, physical=True), []
    for index in np.ndindex(shape):
        own = state_of(sigma)[own_index(sigma.shape, index)] if sigma.shape else state_of(sigma)
        maps.append(Petz(members(steps, index), description_of(own, "sigma")))
    return Composition.of(stacked(maps, shape), f"{channel}.recovery(sigma)")


class Petz(Derived):
    """The recovery map of one channel, for one state."""

    def __init__(self, steps: Steps, sigma: Description) -> None:
        self.steps, self.states = steps, (sigma, applied(sigma, steps, (), "the channel"))
        self.outputs, self.inputs = (state.modes for state in self.states)
        self.excited = self.outputs * bool(sigma.counts.excited)

    @property
    def data(self) -> tuple[Description, Description]:
        return self.states

    @cached_property
    def difficulty(self) -> Difficulty:
        first, second = (state.difficulty(0, [np.arange(state.modes)]) for state in self.states)
        both = first.beside(second)
        return both._replace(seconds=both.seconds * self._guard(both) / 64)

    @property
    def _is_undecided(self) -> bool:
        return any(state.normal.is_undecided[0] for state in self.states)

    def _guard(self, difficulty: Difficulty) -> int:
        # The map jumps as a mode of the image becomes pure, so every replay must tell which are.
        return difficulty.conclusive_bits if self._is_undecided else difficulty.first_bits

    @cached_property
    def dynamic_range(self) -> float:
        return self.difficulty.dynamic_range

    @cached_property
    def why_phase_sensitive(self) -> str | None:
        if any(step.why_phase_sensitive for step, _ in self.steps):
            return "reverses a channel that depends on the phase"
        return None if _is_thermal(self.states[0]) else "restores a squeezed or displaced state"

    def _estimated(self) -> Action | None:
        if self._is_undecided:
            return None
        K = composed(self.steps, self.outputs, (), DOUBLES)[0]
        rows = transfer_errors(self.steps, self.outputs, ()) * np.abs(K).max(axis=1)
        inputs, errors = [K], [rows[:, None]]
        for state in self.states:
            moments = state.start.in_units(2.0)
            roots = np.sqrt(
                moments.rows(moments.bounds.error) + rounding(len(moments.cov)) * moments.diagonal
            )
            inputs += [moments.cov, moments.means]
            errors += [np.outer(roots, roots), np.sqrt(moments.rows(moments.bounds.mean_error))]
            errors[-1] += 4 * EPS * np.abs(moments.means)
        try:
            return with_errors(*spread(self._in_doubles, inputs, errors))
        except np.linalg.LinAlgError:  # squeezing has left a covariance singular
            return None

    def _in_doubles(self, K: Floats, V: Floats, r: Floats, W: Floats, s: Floats) -> Action:
        modes = []
        for cov, state in zip((V, W), self.states, strict=True):
            found, vectors = normal_modes(symmetric_part(cov) / 2)
            pure = np.count_nonzero(state.normal.occupations == 0)
            modes.append((np.where(np.arange(len(found)) < pure, 0, found), vectors))
        return _petz(K, (V, r, *modes[0]), (W, s, *modes[1]))

    def _guarded(self, bits: int) -> int:
        return bits + self._guard(self.difficulty)

    def _computed(self, arithmetic: Multiprecision) -> Action:
        sigma, image = (
            (exact.cov, exact.means, *exact.normal_modes())
            for exact in (state.exact(0, arithmetic) for state in self.states)
        )
        return _petz(composed(self.steps, self.outputs, (), arithmetic)[0], sigma, image)


def _petz(K: Array, sigma: tuple[Array, ...], image: tuple[Array, ...]) -> Action:
    """Each state comes as its covariance, means, occupations and normal modes."""
    (V, r, x, v), (W, s, y, u) = sigma, image
    weights = np.array(
        [amplitude if amplitude == 0 else 1 / amplitude for amplitude in pair_amplitudes(y)]
    )
    inverse = multi.real(multi.product(u * weights, adjoint(u)))
    back = multi.product(correlations(x, v), K.T, inverse)
    N = symmetric_part(V - multi.product(back, W, back.T))
    return Action(back, N, r - multi.product(back, s[:, None])[:, 0])


def _is_thermal(state: Description) -> bool:
    """Tell whether a state has no displacement, and no squeezing that its faintest mode notices."""
    if isinstance(state, Thermal):
        return True
    if readout.means(state).any():
        return False

    def squeezing(cov: Array) -> Array:
        return multi.rounded(cov - real_form(complex_form(cov)))

    moments, allowed = state.moments, Derived.tolerance * state.normal.occupations.min()
    found = np.abs(squeezing(moments.cov / moments.hbar)).max()
    error = 2 * moments.rows(moments.bounds.error).max()
    if abs(found - allowed) >= error:
        return bool(found <= allowed)
    exact = rounded_from(
        lambda arithmetic: [squeezing(state.exact(0, arithmetic).cov / 2)], state.difficulty(0, [])
    )
    return exact is not None and bool(np.abs(exact[0]).max() <= allowed)
