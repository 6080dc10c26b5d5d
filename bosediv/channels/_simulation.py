"""Circuits in Strawberry Fields' Gaussian backend."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.types import Floats
from ..gaussian._strawberry import standard_hbar
from ._optics import Element, Gain, Interferometer, Loss, Native, On, Resize


class _Bench:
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
                for mode, value in enumerate(np.broadcast_to(eta, len(self.signals))):
                    self._lose(mode, float(value), N)
            case Gain(excess, N):
                for mode, value in enumerate(np.broadcast_to(excess, len(self.signals))):
                    self._ops.Thermal(N) | self._ancilla
                    squeezer = self._ops.S2gate(math.asinh(math.sqrt(value)), 0)
                    squeezer | (self.signals[mode], self._ancilla)
            case Resize(modes):
                while len(self.signals) > modes:
                    self._unused.append(self.signals.pop())
                while len(self.signals) < modes:
                    self.signals.append(self._unused.pop())
                    self._ops.Vacuum() | self.signals[-1]
            case Native(name, parameters, 1):
                values = np.broadcast_arrays(np.zeros(len(self.signals)), *parameters)[1:]
                for signal, *own in zip(self.signals, *values, strict=True):
                    getattr(self._ops, name)(*map(float, own)) | signal
            case Native(name, parameters):
                getattr(self._ops, name)(*map(float, parameters)) | tuple(self.signals)
            case On(modes, elements):
                everything, self.signals = self.signals, [self.signals[j] for j in modes]
                for inner in elements:
                    self.add(inner)
                for j, signal in zip(modes, self.signals, strict=True):
                    everything[j] = signal
                self.signals = everything

    def _lose(self, mode: int, eta: float, N: float) -> None:
        # Not ThermalLossChannel: with several modes it adds its noise to every entry.
        self._ops.Thermal(N) | self._ancilla
        angle = math.asin(math.sqrt(min(eta, 1 - eta)))
        self._ops.BSgate(angle, 0) | (self.signals[mode], self._ancilla)
        if eta < 0.5:
            # Keep the reflected beam: cos θ would lose its digits near π/2, and sin θ does not.
            self.signals[mode], self._ancilla = self._ancilla, self.signals[mode]


def _most_modes(modes: int, elements: Sequence[Element]) -> int:
    most = modes
    for element in elements:
        if isinstance(element, Resize):
            modes = element.modes
        elif isinstance(element, On):
            count = len(element.modes)
            most = max(most, modes - count + _most_modes(count, element.elements))
        most = max(most, modes)
    return most


def simulate(occupations: Floats, elements: Sequence[Element]) -> tuple[Floats, Floats]:
    """Send thermal modes through a circuit, and return the covariance and the means at ħ = 2."""
    width = 1 + _most_modes(len(occupations), elements)
    with standard_hbar() as sf, np.errstate(all="ignore"):
        program = sf.Program(width)
        with program.context as register:
            bench = _Bench(sf.ops, register, len(occupations))
            for occupation, signal in zip(occupations, bench.signals, strict=True):
                sf.ops.Thermal(float(occupation)) | signal
            for element in elements:
                bench.add(element)
        state = sf.Engine("gaussian").run(program, compile_options={"warn_connected": False}).state
    wires = np.array([signal.ind for signal in bench.signals])
    quadratures = np.concatenate([wires, wires + width])
    return state.cov()[np.ix_(quadratures, quadratures)], state.means()[quadratures]
