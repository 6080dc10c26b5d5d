"""Predicted costs against the paper's formulas and against real runs."""

import math

import numpy as np
import pytest

import quantum

SETTING = {
    "lambda_min": 0.3,
    "T": 0.7,
    "accuracy": 0.1,
    "constraints": 3,
    "smoothness": 40.0,
    "mu_norm": 1.5,
    "norm": 2.5,
    "hamiltonian_norm": 6.0,
}


@pytest.mark.parametrize("lam", [0.05, 0.5, 2.0])
def test_the_trace_follows_the_papers_budget(lam):
    T, epsilon, norm = 0.7, 0.01, 2.5
    cost = quantum.trace_resources(lam, T, precision=epsilon, norm=norm, scheme="paper")
    M = math.ceil(T / lam * math.log(3 * norm / (epsilon * (1 - math.exp(-lam / T)))) - 1)
    assert cost.depth == M
    assert cost.shots == M * math.ceil(2 * math.log(40) * (3 * M * norm / epsilon) ** 2)
    assert cost.max_evolution_time == pytest.approx(6 * norm * M**2 / (math.pi * T * epsilon), 1e-4)


def test_the_hessian_series_is_cut_where_its_remainder_fits():
    cost = quantum.hessian_resources(0.4, 0.5, precision=0.01, norms=(2, 3), scheme="paper")
    m = np.arange(1, 200)
    terms = 6 / 0.5 * np.exp(-0.8 * (m[:, None] + m - 1))
    kept, fewer = (terms[:M, :M].sum() for M in (cost.depth, cost.depth - 1))
    assert terms.sum() - kept <= 0.01 / 3 < terms.sum() - fewer


@pytest.mark.parametrize("scheme", ["geometric", "bounded", "paper"])
@pytest.mark.parametrize("registers", [1, 2])
def test_runs_cost_what_was_predicted(scheme, registers):
    options = {"precision": 0.5, "scheme": scheme, "confidence": 0.8}
    if registers == 1:
        cost = quantum.trace_resources(1.5, 1, norm=2, **options)
        runs = [quantum.thermal_trace(1.5, 2, 1, seed=s, **options) for s in range(100)]
    else:
        cost = quantum.hessian_resources(1.5, 1, norms=(2, 1), **options)
        runs = [quantum.hessian_element(1.5, 2, 1, 1, seed=s, **options) for s in range(100)]
    assert {run.shots for run in runs} == {cost.shots}
    ratios = np.array([run.max_evolution_time for run in runs]) / cost.max_evolution_time
    assert np.mean(ratios <= 1) >= (0.7 if scheme == "geometric" else 1)
    assert ratios.max() > 0.8


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("lambda_min", -5),
        ("T", 4),
        ("accuracy", -2.5),
        ("constraints", 2.5),
        ("smoothness", -0.5),
        ("mu_norm", 2),
        ("norm", 3),
        ("hamiltonian_norm", 1),
    ],
)
def test_gradient_ascent_scales_with_the_papers_exponents(name, power):
    base = quantum.runtime_scaling(**SETTING)
    doubled = quantum.runtime_scaling(**SETTING | {name: 2 * SETTING[name]})
    assert doubled.gradient_ascent_gates / base.gradient_ascent_gates == pytest.approx(2**power)


def test_a_newton_step_counts_its_hessian_elements():
    scaling = quantum.runtime_scaling(**SETTING)
    element = 2.5**6 * 6 * 0.7**8 / (0.3**9 * (40 * 0.1 / 3) ** 1.5)
    assert scaling.newton_step_gates == pytest.approx(3 * scaling.trace_gates + 9 * element)


def test_bad_numbers_are_refused():
    with pytest.raises(ValueError, match="lambda_min must be greater than 0"):
        quantum.trace_resources(0, 1, precision=0.1, norm=1)
    with pytest.raises(ValueError, match="norms must be two numbers"):
        quantum.hessian_resources(1, 1, precision=0.1, norms=[1])
    with pytest.raises(ValueError, match="overflows"):
        quantum.runtime_scaling(**SETTING | {"lambda_min": 1e-100})
