"""Problems that have no interior."""

import numpy as np
import pytest
from scipy import linalg

import sdp
from tests.test_sdp import families
from tests.test_sdp.checks import assert_infeasible, assert_optimal


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("ranks", [[1], [3], [2, 2]])
def test_semidefinite_constraints_confine_the_solution(rng, capsys, ranks, is_complex):
    H = families.random_hermitian(rng, 9, is_complex)
    roots = [families.random_matrix(rng, (9, rank), is_complex) for rank in ranks]
    Q = [(-1) ** i * families.hermitian_part(A @ A.conj().T) for i, A in enumerate(roots)]
    problem = sdp.Problem(H, [*Q, np.eye(9)], [0] * len(Q) + [1])
    solution = sdp.solve(problem, 1e-6, verbose=True)
    assert_optimal(problem, solution, 1e-6)
    V = linalg.null_space(np.hstack(roots).conj().T)
    assert solution.value == pytest.approx(linalg.eigvalsh(V.conj().T @ H @ V)[0], rel=1e-6)
    log = capsys.readouterr().err
    assert f"confine X to {9 - sum(ranks)} modes" in log
    assert "starting again" not in log


def test_a_constraint_that_is_barely_indefinite_confines_nothing():
    """X₁₁ ≤ 10⁻⁸ X₂₂ leaves room for a coherence of 10⁻⁴."""
    problem = sdp.Problem([[0, 1], [1, 0]], [[1, -1e-8], [0, 1]], [0, 1])
    assert sdp.solve(problem).value == pytest.approx(-2e-4, rel=1e-3)


def test_an_empty_face_gives_a_certificate_for_the_whole_problem():
    problem = sdp.Problem(np.eye(3), [[1, 1, 0], [1, 2, 0], [1, 1, 1]], [0, 1, 2])
    assert_infeasible(problem, sdp.solve(problem))


@pytest.mark.parametrize(
    "problem", [families.graph_partition(0, 60), families.quadratic_assignment(0, 6)]
)
def test_the_lack_of_an_interior_costs_few_steps(problem):
    solution = sdp.solve(problem)
    assert_optimal(problem, solution)
    assert solution.iterations <= 25


def test_a_limit_on_the_face_returns_its_best_iterate():
    problem = families.graph_partition(0, 20, 0.3)
    early = sdp.solve(problem, max_iterations=7)
    assert (early.status, early.X.shape) == ("iteration_limit", (20, 20))
    np.testing.assert_allclose(early.X.diagonal(), 1, atol=1e-2)
    assert abs(early.X.sum()) < 1e-10
