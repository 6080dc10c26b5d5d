"""The paper's two algorithms: their steps against exact derivatives, and their results."""

import math

import numpy as np
import pytest

import quantum
import sdp
from tests.test_quantum.operators import thin_problem

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
QUBIT = sdp.Problem(Z, [np.eye(2), 2 * X], [1, 1.2])  # the optimum is −0.8
START = np.array([-1.3, 0.1])


def paper(accuracy, method="gradient", problem=QUBIT, **options):
    return quantum.solve(problem, accuracy, method, algorithm="paper", **options)


def test_a_gradient_step_is_the_gradient_over_the_smoothness():
    first = paper(1, T=0.5, start=START, lambda_min=0.1, steps=1, step_precision=0.01).history[0]
    found = (first.mu - START) * sdp.smoothness(QUBIT, 0.5, 0.1)
    np.testing.assert_allclose(found, sdp.dual(QUBIT, START, 0.5).gradient, rtol=0, atol=0.01)


def test_a_newton_step_solves_with_the_hessian():
    options = {"T": 1, "start": 2 * START, "steps": 1, "step_precision": 0.005}
    first = paper(9, "newton", learning_rate=0.1, **options).history[0]
    exact = sdp.dual(QUBIT, 2 * START, 1)
    expected = -0.1 * np.linalg.solve(exact.hessian, exact.gradient)
    np.testing.assert_allclose(first.mu - 2 * START, expected, rtol=0.05)


def test_the_shots_are_those_that_the_paper_prescribes():
    accuracy, T, floor = 8, 1, 0.5
    solution = paper(accuracy, scheme="paper", T=T, lambda_min=floor, start=2 * START, steps=2)
    first, second, last = solution.history

    def shots(step, precision, norms):
        options = {"precision": precision, "scheme": "paper"}
        costs = (quantum.trace_resources(step.lambda_min, T, norm=n, **options) for n in norms)
        return sum(cost.shots for cost in costs)

    precision = math.sqrt(sdp.smoothness(QUBIT, T, floor) * accuracy / 16)
    assert second.shots - first.shots == shots(first, precision, [2, 4])
    precision = accuracy / 4 / (1 + np.abs(last.mu).sum())
    assert last.shots - second.shots == shots(last, precision, [2, 2, 4])


@pytest.mark.parametrize("method", ["gradient", "newton"])
@pytest.mark.parametrize(("scheme", "accuracy"), [("geometric", 0.4), ("paper", 1)])
def test_both_algorithms_converge_at_one_temperature(method, scheme, accuracy):
    problem = sdp.Problem(Z, [np.eye(2), X], [1, 0.6])
    solution = paper(accuracy, method, problem, scheme=scheme, max_shots=2e7)
    assert solution.converged
    assert abs(solution.value + 0.8) <= solution.error
    assert abs(solution.value + 0.8) < accuracy / 5
    assert solution.iterations >= 30
    assert {step.temperature for step in solution.history} == {accuracy / 4}


def test_a_rate_that_is_too_large_leaves_the_slack_above_its_floor():
    with pytest.warns(UserWarning, match="ended with an error"):
        solution = paper(9, T=0.5, lambda_min=0.1, learning_rate=50, steps=20)
    assert min(step.lambda_min for step in solution.history) >= 0.1


def test_a_run_that_ends_unproved_says_so():
    problem = thin_problem(np.random.default_rng(0), 0.01)
    with pytest.warns(UserWarning, match="ended with an error of up to"):
        solution = paper(0.1, problem=problem, steps=5)
    assert solution.status == "uncertified"
    assert 0.1 < abs(solution.value - sdp.solve(problem).value) <= solution.error


@pytest.mark.parametrize("method", ["gradient", "newton"])
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_shots": 3}, "shot_limit"),
        ({"max_shots": 20_000}, "shot_limit"),
        ({"max_iterations": 0}, "iteration_limit"),
    ],
)
def test_limits_are_kept(limit, status, method):
    solution = paper(0.05, method, **limit)
    assert solution.status == status
    assert solution.shots <= limit.get("max_shots", np.inf)
    assert solution.shots_needed > solution.shots


@pytest.mark.parametrize("method", ["gradient", "newton"])
@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (sdp.Problem(np.eye(2)), 0),
        (sdp.Problem(np.eye(2), [Z], [0]), 0),
        (sdp.Problem(0 * Z, [np.eye(2), 0 * Z, 2 * np.eye(2)], [1, 0, 2]), 0),
        (sdp.Problem(Z, [np.eye(2)], [-1]), np.inf),
    ],
    ids=["unconstrained", "vacuum", "dependent", "infeasible"],
)
def test_degenerate_problems(problem, optimum, method):
    solution = paper(0.5, method, problem, steps=10, max_shots=10**6)
    assert solution.value == pytest.approx(optimum, abs=0.5)
    assert solution.converged == (optimum == 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "adaptive", "T": 1}, "T needs algorithm='paper'"),
        ({"algorithm": "textbook"}, "algorithm must be one of"),
        ({"T": 0}, "T must be greater than 0"),
        ({"learning_rate": -1}, "learning_rate must be greater than 0"),
        ({"steps": -1}, "steps must be at least 0"),
        ({"lambda_min": 1, "start": START}, "above the smallest eigenvalue of K at the start"),
        ({"lambda_min": 0.2, "start": START, "T": 1e-5}, "L_T is 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        quantum.solve(QUBIT, 0.5, **{"algorithm": "paper"} | options)
