"""The path is the Bose–Einstein one, and its linear algebra matches dense formulas."""

import numpy as np
import pytest

import sdp
from bosediv import toolkit
from sdp._model.presolve import Presolved
from sdp._model.program import Program
from sdp._path.assessment import assess
from sdp._path.certificates import improving_ray, infeasibility_certificate
from sdp._path.steps import ThermalPath
from tests.test_sdp import families


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_path_passes_through_the_papers_thermal_solutions(is_complex):
    """Held at one T and s, the iteration converges to the minimum of the free energy."""
    H, Q, q, _ = families.planted(1, 8, 12, 3, is_complex=is_complex)
    presolved = Presolved(Program.of(sdp.Problem(H, Q, q)))
    path = ThermalPath(presolved.reduced, embedded=False)
    while path.point.temperature > 1e-3:
        path.advance(1e-12)
    for _ in range(40):
        path.advance(1e-13, cool=False)
    s = path.point.unit * presolved.size_scale
    T = path.point.temperature * presolved.objective_scale
    thermal = sdp.solve_thermal(sdp.Problem(H, Q, q / s), T / s, tol=1e-10)
    found = assess(presolved, path.point, exactly=True)
    X = presolved.original.layout.to_sparse(found.x).toarray()
    np.testing.assert_allclose(X, s * thermal.X, atol=1e-8)
    barrier = T * np.linalg.inv(H - np.tensordot(found.mu, Q, 1))
    assert np.abs(X - barrier).max() > 1e-5


def excited_modes(problem):
    """Return what the solution, the thermal law and a log barrier put in the excited modes."""
    solution = sdp.solve(problem)
    (H, Q), last = problem.dense(), solution.history[-1]
    energies, U = np.linalg.eigh(H - np.tensordot(solution.mu, Q, 1))
    is_excited = energies > np.median(energies)
    energies, U = energies[is_excited], U[:, is_excited]
    thermal = last.unit * toolkit.occupation(last.unit * energies / last.temperature)
    return np.trace(U.T @ solution.X @ U), thermal.sum(), (last.temperature / energies).sum()


@pytest.mark.parametrize("d", [30, 60])
def test_the_solution_is_thermal_and_a_log_barriers_is_not(d, monkeypatch):
    """The two differ only in the excited modes, which hold too little to show in a norm."""
    problem = families.max_cut(0, d, 0.3)
    found, thermal, barrier = excited_modes(problem)
    # A disequilibrium of 0.1 tilts the condensed modes, and adds up to 0.1² of the barrier's share.
    assert found == pytest.approx(thermal, abs=0.01 * barrier)
    assert found < 0.1 * barrier
    monkeypatch.setattr("sdp._path.steps._UNIT_SHARE", 1e-12)
    found, _, barrier = excited_modes(problem)
    assert found == pytest.approx(barrier, rel=0.1)


@pytest.mark.parametrize(
    ("data", "certify"),
    [
        (families.planted(0)[:3], lambda *at: assess(*at, exactly=True).error < 1e-8),
        (families.infeasible(0), lambda *at: infeasibility_certificate(*at) is not None),
        (families.unbounded(0), lambda *at: improving_ray(*at) is not None),
    ],
)
def test_the_embedding_reaches_each_verdict_by_itself(data, certify):
    presolved = Presolved(Program.of(sdp.Problem(*data)))
    path = ThermalPath(presolved.reduced, embedded=True)
    for _ in range(30):
        if certify(presolved, path.point):
            break
        path.advance(1e-12)
    assert certify(presolved, path.point)
