"""The Fisher information of families of states, against closed forms and the fidelity in mpmath."""

import mpmath as mp
import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.cases import close, hermitian, positive, symmetrise
from tests.reference import matrix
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
        (g.squeezed, 0, 2),
        (g.thermal, 1e-15, 1e15),
        (g.thermal, 1e12, 1e-24),
        (lambda t: g.thermal(1 + t * t), 0, 0),
        (lambda t: g.vacuum(), 1, 0),
    ],
)
def test_closed_forms(family, theta, expected):
    assert g.fisher_information(family, theta) == close(expected, 1e-7)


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
