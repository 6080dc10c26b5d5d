"""Data that carry round-off must not turn into constraints that nobody wrote."""

import cvxpy as cp
import numpy as np
import pytest

import sdp
from bosediv import AccuracyWarning
from tests.cases import hermitian, unitary

Z = np.diag([1.0, -1.0])


def lowest_energy(H, constraints, solver):
    rho = cp.Variable(H.shape, hermitian=True)
    objective = cp.Minimize(cp.real(cp.trace(H @ rho)))
    return cp.Problem(objective, [rho >> 0, cp.trace(rho) == 1, *constraints(rho)]).solve(
        solver=solver
    )


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_a_complex_trace_equality(seed, scale):
    rng = np.random.default_rng(seed)
    H, U = hermitian(rng, 3), unitary(rng, 3)
    A = U @ np.diag([1, 0.2, -1]) @ U.conj().T
    expected = sdp.solve(sdp.Problem(H, [np.eye(3), A], [1, 0.3])).value
    found = lowest_energy(
        H, lambda rho: [cp.trace(scale * A @ rho) == scale * 0.3], sdp.cvxpy_solver()
    )
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("kind", ["commutes", "covariant", "phases"])
@pytest.mark.parametrize("d", [2, 3, 5])
def test_a_symmetry_constraint(d, kind, real):
    rng = np.random.default_rng(d)
    H, U = hermitian(rng, d, real), np.eye(d) if kind == "phases" else unitary(rng, d, real)
    A = U @ np.diag(np.arange(1.0, d + 1)) @ U.conj().T
    g = U @ np.diag(np.exp(0.7j * np.arange(1, d + 1))) @ U.conj().T

    def constraints(rho):
        return [A @ rho == rho @ A if kind == "commutes" else g @ rho @ g.conj().T == rho]

    expected = np.diag(U.conj().T @ H @ U).real.min()  # ρ must be diagonal in this basis
    assert lowest_energy(H, constraints, sdp.cvxpy_solver()) == pytest.approx(expected, abs=1e-6)


def test_a_row_that_may_be_meant_is_not_dropped_in_silence():
    with pytest.warns(AccuracyWarning, match="scale it up"):
        lowest_energy(Z, lambda rho: [1e-12 * cp.real(rho[0, 1]) == 3e-13], sdp.cvxpy_solver())


@pytest.mark.parametrize("seed", range(5))
def test_redundant_constraints_in_single_precision(seed):
    U = unitary(np.random.default_rng(seed), 3, real=True)
    H, Q = np.diag([1.0, 0, -1]), np.array([*(np.outer(u, u) for u in U.T), np.eye(3)])
    expected = sdp.solve(sdp.Problem(H, Q[:3], [0.5, 0.25, 0.25])).value
    rounded = sdp.solve(sdp.Problem(H, Q.astype(np.float32), [0.5, 0.25, 0.25, 1]), 1e-6)
    assert (rounded.status, rounded.value) == ("optimal", pytest.approx(expected, abs=1e-5))


def test_a_constraint_of_round_off_size_warns():
    with pytest.warns(AccuracyWarning, match=r"Q\[1\] and q\[1\] are at most 1.0e-16"):
        sdp.Problem(Z, [np.eye(2), 1e-16 * np.eye(2)], [1, 0])
