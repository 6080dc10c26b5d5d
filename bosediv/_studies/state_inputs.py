"""Two Gaussian states, sent through channels exactly or in Strawberry Fields."""

import math

import numpy as np

from .._core.accuracy import collected_caveats
from .._core.matrices import require_finite
from .._core.precision import BUILT_GOAL
from .._core.symplectic import commutator
from .._core.types import Floats
from .._steps.optics import displacing, unitary_circuit
from .._steps.stacked import stacked
from .._steps.step import Placed
from ..channels._channel import channel_of
from ..channels._composition import Composition
from ..channels._simulation import simulate
from ..gaussian._entropy.divergences import checked_states, with_error
from ..gaussian._sources.base import Description
from ..gaussian._sources.recipe import applied
from ..gaussian._state import State, StateLike, simulated_state, state_of
from .inputs import FAITHFUL, Inputs, Simulation
from .measures import Measure, Measured


class StateInputs(Inputs):
    def __init__(self, rho: StateLike, sigma: StateLike, measure: Measure) -> None:
        self._descriptions = checked_states(rho, sigma)
        for name, own in zip(("rho", "sigma"), self._descriptions, strict=True):
            if own.shape:
                raise ValueError(f"{name} must be one state, got a stack of shape {own.shape}")
        self._states = [state_of(own) for own in self._descriptions]
        self.measure, self.modes, self.label = measure, self._states[0].modes, measure.label
        self.entries = 16 * self.modes**2  # so few that one budget covers their replays
        self.before = measure.between_states(*self._states)
        self.is_similarity = measure.is_similarity(*self._states)

    def require_fit(self, channel: Composition, backend: str) -> None:
        channel.require_physical(self.modes)

    def _outputs(self, channel: Composition) -> list[State]:
        return [channel_of(channel)(state) for state in self._states]

    def after(self, channel: Composition) -> Measured:
        found = self.measure.between_states(*self._outputs(channel))
        return found._replace(caveat=found.caveat and f"after {channel}, {found.caveat}")

    def batch_key(self, channel: Composition) -> object:
        if self.measure.function or channel.resizes:
            return None
        steps = channel.steps(self.modes, physical=True)
        return tuple(
            (type(step), getattr(step.data[0], "shape", ()), modes.tobytes())
            for step, modes in steps
        )

    def after_batch(self, channels: list[Composition]) -> Floats:
        shape = (len(channels),)
        columns = zip(*(own.steps(self.modes, physical=True) for own in channels), strict=True)
        steps = [Placed(stacked([p.step for p in own], shape), own[0].modes) for own in columns]
        outputs = (applied(own, steps, shape, "the channel") for own in self._descriptions)
        assert self.measure.quantity
        value, error, _ = with_error(self.measure.quantity, *outputs)
        return np.where(error <= BUILT_GOAL * np.nan_to_num(value), value, np.nan)

    @np.errstate(all="ignore")
    def simulated(self, channel: Composition) -> Simulation:
        steps = channel.steps(self.modes, physical=True)
        actions = (step.in_doubles for step, _ in steps)
        gain = math.prod(
            max(np.linalg.norm(action.K, 2, (-2, -1)).max(), 1) ** 2 for action in actions
        )
        results, distance, is_faithful = [], 0.0, True
        for own, source, output in zip(
            self._descriptions, self._states, self._outputs(channel), strict=True
        ):
            with collected_caveats():  # the divergence tells if a lost variance matters
                inputs, wanted = _standard_moments(source), _standard_moments(output)
            results.append(_run(own, inputs[1], channel))
            # Purity that was granted to the input is a change of it, too.
            granted = np.abs(own.normal.found - own.normal.occupations).max()
            share = max(FAITHFUL, 4 * channel.tolerance, 4 * granted)
            for found, exact, start in zip(results[-1], wanted, inputs, strict=True):
                require_finite(f"the simulation of {channel}", found)
                error, size, first = (
                    float(np.linalg.norm(array, 2)) for array in (found - exact, exact, start)
                )
                distance = max(distance, error / max(size, 1))
                is_faithful &= bool(error <= share * max(size, gain * first, gain))
        try:
            with collected_caveats():
                outputs = [simulated_state(*moments) for moments in results]
        except ValueError:
            return Simulation(math.nan, distance, is_faithful)
        return Simulation(self.measure.between_states(*outputs).value, distance, is_faithful)


def _standard_moments(state: State) -> tuple[Floats, Floats]:
    return state.cov * (2 / state.hbar), state.means * math.sqrt(2 / state.hbar)


def _run(state: Description, means: Floats, channel: Composition) -> tuple[Floats, Floats]:
    """Prepare a state from thermal modes and gates, and run the channel on it."""
    columns, (x, p) = math.sqrt(2) * commutator(state.normal.vectors[0]), np.split(means / 2, 2)
    preparation = *unitary_circuit(np.hstack([columns.real, -columns.imag])), displacing(x + 1j * p)
    return simulate(state.normal.occupations[0], preparation, channel)
