"""An input on each side of every threshold that decides a purity, a support, a replay or a warning.

``python -m tests.benchmarks.thresholds`` checks that these tests notice a change in any of them.
"""

import functools
import re

import mpmath as mp
import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.cases import caught, close, unitary
from tests.reference import scalar_divergence, scalar_entropy
from tests.test_bosediv.gaussian.pairs import covariance, pair_of, passive, symplectic

EPS = np.finfo(float).eps


def typed(photons, **options):
    return g.State((1 + 2 * photons) * np.eye(2), **options)


def outcome(function, *arguments):
    """Return the value, and whether it came with a warning."""
    value, caveats = caught(function, *arguments)
    return value, bool(caveats)


class Simulated:
    """What Strawberry Fields returns."""

    hbar = 2

    def __init__(self, photons):
        self.cov, self.means = lambda: (1 + 2 * photons) * np.eye(2), lambda: np.zeros(2)


@pytest.mark.parametrize(
    ("state", "is_pure", "warns"),
    [
        (lambda: typed(3 * EPS), True, False),
        (lambda: typed(15 * EPS), True, True),
        (lambda: typed(100 * EPS), False, True),
        (lambda: Simulated(3e-13), True, True),
        (lambda: Simulated(3e-12), False, True),
    ],
)
def test_what_is_pure_in_a_covariance(state, is_pure, warns):
    value, has_warned = outcome(g.entropy, state())
    assert (value == 0, has_warned) == (is_pure, warns)


def test_missing_photons_that_a_tolerance_may_explain():
    with pytest.warns(bd.AccuracyWarning, match="largest entries could explain"):
        g.State(np.diag([0.036, 27.5]), tol=1e-3)
    with pytest.raises(ValueError, match="unphysical"):
        g.State(np.diag([0.02, 25]), tol=1e-3)


@pytest.mark.parametrize(("r", "warns"), [(1, False), (2.3, True)])
def test_squeezing_that_single_precision_cannot_hold(r, warns):
    cov = g.squeezed(r, np.pi / 2).cov.astype("f4")
    assert outcome(g.State, cov)[1] == warns


def test_a_leak_that_the_rounding_of_a_covariance_explains(rng):
    def pair(angle):
        S = symplectic(rng, 2)
        turn = passive(np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]))
        return g.State(covariance(S @ turn, [0, 2])), g.State(covariance(S, [0, 1]))

    for _ in range(20):
        assert g.relative_entropy(*pair(0)) == close(scalar_divergence(2, 1))
    rho = g.State(covariance(np.diag([1 + 2e-14, 1 / (1 + 2e-14)]), [0]))
    assert outcome(g.relative_entropy, rho, typed(0)) == (0, True)
    rho = g.State(covariance(np.diag([1 + 5e-15, 1 / (1 + 5e-15)]), [0]))
    assert outcome(g.relative_entropy, rho, typed(0)) == (0, False)
    assert g.relative_entropy(*pair(1e-5)) == np.inf


@pytest.mark.parametrize(("roundings", "expected"), [(2, 0), (400, np.inf)])
@pytest.mark.parametrize("r", [0.7, 11.3])
def test_a_leak_that_the_rounding_of_a_parameter_explains(r, roundings, expected):
    assert (
        g.relative_entropy(g.squeezed(r * (1 + roundings * EPS), 1), g.squeezed(r, 1)) == expected
    )


def test_the_rounding_of_a_large_angle_explains_a_large_leak():
    state = g.coherent(1)
    assert g.relative_entropy(c.rotation(80 * np.pi * (1 + 3 * EPS))(state), state) == 0


@pytest.mark.parametrize(("angle", "is_rounding"), [(101 * np.pi, True), (1e-11, False)])
def test_a_leak_of_one_size_is_rounding_only_beside_a_large_angle(angle, is_rounding):
    state = g.coherent([1, 0])
    found = g.relative_entropy(
        c.beam_splitter(angle)(state), c.rotation(angle * is_rounding)(state)
    )
    assert found == (0 if is_rounding else np.inf)


