"""No identity is refuted by the errors of its constants, however they were computed."""

import functools
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from scipy.stats import unitary_group

import bosediv as bd
from bosediv._proofs.proof import prove
from bosediv.properties import find_counterexample

POINTS = [
    np.array([[2, 1], [1, 3.0]]),
    np.diag([2.0**-40, 2.0**40]),
    np.diag([1.0, 0]),
    np.array([[2.0**30, 1j], [-1j, 2.0**-20]]),
]


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def conditioned(condition, seed):
    U, V = unitary_group.rvs(2, size=2, random_state=seed)
    return U @ np.diag([1, 1 / condition]) @ V


def times_inverse(condition, seed):
    return np.linalg.inv(conditioned(condition, seed)) @ conditioned(condition, seed)


def unitary_square(seed, dtype):
    U = unitary_group.rvs(2, random_state=seed).astype(dtype)
    return U @ U.conj().T


# Each is the identity in exact arithmetic.
IDENTITIES = [
    lambda: rotation(2 * np.pi),
    lambda: -rotation(np.pi * 1001),
    lambda: functools.reduce(np.matmul, [rotation(np.pi / 500)] * 1000),
    lambda: rotation(np.pi / 2) @ [[0, 1], [-1, 0]],
    lambda: rotation(np.float32(2 * np.pi)),
    lambda: scipy.linalg.expm(scipy.linalg.logm(rotation(1)) * 2 * np.pi),
    lambda: unitary_square(0, np.complex64).astype(complex),
    lambda: unitary_square(0, complex).tolist(),
    *(functools.partial(unitary_square, 1, dtype) for dtype in (complex, np.complex64)),
    *(functools.partial(times_inverse, 10.0**k, k) for k in (3, 6, 9, 11, 13)),
]
# Each is 1 in exact arithmetic.
ONES = [
    lambda: (1 - 0.9999) * 10000,
    lambda: (1 - np.cos(1e-5)) / np.sin(5e-6) ** 2 / 2,
    lambda: (np.exp(1e-12) - 1) / np.expm1(1e-12),
    lambda: sum([0.1] * 1000) / 100,
    lambda: 1 + np.tan(np.pi) * 1e8,
    lambda: np.float32(0.1) * np.float32(3) / np.float32(0.3),
]


def is_refuted(sides):
    claims = (sides, lambda X: sides(X)[::-1])
    return any(prove(claim, [X]).reason is None for claim in claims for X in POINTS)


@pytest.mark.parametrize("make", IDENTITIES)
@pytest.mark.parametrize("place", ["outside", "inside"])
def test_a_computed_identity_matrix(make, place):
    get = make if place == "inside" else functools.cache(make)
    get()

    def entry(X):
        return (get() @ X @ np.conj(get()).T)[0, 0].real, X[0, 0].real

    assert not is_refuted(entry)
    assert not is_refuted(lambda X: (np.dot(get(), X).trace().real - X.trace().real, 0))


@pytest.mark.parametrize("make", ONES)
def test_a_computed_one(make):
    assert not is_refuted(lambda X: (make() * X[0, 0].real, X[0, 0].real))
    assert not is_refuted(lambda X: ((make() - 1) * X[1, 1].real, 0))
    assert not is_refuted(lambda X: (bd.entropy(bd.channels.affine(make(), 0)(X)), bd.entropy(X)))


@pytest.mark.parametrize("condition", [1e4, 1e8, 1e10])
def test_an_inverse_that_meets_its_matrix_only_in_the_proof(condition):
    B = conditioned(condition, 0)
    inverse = np.linalg.inv(B)
    assert not is_refuted(lambda X: (np.trace(inverse @ (B @ X)).real, np.trace(X).real))


def test_a_float_that_looks_exact_may_have_absorbed_a_small_one():
    p, c, s = 1e-17, np.cos(1e-9), np.sin(1e-9)
    assert (1 - p, c, s) == (1, 1, 1e-9)
    assert not is_refuted(lambda X: (((1 - p) * X - X + p * X)[0, 0].real, 0))
    assert not is_refuted(lambda X: ((X * c * c - X + X * s * s)[0, 0].real, 0))


@pytest.mark.parametrize(
    ("constant", "refuted", "explained"),
    [
        (0.75, 1e-30, None),
        (0.1, 1e-14, 1e-15),
        (3.000001, 1e-13, 1e-15),
        (2 / 97, 1e-14, 1e-15),
        (3.4000001, 1e-5, 1e-6),
        (2 / 101 + 0.5, 2e-6, 5e-7),
        (np.sqrt(2), 2e-6, 1e-6),
        (1 + np.pi / 300, 2e-6, 5e-7),
        (1 + np.pi / 320, 3e-2, 1e-2),
        (np.float32(np.sqrt(2)), 1e-3, 1e-4),
    ],
)
def test_the_radius_of_each_kind_of_constant(constant, refuted, explained):
    def outcome(gap):
        bound = Fraction(float(constant)) - Fraction(gap)
        return prove(lambda X: (X[0, 1] * constant, bound), POINTS[:1])

    assert outcome(refuted).reason is None
    assert explained is None or "rounding of the floats" in outcome(explained).reason


def test_a_proof_states_what_it_assumes_of_computed_constants():
    def witness(c):
        return find_counterexample(lambda X: (bd.entropy(X), c * X[0, 0]), 1)

    assert (witness(1.4).proved, witness(1.4).assumption) == (True, None)
    computed = witness(np.sqrt(2))
    assert computed.proved
    assert str(computed).endswith(f"provided that {computed.assumption}.")


def test_the_search_says_that_rounding_could_explain_a_violation():
    R = rotation(np.pi / 2)
    witness = find_counterexample(lambda X: ((R @ X @ R.T)[0, 0].real, X[1, 1].real), 2)
    assert not witness.proved
    assert "rounding of the floats" in witness.reason
