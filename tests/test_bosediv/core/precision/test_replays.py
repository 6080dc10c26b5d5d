"""One physical pair gives one answer, however it is held, and precision rises only on demand."""

import functools
import pickle
import threading
import tracemalloc

import flint
import mpmath as mp
import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv._core.precision import multiprecision
from bosediv._core.precision.context import working_precision
from bosediv._core.precision.refinement import Difficulty
from tests import gaussian_reference as reference
from tests.cases import caught, close, unitary
from tests.reference import scalar_divergence, scalar_entropy
from tests.test_bosediv.gaussian import circuits
from tests.test_bosediv.gaussian.pairs import family

QUANTITIES = {
    **{name: ours for name, ours, _ in family(g)},
    "fidelity": g.fidelity,
    "Chernoff": lambda *pair: g.chernoff(*pair).exponent,
    "entropy": lambda rho, _: g.entropy(rho),
    "mutual information": lambda rho, _: g.mutual_information(rho, [0]),
    "conditional entropy": lambda rho, _: g.conditional_entropy(rho, [0]),
    "negativity": lambda rho, _: g.log_negativity(rho, [0]),
}


def lossy_pair(N, eta, alpha=0.3j):
    link = c.attenuator(eta, N).on([0]).then(c.displacement([alpha, 0.1]))
    return link.then(c.beam_splitter(0.3, 1))(g.two_mode_squeezed(0.8, 0.4))


