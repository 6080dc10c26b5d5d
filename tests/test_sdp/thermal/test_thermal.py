"""The dual, the fixed-temperature solver and the paper's bounds."""

import numpy as np
import pytest
from scipy import linalg, optimize

import bosediv
import sdp
from tests.test_sdp import families
from tests.test_sdp.families import traces


@pytest.fixture
def blocks(rng):
    """A problem with complex, real and 1×1 blocks, for which μ near 0 is feasible."""

    def matrix():
        sizes = [3, 2, 2, 1, 1]
        return linalg.block_diag(*(families.random_hermitian(rng, n, n == 3) for n in sizes))

    Q = np.array([matrix() for _ in range(4)])
    return sdp.Problem(matrix() + 5 * np.eye(9), Q, traces(Q, np.eye(9)))


@pytest.mark.parametrize("T", [0.7, 20])
def test_dual_matches_matrix_functions_and_finite_differences(blocks, rng, T):
    mu, (H, Q) = rng.normal(size=4) / 10, blocks.dense()
    point = sdp.dual(blocks, mu, T)
    K = H - np.tensordot(mu, Q, 1)
    expected = mu @ blocks.q + T * np.linalg.slogdet(np.eye(9) - linalg.expm(-K / T))[1]
    assert point.value == pytest.approx(expected, rel=1e-12)
    assert point.lambda_min == pytest.approx(linalg.eigvalsh(K)[0])
    for i, step in enumerate(1e-5 * np.eye(4)):
        above, below = sdp.dual(blocks, mu + step, T), sdp.dual(blocks, mu - step, T)
        assert point.gradient[i] == pytest.approx((above.value - below.value) / 2e-5, rel=1e-7)
        slope = (above.gradient - below.gradient) / 2e-5
        np.testing.assert_allclose(point.hessian[i], slope, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(point.hessian, -T * bosediv.fisher_information(H, Q, mu, T))


def test_dual_refuses_points_outside_its_domain():
    problem = sdp.Problem([1, 2], [[1, 1]], [1])
    with pytest.raises(ValueError, match=r"eigenvalue is -0\.5; sdp\.feasible_start"):
        sdp.dual(problem, [1.5], 1)
    with pytest.raises(ValueError, match="T must be greater than 0"):
        sdp.dual(problem, [0], 0)
    with pytest.raises(ValueError, match="mu must hold one number for each"):
        sdp.dual(problem, [0, 0], 1)


@pytest.mark.parametrize("T", [0.3, 3, 300])
def test_smoothness_bounds_the_hessian(blocks, T):
    point = sdp.dual(blocks, np.zeros(4), T)
    n = 1 / np.expm1(point.lambda_min / T)
    norms = sum(np.linalg.norm(Q, "nuc") * np.linalg.norm(Q, 2) for Q in blocks.dense()[1])
    L = sdp.smoothness(blocks, T, point.lambda_min)
    assert L == pytest.approx(n * (n + 1) / T * norms)
    assert np.linalg.norm(point.hessian, 2) <= L


@pytest.mark.parametrize(
    "problem",
    [
        sdp.Problem(*families.planted(0, is_complex=True)[:3]),
        sdp.Problem(*families.redundant(0)[:3]),
        sdp.Problem(*families.infeasible(0)),
        sdp.Problem([0, 1e-8], [[-1, 1]], [1]),  # only 0 < μ < 1e-8 will do
        families.robust_control(0, 4),
        families.truss(0),
    ],
)
def test_feasible_start_makes_k_positive(problem):
    H, Q = problem.dense()
    assert linalg.eigvalsh(H - np.tensordot(sdp.feasible_start(problem), Q, 1))[0] > 0


@pytest.mark.parametrize(
    "data",
    [
        families.unbounded(0),
        families.without_interior(0, "dual")[:3],
        families.linear_program(0, free=1)[:3],
        ([1, 0],),
    ],
)
def test_a_missing_start_is_reported(data):
    for function in (sdp.feasible_start, lambda problem: sdp.solve_thermal(problem, 1)):
        with pytest.raises(ValueError, match="no strictly feasible start"):
            function(sdp.Problem(*data))


@pytest.mark.parametrize("method", ["newton", "gradient"])
@pytest.mark.parametrize("T", [1e-3, 0.3, 50])
def test_an_ideal_bose_gas(method, T):
    energies, N = np.array([-1.0, -0.9, 0.5, 2.0]), 7

    def occupations(mu):
        return 1 / np.expm1(np.minimum((energies - mu) / T, 700))

    mu = optimize.brentq(lambda mu: occupations(mu).sum() - N, -100, -1 - 1e-9, xtol=1e-15)
    solution = sdp.solve_thermal(sdp.Problem(energies, [np.ones(4)], [N]), T, method)
    assert solution.status == "optimal"
    assert solution.mu == pytest.approx([mu], rel=1e-7)
    np.testing.assert_allclose(solution.X, np.diag(occupations(mu)), atol=1e-6)


@pytest.mark.parametrize(
    ("method", "T"), [("newton", 10), ("newton", 0.1), ("newton", 1e-5), ("gradient", 0.5)]
)
@pytest.mark.parametrize("family", [families.planted, families.redundant])
def test_the_thermal_solution_closes_the_regularised_gap(family, method, T):
    H, Q, q, _ = family(2, d=5, c=4, is_complex=True)
    solution = sdp.solve_thermal(sdp.Problem(H, Q, q), T, method)
    X, energy = solution.X, np.vdot(H, solution.X).real
    assert solution.status == "optimal"
    np.testing.assert_allclose(traces(Q, X), q, atol=1e-6)
    assert solution.energy == pytest.approx(energy, abs=1e-5)
    assert solution.entropy == pytest.approx(bosediv.entropy(X))
    assert solution.free_energy == pytest.approx(energy - T * bosediv.entropy(X), abs=1e-5)
    assert solution.lambda_min == pytest.approx(T * np.log1p(1 / np.linalg.norm(X, 2)))


@pytest.mark.parametrize("charge", [1e-30, 1e-12, 1e12])
def test_each_constraint_is_met_at_its_own_scale(charge):
    solution = sdp.solve_thermal(sdp.Problem([1, 1], [[1, 0], [0, 1]], [1, charge]), 1)
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.X.diagonal(), [1, charge], rtol=1e-8)


