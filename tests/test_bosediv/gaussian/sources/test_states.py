"""Taking states apart, bringing them in, and judging their purity."""

import numpy as np
import pytest
import qutip

import bosediv as bd
from bosediv import AccuracyWarning
from bosediv import channels as c
from bosediv import gaussian as g
from tests.cases import caught, close, symmetrise
from tests.fock import FockState
from tests.reference import scalar_divergence, scalar_entropy
from tests.test_bosediv.gaussian.pairs import covariance, symplectic


def drawn(rng, n, hbar=2):
    cov = covariance(symplectic(rng, n), rng.uniform(0.1, 2, n))
    return g.State(cov * hbar / 2, rng.normal(size=2 * n), hbar)


def assert_same(state, cov, means, atol=1e-12):
    np.testing.assert_allclose(state.cov, cov, atol=atol)
    np.testing.assert_allclose(state.means, means, atol=atol)


@pytest.mark.parametrize("n", [3, 14])
@pytest.mark.parametrize("measurement", ["homodyne", "heterodyne"])
def test_conditioning_against_strawberry_fields(monkeypatch, rng, n, measurement):
    sf, state = g.import_strawberryfields(), drawn(rng, n, hbar=3)
    monkeypatch.setattr(sf, "hbar", 3)
    outcomes = [0.4, -1.1] if measurement == "homodyne" else [0.4 + 0.2j, -1j]
    program = sf.Program(n)
    with program.context as q:
        sf.ops.Gaussian(state.cov, state.means, decomp=False) | q
        for mode, outcome in zip([2, 0], outcomes, strict=True):
            if measurement == "homodyne":
                sf.ops.MeasureHomodyne(0, select=outcome) | q[mode]
            else:
                sf.ops.MeasureHeterodyne(select=outcome) | q[mode]
    means, cov = sf.Engine("gaussian").run(program).state.reduced_gaussian([1, *range(3, n)])
    # Its homodyne detector is a heterodyne one of finite squeezing, with a random other quadrature.
    assert_same(
        state.conditioned([2, 0], measurement, outcome=outcomes),
        cov,
        means,
        1e-3 if measurement == "homodyne" else 1e-11,
    )


def test_conditioning_of_a_squeezed_pair_in_closed_form():
    r, pair = 12, g.two_mode_squeezed(12)
    seen = pair.conditioned([1], "homodyne", outcome=3)
    assert seen.cov.diagonal() == close([1 / np.cosh(2 * r), np.cosh(2 * r)])
    assert seen.means == close([3 * np.tanh(2 * r), 0])
    heard = pair.conditioned([1], "heterodyne", outcome=1 + 2j)
    assert g.relative_entropy(heard, g.coherent(np.tanh(r) * (1 - 2j))) == 0


def test_stacks_are_taken_apart_and_sent_through_channels_like_their_members(rng):
    members = [drawn(rng, 3) for _ in range(4)]
    stack = g.State([z.cov for z in members], [z.means for z in members])

    def journey(state):
        state = c.beam_splitter(0.3).on([3, 1]).then(c.amplifier(2))(g.tensor(state, g.squeezed(1)))
        return state.conditioned([1], "heterodyne", outcome=1j).reduced([2, 0])

    whole, one = journey(stack), journey(members[2])
    assert_same(one, whole.cov[2], whole.means[2])
    assert repr(whole) == "State(stack of shape (4,), 2 modes, hbar=2)"
    assert whole.symplectic_eigenvalues[2] == close(one.symplectic_eigenvalues)
    assert g.occupation(whole)[2] == close(g.occupation(one))
    for function in (g.mutual_information, g.conditional_entropy, g.log_negativity):
        assert function(whole, [0])[2] == close(function(one, [0]), 1e-10)
        assert function(stack, [0, 2])[1] == close(function(members[1], [0, 2]), 1e-10)


def test_tensor_products_convert_to_the_first_hbar(rng):
    first, second = drawn(rng, 1, hbar=0.7), drawn(rng, 2, hbar=1)
    for extra in (g.squeezed(1), drawn(rng, 12)):
        whole = g.tensor(first, second, extra)
        assert whole.hbar == 0.7
        assert_same(whole.reduced([1, 2]), 0.7 * second.cov, np.sqrt(0.7) * second.means)
        assert g.entropy(whole) == close(sum(map(g.entropy, (first, second, extra))))


def test_the_order_of_qutip():
    fock = FockState([0.05, 0], 16).squeeze(0.3j, 0, 1).displace(0.2 + 0.1j, 1)
    cov = qutip.wigner_covariance_matrix(*fock.a, rho=fock.rho)
    assert_same(g.State(cov, hbar=1, order="xpxp", tol=1e-7), fock.moments(1)[0], 0, 1e-9)


