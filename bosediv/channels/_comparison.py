"""Two inputs sent through a channel, exactly or by simulation, and compared."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.operators import computed, operator_norm, round_off
from .._core.spectra import from_spectrum
from .._core.types import Floats, Operator
from .._divergence.overlap import Overlap, checked_pair, overlap_of
from ..gaussian._williamson import occupation_matrix
from ._channel import Affine, Channel, Multimode
from ._exact_outputs import multimode_outputs
from ._simulation import simulate

BACKENDS = ("strawberryfields", "exact")
_FAITHFUL = 1e-11  # a simulation this close to the exact output differs by round-off alone
_RESOLVED = 1e-6  # the largest relative error that passes without a warning
_TRUSTED = 1e-3  # the same for an error estimate, which is far above the error


@dataclass(frozen=True)
class Monotonicity:
    """D_BE before and after a channel.

    Attributes
    ----------
    before, after : float
        The divergence of the inputs and of the outputs.
    holds : bool
        False only if `after` exceeds `before` by more than `uncertainty`.
    guaranteed : bool
        Whether a theorem promises ``after ≤ before`` for all inputs of this map.
    simulation_error : float
        The larger distance of the two simulated outputs from ``AXA† + B``, in the operator norm,
        relative to that output's norm or to 1 if that is more. It is 0 for the exact backend.
    uncertainty : float
        A generous estimate of the round-off in ``after − before``.
    """

    before: float
    after: float
    holds: bool
    guaranteed: bool
    simulation_error: float
    uncertainty: float


class Sources:
    """Two inputs, checked and decomposed once for any number of channels."""

    def __init__(self, X: Operator, Y: Operator, tol: float | None) -> None:
        Xs, Ys, _ = checked_pair(X, Y, tol)
        self._pair = overlap_of(Xs.single(), Ys.single())
        self.modes = Xs.d
        self.before = float(self._pair.value()[0])

    def require_fit(self, channel: Channel, backend: str) -> None:
        channel._require_modes(self.modes, "X")
        if backend != "exact" and not channel.is_physical:
            raise ValueError(
                f"{channel} is not a physical channel, so it cannot be simulated: "
                f'{channel.why_unphysical}. Use backend="exact"'
            )

    def after_affine(self, a: Floats, b: Floats) -> Overlap:
        """Return the outputs of many scalar maps, with no further decomposition."""
        return self._pair.shifted(a, b).within_support(self.before < math.inf)

    @np.errstate(all="ignore")
    def check(self, channel: Channel, backend: str) -> tuple[Monotonicity, str | None]:
        """Return the comparison, and the text of a warning if one is due."""
        outputs, caveat = self._exact(channel)
        after, distance = float(outputs.value()[0]), 0.0
        uncertainty = float(sum(pair.error(doubt_zeros=True)[0] for pair in (self._pair, outputs)))
        if isinstance(channel, Multimode):
            uncertainty += 2 * channel._slack * after if after < math.inf else 0.0
        if backend != "exact":
            simulated, distance, is_faithful = self._simulated(channel)
            gap = 0.0 if simulated == after else abs(simulated - after)
            if not is_faithful:
                caveat = f"the simulation of {channel} is {distance:.2g} away from its formula"
                after = simulated
            elif gap <= max(_RESOLVED, 100 * channel._slack) * min(after, simulated):
                after, uncertainty = simulated, uncertainty + gap
            elif after > 0:
                caveat = (
                    "these states are too faint or too alike for a simulated covariance, whose "
                    f"absolute error is about 1e-16: it gives D_BE = {simulated:.6g} after "
                    f"{channel}, so the exact value {after:.6g} is reported"
                )
        holds = after <= self.before + uncertainty
        guaranteed = channel._contracts
        return Monotonicity(self.before, after, holds, guaranteed, distance, uncertainty), caveat

    def _exact(self, channel: Channel) -> tuple[Overlap, str | None]:
        if isinstance(channel, Affine):
            return self.after_affine(np.array([channel.a]), np.array([channel.b])), None
        assert isinstance(channel, Multimode)
        outputs = multimode_outputs(self._pair, channel, self.before < math.inf)
        value, error = outputs.value()[0], outputs.error()[0]
        if self.before < math.inf and not outputs.y.values.all():
            # Weight left outside the support marks an eigenvalue that was too small to resolve.
            error += max(0.0, outputs.leak[0] - 4 * outputs.x.noise[0])
        if 0 < _TRUSTED * value < error:
            return outputs, (
                f"the outputs of {channel} are so ill conditioned that their divergence "
                f"{value:.6g} may be off by {error:.1g} or more"
            )
        return outputs, None

    def _simulated(self, channel: Channel) -> tuple[float, float, bool]:
        """Return the simulated divergence, the outputs' error, and whether it is round-off."""
        A, B = channel._matrices(self.modes)
        gain, outputs, distance, is_faithful = np.square(operator_norm(A)), [], 0.0, True
        for z in (self._pair.x, self._pair.y):
            values, vectors = z.values[0], z.vectors[0]
            found = occupation_matrix(simulate(values, vectors, channel._elements or ()))
            if not np.isfinite(found).all():
                raise ValueError(f"the simulation of {channel} overflows double precision")
            exact = from_spectrum(values, A @ vectors) + B
            error, size = operator_norm(found - exact), max(1.0, operator_norm(exact))
            scale = float(max(size, gain * values[-1]))
            distance = max(distance, error / size)
            allowed = max(_FAITHFUL, 4 * channel._slack) * scale
            is_faithful &= error <= allowed
            floor = round_off(len(A)) * scale + min(error, allowed)
            outputs.append(computed(found, "the simulated output", floor))
        pair = overlap_of(outputs[0], outputs[1]).within_support(self.before < math.inf)
        return float(pair.value()[0]), distance, is_faithful