@pytest.mark.parametrize("T", [1e-4, 1e-8, 1e-13])
@pytest.mark.parametrize("seed", range(2))
def test_newton_reaches_low_temperatures(seed, T):
    H, Q, q, optimum = families.planted(seed, is_complex=seed)
    solution = sdp.solve_thermal(sdp.Problem(H, Q, q), T, tol=1e-10)
    assert solution.status == "optimal"
    np.testing.assert_allclose(traces(Q, solution.X), q, atol=1e-8)
    assert np.vdot(H, solution.X).real == pytest.approx(optimum, abs=8 * T + 1e-8)
    expected = optimum - T * solution.entropy
    assert solution.free_energy == pytest.approx(expected, abs=0.1 * T + 1e-12)


def test_an_operator_that_round_off_decides_is_flagged(rng):
    """Two levels are split by as much as the rounding of H, and T is not far above that."""
    U = linalg.qr(rng.normal(size=(3, 3)))[0]
    problem = sdp.Problem(families.hermitian_part(U * [1, 1, 2] @ U.T), [np.eye(3)], [1])
    with pytest.warns(bosediv.AccuracyWarning, match="round-off may have moved X"):
        sdp.solve_thermal(problem, 1e-13)


@pytest.mark.parametrize("name", ["truss3", "control1", "hinf9", "theta1"])
def test_low_temperatures_on_reference_files(shared_data, name):
    problem = sdp.read_sdpa(shared_data / "sdp" / f"{name}.dat-s")
    optimum = sdp.solve(problem).value
    solution = sdp.solve_thermal(problem, 1e-5 * abs(optimum) / problem.dimension)
    assert solution.status == "optimal"
    assert solution.energy == pytest.approx(optimum, rel=1e-5)


