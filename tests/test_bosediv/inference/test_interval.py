"""Intervals against profile likelihoods and the delta method, at bounds, and of rough functions."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv.inference import Interval, fit_channel, fit_covariance, fit_state, interval

from .simulate import link_record, record


def photons(state):
    return (np.trace(state.cov) + state.means @ state.means) / 4 - state.modes / 2


def thermal_fit(n, shots=1000):
    """Fit a record whose estimate, if unconstrained, is exactly n photons."""
    z = np.random.default_rng(0).normal(size=(shots, 2))
    return fit_state(z * np.sqrt((2 * n + 2) / np.mean(z**2)), "heterodyne", model="thermal")


def ends(found):
    return found.low, found.high


@pytest.mark.parametrize("confidence", [0.68, 0.999])
@pytest.mark.parametrize("unit", [1, 1e-200])
def test_one_parameter_gives_the_profile_likelihood_interval(confidence, unit):
    def excess(n):
        ratio = 4 / (n + 1)
        return 2 * 60 * (ratio - 1 - np.log(ratio)) - stats.chi2.ppf(confidence, 1)

    found = interval(lambda z: unit * photons(z), thermal_fit(3, 60), confidence=confidence)
    expected = [unit * optimize.brentq(excess, 3, side) for side in (0, 30)]
    assert_allclose(ends(found), expected, rtol=1e-4)


def test_random_phases_give_the_profile_of_the_whole_record(rng):
    phases = rng.uniform(0, np.pi, 500)
    shots = record(rng, c.additive_noise(0.05)(g.squeezed(1.5)), 500, phases)[:, 0]
    cos, sin = np.cos(phases), np.sin(phases)

    def deviance(z, xx):
        variances = xx * cos**2 + z[0] * sin**2 + 2 * z[1] * cos * sin
        return ((shots - z[2] * cos - z[3] * sin) ** 2 / variances + np.log(variances)).sum()

    found = interval(lambda z: z.cov[0, 0], fit_state(shots, "homodyne", phases=phases))
    bounds = [(10, 40), (-0.7, 0.7), (-1, 1), (-1, 1)]
    best, *at_ends = (
        optimize.minimize(deviance, [20, 0, 0, 0], (xx,), bounds=bounds).fun
        for xx in (found.value, *ends(found))
    )
    assert_allclose(np.sqrt(np.subtract(at_ends, best)), 1.96, rtol=0.06)


def test_the_error_of_the_vacuum_record_counts_once(rng):
    vacuum, other = (record(rng, g.vacuum(), 2000)[:, 0] for _ in range(2))
    first, second, apart = (
        fit_state(rng.normal(0, 3, 20_000), "homodyne", model="thermal", vacuum=z.copy())
        for z in (vacuum, vacuum, other)
    )

    def log_ratio(a, b):
        return np.log(a.cov[0, 0] / b.cov[0, 0])

    for found, variance in [
        (interval(lambda z: np.log(z.cov[0, 0]), first), 2 / 20_000 + 2 / 2000),
        (interval(log_ratio, first, second), 4 / 20_000),
        (interval(log_ratio, first, apart), 4 / 20_000 + 4 / 2000),
    ]:
        assert found.high - found.low == pytest.approx(2 * 1.96 * variance**0.5, rel=0.02)


def test_widths_of_a_link_and_a_printed_matrix_are_the_delta_methods(rng):
    sent = 5 * np.exp(1j * rng.uniform(0, 7, 4000))
    link = fit_channel(sent, link_record(rng, sent, 0.5j, 1), "heterodyne")
    found = interval(lambda z: abs(z.A) ** 2, link)
    assert found.high - found.low == pytest.approx(2 * 1.96 / 5 / 4000**0.5, rel=0.04)
    found = interval(lambda z: np.linalg.det(z.cov), fit_covariance([[3, 1], [1, 2]], 0.01))
    assert_allclose(np.subtract(ends(found), 5), np.multiply([-1.96, 1.96], 0.17**0.5 / 10), 0.02)


def test_ends_are_zero_or_infinite_just_where_the_data_allow():
    bright, faint, dark = thermal_fit(1), thermal_fit(0.055), thermal_fit(-0.02)
    assert interval(photons, faint).low == 0 < interval(photons, thermal_fit(0.075)).low
    assert interval(g.relative_entropy, bright, faint).high == np.inf
    assert interval(g.relative_entropy, bright, thermal_fit(0.075)).high < np.inf
    assert interval(lambda z: np.log(photons(z)), faint).low == -np.inf
    found = interval(g.relative_entropy, bright, dark)
    assert 1 < found.low < found.value == found.high == np.inf
    assert ends(interval(lambda z: g.relative_entropy(z, g.vacuum()), bright)) == (np.inf, np.inf)


def test_equal_sources_are_not_told_apart(rng):
    first, second = (fit_state(record(rng, g.squeezed(0.5), 2000), "heterodyne") for _ in range(2))
    assert interval(g.relative_entropy, first, second).low == 0
    assert interval(g.fidelity, first, second).high == 1
    assert interval(lambda a, b: abs(a.cov - b.cov)[0, 0], first, second).low == 0


@pytest.mark.parametrize(("distance", "is_allowed"), [(2.6, True), (3.0, False)])
def test_a_distance_from_a_point_is_judged_by_all_its_parameters(distance, is_allowed):
    fit = fit_covariance(np.diag([3 + distance / 10, 3]), 0.1)  # χ² of 3 parameters gives 2.80
    found = interval(lambda z: ((z.cov - 3 * np.eye(2))[np.triu_indices(2)] ** 2).sum(), fit)
    assert (found.low == 0) == is_allowed


def test_the_photon_number_of_the_vacuum_is_covered(rng):
    fits = [fit_state(record(rng, g.vacuum(), 1000), "heterodyne") for _ in range(8)]
    assert sum(interval(photons, fit).low == 0 for fit in fits) >= 7


@pytest.mark.parametrize(("margin", "is_allowed"), [(1.5, True), (3, False)])
def test_entanglement_beyond_a_separable_estimate_is_found(margin, is_allowed):
    # Here ν̃ = a − c, whose error is that of an entry times √(4/16 + 2/4).
    cov = g.two_mode_squeezed(0.5).cov + (1 - np.exp(-1) + margin * 0.01 * 0.75**0.5) * np.eye(4)
    found = interval(lambda z: g.log_negativity(z, [0]), fit_covariance(cov, 0.01))
    assert found.value == found.low == 0
    expected = (1.96 - margin) * 0.01 * 0.75**0.5 if is_allowed else 0
    assert found.high == pytest.approx(expected, rel=0.1)


def test_a_fit_given_twice_is_one_unknown():
    fit = thermal_fit(1)
    assert ends(interval(g.relative_entropy, fit, fit)) == (0, 0)
    twice = interval(lambda a, b: photons(a) + photons(b), fit, fit)
    assert_allclose(ends(twice), 2 * np.array(ends(interval(photons, fit))), rtol=1e-5)


def test_functions_that_misbehave():
    fit = thermal_fit(1)

    def grumbling(state):
        if state is not fit.state:
            warnings.warn("a trial state", stacklevel=1)
        return photons(state)

    assert interval(grumbling, fit) == interval(photons, fit)
    with pytest.warns(bd.AccuracyWarning, match="too narrow.*raises ValueError"):
        interval(lambda z: math.sqrt(photons(z) - 0.95), fit)
    with pytest.warns(bd.AccuracyWarning, match="upper end was not found"):
        interval(lambda z: 1 / abs(photons(z) - 1.05), fit)
    with pytest.raises(ValueError, match="NaN at the estimate"):
        interval(lambda z: np.nan, fit)
    with pytest.raises(TypeError, match="one real number"):
        interval(lambda z: z.cov, fit)
    with pytest.raises(TypeError, match="got State"):
        interval(photons, fit.state)
    with pytest.raises(ValueError, match="confidence"):
        interval(photons, fit, confidence=95)


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((1234.567, 1230.01, 1239.2), "1234.6 (95% interval: 1230.0 to 1239.2)"),
        ((7.512e-5, 0, 1.585e-3), "7.5e-05 (95% interval: 0 to 0.00159)"),
        ((0.99871, 0.99612, 1), "0.9987 (95% interval: 0.9961 to 1)"),
        ((np.inf, 2.3456, np.inf), "inf (95% interval: 2.35 to inf)"),
    ],
)
def test_an_interval_prints_as_one_would_quote_it(numbers, text):
    assert str(Interval(*numbers, 0.95)) == text
