"""The Fisher information of families of states, against closed forms and the fidelity in mpmath."""

import re
import warnings

import mpmath as mp
import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.cases import caught, close, hermitian, positive, symmetrise
from tests.reference import matrix
from tests.test_bosediv.gaussian import circuits, families
from tests.test_bosediv.gaussian.pairs import covariance, symplectic


@pytest.mark.parametrize(
    ("family", "theta", "expected"),
    [
        (lambda t: c.rotation(t)(g.squeezed(12)), 0.3, 2 * np.sinh(24) ** 2),
        (lambda t: c.rotation(1e5 * t)(g.coherent(1)), 0.3, 4e10),
        (lambda t: c.rotation(16 * np.pi * t)(g.coherent(1)), 0, (32 * np.pi) ** 2),
        (lambda t: g.coherent(np.exp(-((t / 1e-6) ** 2))), 1e-6, (4e6 / np.e) ** 2),
        (lambda t: c.attenuator(t)(g.coherent(2)), 1, 4),
        (lambda t: c.attenuator(t).on([0])(g.two_mode_squeezed(1)), 0.3, np.sinh(1) ** 2 / 0.21),
        (lambda t: c.rotation(t)(g.squeezed(1e-20)), 0.3, 8e-40),
        (lambda t: c.attenuator(0.9 * np.exp(-1e-20 * t))(g.coherent(2)), 0, 3.6e-40),
        (lambda t: c.rotation(np.pi / 4 + 1e-12 * t)(g.coherent(3)), 0, 3.6e-23),
        (lambda t: g.coherent(1e12 + t), 0.3, 4),
        (lambda t: g.coherent(t * t + 1e-30 * t), 0, 4e-60),
        (lambda t: c.rotation(t)(c.displacement(0)(g.thermal(1))), 0.3, 0),
        (lambda t: c.rotation(0.3 + 1e-30 * t)(g.squeezed(8)), 0, 2e-60 * np.sinh(16) ** 2),
        (g.squeezed, 0, 2),
        (g.thermal, 1e-15, 1e15),
        (g.thermal, 1e12, 1e-24),
        (lambda t: g.thermal(1 + t * t), 0, 0),
        (lambda t: g.vacuum(), 1, 0),
    ],
)
def test_closed_forms(family, theta, expected):
    assert g.fisher_information(family, theta) == close(expected, 1e-7)


@pytest.mark.parametrize("kind", ["sld", "rld", "homodyne", "heterodyne"])
@pytest.mark.parametrize(
    ("decades", "squeezing", "unit", "at"),
    [(5, 1, 1e30, 0), (0, 5, 1e-30, 1)],
)
def test_random_circuits_in_any_unit_against_mpmath(rng, kind, decades, squeezing, unit, at):
    circuit = circuits.draw(rng, 2, 6, decades=decades, squeezing=squeezing)
    rates = rng.normal(size=len(circuit[1])).tolist()

    def family(t):
        return circuits.built(families.moved(circuit, rates, t / unit - at))

    found = g.fisher_information(family, at * unit, kind=kind) * unit**2
    assert found == close(families.information(circuit, rates, kind), 1e-8)


@pytest.mark.parametrize("at", [0, 1])
def test_mixed_units_in_one_call(at):
    units = np.array([1e-30, 1, 1e30, 1e12])

    def family(theta):
        z = theta / units - at
        return c.displacement(z[0] + 1j * (z[1] + z[2]))(g.thermal(np.exp(z[3])))

    expected = np.array([[8, 0, 0, 0], [0, 8, 8, 0], [0, 8, 8, 0], [0, 0, 0, 3]]) / 6
    found = g.fisher_information(family, at * units) * np.outer(units, units)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("rate", [1e5, 1e40])
def test_a_short_pulse_on_a_drift(rate):
    def family(t):
        return c.rotation(t + rate * t * np.exp(-((rate * t) ** 2)))(g.coherent(1))

    with pytest.warns(bd.AccuracyWarning, match="not smooth"):  # large steps see only the drift
        assert g.fisher_information(family, 0) == close(4 * (1 + rate) ** 2, 1e-9)


