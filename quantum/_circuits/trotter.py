"""The symmetric Trotter formula as gates, and a bound on its error.

For K = Σ_j H_j, a step S(τ) applies each e^(−iτH_j/2) in order and then in reverse. With
R_j = Σ_{k>j} H_k (Childs, Su, Tran, Wiebe and Zhu, arXiv:1912.08854),

    ‖S(τ) − e^(−iτK)‖ ≤ |τ|³ Σ_j (‖[R_j, [R_j, H_j]]‖/12 + ‖[H_j, [H_j, R_j]]‖/24),

and the errors of the steps at most add.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

Term = tuple[str, float]


class Gate(NamedTuple):
    """A gate of OpenQASM's qelib1.inc: h, x, rx, rz, or cx with the control first."""

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None

    @property
    def inverse(self) -> Gate:
        return self if self.angle is None else self._replace(angle=-self.angle)


class Block(NamedTuple):
    """Gates that are applied several times over."""

    gates: tuple[Gate, ...]
    repeats: int


def error_constant(terms: Sequence[Term]) -> float:
    """Return C such that a step of time τ is within C·|τ|³ of the evolution, in norm.

    Two Pauli strings commute, or else their commutator has norm 2, so no matrix is needed.
    """
    x, z = (np.array([[p in kind for p in P] for P, _ in terms], float) for kind in ("XY", "ZY"))
    anticommute = (x @ z.T + z @ x.T) % 2
    h = np.abs([coefficient for _, coefficient in terms])
    total = 0.0
    for j in range(len(terms)):
        later, with_j = h[j + 1 :], anticommute[j, j + 1 :]
        inner = later * with_j
        # P_l fails to commute with P_k·P_j if it does so with exactly one of the two.
        outer = inner.sum() + anticommute[j + 1 :, j + 1 :] @ (later - 2 * inner)
        total += h[j] * (inner @ np.abs(outer)) / 3 + h[j] * h[j] * inner.sum() / 6
    return float(total)


def evolution(terms: Sequence[Term], steps: int) -> list[Block]:
    """Return the gates of S^steps, where each term holds its angle h·τ for one step.

    Neighbouring half steps of one term are joined: the last term's within a step, and the
    first term's between steps.
    """
    (first, angle), *others = terms
    halves = [(P, theta / 2) for P, theta in others[:-1]]
    middle = [*halves, *others[-1:], *reversed(halves)]
    edge = (first, angle / 2)
    blocks = [
        Block(rotations([edge]), 1),
        Block(rotations([*middle, (first, angle)]), steps - 1),
        Block(rotations([*middle, edge]), 1),
    ]
    return [block for block in blocks if block.repeats]


def rotations(terms: Iterable[Term]) -> tuple[Gate, ...]:
    """Return the gates of e^(−iθP) for each term (P, θ) in turn, less pairs that cancel."""
    gates: dict[int, Gate] = {}
    wires: defaultdict[int, list[int]] = defaultdict(list)  # the places of the gates on a qubit
    for place, gate in enumerate(itertools.chain.from_iterable(_rotation(*t) for t in terms)):
        latest = {wires[qubit][-1] if wires[qubit] else -1 for qubit in gate.qubits}
        if len(latest) == 1 and gates.get(previous := latest.pop()) == gate.inverse:
            del gates[previous]
            for qubit in gate.qubits:
                wires[qubit].pop()
        else:
            gates[place] = gate
            for qubit in gate.qubits:
                wires[qubit].append(place)
    return tuple(gates.values())


def _rotation(P: str, theta: float) -> Iterator[Gate]:
    """Turn each letter into Z, gather the parity on the first qubit, rotate it, and undo."""
    support = [qubit for qubit, letter in enumerate(P) if letter != "I"]
    turns = [
        Gate("h", (qubit,)) if P[qubit] == "X" else Gate("rx", (qubit,), math.pi / 2)
        for qubit in support
        if P[qubit] != "Z"
    ]
    ladder = [Gate("cx", pair) for pair in itertools.pairwise(reversed(support))]
    yield from (*turns, *ladder, Gate("rz", (support[0],), 2 * theta))
    yield from (gate.inverse for gate in reversed([*turns, *ladder]))
