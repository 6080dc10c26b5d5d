"""The shot estimators against matrix exponentials and finite differences."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

import quantum
from quantum._circuits.backends import Hamiltonian, QutipBackend, SpectralBackend
from quantum._circuits.interference import Circuit
from quantum._estimators.sampling import run_shots
from quantum._estimators.schedule import Schedule, Series
from tests.test_quantum.operators import random_hermitian, random_positive, random_state

RNG = np.random.default_rng(1)
K, A, B, T = random_positive(RNG), random_hermitian(RNG), random_hermitian(RNG), 0.8
HAMILTONIAN = Hamiltonian(K, *np.linalg.eigh(K))


def exact_trace(K, Q, T):
    return np.trace(np.linalg.solve(expm(K / T) - np.eye(len(K)), Q)).real


def exact_hessian(K, Qi, Qj, T, h=1e-6):
    return (exact_trace(K + h * Qj, Qi, T) - exact_trace(K - h * Qj, Qi, T)) / (2 * h)


def trace(**options):
    return quantum.thermal_trace(K, A, T, **options)


def hessian(**options):
    return quantum.hessian_element(K, A, B, T, **options)


EXACT = {trace: exact_trace(K, A, T), hessian: exact_hessian(K, A, B, T)}
both_estimators = pytest.mark.parametrize("estimator", [trace, hessian])
every_scheme = pytest.mark.parametrize("scheme", ["geometric", "bounded", "paper"])


@both_estimators
@pytest.mark.parametrize("lambda_min", [None, 0.4])
def test_the_geometric_scheme_is_unbiased(estimator, lambda_min):
    estimate = estimator(shots=3_000_000, lambda_min=lambda_min)
    assert estimate.bias_bound == 0
    assert abs(estimate.value - EXACT[estimator]) < 4 * estimate.standard_error
    assert 20 * estimate.standard_error < abs(EXACT[estimator])


def test_the_paper_scheme_averages_the_truncated_series_and_times():
    lam, precision = 0.7, 0.1
    depth = quantum.trace_resources(lam, 1, precision=precision, norm=1, scheme="paper").depth
    cut = 1 / np.tan(np.pi / 2 * precision / (3 * depth))
    expected = sum(
        2 / np.pi * quad(lambda u: 1 / (1 + u * u), 0, cut, weight="cos", wvar=m * lam)[0]
        for m in range(1, depth + 1)
    )
    estimate = quantum.thermal_trace(lam, 1, 1, precision=precision, scheme="paper")
    assert abs(estimate.value - expected) < 4 * estimate.standard_error
    assert 4 * estimate.standard_error < abs(expected - 1 / np.expm1(lam)) < estimate.bias_bound


def test_the_paper_scheme_averages_the_truncated_double_series():
    def term(s, m1, m2):
        return np.trace(expm((s - m1) * K / T) @ A @ expm((1 - m2 - s) * K / T) @ B).real

    expected = -sum(quad(term, 0, 1, (m1, m2))[0] for m1 in (1, 2) for m2 in (1, 2)) / T
    # A schedule without a time cut-off, which no affordable precision would give.
    states = [quantum.StateCombination.from_operator(Q) for Q in (A, B)]
    series = Series([Q.norm for Q in states], 0.6, T)
    schedule = Schedule(series, 4_000_000, series.term, depth=2)
    rng = np.random.default_rng(0)
    tally = run_shots(HAMILTONIAN, states, schedule, SpectralBackend, rng, lambda _: None)
    assert abs(tally.value - expected) < 4 * tally.standard_error < abs(expected) / 3


@both_estimators
@every_scheme
def test_intervals_cover_and_standard_errors_are_calibrated(estimator, scheme):
    runs = [estimator(shots=3000, scheme=scheme, confidence=0.9, seed=s) for s in range(300)]
    assert np.mean([r.interval[0] <= EXACT[estimator] <= r.interval[1] for r in runs]) >= 0.9
    spread = np.std([r.value for r in runs])
    assert np.mean([r.standard_error for r in runs]) == pytest.approx(spread, rel=0.15)


@both_estimators
@every_scheme
def test_precision_bounds_the_interval(estimator, scheme):
    precision = 2.0 if (estimator, scheme) == (hessian, "paper") else 0.2
    estimate = estimator(precision=precision, scheme=scheme)
    low, high = estimate.interval
    assert precision / 3 < (high - low) / 2 <= precision
    assert low + estimate.bias_bound < estimate.value < high - estimate.bias_bound


@both_estimators
@every_scheme
def test_both_backends_give_one_estimate_and_qutip_runs_every_shot(estimator, scheme, monkeypatch):
    times, run = [], Circuit.run

    def spy(self, state, shot, phase):
        times.append(shot)
        return run(self, state, shot, phase)

    monkeypatch.setattr(Circuit, "run", spy)
    estimate = estimator(shots=301, scheme=scheme, backend="qutip", seed=5)
    assert estimate == estimator(shots=301, scheme=scheme, seed=5)
    assert len(times) == estimate.shots == 301
    assert np.abs(times).max() == estimate.max_evolution_time


@pytest.mark.parametrize("registers", [1, 2])
def test_both_backends_give_the_same_probabilities(registers):
    rng = np.random.default_rng(2)
    states = [random_state(rng) for _ in range(registers)]
    times = 10 * rng.standard_cauchy((registers, 30))
    fast, slow = (
        backend(HAMILTONIAN, 0.3, registers).prepare(states)(times)
        for backend in (SpectralBackend, QutipBackend)
    )
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-11)


def test_one_shot_is_one_sign():
    size = np.linalg.norm(A, "nuc") / np.expm1(0.6 / T)
    values = {trace(shots=1, seed=seed).value for seed in range(20)}
    assert sorted(values) == pytest.approx([-size, size])


def test_given_states_are_the_ones_sampled():
    rng = np.random.default_rng(3)
    given = quantum.StateCombination([2, 0, -1, 0.5], [random_state(rng) for _ in range(4)])
    estimate = quantum.hessian_element(
        quantum.StateCombination.from_operator(K), given, given, T, shots=500_000
    )
    exact = exact_hessian(K, given.operator, given.operator, T)
    assert abs(estimate.value - exact) < 4 * estimate.standard_error
    assert (
        quantum.thermal_trace(K, given, T, precision=0.1).shots
        == quantum.trace_resources(0.6, T, precision=0.1, norm=3.5).shots
    )


@every_scheme
def test_limits_of_the_observable_and_the_temperature(scheme):
    assert quantum.thermal_trace(K, 0 * A, T, shots=9, scheme=scheme).interval == (0, 0)
    for temperature in (1e-6, 1e9):
        estimate = quantum.thermal_trace(1, 1, temperature, shots=1000, scheme=scheme)
        exact = np.exp(-1 / temperature) / -np.expm1(-1 / temperature)
        assert estimate.interval[0] <= exact * (1 + 1e-15)
        assert exact * (1 - 1e-15) <= estimate.interval[1]


@both_estimators
def test_memory_does_not_grow_with_the_shots(estimator):
    peaks = []
    for shots in (100_000, 1_000_000):
        tracemalloc.start()
        estimator(shots=shots)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_seeds_and_progress():
    rng, reports = np.random.default_rng(7), []
    first = trace(shots=50_000, seed=rng, progress=lambda *report: reports.append(report))
    assert first == trace(shots=50_000, seed=7) != trace(shots=50_000, seed=rng)
    assert len(reports) > 2
    assert reports[-1] == (50_000, 50_000)


@every_scheme
def test_a_request_past_the_limit_is_refused_with_its_count(scheme):
    norm = quantum.StateCombination.from_operator(A).norm
    needed = quantum.trace_resources(0.5, T, precision=1e-5, norm=norm, scheme=scheme).shots
    with pytest.raises(ValueError, match=re.escape(f"needs {needed:,} shots")):
        trace(precision=1e-5, lambda_min=0.5, scheme=scheme)


@both_estimators
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of precision and shots"),
        ({"shots": 9, "precision": 1}, "exactly one of precision and shots"),
        ({"shots": 0}, "shots must be at least 1"),
        ({"precision": 0}, "precision must be greater than 0"),
        ({"precision": 1e-300}, "needs more than"),
        ({"shots": 9, "lambda_min": 0.6000001}, "above the smallest eigenvalue"),
        ({"shots": 9, "lambda_min": 0}, "lambda_min must be greater than 0"),
        ({"shots": 9, "lambda_min": 1e-200}, "cannot be sampled"),
        ({"shots": 9, "confidence": 1}, "confidence"),
        ({"shots": 9, "scheme": "exact"}, "scheme"),
        ({"shots": 9, "backend": "gpu"}, "backend"),
        ({"shots": 9, "seed": -1}, "seed"),
        ({"shots": 9, "max_shots": 8}, "needs 9 shots"),
        ({"shots": 10**6 + 1, "backend": "qutip"}, "limit of 1,000,000"),
    ],
)
def test_bad_options_are_refused(estimator, options, message):
    with pytest.raises(ValueError, match=message):
        estimator(**options)


@pytest.mark.parametrize(
    ("K", "Q", "T", "message"),
    [
        (K - np.eye(4), A, 1, "K .*positive definite"),
        (np.diag([0, 1, 2, 3]), A, 1, "K .*positive definite"),
        (K, np.eye(3), 1, "Q has dimension 3"),
        (K, np.triu(A), 1, "Q .*Hermitian"),
        (K, A, 0, "T must be greater than 0"),
        (K, A, 1e-300, "phases overflow"),
    ],
)
def test_bad_operators_are_refused(K, Q, T, message):
    with pytest.raises(ValueError, match=message):
        quantum.thermal_trace(K, Q, T, shots=9)
