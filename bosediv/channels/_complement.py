"""The complementary channel: add ancillas, make every step a unitary, and keep the environment."""

import numpy as np

from .._steps.couplings import Wiring, couplings
from .._steps.dilation import Dilation, ancillas_of
from .._steps.local import kept_modes
from .._steps.scalar import Scalar
from .._steps.stacked import stacked
from .._steps.step import Placed, Selection, Step
from ..gaussian._moments.moments import require_memory
from ._composition import Composition


class _Circuit:
    """Unitary steps on numbered wires, of which some carry the signal and others have left it."""

    def __init__(self, modes: int) -> None:
        self.total, self.signal = modes, list(range(modes))
        self.environment: list[int] = []
        self.gates: list[tuple[Step, list[int]]] = []

    def fresh(self, count: int) -> list[int]:
        self.total += count
        return list(range(self.total - count, self.total))

    def add(self, placed: Placed | Selection) -> None:
        if isinstance(placed, Selection):  # a channel uses one only to reorder
            self.signal = [self.signal[j] for j in kept_modes(placed, len(self.signal))]
            return
        step, wires = placed.step, [self.signal[j] for j in placed.modes]
        if isinstance(step, Scalar):
            for j, wire in enumerate(wires):
                gates = couplings(step, j)
                own = [wire, *self.fresh(len(gates))]
                self.gates += [(gate, [own[k] for k in ports]) for gate, ports in gates]
                self.environment += own[1:]
        elif (count := ancillas_of(step)) or step.inputs != step.outputs:
            own, m = wires + self.fresh(count), step.outputs
            unitaries = [Dilation(step.member(i), count) for i in np.ndindex(step.shape)]
            self.gates.append((stacked(unitaries, step.shape), own))
            self.environment += own[m:]
            if m != len(wires):
                self.signal = own[:m] + self.signal[len(wires) :]
        else:
            self.gates.append((step, wires))


def complement_of(channel: Composition, modes: int) -> Composition:
    circuit, label = _Circuit(modes), f"{channel}.complementary()"
    for placed in channel.steps(modes, physical=True):
        circuit.add(placed)
    environment = circuit.environment or circuit.fresh(1)
    require_memory(circuit.total)
    whole = Composition.of(Wiring(np.arange(circuit.total), modes), label)
    for step, wires in circuit.gates:
        whole = whole.then(Composition.of(step, label).on(np.array(wires)))
    last = Composition.of(Wiring(np.array(environment), circuit.total), label)
    return whole.then(last).named(label, modes)
