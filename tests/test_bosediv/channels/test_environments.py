"""A channel's matrices, its complement and its Petz map, and the purification of a state."""

import math

import mpmath as mp
import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.reference import mode_entropy
from tests.test_bosediv.gaussian import circuits

from . import open_systems as exact

SHAPING = [("splitter", [0, 1], 0.4, 1.0), ("displacement", [1], 0.3, -0.2)]
STATES = {
    "ordinary": ([0.5, 2], [("squeezer", [0], 0.4, 1.0), *SHAPING]),
    "faint": ([1e-15, 3e-15], SHAPING),
    "bright": ([1e12, 1], SHAPING),
    "squeezed": ([0.1, 0], [("squeezer", [0], 12.0, 1.0), *SHAPING]),
    "pure": ([0, 0], [("pair", [0, 1], 0.7, 2.0), *SHAPING]),
}
STEPS = [("bath", [0], 0.7, 1e-15), ("splitter", [0, 1], 1.0, 0.5), ("gain", [1], 1.25, 0)]
STEPS += [("loss", [0], 0.5, 0), ("bath", [1], 0.9, 0.2)]
CHANNELS = {
    "loss": c.attenuator([0.3, 1 - 1e-15]),
    "bright bath": c.attenuator(0.8, [1e12, 1e-15]),
    "gain": c.amplifier(2, 0.1).on([1]),
    "noise": c.additive_noise([1e-15, 1]).then(c.affine(1.1, 0.1)),
    "tap": c.multimode(np.array([[0.6, 0.8j]]), 0),
    "fan-out": c.multimode([[0.6, 0], [0.1j, 0.5], [0, 0.7]], [0, 1e-15, 0.5]),
    "conjugation": c.general(np.diag([1, -1]), 2, [1, 0]).on([0]),
    "placed": c.multimode([[0.6], [0.8]], 0).then(c.multimode([[0.6, 0.5j]], 0.1)).on([1]),
    "network": c.lindblad(1, [[1, 0.5], [0.5, 0]], loss=[1, 0], gain=[1e-15, 0], squeezing=[0, 1]),
    "between squeezers": c.squeezer(12, 1).then(c.attenuator(0.5)).then(c.squeezer(-12, 1)),
}


def close(expected):
    return pytest.approx(float(expected), rel=1e-10, abs=0)


def chain(steps):
    channel = c.rotation([0, 0])
    for kind, own, a, b in steps:
        channel = channel.then(circuits.channel(kind, a, b).on(own))
    return channel


def test_general_gives_its_matrices_back(rng):
    K, shift, N = rng.normal(size=(2, 4)), rng.normal(size=2), np.array([[9, 1], [1, 8]])
    for found, given in zip(
        c.general(K, N, shift, 0.5).matrices(), (K, 4 * N, 2 * shift), strict=True
    ):
        assert_allclose(found, given, rtol=1e-15)
    unphysical = c.general(np.diag([1, -1]), 1.5).matrices()
    assert_allclose(unphysical[:2], [np.diag([1, -1]), 1.5 * np.eye(2)])


def test_matrices_of_a_stack_act_as_the_channel_does():
    channel = c.displacement(1j).then(c.amplifier([[1.5], [2]], 0.1)).then(chain(STEPS))
    (K, N, shift), state = channel.matrices(), circuits.built(STATES["ordinary"])
    assert_allclose(K @ state.cov @ K.mT + N, channel(state).cov, atol=1e-13)
    assert_allclose(K @ state.means + shift, channel(state).means, atol=1e-13)
    assert c.attenuator(0.5).matrices(3).K.shape == (6, 6)
    with pytest.raises(ValueError, match="takes 2 modes"):
        channel.matrices(3)


def test_matrices_keep_what_cancels_in_doubles():
    there, back = c.squeezer(12, 1), c.squeezer(-12, 1)
    K, N, shift = c.displacement(1).then(there).then(c.attenuator(0.25)).then(back).matrices()
    assert_allclose([*K, shift], [[0.5, 0], [0, 0.5], [1, 0]], atol=1e-15)
    assert_allclose(N, 0.75 * g.squeezed(-12, 1).cov, rtol=1e-13)


def test_matrices_warn_if_they_cannot_be_refined(doubles_only):
    with pytest.warns(bd.AccuracyWarning, match="a row of the matrices"):
        c.squeezer(12, 1).then(c.squeezer(-12, 1)).matrices()


def test_coherent_information_of_thermal_loss(doubles_only):
    state, channel = g.thermal(2), c.attenuator(0.8, N=0.1)
    for other in (channel.on([0])(state.purified()), channel.complementary()(state)):
        assert g.entropy(channel(state)) - g.entropy(other) == close(0.700423008270)


