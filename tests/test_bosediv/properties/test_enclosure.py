from decimal import Decimal
from fractions import Fraction

import flint
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import qutip
from scipy import sparse

from bosediv._core.matrices import hermitian_part
from bosediv._core.precision.context import working_precision
from bosediv._proofs import divergence, spectral
from bosediv._proofs.numbers import Number, exactly
from bosediv._proofs.tracing import entries_of
from bosediv.properties import enclose
from tests import reference
from tests.cases import positive

_rng = np.random.default_rng(14)
A, B = hermitian_part(positive(_rng, 3)), hermitian_part(positive(_rng, 3))
ONES, S = np.ones((3, 3)), 2.0 ** np.array([-120, 0, 150])
PAIRS = {
    "plain": (A, B),
    "one mode": ([[0.1]], [[7]]),
    "repeated": (np.eye(3) + ONES, 2 * np.eye(3) + 5 * ONES),
    "repeated, not commuting": (np.kron(np.eye(2), A[:2, :2]), np.kron(B[:2, :2], np.eye(2))),
    "faint": (1e-300 * A, 1e-300 * B),
    "bright": (1e300 * A, 1e300 * B),
    "faint against bright": (1e-200 * A, 1e200 * B),
    "close": (B + 1e-15 * A, B),
    "graded": (S[:, None] * A * S, S[:, None] * B * S),
    "nearly singular": (A, ONES + 2.0**-50 * np.eye(3)),
}


def contains(ball, value):
    middle, radius = mp.mpf(ball.mid()), mp.mpf(ball.rad())
    return abs(middle - value) <= radius


@pytest.mark.parametrize("name", PAIRS)
def test_the_ball_holds_the_value_and_is_narrow(name):
    X, Y = PAIRS[name]
    ball = enclose(X, Y, digits=40)
    with mp.workdps(900):
        value = reference.mp_divergence(reference.matrix(X), reference.matrix(Y))
        assert contains(ball, value)
        assert 0 < mp.mpf(ball.rad()) <= value * mp.mpf(10) ** -40


@pytest.mark.parametrize(("value_error", "vector_error"), [(1e-5, 0), (0, 1e-5)])
def test_a_poor_eigensystem_widens_the_ball_and_never_moves_it_off(
    value_error, vector_error, monkeypatch
):
    good, value = spectral.multi.eigensystem, reference.divergence(A, B)

    def poor(Z):
        values, vectors = good(Z)
        return [*map(spectral.multi.midpoints, (values + value_error, vectors + vector_error * B))]

    monkeypatch.setattr(spectral.multi, "eigensystem", poor)
    with working_precision(53):
        ball = divergence.relative_entropy(*(entries_of(Z, exactly) for Z in (A, B))).item().re
    assert 1e-8 < abs(float(ball) - value) <= float(ball.rad()) < value / 3


def test_digits_that_would_not_fit_are_refused_at_once():
    with pytest.raises(ValueError, match="digits must be at most 10,000,000"):
        enclose(2, 1, digits=10**10)
    with pytest.raises(ValueError, match="digits must be at most 1,111,111"):
        enclose(A, A, digits=1_111_112)
    assert enclose(A, A, digits=1_111_111) == 0


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize("d", [1, 3])
def test_balls_of_operators_hold_every_value_and_stay_narrow(scale, d, rng):
    X, Y, radius = scale * A[:d, :d], scale * B[:d, :d], 1e-9 * scale
    spread = Number(flint.arb(0, radius))
    with working_precision(200):
        balls = [entries_of(Z, exactly) + spread for Z in (X, Y)]
        value, entropy = divergence.relative_entropy(*balls), divergence.entropy(balls[0])
    value, entropy = value.item().re, entropy.item().re
    for _ in range(8):
        signs = np.triu(rng.choice([-0.999, 0.999], (2, d, d)))
        moved = np.array([X, Y]) + radius * (signs + np.triu(signs, 1).swapaxes(1, 2))
        assert value.contains(reference.divergence(*moved))
        assert entropy.contains(sum(map(reference.scalar_entropy, np.linalg.eigvalsh(moved[0]))))
    assert min(value.rel_accuracy_bits(), entropy.rel_accuracy_bits()) > 18


def test_any_number_of_digits_and_the_precision_is_left_alone():
    before = flint.ctx.prec
    ball = enclose(2, 1, digits=2000)
    assert flint.ctx.prec == before
    with mp.workdps(2200):
        assert contains(ball, mp.log(mp.mpf(32) / 27))
        assert mp.mpf(ball.rad()) < mp.mpf(10) ** -2001


def test_entries_are_exact():
    with mp.workdps(500):
        tenth, big = mp.mpf(1) / 10, 10**80
        for x, y, exact in [
            (Fraction(1, 10), 0.1, (tenth, 0.1)),
            (Decimal("0.1"), np.float32(0.1), (tenth, float(np.float32(0.1)))),
            ([big + 1, 0.5], [big, 0.5], (big + 1, big)),
        ]:
            value = reference.mp_divergence(*(mp.matrix([[z]]) for z in exact))
            assert value > 0
            assert contains(enclose(x, y), value)


@pytest.mark.parametrize("v", [[1, 0, 0], [1, 2, 2], [2, 1j, 2]])
def test_exactly_singular_operators(v):
    P, norm = np.outer(v, np.conj(v)), np.vdot(v, v).real
    assert enclose(2 * P, P).overlaps(enclose(2 * norm, norm))
    assert enclose(0 * P, P).overlaps(enclose(0, norm))
    with mp.workdps(100):
        assert contains(enclose(P, B), reference.mp_divergence(*map(reference.matrix, (P, B)), 1))
    assert enclose(P, P) == 0
    assert enclose(P + 2.0**-48 * np.eye(3), P) == flint.arb.pos_inf()


def test_the_objects_of_other_libraries():
    expected, ket = enclose(A, B), qutip.Qobj([[0.1], [0.3j], [1]])
    for convert in (qutip.Qobj, sparse.csr_array, pd.DataFrame, np.ndarray.tolist):
        assert enclose(convert(A), convert(B)).overlaps(expected)
    assert float(enclose(ket, B)) == pytest.approx(reference.divergence(ket.proj().full(), B, 1))


@pytest.mark.parametrize(
    ("X", "Y", "message"),
    [
        (np.eye(2), [[1, 1], [1, 1 - 2**-53]], "Y is not positive semidefinite"),
        ([1, -1e-300], [1, 1], r"X\[1\] is not positive"),
        ([[1, 2], [2, 1]], [[1, 2], [2, 1]], "X is not positive"),
        ([[1, 1e-3], [0, 1]], [1, 1], "X is not Hermitian"),
        ([[1e30, 1], [0, 1e-30]], [1, 1], "X is not Hermitian"),
        (1, np.inf, "in Y, expected a finite number"),
        ([1, 2], np.eye(3), "same size"),
        (np.ones((2, 3)), 1, "X must be square"),
        ([[1, 2], [1]], 1, "ragged"),
        ([A, A], B, "one operator"),
        ([], [], "X is empty"),
    ],
)
def test_refusals_give_the_reason(X, Y, message):
    with pytest.raises(ValueError, match=message):
        enclose(X, Y)
