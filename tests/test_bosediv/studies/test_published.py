"""Closed forms from the literature on Gaussian channels, from constructors and channels."""

import mpmath as mp
import numpy as np
import pytest
from scipy.linalg import block_diag

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests.cases import close
from tests.reference import mode_entropy, scalar_divergence, scalar_entropy


def entangled(photons):
    return g.two_mode_squeezed(np.arcsinh(np.sqrt(photons)))


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        (c.attenuator(0.7, 0.2), -np.log(0.3) - 0.2 * np.log(0.7) - scalar_entropy(0.2)),
        (c.amplifier(1.5, 0.2), 1.2 * np.log(1.5) - np.log(0.5) - scalar_entropy(0.2)),
        (c.additive_noise(0.2), 0.2 - 1 - np.log(0.2)),
    ],
    ids=str,
)
def test_two_way_capacity_bound(channel, expected):
    output = channel.on([1])(g.two_mode_squeezed(12))
    # The separable state with the same parts is vacuum with classical noise, mirrored in one arm.
    arms = np.sqrt(2 * g.occupation(output).diagonal().real)
    noise = block_diag(np.outer(arms, arms), np.outer(arms * [1, -1], arms * [1, -1]))
    separable = c.general(np.eye(4), noise)(g.vacuum(2))
    assert g.relative_entropy(output, separable) == close(expected, 1e-8)


@pytest.mark.parametrize(("signal", "background", "kappa"), [(0.01, 20, 0.01), (1e-4, 6e3, 1e-6)])
def test_illumination_with_a_coherent_probe(signal, background, kappa):
    probe = g.coherent(np.sqrt(signal))
    absent = c.attenuator(0, background)(probe)
    present = c.attenuator(kappa).then(c.additive_noise(background))(probe)
    energy, echo = np.log1p(1 / background), kappa * signal
    assert g.relative_entropy(absent, present) == close(echo * energy)
    assert g.relative_entropy_variance(absent, present) == close(
        echo * (2 * background + 1) * energy**2
    )
    best = g.chernoff(absent, present)
    assert best.exponent == close(echo / (np.sqrt(background + 1) + np.sqrt(background)) ** 2)
    assert best.s == pytest.approx(0.5, abs=1e-6)


def test_illumination_with_an_entangled_probe():
    background, kappa = 1e9, 1e-3
    channels = c.attenuator(0, background), c.attenuator(kappa).then(c.additive_noise(background))
    outputs = [channel.on([0])(entangled(0.1)) for channel in channels]
    assert g.relative_entropy(*outputs) == close(kappa * 0.1 * 1.1 * np.log(11) / background, 1e-8)
    outputs = [channel.on([0])(entangled(1e-12)) for channel in channels]
    assert g.chernoff(*outputs).exponent == close(kappa * 1e-12 / background, 1e-5)


@pytest.mark.parametrize("N", [1e-6, 0.5, 1e3])
@pytest.mark.parametrize("separation", [1e-3, 1, 6])
def test_resolving_two_thermal_sources(N, separation):
    def sources(s):
        # A Gaussian spot moved by s/2 has a coherent state's amplitudes in Hermite–Gauss modes.
        spot = np.exp(-(s**2) / 32) * np.cumprod(np.append(1, s / 4 / np.sqrt(np.arange(1, 30))))
        mirrored = spot * (-1) ** np.arange(30)
        return g.thermal(N * (np.outer(spot, spot) + np.outer(mirrored, mirrored)))

    o = np.exp(-(separation**2) / 8)
    expected = (
        2 * N * (0.25 - N * (1 + N) * (separation * o / 4) ** 2 / ((1 + N) ** 2 - (o * N) ** 2))
    )
    assert g.fisher_information(sources, separation) == close(expected, 1e-7)


@pytest.mark.parametrize("separation", [1e-3, 1])
def test_exoplanet_detection(separation):
    photons, share, apart = 1e-3, 1e-9, -np.expm1(-(separation**2) / 4)
    planet = c.beam_splitter(np.arcsin(np.sqrt(apart)))([share * photons, 0])
    star = np.diag([photons, 0])
    found = g.relative_entropy(g.thermal(star), g.thermal((1 - share) * star + planet))
    assert found / photons == close(share * apart, 1e-7)  # the next order is 4e-8 of it


