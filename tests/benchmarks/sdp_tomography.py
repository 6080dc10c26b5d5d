"""Four-qubit tomography through CVXPY, beside Clarabel, in CPU time with one thread.

Run ``python -m tests.benchmarks.sdp_tomography``.
"""

import time
from functools import reduce
from itertools import product

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

import sdp

QUBITS, SHOTS = 4, 1000


def model():
    """Fit a state to the counts of a noisy GHZ state in every product of Pauli bases."""
    kets = np.array([[1, 1], [1, -1], [1, 1j], [1, -1j], [2**0.5, 0], [0, 2**0.5]]) / 2**0.5
    probes = np.array([reduce(np.kron, factors) for factors in product(kets, repeat=QUBITS)])
    d = 2**QUBITS
    probabilities = 0.95 * np.abs(probes[:, 0] + probes[:, -1]) ** 2 / 2 + 0.05 / d
    frequencies = np.random.default_rng(0).binomial(SHOTS, probabilities) / SHOTS
    rows = np.einsum("pa,pb->pab", probes.conj(), probes).reshape(len(probes), -1)
    rho = cp.Variable((d, d), hermitian=True)
    misfit = cp.norm2(cp.real(rows @ cp.vec(rho, order="C")) - frequencies)
    return cp.Problem(cp.Minimize(misfit), [rho >> 0, cp.trace(rho) == 1])


def main():
    for name, solver in [("sdp", sdp.cvxpy_solver()), ("Clarabel", cp.CLARABEL)] * 2:
        problem, began = model(), time.process_time()
        with threadpool_limits(1):
            value = problem.solve(solver=solver)
        print(f"{name}: {time.process_time() - began:.2f} s, {problem.status}, value {value:.8f}")


if __name__ == "__main__":
    main()
