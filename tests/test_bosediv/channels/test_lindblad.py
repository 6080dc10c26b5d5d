import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_lyapunov

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.reference import to_array

from . import open_systems as exact

H = np.array([[1, 0.3 + 0.1j], [0.3 - 0.1j, 1.25]])
LOSS, GAIN = np.array([[0.5, 0.1j], [-0.1j, 0.3]]), np.array([[0.05, 0.01], [0.01, 0.02]])
PUMP = np.array([[0.05, 0.03j], [0.03j, -0.02]])
CASES = {
    "ordinary": (2, H, LOSS, GAIN, PUMP),
    "shortest": (1e-15, H, LOSS, GAIN, PUMP),
    "long": (300, H, LOSS, GAIN, 0),
    "steady": (np.inf, H, LOSS, GAIN, PUMP),
    "faint": (3, H, LOSS, GAIN * 1e-15, 0),
    "bright": (3, H, [1e12 + 1, 0.5], [1e12, 0], 0),
    "stiff": (1e6, np.diag([0, 1e-6]), [1e6, 1e-6], [1e5, 1e-7], 0),
    "high finesse": (1e9, H, LOSS * 1e-9, GAIN * 1e-9, 0),
    "squeezed to r = 12": (12, H * 1e-3, [1e-6, 1e-3], 0, [np.exp(1j), 0]),
    "near threshold": (np.inf, np.zeros((2, 2)), [2, 1], 0, [1 - 1e-9, 0.1]),
    "exceptional point": (5, np.array([[0, 0.25], [0.25, 0]]), [1.5, 0.5], 0, 0),
}


def built(t, H, loss, gain, squeezing, drive=0):
    return c.lindblad(t, H, loss=loss, gain=gain, squeezing=squeezing, drive=drive)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_matrices_and_divergences_match_mpmath(case):
    channel, X, Y = built(*case), np.diag([1e-15, 0]), np.diag([3e-15, 2e-15])
    with mp.workdps(150):
        K, N = exact.lindblad(*case)
        exact.assert_rows(channel.matrices().K, K)
        exact.assert_rows(channel.matrices().N, N)
        rho, sigma = (reference.thermal(z).through(K, N) for z in (X, Y))
        expected = float(reference.relative_entropy(rho, sigma)) if mp.norm(K) else 0
        entropy, excess = float(rho.entropy()), to_array(rho.given - mp.eye(4)) / 2
    first, second = channel(g.thermal(X)), channel(g.thermal(Y))
    assert g.relative_entropy(first, second) == pytest.approx(expected, rel=1e-10, abs=0)
    assert g.entropy(first) == pytest.approx(entropy, rel=1e-10, abs=0)
    if not np.any(case[-1]):
        occupations = excess[:2, :2] + 1j * excess[2:, :2]
        scales = np.sqrt(np.outer(*[occupations.diagonal().real] * 2))
        assert (np.abs(channel(X) - occupations) <= 1e-10 * scales).all()


def dissipator(left, right):
    return qutip.sprepost(left, right) - (qutip.spre(right * left) + qutip.spost(right * left)) / 2


def test_matches_the_master_equation():
    a = [qutip.destroy(9) & qutip.qeye(9), qutip.qeye(9) & qutip.destroy(9)]
    pairs = [(j, k) for j in (0, 1) for k in (0, 1)]
    pump = sum(PUMP[j, k] * a[j].dag() * a[k].dag() for j, k in pairs) / 2
    drive = [0.1 - 0.05j, 0.08j]
    pump += drive[0] * a[0].dag() + drive[1] * a[1].dag()
    generator = qutip.liouvillian(
        sum(H[j, k] * a[j].dag() * a[k] for j, k in pairs) + pump + pump.dag()
    )
    for j, k in pairs:
        generator += LOSS[j, k] * dissipator(a[k], a[j].dag())
        generator += GAIN[j, k] * dissipator(a[j].dag(), a[k])
    times, start = [0, 0.5, 1.5], qutip.coherent(9, 0.3j) & qutip.coherent(9, 0.2)
    solved = qutip.mesolve(generator, start, times, options={"atol": 1e-12, "rtol": 1e-10}).states
    found = g.from_qutip(solved)
    states = built(times, H, LOSS, GAIN, PUMP, drive)(g.coherent([0.3j, 0.2]))
    assert_allclose(found.cov, states.cov, atol=1e-7)
    assert_allclose(found.means, states.means, atol=1e-7)


def test_the_fall_of_the_divergence_is_the_entropy_produced():
    """In one bath of temperature T, that is ΔS − ΔE/T."""
    energy, N, X = 1.5, 0.4, np.array([[2, 0.5j], [-0.5j, 1]])
    channel = c.lindblad([0, 0.5, 2, np.inf], energy, loss=[N + 1] * 2, gain=N)
    outputs = channel(X)
    photons = np.trace(outputs - X, axis1=1, axis2=2).real
    produced = bd.entropy(outputs) - bd.entropy(X) - photons * np.log1p(1 / N)
    divergence = bd.relative_entropy(outputs[:-1], outputs[-1])
    assert_allclose(divergence[0] - np.append(divergence, 0), produced, atol=1e-13)


