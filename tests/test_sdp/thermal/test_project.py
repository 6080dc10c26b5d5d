"""Projections and mirror steps, against mpmath and Pythagoras' identity."""

import numpy as np
import pytest
from scipy import linalg, sparse

import bosediv
import sdp
from tests.test_sdp import families
from tests.test_sdp.families import hermitian_part, random_hermitian, random_matrix, traces
from tests.test_sdp.thermal import exact


def positive(rng, d, is_complex=False):
    root = random_matrix(rng, (d, 2 * d), is_complex)
    return hermitian_part(root @ root.conj().T) / (2 * d)


def draw(seed, d=3, c=3):
    rng, is_complex = np.random.default_rng(seed), seed % 2
    Q = np.array([random_hermitian(rng, d, is_complex) for _ in range(c)])
    return positive(rng, d, is_complex), positive(rng, d, is_complex), Q


def assert_exact(Y, Q, q):
    found = sdp.project(Y, Q, q)
    assert found.status == "optimal"
    X, value = exact.projection(Y, Q, q, found.mu)
    root = np.sqrt(X.diagonal().real)
    assert np.abs((found.X - X) / np.outer(root, root)).max() < 1e-9
    assert found.value == pytest.approx(value, rel=1e-9, abs=0)


@pytest.mark.parametrize("target", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("seed", "model"), [(0, 1e-9), (1, 1), (2, 1e9), (3, 1e9)])
def test_any_brightness(seed, model, target):
    X, Y, Q = draw(seed)
    assert_exact(model * Y, Q, traces(Q, target * X))


@pytest.mark.parametrize("distance", [1e-4, 1e-9, 1e-13])
@pytest.mark.parametrize(("seed", "size"), [(0, 1e-7), (1, 1), (2, 1e7)])
def test_a_model_that_nearly_fits(seed, size, distance):
    X, Y, Q = draw(seed)
    assert_exact(size * Y, Q, traces(Q, size * (Y + distance * X)))


@pytest.mark.parametrize("seed", range(4))
def test_bright_and_faint_modes_together(seed):
    X, Y, _ = draw(seed)
    grading = np.outer(*[10 ** np.array([4.0, -4, 0])] * 2)
    Q = np.array([families.unit(3, *entry).toarray() for entry in [(0, 0), (0, 1), (1, 2)]])
    assert_exact(Y * grading, Q, traces(Q, X * grading))


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("d", "rank", "c"), [(6, 6, 9), (7, 3, 4), (5, 2, 8), (50, 49, 5)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_pythagoras(rng, is_complex, d, rank, c, size):
    V = linalg.qr(random_matrix(rng, (d, d), is_complex))[0][:, :rank]
    X, Y = (hermitian_part(size * V @ positive(rng, rank, is_complex) @ V.conj().T) for _ in "XY")
    Q = np.array([random_hermitian(rng, d, is_complex) for _ in range(c)])
    found = sdp.project(Y, Q, traces(Q, X))
    legs = bosediv.relative_entropy(X, found.X) + found.value
    assert legs == pytest.approx(bosediv.relative_entropy(X, Y), rel=1e-9)
    assert found.value == pytest.approx(bosediv.relative_entropy(found.X, Y), rel=1e-9)


def test_many_dense_constraints_share_one_hessian(rng):
    X, Y = positive(rng, 130), positive(rng, 130)
    Q = np.array([random_hermitian(rng, 130) for _ in range(90)])
    found = sdp.project(Y, Q, traces(Q, X))
    np.testing.assert_allclose(traces(Q, found.X), traces(Q, X), atol=1e-8)
    K = linalg.logm(np.eye(130) + linalg.inv(Y)) - np.tensordot(found.mu, Q, 1)
    np.testing.assert_allclose(found.X, linalg.inv(linalg.expm(K) - np.eye(130)), atol=1e-9)


def test_independent_modes_have_a_closed_form():
    found = sdp.project([1e-9, 1e9, 0, 2], [[1, 0, 0, 0], [0, 1, 0, 0]], [1e9, 1e-9])
    np.testing.assert_allclose(found.X, np.diag([1e9, 1e-9, 0, 2]), rtol=1e-10)
    assert found.mu == pytest.approx(np.array([1, -1]) * (np.log1p(1e9) - np.log1p(1e-9)))
    same = sdp.project(sparse.eye_array(2), [], [])
    assert (same.value, same.X.tolist()) == (0, [[1, 0], [0, 1]])


def test_a_constraint_may_empty_a_mode():
    found = sdp.project(np.eye(2), [np.ones((2, 2))], [0])
    assert found.value == pytest.approx(np.log(2), rel=1e-9)


@pytest.mark.parametrize(
    ("Y", "Q", "q"),
    [
        (np.eye(8), *families.infeasible(0, margin=1e-4)[1:]),
        (np.eye(2), [np.eye(2), np.eye(2)], [3, 3.001]),
        ([1, 0], [[0, 1]], [1e-20]),
        (np.ones((2, 2)), [[1, 0], [0, 1]], [1, 2]),
        (np.zeros((2, 2)), [np.eye(2)], [1]),
    ],
)
def test_constraints_that_cannot_be_met(Y, Q, q):
    found = sdp.project(Y, Q, q)
    assert (found.status, found.value, found.X, found.mu) == ("infeasible", np.inf, None, None)


def test_a_faint_mode_behind_a_bright_one_is_flagged():
    X, Y, Q = draw(0, d=2)
    grading = np.outer([1e4, 1e-3], [1e4, 1e-3])
    with pytest.warns(bosediv.AccuracyWarning, match="round-off may have moved X"):
        sdp.project(Y * grading, Q, traces(Q, X * grading))


def test_a_guessed_rank_is_flagged(rng):
    U = linalg.qr(rng.normal(size=(8, 8)))[0]
    Y = hermitian_part(U * np.logspace(0, -17.5, 8) @ U.T)
    with pytest.warns(bosediv.AccuracyWarning, match="Y has modes so faint"):
        sdp.project(Y, [np.outer(U[:, -1], U[:, -1]), np.eye(8)], [1, 3])


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"Q\[0\] has dimension 3, but Y has dimension 2"):
        sdp.project(np.eye(2), [np.eye(3)], [1])
    with pytest.raises(ValueError, match="Y is not positive semidefinite"):
        sdp.project([1, -1], [], [])
    problem = sdp.Problem([1, 2], [[0, 1]], [1])
    with pytest.raises(ValueError, match="reference has dimension 3"):
        sdp.solve_thermal(problem, 1, reference=np.eye(3))
    with pytest.raises(ValueError, match="infeasible on the support of the reference"):
        sdp.solve_thermal(problem, 1, reference=[1, 0])


