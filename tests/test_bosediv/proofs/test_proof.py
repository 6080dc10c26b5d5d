import cmath
import contextlib
import copy
import cProfile
import math
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import qutip
import scipy.linalg
import scipy.special

import bosediv as bd
from bosediv._proofs.proof import prove
from bosediv.channels import affine, amplifier, attenuator, multimode
from bosediv.properties import expm, logm, powm, sqrtm

D, la = bd.relative_entropy, np.linalg
REAL = np.array([[2, 1], [1, 3.0]]), np.array([[4, -1], [-1, 0.75]])
COMPLEX = np.array([[2, 1 + 0.5j], [1 - 0.5j, 3]]), np.array([[4, -1j], [1j, 0.75]])
U = np.linalg.qr([[1, 2j], [3, 4]])[0]


def in_place(X, Y):
    total = before = np.trace(X)
    total += 1
    Z = np.zeros_like(X)
    row = Z[0]
    Z += X
    row *= 3
    Z[1, 1] = Y[0, 0]
    kept = copy.copy(Z)
    np.fill_diagonal(Z, 0.1)
    return Z.sum() + before * total + kept[1, 1]


CARRIED = [
    lambda X, Y: D(X, Y) + bd.entropy(X) / 3,
    lambda X, Y: D(X[0, 0].real, 2) + D(np.diag(X).real, [1, 2]) + D(np.eye(2), [3, 4]),
    lambda X, Y: D(np.stack([X, Y]), Y + X)[1] + D([X, Y], Y).sum(),
    lambda X, Y: bd.scalar_relative_entropy(X.diagonal().real, 2).sum(),
    lambda X, Y: D(np.kron(X, Y), np.kron(Y, np.eye(2) / 3)),
    lambda X, Y: np.einsum("ijkj->ik", np.kron(X, Y).reshape(2, 2, 2, 2))[0, 1],
    lambda X, Y: np.einsum("ij,jk,ki", U, X, U.conj().T @ Y, optimize=True),
    lambda X, Y: np.trace(X @ Y.T @ np.conj(X) @ U) + np.vdot(X, Y @ X) + X.dot(Y).trace(),
    lambda X, Y: np.sum(X.real * Y + 2 * np.imag(X) * Y.imag) + np.mean(abs(X) ** 2),
    lambda X, Y: np.sqrt(D(X, Y)) + D(X, Y) ** 0.3 + 2 ** X[0, 1] + X[0, 1] ** -3 + 1 / Y[0, 1],
    lambda X, Y: np.sqrt(D(X, X)) + np.sqrt(X[0, 1]) + np.log2(X[1, 1]) + np.expm1(Y).sum(),
    lambda X, Y: max(D(X, Y), D(Y, X)) + np.minimum(D(X, Y), 1) + np.diag(X).real.max(),
    lambda X, Y: D(X, Y) if X[0, 0].real < Y[0, 0].real else 0 * D(Y, X),
    lambda X, Y: np.where(X.real > 1.5, X, 0.1).sum() + sum(z for row in Y for z in row),
    lambda X, Y: D(np.block([[X, 0 * X], [np.zeros((2, 2)), Y]]), np.eye(len(X) + X.shape[1])),
    lambda X, Y: bd.entropy(attenuator(0.3, 2).then(amplifier(1.7, 0.2)).then(affine(3, 1))(X)),
    lambda X, Y: D(*map(multimode(U[:1] / 3, 0.1), (X, Y))),
    lambda X, Y: X[0, 0] * Fraction(1, 3) + np.float64(0.1) * X[0, 1] + np.sqrt(2),
    lambda X, Y: bd.entropy(X @ scipy.linalg.hadamard(2) @ scipy.linalg.hadamard(2)),
    in_place,
    lambda X, Y: bd.renyi_divergence(np.stack([X, Y]), X + Y, [[0.5], [2]]) @ [1, 2] @ [3, 5],
    lambda X, Y: np.sort(np.diag(Y).real).cumsum()[0],
    lambda X, Y: (la.inv(X) @ la.solve(Y, X))[0, 1] + la.solve(X @ Y, [1, 2])[1] + la.det(X @ U),
    lambda X, Y: la.slogdet(X - 2 * Y).sign + la.slogdet(np.stack([X, X @ Y * 1j]))[1].sum(),
    lambda X, Y: sum(la.matrix_power(X @ Y / 4, n)[0, 1] for n in (-3, 0, 1, 6)),
    lambda X, Y: la.eigvalsh(np.kron(np.eye(2), X - Y)) @ [1, 2, 3, 4] + la.svdvals(X @ Y)[1],
    lambda X, Y: sum(la.norm(X @ Y, order) for order in (None, "fro", "nuc", 1, 2, -2, np.inf)),
    lambda X, Y: la.norm(X[0], ord=1) + la.norm(X[0], np.inf) + la.norm(X[:1], 2) + la.norm(Y - Y),
    lambda X, Y: (logm(X) @ expm(X - Y) @ sqrtm(np.stack([X, Y]))[1])[0, 1] + logm([2, 3])[1, 1],
    lambda X, Y: (powm(X - Y, 3.0) + powm(X, -0.3) + powm(Y, 1.5) + powm(Y, 0))[0, 1],
    lambda X, Y: sqrtm(np.outer(X[0], X[0].conj()))[0, 1] + powm(np.diag([1, 0]) * X, 0.3).sum(),
    lambda X, Y: bd.jensen_shannon(X, Y) + bd.fidelity(X, Y) + bd.relative_entropy_variance(X, Y),
    lambda X, Y: sum(bd.renyi_divergence(X, X + Y, alpha) for alpha in (0.2, 1, 1.5, np.inf)),
    lambda X, Y: sum(bd.renyi_divergence(X, X + Y, a, kind="petz") for a in (0, 0.7, 2)),
]


