"""Laws that every divergence obeys, on random circuits."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bosediv import channels as c
from bosediv import gaussian as g
from tests.cases import caught

MODES = 3
DIVERGENCES = {
    "relative entropy": g.relative_entropy,
    "infidelity": functools.partial(g.renyi_divergence, alpha=0.5),
    "Petz": functools.partial(g.renyi_divergence, alpha=0.3, kind="petz"),
    "sandwiched": functools.partial(g.renyi_divergence, alpha=1.5),
    "Chernoff": lambda rho, sigma: g.chernoff(rho, sigma).exponent,
}


def sizes(most):
    """Zero, everyday numbers, and small ones."""
    return st.builds(
        lambda k, scale: k / 97 * most * scale, st.integers(0, 97), st.sampled_from([1, 1, 1, 1e-4])
    )


def placed(gates, width):
    modes = st.permutations(range(MODES)).map(lambda order: order[:width])
    return st.builds(c.Channel.on, gates, modes)


def chains(steps):
    return st.lists(steps, min_size=1, max_size=5).map(
        lambda own: functools.reduce(c.Channel.then, own)
    )


GATES = st.one_of(
    placed(st.builds(c.rotation, sizes(6)), 1),
    placed(st.builds(c.squeezer, sizes(2), sizes(6)), 1),
    placed(st.builds(c.displacement, sizes(2)), 1),
    placed(st.builds(c.beam_splitter, sizes(3), sizes(6)), 2),
    placed(st.builds(c.two_mode_squeezer, sizes(1), sizes(6)), 2),
)
NOISE = st.one_of(
    st.builds(c.attenuator, sizes(1), sizes(2)),
    st.builds(c.amplifier, sizes(2).map(lambda excess: 1 + excess), sizes(2)),
    st.builds(c.additive_noise, sizes(2)),
)
CHANNELS = chains(GATES | NOISE | placed(NOISE, 1))
SOURCES = st.builds(g.thermal, st.lists(sizes(3), min_size=MODES, max_size=MODES))
STATES = st.builds(c.Channel.__call__, CHANNELS, SOURCES)
MIXED = STATES.map(c.additive_noise(0.3))
each = st.sampled_from(sorted(DIVERGENCES)).map(DIVERGENCES.get)
some = settings(max_examples=40)


def equal(expected, rtol=1e-9):
    return pytest.approx(expected, rel=rtol, abs=1e-25)


@some
@given(each, STATES, STATES, CHANNELS)
def test_data_processing(divergence, rho, sigma, channel):
    assert divergence(channel(rho), channel(sigma)) <= divergence(rho, sigma) * (1 + 1e-9)


@some
@given(each, STATES, STATES, chains(GATES))
def test_unitary_invariance(divergence, rho, sigma, gates):
    assert divergence(gates(rho), gates(sigma)) == equal(divergence(rho, sigma))


@some
@given(st.sampled_from(sorted(set(DIVERGENCES) - {"Chernoff"})), STATES, MIXED, STATES, MIXED)
def test_additivity(name, rho, sigma, tau, omega):
    divergence = DIVERGENCES[name]
    together = divergence(g.tensor(rho, tau), g.tensor(sigma, omega))
    assert together == equal(divergence(rho, sigma) + divergence(tau, omega))


@some
@given(STATES, CHANNELS, CHANNELS)
def test_composition(state, first, second):
    K, N, shift = first.then(second).matrices(MODES)
    output, scale = second(first(state)), np.abs(K).max() ** 2 * state.cov.max() + N.max()
    assert_allclose(output.cov, K @ state.cov @ K.T + N, atol=1e-12 * scale)
    assert_allclose(output.means, K @ state.means + shift, atol=1e-11 * scale)
    assert g.entropy(first.then(second)(state)) == equal(g.entropy(output))


@some
@given(each, MIXED, MIXED, STATES)
def test_one_answer_built_typed_and_stacked(divergence, rho, sigma, other):
    expected = divergence(rho, sigma)
    assert divergence([other, rho], sigma)[1] == equal(expected)
    typed, caveats = caught(divergence, *(g.State(own.cov, own.means) for own in (rho, sigma)))
    assert caveats or typed == pytest.approx(expected, rel=1e-6, abs=1e-14)
