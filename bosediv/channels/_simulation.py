"""Circuits in Strawberry Fields' Gaussian backend."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.types import Floats
from .._steps.optics import Element, Gain, Interferometer, Loss, Native, On, Reorder, Resize
from .._steps.step import Selection
from ..gaussian._export.strawberry import standard_hbar
from ._composition import Composition


class _Register:
    """Lays elements onto the register of an open program."""

    def __init__(self, ops: Any, register: Sequence[Any], modes: int) -> None:
        self._ops = ops
        self.signals = list(register[:modes])
        # One ancilla serves every mode, because preparing it again resets it.
        self._ancilla, *self._unused = register[modes:]

    def add(self, element: Element) -> None:
        match element:
            case Interferometer(U):
                # sf.ops.Interferometer would decompose U into gates, 100 times more slowly.
                self._ops.PassiveChannel(U) | tuple(self.signals)
            case Loss(eta, N):
                for mode, values in enumerate(self._per_mode(eta, N)):
                    self._lose(mode, *values)
            case Gain(excess, N):
                for mode, (value, bath) in enumerate(self._per_mode(excess, N)):
                    self._ops.Thermal(bath) | self._ancilla
                    squeezer = self._ops.S2gate(math.asinh(math.sqrt(value)), 0)
                    squeezer | (self.signals[mode], self._ancilla)
            case Resize(modes):
                while len(self.signals) > modes:
                    self._unused.append(self.signals.pop())
                while len(self.signals) < modes:
                    self.signals.append(self._unused.pop())
                    self._ops.Vacuum() | self.signals[-1]
            case Native(name, parameters, 1):
                for signal, own in zip(self.signals, self._per_mode(*parameters), strict=True):
                    getattr(self._ops, name)(*own) | signal
            case Native(name, parameters):
                getattr(self._ops, name)(*map(float, parameters)) | tuple(self.signals)
            case On(modes, elements):
                everything, self.signals = self.signals, [self.signals[j] for j in modes]
                for inner in elements:
                    self.add(inner)
                if len(self.signals) != len(modes):
                    self.signals += everything[len(modes) :]
                    return
                for j, signal in zip(modes, self.signals, strict=True):
                    everything[j] = signal
                self.signals = everything
            case Reorder(order):
                self.signals[: len(order)] = [self.signals[j] for j in order]

    def _per_mode(self, *parameters: float | Floats) -> list[list[float]]:
        return np.column_stack(np.broadcast_arrays(np.zeros(len(self.signals)), *parameters))[
            :, 1:
        ].tolist()

    def _lose(self, mode: int, eta: float, N: float) -> None:
        # Not ThermalLossChannel: with several modes it adds its noise to every entry.
        self._ops.Thermal(N) | self._ancilla
        angle = math.asin(math.sqrt(min(eta, 1 - eta)))
        self._ops.BSgate(angle, 0) | (self.signals[mode], self._ancilla)
        if eta < 0.5:
            # Keep the reflected beam: cos θ would lose its digits near π/2, and sin θ does not.
            self.signals[mode], self._ancilla = self._ancilla, self.signals[mode]


def _widths(modes: int, elements: Sequence[Element]) -> tuple[int, int]:
    """Return the number of modes that come out, and the most that there are on the way."""
    most = modes
    for element in elements:
        if isinstance(element, Resize):
            modes = element.modes
        elif isinstance(element, On):
            others, (own, widest) = (
                modes - len(element.modes),
                _widths(len(element.modes), element.elements),
            )
            modes, most = others + own, max(most, others + widest)
        most = max(most, modes)
    return modes, most


def circuit_of(channel: Composition, modes: int) -> list[Element]:
    """Return the optical elements of one physical channel, for an input of this many modes."""
    return [
        Reorder(placed.kept)
        if isinstance(placed, Selection)
        else On(placed.modes, placed.step.circuit())
        for placed in channel.steps(modes, physical=True)
    ]


def simulate(occupations: Floats, elements: Sequence[Element]) -> tuple[Floats, Floats]:
    """Send thermal modes through a circuit, and return the covariance and the means at ħ = 2."""
    width = 1 + _widths(len(occupations), elements)[1]
    with standard_hbar() as sf, np.errstate(all="ignore"):
        program = sf.Program(width)
        with program.context as register:
            layout = _Register(sf.ops, register, len(occupations))
            for occupation, signal in zip(occupations, layout.signals, strict=True):
                sf.ops.Thermal(float(occupation)) | signal
            for element in elements:
                layout.add(element)
        state = sf.Engine("gaussian").run(program, compile_options={"warn_connected": False}).state
    wires = np.array([signal.ind for signal in layout.signals])
    quadratures = np.concatenate([wires, wires + width])
    return state.cov()[np.ix_(quadratures, quadratures)], state.means()[quadratures]