@pytest.mark.parametrize("N", [1e-15, 2, 1e12])
def test_quantum_capacity_of_an_amplifier(N):
    with mp.workdps(50):
        expected = mode_entropy(1.5 * mp.mpf(N) + 0.5) - mode_entropy((mp.mpf(N) + 1) / 2)
    shared = c.amplifier(1.5).on([0])(g.thermal(N).purified())
    assert -g.conditional_entropy(shared, [1]) == close(expected)


@pytest.mark.parametrize("circuit", STATES.values(), ids=STATES)
def test_purification_is_pure_and_holds_the_state(circuit):
    state = circuits.built(circuit)
    pure = state.purified()
    with mp.workdps(120):
        own = circuits.exact(circuit)
        entropy, C = own.entropy(), own.mapped(lambda v: mp.sqrt(v * v - 1))
    exact.assert_rows(pure.cov[np.ix_([0, 1, 4, 5], [2, 3, 6, 7])] * [1, 1, -1, -1], C)
    assert g.relative_entropy(pure.reduced([0, 1]), state) == 0
    assert g.mutual_information(pure, [0, 1]) == close(2 * entropy)
    assert g.entropy(pure.reduced([0, 2, 3])) == close(g.entropy(pure.reduced([1])))


def test_purification_of_a_stack_and_of_a_covariance():
    N = np.array([0, 1e-15, 2])
    pairs = g.two_mode_squeezed(np.arcsinh(np.sqrt(N)))
    assert_allclose(g.thermal(N[:, None]).purified().cov, pairs.cov, rtol=1e-14)
    given = g.State(np.diag([2, 0.5]), [1, 3], hbar=1).purified()
    assert_allclose(given.symplectic_eigenvalues, 0.5)
    assert_allclose(given.means, [1, 1, 3, -3])


@pytest.mark.parametrize("name", CHANNELS)
@pytest.mark.parametrize("circuit", STATES.values(), ids=STATES)
def test_the_environment_purifies_the_output_and_the_reference(circuit, name):
    state, channel = circuits.built(circuit), CHANNELS[name]
    if name in ("tap", "fan-out"):  # it cannot be placed, so it gets a pure input
        state = state.reduced([0]).purified()
        joint = channel(state)
    else:
        joint = channel.on([0, 1])(state.purified())
    assert g.entropy(channel.complementary(2)(state)) == close(g.entropy(joint))


@pytest.mark.parametrize("noise", [1.5, 1e4])
def test_the_environment_of_many_modes_stays_in_doubles(doubles_only, rng, noise):
    """A pure input leaves the output and the environment with one entropy."""
    K = rng.normal(size=(60, 60)) / 16
    channel, state = c.general(K, noise), g.squeezed(np.linspace(0, 2, 30))
    cov = K @ state.cov @ K.T + noise * np.eye(60)
    values = np.abs(np.linalg.eigvals(np.vstack([cov[30:], -cov[:30]])))
    expected = sum(mode_entropy(mp.mpf(value - 1) / 2) for value in values) / 2
    assert g.entropy(channel.complementary()(state)) == close(expected)


def test_the_environment_of_loss_gets_the_reflected_beam():
    eta = np.array([[0], [0.4], [0.6], [1]])
    reflected = c.attenuator(eta).complementary()
    assert_allclose(reflected(g.coherent(1j)).means[:, 1], 2 * np.sqrt(1 - eta[:, 0]))
    assert_allclose(reflected(3).ravel(), 3 * (1 - eta[:, 0]))
    assert_allclose(c.multimode([[0.6, 0.8j]], 0).complementary()([1, 2]), 0.64 + 2 * 0.36)
    assert c.attenuator(0.5, N=1).complementary(3)(g.vacuum(3)).modes == 6
    assert g.relative_entropy(c.squeezer(1).complementary()(g.thermal(1)), g.vacuum()) == 0
    with pytest.raises(ValueError, match="idler"):
        c.amplifier(2).complementary()(1)


def test_a_stack_of_networks_has_the_environment_of_equal_losses():
    t, rho, sigma = np.array([0, 1e-15, 1, 50]), g.squeezed(0.5), g.thermal(1)
    network = c.lindblad(t, 3, loss=1).complementary()
    loss = c.attenuator(-np.expm1(-t)[:, None])
    found, expected = (g.relative_entropy(z(rho), z(sigma)) for z in (network, loss))
    assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("N", [1e-15, 3, 1e12])
@pytest.mark.parametrize("eta", [1e-9, 0.3, 1 - 2**-40])
def test_the_petz_map_of_loss_is_an_amplifier(eta, N):
    excess = N * (1 - eta) / (eta * N + 1)
    petz = c.attenuator(eta).recovery(N)
    assert petz(0) == close(excess)
    assert petz.matrices().K[0, 0] ** 2 == close((N + 1) / (eta * N + 1))


