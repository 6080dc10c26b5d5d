"""Second-order cones from CVXPY, against closed forms and Clarabel; and the refusal of others."""

import numpy as np
import pytest

import sdp

cp = pytest.importorskip("cvxpy")


def solved(objective, constraints=(), **options):
    model = cp.Problem(objective, list(constraints))
    model.solve(solver=sdp.cvxpy_solver(), **options)
    return model


@pytest.mark.parametrize("size", [1e-6, 1e-2, 1e4, 1e7, 1e9])
@pytest.mark.parametrize("form", ["squares", "norm", "each square", "large matrix", "ball"])
def test_least_squares_in_any_units(form, size, rng):
    A, b, x = rng.normal(size=(12, 4)), size * rng.normal(size=12), cp.Variable(4)
    (least,), residual = np.linalg.lstsq(A, b)[1], A @ x - b
    objective, constraints, exact = {
        "squares": (cp.sum_squares(residual), [], least),
        "norm": (cp.norm(residual), [], least**0.5),
        "each square": (cp.sum(cp.square(residual)), [], least),
        "large matrix": (cp.sum_squares(size * A @ x - b), [], least),
        "ball": (A[0] @ x, [cp.sum_squares(x) <= size**2], -size * np.linalg.norm(A[0])),
    }[form]
    model = solved(cp.Minimize(objective), constraints)
    assert (model.status, model.value) == ("optimal", pytest.approx(exact, rel=1e-6, abs=0))


def test_the_modulus_of_a_complex_variable():
    z, target = cp.Variable(3, complex=True), np.array([1, 2j, -3 + 4j])
    model = solved(cp.Maximize(cp.real(target.conj() @ z)), [cp.abs(z) <= 1])
    assert model.value == pytest.approx(8)
    np.testing.assert_allclose(z.value, target / np.abs(target), atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_mixed_cones_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    x, cost = cp.Variable(6), rng.normal(size=6)
    maps = [(rng.normal(size=6) / 4, rng.normal(size=(n, 6))) for n in (7, 1, 2, 7, 2, 30)]
    cones = [cp.SOC(a @ x + 2, A @ x + 0.1) for a, A in maps]
    pencil = rng.normal(size=(6, 3, 3))
    pencil += pencil.swapaxes(1, 2)
    matrix, bound = np.eye(3) + sum(x[i] * pencil[i] for i in range(6)) >> 0, x <= 0.1
    model = solved(cp.Minimize(cost @ x), [*cones[:3], matrix, bound, *cones[3:]], tol=1e-10)
    force = np.einsum("iab,ab->i", pencil, matrix.dual_value) - bound.dual_value
    least = -np.trace(matrix.dual_value) - 0.1 * bound.dual_value.sum()
    for (a, A), cone in zip(maps, cones, strict=True):
        (t,), r = cone.dual_value[0], np.ravel(cone.dual_value[1])
        assert np.linalg.norm(r) <= t + 1e-12
        assert np.linalg.norm(A @ x.value + 0.1) <= a @ x.value + 2 + 1e-9
        force, least = force + t * a + r @ A, least - 2 * t - 0.1 * r.sum()
    np.testing.assert_allclose(force, cost, atol=1e-8)
    assert model.value == pytest.approx(least, abs=1e-8)


def test_a_long_cone_costs_its_length(rng):
    A, b, x = rng.normal(size=(20_000, 3)), rng.normal(size=20_000), cp.Variable(3)
    model = solved(cp.Minimize(cp.norm(A @ x - b)))  # as a matrix it would take 3 GB
    assert model.value == pytest.approx(np.linalg.lstsq(A, b)[1][0] ** 0.5)


def test_a_cone_of_free_variables_becomes_x():
    x = cp.Variable(40)
    model = solved(cp.Minimize(cp.norm(x - np.arange(40))), [cp.sum(x) == 0])
    assert model.value == pytest.approx(780 / np.sqrt(40))
    np.testing.assert_allclose(x.value, np.arange(40) - 19.5, atol=1e-5)


def test_verdicts_with_cones():
    x = cp.Variable(3)
    assert solved(cp.Minimize(x[0]), [cp.norm(x) <= 1, cp.sum(x) >= 2]).status == "infeasible"
    assert solved(cp.Minimize(x[0]), [cp.norm(x[1:]) <= x[1] - x[0]]).status == "unbounded"


def test_equalities_that_differ_only_in_a_tiny_entry_do_not_contradict():
    x = cp.Variable(3)
    rows = np.array([[1, 1, 0], [1, 1, 1e-13], [0, 1, 1]])
    with pytest.raises(cp.SolverError):  # x₂ = 1e13 solves them
        solved(cp.Minimize(0), [rows @ x == [1, 2, 0]])


def test_other_cones_are_refused_by_name():
    x = cp.Variable(3)
    with pytest.raises(cp.SolverError, match=r"(?i)exp"):
        solved(cp.Minimize(cp.sum(cp.exp(x))))
    with pytest.raises(cp.SolverError, match=r"(?i)pow"):
        solved(cp.Maximize(x[2]), [cp.PowCone3D(x[0], x[1], x[2], 0.3), x <= 1])
