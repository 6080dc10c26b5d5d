"""Pauli sums against Kronecker products, and as operators of the other packages."""

import copy
import functools

import numpy as np
import pytest

import bosediv
import quantum
import sdp
from quantum import PauliSum
from tests.test_quantum.operators import random_hermitian, random_pauli_sum

SINGLE = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
A = PauliSum({"II": 2, "ZZ": 1, "XI": 0.5, "IY": -0.3})
B = PauliSum({"II": 1.5, "YY": 0.4, "ZI": 0.2})


@pytest.mark.parametrize("qubits", [1, 2, 4])
def test_the_matrix_is_the_sum_of_kronecker_products(qubits):
    K = random_pauli_sum(np.random.default_rng(qubits), qubits, 30)
    products = (h * functools.reduce(np.kron, map(SINGLE.get, P), 1) for P, h in K.terms.items())
    np.testing.assert_allclose(K.operator, sum(products), rtol=0, atol=1e-14)
    assert np.array_equal(np.asarray(K), K.operator)


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_a_matrix_is_expanded_without_spurious_terms(scale):
    matrix = scale * random_hermitian(np.random.default_rng(0), 8)
    found = PauliSum.from_operator(matrix).operator
    np.testing.assert_allclose(found, matrix, rtol=0, atol=1e-15 * scale)
    assert PauliSum.from_operator((scale * A).operator).terms == pytest.approx(
        dict((scale * A).terms), abs=0, rel=1e-14
    )
    assert PauliSum.from_operator([[1e20, 1], [1, 1e20]]).terms == {"I": 1e20, "X": 1}


def test_arithmetic_follows_the_matrices():
    found = 1 - np.float64(2) * A / 4 + sum([B, B]) - A * 3
    assert isinstance(found, PauliSum)
    np.testing.assert_allclose(found.operator, np.eye(4) - 3.5 * A.operator + 2 * B.operator)
    np.testing.assert_array_equal(B.operator @ A, B.operator @ A.operator)
    np.testing.assert_array_equal(A - B.operator, A.operator - B.operator)
    assert A - A == PauliSum({"II": 0})
    assert copy.deepcopy(A) == A != B


@pytest.mark.parametrize(
    "use",
    [
        bosediv.relative_entropy,
        lambda A, B: bosediv.entropy([A, B]),
        lambda A, B: bosediv.pairwise_relative_entropy([A, B]),
        lambda A, B: bosediv.channels.attenuator(0.5, 0.1)(A),
        lambda A, B: bosediv.thermal_operator(A, 0.7),
        lambda A, B: bosediv.fisher_information(A, [A, B], [0, 0.1], 0.7),
        lambda A, B: sdp.Problem(A, [A, B], [1, 2]).dense()[1],
        lambda A, B: sdp.Problem([A, B], [[None, B]], [1]).dense()[0],
        lambda A, B: quantum.hadamard_test(A / 8, B, 0.4),
        lambda A, B: quantum.StateCombination([1, -1], [A / 8, B / 6]).operator,
        lambda A, B: quantum.hessian_element(A, B, A, 1, shots=1000).value,
    ],
)
def test_it_is_accepted_wherever_an_operator_is(use):
    np.testing.assert_array_equal(use(A, B), use(A.operator, B.operator))


def test_a_program_of_pauli_sums_is_solved():
    problem = sdp.Problem(PauliSum({"Z": 1}), [PauliSum({"I": 1}), PauliSum({"Y": 1})], [1, 0.6])
    assert sdp.solve(problem).value == pytest.approx(-0.8, abs=1e-6)
    with pytest.raises(TypeError, match="not one PauliSum"):
        sdp.Problem(A, B, [1])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: PauliSum("ZZ"), TypeError, "must map Pauli strings"),
        (lambda: PauliSum({}), ValueError, "at least one"),
        (lambda: PauliSum({"zz": 1}), ValueError, "letters I, X, Y and Z"),
        (lambda: PauliSum({"ZZ": 1, "X": 1}), ValueError, "different numbers of qubits"),
        (lambda: PauliSum({"X": 1j}), ValueError, "coefficient of X must be real"),
        (lambda: PauliSum({"X": np.nan}), ValueError, "coefficient of X must be finite"),
        (lambda: A + PauliSum({"X": 1}), ValueError, "different numbers of qubits"),
        (lambda: 1j * A, ValueError, "must be real"),
        (lambda: bosediv.entropy(PauliSum({"I" * 40: 1})), MemoryError, "the limit is 13"),
        (lambda: sdp.Problem(PauliSum({"X" * 14: 1})), MemoryError, "too large for a matrix"),
        (lambda: PauliSum.from_operator(np.eye(3)), ValueError, "must act on qubits"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