@pytest.mark.parametrize("name", STATES)
def test_the_petz_map_restores_sigma_and_matches_mpmath(name):
    (occupations, steps), channel = STATES[name], chain(STEPS)
    sigma = circuits.built(STATES[name])
    petz = channel.recovery(sigma)
    assert g.relative_entropy(petz(channel(sigma)), sigma) == 0
    with mp.workdps(150):
        own, image = (circuits.exact((occupations, steps + more)) for more in ([], STEPS))
        probes = [[("displacement", [j], *z)] for z in ((0.5, 0), (0, 0.5)) for j in (0, 1)]
        K = mp.matrix([list(circuits.exact(([0, 0], z + STEPS)).means) for z in probes]).T
        matrices = exact.petz(K, own, image)
        expected = reference.thermal(np.diag([0.1, 0])).through(*matrices).entropy()
    exact.assert_rows(petz.matrices().K, matrices[0])
    exact.assert_rows(petz.matrices().N, matrices[1])
    assert g.entropy(petz(g.thermal([0.1, 0]))) == close(expected)


def test_the_petz_map_matches_its_definition_in_fock_space():
    """σ^½ N†(N(σ)^−½ ρ N(σ)^−½) σ^½, for loss and a displaced thermal σ."""
    sigma, rho = c.displacement(0.2j)(g.thermal(0.6)), g.coherent(0.3)
    channel, a = c.attenuator(0.6), qutip.destroy(30)
    inverse = channel(sigma).to_qutip(30).sqrtm().inv()
    root, inside = sigma.to_qutip(30).sqrtm(), inverse * rho.to_qutip(30) * inverse
    kept = qutip.Qobj(np.diag(0.6 ** (np.arange(30) / 2)))
    kraus = [kept * a**k * math.sqrt(0.4**k / math.factorial(k)) for k in range(30)]
    recovered = root * sum(z.dag() * inside * z for z in kraus) * root
    assert (recovered - channel.recovery(sigma)(rho).to_qutip(30)).norm("max") < 1e-8


@pytest.mark.parametrize(
    "channel", [c.attenuator(0.5), CHANNELS["tap"], c.beam_splitter(1)], ids=str
)
@pytest.mark.parametrize("sigma", [g.vacuum(2), g.thermal([0, 1]), g.squeezed([12, 0], 1)], ids=str)
def test_the_petz_map_is_physical_where_the_image_has_pure_modes(channel, sigma):
    petz = channel.recovery(sigma)
    assert g.relative_entropy(petz(channel(sigma)), sigma) == 0
    other = petz(channel(g.squeezed([1, -1])))
    assert other.symplectic_eigenvalues.min() >= 1


def test_the_petz_map_takes_stacks_and_stays_in_doubles(doubles_only):
    eta, N = np.array([0.3, 0.6]), np.array([1, 2, 4])
    petz = c.attenuator(eta[:, None, None]).recovery(N[:, None, None])
    gains = (N + 1) / (eta[:, None] * N + 1)
    assert_allclose(petz(1)[..., 0, 0], 2 * gains - 1)
    assert_allclose(g.entropy(petz(g.vacuum())), bd.entropy((gains - 1)[..., None, None]))


def test_the_petz_map_acts_on_occupations_just_if_sigma_is_thermal():
    loss = c.attenuator(0.5)
    for N in (1e-15, 3):
        assert loss.recovery(loss(g.thermal(2 * N)))(N / 2) == close(N)
        with pytest.raises(ValueError, match="squeezed or displaced"):
            loss.recovery(c.squeezer(1e-20 if N < 1 else 1e-9)(g.thermal(N)))(1)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="no recovery map"):
        c.affine(3, 1).recovery(1)
    with pytest.raises(ValueError, match="no complementary channel"):
        c.affine(3, 1).complementary()
    with pytest.raises(ValueError, match="sigma has 1"):
        c.beam_splitter(1).recovery(1)


@pytest.mark.parametrize("channel", [c.attenuator(0.6, N=0.3), c.amplifier(1.6, N=0.3)])
def test_the_simulated_environment_agrees_with_the_formula(channel):
    rho, sigma, environment = g.squeezed(0.4), g.thermal(1), channel.complementary()
    found = bd.check_monotonicity(rho, sigma, environment)
    assert found.simulation_error < 1e-13
    assert found.after == pytest.approx(g.relative_entropy(environment(rho), environment(sigma)))


def test_the_environment_of_loss_holds_the_lost_photons():
    assert_allclose(c.attenuator(0.6).complementary()(5), [[2]])
