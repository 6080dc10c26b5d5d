"""The Holevo bound, against closed forms and the program in quadratures solved by Clarabel."""

import itertools

import numpy as np
import pytest
from scipy import linalg

import bosediv as bd
import sdp
from bosediv import channels as c
from bosediv import gaussian as g
from sdp._estimation import program
from tests.cases import close, symmetrise
from tests.test_bosediv.gaussian.pairs import covariance, symplectic


def bound(family, theta, kind, weights=None):
    """Return the SLD or the RLD bound."""
    root = np.eye(len(theta)) if weights is None else linalg.sqrtm(weights)
    inverse = root @ np.linalg.inv(g.fisher_information(family, theta, kind=kind)) @ root
    return np.trace(inverse).real + np.linalg.norm(inverse.imag, "nuc")


def displaced(state):
    return lambda theta: c.displacement(theta[0] + 1j * theta[1]).on([0])(state)


def phase_and_loss(theta):
    probe = c.displacement(1)(g.squeezed(0.4))
    return c.rotation(theta[0]).then(c.attenuator(theta[1], N=0.1))(probe)


@pytest.mark.parametrize("N", [0, 1e-12, 0.7, 1e12])
def test_both_quadratures_of_a_displacement(N):
    family, theta = displaced(g.thermal(N)), [0.3, 0]
    assert sdp.holevo_bound(family, theta) == close(N + 1, 1e-7)
    assert bound(family, theta, "sld") == close(N + 0.5, 1e-7)
    if N > 0.1:  # the inverse of a nearly singular matrix would lose the digits
        assert bound(family, theta, "rld") == close(N + 1, 1e-7)


def test_a_displacement_with_an_idler():
    state = c.two_mode_squeezer(0.5)(g.thermal([0.1, 0.1]))
    assert sdp.holevo_bound(displaced(state), [0, 0]) == close(1.2 / np.e, 1e-7)


@pytest.mark.parametrize("r", [0.5, 3, 9])
def test_a_displacement_with_a_pure_idler(r):
    found = sdp.holevo_bound(displaced(g.two_mode_squeezed(r)), [0, 0])
    assert found == close(np.exp(-2 * r), 1e-7)


def test_phase_and_loss():
    theta = [0.1, 0.7]
    assert bound(phase_and_loss, theta, "sld") == close(0.8171984, 1e-7)
    assert bound(phase_and_loss, theta, "rld") == close(0.9605688, 1e-7)
    assert sdp.holevo_bound(phase_and_loss, theta) == close(1.2593956, 1e-7)


@pytest.mark.parametrize("alpha", [1e-10, 1e10])
def test_faint_and_bright_coherent_light(alpha):
    """Heterodyne detection is best here, where the two tangents are conjugate."""

    def family(theta):
        return c.rotation(theta[0]).then(c.attenuator(theta[1]))(g.coherent(alpha))

    assert sdp.holevo_bound(family, [0.1, 0.5]) == close(2 / alpha**2, 1e-7)


@pytest.mark.parametrize("units", [(1e-30, 1e30), (1e20, 1), (1e-4, 1e3)])
def test_units_do_not_matter(units):
    def family(theta):
        return phase_and_loss(theta / units + [0.1, 0.7])

    found = sdp.holevo_bound(family, [0, 0], weights=1 / np.square(units))
    assert found == close(1.2593956, 1e-7)
    # Without weights, the parameter with the larger numbers is nearly all that counts.
    assert sdp.holevo_bound(family, [0, 0]) == close(
        np.diag(np.linalg.inv(g.fisher_information(phase_and_loss, [0.1, 0.7]))) @ np.square(units),
        1e-6,
    )


def linear_family(rng, occupations, count):
    """Return it, with the matrices S and D of the program in quadratures."""
    n = len(occupations)
    V = covariance(symplectic(rng, n), occupations)
    steps = symmetrise(rng.normal(size=(count, 2 * n, 2 * n)))
    shifts, G = rng.normal(size=(count, 2 * n)), V + 1j * np.kron([[0, 1], [-1, 0]], np.eye(n))
    pairs = list(itertools.combinations_with_replacement(range(2 * n), 2))
    second = [[G[a, i] * G[b, j] + G[a, j] * G[b, i] for i, j in pairs] for a, b in pairs]
    D = np.vstack([shifts.T, [steps[:, a, b] for a, b in pairs]])

    def family(theta):
        return g.State(V + np.tensordot(theta, steps, 1), theta @ shifts)

    return family, linalg.block_diag(G, second), D


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # Clarabel's own tolerance is 1e-8
@pytest.mark.parametrize("count", [2, 3])
def test_against_the_program_in_quadratures(rng, count):
    cp = pytest.importorskip("cvxpy")
    family, S, D = linear_family(rng, [0.05, 0.8], count)
    root, theta = rng.normal(size=(count, count)), np.zeros(count)
    assert g.fisher_information(family, theta, kind="rld") == close(D.T @ linalg.solve(S, D), 1e-7)
    W = root @ root.T / bound(family, theta, "sld", root @ root.T)
    U, X = cp.Variable((count, count), symmetric=True), cp.Variable(D.shape)
    RX = linalg.cholesky(S) @ X
    constraints = [cp.bmat([[U, RX.H], [RX, np.eye(len(S))]]) >> 0, X.T @ D == np.eye(count)]
    expected = cp.Problem(cp.Minimize(cp.trace(W @ U)), constraints).solve("CLARABEL")
    assert sdp.holevo_bound(family, theta, weights=W) == close(expected, 1e-6)