def test_a_fixed_step_is_the_papers_algorithm():
    problem, T = sdp.Problem([1, 2], [[1, 1]], [1]), 1
    rate, mu = 1 / sdp.smoothness(problem, T, 0.5), np.zeros(1)
    for _ in range(3):
        mu = mu + rate * (1 - np.sum(1 / np.expm1(np.array([1, 2]) - mu)))
    early = sdp.solve_thermal(problem, T, "gradient", step=rate, start=[0], max_iterations=3)
    assert early.status == "iteration_limit"
    assert early.mu == pytest.approx(mu)
    assert sdp.solve_thermal(problem, T, "gradient", step=rate).status == "optimal"
    with pytest.raises(ValueError, match="step = 100 is too large"):
        sdp.solve_thermal(problem, T, "gradient", step=100)


def test_thermal_corner_cases():
    assert sdp.solve_thermal(sdp.Problem(np.log(2)), 1).X[0, 0] == pytest.approx(1)
    problem = sdp.Problem(*families.planted(0)[:3])
    stopped = sdp.solve_thermal(problem, 1e-3, max_iterations=2)
    assert (stopped.status, "Newton" in stopped.message) == ("iteration_limit", False)
    with pytest.raises(ValueError, match="infeasible"):
        sdp.solve_thermal(sdp.Problem(np.eye(2), [np.eye(2)], [-1]), 1)
    with pytest.raises(ValueError, match="method must be one of"):
        sdp.solve_thermal(problem, 1, "bfgs")
    with pytest.raises(ValueError, match="start·Q must be positive definite"):
        sdp.solve_thermal(problem, 1, start=np.full(10, 100))


@pytest.mark.parametrize("T", [3, 0.1, 1e-3])
@pytest.mark.parametrize("seed", range(2))
def test_each_bound_holds(seed, T):
    *data, optimum = families.planted(seed, 10, 8, 2, is_complex=seed)
    bounds = sdp.approximation_bounds(sdp.Problem(*data), T)
    assert 0 < bounds.solution.energy - optimum <= bounds.spectral <= bounds.dimension == 10 * T
    assert bounds.solution.energy - optimum <= bounds.entropy
    assert 0 < optimum - bounds.solution.free_energy <= bounds.entropy
    if T < 0.01:
        assert (bounds.ground_modes, bounds.spectral) == (2, pytest.approx(2 * T))


@pytest.mark.parametrize("bound", ["entropy", "dimension", "spectral"])
@pytest.mark.parametrize("accuracy", [1, 0.01])
def test_each_prescribed_temperature_gives_its_accuracy(bound, accuracy):
    *data, optimum = families.planted(3, 10, 8, 2)
    problem = sdp.Problem(*data)
    T = sdp.prescribed_temperature(problem, accuracy, bound=bound)
    bounds = sdp.approximation_bounds(problem, T)
    assert 0 < bounds.solution.energy - optimum <= accuracy
    assert accuracy / 4 <= getattr(bounds, bound) <= accuracy * (1 + 1e-12)


def test_the_largest_entropy_is_exact_or_infinite():
    fixed_number = sdp.Problem(np.arange(4), [np.ones(4)], [6])
    expected = 4 * (2.5 * np.log(2.5) - 1.5 * np.log(1.5))
    assert sdp.approximation_bounds(fixed_number, 1).entropy == pytest.approx(expected)
    open_ended = sdp.Problem([1, 1], [[1, -1]], [1])
    assert sdp.approximation_bounds(open_ended, 1).entropy == np.inf
    with pytest.raises(ValueError, match="feasible set is unbounded"):
        sdp.prescribed_temperature(open_ended, 0.1, bound="entropy")
