"""Enclosures of matrix functions and of the Rényi family, against mpmath and Fock space."""

from fractions import Fraction

import flint
import mpmath as mp
import numpy as np
import pytest

import bosediv as bd
from bosediv._core.matrices import hermitian_part
from bosediv._core.precision.context import working_precision
from bosediv._proofs import divergence, linalg
from bosediv._proofs.numbers import Number, exactly
from bosediv._proofs.tracing import entries_of
from bosediv.properties import expm, logm, powm, sqrtm
from tests import reference
from tests.cases import positive

A = hermitian_part(positive(np.random.default_rng(5), 3))
GRADING = 2.0 ** np.array([-30, 0, 2])
MATRICES = {
    "dense": A,
    "repeated": np.eye(4) + np.ones((4, 4)),
    "repeated and complex": np.kron(A[:2, :2], np.eye(3) + np.ones((3, 3))) / 4,
    "graded": GRADING[:, None] * A * GRADING,
}
FUNCTIONS = {
    "logm": (logm, None, mp.log),
    "expm": (expm, None, mp.exp),
    "sqrtm": (sqrtm, 0.5, mp.sqrt),
    "powm": (lambda X: powm(X, -0.25), -0.25, lambda x: x**-0.25),
}


def holds(z, value, width):
    """Tell whether the rigorous number z contains the value, and is narrow."""
    ball, value = z.ball(), mp.mpc(value)
    parts = (ball.real, value.real), (ball.imag, value.imag)
    return all(abs(mp.mpf(b.mid()) - v) - 1e-95 <= mp.mpf(b.rad()) <= width for b, v in parts)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_matrix_functions(name, matrix):
    (public, p, scalar), X = FUNCTIONS[name], MATRICES[matrix]
    with mp.workdps(130), working_precision(200):
        expected = reference.apply(scalar, reference.matrix(X))
        found = linalg.hermitian_function(entries_of(X, exactly), name, p and exactly(p))
        assert all(holds(z, expected[index], 1e-25) for index, z in np.ndenumerate(found))
    expected = reference.to_array(expected)
    assert np.abs(public(X) - expected).max() <= 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("scale", [1e-3, 4])
def test_a_ball_of_matrices_holds_every_image(name, scale, rng):
    (public, p, _), X, radius = FUNCTIONS[name], scale * MATRICES["repeated"], scale * 1e-4
    with working_precision(100):
        ball = entries_of(X, exactly) + Number(flint.arb(0, radius))
        found = linalg.hermitian_function(ball, name, p and exactly(p))
        values = linalg.eigvalsh(ball)
    for signs in [np.ones((4, 4)), *rng.choice([-1, 1], (8, 4, 4))]:
        moved = X + 0.999 * radius * (np.triu(signs) + np.triu(signs, 1).T)
        pairs = zip(
            [*found.flat, *values], [*public(moved).flat, *np.linalg.eigvalsh(moved)], strict=True
        )
        assert all(z.re.contains(float(value)) for z, value in pairs)


def on_two_photons_or_fewer(X):
    """Return the thermal state of two faint modes, up to the sector of two photons."""
    X = mp.matrix(X.tolist())
    one, r = X * mp.inverse(X + mp.eye(2)), mp.sqrt(2)
    (a, b), (c, d) = one.tolist()
    two = [
        [a * a, r * a * b, b * b],
        [r * a * c, a * d + b * c, r * b * d],
        [c * c, r * c * d, d * d],
    ]
    rho = mp.zeros(6)
    rho[0, 0], rho[1:3, 1:3], rho[3:6, 3:6] = 1, one, mp.matrix(two)
    return rho / mp.det(X + mp.eye(2))


@pytest.mark.parametrize("is_petz", [True, False])
@pytest.mark.parametrize("alpha", [0.25, 0.5, 1.5])
def test_renyi_divergences_against_fock_space(alpha, is_petz):
    X, Y = 2.0**-30 * A[:2, :2], 2.0**-30 * A[1:, 1:]

    def power(Z, p):
        return reference.apply(lambda x: x**p, (Z + Z.H) / 2)

    with mp.workdps(150), working_precision(300):
        rho, sigma, a = on_two_photons_or_fewer(X), on_two_photons_or_fewer(Y), mp.mpf(alpha)
        root = power(sigma, (1 - a) / (2 * a))
        product = power(rho, a) * power(sigma, 1 - a) if is_petz else power(root * rho * root, a)
        expected = mp.log(reference.trace(product)) / (a - 1)
        found = divergence.renyi(*(entries_of(Z, exactly) for Z in (X, Y, alpha)), is_petz=is_petz)
        # Three photons have a weight near 1e-27, and two a weight near 1e-18.
        assert abs(mp.mpf(found.item().re.mid()) - expected) < 1e-24


P = np.outer([1, 2j, 2], [1, -2j, 2])
PAIRS = [(A, 2 * A.conj()), (P, 9 * A), (A, P), (P, 3 * P), (3 * P, P), (0 * P, A), (P, P.conj())]


@pytest.mark.parametrize(("X", "Y"), PAIRS)
def test_the_family_agrees_with_the_floats_on_any_supports(X, Y):
    exact, orders = [entries_of(Z, exactly) for Z in (X, Y)], [0.25, 0.5, 1, 1.25, 3]
    with working_precision(600):
        alpha = entries_of(orders, exactly)
        found = [f(*exact).item() for f in (divergence.fidelity, divergence.variance)]
        found += [divergence.jensen_shannon(*exact).item()]
        found += [
            z for flag in (True, False) for z in divergence.renyi(*exact, alpha, is_petz=flag)
        ]
    expected = [f(X, Y) for f in (bd.fidelity, bd.relative_entropy_variance, bd.jensen_shannon)]
    expected += [
        bd.renyi_divergence(X, Y, a, kind=k) for k in ("petz", "sandwiched") for a in orders
    ]
    assert [float(flint.arb(z.re)) for z in found] == pytest.approx(expected, rel=1e-9)


def test_rational_matrices_stay_rational():
    X = entries_of([[0, Fraction(1, 3)], [1j, 2]], exactly)
    assert all(z.is_zero for z in (linalg.inv(X) @ X - np.eye(2, dtype=int)).flat)
    assert (3 * linalg.det(X).item() + exactly(1j)).is_zero
    assert linalg.det(entries_of(P, exactly)).item().is_zero


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: logm(P), "positive definite"),
        (lambda: powm(P, -1), "positive definite"),
        (lambda: sqrtm(-A), "not positive semidefinite"),
        (lambda: expm([[0, 1], [0, 0]]), "not Hermitian"),
        (lambda: expm(1e3 * A), "overflows"),
        (lambda: powm(1e3 * A, 1000), "overflows"),
        (lambda: powm(A, np.nan), "p must be finite"),
    ],
)
def test_the_public_functions_refuse_what_has_no_value(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_public_functions_warn_where_round_off_decides():
    assert sqrtm(P) == pytest.approx(P / 3, abs=1e-14)
    assert powm(np.stack([A, -A]), 2) == pytest.approx(np.stack([A @ A] * 2))
    with pytest.warns(bd.AccuracyWarning, match="ill conditioned"):
        powm(P + 1e-12 * np.eye(3), -1)
    with pytest.warns(bd.AccuracyWarning, match="ill conditioned"):
        expm(-1e12 * P)
