"""States of QuTiP, and the plot of the Wigner function."""

import mpmath as mp
import numpy as np
import pytest
import qutip
from matplotlib import pyplot
from numpy.testing import assert_allclose

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests.reference import mode_entropy

CAT = (qutip.coherent(40, 1) + qutip.coherent(40, -1)).unit()


def close(expected):
    return pytest.approx(float(expected), rel=1e-10, abs=0)


@pytest.mark.parametrize("rho", [CAT, CAT.dag(), CAT.proj()], ids=["ket", "bra", "matrix"])
def test_a_cat_against_a_gaussian_state(rho, doubles_only):
    sigma = c.squeezer(0.2).then(c.displacement(0.2))(g.thermal(1))
    assert g.relative_entropy(rho, sigma) == close(1.618013394395)
    assert g.entropy(rho) == 0


def test_a_mixed_state_of_two_modes_against_the_definition():
    rho = qutip.rand_dm([3, 2], seed=1)
    sigma = c.two_mode_squeezer(0.1, 1).then(c.displacement([0.1j, 0.2]))(g.thermal([0.5, 0.4]))
    values, vectors = np.linalg.eigh(sigma.to_qutip(18).full())
    rows = vectors.reshape(18, 18, -1)[:3, :2].reshape(6, -1)
    energy = -np.trace(rho.full() @ (rows * np.log(np.abs(values))) @ rows.conj().T).real
    assert g.entropy(rho) == close(qutip.entropy_vn(rho))
    assert g.relative_entropy(rho, sigma) == pytest.approx(energy - g.entropy(rho), rel=1e-8)


@pytest.mark.parametrize(("N", "r"), [(1e-15, 0), (1e12, 0), (1, 12), (1e-15, 1e-8)])
@pytest.mark.parametrize("p", [1e-15, 0.3])
def test_a_photon_against_extreme_states(p, N, r):
    rho = qutip.Qobj(np.diag([1 - p, p]))
    with mp.workdps(60):
        q, n = mp.mpf(p) / (mp.mpf(p) + (1 - p)), mp.mpf(N)
        entropy = -q * mp.log(q) - (1 - q) * mp.log(1 - q)
        photons = q * mp.cosh(2 * r) + mp.sinh(r) ** 2
        expected = mp.log1p(n) + photons * mp.log1p(1 / n) - entropy
    assert g.entropy(rho) == close(entropy)
    assert g.relative_entropy(rho, c.squeezer(r, 1)(g.thermal(N))) == close(expected)


def test_sigma_has_no_cut_off():
    assert g.relative_entropy(qutip.thermal_dm(40, 1), g.thermal(1)) == close(2.0**-40)


def test_pure_states_are_seen_as_pure():
    for rho in (qutip.coherent(40, 1 + 0.3j), qutip.coherent_dm(40, 1 + 0.3j)):
        assert g.entropy(g.from_qutip(rho)) == 0
        assert g.relative_entropy(rho, g.coherent(1 + 0.3j)) == 0
        assert g.relative_entropy(rho, g.coherent(1.001 + 0.3j)) == np.inf
    assert g.relative_entropy(qutip.fock(3, 1), g.vacuum()) == np.inf
    almost = (1 - 1e-12) * qutip.coherent_dm(40, 1) + 1e-12 * qutip.fock_dm(40, 0)
    assert g.entropy(g.from_qutip(almost)) > 0


def test_from_qutip_keeps_faint_moments():
    p = 1e-15
    rho = qutip.Qobj([[1 - p / 2, p / 2], [p / 2, p / 2]])
    with mp.workdps(60):
        assert g.entropy(g.from_qutip(rho)) == close(mode_entropy(mp.mpf(p) / 2))


def test_lists_are_stacks():
    states, N = [qutip.fock(n + 1, n) for n in (0, 2)], np.array([[1], [2], [3]])
    expected = np.log1p(N) + np.array([0, 2]) * np.log1p(1 / N)
    assert_allclose(g.relative_entropy(states, g.thermal(N[..., None, None])), expected)
    assert_allclose(g.from_qutip(states).cov[:, 0, 0], [1, 5])
    assert_allclose(g.entropy(g.thermal(N).to_qutip(120)), bd.entropy(N[..., None]))


def test_the_error_of_a_solver_is_weighed():
    assert g.entropy(qutip.Qobj(np.diag([0.5, 0.5, -1e-10]))) == close(np.log(2))
    with pytest.warns(bd.AccuracyWarning, match="tolerances of the solver"):
        g.entropy(qutip.Qobj(np.diag([0.5, 0.5 + 1e-5, -1e-5])))


def test_a_large_matrix_is_pure_or_mixed():
    pair = g.two_mode_squeezed(0.3)
    assert g.entropy(pair.to_qutip(15)) == 0
    noisy = c.attenuator(0.8, 0.1)(pair)
    assert g.entropy(noisy.to_qutip(15)) == close(g.entropy(noisy))