def test_homodyne_detection_of_the_phase_of_squeezed_vacuum():
    r = 0.8

    def family(phi):
        return c.rotation(phi)(g.squeezed(r))

    best = np.arctan(np.exp(-2 * r))
    assert g.fisher_information(family, best, kind="homodyne") == close(
        2 * np.sinh(2 * r) ** 2, 1e-9
    )
    assert g.fisher_information(family, 0, kind="homodyne") == 0
    assert g.fisher_information(family, 1, kind="heterodyne") == close(4 * np.sinh(r) ** 2, 1e-9)


def test_a_detector_sees_no_jump_where_the_rank_changes():
    assert g.fisher_information(g.thermal, 0, kind="heterodyne") == close(1, 1e-9)


@pytest.mark.parametrize("N", [1e-20, 0.7, 0])
def test_the_rld_information_of_a_displacement(N):
    found = g.fisher_information(
        lambda z: c.displacement(z[0] + 1j * z[1])(g.thermal(N)), [0, 0], kind="rld"
    )
    if N == 0:
        assert found.tolist() == [[np.inf, complex(0, -np.inf)], [complex(0, np.inf), np.inf]]
    else:  # 4(V + iΩ)⁻¹
        expected = np.array([[2 * N + 1, -1j], [1j, 2 * N + 1]]) / (N * (N + 1))
        assert found == close(expected, 1e-9)


def test_a_pure_mode_that_moves_faintly_counts_unless_rounding_moves_it():
    def family(angle):
        state = c.beam_splitter(angle)(g.thermal([1, 0]))
        return lambda t: c.displacement([t * (angle < 1), t * (angle > 1)])(state)

    for angle in (1e-9, 1e-11):
        assert g.fisher_information(family(angle), 0, kind="kubo-mori") == np.inf
    assert g.fisher_information(family(np.pi / 2), 0, kind="rld") == close(1.5, 1e-9)


@pytest.mark.parametrize("vacua", [0, 11, 40])
def test_ordinary_families_need_no_multiprecision_at_any_size(vacua, doubles_only):
    state = g.tensor(g.two_mode_squeezed(1), *[g.vacuum(1)] * vacua)
    found = g.fisher_information(lambda eta: c.attenuator(eta).on([0])(state), 0.5)
    assert found == close(4 * np.sinh(1) ** 2, 1e-10)


@pytest.mark.parametrize("r", [1e-2, 1e-5])
def test_the_phase_of_faint_squeezing(r):
    found = g.fisher_information(lambda t: c.rotation(t)(g.squeezed(r)), 0.3)
    assert found == close(2 * np.sinh(2 * r) ** 2, 1e-9)


def test_without_multiprecision_seven_digits_pass_and_fewer_warn(doubles_only):
    def information(r):
        return g.fisher_information(lambda t: c.rotation(t)(g.squeezed(r)), 0.3)

    assert information(1e-5) == close(8e-10, 1e-7)
    for r in (1e-8, 1e-20):
        with pytest.warns(bd.AccuracyWarning, match="its rounding hides"):
            information(r)


def test_a_family_may_refuse_far_values_in_any_way():
    def family(t):
        assert abs(t - 1) < 0.2
        return g.coherent(1e-3 * t)

    assert g.fisher_information(family, 1) == close(4e-6, 1e-9)


def test_several_parameters_against_the_curvature_of_the_divergences(rng):
    V, steps = covariance(symplectic(rng, 2), [0.2, 1]), symmetrise(rng.normal(size=(2, 4, 4)))
    shifts, direction = rng.normal(size=(2, 4)), np.array([0.6, -1.3])

    def family(theta):
        return g.State(V + np.tensordot(np.sin(theta), steps, 1), theta @ shifts)

    with mp.workdps(80):
        h = mp.mpf(10) ** -20
        moved = (
            matrix(V) + h * matrix(np.tensordot(direction, steps, 1)),
            h * matrix(direction @ shifts),
        )
        pair = reference.Reference(V), reference.Reference(*moved)
        curvatures = 4 * reference.sandwiched(*pair, 0.5), 2 * reference.relative_entropy(*pair)
        for kind, curvature in zip(("sld", "kubo-mori"), curvatures, strict=True):
            found = g.fisher_information(family, [0, 0], kind=kind)
            assert direction @ found @ direction == close(float(curvature / h**2), 1e-8)


@pytest.mark.parametrize("kind", ["sld", "kubo-mori"])
@pytest.mark.parametrize("d", [3, 20])
def test_thermal_families_give_the_metric_of_their_operators(rng, kind, d):
    X, step = 1e-20 * positive(rng, d), 1e-20 * hermitian(rng, d)
    found = g.fisher_information(lambda t: g.thermal(X + t * step), 0, kind=kind)
    assert found == close(bd.fisher_metric(X, step, kind=kind)[0, 0], 1e-8)


