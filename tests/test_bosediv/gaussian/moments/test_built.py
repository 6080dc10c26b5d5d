"""States from constructors and channels lose no digits, against mpmath from the same parameters."""

import pickle

import mpmath as mp
import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.cases import caught, close, positive, unitary
from tests.reference import scalar_divergence, scalar_entropy
from tests.test_bosediv.gaussian.pairs import family, symplectic


def link(r, eta, N, alpha):
    """Half of a two-mode squeezed state after thermal loss and a displacement, ours and exact."""
    ours = c.attenuator(eta, N).then(c.displacement(alpha)).on([1])(g.two_mode_squeezed(r, 0.3))
    r, eta, N, off = mp.mpf(r), mp.mpf(eta), mp.mpf(N), mp.expj(0.3) * mp.sinh(r)
    S = reference.gate(mp.eye(2) * mp.cosh(r), [[0, off], [off, 0]])
    K, noise = mp.diag([1, mp.sqrt(eta)] * 2), mp.diag([0, (1 - eta) * (2 * N + 1)] * 2)
    return ours, reference.Reference(S * S.T).through(K, noise, mp.matrix([0, 2 * alpha, 0, 0]))


@pytest.mark.parametrize("r", [1e-7, 1, 12])
@pytest.mark.parametrize("N", [1e-15, 0.3, 1e12])
def test_a_lossy_link_at_any_scale(r, N):
    with mp.workdps(150):
        rho, first = link(r, 0.6, N, 0.0)
        for sigma, second in (link(r, 0.6, 2 * N, 0.0), link(r, 0.6 + 1e-12, N, 1e-9)):
            for name, ours, theirs in family(g):
                assert ours(rho, sigma) == close(float(theirs(first, second)), 1e-10), name
        parts = first.reduced([0]).entropy(), first.reduced([1]).entropy(), first.entropy()
        assert g.entropy(rho) == close(float(parts[2]), 1e-12)
        assert g.mutual_information(rho, [0]) == close(float(parts[0] + parts[1] - parts[2]))
        assert g.conditional_entropy(rho, [0]) == close(float(parts[2] - parts[1]))
        assert g.log_negativity(rho, [0]) == close(float(first.log_negativity([0])))
        assert rho.symplectic_eigenvalues == close([float(v) for v in first.nu])


def test_eight_modes_under_one_circuit_keep_their_divergence(rng):
    x, y = (
        np.array([0, 0, 1e-15, 1e-7, 1, 1, 1e5, 1e12]),
        np.array([0, 1, 2e-15, 1e-6, 1, 3, 2e5, 2e12]),
    )
    circuit = c.multimode(unitary(rng, 8), 0).then(c.squeezer(rng.uniform(0, 12, 8), 1))
    circuit = circuit.then(c.general(symplectic(rng, 8), 0)).then(c.displacement(1e6))
    rho, sigma = circuit(g.thermal(x)), circuit(g.thermal(y))
    assert (repr(rho), repr(sigma)) == (
        "State(8 modes, 2 pure, hbar=2)",
        "State(8 modes, 1 pure, hbar=2)",
    )
    assert g.relative_entropy(rho, sigma) == close(sum(map(scalar_divergence, x, y)))
    assert g.relative_entropy(sigma, rho) == np.inf
    assert g.entropy(rho) == close(sum(map(scalar_entropy, x)))
    assert g.renyi_divergence(rho, sigma, 0.5) == close(bd.renyi_divergence(x, y, 0.5), 1e-10)


@pytest.mark.parametrize(
    "channel",
    [
        c.attenuator(0.3),
        c.amplifier(1.7),
        c.affine(1.1, 0.1),
        c.affine(1.2, 0.2),
        c.multimode([[np.sqrt(3)]], 2),
        c.general(np.sqrt(0.3) * np.eye(2), 0.7),
        c.general(np.sqrt(3) * np.eye(2), 1, hbar=1),
    ],
    ids=str,
)
def test_a_quantum_limited_channel_leaves_one_mode_exactly_pure(channel):
    assert "1 pure" in repr(channel.on([0])(g.two_mode_squeezed(12)))


