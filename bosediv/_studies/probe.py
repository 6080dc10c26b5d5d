"""The Gaussian probe that best tells two channels apart."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from .. import gaussian
from .._core.accuracy import warn
from .._core.inputs import real_number
from .._core.types import Floats
from .._divergences.table import Quantity
from ..channels import Channel, displacement, squeezer
from .measures import Divergence, Measure, Measured
from .monotonicity import one_channel

_DRAWN = 24  # random starts, beside the probes of one kind
_CLIMBS = 3


@dataclass(frozen=True)
class Probe:
    """The best Gaussian probe that was found.

    Attributes
    ----------
    value : float
        The divergence of the two outputs. It is a lower bound on what any probe within the budget
        can reach (an upper bound, for a fidelity): a probe that is not Gaussian may do better.
    probe : gaussian.State
        Mode 0 goes through the channel, and mode 1 is the idler.
    entanglement : float
        The r of the two-mode squeezed vacuum from which the probe is made. 0 needs no idler.
    squeezing : complex
        ``r·exp(iφ)`` of the `channels.squeezer` that then acts on the signal.
    displacement : complex
        The amplitude α by which the signal is displaced last.
    """

    value: float
    probe: gaussian.State
    entanglement: float = field(default=math.nan, kw_only=True)
    squeezing: complex = field(default=math.nan, kw_only=True)
    displacement: complex = field(default=math.nan, kw_only=True)

    def _repr_markdown_(self) -> str:
        return (
            f"The best Gaussian probe found gives {self.value:.6g}: two-mode squeezed vacuum of "
            f"r = {self.entanglement:.4g}, whose signal is squeezed by {self.squeezing:.4g} and "
            f"then displaced by {self.displacement:.4g}."
        )


def best_probe(
    first: Channel, second: Channel, photons: float, *, divergence: Divergence | None = None
) -> Probe:
    """Find the Gaussian probe, with an idler, that best tells two one-mode channels apart.

    Up to a unitary on the idler, every pure Gaussian probe is two-mode squeezed vacuum whose signal
    is then squeezed and displaced. This searches those five parameters from several starts, which
    takes a few seconds. The result is a lower bound over all probes, not a proved optimum.

    Parameters
    ----------
    first, second : Channel
        Physical channels on one mode.
    photons : float
        The most photons that the signal may have on average. The idler's are free.
    divergence : callable, optional
        As in `check_monotonicity`; by default the relative entropy. A fidelity is minimised,
        through −ln F, so the probe is found even where F underflows.

    Returns
    -------
    Probe
        The probe, its parameters and the divergence that it reaches.

    See Also
    --------
    bosediv.gaussian.relative_entropy : The divergence for a probe of your own.

    Examples
    --------
    >>> import bosediv as bd
    >>> noisy, noisier = bd.channels.attenuator(0.5, N=1), bd.channels.attenuator(0.5, N=2)
    >>> best = bd.best_probe(noisy, noisier, photons=1)
    >>> round(best.value, 5), best.probe.modes
    (0.10645, 2)
    """
    from scipy.optimize import minimize

    budget = real_number(photons, "photons", at_least=0, at_most=1e30)
    channels = [_on_signal(first, "first"), _on_signal(second, "second")]
    measure = Measure.of(divergence)
    guide = measure._replace(quantity=_logarithm(measure.quantity)) if measure.quantity else measure
    same = gaussian.thermal([1, 1])
    at_equality = guide.between_states(same, same).value

    def outcome(shares: Floats, by: Measure) -> Measured:
        probe = _state(*_parameters(shares, budget))
        return by.between_states(*(channel(probe) for channel in channels))

    def cost(shares: Floats) -> float:
        """The logarithm of the divergence, so that the search is alike at every scale."""
        value = outcome(shares, guide).value
        is_ratio = at_equality > 0.5 and value >= 0
        value = abs(math.log(max(value / at_equality, 5e-324)) if is_ratio else value - at_equality)
        return -math.log(min(value, 1e308)) if value > 0 else 1e3

    axial = np.vstack([np.eye(6), -np.eye(6)[1:5]])
    starts = np.vstack([axial, np.random.default_rng(0).normal(size=(_DRAWN, 6))])
    costs = np.array([cost(shares) for shares in starts])
    best, lowest = starts[costs.argmin()], costs.min()
    if -700 < lowest < 1e3 and budget:
        # A probe of one kind is often a saddle point by symmetry, so the climb starts beside it.
        drawn = starts[len(axial) + np.argsort(costs[len(axial) :])[: _CLIMBS - 1]]
        for start in (best / np.linalg.norm(best) + 0.1 * starts[-1], *drawn):
            options = {"ftol": 1e-12, "gtol": 1e-6, "eps": 1e-7, "maxfun": 400}
            found = minimize(
                cost, start / np.linalg.norm(start), method="L-BFGS-B", options=options
            )
            if found.fun < lowest - 1e-10:
                best, lowest = found.x, found.fun
    value, _, caveat = outcome(best, measure)
    if caveat:
        warn(caveat)
    r, squeezing, alpha = _parameters(best, budget)
    probe = _state(r, squeezing, alpha)
    return Probe(value, probe, entanglement=r, squeezing=squeezing, displacement=alpha)


def _logarithm(quantity: Quantity) -> Quantity:
    """Return −ln of a similarity, and any other quantity as it is."""
    return quantity._replace(is_similarity=False)


def _on_signal(channel: Channel, name: str) -> Channel:
    own = one_channel(channel, name)
    if own.require(1, "the signal") != 1:
        raise ValueError(f"{name} must take one mode to one mode, but {channel} gives more")
    own.require_physical(1)
    return channel.on([0])


def _parameters(shares: Floats, photons: float) -> tuple[float, complex, complex]:
    """Spend the photons as the squares of a direction say. The last share stays unspent."""
    pairs, *rest, _ = (shares * math.sqrt(photons) / np.linalg.norm(shares)).tolist()
    direction, alpha = complex(*rest[:2]), complex(*rest[2:])
    r = math.asinh(abs(direction) / math.sqrt(2 * pairs**2 + 1))
    return math.asinh(abs(pairs)), cmath.rect(r, cmath.phase(direction)), alpha


def _state(r: float, squeezing: complex, alpha: complex) -> gaussian.State:
    shaping = squeezer(*cmath.polar(squeezing)).then(displacement(alpha))
    return shaping.on([0])(gaussian.two_mode_squeezed(r))
