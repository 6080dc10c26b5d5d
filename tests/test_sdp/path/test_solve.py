"""`solve` against planted optima, closed forms and independently checked certificates."""

import csv
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import linalg, optimize, sparse
from threadpoolctl import threadpool_info

import sdp
from tests.test_sdp import families
from tests.test_sdp.checks import assert_infeasible, assert_optimal, assert_unbounded
from tests.test_sdp.families import unit

SEEDS = range(4)
KNOWN = {
    "real": families.planted,
    "complex": lambda seed: families.planted(seed, is_complex=True),
    "primal degenerate": lambda seed: families.planted(seed, 10, 45, 1),
    "not strictly complementary": lambda seed: families.planted(seed, shared_null=2),
    "graded spectrum": lambda seed: families.planted(seed, 12, 40, 6, decades=7),
    "redundant": families.redundant,
    "no primal interior": lambda seed: families.without_interior(seed, "primal"),
    "no dual interior": lambda seed: families.without_interior(seed, "dual"),
    "split free variables": lambda seed: families.linear_program(seed, free=4),
    "fidelity": lambda seed: families.fidelity(seed, 3),
}
STRUCTURED = {
    "max cut": lambda seed: families.max_cut(seed, 40),
    "partition": lambda seed: families.graph_partition(seed, 30),
    "theta": lambda seed: families.random_theta(seed, 25),
    "assignment": lambda seed: families.quadratic_assignment(seed, 4),
    "control": lambda seed: families.robust_control(seed, 6),
    "h infinity": families.h_infinity,
    "truss": families.truss,
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", KNOWN)
def test_known_optima(family, seed):
    *data, optimum = KNOWN[family](seed)
    problem = sdp.Problem(*data)
    solution = sdp.solve(problem)
    assert_optimal(problem, solution)
    assert solution.value == pytest.approx(optimum, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", STRUCTURED)
def test_structured_families(family, seed):
    problem = STRUCTURED[family](seed)
    assert_optimal(problem, sdp.solve(problem))


@pytest.mark.parametrize("seed", range(10))
def test_accuracy_is_relative_in_any_units(seed):
    *data, optimum = families.badly_scaled(seed, rows=9, modes=4)
    problem = sdp.Problem(*data)
    solution = sdp.solve(problem)
    assert_optimal(problem, solution)
    assert solution.value == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize("n", [5, 9])
def test_lovasz_number_of_an_odd_cycle(n):
    problem = families.lovasz_theta(n, [(i, (i + 1) % n) for i in range(n)])
    cosine = np.cos(np.pi / n)
    assert -sdp.solve(problem, 1e-11).value == pytest.approx(n * cosine / (1 + cosine), rel=1e-11)


def test_linear_programs_match_highs():
    H, Q, q, _ = families.linear_program(7, d=300, c=40)
    expected = optimize.linprog(H, A_eq=Q, b_eq=q).fun
    assert sdp.solve(sdp.Problem(H, Q, q)).value == pytest.approx(expected, rel=1e-7)


def test_a_pure_state_fidelity_is_right_although_there_is_no_interior():
    *data, optimum = families.fidelity(0, 3, rank=1)
    solution = sdp.solve(sdp.Problem(*data))
    assert solution.status in ("optimal", "inaccurate")
    assert solution.value == pytest.approx(optimum, abs=1e-6)


def test_hidden_blocks_come_back_in_the_users_order(rng):
    blocks = [families.random_hermitian(rng, n, n == 3) for n in (3, 1, 2, 2, 5, 3, 1)]
    order = rng.permutation(17)
    H = linalg.block_diag(*blocks)[np.ix_(order, order)]
    solution = sdp.solve(sdp.Problem(H, [3 * np.eye(17)], [6]))
    energies, states = np.linalg.eigh(H)
    np.testing.assert_allclose(
        solution.X, 2 * np.outer(states[:, 0], states[:, 0].conj()), atol=1e-6
    )
    assert solution.mu == pytest.approx([energies[0] / 3], rel=1e-6)


def test_blocks_come_back_as_given():
    problem = sdp.Problem(
        [np.diag([2, 1]), [5, 3, 4]], [[np.eye(2), None], [None, [1] * 3]], [1, 2]
    )
    matrix, diagonal = sdp.solve(problem).X_blocks
    np.testing.assert_allclose(matrix, np.diag([0, 1]), atol=1e-6)
    np.testing.assert_allclose(diagonal, [0, 2, 0], atol=1e-6)


def test_memory_follows_the_blocks_and_the_non_zeros():
    many_blocks = sparse.block_diag([sparse.coo_array([[2, 1], [1, 2 + k]]) for k in range(5000)])
    for problem in (
        sdp.Problem(many_blocks, [sparse.eye_array(10_000)], [1]),  # X would take 800 MB
        families.max_cut(0, 200, 0.02),  # Q would take 64 MB
    ):
        tracemalloc.start()
        solution = sdp.solve(problem)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert solution.status == "optimal"
        assert peak < 30e6


@pytest.mark.parametrize("H", [np.eye(2), np.diag([1, 0]), np.zeros((2, 2)), np.ones((2, 2))])
def test_no_constraints(H):
    problem = sdp.Problem(H)
    solution = sdp.solve(problem)
    assert_optimal(problem, solution)
    assert solution.value == pytest.approx(0, abs=1e-7)


def test_nearly_dependent_constraints_are_not_dropped():
    """The two rows differ by 2⁻²⁶ X[1, 1], and only that keeps the optimum from zero."""
    Q = [np.eye(2), np.diag([1, 1 + 2.0**-26])]
    solution = sdp.solve(sdp.Problem(np.diag([0, 1]), Q, [1, 1 + 2.0**-27]))
    assert solution.value == pytest.approx(0.5, abs=1e-6)


def test_round_off_in_q_is_not_infeasibility():
    H, Q, q, optimum = families.redundant(0)
    rounded = [float(f"{value:.9g}") for value in q]
    assert sdp.solve(sdp.Problem(H, Q, rounded)).value == pytest.approx(optimum, rel=1e-6)
    problem = sdp.Problem([1, 2, 3], [[1, 0, 0], [1, 1, 1]], [-1e-17, 1])
    assert_optimal(problem, sdp.solve(problem))


@pytest.mark.parametrize("small", [1e-4, 1e-10])
def test_a_distant_solution_is_not_infeasibility(small):
    problem = sdp.Problem(unit(2, 1, 1), [unit(2, 0, 0), unit(2, 0, 1)], [small, 1])
    assert sdp.solve(problem).value == pytest.approx(1 / small, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("margin", [1, 1e-5])
def test_infeasible(seed, margin):
    problem = sdp.Problem(*families.infeasible(seed, 5, 14, margin, is_complex=seed % 2))
    assert_infeasible(problem, sdp.solve(problem))


@pytest.mark.parametrize(
    "problem",
    [
        sdp.Problem(np.eye(2), [np.eye(2), 2 * np.eye(2)], [1, 3]),
        sdp.Problem(np.eye(2), [np.zeros((2, 2))], [1]),
        sdp.Problem(np.eye(2), [np.ones((2, 2))], [-1e-3]),
        sdp.Problem([-1, 0], [[0, 1]], [-1]),  # an improving ray, but no point to start it from
    ],
)
def test_infeasible_corner_cases(problem):
    assert_infeasible(problem, sdp.solve(problem))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("rank", "slope"), [(8, 1), (1, 1e-3)])
def test_unbounded(seed, rank, slope):
    problem = sdp.Problem(*families.unbounded(seed, 8, 25, rank, slope, is_complex=seed % 2))
    assert_unbounded(problem, sdp.solve(problem))


def test_unbounded_without_constraints():
    problem = sdp.Problem([[1, 2], [2, 1]])
    assert_unbounded(problem, sdp.solve(problem))


@pytest.mark.parametrize(
    "problem",
    [
        # The primal optimum is 1 and the dual one 0.
        sdp.Problem(unit(3, 0, 0), [unit(3, 1, 1), unit(3, 0, 0) + 2 * unit(3, 1, 2)], [0, 1]),
        # Infeasible, but by no margin.
        sdp.Problem(np.eye(2), [unit(2, 0, 0), unit(2, 0, 1)], [0, 1]),
        # Unbounded, but along a parabola and no ray.
        sdp.Problem(unit(2, 0, 1), [unit(2, 0, 0)], [1]),
    ],
)
def test_no_verdict_without_a_proof(problem):
    assert sdp.solve(problem).status in ("inaccurate", "iteration_limit")


def test_limits_return_the_best_iterate_with_advice():
    *data, optimum = families.planted(0)
    problem = sdp.Problem(*data)
    early = sdp.solve(problem, max_iterations=5)
    assert (early.status, early.iterations, len(early.history)) == ("iteration_limit", 5, 6)
    assert early.value == pytest.approx(optimum, rel=0.05)
    assert "more iterations" in repr(early)
    start = sdp.solve(problem, time_limit=0)
    assert (start.status, start.lower_bound) == ("time_limit", -np.inf)
    unreachable = sdp.solve(problem, 1e-18)
    assert unreachable.status == "inaccurate"
    assert unreachable.value == pytest.approx(optimum, rel=1e-11)
    assert "Loosen" in unreachable.message


@pytest.mark.parametrize("option", [{"tol": 0}, {"max_iterations": -1}, {"time_limit": np.nan}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        sdp.solve(sdp.Problem(1), **option)


def test_scales_beyond_double_precision_are_refused():
    with pytest.raises(ValueError, match="beyond double precision"):
        sdp.solve(sdp.Problem(1e200, [1e-200], [1e200]))


def test_log_and_plot(capsys):
    problem = families.max_cut(0, 10, 0.5)
    sdp.solve(problem)
    assert capsys.readouterr() == ("", "")
    solution = sdp.solve(problem, verbose=True)
    assert capsys.readouterr().err.splitlines()[1:] == [str(row) for row in solution.history]
    assert solution.history[-1].value == solution.value
    ax = solution.plot()
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [row.gap for row in solution.history])
    pyplot.close(ax.figure)


def test_concurrent_calls_agree_and_restore_the_thread_count():
    before, problem = threadpool_info(), families.max_cut(0, 10, 0.5)
    with ThreadPoolExecutor(3) as pool:
        values = {solution.value for solution in pool.map(sdp.solve, [problem] * 6)}
    assert len(values) == 1
    assert threadpool_info() == before


def test_reference_files(shared_data):
    """The slowest files are left to the benchmark."""
    rows = list(csv.DictReader((shared_data / "sdp/optima.csv").read_text().splitlines()))
    for row in rows:
        if row["file"] in ("maxG11.dat-s", "mcp500-1.dat-s"):
            continue
        problem = sdp.read_sdpa(shared_data / "sdp" / row["file"])
        solution = sdp.solve(problem)
        assert solution.status in row["status"].split(" or "), row["file"]
        check = {"optimal": assert_optimal, "infeasible": assert_infeasible}
        check |= {"unbounded": assert_unbounded}
        if solution.status in check:
            check[solution.status](problem, solution)
        if row["minimum"]:
            tolerance = float(row["tolerance"])
            expected = pytest.approx(float(row["minimum"]), rel=tolerance, abs=tolerance)
            assert solution.value == expected, row["file"]