def shared_support(rng, r=1.0, phase=0.0):
    """Two states of three modes, with two pure modes in common unless a phase parts them."""
    U = c.multimode(unitary(rng, 3), 0)
    first = c.rotation([0, phase, 0])(g.squeezed([0, r, 0], 1))
    return [
        U(c.additive_noise([N, 0, 0])(z)) for N, z in ((2, first), (1, g.squeezed([0, r, 0], 1)))
    ]


def test_doubles_confirm_an_ordinary_shared_support(doubles_only, rng):
    for _ in range(5):
        assert g.relative_entropy(*shared_support(rng, 0.5)) == close(scalar_divergence(2, 1))
    faint = c.displacement([1e-6, 0, 0])
    pair = [c.multimode(np.eye(3), 0)(faint(z)) for z in shared_support(rng, 0.5)]
    assert g.relative_entropy(*pair) == close(scalar_divergence(2, 1))


@pytest.mark.parametrize("r", [1.2, 3.2])
def test_a_shared_squeezed_mode_adds_nothing(r):
    pair = [g.tensor(g.squeezed(r, np.pi / 2), g.thermal(N)) for N in (2, 1)]
    assert g.relative_entropy(*pair) == close(scalar_divergence(2, 1), 1e-10)


def test_round_off_of_its_own_is_no_leak(doubles_only, rng):
    for n in (2, 6):
        U, squeezers = c.multimode(unitary(rng, n), 0), g.squeezed([0.8] + [0] * (n - 1))
        assert (
            g.relative_entropy(*(U.then(c.attenuator(z))(squeezers) for z in (0.3, 0.6))) < np.inf
        )


def test_a_leak_that_doubles_would_hide_is_found(rng):
    assert g.relative_entropy(*shared_support(rng, 1, 1e-18)) == np.inf  # a tiny parameter
    # Parameters of few bits, which are exact: one leak is faint, and one is lost in the rounding.
    for r, angles in (1, (2.0**-23, 2.0**-21)), (3, (2.0**-30, 2.0**-28)):
        rho, sigma = (
            g.tensor(g.squeezed(r, 1), g.vacuum(2)),
            g.tensor(g.squeezed(r, 1), g.vacuum(2)),
        )
        weak = c.beam_splitter(angles[0]).on([0, 1])
        longer = weak.then(c.beam_splitter(angles[1]).on([1, 2]))
        assert g.relative_entropy(longer(rho), weak(sigma)) == np.inf


def test_a_leak_that_a_large_displacement_rounds_away_is_found():
    there_and_back = c.displacement([1e5, 0]).then(c.displacement([-1e5, 0]))
    rho = c.displacement([1 + 1e-12, 0])(g.thermal([0, 1]))
    sigma = c.displacement([1, 0])(g.thermal([0, 2]))
    assert g.relative_entropy(there_and_back(rho), there_and_back(sigma)) == np.inf


@pytest.mark.parametrize("photons", [1e-13, 1e-16])
def test_a_faint_mode_is_not_counted_as_pure(photons):
    assert "1 pure" in repr(c.rotation(1)(g.thermal([photons, 0])))


def test_round_off_is_not_taken_for_an_occupation(rng):
    for _ in range(10):
        r, phi = rng.uniform(0, 2, 2)
        undone = c.squeezer(r, phi).then(c.squeezer(-r, phi)).then(c.attenuator(0.5))(g.vacuum())
        assert "1 pure" in repr(undone)


@pytest.mark.parametrize(("r", "is_lost"), [(6.8, False), (8.1, True)])
def test_modes_that_are_lost_to_first_order(doubles_only, r, is_lost):
    rho, sigma = (c.squeezer(r, np.pi / 2)(g.thermal(n)) for n in (1, 2))
    (caveat,) = caught(g.relative_entropy, rho, sigma)[1]
    assert ("may be wrong" in caveat) == is_lost


