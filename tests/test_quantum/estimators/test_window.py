"""The bounded scheme: its bias on the whole spectrum, its law of times, and its cost."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import quad

import bosediv
import quantum
from quantum._estimators.window import Target, fit, mixture
from tests.test_quantum.operators import random_hermitian, random_positive

both_registers = pytest.mark.parametrize("registers", [1, 2])


def wanted(decay, registers, u):
    """Return n, or −n′ = n(n + 1), at decay + u over its value at decay."""
    ratio = np.expm1(-decay) / np.expm1(-decay - u)
    return np.exp(-u) * ratio**registers


def cost(registers, **options):
    options = {"lambda_min": 0.5, "T": 1, "precision": 0.01} | options
    if registers == 1:
        return quantum.trace_resources(norm=1, **options)
    return quantum.hessian_resources(norms=(1, 1), **options)


@both_registers
@pytest.mark.parametrize("decay", [1e-30, 1e-5, 0.03, 1.3, 50, 1e9])
def test_the_short_mixture_is_the_whole_series(decay, registers):
    m, p = mixture(decay, registers)
    u = np.append(0, np.geomspace(1e-3 * min(decay, 1), 50, 200))
    assert p.min() >= 0
    np.testing.assert_allclose(
        np.exp(-np.outer(u, m)) @ p, wanted(decay, registers, u), rtol=0, atol=1e-14
    )


@both_registers
@pytest.mark.parametrize(
    ("decay", "width", "cap"),
    [(0.5, 3e-3, math.inf), (0.5, 3e-3, 15), (0.05, 0.2, math.inf), (3, 1e-8, math.inf)],
)
def test_the_bias_bound_holds_everywhere_within_a_factor_ten(decay, width, cap, registers):
    window = fit(Target(decay, registers, width, has_fixed_shots=False), cap)
    a, tau, m = window.slope, window.time, np.arange(1, 40 / decay + 2)
    p = m ** (registers - 1) * np.exp(-decay * m)
    weights = p / p.sum() * np.exp(a * m) / np.cosh(a * np.hypot(tau, m))

    def density(t):
        return 2 / np.pi * weights @ (m / (m * m + t * t)) * np.cosh(a * abs(tau**2 - t * t) ** 0.5)

    def transform(frequency):
        return quad(
            density, 0, tau, weight="cos", wvar=frequency, epsabs=1e-13, epsrel=1e-12, limit=200
        )[0]

    assert transform(0) == pytest.approx(window.norm, rel=1e-11)
    u = np.append(np.linspace(0, 12 / tau, 12), np.geomspace(12 / tau, 1e4, 8))
    errors = np.abs([transform(each + a) for each in u] - wanted(decay, registers, u))
    assert window.bias / 10 < errors.max() <= window.bias < width


@pytest.mark.parametrize(("decay", "cap"), [(1e-4, math.inf), (0.5, math.inf), (0.5, 12)])
def test_the_times_that_are_drawn_follow_the_weights(decay, cap):
    window = fit(Target(decay, 1, 1e-3, has_fixed_shots=False), cap)
    times = window.draw(300_000, np.random.default_rng(0))
    assert 0.7 * window.time < np.abs(times).max() < window.time
    assert np.abs(times).mean() == pytest.approx(window.mean_time, rel=0.01)
    for u in decay * np.array([0, 0.3, 1, 5]):
        waves = window.norm * np.cos(times * (u + window.slope))
        allowed = window.bias + 4 * waves.std() / math.sqrt(len(times))
        assert abs(waves.mean() - wanted(decay, 1, u)) < allowed


def test_estimates_are_right_on_a_spectrum_of_any_width():
    rng = np.random.default_rng(0)
    A, T = random_positive(rng, lowest=0), 0.7
    B = A + random_hermitian(rng)
    basis = np.linalg.eigh(random_positive(rng))[1]
    K = basis * [0.8, 1, 30, 1e5] @ basis.conj().T
    options = {"shots": 1_000_000, "scheme": "bounded"}
    for found, exact in (
        (
            quantum.thermal_trace(K, A, T, **options),
            np.vdot(A, bosediv.thermal_operator(K, T)).real,
        ),
        (
            quantum.hessian_element(K, A, B, T, **options),
            -T * bosediv.fisher_information(K, [A, B], [0, 0], T)[0, 1],
        ),
    ):
        assert (
            abs(found.value - exact) < found.bias_bound + 4 * found.standard_error < abs(exact) / 8
        )


@pytest.mark.parametrize(("registers", "longest"), [(1, 40), (2, 80)])
def test_short_times_cost_twice_the_geometric_shots(registers, longest):
    bounded = cost(registers, scheme="bounded")
    assert bounded.max_evolution_time <= longest
    assert 1.9 < bounded.shots / cost(registers).shots <= 2
    assert cost(registers, scheme="bounded", max_time=1e3) == bounded


@both_registers
@pytest.mark.parametrize("T", [1e-6, 0.3, 1e6])
def test_a_cap_that_is_too_short_names_one_that_will_do(registers, T):
    options = {"lambda_min": T / 2, "T": T, "precision": 0.01 / T ** (registers - 1)}
    with pytest.raises(ValueError, match="too short") as refusal:
        cost(registers, scheme="bounded", max_time=1 / T, **options)
    needed = float(re.search(r"needs a time of (\S+),", str(refusal.value))[1])
    capped = cost(registers, scheme="bounded", max_time=needed, **options)
    assert capped.max_evolution_time <= needed
    assert 80 < capped.shots / cost(registers, **options).shots <= 100
    with pytest.raises(ValueError, match="too short"):
        cost(registers, scheme="bounded", max_time=0.97 * needed, **options)


@pytest.mark.parametrize("request_", [{"precision": 0.05}, {"shots": 20_000}])
def test_every_shot_keeps_to_the_cap(request_):
    found = quantum.thermal_trace([1, 4], [1, 0], 2, scheme="bounded", max_time=6, **request_)
    assert 4 < found.max_evolution_time <= 6
    assert found.interval[0] < 1 / math.expm1(0.5) < found.interval[1]
    with pytest.raises(ValueError, match=r"max_time = 0\.5 is too short"):
        quantum.thermal_trace([1, 4], [1, 0], 2, scheme="bounded", max_time=0.5, **request_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_time": 40}, "max_time needs scheme='bounded'"),
        ({"scheme": "bounded", "max_time": 0}, "max_time must be greater than 0"),
        ({"scheme": "bounded", "max_time": 1e-300}, "too short"),
        ({"scheme": "bounded", "precision": 1e-12}, "resolves 1e-10"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cost(1, **options)