@pytest.mark.parametrize(
    ("first", "second"),
    [((0.1, 0.7), (2, 0.4, 0.2)), ((0, 0.5), (0, 0.45)), ((0, 0.9), (1, 0.2))],
    ids=["mixed", "pure loss", "partly pure against mixed"],
)
def test_one_pair_however_it_is_held(rng, first, second):
    built, other = (lossy_pair(*first), lossy_pair(*second)), lossy_pair(0.3, 0.3)
    mixer = c.multimode(unitary(rng, 14), 0).on(range(1, 15))
    hbar = 1.054571817e-34
    forms = {
        "typed": [g.State(z.cov, z.means) for z in built],
        "typed beside built": [g.State(built[0].cov, built[0].means), built[1]],
        "other ħ": [
            g.State(z.cov * h / 2, z.means * (h / 2) ** 0.5, h)
            for z, h in zip(built, (0.7, hbar), strict=True)
        ],
        "listed": [[z, other] for z in built],
        "stacked": [lossy_pair(np.full((20, 1), N), *rest) for N, *rest in (first, second)],
        "typed stack": [g.State([z.cov] * 20, z.means) for z in built],
        "indexed": [lossy_pair([[N], [1]], *rest)[0] for N, *rest in (first, second)],
        "padded": [g.tensor(z, g.vacuum(40)) for z in built],
        "padded and mixed": [mixer(g.tensor(z, g.vacuum(13))) for z in built],
        "pickled": pickle.loads(pickle.dumps(built)),
    }
    for name, quantity in QUANTITIES.items():
        expected = quantity(*built)
        for form, pair in forms.items():
            if form != "padded and mixed" or name in ("relative entropy", "fidelity", "negativity"):
                assert np.ravel(quantity(*pair))[0] == close(expected, 1e-9), (name, form)


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    first = circuits.draw(rng, 2, 6, decades=[0, 3, 12][seed % 3], squeezing=[1, 5][seed % 2])
    second = circuits.nudged(rng, first, [0.1, 1e-9][seed // 6])
    pair = circuits.built(first), circuits.built(second)
    with mp.workdps(250):
        exact = circuits.exact(first), circuits.exact(second)
        for kind, alpha in ("petz", 0.3), ("sandwiched", 0.75):
            expected = float(getattr(reference, kind)(*exact, alpha))
            expected = expected if first != second else 0
            assert g.renyi_divergence(*pair, alpha, kind=kind) == close(expected, 1e-10)
        assert g.entropy(pair[0]) == close(float(exact[0].entropy()), 1e-10)
        assert pair[0].cov.diagonal() == close([float(exact[0].cov[j, j]) for j in range(4)], 1e-10)


def test_chernoff_does_not_take_a_lost_state_for_a_pure_one():
    rho, sigma = (c.squeezer(12, 1)(g.thermal(n)) for n in (1, 2))
    found, expected = g.chernoff(rho, sigma), bd.chernoff(1, 2)
    assert (found.exponent, found.s) == (close(expected.exponent, 1e-10), close(expected.s, 1e-4))


def test_forty_coupled_modes_keep_ten_digits(rng):
    x = np.append(np.zeros(10), np.geomspace(1e-15, 1e4, 30))
    circuit = c.squeezer(rng.uniform(0, 4, 40)).then(c.multimode(unitary(rng, 40), 0))
    assert g.entropy(circuit(g.thermal(x * 1e-9))) == close(
        sum(map(scalar_entropy, x * 1e-9)), 1e-10
    )


def test_a_stack_of_easy_and_hard_members():
    r = np.array([0.5, 12, 0.7])[:, None]
    rho, sigma = (c.squeezer(r, 1)(g.thermal(n)) for n in (1e-3, 2e-3))
    assert g.relative_entropy(rho, sigma) == close([scalar_divergence(1e-3, 2e-3)] * 3, 1e-10)


@pytest.mark.parametrize("n", [12, 13, 90])
def test_a_lossy_sampler_needs_no_replay(doubles_only, rng, n):
    U, squeezers = c.multimode(unitary(rng, n), 0), g.squeezed([1] * 6 + [0] * (n - 6))
    found = g.relative_entropy(*(U.then(c.attenuator(eta))(squeezers) for eta in (0.5, 0.55)))
    with mp.workdps(40):
        S = reference.gate([[mp.cosh(1)]], [[mp.sinh(1)]])
        pair = [
            reference.Reference(eta * S * S.T + (1 - eta) * mp.eye(2))
            for eta in map(mp.mpf, (0.5, 0.55))
        ]
        assert found == close(6 * float(reference.relative_entropy(*pair)), 1e-10)


@pytest.mark.parametrize(
    "stages",
    [
        [c.attenuator(0.8), c.rotation(1), c.attenuator(0.5)],
        [c.attenuator(0.8), c.additive_noise(0.1), c.amplifier(2, 1)],
        [c.attenuator(0.8), c.squeezer(0.3), c.attenuator(0.5)],
        [c.squeezer(0.3), c.attenuator(0), c.squeezer(0.3), c.attenuator(0.5)],
    ],
    ids=str,
)
def test_stages_on_one_mode_share_an_environment(doubles_only, rng, stages):
    """So the pure modes of a large state are known without multiprecision."""
    state = c.multimode(unitary(rng, 20), 0)(g.squeezed(rng.uniform(0.5, 1, 20)))
    for stage in stages:
        state = stage.on([3])(state)
    pure = np.count_nonzero(g.State(state.cov).symplectic_eigenvalues < 1 + 1e-9)
    assert f"{pure} pure" in repr(state)
    assert g.entropy(state) > 0


def test_no_mixed_mode_is_counted_as_pure():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        state = circuits.built(circuits.draw(rng, 4, rng.integers(2, 12)))
        x, p = np.split(state.cov, 2)
        expected = np.sort(np.abs(np.linalg.eigvals(np.vstack([p, -x]))))[::2]
        assert state.symplectic_eigenvalues == close(expected, 1e-7)


@pytest.mark.parametrize("gap", [1e-5, 1e-13])
def test_close_states_of_many_modes_keep_ten_digits(rng, gap):
    x = rng.uniform(0.5, 2, 16)
    circuit = c.squeezer(rng.uniform(0, 1, 16)).then(c.multimode(unitary(rng, 16), 0))
    expected = sum(map(scalar_divergence, x, x + gap))
    found = g.relative_entropy(circuit(g.thermal(x)), circuit(g.thermal(x + gap)))
    assert found == close(expected, 1e-10)


def test_beyond_the_limit_there_is_a_warning(rng):
    circuit = c.squeezer(8, 1).then(c.multimode(unitary(rng, 120), 0))
    with pytest.warns(bd.AccuracyWarning, match="too many coupled modes"):
        g.entropy(circuit(g.thermal(np.ones(120))))


def test_a_spectrum_that_decays_past_the_first_precisions_is_followed(monkeypatch):
    """Noise creeps down a chain of weak couplings. As for many modes, few bits are conclusive."""
    monkeypatch.setattr(Difficulty, "conclusive_bits", property(lambda z: z.first_bits + 64))
    n, links = 12, [c.beam_splitter(0.004).on([j, j + 1]) for j in reversed(range(11))]
    turn = functools.reduce(c.Channel.then, links, c.additive_noise(1).on([0]))
    sigma = functools.reduce(c.Channel.then, [turn] * n)(g.vacuum(n))
    with mp.workdps(200):
        X, (cos, sin) = mp.zeros(n), (mp.cos(0.004), mp.sin(0.004))
        U = mp.eye(n)
        for j in reversed(range(n - 1)):
            link = mp.eye(n)
            link[j : j + 2, j : j + 2] = mp.matrix([[cos, -sin], [sin, cos]])
            U = link * U
        for _ in range(n):
            X[0, 0] += 1
            X = U * X * U.T
        expected = float(sum(mp.log((1 + y) ** 2 / (4 * y)) for y in mp.eigsy(X)[0]))
    assert g.relative_entropy(g.thermal(np.ones(n)), sigma) == close(expected, 1e-10)


def test_idle_modes_cost_no_digits():
    def faint(eta):
        state = c.squeezer(0.3, 0.4).then(c.attenuator(eta)).on([0])(g.two_mode_squeezed(1e-5))
        return g.tensor(
            c.displacement([1000, 0])(c.beam_splitter(np.pi / 4, 0.2)(state)), g.vacuum(150)
        )

    assert g.relative_entropy(faint(0.9999), faint(0.9998990001)) == np.inf


def test_a_result_that_one_rounding_decides_warns():
    noisy = c.attenuator(0.7, 0.1).on([0])(g.two_mode_squeezed(1))
    V = noisy.cov
    rounded = [c.attenuator(eta, 1)(g.thermal(2)) for eta in (0.1 + 0.2, 0.3)]
    for pair in (noisy, g.State(V)), (g.State(V * (1 + 2**-52)), g.State(V)), rounded:
        with pytest.warns(bd.AccuracyWarning, match="no more than the rounding"):
            assert g.renyi_divergence(*pair, np.inf) == np.inf
    with pytest.warns(bd.AccuracyWarning, match="no more than the rounding"):
        bd.renyi_divergence(1 + 2**-52, 1, np.inf)
    assert (
        g.renyi_divergence(c.attenuator(0.3 + 1e-7, 1)(g.thermal(2)), rounded[1], np.inf) == np.inf
    )


@pytest.mark.parametrize("r", [1, 12])
@pytest.mark.parametrize("phi", [0, 0.3])
def test_a_leak_counts_unless_the_rounding_of_a_parameter_explains_it(r, phi):
    state = g.squeezed(r, phi)
    assert g.relative_entropy(c.rotation(np.pi)(state), state) == 0
    assert g.relative_entropy(c.rotation(np.pi * (1 + 1e-13))(state), state) == np.inf
    assert g.relative_entropy(c.rotation(1e-20)(state), state) == np.inf


@pytest.mark.parametrize("size", [1e-9, 1, 1e12])
def test_a_rounded_swap_is_a_swap(size):
    """Doubles give cos(π/2) to all its digits, and so would see its leak clearly."""
    swap = c.beam_splitter(np.pi / 2)
    for make in g.thermal, g.coherent:
        assert g.relative_entropy(swap(make([size, 0])), make([0, size])) < 1e-25
        assert (
            g.relative_entropy(c.beam_splitter(np.pi / 2 + 1e-12)(make([size, 0])), make([0, size]))
            == np.inf
        )
    squeezed = c.squeezer(12)(g.thermal(size))
    with pytest.warns(bd.AccuracyWarning, match="no more than the rounding"):
        g.renyi_divergence(c.rotation(np.pi)(squeezed), squeezed, np.inf)


@pytest.mark.parametrize("step", [c.displacement([1, 2**-44]), c.squeezer([0, 2**-70])])
def test_a_tiny_violation_at_the_largest_order_is_never_dropped(step):
    assert (
        caught(g.renyi_divergence, step(g.thermal([1, 1])), g.thermal([2, 1]), np.inf)[0] == np.inf
    )


def test_a_violation_by_rounding_in_one_mode_warns():
    rho, sigma = (c.rotation(1)(g.thermal(z)) for z in ([1, 0.1 + 0.2], [2, 0.3]))
    assert g.renyi_divergence(c.rotation(1)(g.thermal([1, 0.3])), sigma, np.inf) == close(
        np.log(1.5)
    )
    with pytest.warns(bd.AccuracyWarning, match="rounding"):
        g.renyi_divergence(rho, sigma, np.inf)


def test_a_built_member_of_a_list_keeps_its_digits():
    hard, sf = c.attenuator(0.5)(g.two_mode_squeezed(10.3)), g.import_strawberryfields()
    simulated = sf.Engine("gaussian").run(sf.Program(2)).state
    for other in g.State(3 * np.eye(4)), simulated:
        assert g.entropy(c.rotation(1)([other] * 20 + [hard]))[-1] == close(g.entropy(hard), 1e-10)


def test_an_overflow_is_not_taken_for_infinity():
    with pytest.warns(bd.AccuracyWarning, match="beyond the range"):
        g.relative_entropy_variance(g.coherent(1e200), g.thermal(1))
    with pytest.raises(ValueError, match="overflow"):
        g.occupation(g.coherent(1e200))


def test_a_long_history_evaluates_and_pickles():
    state, step = g.squeezed(1), c.attenuator(1 - 2**-17, 2).then(c.rotation(0.1))
    for _ in range(1500):
        state = step(state)
    state = functools.reduce(bd.channels.Channel.then, [step] * 1500)(
        pickle.loads(pickle.dumps(state))
    )
    eta = (1 - 2**-17) ** 3000
    nu = np.sqrt(np.prod(eta * np.exp([-2, 2]) + 5 * (1 - eta)))
    assert g.entropy(state) == close(scalar_entropy((nu - 1) / 2), 1e-10)
    faint = pickle.loads(
        pickle.dumps(functools.reduce(bd.channels.Channel.then, [c.attenuator(0.9)] * 3000))
    )
    assert g.entropy(faint(g.thermal(1))) == close(scalar_entropy(0.9**3000), 1e-10)


def test_a_loop_that_evaluates_at_every_turn():
    state, step = c.squeezer(12, 1)(g.thermal(1)), c.attenuator(1).then(c.rotation(0.25))
    for _ in range(30):
        state = step(state)
        assert g.entropy(state) == close(scalar_entropy(1))


def test_gates_take_the_memory_of_their_own_modes():
    n = 300
    gates = (c.beam_splitter(0.3).on([k, k + 1]) for k in range(100))
    mesh, X = functools.reduce(bd.channels.Channel.then, gates), np.ones(n)
    for start, size in ((lambda: g.squeezed(X), 32 * n * n), (lambda: X, 8 * n * n)):
        tracemalloc.start()
        mesh(start())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 10 * size


def test_doubles_do_not_wait_for_flint(rng):
    found = []

    def work():
        pair = lossy_pair(0.1, 0.7), c.general(np.eye(4), 0.5)(lossy_pair(2, 0.4))
        found.append([quantity(*pair) for quantity in (g.relative_entropy, g.fidelity, g.chernoff)])
        found.append(
            [pair[0].cov, pair[0].conditioned([0], "heterodyne").means, g.entropy(pair[0])]
        )

    with working_precision(100):
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(30)
        assert len(found) == 2


@pytest.mark.parametrize("times", [1, 1000])
def test_a_change_of_flints_precision_gives_the_right_value_or_a_warning(monkeypatch, times):
    """The change is made from within, where another thread could make it."""
    eigensystem, left = multiprecision.eigensystem, iter(range(times))

    def interrupted(*arguments):
        if next(left, None) is not None:
            flint.ctx.prec = 53
        return eigensystem(*arguments)

    monkeypatch.setattr(multiprecision, "eigensystem", interrupted)
    rho, sigma = (c.squeezer(12, 1)(g.thermal(n)) for n in (1, 2))
    value, caveats = caught(g.relative_entropy, rho, sigma)
    assert caveats if times > 1 else (value, caveats) == (close(scalar_divergence(1, 2)), [])
