"""The Rényi family of two covariances, against mpmath, Fock space and the stored cases."""

import mpmath as mp
import numpy as np
import pytest
import scipy.linalg

from bosediv import AccuracyWarning
from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.cases import caught, close, stored_rows, unitary
from tests.fock import FockState
from tests.test_bosediv.gaussian import circuits
from tests.test_bosediv.gaussian.pairs import (
    KINDS,
    covariance,
    family,
    pair_of,
    passive,
    symplectic,
)


def test_stored_cases(shared_data):
    for row in stored_rows(shared_data / "cases" / "gaussian.jsonl"):
        pair = [g.State(row[name]["cov"], row[name]["means"]) for name in ("rho", "sigma")]
        found = [
            (g.relative_entropy(*pair), row["relative_entropy"]),
            (g.relative_entropy_variance(*pair), row.get("variance", "inf")),
            (g.chernoff(*pair).exponent, row["chernoff"]),
            (g.fidelity(*pair), np.exp(-row["sandwiched"]["0.5"])),
        ]
        for kind in ("petz", "sandwiched"):
            found += [
                (g.renyi_divergence(*pair, float(a), kind=kind), v) for a, v in row[kind].items()
            ]
        for ours, stored in found:
            assert ours == close(float(stored), row["rtol"]), row["name"]


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_against_mpmath(rng, kind, n):
    first, second = pair_of(kind, rng, n)
    rho, sigma = g.State(*first[:2]), g.State(*second[:2])
    with mp.workdps(100):
        exact = reference.Reference(*first), reference.Reference(*second)
        for name, ours, theirs in family(g):
            assert ours(rho, sigma) == close(float(theirs(*exact)), 1e-10), name
        assert g.fidelity(rho, sigma) == close(
            float(mp.exp(-reference.sandwiched(*exact, 0.5))), 1e-10
        )
        best = g.chernoff(rho, sigma)
        around = np.clip(best.s + np.array([0, -1e-5, 1e-5]), 1e-30, 1)
        peak, *beside = (-reference.log_overlap(*exact, mp.mpf(s)) for s in around)
        assert best.exponent == close(float(peak), 1e-10)
        assert peak >= max(beside)


def test_a_determinant_that_rounds_alike_when_shaken_is_still_doubted():
    W, step = np.diag([3494.28, 1.0538] * 2), np.zeros((4, 4))
    step[0, 1], step[2, 3], step[0, 3] = 6e-5, -3e-5, 2e-5
    V = W + step + step.T
    with mp.workdps(100):
        expected = float(reference.petz(reference.Reference(W), reference.Reference(V), 4))
    assert g.renyi_divergence(g.State(W), g.State(V), 4, kind="petz") == close(expected, 1e-11)


def spread(blocks):
    """Mix 50 copies of a two-mode state by a network of dyadic entries, with no rounding."""
    (cov, means, _), mixer = blocks, np.kron(np.eye(25), scipy.linalg.hadamard(4) / 2)
    S = passive(mixer @ np.roll(mixer, 2, axis=(0, 1)))
    cov = np.block(
        [[np.kron(np.eye(50), z) for z in np.hsplit(row, 2)] for row in np.vsplit(cov, 2)]
    )
    return g.State(S @ cov @ S.T, S @ np.concatenate([np.tile(z, 50) for z in np.split(means, 2)]))


@pytest.mark.parametrize("kind", ["ordinary", "1e-12 apart", "faint"])
def test_a_hundred_modes_keep_eight_digits(rng, kind):
    pair = [
        (np.round(V * 2**44) / 2**44, np.round(r * 2**44) / 2**44, 0)
        for V, r, _ in pair_of(kind, rng, 2)
    ]
    rho, sigma = map(spread, pair)
    with mp.workdps(100):
        exact = [reference.Reference(*z) for z in pair]
        for name, ours, theirs in list(family(g))[::2]:
            assert ours(rho, sigma) == close(50 * float(theirs(*exact)), 1e-8), name


@pytest.fixture(scope="module")
def fock():
    rho = FockState([0.2], 70).squeeze(0.2 + 0.1j).displace(0.3j)
    sigma = FockState([1.2], 70).squeeze(0.1j).displace(0.2)
    return rho, sigma, [g.State(*z.moments(2)) for z in (rho, sigma)]