def test_a_closed_system_stays_pure_at_any_squeezing():
    state = c.lindblad(12, 0, squeezing=1j)(g.vacuum())
    assert g.entropy(state) == 0
    assert g.relative_entropy(state, c.attenuator(0.5)(state)) == pytest.approx(
        g.relative_entropy(g.squeezed(12), c.attenuator(0.5)(g.squeezed(12))), rel=1e-10
    )


def test_a_dark_mode_of_a_rounded_rate_never_decays():
    bright = np.array([0.6, 0.8j]) * np.exp(0.3j)
    output = c.lindblad(1e20, 0, loss=np.outer(bright, bright.conj()))(np.eye(2))
    assert_allclose(output, np.eye(2) - np.outer(bright, bright.conj()), atol=1e-14)


def test_a_stack_of_drives_settles_as_qutip_says():
    a, drives = qutip.destroy(30), np.array([0, 0.3, 0.2 - 0.4j])
    pumps = [0.1j * a.dag() ** 2 / 2 + drive * a.dag() for drive in drives]
    jumps = [1.1**0.5 * a, 0.1**0.5 * a.dag()]
    found = g.from_qutip([qutip.steadystate(0.7 * a.dag() * a + V + V.dag(), jumps) for V in pumps])
    states = built(np.inf, 0.7, 1.1, 0.1, 0.1j, drives[:, None])(g.squeezed(1))
    assert_allclose(states.means, found.means, atol=1e-10)
    assert_allclose(states.cov, found.cov, atol=1e-10)


@pytest.mark.parametrize("t", [1e-12, 2, np.inf])
@pytest.mark.parametrize("drive", [1e-40, 1e6j])
def test_two_close_drives_are_told_apart(t, drive):
    """The outputs are coherent, so −ln F = |α − β|², of which doubles keep three digits."""
    other, rate = drive * (1 + 1e-13), 0.5 + 3j
    gap = (other - drive) / rate * (1 if t == np.inf else np.expm1(-rate * t))
    rho, sigma = (c.lindblad(t, 3, loss=1, drive=own)(g.vacuum()) for own in (drive, other))
    assert g.renyi_divergence(rho, sigma, 0.5) == pytest.approx(abs(gap) ** 2, rel=1e-10, abs=0)
    with pytest.raises(ValueError, match="displaces"):
        c.lindblad(t, 3, loss=1, drive=drive)(1)


@pytest.mark.parametrize("rate", [1e4, 600, 1e-3])
def test_a_narrow_cavity_settles_in_the_laboratory_frame(rate):
    carrier, rates = 1.2e15, {"loss": 1.1 * rate, "gain": 0.1 * rate}
    assert c.lindblad(np.inf, carrier, **rates)(5) == pytest.approx(0.1, rel=1e-10)
    state = c.lindblad(np.inf, carrier, drive=1e15, **rates)(g.vacuum())
    alpha = -1e15j / (rate / 2 + 1j * carrier)
    assert_allclose(state.means, [2 * alpha.real, 2 * alpha.imag], rtol=1e-10, atol=1e-20)
    assert_allclose(state.cov, 1.2 * np.eye(2), atol=1e-10)


def test_many_narrow_cavities_settle_in_doubles(doubles_only):
    n, gain = 30, np.diag(np.linspace(0, 100, 30))
    hops = 256 * (np.eye(n, k=1) + np.eye(n, k=-1))
    found = c.lindblad(np.inf, hops + 2.0**50 * np.eye(n), loss=600, gain=gain).B
    expected = solve_continuous_lyapunov(-1j * hops - (600 * np.eye(n) - gain) / 2, -gain + 0j)
    assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "a mode is undamped"),
        ({"loss": 1, "gain": 1}, "a mode is undamped"),
        ({"H": 1e15, "loss": np.outer([0.6, 0.8], [0.6, 0.8]), "drive": 1}, "a mode is undamped"),
        ({"H": 0, "loss": 1, "squeezing": 0.5}, "a mode is undamped"),
        ({"H": 1e15, "loss": 1, "gain": 1.001, "drive": 1}, "a mode grows"),
        ({"loss": 1, "squeezing": [[[0.1]], [[1.1]], [[1.2]]]}, r"member \[2\].* a mode grows"),
    ],
)
def test_the_lack_of_a_steady_state_is_explained(options, cause):
    with pytest.raises(ValueError, match=cause):
        c.lindblad(np.inf, **{"H": 1} | options)


@pytest.mark.parametrize("t", [0.7, np.inf])
def test_uncoupled_modes_evolve_as_they_do_alone(t):
    H_all, loss, gain, pump = (
        np.diag([0, value, 0, 2 * value]) + 0j for value in (3, 1, 0.1, 0.2j)
    )
    for whole, pair in zip((H_all, loss, gain, pump), (H, LOSS, GAIN, PUMP), strict=True):
        whole[::2, ::2] = pair
    state = built(t, H_all, loss, gain, pump, [1, 2, 3j, 4])(g.vacuum(4))
    for modes, alone in (
        ([0, 2], built(t, H, LOSS, GAIN, PUMP, [1, 3j])),
        ([3], built(t, 6, 2, 0.2, 0.4j, 4)),
    ):
        expected = alone(g.vacuum(len(modes)))
        assert_allclose(state.reduced(modes).cov, expected.cov, atol=1e-12)
        assert_allclose(state.reduced(modes).means, expected.means, atol=1e-12)