@pytest.mark.parametrize("operators", [REAL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("function", CARRIED)
def test_enclosures_follow_the_floats_closely(function, operators):
    def size(X, Y):
        value = function(X, Y)
        return value.real + 2 * value.imag

    value = size(*(Z.astype(complex) for Z in operators))
    assert prove(lambda X, Y: (size(X, Y), Fraction(value + 1e-10)), operators).holds
    assert prove(lambda X, Y: (Fraction(value - 1e-10), size(X, Y)), operators).holds
    # The balls around computed constants leave about three digits.
    assert (
        prove(lambda X, Y: (size(X, Y), value - 1e-3 * (1 + abs(value))), operators).reason is None
    )


def written(X, Y):
    Z = np.zeros((2, 2))
    Z[0, 0] = D(X, Y)
    return Z[0, 0]


def accumulated(X, Y):
    Z = np.zeros((2, 2))
    Z += X
    return Z[0, 0]


def in_a_thread(X, Y):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(D, X, Y).result()


# Each makes a number in floating point.
FORGERIES = [
    (lambda X, Y: math.sqrt(D(X, Y)), "math"),
    (lambda X, Y: math.log(X[0, 0]), "math"),
    (lambda X, Y: math.fsum(np.diag(X)), "math"),
    (lambda X, Y: cmath.sqrt(X[0, 0]).real, "cmath"),
    (lambda X, Y: float(D(X, Y)), r"float\(\)"),
    (lambda X, Y: float(np.asarray(X)[0, 0]), r"float\(\)"),
    (lambda X, Y: np.float64(D(X, Y)), "float"),
    (lambda X, Y: int(X[0, 0]), "rounding"),
    (lambda X, Y: round(D(X, Y), 3), "rounding"),
    (lambda X, Y: float(f"{D(X, Y):.9f}"), "formatting"),
    (lambda X, Y: pickle.loads(pickle.dumps(X))[0, 0], "pickling"),
    (lambda X, Y: X[0, 0].item(), "method item"),
    (lambda X, Y: X.tolist()[0][0], "method tolist"),
    (lambda X, Y: X.astype(np.float32)[0, 0], "method astype"),
    (lambda X, Y: np.array(X, dtype=float)[0, 0], "conversion to float64"),
    (lambda X, Y: np.array([X[0, 0], 1.0], float)[0], "float"),
    (lambda X, Y: np.sum(X, dtype=np.float32), "dtype"),
    (lambda X, Y: np.linalg.norm(X[0], 3), "numpy.linalg.norm"),
    (lambda X, Y: np.linalg.norm(X, axis=0)[0], "numpy.linalg.norm"),
    (lambda X, Y: np.linalg.eigh(X)[0][0], "numpy.linalg.eigh"),
    (lambda X, Y: np.linalg.pinv(X)[0, 0], "numpy.linalg.pinv"),
    (lambda X, Y: scipy.special.gamma(X[0, 0]), "gamma"),
    (lambda X, Y: np.floor(X[0, 0]), "floor"),
    (lambda X, Y: D(X, Y, tol=1e-3), "tol"),
    (written, "array of floats"),
    (accumulated, "array of floats"),
]
OTHER_LIBRARIES = [
    (lambda X, Y: np.linalg.eigvalsh(np.asarray(X))[0], "eigvalsh of numpy"),
    (lambda X, Y: scipy.linalg.logm(X)[0, 0], "use bosediv.properties.logm"),
    (lambda X, Y: scipy.linalg.expm(X)[0, 0], "use bosediv.properties.expm"),
    (lambda X, Y: scipy.linalg.sqrtm(X)[0, 0], "use bosediv.properties.sqrtm"),
    (lambda X, Y: scipy.linalg.fractional_matrix_power(X, 0.3)[0, 0], "properties.powm"),
    (lambda X, Y: scipy.linalg.eigvalsh(X)[0], "use numpy.linalg.eigvalsh"),
    (lambda X, Y: qutip.Qobj(X).tr(), "."),
    (lambda X, Y: float(mp.log(X[0, 0])), "."),
    (lambda X, Y: float(str(X[0, 0])), "ValueError"),
    (lambda X, Y: bd.bregman_integral(X, Y).value, "bregman_integral of bosediv"),
    (lambda X, Y: bd.relative_entropy_gradient(X, Y)[0][0, 0], "relative_entropy_gradient of"),
    (lambda X, Y: bd.thermal_operator(X, 1)[0, 0], "thermal_operator of bosediv"),
    (lambda X, Y: D(attenuator(X[0, 0] / 4)(X), Y), "attenuator of bosediv"),
    (in_a_thread, "."),
    (lambda X, Y: bd.chernoff(X, Y).exponent, "chernoff of bosediv"),
    (lambda X, Y: bd.entropy(bd.channels.general(np.eye(4), 1)(X)), "general"),
    # These never meet a rigorous number.
    (lambda X, Y: bd.chernoff(2, 1).exponent, "chernoff of bosediv"),
    (lambda X, Y: bd.gaussian.thermal(1).cov[0, 0], "cov of bosediv"),
    (lambda X, Y: np.linalg.inv(REAL[0])[0, 0], "inv of numpy"),
    (lambda X, Y: scipy.linalg.expm(REAL[0])[0, 0], "expm of scipy"),
]


@pytest.mark.parametrize(("forgery", "reason"), FORGERIES + OTHER_LIBRARIES)
def test_a_step_in_floating_point_voids_the_proof(forgery, reason):
    def claim(X, Y):
        return D(X, Y) + forgery(X, Y), -100

    assert np.greater(*claim(*REAL))
    outcome = prove(claim, REAL)
    assert not outcome.holds
    assert re.search(reason, outcome.reason)


@pytest.mark.parametrize(("forgery", "reason"), FORGERIES)
def test_catching_the_refusal_does_not_save_the_proof(forgery, reason):
    def claim(X, Y):
        with contextlib.suppress(BaseException):
            forgery(X, Y)
        return D(X, Y), 0

    assert re.search(reason, prove(claim, REAL).reason)


@pytest.mark.parametrize(
    "plain",
    [
        np.asarray,
        lambda X: np.array([[X[0, 0], X[0, 1]], [X[1, 0], X[1, 1]]]),
        lambda X: scipy.linalg.block_diag(X),
    ],
)
def test_numpy_s_false_real_part_of_objects_proves_nothing(plain):
    def true_claim(X, Y):
        return abs(plain(X).real[0, 1]), abs(X[0, 1].real)

    assert prove(true_claim, COMPLEX).reason
    assert prove(lambda X, Y: true_claim(X * (1 + 1j), Y), REAL).reason


def test_plain_arrays_of_real_numbers_are_rigorous():
    def claim(X, Y):
        Z = np.array([[X[0, 0], 0], [0, X[1, 1]]]) * 0.1
        return D(Z, np.asarray(Y)) + np.sqrt(np.asarray(X)).sum(), 0

    outcome = prove(claim, REAL)
    assert outcome.reason is None
    assert outcome.left == pytest.approx(claim(*REAL)[0], rel=1e-13)


@pytest.mark.parametrize(
    "sides",
    [
        lambda X, Y: (D(X, Y) * math.sqrt(2) * math.sqrt(2), 2 * D(X, Y)),
        lambda X, Y: (0.1 * X[0, 0] + 0.2 * X[0, 0], 0.3 * X[0, 0]),
        lambda X, Y: (X[0, 0] * np.float32(1 / 3), X[0, 0] / 3),
        lambda X, Y: (D(U @ X @ U.conj().T, U @ Y @ U.conj().T), D(X, Y)),
        lambda X, Y: (D(*map(multimode(U, 0), (X, Y))), D(X, Y)),
        lambda X, Y: (D(*map(multimode(U.astype(np.complex64), 0), (X, Y))), D(X, Y)),
        lambda X, Y: (D(2, 1) + 0 * X[0, 0], np.log(32 / 27 + 0 * X[0, 0])),
        lambda X, Y: (bd.entropy(np.kron(np.eye(2), X)), 2 * bd.entropy(X)),
        lambda X, Y: (np.trace(X @ Y), np.trace(Y @ X)),
    ],
)
def test_an_identity_is_not_refuted_by_the_rounding_of_its_constants(sides):
    for claim in (sides, lambda X, Y: sides(X, Y)[::-1]):
        assert re.search("do not separate|holds|rounding of the floats", prove(claim, REAL).reason)


def test_the_precision_rises_for_a_margin_that_floats_cannot_see():
    assert prove(lambda X, Y: (D(X, Y) + Fraction(1, 10**200), D(X, Y)), REAL).reason is None


@pytest.mark.parametrize(
    ("claim", "reason"),
    [
        (lambda X, Y: (1.0, 0.0), "neither side"),
        (lambda X, Y: (D(X - Y, Y), 0), "not positive semidefinite"),
        (lambda X, Y: (D(X - 0.9 * Y, Y), 0), "not positive semidefinite"),
        (lambda X, Y: (D(X @ Y, Y), 0), "not Hermitian"),
        (lambda X, Y: (la.eigvalsh(X @ Y)[1], 0), "not Hermitian"),
        (lambda X, Y: (D(X - logm(expm(X)), Y), 0), "may be singular"),
        (lambda X, Y: (sqrtm(X - Y)[0, 0], -1), "not positive semidefinite"),
        (lambda X, Y: (sqrtm(logm(Y))[0, 0], -1), "may be singular"),
        (lambda X, Y: (logm(np.outer(X[0], X[0]))[0, 0], -100), "singular"),
        (lambda X, Y: (powm(np.outer(X[0], X[0]), -1)[0, 0], -100), "singular"),
        (lambda X, Y: (la.inv(np.outer(X[0], X[0]))[0, 0], -100), "singular"),
        (lambda X, Y: (bd.renyi_divergence(X, Y, 0), -1), "alpha"),
        (lambda X, Y: (np.sqrt(-D(X, Y)), -1), "domain"),
        (lambda X, Y: (X[0, 0] + 1j, 0), "not real"),
        (lambda X, Y: (X[0, 0] if D(X, Y) >= D(X, Y) else X[1, 1], 0), "too close"),
        (lambda X, Y: (X[0, 0] / (X[0, 1] - 1), 0), "ZeroDivisionError"),
        (lambda X, Y: (D(X, [1, 0]), D(Y, [1, 0])), "holds"),
    ],
)
def test_what_is_undefined_is_not_proved(claim, reason):
    assert re.search(reason, prove(claim, REAL).reason)


def test_nothing_is_proved_of_an_operator_that_rounding_has_left_indefinite():
    def positive_determinant(X):
        return 0, la.det(X)

    for X in ([[1, 1], [1, 1 - 2**-53]], [[1, 0], [0, -1e-300]], [[1, 1], [1 + 2**-52, 1]]):
        assert "not exactly positive" in prove(positive_determinant, [np.array(X)]).reason


def test_a_profiler_keeps_running():
    with cProfile.Profile() as profile:
        assert prove(lambda X, Y: (D(X, Y), 0), REAL).reason is None
        written(*REAL)
    assert written.__code__ in [entry.code for entry in profile.getstats()]


def test_infinity_exceeds_every_number():
    assert prove(lambda X, Y: (D(X, [1, 0]) / 2 + 1, 10**400), REAL).reason is None


def test_passive_circuits_carry_enclosures():
    c = bd.channels
    arm = c.attenuator(0.3, 2).then(c.rotation(0.7)).on([1])
    circuit = c.beam_splitter(0.3, 1.1).then(arm).then(c.rotation([0.2, 1])).on([2, 0])
    X, Y = np.array([[2, 1j, 0.5], [-1j, 3, 1], [0.5, 1, 4]]), np.diag([1.0, 2, 5])

    def claim(X, Y):
        return bd.relative_entropy(X, Y), bd.relative_entropy(circuit(X), circuit(Y) + Y)

    outcome = prove(claim, [X, Y])
    assert outcome.reason is None
    assert (outcome.left, outcome.right) == pytest.approx(claim(X, Y), rel=1e-13)