def test_against_fock_space(fock):
    rho, sigma, pair = fock

    def power(state, p):
        return scipy.linalg.expm(p * state.log.full())

    for alpha in (0.3, 0.8, 1.2):
        trace = np.trace(power(rho, alpha) @ power(sigma, 1 - alpha)).real
        assert g.renyi_divergence(*pair, alpha, kind="petz") == close(
            np.log(trace) / (alpha - 1), 1e-7
        )
    for alpha in (0.8, 1.5):
        half = power(sigma, (1 - alpha) / (2 * alpha)) @ power(rho, 0.5)
        trace = np.sum(scipy.linalg.svdvals(half) ** (2 * alpha))
        assert g.renyi_divergence(*pair, alpha) == close(np.log(trace) / (alpha - 1), 1e-7)
    assert g.fidelity(*pair) == close(
        scipy.linalg.svdvals(power(rho, 0.5) @ power(sigma, 0.5)).sum() ** 2, 1e-7
    )
    gap = rho.log - sigma.log
    variance = rho.mean(gap @ gap).real - rho.mean(gap).real ** 2
    assert g.relative_entropy_variance(*pair) == close(variance, 1e-7)


@pytest.mark.parametrize("n", [1, 3, 20])
def test_shared_pure_modes_change_nothing(rng, n):
    first, second = pair_of("ordinary", rng, 2)
    S = symplectic(rng, n + 2)
    small = [g.State(*z[:2]) for z in (first, second)]
    padded = [g.tensor(z, g.vacuum(n)) for z in small]
    large = [g.State(S @ z.cov @ S.T, S @ z.means) for z in padded]
    for name, ours, _ in family(g):
        assert ours(*large) == close(ours(*small), 1e-8), name


@pytest.mark.parametrize("n", [2, 20])
@pytest.mark.parametrize("angle", [1e-2, 1e-9])
def test_nearly_equal_pure_states(rng, n, angle):
    S, squeeze = passive(unitary(rng, n)), np.ones(2 * n)
    squeeze[[0, n]] = np.exp([angle, -angle])
    rho, sigma = (g.State(covariance(Z, np.zeros(n))) for Z in (S * squeeze, S))
    overlap = np.log1p(2 * np.sinh(angle / 2) ** 2)  # ln cosh r
    assert g.renyi_divergence(rho, sigma, 0.75) == close(3 * overlap, 1e-5)
    assert g.renyi_divergence(rho, sigma, 0.75, kind="petz") == close(4 * overlap, 1e-5)
    assert g.chernoff(rho, sigma).s == 0.5
    # The leak of 1e-18 photons is real, but so small that it could be the data's error.
    value, caveats = caught(g.relative_entropy, rho, sigma)
    assert value == np.inf or "leaves the support" in caveats[0]


@pytest.mark.parametrize(("kind", "alpha"), [("petz", 2), ("sandwiched", 2), ("sandwiched", 5)])
@pytest.mark.parametrize("make", [g.thermal, lambda n: g.State((2 * n + 1) * np.eye(2))])
def test_infinite_exactly_beyond_the_edge(kind, alpha, make):
    ratio = 0.5 ** ((alpha - 1) / alpha)  # of the geometric law at which the sum diverges
    edge = ratio / (1 - ratio)
    assert g.renyi_divergence(make(edge * (1 + 1e-12)), make(1), alpha, kind=kind) == np.inf
    assert g.renyi_divergence(make(edge * (1 - 1e-12)), make(1), alpha, kind=kind) < 30


def test_the_ends_of_the_order():
    hot, warm, ratio = g.thermal([3, 1]), g.State(np.diag([3.0, 3, 3, 3])), np.log(2)
    for kind in ("petz", "sandwiched"):
        assert g.renyi_divergence(warm, hot, np.inf, kind=kind) == close(ratio)
        assert g.renyi_divergence(hot, warm, np.inf, kind=kind) == np.inf
        assert g.renyi_divergence(hot, warm, 1, kind=kind) == g.relative_entropy(hot, warm)
    # ρ ⪯ λσ allows a displacement, but no eigenvector of σ is then free of ρ's likeliest one.
    assert g.renyi_divergence(g.coherent(1), g.thermal(1), np.inf) == close(ratio + 1)
    assert g.renyi_divergence(g.coherent(1), g.thermal(1), np.inf, kind="petz") == np.inf
    assert g.renyi_divergence(g.coherent(1), g.thermal(1), 0, kind="petz") == close(ratio + 0.5)
    assert g.renyi_divergence(hot, warm, 0, kind="petz") == 0


