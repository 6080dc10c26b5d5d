"""The Rényi family of two operators, against the determinant formulas in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import sparse

import bosediv as bd
from tests import reference
from tests.cases import caught, close, hard_cases, hermitian, positive, positive_stack, unitary
from tests.test_bosediv.operators.awkward import awkward_pair


def power(A, p, rank=None):
    values, vectors = reference.eigensystem(A, rank)
    return vectors * mp.diag([v**p if v > 0 else 0 for v in values]) * vectors.H


def petz(X, Y, alpha, x_rank=None, y_rank=None):
    a, one = mp.mpf(alpha), mp.eye(X.rows)
    ratios = [Z * mp.inverse(Z + one) for Z in (X, Y)]
    product = power(ratios[0], a / 2, x_rank) * power(ratios[1], (1 - a) / 2, y_rank)
    return _order(X, Y, a, reference.eigensystem(product * product.H)[0])


def sandwiched(X, Y, alpha, x_rank=None, y_rank=None):
    a, one = mp.mpf(alpha), mp.eye(X.rows)
    side = power(Y * mp.inverse(Y + one), (1 - a) / (2 * a), y_rank)
    rank = min(X.rows if z is None else z for z in (x_rank, y_rank))
    values = reference.eigensystem(side * X * mp.inverse(X + one) * side, rank)[0]
    return _order(X, Y, a, [max(v, 0) ** a for v in values])


def _order(X, Y, a, values):
    if max(values) >= 1:
        return mp.inf
    first, second = (mp.log(mp.re(mp.det(Z + mp.eye(Z.rows)))) for Z in (X, Y))
    return (a * first + (1 - a) * second + sum(mp.log1p(-v) for v in values)) / (1 - a)


def variance(X, Y):
    gap = reference.apply(lambda y: mp.log1p(1 / y), Y) - reference.apply(
        lambda x: mp.log1p(1 / x), X
    )
    return reference.trace(gap * X * gap * (X + mp.eye(X.rows)))


ORDERS = [
    (petz, 0.2),
    (petz, 1 - 1e-7),
    (petz, 1.7),
    (sandwiched, 0.5),
    (sandwiched, 1 + 1e-7),
    (sandwiched, 3),
]


@pytest.mark.parametrize("real", [False, True])
def test_hard_cases(real):
    for case in hard_cases(1, 2 + real, real):
        if case.kind in ("singular", "outside the support"):
            continue
        with mp.workdps(2 * reference.digits_for(case.X, case.Y)):
            X, Y = reference.matrix(case.X), reference.matrix(case.Y)
            for formula, alpha in ORDERS:
                found = bd.renyi_divergence(case.X, case.Y, alpha, kind=formula.__name__)
                assert found == close(float(formula(X, Y, alpha)), 1e-10), (case.name, alpha)
            assert bd.relative_entropy_variance(case.X, case.Y) == close(
                float(variance(X, Y)), 1e-10
            )


@pytest.mark.parametrize("is_refined", [False, True])
@pytest.mark.parametrize("ranks", ["full", "X", "Y", "shared"])
def test_six_digits_or_a_warning(request, rng, ranks, is_refined):
    if not is_refined:
        request.getfixturevalue("doubles_only")
    quiet = 0
    for seed in range(12):
        decades = rng.choice([0, 6, 20]), rng.choice([0, 3, 9]), rng.choice([0, 0, 5, 11])
        pair = awkward_pair(seed, [int(rng.integers(2, 5))], *decades, ranks, complex)
        if pair is None or (ranks == "shared" and decades[2] > 5):
            continue
        for formula, alpha in ORDERS:
            found, caveats = caught(
                bd.renyi_divergence, pair.X, pair.Y, alpha, kind=formula.__name__
            )
            with mp.workdps(160):
                expected = (
                    np.inf
                    if ranks == "Y" and alpha > 1
                    else formula(*pair.blocks[0][:2], alpha, *pair.blocks[0][2:])
                )
            quiet += not caveats
            assert caveats or found == close(float(expected), 1e-6), (seed, alpha)
    assert quiet > 12


def test_one_mode_against_the_geometric_laws():
    p, q = (ratio ** np.arange(400) * (1 - ratio) for ratio in (1 / 2, 2 / 3))
    assert bd.fidelity(1, 2) == close(np.sqrt(p * q).sum() ** 2)
    s = np.linspace(0.45, 0.46, 10001)[:, None]
    curve, best = -np.log((p**s * q ** (1 - s)).sum(axis=1)), bd.chernoff(1, 2)
    assert (best.exponent, best.s) == (close(curve.max(), 1e-10), close(s[curve.argmax(), 0], 3e-6))


@pytest.mark.parametrize("d", [3, 40])
def test_the_largest_order_is_the_operator_order(rng, d):
    X, v = positive(rng, d), unitary(rng, d)[:, :1]
    for size in (1, 1e-6):
        Y = X + size * v @ v.conj().T
        expected = np.log1p(size * (v.conj().T @ np.linalg.solve(X + np.eye(d), v)).real.item())
        assert bd.renyi_divergence(X, Y, np.inf) == close(expected, 1e-7)
        assert bd.renyi_divergence(Y, X, np.inf) == np.inf
        assert bd.renyi_divergence(X, Y - 1e-10 * np.eye(d), np.inf) == np.inf
        assert bd.renyi_divergence(X, Y, np.inf, kind="petz") == np.inf
    for kind in ("petz", "sandwiched"):
        expected = np.linalg.slogdet(np.eye(d) + 1.1 * X)[1] - np.linalg.slogdet(np.eye(d) + X)[1]
        assert bd.renyi_divergence(X, 1.1 * X, np.inf, kind=kind) == close(expected)


def test_equal_operators_give_zero(rng):
    for X in (positive(rng, 30), np.outer([1, 2j, 3], [1, -2j, 3]), [0, 1e-200, 1e200]):
        for formula, alpha in [*ORDERS, (petz, np.inf), (sandwiched, np.inf)]:
            assert bd.renyi_divergence(X, X, alpha, kind=formula.__name__) == 0
        assert (bd.fidelity(X, X), bd.chernoff(X, X), bd.relative_entropy_variance(X, X)) == (
            1,
            bd.Chernoff(0, 0.5),
            0,
        )


def test_stacks_and_sparse_blocks(rng):
    X, Y = positive_stack(rng, (40,), 2), positive_stack(rng, (40,), 2)
    whole = [sparse.block_diag([sparse.coo_array(block) for block in Z]) for Z in (X, Y)]
    assert bd.renyi_divergence(*whole, 0.7) == close(bd.renyi_divergence(X, Y, 0.7).sum())
    assert bd.relative_entropy_variance(*whole) == close(bd.relative_entropy_variance(X, Y).sum())
    found, dense = bd.chernoff(*whole), bd.chernoff(*(Z.toarray() for Z in whole))
    assert (found.exponent, found.s) == (close(dense.exponent), close(dense.s, 1e-6))
    assert bd.chernoff(X[:, None], Y[:3]).s[7, 2] == close(bd.chernoff(X[7], Y[2]).s, 1e-6)


def test_a_fidelity_that_underflows_says_so():
    with pytest.warns(bd.AccuracyWarning, match="range of double precision"):
        assert bd.fidelity(np.zeros(3), np.full(3, 1e120)) == 0


@pytest.mark.parametrize("rank", [3, 2])
def test_the_sld_metric_is_the_curvature_of_the_fidelity(rng, rank):
    F, step = (hermitian(rng, 3)[:, :rank] for _ in range(2))
    with mp.workdps(80):
        h = mp.mpf(10) ** -20
        A, B = reference.matrix(F), reference.matrix(F) + h * reference.matrix(step)
        expected = float(4 * sandwiched(A * A.H, B * B.H, 0.5, rank, rank) / h**2)
    X, tangent = F @ F.conj().T, F @ step.conj().T + step @ F.conj().T
    assert bd.fisher_metric(X, tangent, kind="sld")[0, 0] == close(expected, 1e-10)
    assert bd.fisher_metric(X, tangent)[0, 0] > expected
    assert bd.fisher_metric([1, 0], [[0, 1]], kind="sld")[0, 0] == np.inf


@pytest.mark.parametrize(("top", "step", "alpha"), [(1e7, 1e-7, 2), (1e7, 1e-9, 3), (1e5, 1e-5, 2)])
def test_high_orders_of_close_graded_operators(top, step, alpha):
    A, S = np.array([[2, 1.0], [1, 2]]), np.outer([1e-2, top], [1e-2, top])
    X, Y = S * A, S * (A + step * np.eye(2))
    with mp.workdps(150):
        expected = float(petz(reference.matrix(X), reference.matrix(Y), alpha))
    assert bd.renyi_divergence(X, Y, alpha, kind="petz") == close(expected, 1e-10)


def test_small_fidelities_in_a_large_stack_are_right_and_quiet():
    x, y = np.geomspace(1e-3, 1e2, 6), np.geomspace(1.5e-3, 150, 6)[:, None]
    expected = (np.sqrt((x + 1) * (y + 1)) - np.sqrt(x * y)) ** -2
    assert bd.fidelity(x[..., None, None], y[..., None, None]) == close(expected, 1e-9)