@pytest.mark.parametrize(
    ("rho", "message"),
    [
        (2 * qutip.fock(3, 1), "trace is 4"),
        (qutip.Qobj(np.diag([1.001, -0.001])), "positive semidefinite"),
        (qutip.Qobj([[0.5, 0.1], [0, 0.5]]), "Hermitian"),
        (qutip.Qobj([np.nan, 1]), "finite"),
        (qutip.enr_fock([3, 3], 2, [0, 1]), "restricted basis"),
        (qutip.fock([2, 2], [0, 1]), "same number of modes"),
        ([qutip.fock(2), qutip.fock([2, 2], [0, 1])], "one number of modes"),
    ],
)
def test_what_is_no_state_is_refused(rho, message):
    with pytest.raises(ValueError, match=message):
        g.relative_entropy(rho, g.thermal(1))


def test_a_qobj_is_not_advised_to_become_occupations():
    for call in (g.fidelity, g.relative_entropy):
        with pytest.raises(TypeError, match="from_qutip") as error:
            call(CAT, CAT)
        assert "thermal" not in str(error.value)


def test_to_qutip_matches_qutips_gates():
    state = c.squeezer(0.3, 1).then(c.displacement(0.5 - 0.2j))(g.thermal(0.2))
    gate = qutip.displace(70, 0.5 - 0.2j) * qutip.squeeze(70, 0.3 * np.exp(1j))
    expected = (gate * qutip.thermal_dm(70, 0.2) * gate.dag()).full()[:30, :30]
    for own in (state, g.State(state.cov / 2, state.means / 2**0.5, hbar=1)):
        assert_allclose(own.to_qutip(30).full(), expected, atol=1e-14)


def test_from_qutip_undoes_to_qutip():
    state = c.beam_splitter(0.5, 1)(g.tensor(g.squeezed(0.2, 2), g.coherent(0.3j)))
    rho = state.to_qutip([16, 14])
    assert rho.dims == [[16, 14], [16, 14]]
    assert_allclose(g.from_qutip(rho).cov, state.cov, atol=1e-9)
    assert_allclose(g.from_qutip(rho).means, state.means, atol=1e-9)


def test_to_qutip_keeps_faint_and_bright_entries():
    faint = c.attenuator(1e-15)(g.thermal(1)).to_qutip(3)
    assert_allclose(faint.full().diagonal(), [1, 1e-15, 1e-30], rtol=1e-13)
    with mp.workdps(30):
        expected = mp.exp(-784) * mp.mpf(784) ** 784 / mp.factorial(784)
    assert g.coherent(28).to_qutip(950)[784, 784] == close(expected)


def test_to_qutip_says_what_it_loses_and_what_does_not_fit():
    assert g.thermal(1).to_qutip(20).tr() == close(1 - 2**-20)
    with pytest.warns(bd.AccuracyWarning, match="loses 1.9e-06 of the weight"):
        g.thermal(1).to_qutip(19)
    with pytest.raises(ValueError, match="not fit"):
        g.vacuum(4).to_qutip(40)
    with pytest.raises(ValueError, match="cutoff must be at least 1"):
        g.vacuum().to_qutip(0)


def test_plots_share_axes_and_show_the_widths():
    ax = g.tensor(g.vacuum(), g.squeezed(12)).plot(1)
    assert np.abs(ax.lines[0].get_xydata()).max(axis=0) == pytest.approx(np.exp([-12, 12]))
    assert ax.get_xlim()[1] < 1e-4
    assert c.displacement(2)(g.squeezed(12, 1)).plot(ax=ax) is ax
    assert [z.get_text() for z in ax.get_legend().texts] == ["widths 6.14e-06 and 1.63e+05"] * 2
    assert ax.lines[0].get_color() != ax.lines[2].get_color()
    assert g.coherent(1j).plot().collections[0].zmax == pytest.approx(1 / (2 * np.pi))
    pyplot.close("all")
    with pytest.raises(ValueError, match="stack"):
        g.squeezed([[1], [2]]).plot()


def pure_pairs():
    for alpha in (0, 1e-6, 0.5, 2, 0.7 - 1.1j):
        yield qutip.coherent(45, alpha), g.coherent(alpha)
    yield qutip.squeeze(60, 0.2 * np.exp(1j)) * qutip.fock(60), g.squeezed(0.2, 1)
    yield qutip.tensor(qutip.coherent(13, 0.2), qutip.coherent(12, 0.1j)), g.coherent([0.2, 0.1j])


@pytest.mark.parametrize(("ket", "state"), list(pure_pairs()))
def test_round_off_is_no_leak_from_a_pure_state(ket, state):
    U = qutip.rand_unitary(ket.dims[0], seed=1)
    forms = [ket, ket.proj(), U.dag() * (U * ket), U.dag() * (U * ket.proj() * U.dag()) * U]
    assert g.relative_entropy([*forms, state.to_qutip(ket.dims[0])], state).tolist() == [0] * 5


