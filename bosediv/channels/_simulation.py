"""Circuits in Strawberry Fields' Gaussian backend."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.types import Array, Floats
from ..gaussian._strawberry import standard_hbar
from ._optics import Element, Gain, Interferometer, Loss, Resize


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

    def _lose(self, mode: int, eta: float, N: float) -> None:
        # Not ThermalLossChannel: with several modes it adds its noise to every entry.
        self._ops.Thermal(N) | self._ancilla
        angle = math.asin(math.sqrt(min(eta, 1 - eta)))
        self._ops.BSgate(angle, 0) | (self.signals[mode], self._ancilla)
        if eta < 0.5:
            # Keep the reflected beam: cos θ would lose its digits near π/2, and sin θ does not.
            self.signals[mode], self._ancilla = self._ancilla, self.signals[mode]


def simulate(occupations: Floats, modes: Array, elements: Sequence[Element]) -> Floats:
    """Send thermal light through a circuit, and return its covariance in units of ħ (xxpp).

    The input has the given `occupations` in the columns of the unitary `modes`.
    """
    width = 1 + max([len(modes)] + [e.modes for e in elements if isinstance(e, Resize)])
    with standard_hbar() as sf, np.errstate(all="ignore"):
        program = sf.Program(width)
        with program.context as register:
            bench = _Bench(sf.ops, register, len(modes))
            for occupation, signal in zip(occupations, bench.signals, strict=True):
                sf.ops.Thermal(float(occupation)) | signal
            for element in (Interferometer(modes), *elements):
                bench.add(element)
        result = sf.Engine("gaussian").run(program, compile_options={"warn_connected": False})
        covariance = result.state.cov() / result.state.hbar
    wires = np.array([signal.ind for signal in bench.signals])
    quadratures = np.concatenate([wires, wires + width])
    return covariance[np.ix_(quadratures, quadratures)]