@pytest.mark.parametrize(("modes", "count"), [(1, 2), (1, 5), (3, 4), (8, 2)])
def test_between_the_other_bounds(rng, modes, count):
    family, theta = linear_family(rng, rng.uniform(0.02, 1, modes), count)[0], np.zeros(count)
    sld, rld = (bound(family, theta, kind) for kind in ("sld", "rld"))
    assert max(sld, rld) * (1 - 1e-7) <= sdp.holevo_bound(family, theta) <= 2 * sld


def test_the_limit_on_the_number_of_parameters():
    def family(theta):
        return c.displacement(theta[::2] + 1j * theta[1::2])(g.thermal(np.ones(len(theta) // 2)))

    assert sdp.holevo_bound(family, np.zeros(12)) == close(12, 1e-7)
    with pytest.raises(ValueError, match="51 parameters, but the limit is 50"):
        sdp.holevo_bound(pytest.fail, np.zeros(51))


def test_one_parameter_reaches_the_sld_bound():
    assert sdp.holevo_bound(g.squeezed, 0.3, weights=3) == close(1.5, 1e-7)


def test_parameters_that_cannot_be_told_apart():
    def family(theta):
        return phase_and_loss([theta[0] + 1e20 * theta[1], theta[2]])

    theta = [0.1, 0, 0.7]
    assert sdp.holevo_bound(family, theta) == np.inf
    assert sdp.holevo_bound(family, theta, weights=[0, 1, 1]) == np.inf
    assert sdp.holevo_bound(lambda z: g.coherent(z[0]), [1, 1]) == np.inf
    assert sdp.holevo_bound(lambda z: g.vacuum(), [1, 1]) == np.inf
    # The weights may ask only for what does move the state.
    total = np.outer([1, 1e20, 0], [1, 1e20, 0]) + np.diag([0, 0, 1])
    assert sdp.holevo_bound(family, theta, weights=total) == close(1.2593956, 1e-7)
    assert sdp.holevo_bound(lambda z: g.coherent(z[0]), [1, 1], weights=[1, 0]) == close(0.25, 1e-7)
    assert sdp.holevo_bound(family, theta, weights=[0, 0, 0]) == 0


def test_parameters_that_can_hardly_be_told_apart():
    def family(gap):
        return lambda z: g.coherent([z[0] + z[1], gap * z[1]])

    assert sdp.holevo_bound(family(1e-5), [0, 0]) == close(0.25 + 0.5e10, 1e-6)
    with pytest.warns(bd.AccuracyWarning, match="hardly be told apart"):
        assert sdp.holevo_bound(family(1e-11), [0, 0]) == close(0.5e22, 1e-2)
    assert sdp.holevo_bound(family(1e-15), [0, 0]) == np.inf  # under the derivatives' error


def test_a_rough_parameter_warns_and_makes_no_other_dependent():
    with pytest.warns(bd.AccuracyWarning) as caught:
        found = sdp.holevo_bound(lambda z: g.coherent([z[0], np.sin(z[1]).round(2)]), [0, 0])
    assert "not smooth in theta[1]" in str(caught[0].message)
    assert found < np.inf


def test_infinite_information_leaves_the_other_parameters():
    with pytest.warns(bd.AccuracyWarning, match="rank of the state changes"):
        found = sdp.holevo_bound(lambda z: c.displacement(z[1])(g.thermal(z[0])), [0, 0])
    assert found == close(0.25, 1e-7)


def test_a_solver_that_stops_short_is_noticed(monkeypatch):
    monkeypatch.setattr(program, "_SOLVER_TOLERANCE", 1e-2)
    with pytest.warns(bd.AccuracyWarning, match="Holevo bound may be off"):
        sdp.holevo_bound(phase_and_loss, [0.1, 0.7])


def test_a_bound_beyond_the_range_of_doubles_warns():
    with pytest.warns(bd.AccuracyWarning, match="range of double"):
        sdp.holevo_bound(lambda t: g.coherent(1e-100 * t), 0, weights=1e200)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.eye(3), "weights must have shape"),
        ([1, -1], "positive semidefinite"),
        ([[0, 1e-20], [1e-20, 1]], "positive semidefinite"),
        ([[1, 0.5], [0, 1]], "Hermitian"),
        ([1, np.nan], "finite"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        sdp.holevo_bound(phase_and_loss, [0.1, 0.7], weights=weights)
