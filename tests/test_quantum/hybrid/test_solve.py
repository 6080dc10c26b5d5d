"""The hybrid solvers against the classical one, and their honesty when they fall short."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import quantum
import sdp
from quantum._circuits.backends import SpectralBackend
from quantum._hybrid.steps import newton_direction
from tests.test_quantum.operators import (
    random_hermitian,
    random_positive,
    random_problem,
    random_state,
    thin_problem,
)

both_methods = pytest.mark.parametrize("method", ["gradient", "newton"])
PROBLEM = random_problem(np.random.default_rng(0), "complex")
RNG = np.random.default_rng(5)
H, A, B = (random_hermitian(RNG) for _ in range(3))
POSITIVE, RHO, EYE = random_positive(RNG), random_state(RNG), np.eye(4)


def met_by(X, H, Q):
    return sdp.Problem(H, Q, [np.trace(charge @ X).real for charge in Q])


@both_methods
@pytest.mark.parametrize("kind", ["real", "complex", "near edge", "no trace"])
def test_the_accuracy_is_reached_with_a_positive_slack(kind, method):
    problem = random_problem(np.random.default_rng(1), kind)
    solution, optimum = quantum.solve(problem, 0.1, method), sdp.solve(problem).value
    assert solution.converged
    assert abs(solution.value - optimum) <= solution.error <= 0.1
    assert optimum <= solution.upper_bound <= solution.value + solution.error + 1e-15
    assert solution.lower_bound == pytest.approx(solution.mu @ problem.q)
    H, Q = problem.dense()
    for step in solution.history:
        assert step.lambda_min > 0
        lowest = np.linalg.eigvalsh(H - np.tensordot(step.mu, Q, 1))[0]
        assert step.lambda_min == pytest.approx(lowest)
        assert step.lower_bound < optimum
        assert step.value is None or abs(step.value - optimum) <= step.error


@pytest.mark.parametrize(
    ("problem", "accuracy"),
    [
        pytest.param(met_by(RHO, 1e6 * H, [EYE, 1e-5 * A, 1e4 * B]), 1e5, id="badly scaled"),
        pytest.param(met_by(RHO, H + 1000 * EYE, [EYE, A, B]), 0.1, id="shifted"),
        pytest.param(met_by(50 * RHO, H, [EYE, A, B]), 5, id="bright"),
        pytest.param(met_by(1e-6 * RHO, H, [EYE, A, B]), 1e-7, id="faint"),
        pytest.param(met_by(RHO, H, [EYE, A, B, A + B, 0 * A]), 0.1, id="dependent"),
        pytest.param(met_by(RHO, H, [EYE, A, A + 1e-4 * B]), 0.1, id="nearly dependent"),
        pytest.param(met_by(0 * RHO, POSITIVE, [A, B]), 0.1, id="vacuum"),
        pytest.param(sdp.Problem(POSITIVE), 0.1, id="unconstrained"),
        pytest.param(sdp.Problem(np.eye(2), [np.diag([1, -0.1])], [-0.04]), 0.1, id="far optimum"),
        pytest.param(PROBLEM, 0.02, id="fine"),
    ],
)
def test_awkward_problems_are_solved(problem, accuracy):
    solution = quantum.solve(problem, accuracy)
    assert solution.converged
    assert abs(solution.value - sdp.solve(problem).value) <= accuracy


def test_a_start_next_to_the_boundary_recovers():
    lowest = np.linalg.eigvalsh(PROBLEM.dense()[0])[0]
    solution = quantum.solve(PROBLEM, 0.1, start=[lowest - 1e-3, 0, 0])
    assert solution.converged
    assert abs(solution.value - sdp.solve(PROBLEM).value) <= 0.1


@both_methods
@pytest.mark.parametrize(
    "problem",
    [
        random_problem(np.random.default_rng(2), "infeasible"),
        sdp.Problem(H, [EYE], [-1]),
        sdp.Problem(H, [EYE, A, 2 * A], [1, 0.1, 0.1]),
    ],
)
def test_infeasible_problems_are_reported(problem, method):
    solution = quantum.solve(problem, 0.1, method)
    assert (solution.status, solution.value, solution.converged) == ("infeasible", np.inf, False)
    assert solution.plot(Figure().subplots()).lines


@both_methods
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_shots": 4}, "shot_limit"),
        ({"max_shots": 100_000}, "shot_limit"),
        ({"max_iterations": 25}, "iteration_limit"),
    ],
)
def test_a_run_that_falls_short_says_so(limit, status, method):
    solution = quantum.solve(PROBLEM, 0.1, method, **limit)
    assert (solution.status, solution.converged) == (status, False)
    assert "NOT reached" in str(solution)
    assert solution.error > 0.1
    assert f"about {solution.shots_needed:.2g} shots" in str(solution)
    assert solution.shots <= limit.get("max_shots", np.inf)
    assert solution.iterations <= limit.get("max_iterations", np.inf)


@both_methods
def test_every_shot_is_counted_and_only_newton_runs_swap_tests(method, monkeypatch):
    shots, prepare = {1: 0, 2: 0}, SpectralBackend.prepare

    def counting(self, states):
        def expectation(times):
            shots[len(states)] += times.shape[1]
            return prepare(self, states)(times)

        return expectation

    monkeypatch.setattr(SpectralBackend, "prepare", counting)
    assert quantum.solve(PROBLEM, 0.3, method).shots == shots[1] + shots[2]
    assert (shots[2] > 0) == (method == "newton")


@both_methods
def test_circuits_that_return_coin_flips_solve_nothing(method, monkeypatch):
    monkeypatch.setattr(SpectralBackend, "prepare", lambda *_: lambda times: 0 * times[0])
    solution = quantum.solve(PROBLEM, 0.1, method, max_shots=10**6, max_iterations=300)
    assert solution.status in ("shot_limit", "iteration_limit")


def test_the_qutip_backend_measures_the_same_energy():
    problem = sdp.Problem([[0, 1], [1, 0]], [np.eye(2)], [1])
    slow, fast = (
        quantum.solve(problem, 0.1, backend=backend, max_shots=600)
        for backend in ("qutip", "spectral")
    )
    assert slow.value == fast.value


def test_an_indefinite_curvature_still_gives_an_ascent_direction():
    direction = newton_direction(np.diag([4.0, -3.0]), np.array([1.0, 1.0]), 0.5)
    np.testing.assert_allclose(direction, [1 / 4.5, 2])


def test_history_progress_plot_and_seed():
    reports = []
    solution = quantum.solve(PROBLEM, 0.3, progress=lambda done, _: reports.append(done))
    assert reports[-1] == solution.history[-1].shots == solution.shots
    assert solution.history[-1].value == solution.value
    assert solution.value == quantum.solve(PROBLEM, 0.3).value
    assert solution.value != quantum.solve(PROBLEM, 0.3, seed=1).value
    bounds, energies = solution.plot(Figure().subplots()).lines
    assert bounds.get_ydata()[-1] == solution.lower_bound
    assert energies.get_ydata()[-1] == solution.value


@pytest.mark.parametrize(
    ("problem", "options", "error", "message"),
    [
        (H, {}, TypeError, "must be an sdp.Problem"),
        (PROBLEM, {"accuracy": 0}, ValueError, "accuracy must be greater than 0"),
        (PROBLEM, {"accuracy": 1e-16}, ValueError, "double precision"),
        (PROBLEM, {"method": "adam"}, ValueError, "method"),
        (PROBLEM, {"confidence": 1}, ValueError, "confidence must be less than 1"),
        (PROBLEM, {"max_time": 9}, ValueError, "max_time needs scheme='bounded'"),
        (PROBLEM, {"start": [0, 0]}, ValueError, "start must have shape"),
        (PROBLEM, {"start": [5, 0, 0]}, ValueError, "start.*positive definite"),
        (met_by(RHO, -POSITIVE, [A, B]), {}, ValueError, "positive definite"),
    ],
)
def test_bad_input_is_refused(problem, options, error, message):
    with pytest.raises(error, match=message):
        quantum.solve(problem, **{"accuracy": 0.1} | options)


def test_a_far_multiplier_is_reached_before_convergence_is_claimed():
    # Near the start the residual is tiny and the energy 0. The optimum is at a multiplier of 20.
    solution = quantum.solve(sdp.Problem([0, 1, 0], [np.eye(3), [0, 0.05, -1]], [1, 0.0125]), 0.1)
    assert solution.converged
    assert abs(solution.value - 0.25) <= solution.error <= 0.1


@both_methods
@pytest.mark.parametrize("width", [0.3, 0.03, 1e-7])
def test_the_error_holds_on_thin_feasible_sets(width, method):
    for seed in range(2):
        problem = thin_problem(np.random.default_rng(seed), width)
        solution = quantum.solve(problem, 0.15, method, seed=seed, max_shots=4e6, start=[-1, 0])
        assert abs(solution.value - sdp.solve(problem).value) <= solution.error
        assert solution.converged == (solution.error <= 0.15) == (width == 0.3)


@both_methods
def test_without_an_interior_nothing_is_claimed(method):
    problem = sdp.Problem([0, 1, -1], [np.eye(3), [0, 0, 1]], [1, 0])
    with pytest.warns(UserWarning, match="edge of the feasible set"):
        solution = quantum.solve(problem, 0.2, method)
    assert (solution.status, solution.error, solution.upper_bound) == (
        "uncertified",
        np.inf,
        np.inf,
    )
    assert solution.lower_bound < 0 < solution.value + 0.2 < 0.4


def test_a_higher_confidence_widens_the_bound():
    usual, sure = (quantum.solve(PROBLEM, 0.01, max_shots=2e6, confidence=c) for c in (0.5, 0.999))
    assert usual.value == sure.value
    assert usual.upper_bound < sure.upper_bound


def test_the_shots_forecast_at_a_limit_suffice():
    stopped = quantum.solve(PROBLEM, 0.1, max_shots=300_000)
    finished = quantum.solve(PROBLEM, 0.1, max_shots=stopped.shots_needed)
    assert (finished.status, finished.shots_needed) == ("converged", None)
    assert stopped.shots_needed < 10 * finished.shots


@both_methods
def test_the_bounded_scheme_keeps_to_a_cap_or_names_one(method):
    with pytest.raises(ValueError, match="max_time = 3 is too short") as refusal:
        quantum.solve(PROBLEM, 0.2, method, scheme="bounded", max_time=3)
    needed = float(re.search(r"about (\S+)$", str(refusal.value))[1])
    for cap in (needed, 100):
        solution = quantum.solve(PROBLEM, 0.2, method, scheme="bounded", max_time=cap)
        assert solution.converged
        assert abs(solution.value - sdp.solve(PROBLEM).value) <= solution.error
        assert solution.max_evolution_time <= cap < 2000