@pytest.mark.parametrize(
    "make",
    [c.additive_noise, lambda N: c.multimode([[1j]], N), lambda N: c.general(np.eye(2), 2 * N)],
)
def test_faint_noise_is_not_taken_for_rounding(make):
    assert g.entropy(make(1e-17)(g.coherent(1))) == close(scalar_entropy(1e-17))


def test_the_rounding_of_a_parameter_does_not_leave_the_support():
    assert g.relative_entropy(c.attenuator(0.5)(g.coherent(1)), g.coherent(np.sqrt(0.5))) == 0
    assert g.relative_entropy(c.rotation(np.pi)(g.squeezed(1)), g.squeezed(1)) == 0
    for other in (g.squeezed(1e-15), g.coherent(1e-15), g.thermal(1e-300)):
        assert g.relative_entropy(other, c.squeezer(0)(g.vacuum())) == np.inf
    assert g.relative_entropy(g.squeezed(12), g.squeezed(12 + 1e-12)) == np.inf


def test_thermal_states_of_any_size_are_their_operators(rng):
    X, Y = 1e-30 * positive(rng, 50), 1e-30 * positive(rng, 50)
    rho, sigma = g.thermal(X), g.thermal(Y)
    assert g.relative_entropy(rho, sigma) == bd.relative_entropy(X, Y)
    assert g.fidelity(rho, sigma) == bd.fidelity(X, Y)
    assert g.entropy(rho.reduced([3, 1])) == close(bd.entropy(X[np.ix_([3, 1], [3, 1])]))
    assert g.entropy(g.tensor(rho, sigma)) == close(bd.entropy(X) + bd.entropy(Y))
    assert (g.occupation(rho) == X).all()
    many = np.full(10**5, 1e-20)
    assert g.relative_entropy(g.thermal(2 * many), g.thermal(many)) == close(
        1e5 * scalar_divergence(2e-20, 1e-20)
    )


def test_a_singular_occupation_matrix_stays_singular(rng):
    v = unitary(rng, 3)[:, :1]
    rho, sigma = (c.squeezer(5)(g.thermal(n * v @ v.conj().T)) for n in (1e-3, 3e-3))
    assert g.relative_entropy(rho, sigma) == close(scalar_divergence(1e-3, 3e-3))


@pytest.mark.parametrize("r", [0.5, 4, 8, 12])
@pytest.mark.parametrize("N", [0, 1e-17, 1e-9, 1])
def test_states_beyond_the_limit_give_six_digits_or_a_warning(doubles_only, rng, r, N):
    circuit = c.squeezer(r).then(c.multimode(unitary(rng, 14), 0))
    x = np.append(np.full(7, float(N)), np.ones(7))
    for rho, sigma in (
        (g.thermal(x), g.thermal(2 * x)),
        (c.attenuator(0.5)(g.thermal(2 * x)), g.thermal(2 * x)),
    ):
        for name, ours, _ in list(family(g))[::4]:
            found, caveats = caught(lambda f, *z: f(*map(circuit, z)), ours, rho, sigma)
            assert caveats or found == close(ours(g.thermal(x), g.thermal(2 * x)), 1e-6), name
            assert not (caveats and r < 1 and N == 1)


def test_large_pure_states_are_quiet(rng):
    rho = c.multimode(unitary(rng, 30), 0)(g.squeezed(np.ones(30)))
    assert g.entropy(rho) == 0
    assert g.fidelity(rho, g.vacuum(30)) == close(np.cosh(1) ** -30)
    assert g.relative_entropy(rho, g.coherent(np.ones(30))) == np.inf
    assert g.relative_entropy(rho, rho) == 0
    assert g.mutual_information(rho, range(10)) == close(
        2 * g.entropy(rho.reduced(range(10))), 1e-10
    )


def test_states_cross_to_other_processes():
    rho = c.additive_noise(1e-30)(g.squeezed(12, 1))
    entropy = g.entropy(rho)
    assert g.entropy(pickle.loads(pickle.dumps(rho))) == entropy


def test_the_users_precision_in_flint_is_left_alone():
    import flint

    before = flint.ctx.prec
    g.entropy(g.squeezed(1))
    assert flint.ctx.prec == before