@pytest.mark.parametrize(("N", "eta", "bath"), [(3, 0.8, 0.1), (1e-6, 1e-3, 1e5)])
def test_capacities_of_thermal_loss(N, eta, bath):
    output = c.attenuator(eta, bath).on([1])(entangled(N))
    with mp.workdps(60):
        N, eta = mp.mpf(N), mp.mpf(eta)
        P = eta * N + (1 - eta) * bath
        root = mp.sqrt((N + P + 1) ** 2 - 4 * eta * N * (N + 1))
        coherent = mode_entropy(P) - sum(
            mode_entropy((root + z * (P - N) - 1) / 2) for z in (1, -1)
        )
        assert -g.conditional_entropy(output, [0]) == close(float(coherent))
        assert g.mutual_information(output, [0]) == close(float(coherent + mode_entropy(N)))


@pytest.mark.parametrize("eta", [0.1, 1e-12])
def test_key_rate_with_coherent_states_and_homodyne_detection(eta):
    """The excess noise is 0.01, and the modulation variance 4."""
    shared = c.additive_noise(0.005).then(c.attenuator(eta)).on([1])(entangled(2))
    information = g.mutual_information(shared, [0], measurement=("heterodyne", "homodyne"))
    whole, deviation = shared.purified(), shared.cov[1, 1] ** 0.5
    given_bob = whole.reduced([1, 2, 3]).conditioned([0], "homodyne", outcome=deviation)
    rate = information - g.relative_entropy(given_bob, whole.reduced([2, 3]))
    with mp.workdps(60):
        T = mp.mpf(eta)
        a, b, k = 5, 1 + T * mp.mpf("4.01"), 24 * T  # the blocks, the last one squared
        root = mp.sqrt((a + b) ** 2 - 4 * k)
        nu = (root + a - b) / 2, (root - a + b) / 2, mp.sqrt(a * (a - k / b))
        leaked = mp.fdot([1, 1, -1], [mode_entropy((own - 1) / 2) for own in nu])
        expected = float(mp.log1p(4 * T / (1 + T / 100)) / 2 - leaked)
    assert rate == close(expected, 1e-9)
    assert eta != 0.1 or rate == close(0.0348066243610474, 1e-10)


@pytest.mark.parametrize("noise", [(0.1, 0.3), (1e-12, 2e-12), (1e3, 2e3)])
def test_telling_two_environments_apart(noise):
    outputs = [c.attenuator(0.6, N).on([1])(g.two_mode_squeezed(18)) for N in noise]
    assert g.relative_entropy(*outputs) == close(scalar_divergence(*noise), 1e-10)


def test_the_best_probe_of_two_environments_is_two_mode_squeezed_vacuum():
    pair = c.attenuator(0.5, 1), c.attenuator(0.5, 2)
    best = bd.best_probe(*pair, 3, divergence=g.fidelity)
    assert best.value == close(g.fidelity(*(z.on([0])(entangled(3)) for z in pair)), 1e-9)


def test_the_best_probe_beats_a_random_search_within_its_budget(rng):
    first = c.attenuator(0.9, 0.1)
    second = first.then(c.rotation(0.1)).then(c.displacement(0.05j))
    best = bd.best_probe(first, second, 2)
    assert g.occupation(best.probe)[0, 0].real <= 2 + 1e-12
    assert best.value == g.relative_entropy(*(z.on([0])(best.probe) for z in (first, second)))
    tried = 0
    while tried < 25:
        shaping = c.squeezer(*rng.uniform(0, [1.2, 6.3])).then(
            c.displacement(rng.normal(size=2) @ [0.5, 0.5j])
        )
        probe = shaping.on([0])(g.two_mode_squeezed(rng.uniform(0, 1)))
        if 1.5 < g.occupation(probe)[0, 0].real <= 2:
            tried += 1
            assert g.relative_entropy(*(z.on([0])(probe) for z in (first, second))) < best.value


def test_bad_probe_requests():
    with pytest.raises(ValueError, match="takes 2 modes"):
        bd.best_probe(c.beam_splitter(1), c.rotation(1), 1)
    with pytest.raises(ValueError, match="photons must be at least 0"):
        bd.best_probe(c.rotation(0), c.rotation(1), -1)
