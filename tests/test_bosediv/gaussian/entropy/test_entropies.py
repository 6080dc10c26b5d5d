import numpy as np
import pytest

import bosediv as bd
from bosediv import gaussian
from tests import reference
from tests.cases import caught, positive, unitary
from tests.fock import FockState

HBARS = [0.5, 1, 2, 1.054571817e-34]


def passive(U):
    return np.block([[U.real, -U.imag], [U.imag, U.real]])


def symplectic(rng, n, squeezing=1.0):
    r = rng.uniform(0, squeezing, n)
    return passive(unitary(rng, n)) * np.exp(np.append(r, -r)) @ passive(unitary(rng, n))


def state(S, occupations, means=None, hbar=2):
    return gaussian.State(hbar * S * (np.tile(occupations, 2) + 0.5) @ S.T, means, hbar)


def thermal(X, hbar=2):
    return gaussian.State(hbar * passive(X + np.eye(len(X)) / 2), hbar=hbar)


def test_d_be_is_the_umegaki_entropy_of_two_mode_thermal_states(rng):
    rho, sigma = (FockState(n, 16).mix(unitary(rng, 2)) for n in ([0.05, 0.2], [0.25, 0.1]))
    found = bd.relative_entropy(rho.occupation(), sigma.occupation())
    assert found == pytest.approx(rho.relative_entropy(sigma), rel=1e-7)


@pytest.fixture(scope="module", params=["one mode", "pure", "two modes"])
def fock_pair(request):
    if request.param == "two modes":
        rng = np.random.default_rng(1)
        rho = FockState([0, 0.1], 18).squeeze(0.15j).mix(unitary(rng, 2)).displace(0.2 - 0.1j, 1)
        sigma = FockState([0.15, 0.05], 18).squeeze(0.2, 0, 1).mix(unitary(rng, 2)).displace(0.1j)
    else:
        rho = FockState([0.3 * (request.param != "pure")], 90).squeeze(0.3 + 0.2j).displace(0.5j)
        sigma = FockState([0.6], 90).squeeze(-0.25j).displace(0.3 - 0.2j)
    return rho, sigma, rho.relative_entropy(sigma), rho.entropy()


@pytest.mark.parametrize("hbar", HBARS)
def test_against_fock_space(fock_pair, hbar):
    rho, sigma, divergence, entropy = fock_pair
    # The truncation leaves the moments about 1e-9 off.
    (cov, means, _), other = rho.moments(1), gaussian.State(*sigma.moments(3))
    ours = gaussian.State(hbar * cov, np.sqrt(hbar) * means, hbar, tol=1e-8)
    assert gaussian.relative_entropy(ours, other) == pytest.approx(divergence, rel=1e-6)
    assert gaussian.entropy(ours) == pytest.approx(entropy, abs=1e-6)
    np.testing.assert_allclose(gaussian.occupation(ours), rho.occupation(), atol=1e-7)


@pytest.mark.parametrize("hbar", [1, 2, 3.7])
def test_strawberry_fields_states(monkeypatch, hbar):
    sf = gaussian.import_strawberryfields()
    monkeypatch.setattr(sf, "hbar", hbar)

    def prepare(n, alpha):
        program = sf.Program(1)
        with program.context as q:
            sf.ops.Thermal(n) | q[0]
            sf.ops.Sgate(0.4, 1) | q[0]
            sf.ops.Dgate(alpha) | q[0]
        return sf.Engine("gaussian").run(program).state

    rho, sigma = prepare(2, 0.7), prepare(1, 0.7)
    assert gaussian.relative_entropy(rho, sigma) == pytest.approx(reference.scalar_divergence(2, 1))
    assert gaussian.occupation(rho)[0, 0] == pytest.approx(rho.mean_photon(0)[0])
    assert gaussian.entropy(prepare(0, 2)) == 0
    assert gaussian.relative_entropy(prepare(0, 1), prepare(0, 1 + 1e-9)) == np.inf


@pytest.mark.parametrize("phase", np.linspace(0.1, 3, 8))
def test_squeezing_undone_in_strawberry_fields_is_the_vacuum(phase):
    sf = gaussian.import_strawberryfields()
    program = sf.Program(1)
    with program.context as q:
        sf.ops.Sgate(2, phase) | q[0]
        sf.ops.Sgate(-2, phase) | q[0]
    undone = sf.Engine("gaussian").run(program).state
    # What is left can look just like 3e-14 thermal photons, which would give ∞, so it may warn.
    assert caught(gaussian.relative_entropy, undone, gaussian.State(np.eye(2)))[0] == 0