def test_reference_agrees_on_thermal_states(rng):
    X, Y = positive(rng, 2), positive(rng, 2)
    with mp.workdps(40):
        expected = reference.relative_entropy(reference.thermal(X), reference.thermal(Y))
        assert np.allclose(np.array(reference.thermal(X).cov.tolist(), float), g.thermal(X).cov)
    assert bd.relative_entropy(X, Y) == close(float(expected))


@pytest.mark.parametrize("r", [2, 5, 7, 9, 12])
def test_strong_squeezing_in_doubles_is_right_or_warned(request, r):
    """The state is evaluated once with multiprecision, and then without: padded, and as a stack."""
    pair, warm, cases = c.two_mode_squeezer(r), [np.sinh(r) ** 2] * 2, []
    for X, channel in (
        (np.zeros((2, 2)), pair),
        (np.eye(2) / 2, pair.then(c.attenuator(0.5).on([0]))),
    ):
        small = channel(g.thermal(X))
        measures = [
            *(
                lambda z, f=f: f(z, [0])
                for f in (g.mutual_information, g.conditional_entropy, g.log_negativity)
            ),
            *(
                lambda z, f=f: f(z, g.thermal(warm + [0] * (z.modes - 2)))
                for f in (g.relative_entropy, g.relative_entropy_variance, g.fidelity)
            ),
        ]
        for state in (g.tensor(small, g.vacuum(11)), channel(g.thermal(X[None]))):
            cases += [(measure, state, measure(small)) for measure in measures]
    request.getfixturevalue("doubles_only")
    for i, (measure, state, expected) in enumerate(cases):
        found, caveats = caught(measure, state)
        assert (caveats and r > 2) or np.squeeze(found) == close(expected, 1e-6), i


def test_a_variance_that_cancels_away_is_replayed_or_warned(request):
    pair = g.tensor(g.two_mode_squeezed(8), g.vacuum(11))
    assert pair.conditioned([0], "homodyne").cov[0, 0] == close(1 / np.cosh(16))
    request.getfixturevalue("doubles_only")
    with pytest.warns(bd.AccuracyWarning, match="larger ones have cancelled"):
        _ = pair.conditioned([0], "homodyne").cov


def test_coherent_states_stay_exactly_pure_under_loss_at_any_size(rng):
    loss = c.attenuator(0.3).then(c.multimode(0.9 * unitary(rng, 13), 0))
    assert g.renyi_divergence(loss(g.vacuum(13)), g.vacuum(13), 0.7) == 0
    assert g.chernoff(loss(g.coherent(np.ones(13))), g.vacuum(13)).exponent == close(
        13 * 0.3 * 0.81
    )
    assert not g.entropy(c.attenuator(0.3)(g.State(np.eye(2), [[1, 0], [2, 0]]))).any()
    assert g.mutual_information(g.squeezed(np.ones(13)), [0]) == 0
    faint = loss(g.thermal(np.full(13, 1e-18)))
    assert g.entropy(faint) == close(13 * scalar_entropy(0.3 * 0.81e-18), 1e-10)


def test_the_smallest_orders():
    pair = g.squeezed(1), g.thermal(2)
    mixed = c.additive_noise(1)(pair[0])
    slope = g.relative_entropy(pair[1], mixed)
    assert g.renyi_divergence(mixed, pair[1], 1e-300, kind="petz") == close(1e-300 * slope)


@pytest.mark.parametrize("alpha", [30, 1e4])
def test_high_powers_of_faint_occupations(rng, alpha):
    circuit = c.multimode(unitary(rng, 2), 0).then(c.squeezer([3, 1]))
    x, y = np.array([1e-15, 0.5]), np.array([3e-15, 1])
    with mp.workdps(50):
        a, expected = mp.mpf(alpha), 0
        for p, q in zip(map(mp.mpf, x), map(mp.mpf, y), strict=True):
            expected += mp.log((p + 1) ** a * (q + 1) ** (1 - a) - p**a * q ** (1 - a)) / (1 - a)
    found = g.renyi_divergence(circuit(g.thermal(x)), circuit(g.thermal(y)), alpha, kind="petz")
    assert found == close(float(expected))
    with pytest.warns(bd.AccuracyWarning, match="may be"):
        g.renyi_divergence(g.coherent(1), g.thermal(2), 1e9, kind="petz")
