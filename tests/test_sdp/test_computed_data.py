"""Round-off in place of a zero changes no answer, and a real small term still counts."""

import numpy as np
import pytest
from scipy import linalg

import sdp
from tests.cases import hermitian, unitary
from tests.test_sdp.families import random_state

cp = pytest.importorskip("cvxpy")
each_computation = pytest.mark.parametrize("how", ["rotated", "multiplied", "subtracted"])


def computed(how, rng, A):
    """The same matrices, with round-off in every entry."""
    U = unitary(rng, A.shape[-1], real=np.isrealobj(A))
    V, S = U.conj().T, hermitian(rng, len(U), True) * np.abs(A).max()
    return {
        "rotated": V @ (U @ A @ V) @ U,
        "multiplied": (U @ V) @ A @ (U @ V),
        "subtracted": A + 3 * S - S - 2 * S,
    }[how]


def fidelity(a, b):
    X = cp.Variable(a.shape, complex=True)
    model = cp.Problem(cp.Maximize(cp.real(cp.trace(X))), [cp.bmat([[a, X], [X.H, b]]) >> 0])
    model.solve(solver=sdp.cvxpy_solver())
    return model.status, model.value


@each_computation
@pytest.mark.parametrize(
    ("root", "unit"),
    [
        ([[1.0], [0]], 1),
        ([[1 + 0j], [0], [0]], 1e-20),
        ([[0.6, 0], [0, 0], [0, 0.8], [0, 0]], 1),
        ([[1], [1e-5j], [-1e-10], [-1e-15j]], 1),  # like a faint coherent state
    ],
)
def test_the_fidelity_with_a_singular_state(how, root, unit, rng):
    root = np.array(root)
    a, b = computed(how, rng, root @ root.conj().T), random_state(rng, len(root))
    expected = np.sqrt(linalg.eigvalsh(root.conj().T @ b @ root)).sum()
    status, value = fidelity(unit * a, unit * b)
    assert (status, value / unit) == ("optimal", pytest.approx(expected, abs=2e-7))


@pytest.mark.parametrize(("p", "q"), [(0.9, 0.1), (0.8, 0.2), (0.7, 0.3)])
def test_probabilities_that_sum_to_one(p, q):
    expected = pytest.approx((p**0.5 + q**0.5) / 3**0.5, abs=2e-7)
    assert fidelity(np.diag([p, q, 1 - p - q]), np.eye(3) / 3) == ("optimal", expected)


@pytest.mark.parametrize("round_off", [0, -1e-17])
def test_a_faint_weight_counts_beside_round_off(round_off):
    found = fidelity(np.diag([1, 1e-20, round_off]), np.diag([0, 1, 0]))
    assert found == ("optimal", pytest.approx(1e-10, rel=1e-6, abs=0))


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_a_negative_weight_above_round_off_is_infeasible(unit):
    assert fidelity(unit * np.diag([1, -1e-13]), unit * np.eye(2))[0] == "infeasible"


def test_a_value_that_round_off_decides_is_refused():
    t, r = cp.Variable((1, 1)), np.ones((1, 2))
    model = cp.Problem(cp.Minimize(t), [cp.bmat([[t, r], [r.T, np.diag([1, -1e-17])]]) >> 0])
    with pytest.raises(cp.SolverError, match="edge of infeasibility"):
        model.solve(solver=sdp.cvxpy_solver())


@pytest.mark.parametrize("size", [1e5, 1e8, 1e11])
def test_an_exact_fit_to_large_data(size, rng):
    A, x, exact = rng.normal(size=(6, 3)), cp.Variable(3), size * np.array([1, 2, 3])
    model = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - A @ exact)))
    model.solve(solver=sdp.cvxpy_solver())
    assert (model.status, x.value) == ("optimal", pytest.approx(exact, rel=1e-12))


def overlap_with_a_bell_state():
    """Its largest value among states with a positive partial transpose is 1/2."""
    one, bell = np.eye(4), np.array([1, 0, 0, 1])
    pairs = [np.outer(one[i], one[j]) for i in range(4) for j in range(i + 1)]
    basis = [E + E.T for E in pairs]
    Q = [linalg.block_diag(E.reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4), -E) for E in basis]
    H = linalg.block_diag(-np.outer(bell, bell) / 2, 0 * one)
    return H, np.array([linalg.block_diag(one, 0 * one), *Q]), [1] + [0] * 10


@each_computation
@pytest.mark.parametrize("where", ["H", "Q", "HQ"])
def test_round_off_outside_the_blocks_costs_no_steps(how, where, rng):
    H, Q, q = overlap_with_a_bell_state()
    steps = sdp.solve(sdp.Problem(H, Q, q)).iterations
    H, Q = (computed(how, rng, A) if name in where else A for name, A in [("H", H), ("Q", Q)])
    solution = sdp.solve(sdp.Problem(H, Q, q))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(-0.5, abs=1e-7))
    assert solution.iterations <= steps + 2


@pytest.mark.filterwarnings("ignore:.*only round-off")
@pytest.mark.parametrize("seed", range(3))
def test_entries_far_below_round_off_count_if_they_are_only_in_other_units(seed):
    H, Q, q = overlap_with_a_bell_state()
    units = 10 ** np.random.default_rng(seed).uniform(-12, 12, 8)
    solution = sdp.solve(sdp.Problem(H * np.outer(units, units), Q * np.outer(units, units), q))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(-0.5, abs=1e-7))
