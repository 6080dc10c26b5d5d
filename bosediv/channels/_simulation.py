"""Circuits in Strawberry Fields' Gaussian backend."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.symplectic import quadratures
from .._core.types import Floats, Numbers
from .._steps.optics import Element, Gain, Interferometer, Keep, Loss, Native
from ..gaussian._export.strawberry import standard_hbar
from ._composition import Composition


class _Circuit:
    """A list of operations on numbered wires. Each has a name, parameters and its wires."""

    def __init__(self, modes: int) -> None:
        self.operations: list[tuple[str, Sequence[Numbers], Sequence[int]]] = []
        # One ancilla serves every mode, because preparing it again resets it.
        self._ancilla, self.width = modes, modes + 1
        self._unused: list[int] = []

    def add(self, wires: list[int], elements: Sequence[Element]) -> list[int]:
        """Send some wires through optical elements, and return the wires that come out."""
        for element in elements:
            match element:
                case Interferometer(U):
                    # sf.ops.Interferometer would decompose U into gates, 100 times more slowly.
                    self.operations.append(("PassiveChannel", [U], wires))
                case Loss() | Gain():
                    couple = self._lose if isinstance(element, Loss) else self._amplify
                    wires = [couple(*own) for own in np.broadcast(wires, *element)]
                case Keep(modes):
                    kept = [wires[j] if j < len(wires) else self._vacuum() for j in modes]
                    self._unused += set(wires) - set(kept)
                    wires = kept
                case Native(name, parameters, 1):
                    self.operations += [
                        (name, own, [wire]) for wire, *own in np.broadcast(wires, *parameters)
                    ]
                case Native(name, parameters):
                    self.operations.append((name, list(map(float, parameters)), wires))
        return wires

    def _vacuum(self) -> int:
        wire = self._unused.pop() if self._unused else self.width
        self.width = max(self.width, wire + 1)
        self.operations.append(("Vacuum", [], [wire]))
        return wire

    def _couple(self, gate: str, parameter: float, wire: int, N: float) -> None:
        self.operations += [
            ("Thermal", [N], [self._ancilla]),
            (gate, [parameter, 0], [wire, self._ancilla]),
        ]

    def _amplify(self, wire: int, excess: float, N: float) -> int:
        self._couple("S2gate", math.asinh(math.sqrt(excess)), wire, N)
        return wire

    def _lose(self, wire: int, eta: float, N: float) -> int:
        # Not ThermalLossChannel: with several modes it adds its noise to every entry.
        self._couple("BSgate", math.asin(math.sqrt(min(eta, 1 - eta))), wire, N)
        if eta < 0.5:
            # Keep the reflected beam: cos θ would lose its digits near π/2, and sin θ does not.
            wire, self._ancilla = self._ancilla, wire
        return wire


def simulate(
    occupations: Floats, preparation: Sequence[Element], channel: Composition
) -> tuple[Floats, Floats]:
    """Send thermal modes through elements and then a channel. Return the moments at ħ = 2."""
    circuit, n = _Circuit(len(occupations)), len(occupations)
    wires = np.array(circuit.add(list(range(n)), [Native("Thermal", (occupations,)), *preparation]))
    for step, modes in channel.steps(n, physical=True):
        outputs = circuit.add(wires[modes].tolist(), step.circuit())
        if len(outputs) == len(modes):
            wires[modes] = outputs
        else:
            wires = np.append(outputs, wires[len(modes) :])
    with standard_hbar() as sf:
        program = sf.Program(circuit.width)
        with program.context as register:
            for name, parameters, own in circuit.operations:
                getattr(sf.ops, name)(*parameters) | [register[wire] for wire in own]
        state = sf.Engine("gaussian").run(program, compile_options={"warn_connected": False}).state
    rows = quadratures(wires, circuit.width)
    return state.cov()[np.ix_(rows, rows)], state.means()[rows]
