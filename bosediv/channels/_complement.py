"""The complementary channel: add ancillas, make every step a unitary, and keep the environment."""

import itertools

import numpy as np

from .._steps.couplings import couplings
from .._steps.dilation import Dilation, ancillas_of
from .._steps.scalar import Scalar
from .._steps.selection import Selection, kept_modes
from .._steps.stacked import stacked
from ..gaussian._moments.moments import require_memory
from ._composition import Composition


def complement_of(channel: Composition, modes: int) -> Composition:
    """Put the unitaries on numbered wires. Some carry the signal, and others have left it."""
    signal, environment, unused = list(range(modes)), [], itertools.count(modes)
    gates, label = [], f"{channel}.complementary()"
    for placed in channel.steps(modes, physical=True):
        step, wires = placed.step, [signal[j] for j in placed.modes]
        if isinstance(step, Scalar):
            for j, wire in enumerate(wires):
                parts = couplings(step, j)
                own = [wire, *itertools.islice(unused, len(parts))]
                gates += [(gate, [own[k] for k in ports]) for gate, ports in parts]
                environment += own[1:]
        elif (kept := kept_modes(placed, len(signal))) is not None and len(kept) == len(signal):
            signal = [signal[j] for j in kept]
        elif (count := ancillas_of(step)) or step.inputs != step.outputs:
            own, m = [*wires, *itertools.islice(unused, count)], step.outputs
            unitaries = [Dilation(step.member(i), count) for i in np.ndindex(step.shape)]
            gates.append((stacked(unitaries, step.shape), own))
            environment += own[m:]
            if m != len(wires):
                signal = own[:m] + signal[len(wires) :]
        else:
            gates.append((step, wires))
    environment, total = environment or [next(unused)], next(unused)
    require_memory(total)
    whole = Composition.of(Selection(np.arange(total), modes), label)
    for step, wires in gates:
        whole = whole.then(Composition.of(step, label).on(np.array(wires)))
    last = Composition.of(Selection(np.array(environment), total), label)
    return whole.then(last).named(label, modes)