@pytest.mark.parametrize("distance", [1, 1e-6, 1e-12])
def test_nearly_equal_states_keep_their_digits(rng, distance):
    Y = positive(rng, 3)
    rho, sigma = thermal(Y + distance * positive(rng, 3)), thermal(Y)
    X, Y = (z.cov[:3, :3] / 2 + 0.5j * z.cov[3:, :3] - np.eye(3) / 2 for z in (rho, sigma))
    expected = reference.divergence(X, Y)
    assert gaussian.relative_entropy(rho, sigma) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("hbar", HBARS)
def test_a_hundred_modes_half_of_them_pure(rng, hbar):
    S, means = symplectic(rng, 100, 1.5), rng.normal(size=200) * np.sqrt(hbar)
    x, y = (np.append(np.zeros(50), 10 ** rng.uniform(-4, 0.5, 50)) for _ in range(2))
    rho, sigma = state(S, x, means, hbar), state(S, y, means, hbar)
    assert gaussian.entropy(rho) == pytest.approx(bd.entropy(x), rel=1e-11)
    assert gaussian.relative_entropy(rho, rho) == 0
    assert gaussian.relative_entropy(rho, sigma) == pytest.approx(
        bd.relative_entropy(x, y), rel=1e-9
    )

    def moved(mode):
        return state(S, x, means + 1e-3 * np.sqrt(2 * hbar) * S[:, mode], hbar)

    assert gaussian.relative_entropy(moved(99), rho) == pytest.approx(1e-6 * np.log1p(1 / x[99]))
    assert gaussian.relative_entropy(moved(0), rho) == np.inf
    assert gaussian.relative_entropy(state(S, x + 1e-7, means, hbar), sigma) == np.inf
    assert gaussian.relative_entropy(state(symplectic(rng, 100), x, means, hbar), sigma) == np.inf


@pytest.mark.parametrize("n", [1, 2, 5])
def test_states_equal_but_for_round_off(rng, n):
    for _ in range(30):
        S, x = symplectic(rng, n, 2), rng.uniform(0, 30, n) * rng.integers(0, 2, n)
        turned = S @ passive(np.diag(np.exp(1j * rng.uniform(0, 6, n))))
        assert 0 <= gaussian.relative_entropy(state(S, x), state(turned, x)) < 1e-18


def test_occupations_of_a_partly_empty_state_can_be_compared(rng):
    S = passive(unitary(rng, 3))
    X, Y = (gaussian.occupation(state(S, [n, 0, 0])) for n in (2e-6, 1e-6))
    # The vacuum's round-off tilts the two supports by 1e-10, which D_BE cannot know to be noise.
    with pytest.warns(bd.AccuracyWarning, match="treated as lying inside"):
        assert bd.relative_entropy(X, Y) == pytest.approx(bd.relative_entropy(2e-6, 1e-6), rel=1e-8)
    assert not gaussian.occupation(state(S, [0, 0, 0])).any()


def test_unresolvable_purity_warns():
    with pytest.warns(bd.AccuracyWarning, match="taken as pure"):
        gaussian.State(gaussian.squeezed(6, 1).cov)
    assert gaussian.entropy(gaussian.State(np.diag([1e6, 1e-6]))) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.diag([2, 0.32]),), r"smallest symplectic eigenvalue is 0\.(8|79999)"),
        ((np.eye(2) * (1 - 1e-9),), "smallest symplectic eigenvalue is 0.99999999"),
        ((-np.eye(2),), "not positive definite"),
        ((np.eye(3),), "2n × 2n"),
        (([[2, 1j], [-1j, 2]],), "cov must be real"),
        ((np.eye(2), [0]), r"means must have shape \(2,\)"),
        ((np.eye(2), None, 0), "hbar must be greater than 0"),
    ],
)
def test_bad_states(arguments, message):
    with pytest.raises(ValueError, match=message):
        gaussian.State(*arguments)


def test_a_tolerance_hides_no_photons_in_a_pure_mode():
    rho = gaussian.State(np.diag([3, 1.02] * 2))
    sigma = gaussian.State(np.diag([1.0025, 1] * 2), tol=1e-3)
    assert gaussian.relative_entropy(rho, sigma) == np.inf
