"""The path is the Bose–Einstein one, and its linear algebra matches dense formulas."""

import numpy as np
import pytest
from scipy import linalg, sparse

import bosediv
import sdp
from sdp._model.presolve import Presolved
from sdp._model.program import Program
from sdp._path.assessment import assess
from sdp._path.certificates import improving_ray, infeasibility_certificate
from sdp._path.schur import SchurAssembler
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


def test_the_solution_is_a_thermal_operator_with_frozen_excited_modes():
    problem = families.max_cut(0, 30, 0.3)
    solution = sdp.solve(problem)
    (H, Q), last = problem.dense(), solution.history[-1]
    K = H - np.tensordot(solution.mu, Q, 1)
    thermal = last.unit * bosediv.thermal_operator(K, last.temperature / last.unit)
    assert np.linalg.norm(thermal - solution.X) < 0.05 * np.linalg.norm(thermal)
    assert np.vdot(K, solution.X) == pytest.approx(last.complementarity, rel=1e-4)
    assert last.complementarity < 0.3 * last.temperature * problem.dimension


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


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("sizes", [[30], [1] * 9 + [2] * 40, [3, 3, 14, 14, 20]])
@pytest.mark.parametrize("spacing", [1, 3])
def test_schur_matrix_matches_its_definition(rng, sizes, is_complex, spacing):
    def block_diagonal():
        return linalg.block_diag(*(families.random_hermitian(rng, n, is_complex) for n in sizes))

    H, Q = block_diagonal(), []
    for index in range(60):
        share = 0 if index % spacing else rng.choice([0.003, 0.003, 0.003, 0.03, 1])
        mask = np.triu(rng.random(H.shape) < share)
        Q.append(block_diagonal() * (mask | mask.T))
    program = Program.of(sdp.Problem(H, map(sparse.csr_array, Q), np.ones(60)))
    products = np.array(Q) @ H
    expected = np.einsum("iab,jba->ij", products, products).real
    found = SchurAssembler(program)(program.layout.split(program.H))
    np.testing.assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max())
