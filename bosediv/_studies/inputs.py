"""Two inputs of a study, and the one comparison of their divergence with that of their outputs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, discrepancy
from .._core.precision import BUILT_GOAL
from .._core.types import Floats
from ..channels._composition import Composition
from .measures import Measure, Measured

BACKENDS = ("strawberryfields", "exact")
FAITHFUL = 1e-11  # a simulation this close to the exact output differs by round-off alone


@dataclass(frozen=True)
class Monotonicity:
    """A divergence before and after a channel.

    Attributes
    ----------
    before, after : float
        The divergence of the inputs and of the outputs.
    holds : bool
        False only if `after` exceeds `before` by more than `uncertainty`; for a fidelity, only if
        it falls short by that much.
    guaranteed : bool
        Whether a theorem promises that for all inputs of this map. It is False for a divergence
        that is not one of ours or a `functools.partial` of one.
    simulation_error : float
        The larger distance of the two simulated outputs (occupations, or covariances and means)
        from the formula, relative to that output's norm or to 1 if that is more. It is 0 for the
        exact backend.
    uncertainty : float
        A generous estimate of the round-off in ``after − before``. A function of your own is
        assumed to have six digits.
    """

    before: float
    after: float
    holds: bool
    guaranteed: bool
    simulation_error: float
    uncertainty: float

    def _repr_markdown_(self) -> str:
        verdict = ("holds" if self.holds else "**fails**") + ", as a theorem promises" * (
            self.holds and self.guaranteed
        )
        return (
            "| before | after | monotonicity | simulation error |\n|---|---|---|---|\n"
            f"| {self.before:.7g} | {self.after:.7g} | {verdict} | {self.simulation_error:.1g} |"
        )


class Simulation(NamedTuple):
    value: float  # the divergence of the simulated outputs; NaN if they are no states
    distance: float  # of those outputs from the exact ones
    is_faithful: bool  # whether that distance is only round-off


class Inputs(ABC):
    """Two states or two operators, checked and compared once for any number of channels."""

    measure: Measure
    modes: int
    label: str
    before: Measured
    is_similarity: bool
    entries: int  # the memory that one channel of a batch takes, in numbers

    @abstractmethod
    def require_fit(self, channel: Composition, backend: str) -> None:
        """Refuse a channel that cannot act on them in this backend."""

    @abstractmethod
    def after(self, channel: Composition) -> Measured:
        """Return the divergence of the exact outputs."""

    @abstractmethod
    def batch_key(self, channel: Composition) -> object:
        """Return what the channels of one batch share, or something false if it fits in none."""

    @abstractmethod
    def after_batch(self, channels: list[Composition]) -> Floats:
        """Return the divergence after each, or NaN where `after` must be asked."""

    @abstractmethod
    def simulated(self, channel: Composition) -> Simulation: ...

    def is_guaranteed(self, channel: Composition) -> bool:
        quantity = self.measure.quantity
        return bool(quantity and quantity.obeys_data_processing and channel.is_physical)

    def check(self, channel: Composition, backend: str) -> tuple[Monotonicity, str | None]:
        """Return the comparison, and the text of a warning about the outputs if one is due."""
        (after, error, caveat), distance = self.after(channel), 0.0
        if backend != "exact":
            simulated, distance, is_faithful = self.simulated(channel)
            gap = float(discrepancy(np.array(simulated), np.array(after)))
            least = min(abs(after), abs(simulated))
            if not is_faithful:
                caveat = f"the simulation of {channel} is {distance:.2g} away from its formula"
                after = after if np.isnan(simulated) else simulated
            elif gap <= WARNING_THRESHOLD / 2 * least:
                after, error = simulated, error + gap
            elif after and not gap <= 100 * channel.tolerance * least:
                gives = (
                    "its outputs are unphysical"
                    if np.isnan(simulated)
                    else f"it gives {simulated:.6g}"
                )
                caveat = caveat or (
                    "these states are too faint, squeezed or alike for a simulation in double "
                    f"precision: {gives} after {channel}, so the exact value {after:.6g} is "
                    "reported"
                )
        before, uncertainty = self.before.value, self.before.error + error
        rise = before - after if self.is_similarity else after - before
        if self.measure.function and 10 * BUILT_GOAL * abs(before) < rise <= uncertainty:
            caveat = caveat or (
                f"your function changes the wrong way by {rise:.2g} under {channel}. That is "
                "within the six digits that are assumed of it, so monotonicity is reported to hold"
            )
        holds, guaranteed = not rise > uncertainty, self.is_guaranteed(channel)
        return Monotonicity(before, after, holds, guaranteed, distance, uncertainty), caveat