def test_information_against_fock_space():
    fock = FockState([0.05, 0.1], 18).squeeze(0.6, 0, 1).squeeze(0.1j).displace(0.2)
    state, whole = g.State(*fock.moments(2)), fock.entropy()
    first, second = (qutip.entropy_vn(fock.rho.ptrace(j)) for j in range(2))
    assert g.mutual_information(state, [0]) == close(first + second - whole, 1e-6)
    assert g.conditional_entropy(state, [0]) == close(whole - second, 1e-6)
    norm = np.abs(qutip.partial_transpose(fock.rho, [1, 0]).eigenenergies()).sum()
    assert g.log_negativity(state, [1]) == close(np.log(norm), 1e-5)


@pytest.mark.parametrize("extra", [0, 20])
def test_weak_correlations_of_a_given_covariance_do_not_cancel(extra):
    a, b, link = 2e4 + 1, 1.25, 2.0**-20
    pair = np.kron(np.eye(2), np.diag([a, b])) + np.kron(np.diag([1, -1]), [[0, link], [link, 0]])
    state = g.tensor(g.State(pair), g.State(3 * np.eye(2 * extra))) if extra else g.State(pair)
    # To second order, only ⟨ab⟩ = link/2 counts, with the weight of the Kubo–Mori metric.
    expected = (link / 2) ** 2 * (np.log1p(1e-4) + np.log(9)) / (1e4 + 1.125)
    assert g.mutual_information(state, [1]) == close(expected, 1e-9)
    assert g.conditional_entropy(state, [1]) == close(scalar_entropy(0.125), 1e-9)
    assert g.log_negativity(state, [1]) == 0


def test_pure_product_states_have_no_correlations(rng):
    state = g.State(g.tensor(g.squeezed([1, 2], [0.3, 1]), g.coherent(1)).cov)
    for function in (g.mutual_information, g.conditional_entropy, g.log_negativity):
        assert function(state, [1]) == 0


def simulated(photons, r):
    sf = g.import_strawberryfields()
    program = sf.Program(1)
    with program.context as q:
        sf.ops.Thermal(photons) | q[0]
        sf.ops.Sgate(r) | q[0]
    return sf.Engine("gaussian").run(program).state


@pytest.mark.parametrize("r", [0, 1.73, 3])
@pytest.mark.parametrize("photons", [1e-3, 1e-8, 1e-10, 1e-13])
def test_faint_simulated_states_are_right_or_warned(photons, r):
    for x, y in ((0.1, photons), (photons, 2 * photons)):
        if y < 32 * np.finfo(float).eps * np.cosh(2 * r) ** 2 * 4:
            continue  # within the simulator's own round-off of pure
        value, caveats = caught(g.relative_entropy, simulated(x, r), simulated(y, r))
        assert caveats or value == close(scalar_divergence(x, y), 1e-6)
        assert not (caveats and photons == 1e-3 and r < 3)


@pytest.mark.parametrize("n", [2, 30])
def test_a_faint_mode_beside_a_bright_one(n):
    rho, sigma = (
        g.State(np.diag(np.tile(2 * np.resize([1e8, z], n) + 1, 2))) for z in (0.125, 2**-23)
    )
    assert g.relative_entropy(rho, sigma) == close(n / 2 * scalar_divergence(0.125, 2**-23), 1e-7)
    assert g.occupation(sigma)[1, 1] == 2**-23


def test_a_tolerance_is_judged_at_each_modes_scale():
    assert g.entropy(g.State(np.diag([0.056, 28]), tol=1e-3)) == close(0.3948466509366)
    with pytest.raises(ValueError, match=r"smallest symplectic eigenvalue is 0\.707"):
        g.State(np.diag([0.02, 25]), tol=1e-3)
    with pytest.warns(AccuracyWarning, match="largest entries could explain"):
        g.State(np.diag([0.036, 27.5]), tol=1e-3)
    with pytest.raises(ValueError, match=r"give tol=0\.0006"):
        g.State(np.diag([0.5, 1.998]))


def test_a_tolerance_that_decides_says_so():
    rho, sigma = (
        g.State(
            [[20, 14.124, 0, 0], [14.124, b, 0, 0], [0, 0, 20, -14.124], [0, 0, -14.124, b]],
            tol=1e-3,
        )
        for b in (10.55, 10.505)
    )
    with pytest.warns(AccuracyWarning, match="taken as pure"):
        g.relative_entropy(rho, sigma)
    with pytest.warns(AccuracyWarning, match="taken as pure"):
        g.entropy(c.rotation(1)(g.State(np.eye(2) * 1.0005, tol=1e-3)))


