"""The two interference circuits, applied gate by gate in QuTiP."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np

from bosediv.toolkit import real_number

from .inputs import Array, require_dimension, require_same_basis
from .states import as_matrix, density_matrix

# A phase t·λ of this size is known to about 1e-4 in double precision.
_LARGEST_PHASE = 1e12


class Circuit:
    """A control qubit and one or two data registers that evolve under ``K``.

    One register gives the Hadamard test, two give the controlled-swap test.
    """

    def __init__(self, K: Array, registers: int) -> None:
        import qutip

        self._qutip = qutip
        self._energies, self._basis = np.linalg.eigh(K)
        self._idle = [qutip.qeye(len(K), dtype="dense")] * registers
        self._off, self._on = (qutip.fock_dm(2, bit, dtype="dense") for bit in (0, 1))
        self._skip = qutip.tensor(self._off, *self._idle)
        self._hadamard = qutip.tensor(qutip.gates.snot(dtype="dense"), *self._idle)
        self._pauli_z = qutip.tensor(self._off - self._on, *self._idle)
        self._swaps = []
        if registers == 2 and len(K) > 1:  # QuTiP merges registers of dimension 1
            swap = qutip.swap(len(K), len(K)).full()
            dims = qutip.tensor(*self._idle).dims
            self._swaps.append(self._controlled(qutip.Qobj(swap, dims=dims)))

    def _controlled(self, *factors: Any) -> Any:
        return self._skip + self._qutip.tensor(self._on, *factors)

    def _evolution(self, register: int, t: float) -> Any:
        # Cauchy times have no upper limit. Scaling and squaring would drift from unitarity
        # in proportion to t; the spectral form does not.
        unitary = (self._basis * np.exp(-1j * t * self._energies)) @ self._basis.conj().T
        factors = list(self._idle)
        factors[register] = self._qutip.Qobj(unitary)
        return self._controlled(*factors)

    def prepare(self, states: Sequence[Array]) -> Any:
        """Return the input state: the control in 0 and one state in each register."""
        return self._qutip.tensor(self._off, *map(self._qutip.Qobj, states))

    def run(self, state: Any, times: Sequence[float], phase: float) -> float:
        """Apply the gates and return ⟨Z⟩ of the control. The last register gets ``times[0]``."""
        gates = [
            self._hadamard,
            *self._swaps,
            *(self._evolution(register, t) for register, t in enumerate(reversed(times))),
            self._qutip.tensor(self._off + cmath.exp(1j * phase) * self._on, *self._idle),
            self._hadamard,
        ]
        for gate in gates:
            state = gate @ state @ gate.dag()
        return float(self._qutip.expect(self._pauli_z, state).real)


def require_resolved(t: float, name: str, norm: float) -> None:
    """Raise if an evolution for the time ``t`` under an operator of this norm is too long."""
    if not abs(t) * norm <= _LARGEST_PHASE:
        raise ValueError(
            f"{name} times the norm of K is {abs(t) * norm:.3g}: above {_LARGEST_PHASE:.0e} "
            "double precision cannot resolve the phases of the evolution"
        )


def _measure(states: dict[str, Any], given: Any, times: dict[str, float], phase: float) -> float:
    K = as_matrix(given, "K")
    registers = []
    for name, value in states.items():
        registers.append(density_matrix(value, name))
        require_dimension(len(registers[-1]), name, len(K), "K")
    require_same_basis(states | {"K": given})
    norm = float(np.linalg.norm(K, 2))
    durations = [real_number(t, name) for name, t in times.items()]
    for name, t in zip(times, durations, strict=True):
        require_resolved(t, name, norm)
    circuit = Circuit(K, len(registers))
    return circuit.run(circuit.prepare(registers), durations, real_number(phase, "phase"))


def hadamard_test(rho: Any, K: Any, t: float, *, phase: float = 0.0) -> float:
    r"""Run the Hadamard test in QuTiP and return :math:`\langle Z\rangle` of the control.

    The gates are a Hadamard on the control, the controlled evolution :math:`e^{-itK}`,
    a phase gate on the control and a second Hadamard, so that

    .. math:: \langle Z\rangle = \operatorname{Re} e^{i\varphi}\operatorname{Tr}[\rho e^{-itK}].

    Parameters
    ----------
    rho : operator, shape (d, d)
        A density matrix, a QuTiP ket or a Qiskit ``Statevector``. A 1-D array is the diagonal of
        a density matrix.
    K : operator or StateCombination, shape (d, d)
        Any Hermitian operator.
    t : float
        The evolution time, of either sign.
    phase : float, optional
        The angle :math:`\varphi`. With :math:`\varphi = \lambda t` the register evolves
        under :math:`K - \lambda`; with :math:`-\pi/2` the test gives the imaginary part.

    Returns
    -------
    float
        The expectation of the measurement, without shot noise.

    Raises
    ------
    ValueError
        If ``rho`` is not a state, ``K`` is not Hermitian, :math:`|t|\,\|K\| > 10^{12}`, or
        their dimensions, labels or ``dims`` conflict, as ``[2, 3]`` and ``[3, 2]`` do.

    See Also
    --------
    hadamard_circuit : The same test in one- and two-qubit gates.
    swap_test : The test for two states.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    >>> from quantum import hadamard_test
    >>> round(hadamard_test([[1, 0], [0, 0]], [[0, 1], [1, 0]], 1.0), 6)  # cos(1)
    0.540302
    """
    return _measure({"rho": rho}, K, {"t": t}, phase)


def swap_test(rho: Any, sigma: Any, K: Any, t1: float, t2: float, *, phase: float = 0.0) -> float:
    r"""Run the controlled-swap test in QuTiP and return :math:`\langle Z\rangle` of the control.

    Between two Hadamards the control swaps the registers, evolves the first by
    :math:`e^{-it_2K}` and the second by :math:`e^{-it_1K}`, and gains a phase, so that

    .. math:: \langle Z\rangle = \operatorname{Re} e^{i\varphi}
              \operatorname{Tr}[e^{-it_1K} \rho\, e^{-it_2K} \sigma].

    Parameters
    ----------
    rho, sigma : operator, shape (d, d)
        Density matrices or ``qutip.Qobj`` kets. The simulated state has dimension
        :math:`2d^2`.
    K : operator or StateCombination, shape (d, d)
        Any Hermitian operator.
    t1, t2 : float
        The evolution times, of either sign.
    phase : float, optional
        The angle :math:`\varphi` of a phase gate on the control.

    Returns
    -------
    float
        The expectation of the measurement, without shot noise.

    Raises
    ------
    ValueError
        As for :func:`hadamard_test`.

    See Also
    --------
    hadamard_test : The test for one state.
    hessian_element : The estimator that uses this circuit.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    Without evolution the circuit measures the overlap of the states.

    >>> from quantum import swap_test
    >>> zero, plus = [[1, 0], [0, 0]], [[0.5, 0.5], [0.5, 0.5]]
    >>> round(swap_test(zero, plus, [[1, 0], [0, 2]], 0.0, 0.0), 6)
    0.5
    """
    return _measure({"rho": rho, "sigma": sigma}, K, {"t1": t1, "t2": t2}, phase)