@pytest.mark.parametrize("method", ["newton", "gradient"])
@pytest.mark.parametrize("rank", [5, 4])
def test_a_mirror_step_minimises_its_objective(rng, method, rank):
    V = linalg.qr(random_matrix(rng, (5, 5), True))[0][:, :rank]
    X, Y = (hermitian_part(V @ positive(rng, rank, True) @ V.conj().T) for _ in "XY")
    H, *Q = (random_hermitian(rng, 5, True) for _ in range(3))
    Q, T = np.array([np.eye(5), *Q]), 0.7
    step = sdp.solve_thermal(sdp.Problem(H, Q, traces(Q, X)), T, method, reference=Y)

    def objective(X):
        return np.vdot(H, X).real + T * bosediv.relative_entropy(X, Y)

    assert step.status == "optimal"
    assert step.free_energy == pytest.approx(objective(step.X), abs=1e-6)
    assert step.energy == pytest.approx(np.vdot(H, step.X).real, abs=1e-6)
    excess = T * bosediv.relative_entropy(X, step.X)  # the three-point identity
    assert objective(X) - step.free_energy == pytest.approx(excess, rel=1e-6)
    assert np.isinf(step.spectrum).sum() == 5 - rank


@pytest.mark.parametrize("seed", range(2))
def test_repeated_mirror_steps_descend_to_the_optimum(seed):
    *data, optimum = families.planted(seed, is_complex=seed)
    problem, T, last, excess = sdp.Problem(*data), 0.05, np.eye(8), []
    for _ in range(40):
        last = sdp.solve_thermal(problem, T, reference=last)
        excess.append(last.energy - optimum)
    assert (np.diff(excess) < 0).all()
    assert 0 < excess[-1] < min(1e-6, excess[0] / 100)


def test_a_solution_and_its_operator_are_the_same_reference():
    problem = sdp.Problem([1, 0, 2, 3], [[1, 1, 1, 1]], [2])
    first = sdp.solve_thermal(problem, 2, reference=[1, 2, 0, 1])
    steps = [sdp.solve_thermal(problem, 2, reference=Y).X for Y in (first, first.X)]
    np.testing.assert_allclose(*steps, rtol=1e-10)
