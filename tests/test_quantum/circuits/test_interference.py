"""The QuTiP circuits against the traces that they are meant to measure."""

import subprocess
import sys

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import quantum
from tests.test_quantum.operators import random_hermitian, random_state


@pytest.mark.parametrize("d", [1, 2, 3, 5])
@pytest.mark.parametrize("rank", [1, None], ids=["pure", "mixed"])
@pytest.mark.parametrize("phase", [0.0, 0.9])
def test_circuits_measure_their_traces(d, rank, phase):
    rng = np.random.default_rng(d)
    K, rho, sigma = random_hermitian(rng, d), random_state(rng, d, rank), random_state(rng, d)
    U1, U2, turn = expm(-1.3j * K), expm(2.1j * K), np.exp(1j * phase)
    assert quantum.hadamard_test(rho, K, 1.3, phase=phase) == pytest.approx(
        (turn * np.trace(rho @ U1)).real, abs=1e-13
    )
    assert quantum.swap_test(rho, sigma, K, 1.3, -2.1, phase=phase) == pytest.approx(
        (turn * np.trace(U1 @ rho @ U2 @ sigma)).real, abs=1e-13
    )


def test_kets_and_tensor_structure_are_accepted():
    K, bell = qutip.tensor(qutip.sigmaz(), qutip.sigmaz()), qutip.bell_state("00")
    assert quantum.hadamard_test(bell, K, 0.4) == pytest.approx(np.cos(0.4))
    assert quantum.swap_test(bell, qutip.basis([2, 2], [0, 0]), K, 0.4, 0.3) == pytest.approx(
        np.cos(0.7) / 2
    )


def test_tiny_energies_survive_long_times():
    K = 1e-18 * np.array([[0, 1], [1, 0]])
    assert quantum.hadamard_test([1, 0], K, 1e18) == pytest.approx(np.cos(1))


@pytest.mark.parametrize(
    ("rho", "K", "t", "message"),
    [
        (np.eye(2), np.eye(2), 1, "rho must be a state of trace 1"),
        (np.diag([1.5, -0.5]), np.eye(2), 1, "rho"),
        (np.eye(3) / 3, np.eye(2), 1, "rho has dimension 3"),
        (np.eye(2) / 2, [[0, 1], [0, 0]], 1, "K"),
        (np.eye(2) / 2, np.eye(2), np.nan, "t must be finite"),
        (np.eye(2) / 2, np.eye(2), 1e15, "cannot resolve the phases"),
    ],
)
def test_bad_input_is_refused(rho, K, t, message):
    with pytest.raises(ValueError, match=message):
        quantum.hadamard_test(rho, K, t)


def test_the_spectral_backend_loads_neither_qutip_nor_matplotlib():
    code = (
        "import sys, quantum; quantum.thermal_trace(1, 1, 1, shots=9);"
        "sys.exit(bool({'qutip', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
