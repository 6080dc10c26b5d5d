"""Verdicts of the solver, verified again with nothing but dense NumPy."""

import numpy as np
import pytest

from tests.test_sdp.families import traces


def assert_optimal(problem, solution, tol=1e-7):
    """X and μ prove each other optimal, and the reported figures are theirs."""
    assert solution.status == "optimal", solution.message
    X, mu, q = solution.X, solution.mu, problem.q
    H = problem.H.toarray()
    measured = np.array([Q.conj().multiply(X).sum().real for Q in problem.Q])
    K = H - sum(m * Q for m, Q in zip(mu, problem.Q, strict=True))
    value = np.vdot(H, X).real
    np.testing.assert_array_equal(X, X.conj().T)
    assert np.linalg.eigvalsh(X)[0] >= -1e-14 * len(X) * np.abs(X).max()
    assert np.linalg.norm(measured - q) <= tol * np.abs(q).max(initial=1)
    assert np.linalg.eigvalsh(K)[0] >= -tol * np.abs(H).max(initial=1)
    assert abs(value - mu @ q) <= tol * max(1, abs(value))
    assert solution.value == pytest.approx(value, rel=1e-10, abs=1e-10)
    assert solution.lower_bound == pytest.approx(mu @ q, rel=1e-10, abs=1e-10)
    assert max(solution.gap, solution.primal_residual, solution.dual_residual) <= tol
    assert solution.certificate is None


def assert_infeasible(problem, solution):
    assert solution.status == "infeasible", solution.message
    assert (solution.value, solution.X, solution.mu) == (np.inf, None, None)
    y, (_, Q) = solution.certificate, problem.dense()
    assert y @ problem.q == pytest.approx(1)
    terms = np.abs(y) @ np.abs(Q).max(axis=(1, 2))
    assert np.linalg.eigvalsh(np.tensordot(y, Q, 1))[-1] <= 1e-11 * terms


def assert_unbounded(problem, solution):
    assert solution.status == "unbounded", solution.message
    assert (solution.value, solution.mu) == (-np.inf, None)
    ray, (H, Q) = solution.certificate, problem.dense()
    assert np.vdot(H, ray).real == pytest.approx(-1)
    assert np.abs(traces(Q, ray)).max(initial=0) <= 1e-7
    np.testing.assert_allclose(traces(Q, solution.X), problem.q, atol=1e-7)
    for matrix in (ray, solution.X):
        assert np.linalg.eigvalsh(matrix)[0] >= -1e-13 * np.abs(matrix).max()