def test_nearly_well_conditioned_pairs_keep_ten_digits(rng):
    for kind in ("faint", "1e-4 apart"):
        first, second = pair_of(kind, rng, 1)
        with mp.workdps(50):
            exact = reference.relative_entropy(
                reference.Reference(*first), reference.Reference(*second)
            )
        assert g.relative_entropy(g.State(*first[:2]), g.State(*second[:2])) == close(
            float(exact), 1e-10
        )
    for r, N in (3, 20), (2, 1):  # the round-off of a squeezer outlasts it
        undone = c.squeezer(r, 1).then(c.squeezer(-r, 1))(g.thermal(N))
        assert g.relative_entropy(undone, typed(1.1 * N)) == close(
            scalar_divergence(N, 1.1 * N), 1e-10
        )


@pytest.mark.parametrize(("b", "is_limited"), [(1e-6, True), (1e-8, False)])
def test_noise_that_is_fainter_than_the_rounding_of_a_gain_is_meant(b, is_limited):
    a = np.nextafter(1 + b, 0) if (1 + b) - 1 > b else 1 + b
    output = c.affine(a, b).on([0])(g.two_mode_squeezed(1))
    assert ("1 pure" in repr(output)) == is_limited


@pytest.mark.parametrize(("size", "is_finite"), [(1e-8, True), (3e-11, False)])
def test_a_violation_of_the_operator_order_must_be_slight(size, is_finite):
    X = np.array([[1, 0.5], [0.5, 1]])
    Y = X + size * np.array([[1, 1], [1, 1]]) - EPS * np.array([[1, -1], [-1, 1]])
    assert np.isfinite(caught(bd.renyi_divergence, X, Y, np.inf)[0]) == is_finite


def test_a_small_covariance_has_its_last_digits():
    turned = functools.reduce(c.Channel.then, [c.rotation(0.25)] * 100)(g.squeezed(0.5))
    assert turned.cov[0, 0] == close(np.cosh(1) - np.sinh(1) * np.cos(50), 4 * EPS)


@pytest.mark.parametrize("r", [2.8, 3.7, 4.2, 4.7])
def test_built_states_have_ten_digits(r):
    assert g.entropy(c.squeezer(r, np.pi / 2)(g.thermal(1))) == close(scalar_entropy(1), 1e-10)


@pytest.mark.parametrize("r", [2.2, 3.1, 3.6])
def test_a_few_small_covariances_have_eleven_digits(r):
    cov = c.squeezer(r, 1)(g.thermal(1)).cov
    with mp.workdps(50):
        expected = float(reference.Reference(cov).entropy())
    assert g.entropy(g.State([cov] * 4)) == close([expected] * 4, 1e-11)


def test_round_off_in_multiprecision_is_zero_and_faint_light_is_not(rng):
    circuit = c.squeezer([1, 2, 3, 0], 1).then(c.multimode(unitary(rng, 4), 0))
    state = c.attenuator(1).then(c.affine(1, 0))(circuit(g.thermal([0, 0, 0, 1e-300])))
    assert g.entropy(state) == close(scalar_entropy(1e-300))


@pytest.mark.parametrize("function", [g.relative_entropy, g.fidelity, g.relative_entropy_variance])
def test_a_warning_covers_the_true_error(request, rng, function):
    circuits = [
        c.squeezer(r, 1).then(c.multimode(unitary(rng, 2), 0)) for r in np.linspace(1, 6, 9)
    ]
    pairs = [
        [own(g.thermal([N, 2])) for N in (1, 1 + gap)] for own in circuits for gap in (1, 1e-7)
    ]
    expected = [function(*pair) for pair in pairs]
    request.getfixturevalue("doubles_only")
    for pair, true in zip(pairs, expected, strict=True):
        value, caveats = caught(function, *pair)
        if not caveats:
            assert value == close(true, 1e-6)
        elif stated := re.search(r"off by ([^:]+):", caveats[0]):
            assert abs(value - true) <= float(stated[1])


def test_a_result_with_digits_to_spare_is_quiet_without_a_replay(doubles_only):
    circuit = c.squeezer(3.7, 1).then(c.beam_splitter(0.7, 0.3))
    found = g.renyi_divergence(circuit(g.thermal([1, 2])), circuit(g.thermal([2, 2])), 0.7)
    assert found == close(np.log(2**0.7 * 3**0.3 - 2**0.3) / 0.3, 1e-7)