def test_stacks_broadcast(rng):
    pairs = [pair_of(kind, rng, 2) for kind in [*KINDS[:6], *KINDS[-3:]]]
    V, r = (np.array([pair[0][i] for pair in pairs])[:, None] for i in range(2))
    W = np.array([pairs[0][1][0], pairs[4][1][0], np.eye(4)])
    rho, sigma = g.State(V, r), g.State(W, pairs[4][1][1])
    functions = [g.fidelity, lambda *z: g.chernoff(*z).exponent]
    functions += [f for _, f, _ in family(g)][::3]
    for function in functions:
        found = function(rho, sigma)
        assert found.shape == (9, 3)
        for i, j in np.ndindex(found.shape):
            one = function(g.State(V[i, 0], r[i, 0]), g.State(W[j], pairs[4][1][1]))
            assert found[i, j] == close(one, 1e-8)
    assert g.entropy(rho).shape == (9, 1)
    assert g.relative_entropy(g.two_mode_squeezed(1), sigma)[0] == close(
        g.relative_entropy(g.two_mode_squeezed(1), g.State(W[0], pairs[4][1][1]))
    )


def test_a_doubtful_member_of_a_stack_is_named():
    rho = g.State([np.eye(2) * 3, np.eye(2) * (1 + 3e-13)])
    with pytest.warns(AccuracyWarning, match=r"entropy\[1\] = .* too few digits"):
        g.entropy(rho)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0}, "alpha must be greater than 0"),
        ({"alpha": -1, "kind": "petz"}, "alpha must be at least 0"),
        ({"alpha": np.nan}, "alpha must be finite"),
        ({"alpha": 2, "kind": "geometric"}, "kind must be one of"),
    ],
)
def test_bad_orders(options, message):
    with pytest.raises(ValueError, match=message):
        g.renyi_divergence(g.vacuum(), g.vacuum(), **options)


@pytest.mark.parametrize("distance", [1, 1e-6])
def test_large_faint_states_give_six_digits_or_a_warning(doubles_only, rng, distance):
    for faintness in (1e-5, 1e-7, 1e-9):
        S, y = symplectic(rng, 2, 2), faintness * np.array([0.7, 1.7])
        R = S @ np.diag(np.exp(distance * np.array([1, 2, -1, -2])))
        V, W = covariance(R, y * (1 - distance / 2)), covariance(S, y)
        with mp.workdps(100):
            exact = reference.Reference(V), reference.Reference(W)
            for name, ours, theirs in list(family(g))[::3]:
                found, caveats = caught(ours, g.State(V), g.State(W))
                assert caveats or found == close(float(theirs(*exact)), 1e-6), name
            best, caveats = caught(g.chernoff, g.State(V), g.State(W))
            peak = max(-reference.log_overlap(*exact, mp.mpf(best.s + z)) for z in (-0.02, 0, 0.02))
            assert caveats or best.exponent == close(float(peak), 1e-6)


@pytest.mark.parametrize("alpha", [1e-4, 1e-9])
def test_small_sandwiched_orders(rng, alpha):
    x, y = np.array([0.1, 0, 3, 1e-5]), np.array([0.2, 1e-3, 2, 0.2])
    circuit = c.squeezer([0.5, 0, 1, 0]).then(c.multimode(unitary(rng, 4), 0))
    with mp.workdps(60):
        a, expected = mp.mpf(alpha), 0
        for p, q in zip(map(mp.mpf, x), map(mp.mpf, y), strict=True):
            expected += mp.log((p + 1) ** a * (q + 1) ** (1 - a) - p**a * q ** (1 - a)) / (1 - a)
    found = g.renyi_divergence(circuit(g.thermal(x)), circuit(g.thermal(y)), alpha)
    assert found == close(float(expected), 1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_sandwiched_order_of_states_that_do_not_commute(seed):
    rng = np.random.default_rng(seed)
    pair = [circuits.draw(rng, 2, 7, decades=seed) for _ in range(2)]
    with mp.workdps(2000):
        expected = float(reference.sandwiched(*map(circuits.exact, pair), mp.mpf(4e-3)))
    assert g.renyi_divergence(*map(circuits.built, pair), 4e-3) == close(expected, 1e-10)
