"""Homodyne and heterodyne outcomes, against the textbook formulas in mpmath and quadrature."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests.cases import close
from tests.test_bosediv.gaussian import circuits

both = pytest.mark.parametrize("measurement", ["homodyne", "heterodyne"])


def law(state, measurement):
    V, means = state.cov, state.means
    n = V.rows // 2
    return (V[:n, :n], means[:n, 0]) if measurement == "homodyne" else (V + mp.eye(2 * n), means)


def textbook(first, second, alpha):
    """Return the Rényi divergence, or the variance if `alpha` is None."""
    (A, a), (B, b) = first, second
    d, logarithm = a - b, mp.log(mp.det(A) / mp.det(B))
    if alpha is None:
        E = B**-1 * (A - B)
        return sum((E * E)[i, i] for i in range(A.rows)) / 2 + (d.T * B**-1 * A * B**-1 * d)[0]
    if alpha == 1:
        trace = sum((B**-1 * A)[i, i] - 1 for i in range(A.rows))
        return (trace - logarithm + (d.T * B**-1 * d)[0]) / 2
    alpha = mp.mpf(alpha)
    mixed = alpha * B + (1 - alpha) * A
    if min(mp.eigsy(mixed, eigvals_only=True)) <= 0:
        return mp.inf
    spread = mp.log(mp.det(mixed) / mp.det(B)) / (1 - alpha) - logarithm
    return (spread + alpha * (d.T * mixed**-1 * d)[0]) / 2


def check_circuits(rng, measurement, decades, squeezing, distance):
    modes = int(rng.integers(1, 4))
    one = circuits.draw(rng, modes, 8, decades=decades, squeezing=squeezing)
    other = circuits.nudged(rng, one, distance)
    pair, options = (circuits.built(one), circuits.built(other)), {"measurement": measurement}
    orders, best = [1e-9, 0.3, 1 - 1e-12, 1, 1 + 1e-12, 2, 50], g.chernoff(*pair, **options)
    with mp.workdps(250):
        laws = [law(circuits.exact(z), measurement) for z in (one, other)]

        def expected(alpha):
            return float(mp.chop(textbook(*laws, alpha), 1e-150))

        found = g.renyi_divergence(*pair, orders, **options)
        assert found == close([expected(alpha) for alpha in orders], 1e-10)
        assert g.relative_entropy_variance(*pair, **options) == close(expected(None), 1e-10)
        assert best.exponent == close((1 - best.s) * expected(best.s), 1e-10)
        for s in (best.s * 0.99, best.s * 0.99 + 0.01):
            assert (1 - s) * expected(s) <= best.exponent


@both
@pytest.mark.parametrize(("decades", "squeezing"), [(0, 1), (12, 1), (0, 9)])
@pytest.mark.parametrize("distance", [1e-2, 1e-13])
def test_random_circuits_against_mpmath(rng, measurement, decades, squeezing, distance):
    check_circuits(rng, measurement, decades, squeezing, distance)


def test_against_quadrature_of_the_outcomes():
    rho, sigma = c.displacement(0.4)(g.squeezed(0.3)), g.thermal(0.6)
    p, q = (z.outcomes("homodyne").logpdf for z in (rho, sigma))
    options = {"measurement": "homodyne"}

    def integral(function):
        return integrate.quad(function, -30, 30, epsabs=0, epsrel=1e-11)[0]

    mean = integral(lambda x: np.exp(p(x)) * (p(x) - q(x)))
    overlap = integral(lambda x: np.exp((p(x) + q(x)) / 2))
    grid = np.linspace(-5, 5, 100001)
    assert g.relative_entropy(rho, sigma, **options) == close(mean, 1e-9)
    assert g.fidelity(rho, sigma, **options) == close(overlap**2, 1e-9)
    assert g.renyi_divergence(rho, sigma, np.inf, **options) == close(max(p(grid) - q(grid)), 1e-7)
    assert g.renyi_divergence(rho, sigma, 0, kind="petz", **options) == 0


def test_published_heterodyne_divergence():
    X, Y = np.array([[2, 1j], [-1j, 1]]), np.diag([1, 0.5])
    found = g.relative_entropy(g.thermal(X), g.thermal(Y), measurement="heterodyne")
    assert found == close(0.322507709567, 1e-11)
    assert bd.relative_entropy(X, Y) == close(0.635946509781, 1e-11)


@pytest.mark.parametrize("x", [1e-12, 1e-100])
def test_faint_states_keep_their_digits(x):
    found = g.relative_entropy(g.thermal(x), g.thermal(3 * x), measurement="heterodyne")
    assert found == close(2 * x * x, 1e-10)


def test_a_mode_of_a_given_covariance_is_not_emptied():
    faint = g.State(np.eye(2) * (1 + 2.0**-50))
    assert g.relative_entropy(faint, g.vacuum(), measurement="homodyne") == close(2.0**-102, 1e-10)


@both
def test_ordinary_states_need_no_multiprecision(rng, measurement, doubles_only):
    rho, sigma = (circuits.built(circuits.draw(rng, 3, 12, squeezing=0.4)) for _ in range(2))
    for function in (g.relative_entropy, g.fidelity, g.chernoff, g.relative_entropy_variance):
        function(rho, sigma, measurement=measurement)
    assert g.relative_entropy(rho, rho, measurement=measurement) == 0


@both
def test_without_multiprecision_lost_digits_warn(measurement, doubles_only):
    with pytest.warns(bd.AccuracyWarning, match="loses its digits"):
        g.relative_entropy(g.thermal(1e-12), g.thermal(3e-12), measurement=measurement)


@both
def test_stacks_and_orders_broadcast(measurement):
    sizes, orders = np.array([1e-9, 0.5, 8]), np.array([0.5, 1, 1.5, np.inf])
    rho, sigma = g.squeezed(sizes[:, None]), g.thermal(1e-9)
    found = g.renyi_divergence(rho, sigma, orders[:, None], measurement=measurement)
    best = g.chernoff(rho, sigma, measurement=measurement)
    for i, size in enumerate(sizes):
        pair = g.squeezed(size), sigma
        singles = [g.renyi_divergence(*pair, z, measurement=measurement) for z in orders]
        assert found[:, i] == close(singles, 1e-10)
        assert best.exponent[i] == close(g.chernoff(*pair, measurement=measurement).exponent, 1e-10)


def test_where_high_orders_diverge():
    def renyi(rho, sigma, alpha):
        return g.renyi_divergence(rho, sigma, alpha, measurement="homodyne")

    assert renyi(g.thermal(0.5), g.vacuum(), 2) == np.inf  # twice the variance
    assert renyi(g.thermal(0.5 - 2.0**-50), g.vacuum(), 2) == close(24 * np.log(2), 1e-10)
    assert renyi(g.coherent(1e-30), g.vacuum(), np.inf) == np.inf
    assert renyi(g.thermal(1e-40), g.vacuum(), np.inf) == np.inf
    mixed = [c.beam_splitter(0.3)(g.thermal([1, y])) for y in (1, 4)]
    assert renyi(*mixed, np.inf) == close(np.log(3) / 2, 1e-10)


@both
def test_units_of_hbar(measurement):
    rho, sigma = c.displacement(1 + 1j)(g.squeezed(0.5)), g.thermal(0.3)
    other = g.State(rho.cov * 0.35, rho.means * 0.35**0.5, hbar=0.7)
    for pair, same in ((other, sigma), (rho, sigma)), ((sigma, other), (sigma, rho)):
        expected = g.relative_entropy(*same, measurement=measurement)
        assert g.relative_entropy(*pair, measurement=measurement) == close(expected, 1e-12)
    law, rows = other.outcomes(measurement), 1 + (measurement == "heterodyne")
    assert law.mean == close(other.means[:rows], 1e-14)
    assert law.cov == pytest.approx((other.cov + 0.35 * (rows - 1) * np.eye(2))[:rows, :rows])


def test_outcomes_keep_a_direction_that_the_covariance_loses():
    law = g.two_mode_squeezed(12).outcomes("homodyne")  # of determinant 1
    assert law.logpdf([0, 0]) == close(-np.log(2 * np.pi), 1e-12)
    samples = law.rvs(4000, random_state=0)
    assert np.var(samples[:, 0] - samples[:, 1]) == close(2 * np.exp(-24), 0.1)


def test_the_rounding_of_a_given_covariance_warns():
    with pytest.warns(bd.AccuracyWarning):
        rho = g.State(g.two_mode_squeezed(7).cov)
    with pytest.warns(bd.AccuracyWarning, match="sigma is so squeezed"):
        g.relative_entropy(g.vacuum(2), rho, measurement="homodyne")
    with pytest.warns(bd.AccuracyWarning, match="variance of the outcomes"):
        rho.outcomes("homodyne")


def test_a_mode_that_tol_emptied_warns():
    rho = c.rotation(1)(g.State(np.eye(2) * 1.0001, tol=1e-3))
    with pytest.warns(bd.AccuracyWarning, match="taken as pure"):
        g.relative_entropy(rho, g.thermal(1), measurement="homodyne")


def test_a_detector_of_any_quadrature_and_efficiency():
    detector = c.rotation(-0.4).then(c.attenuator(0.8))
    pair = detector(g.coherent(1.5j)), detector(g.vacuum())
    expected = 2 * 0.8 * (1.5 * np.sin(0.4)) ** 2
    assert g.relative_entropy(*pair, measurement="homodyne") == close(expected, 1e-12)


def test_a_ratio_of_variances_beyond_doubles_warns():
    with pytest.warns(bd.AccuracyWarning, match="range of double"):
        g.relative_entropy(g.thermal(1e300), g.squeezed(100), measurement="homodyne")


def test_bad_arguments():
    with pytest.raises(ValueError, match="measurement must be"):
        g.fidelity(g.vacuum(), g.vacuum(), measurement="counting")
    with pytest.raises(ValueError, match="index it"):
        g.coherent([[1], [2]]).outcomes("homodyne")


def test_the_information_that_two_detectors_share_at_any_loss():
    T = np.geomspace(1, 1e-30, 16)
    link = c.additive_noise(0.005).then(c.attenuator(T[:, None])).on([1])
    state = link(g.two_mode_squeezed(np.arccosh(5) / 2))
    expected = np.log1p(4 * T / (1 + 0.01 * T)) / 2
    for own in state, g.State(state.cov):
        found = g.mutual_information(own, [0], measurement=("heterodyne", "homodyne"))
        assert found == close(expected, 1e-10)
    assert g.mutual_information(state, [1], measurement=["homodyne", "heterodyne"]) == close(found)


@pytest.mark.parametrize("first", ["homodyne", "heterodyne"])
@pytest.mark.parametrize("second", ["homodyne", "heterodyne"])
def test_the_shared_information_against_determinants(rng, first, second):
    X = np.array([[2, 1j, 0.5], [-1j, 1, 0], [0.5, 0, 3]])
    for state in g.thermal(X), circuits.built(circuits.draw(rng, 3, 12)):
        is_heterodyne = np.array([first, second, first]) == "heterodyne"
        cov = state.cov + np.diag(np.tile(is_heterodyne, 2))
        A, B = [0, 2, 3, 5][: 2 + 2 * is_heterodyne[0]], [1, 4][: 1 + is_heterodyne[1]]
        logs = [np.linalg.slogdet(cov[np.ix_(rows, rows)])[1] for rows in (A, B, A + B)]
        found = g.mutual_information(state, [2, 0], measurement=(first, second))
        assert found == close(np.dot(logs, [1, 1, -1]) / 2, 1e-9)
        assert found <= g.mutual_information(state, [2, 0])


def test_detectors_that_share_nothing():
    assert g.mutual_information(g.squeezed([1, 2]), [0], measurement="homodyne") == 0
    only_p = g.State(np.diag([2.0, 2, 2, 2]) + np.kron(np.diag([0, 1]), [[0, 1], [1, 0]]))
    assert g.mutual_information(only_p, [0], measurement="homodyne") == 0
    with pytest.raises(ValueError, match="one name, or a pair"):
        g.mutual_information(only_p, [0], measurement=["homodyne"] * 3)