def test_single_precision_pure_states_are_pure(rng):
    for n in (1, 4, 30):
        assert g.entropy(g.State(covariance(symplectic(rng, n), np.zeros(n)).astype("f4"))) == 0
    with pytest.warns(AccuracyWarning, match="lost in round-off"):
        g.State(c.squeezer(4, np.pi / 2)(g.thermal(1)).cov.astype("f4"))
    assert g.entropy(g.State(np.eye(2) * (1 + 2e-7), np.zeros(2, "f4"))) > 0


@pytest.mark.filterwarnings("ignore:the repair changes")
@pytest.mark.parametrize(("n", "size"), [(1, 0.01), (3, 1e-6), (3, 10), (40, 0.05)])
def test_nearest_physical_meets_the_optimality_conditions(rng, n, size):
    hbar = 0.5
    noisy = covariance(symplectic(rng, n), np.zeros(n)) * (
        0.5 if n == 1 else 1
    ) + size * rng.normal(size=(2 * n, 2 * n))
    cov = g.nearest_physical(noisy * hbar / 2, hbar=hbar).cov * 2 / hbar
    values, vectors = np.linalg.eigh(cov + 1j * np.kron([[0, 1], [-1, 0]], np.eye(n)))
    null = vectors[:, values < 1e-10]
    assert values[0] > -1e-13
    # The step must be the real part of a positive matrix on that null space.
    dual = np.linalg.pinv(np.hstack([null, null.conj()]))[: null.shape[1]]
    multiplier = 2 * dual @ (cov - symmetrise(noisy)) @ dual.conj().T
    assert np.linalg.eigvalsh(multiplier)[0] > 0
    np.testing.assert_allclose(
        (null @ multiplier @ null.conj().T).real, cov - symmetrise(noisy), atol=1e-10
    )


def test_nearest_physical_leaves_a_physical_state_alone(rng):
    state, rows = drawn(rng, 2), [0, 2, 1, 3]
    found = g.nearest_physical(state.cov[np.ix_(rows, rows)], state.means[rows], order="xpxp")
    assert_same(found, state.cov, state.means, 0)
    with pytest.warns(bd.AccuracyWarning, match="the repair"):
        assert_same(g.nearest_physical(-1e8 * np.eye(2)), np.eye(2), 0, 1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: g.vacuum(0), "modes must be at least 1"),
        (lambda: g.thermal(-1), "X is not positive"),
        (lambda: g.coherent([1, np.nan]), r"alpha\[1\] must be finite"),
        (lambda: g.squeezed([1, 2], [1, 2, 3]), "r and phi must have one length"),
        (lambda: g.squeezed(1j), "r must be real"),
        (lambda: g.squeezed(1e3), "r must be at most"),
        (lambda: g.coherent(1e308), "overflow"),
        (lambda: g.tensor(), "at least one state"),
        (lambda: g.tensor(np.eye(2)), r"states\[0\] must be a gaussian.State"),
        (lambda: g.vacuum(2).reduced([2]), "from 0 to 1"),
        (lambda: g.vacuum(2).reduced([0, 0]), "must all differ"),
        (lambda: g.vacuum(2).reduced([True, False]), "whole numbers"),
        (lambda: g.vacuum(2).conditioned([0, 1], "homodyne"), "leave out at least one"),
        (lambda: g.vacuum(2).conditioned([0], "counting"), "measurement must be one of"),
        (lambda: g.vacuum(2).conditioned([0], "homodyne", outcome=1j), "outcome must be real"),
        (lambda: g.mutual_information(g.vacuum(2), []), "modes is empty"),
        (lambda: g.State(np.eye(2), order="xp"), "order must be one of"),
        (lambda: g.State([np.eye(2), np.eye(2) / 2]), r"cov\[1\] is unphysical"),
        (lambda: g.State(np.eye(2) * np.nan), "cov must be finite"),
        (lambda: g.nearest_physical(np.eye(3)), "2n × 2n"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_notebook_display():
    assert r"\begin{pmatrix} 2 \\ 0 \end{pmatrix}" in g.coherent(1)._repr_latex_()
    assert g.vacuum(50)._repr_latex_() is None
    assert r"V_0 = \begin{pmatrix} 0.75 & 0" in c.attenuator(0.25)._repr_markdown_()
    assert "which is not physical" in c.multimode([[2]], 0)._repr_markdown_()
