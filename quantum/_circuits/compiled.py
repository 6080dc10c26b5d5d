"""The Hadamard test in one- and two-qubit gates.

The textbook test evolves the register for a time t if the control is 1, and leaves it alone
otherwise. Here the register evolves for t/2 in both cases: backward if the control is 0, and
forward if it is 1. The overlap of the two branches is the same, and the controlled evolution
becomes a plain one under −Z ⊗ K. A symmetric Trotter step has S(−τ) = S(τ)†, so r steps of this
circuit measure S(t/2r)^(2r). Each step therefore does the work of two.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bosediv.toolkit import real_array, real_number, round_off, whole_number

from .interference import require_resolved
from .pauli import as_pauli_sum
from .states import StateCombination
from .trotter import Block, Gate, error_constant, evolution, rotations

_MOST_EXPANDED_TERMS = 4**9  # every string on 9 qubits; one step then has millions of gates
_MOST_EXPORTED_GATES = 10**7
_MOST_OPERATIONS = 3e11  # at about 4 ns each
_MOST_SIMULATED_QUBITS = {False: 18, True: 8}  # without noise and with it


@dataclass(frozen=True, eq=False)
class HadamardCircuit:
    r"""A compiled Hadamard test, as :func:`hadamard_circuit` returns it.

    Parameters
    ----------
    qubits : int
        Qubit 0 is the control, and qubit j carries letter j of the Pauli strings, counted from 1.
    steps : int
        The number of Trotter steps.
    error : float
        A proved bound on how far the noiseless :math:`\langle Z\rangle` of these gates is from
        that of the exact evolution, the rounding of their angles included. It is at most the
        ``error`` that was asked for.

    Other Parameters
    ----------------
    _blocks, _tolerance : object
        Private storage.
    """

    qubits: int
    steps: int
    error: float
    _blocks: tuple[Block, ...] = field(repr=False)
    _tolerance: float = field(repr=False)

    @property
    def gate_counts(self) -> dict[str, int]:
        """The number of gates by their OpenQASM names. ``"cx"`` alone acts on two qubits."""
        counts = dict.fromkeys(("cx", "h", "rx", "rz", "x"), 0)
        for gates, repeats in self._blocks:
            for name, count in Counter(gate.name for gate in gates).items():
                counts[name] += repeats * count
        return counts

    def expectation(self, *, noise: float | tuple[float, float] = 0.0) -> float:
        r"""Simulate the gates in QuTiP and return :math:`\langle Z\rangle` of the control.

        Parameters
        ----------
        noise : float or pair of float, optional
            After each gate, its qubits are replaced by the maximally mixed state with this
            probability. A pair gives one probability for one-qubit gates and another for
            two-qubit gates.

        Returns
        -------
        float
            The expectation of the measurement, without shot noise.

        Raises
        ------
        ValueError
            If there are over 18 qubits, or 8 with noise. Also if there are so many gates that
            their round-off could exceed the error that was asked for, or that the simulation
            would take over :math:`3 \cdot 10^{11}` operations, which is roughly 20 minutes.
        """
        given = real_array(noise, "noise")
        if given.shape not in ((), (2,)):
            raise ValueError(f"noise must be one number or two, not of shape {given.shape}")
        rates = [real_number(p, "noise", at_least=0, at_most=1) for p in np.broadcast_to(given, 2)]
        if self.qubits > (limit := _MOST_SIMULATED_QUBITS[any(rates)]):
            raise ValueError(
                f"the circuit has {self.qubits} qubits, but at most {limit} can be simulated "
                f"{'with' if any(rates) else 'without'} noise"
            )
        # Up to a few thousand gates, round-off is no more than any simulation has.
        if round_off(1) * self._size > max(self._tolerance, 1e-11):
            raise ValueError(
                f"the circuit has {self._size:.3g} gates: round-off in simulating them could "
                f"exceed error = {self._tolerance:.3g}"
            )
        from .gate_simulation import control_expectation, operations

        if (work := operations(self._blocks, self.qubits, any(rates))) > _MOST_OPERATIONS:
            raise ValueError(
                f"simulating {self._size:,} gates on {self.qubits} qubits would take about "
                f"{work:.1e} operations, and the limit is {_MOST_OPERATIONS:.0e} (roughly 20 "
                "minutes): shorten t or allow a larger error"
            )
        return control_expectation(self._blocks, self.qubits, rates)

    def to_qasm(self) -> str:
        r"""Return the circuit as OpenQASM 2.

        Returns
        -------
        str
            The program. It measures the control ``q[0]``: :math:`\langle Z\rangle = P(0) - P(1)`.

        Raises
        ------
        ValueError
            If there are over :math:`10^7` gates.
        """
        if self._size > _MOST_EXPORTED_GATES:
            raise ValueError(
                f"the circuit has {self._size:,} gates, and at most {_MOST_EXPORTED_GATES:,} are "
                "exported: shorten t or allow a larger error"
            )
        header = f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{self.qubits}];\ncreg c[1];\n'
        body = "".join("".join(map(_statement, gates)) * repeats for gates, repeats in self._blocks)
        return f"{header}{body}measure q[0] -> c[0];\n"

    @property
    def _size(self) -> int:
        return sum(self.gate_counts.values())

    def __str__(self) -> str:
        pairs = self.gate_counts["cx"]
        return (
            f"Hadamard test on {self.qubits} qubits: {self.steps:,} Trotter "
            f"step{'s' * (self.steps != 1)}, {pairs:,} two-qubit and {self._size - pairs:,} "
            f"one-qubit gates, error at most {self.error:.3g}"
        )


def _statement(gate: Gate) -> str:
    # OpenQASM 2 wants a decimal point in every real number, which repr omits from 1e-05.
    angle = "" if gate.angle is None else f"({gate.angle:.16e})"
    return f"{gate.name}{angle} {','.join(f'q[{qubit}]' for qubit in gate.qubits)};\n"


def hadamard_circuit(
    K: Any, t: float, *, state: int = 0, phase: float = 0.0, error: float = 1e-3
) -> HadamardCircuit:
    r"""Compile the Hadamard test into one- and two-qubit gates.

    The control has :math:`\langle Z\rangle = \operatorname{Re} e^{i\varphi}
    \langle s|e^{-itK}|s\rangle` to within ``error``. The evolution is a second-order
    Trotter–Suzuki formula over the terms of K in their order. It has the fewest steps that the
    commutator bound of Childs et al. allows. No matrix is formed for a :class:`PauliSum`, so it
    may have any number of qubits.

    Parameters
    ----------
    K : PauliSum or operator
        A matrix of dimension :math:`2^n` is expanded in Pauli strings, of which it may
        have :math:`4^9`: enough for any matrix on 9 qubits.
    t : float
        The evolution time, of either sign.
    state : int, optional
        The index s of a basis state. Its highest bit belongs to the leftmost letter.
    phase : float, optional
        The angle :math:`\varphi`, as in :func:`hadamard_test`.
    error : float, optional
        The most that the Trotter formula and rounded angles may change :math:`\langle Z\rangle`.

    Returns
    -------
    HadamardCircuit
        The gates, which can be counted, simulated or exported.

    Raises
    ------
    ValueError
        If K is not a Hermitian operator on qubits, ``state`` is not below :math:`2^n`,
        :math:`|t| \sum_j |h_j| > 10^{12}`, or ``error`` is below the rounding of the angles.

    See Also
    --------
    hadamard_test : The same test with exact time evolution.

    Notes
    -----
    The time to evaluate the bound is cubic in the number of terms. With over 2048 terms, a looser
    bound that takes linear time is used instead. For a dense random K that doubles the steps.

    References
    ----------
    Childs, Su, Tran, Wiebe and Zhu, arXiv:1912.08854 (2019).

    Examples
    --------
    >>> from quantum import PauliSum, hadamard_circuit, hadamard_test
    >>> K = PauliSum({"ZZ": 1.0, "XI": 0.5})
    >>> circuit = hadamard_circuit(K, 1.0)
    >>> circuit.steps, circuit.gate_counts["cx"]
    (7, 46)
    >>> abs(circuit.expectation() - hadamard_test([1, 0, 0, 0], K, 1.0)) <= circuit.error
    True
    """
    K = as_pauli_sum(
        K.operator if isinstance(K, StateCombination) else K, "K", _MOST_EXPANDED_TERMS
    )
    t, phase = real_number(t, "t"), real_number(phase, "phase")
    error = real_number(error, "error", above=0)
    n = K.qubits
    if (state := whole_number(state, "state")) >> n:
        raise ValueError(f"state must be a basis index below {1 << n} on {n} qubits, got {state}")
    norm = sum(map(abs, K.terms.values()))
    require_resolved(t, "t", norm)
    if (rounding := round_off(1) * (abs(t) * norm + abs(phase))) >= error:
        raise ValueError(
            f"error = {error:.3g} is below {rounding:.3g}, which is what rounding the angles of "
            "this circuit to double precision may cost"
        )

    terms = [(P, h * t) for P, h in K.terms.items() if h * t and P != "I" * n]
    constant = error_constant(terms) if terms else 0.0
    steps = max(1, math.ceil(math.sqrt(constant / (error - rounding)) / 2)) if terms else 0
    step = [("Z" + P, -angle / (2 * steps)) for P, angle in terms]
    # If the terms commute, one pass is exact.
    middle = evolution(step, steps) if constant else [Block(rotations(step), 1)]

    flips = [Gate("x", (n - bit,)) for bit in reversed(range(n)) if state >> bit & 1]
    angle = phase - t * K.terms.get("I" * n, 0.0)
    opening = (*flips, Gate("h", (0,)))
    closing = (*([Gate("rz", (0,), angle)] if angle else []), Gate("h", (0,)))
    blocks = (Block(opening, 1), *middle, Block(closing, 1))
    bound = constant / (2 * steps) / (2 * steps) if constant else 0.0
    return HadamardCircuit(n + 1, steps, min(bound + rounding, error), blocks, error)