def test_entries_that_qutip_drops_are_no_leak_from_a_pure_mode():
    rho = qutip.tensor(qutip.coherent_dm(16, 0.3), qutip.fock_dm(3, 1))
    assert g.relative_entropy(rho, g.tensor(g.coherent(0.3), g.thermal(1))) == close(np.log(4))


def test_small_terms_are_leaks():
    photons = [qutip.Qobj(np.diag([1, 1e-20, 0])), *map(qutip.Qobj, ([1, 1e-10], [1, 0, 1e-10]))]
    assert np.isinf(g.relative_entropy(photons, g.vacuum())).all()
    truncated = [qutip.coherent(10, 2), qutip.coherent_dm(20, 2)]
    assert np.isinf(g.relative_entropy(truncated, g.coherent(2))).all()


@pytest.mark.parametrize("loss", [0, 1])
def test_a_leak_that_a_solver_explains_warns(loss):
    a, start = qutip.destroy(20), qutip.coherent(20, 1)
    rho = qutip.mesolve(a.dag() * a, start, [0, 1], [a] * loss).states[-1]
    with pytest.warns(bd.AccuracyWarning, match=r"entropy\[1\] = inf may be finite: .* solver"):
        g.relative_entropy(rho, g.coherent([[1], [np.exp(-1j - loss / 2)]]))


def test_an_array_of_eigenstates_is_a_stack():
    kets = qutip.num(3).eigenstates()[1]
    assert g.entropy(kets).tolist() == [0, 0, 0]
    assert_allclose(g.relative_entropy(kets, g.thermal(1)), np.log([2, 4, 8]))
    with pytest.raises(TypeError, match="from_qutip"):
        g.fidelity(kets, g.vacuum())


@pytest.mark.parametrize("reader", [c.attenuator(0.5), c.attenuator(0.5).recovery, g.thermal])
def test_fock_space_read_as_occupations_warns(reader):
    for rho in (qutip.fock_dm(3, 1), 2 * qutip.fock(3, 1), [qutip.thermal_dm(3, 1)]):
        with pytest.warns(bd.AccuracyWarning, match="3 modes, not of levels in Fock space"):
            reader(rho)
    reader(qutip.fock_dm(3, 1).full())
    reader(1.1 * qutip.fock_dm(3, 1))


def test_a_hamiltonian_in_fock_space_warns():
    with pytest.warns(bd.AccuracyWarning, match="H is ω"):
        c.lindblad(1, qutip.num(3), loss=1)


@pytest.mark.parametrize("N", [0, 1])
def test_to_qutip_of_a_bright_state(N):
    p = c.displacement(38)(g.thermal(N)).to_qutip(1950).full().diagonal().real
    assert (p.sum(), p @ np.arange(1950)) == (close(1), close(38**2 + N))


def test_to_qutip_refuses_at_its_limit():
    for call in (lambda: g.vacuum().to_qutip(8193), lambda: c.rotation(1).to_qutip(91)):
        with pytest.raises(ValueError, match="limit is 8,192 rows"):
            call()


def test_a_channel_in_fock_space_matches_the_master_equation():
    a, start = qutip.destroy(30), qutip.Qobj(np.pad(qutip.rand_dm(3, seed=2).full(), (0, 27)))
    H = 0.7 * a.dag() * a + 0.1j * (a.dag() ** 2 - a**2)
    options = {"atol": 1e-13, "rtol": 1e-12}
    later = qutip.mesolve(H, start, [0, 1], [a, 0.1**0.5 * a.dag()], options=options).states[-1]
    shift = qutip.displace(30, 0.2 + 0.1j)
    channel = c.lindblad(1, 0.7, loss=1, gain=0.1, squeezing=0.2j).then(c.displacement(0.2 + 0.1j))
    found, expected = channel.to_qutip(15)(qutip.Qobj(start[:15, :15])), shift * later * shift.dag()
    assert_allclose(found.full(), expected[:15, :15], atol=1e-10)


def test_a_cat_through_a_channel():
    loss = c.attenuator(0.6, N=0.2)
    assert g.relative_entropy(CAT, g.thermal(1)) == close(1.221044022492)
    assert g.relative_entropy(loss.to_qutip(40)(CAT), loss(g.thermal(1))) == close(0.316166710172)


def test_channels_in_fock_space_say_what_they_lose():
    weak, strong = c.attenuator([[0.9], [0.1]]).to_qutip(2)
    assert [N(qutip.fock(2, 1))[1, 1] for N in (weak, strong)] == [close(0.9), close(0.1)]
    with pytest.warns(bd.AccuracyWarning, match=r"loses 0.06.* the vacuum"):
        c.amplifier(2).to_qutip(4)
    for channel in (c.beam_splitter(1), c.attenuator(0.5, 1).complementary(), c.affine(3, 1)):
        with pytest.raises(ValueError, match=r"takes 2 modes|one output mode|not a physical"):
            channel.to_qutip(3)
