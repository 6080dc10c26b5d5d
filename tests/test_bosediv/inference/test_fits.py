"""Estimates against closed forms and a plain likelihood; refusals; tests of the model."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv.inference import fit_channel, fit_covariance, fit_state

from .simulate import link_record, record

PAIR = c.displacement([1, 2j])(c.attenuator(0.7, N=1)(g.two_mode_squeezed(0.6, 0.4)))


@pytest.mark.parametrize("hbar", [2, 0.5])
def test_heterodyne_fit_inverts_the_sample_moments(rng, hbar):
    detector = {"efficiency": [0.9, 0.6], "noise": [0.1, 0.3]}
    shots, eta = record(rng, PAIR, 3000, **detector), np.tile([0.9, 0.6], 2)
    added = np.diag(2 - eta + 2 * np.tile([0.1, 0.3], 2))
    cov = (np.cov(shots.T, ddof=0) - added) / np.sqrt(np.outer(eta, eta))
    for samples in shots * np.sqrt(hbar / 2), (shots[:, :2] + 1j * shots[:, 2:]) / 2:
        state = fit_state(samples, "heterodyne", hbar=hbar, **detector).state
        assert state.hbar == hbar
        assert_allclose(state.cov, cov * hbar / 2, atol=1e-5)
        assert_allclose(state.means, shots.mean(axis=0) * np.sqrt(hbar / 2 / eta), atol=1e-5)


def test_faint_thermal_fit_clips_the_negative_occupations(rng):
    ranks = set()
    for _ in range(20):
        shots = record(rng, g.thermal([0.001, 0.001]), 1000)
        alpha = (shots[:, :2] + 1j * shots[:, 2:]) / 2
        values, vectors = np.linalg.eigh(alpha.T @ alpha.conj() / 1000 - np.eye(2))
        X = g.occupation(fit_state(alpha, "heterodyne", model="thermal").state)
        assert_allclose(X, vectors * values.clip(0) @ vectors.conj().T, atol=1e-5)
        assert np.isinf(bd.relative_entropy(np.eye(2), X)) == (values[0] < 0)
        ranks.add((values > 0).sum())
    assert ranks == {0, 1, 2}


@pytest.mark.parametrize("settings", [3, 2**50])
@pytest.mark.parametrize("efficiency", [1, 0.8])
def test_homodyne_fit_maximises_the_likelihood(rng, settings, efficiency):
    phases = np.pi * rng.integers(settings, size=1000) / settings
    shots = record(rng, c.displacement(50j)(g.squeezed(2)), 1000, phases, efficiency=efficiency)
    seen = np.sqrt(efficiency) * np.array([np.cos(phases), np.sin(phases)])

    def deviance(means, cov):
        variances = (seen * (cov @ seen)).sum(axis=0) + 1 - efficiency
        return ((shots[:, 0] - means @ seen) ** 2 / variances + np.log(variances)).sum()

    def physical(z):
        root = np.array([[np.exp(-z[2]), 0], [z[3], np.exp(z[2])]])
        return deviance(z[:2], (1 + z[4] ** 2) * root @ root.T)

    state = fit_state(shots, "homodyne", phases=phases, efficiency=efficiency).state
    best = optimize.minimize(physical, [0, 100, 2, 0, 0.1]).fun
    assert deviance(state.means, state.cov) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("settings", [3, 2**50])
def test_homodyne_phases_for_each_mode_give_the_correlations(rng, settings):
    phases = np.pi * rng.integers(settings, size=(10_000, 2)) / settings
    fit = fit_state(record(rng, PAIR, 10_000, phases), "homodyne", phases=phases)
    assert g.fidelity(fit.state, PAIR) > 0.998
    assert len(pickle.dumps(fit)) < 16 * 10_000 + 100_000  # the residuals, and a fixed part


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), ([3e-3, 2e-3], 1e3), (1e150, -1e151)])
def test_a_vacuum_record_sets_the_units(rng, gain, offset):
    bright = c.displacement(1e6)(g.thermal(2))
    shots, vacuum = (record(rng, z, 2000, noise=0.2) for z in (bright, g.vacuum()))
    calibrated = (shots - vacuum.mean(axis=0)) / vacuum.std(axis=0) * np.sqrt(2.4)
    fit = fit_state(shots * gain + offset, "heterodyne", noise=0.2, vacuum=vacuum * gain + offset)
    assert_allclose(fit.state.means, calibrated.mean(axis=0), rtol=1e-6, atol=1e-5)
    assert_allclose(fit.state.cov, np.cov(calibrated.T, ddof=0) - 1.4 * np.eye(2), atol=1e-5)


def test_channel_fit_is_a_regression(rng):
    sent = rng.normal(size=(2000, 2)) @ [3, 3j]
    alpha = link_record(rng, sent, 0.3 + 0.4j, 0.5, efficiency=0.64) @ [0.5, 0.5j]
    slope = np.vdot(sent, alpha) / np.vdot(sent, sent)
    channel = fit_channel(sent, alpha, "heterodyne", efficiency=0.64).channel
    assert_allclose(channel.A, slope / 0.8, atol=1e-6)
    assert_allclose(channel.B, (np.mean(abs(alpha - slope * sent) ** 2) - 1) / 0.64, atol=1e-5)


@pytest.mark.parametrize(("A", "B"), [(0.6j, 0), (2 - 1j, 4)])
def test_a_quantum_limited_channel_stays_physical(rng, A, B):
    for _ in range(4):
        phases = rng.uniform(0, 6, 3000)
        shots = link_record(rng, np.full(3000, 10), A, B, phases)
        channel = fit_channel(np.full(3000, 10), shots, "homodyne", phases=phases).channel
        assert channel.is_physical
        assert_allclose(channel.A, A, atol=0.02)


def test_printed_covariance():
    rows = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
    fit = fit_covariance(PAIR.cov[rows] / 2, 0.01, hbar=1, order="xpxp")
    assert_allclose(fit.state.cov, PAIR.cov / 2, atol=1e-7)
    assert fit.p_value == 1
    fit = fit_covariance(np.diag([0.45, 2]), np.diag([0.02, 0.1]))
    best = optimize.minimize_scalar(
        lambda v: ((v - 0.45) / 0.02) ** 2 + ((1 / v - 2) / 0.1) ** 2, (0.4, 0.5)
    )
    assert_allclose(fit.state.cov, np.diag([best.x, 1 / best.x]), atol=1e-6)
    assert fit.p_value == pytest.approx(stats.chi2.sf(best.fun, 1))
    assert g.entropy(fit.state) == 0
    with pytest.warns(bd.AccuracyWarning, match="7.07 standard errors"):
        fit_covariance(0.95 * np.eye(2), 0.01)


Z = 2 * np.random.default_rng(0).normal(size=(3000, 2))
PHI = np.random.default_rng(1).uniform(0, np.pi, 3000)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fit_state(Z[:29], "heterodyne"), "too few shots"),
        (lambda: fit_state(Z.reshape(-1, 4)[:69], "heterodyne"), "too few shots"),
        (lambda: fit_state(Z.T, "heterodyne"), "transpose"),
        (lambda: fit_state(Z.reshape(-1, 15), "homodyne"), "limit is 6"),
        (lambda: fit_state(np.r_[Z, [[0, np.nan]]], "heterodyne"), r"\[3000, 1\] must be finite"),
        (lambda: fit_state(Z[:, 0], "heterodyne"), "must be complex"),
        (lambda: fit_state(Z * 1j, "homodyne"), "is complex"),
        (lambda: fit_state(Z, "heterodyne", phases=PHI), "has none"),
        (lambda: fit_state(Z, "homodyne", phases=PHI[1:]), "one angle for each shot"),
        (lambda: fit_state(Z, "homodyne", phases=PHI), "do not determine"),
        (lambda: fit_state(Z, "homodyne", phases=PHI, model="thermal"), "do not determine"),
        (lambda: fit_state(Z[:, 0], "homodyne"), "do not determine"),
        (lambda: fit_state(Z[:, 0], "homodyne", phases=[0, 1.571, 3.142] * 1000), "determine"),
        (lambda: fit_state(Z * 1e-3 + 1, "heterodyne"), "scale is probably wrong"),
        (lambda: fit_state(Z / 2, "heterodyne", model="thermal"), "scale is probably wrong"),
        (lambda: fit_state(Z * 1e200, "heterodyne"), "too large"),
        (lambda: fit_state(Z, "heterodyne", efficiency=80), "efficiency must be at most 1"),
        (lambda: fit_state(Z, "heterodyne", vacuum=Z * [1, 0] + 3), "column 1 .* constant"),
        (lambda: fit_state(Z, "heterodyne", vacuum=Z * 1j), "vacuum must have the 2"),
        (lambda: fit_channel(PHI, Z[:, 0], "homodyne"), "do not determine"),
        (lambda: fit_channel(0 * PHI, Z, "heterodyne"), "do not determine"),
        (lambda: fit_channel(PHI[1:], Z, "heterodyne"), "one for each shot"),
        (lambda: fit_channel(PHI, Z, "homodyne"), "one mode"),
        (lambda: fit_covariance(np.eye(3), 0.1), "2n × 2n"),
        (lambda: fit_covariance([[2, 1], [0, 2]], 0.1), "symmetric"),
        (lambda: fit_covariance(np.eye(2), 0), "errors must be positive"),
        (lambda: fit_covariance(np.eye(2) / 2, 0.01), "Check hbar"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


ECHO = signal.lfilter([1], [1, -0.15], Z, axis=0)
LONG = 2 * np.random.default_rng(2).normal(size=(200_000, 2))
LONG[3000] = 2000


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fit_state(Z + 4 * np.sign(Z[::-1]), "heterodyne"), "not Gaussian"),
        (lambda: fit_state(Z * [0.9, 1.1], "heterodyne", model="thermal"), "not thermal"),
        (lambda: fit_state(Z + 0.2, "heterodyne", model="thermal"), "not thermal"),
        (lambda: fit_state(ECHO, "heterodyne"), "signal drift, or are not independent"),
        (lambda: fit_state(Z * np.linspace(1, 1.4, 3000)[:, None], "heterodyne"), "drift"),
        (lambda: fit_state(2 * Z, "heterodyne", vacuum=ECHO), "vacuum drift"),
        (lambda: fit_state(2 * Z, "heterodyne", vacuum=Z + Z[:, ::-1] / 9), "are correlated"),
        (lambda: fit_state(Z / 1.5, "heterodyne"), "less noise than the vacuum"),
        (lambda: fit_state(LONG, "heterodyne"), "outliers"),
        (lambda: fit_state(Z[:, 0], "homodyne", phases=np.degrees(PHI)), "degrees"),
        (lambda: fit_state(Z[:, 0] + np.cos(4 * PHI), "homodyne", phases=PHI), "on the phases"),
        (lambda: fit_channel(PHI, Z * [1, 1.2], "heterodyne"), "not phase-insensitive"),
        (lambda: fit_channel(PHI, Z * (1 + PHI[:, None] / 5), "heterodyne"), "or amplitudes"),
    ],
)
def test_a_model_that_does_not_hold_warns(call, cause):
    with pytest.warns(bd.AccuracyWarning, match=cause):
        call()


def test_good_data_seldom_have_small_p_values(rng):
    records = [record(rng, g.thermal(0.02), 300) for _ in range(50)]
    p = np.array([fit_state(z, "heterodyne", model="thermal").p_value for z in records])
    assert (p < 0.05).sum() <= 5
    assert 0.35 < np.median(p) < 0.75


def test_plots_show_the_residuals():
    histogram = fit_state(3 * Z + 5, "heterodyne").plot().patches[0].get_data()
    middles = (histogram.edges[1:] + histogram.edges[:-1]) / 2
    assert_allclose(histogram.values, stats.norm.pdf(middles), atol=0.05)
    points = fit_covariance(0.9 * np.eye(2), 0.1).plot().lines[0].get_ydata()
    assert_allclose(points, [-1, 0, -1], atol=1e-4)
    pyplot.close("all")