def test_pure_modes_of_a_given_covariance(rng):
    S = symplectic(rng, 20)

    def family(theta):
        return g.State(covariance(S, np.append(theta[0], np.zeros(19))), theta[1] * S[:, 1])

    assert g.fisher_information(family, [0.5, 1]) == pytest.approx(np.diag([4 / 3, 1]), abs=1e-9)
    found = g.fisher_information(family, [0.5, 1], kind="kubo-mori")
    assert found == pytest.approx(np.diag([4 / 3, np.inf]), abs=1e-9)


@pytest.mark.parametrize(
    ("family", "theta", "message"),
    [
        (g.thermal, 0, "rank of the state changes"),
        (lambda t: g.thermal(t * t), 0, "rank of the state changes"),
        (lambda t: c.attenuator(t)(g.squeezed(1)), 1, "rank of the state changes"),
        (lambda t: g.thermal(1 + abs(t)), 0, "not smooth"),
        (lambda t: g.thermal(1 + (t > 0)), 0, "not smooth"),
        (lambda t: g.coherent(np.sqrt(t)), 0, "not smooth"),
        (lambda t: c.rotation(t)(g.squeezed(40)), 0.3, "its rounding"),
        (lambda t: g.coherent(1e-170 * t), 1e100, "range of double"),
        (lambda t: g.coherent(1e170 * t), 1e-170, "range of double"),
        (lambda t: g.thermal(np.float32(t)), 0.5, "its rounding"),
        (lambda t: g.thermal(round(t, 5)), 0.5, "its rounding"),
        (lambda t: g.State(np.eye(2) * (1 + 2 * t)), 1e-12, "nearly pure"),
    ],
)
def test_what_cannot_be_trusted_warns(family, theta, message):
    with pytest.warns(bd.AccuracyWarning, match=message):
        g.fisher_information(family, theta)


def test_bad_families():
    with pytest.raises(TypeError, match=r"family\(theta\) must be a gaussian.State"):
        g.fisher_information(lambda t: np.eye(2), 1)
    with pytest.raises(ValueError, match="cannot be differentiated"):
        g.fisher_information(lambda t: g.thermal(-abs(t - 1)), 1)


@pytest.mark.parametrize(("loss", "warns"), [(1e-7, False), (1e-12, True), (1e-15, True)])
def test_a_loss_that_the_family_rounds_warns_by_enough(loss, warns):
    def family(t):
        return c.attenuator(np.exp(-t)).on([0])(g.two_mode_squeezed(1))

    with warnings.catch_warnings(record=True) as record:
        warnings.simplefilter("always")
        error = abs(g.fisher_information(family, loss) * np.expm1(loss) / np.sinh(1) ** 2 - 1)
    assert len(record) == warns
    stated = re.search(r"off by (\S+)", str(record[0].message))[1] if warns else 1e-7
    assert error <= float(stated)


@pytest.mark.parametrize("carrier", [1e3, 1e9, 1e13, 1e14, 2 * np.pi * 2e14, 1e16])
@pytest.mark.parametrize("delay", [0.1, 0.002])
def test_a_detuning_behind_a_carrier_is_right_or_warned(carrier, delay):
    def family(detuning):
        return g.coherent(np.exp(-1j * delay * (carrier + detuning)) / (1 + 1j * detuning / 60))

    value, caveats = caught(g.fisher_information, family, 0)
    assert (caveats and carrier > 1e3) or value == close(4 * (delay + 1 / 60) ** 2, 1e-7)


@pytest.mark.parametrize(("measurement", "expected"), [("homodyne", 4), ("heterodyne", 2)])
def test_a_measurement_is_named_as_in_the_divergences(measurement, expected):
    for options in {"measurement": measurement}, {"kind": "rld", "measurement": measurement}:
        assert g.fisher_information(g.coherent, 1, **options) == close(expected, 1e-9)
    with pytest.raises(ValueError, match="measurement must be"):
        g.fisher_information(g.coherent, 1, measurement="sld")
    with pytest.raises(ValueError, match="contradicts"):
        g.fisher_information(g.coherent, 1, kind="homodyne", measurement="heterodyne")