@pytest.mark.parametrize("t", [0.5, 8])
def test_every_site_of_a_long_chain_keeps_its_digits(doubles_only, t):
    """From the end of a half-infinite chain, the amplitude at site j is j·J_j(2t)/t."""
    n = 70
    hops, start = np.eye(n, k=1) + np.eye(n, k=-1), np.eye(n)[0]
    expected = [float(j * mp.besselj(j, 2 * t) / t) ** 2 for j in range(1, n - 9)]
    assert_allclose(c.lindblad(t, hops)(start).diagonal()[:-10], expected, rtol=1e-10)


@pytest.mark.parametrize(("members", "modes"), [(1, 1000), (1811, 60), (68719, 1)])
def test_the_limit_of_size_comes_before_the_work(members, modes):
    with pytest.raises(ValueError, match="at least 0"):  # the size has passed
        c.lindblad(-np.ones(members), np.ones(modes))
    for count, n in ((members + 1, modes), (members, modes + 1), (10**10, modes)):
        with pytest.raises(ValueError, match="the limit is"):
            c.lindblad(np.broadcast_to(1.0, count), np.ones(n))


def test_stacks_broadcast_and_ordinary_ones_stay_in_doubles(doubles_only):
    times, losses = np.array([0.5, 1, 4]), np.array([LOSS, 2 * LOSS])
    channel, state = c.lindblad(times[:, None], H, loss=losses, gain=LOSS / 4), g.squeezed([0.3, 0])
    found = g.relative_entropy(channel(state), g.thermal([1, 2]))
    one = c.lindblad(4, H, loss=2 * LOSS, gain=LOSS / 4)
    assert found[2, 1] == pytest.approx(g.relative_entropy(one(state), g.thermal([1, 2])), 1e-13)
    assert_allclose(channel([1, 2])[2, 1], one.A @ np.diag([1, 2]) @ one.A.conj().T + one.B)
    assert_allclose(channel.B[2, 1], one.B)


def test_the_far_end_of_a_chain_keeps_its_digits_in_doubles(doubles_only):
    """To leading order in t, the amplitude there is tⁿ/n!."""
    n, t = 11, 1e-7
    hops = np.eye(n + 1, k=1) + np.eye(n + 1, k=-1)
    far = c.lindblad(t, hops, loss=np.eye(n + 1)[0], gain=np.eye(n + 1)[0])(np.zeros(n + 1))[n, n]
    assert far == pytest.approx(t ** (2 * n + 1) / (2 * n + 1) / math.factorial(n) ** 2, 1e-10, 0)


def test_without_multiprecision_there_is_a_warning_or_an_error(doubles_only):
    with pytest.raises(ValueError, match="too many to work it out"):
        c.lindblad(1e20, 1)(g.vacuum())
    with pytest.warns(bd.AccuracyWarning, match="relative entropy"):
        g.relative_entropy(c.lindblad(1e11, 1)(g.coherent(1)), c.displacement(1)(g.thermal(1)))
    with pytest.warns(bd.AccuracyWarning, match="passes on"):
        c.lindblad(1e11, [[0, 1], [1, 0]])([1, 0])
    with pytest.warns(bd.AccuracyWarning, match="occupations that the channel adds"):
        c.attenuator(1 - 1e-12).recovery(1)(0)


def test_it_is_simulated_and_pickled_like_any_channel():
    channel = pickle.loads(pickle.dumps(built(*CASES["ordinary"])))
    result = bd.check_monotonicity(g.coherent([1, 1j]), g.thermal([1, 2]), channel)
    assert result.holds
    assert result.simulation_error < 1e-12


@pytest.mark.parametrize(
    ("t", "options", "message"),
    [
        (1, {"loss": [[1, 2], [2, 1]]}, "loss is not positive semidefinite"),
        (1, {"gain": -1e-3}, "gain is not positive semidefinite"),
        (1, {"H": [[0, 1], [0, 0]]}, "H is not Hermitian"),
        (1, {"squeezing": [[0, 1j], [-1j, 0]]}, "squeezing must be symmetric"),
        (1, {"loss": [1, 2, 3]}, "H has 2, loss has 3"),
        (1, {"drive": [1, 2, 3]}, "H has 2, drive has 3"),
        (1, {"drive": [0, np.nan]}, r"drive\[1\] must be finite"),
        ([1, -1], {}, r"t\[1\] must be real and at least 0"),
        (np.nan, {}, "t must be real"),
        ([], {}, "empty"),
        (1e4, {"gain": 1}, "overflow"),
    ],
)
def test_bad_input_is_refused(t, options, message):
    with pytest.raises(ValueError, match=message):
        c.lindblad(t, **{"H": H} | options)(g.vacuum(2))
