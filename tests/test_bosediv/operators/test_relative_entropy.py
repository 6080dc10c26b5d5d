import functools
import tracemalloc

import mpmath as mp
import numpy as np
import pytest
import qutip
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import bosediv as bd
from tests import reference
from tests.cases import (
    caught,
    close,
    hard_cases,
    hermitian,
    positive,
    positive_stack,
    stored_cases,
    symmetrise,
    unitary,
    with_spectrum,
)

cached_cases = functools.cache(hard_cases)
SUITES = [(0, 2, False), (1, 3, True), (2, 4, False), (3, 7, True)]
ROUTES = {
    "single": lambda Xs, Ys: [bd.relative_entropy(X, Y) for X, Y in zip(Xs, Ys, strict=True)],
    "stack": bd.relative_entropy,
    "pairwise": lambda Xs, Ys: bd.pairwise_relative_entropy(Xs, Ys).diagonal(),
    "expansion": lambda Xs, Ys: bd.spectral_expansion(Xs, Ys).value,
    "integral": lambda Xs, Ys: bd.bregman_integral(Xs, Ys).value,
}


def assert_all_met(cases, route):
    with np.errstate(all="raise"):
        found = ROUTES[route]([case.X for case in cases], [case.Y for case in cases])
    assert [case.name for case, v in zip(cases, found, strict=True) if not case.is_met(v)] == []


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("suite", SUITES)
def test_hard_cases(suite, route):
    assert_all_met(cached_cases(*suite), route)


@pytest.mark.parametrize("route", ROUTES)
def test_stored_cases(shared_data, route):
    cases = stored_cases(shared_data)
    for d in {len(case.X) for case in cases}:
        assert_all_met([case for case in cases if len(case.X) == d], route)


@pytest.mark.parametrize("function", [bd.spectral_expansion, bd.bregman_integral])
@pytest.mark.parametrize("suite", SUITES)
def test_error_estimates_cover_the_error_and_are_not_idle(suite, function):
    for case in cached_cases(*suite):
        result = function(case.X, case.Y)
        if case.value < np.inf:
            assert abs(result.value - case.value) <= result.error, case.name
            assert result.error <= 100 * case.rtol * case.value, case.name


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.integers(1, 4),
    st.floats(-100, 100),
    st.floats(-14, 0),
    st.floats(0, 10),
)
def test_error_follows_the_condition_number(seed, d, scale, distance, decades):
    rng = np.random.default_rng(seed)
    Y, Z = (with_spectrum(rng, np.logspace(scale, scale - decades, d)) * f for f in (1, 2))
    X = Y + 10**distance * (Z - Y)
    expected = reference.divergence(X, Y)
    assert caught(bd.relative_entropy, X, Y)[0] == close(expected, rel=2e-13 + 2e-15 * 10**decades)
    expansion, _ = caught(bd.spectral_expansion, X, Y)
    assert abs(expansion.value - expected) <= expansion.error


@pytest.mark.parametrize("suite", SUITES)
def test_every_cross_pair_agrees_and_none_is_negative(suite):
    operators = np.array([Z for case in cached_cases(*suite) for Z in (case.X, case.Y)])
    table = bd.pairwise_relative_entropy(operators)
    assert (table >= 0).all()
    assert not table.diagonal().any()
    np.testing.assert_allclose(table, bd.relative_entropy(operators[:, None], operators), rtol=1e-8)


def test_an_asymmetry_of_round_off_means_the_hermitian_part(rng):
    U = unitary(rng, 4)
    X, Y = (U * (np.arange(1, 5) + shift) @ U.conj().T for shift in (1e-13, 0))
    with mp.workdps(80):
        A, B = ((Z + Z.H) / 2 for Z in map(reference.matrix, (X, Y)))
        assert bd.relative_entropy(X, Y) == close(float(reference.mp_divergence(A, B)))


def test_expansion_is_made_of_its_parts(rng):
    X, Y = positive(rng, 4), positive(rng, 4)
    e = bd.spectral_expansion(X, Y)
    np.testing.assert_allclose(e.x, np.linalg.eigvalsh(X))
    np.testing.assert_allclose([e.overlaps.sum(0), e.overlaps.sum(1)], 1)
    np.testing.assert_allclose(e.terms, bd.scalar_relative_entropy(e.x[:, None], e.y) * e.overlaps)
    assert e.value == close(e.terms.sum())


@pytest.mark.parametrize("y", [1e-9, 1, 1e9])
@pytest.mark.parametrize("ratio", [0, 1e-12, 1e12, 1e-250, 1e250])
def test_extreme_ratios(y, ratio):
    expected, integral = (
        reference.scalar_divergence(ratio * y, y),
        bd.bregman_integral(ratio * y, y),
    )
    assert abs(integral.value - expected) <= integral.error < 1e-11 * expected
    assert bd.relative_entropy(ratio * y, y) == close(expected, rel=1e-13)


class TestInputsThatBreakOtherLibraries:
    @pytest.mark.parametrize("angle", [1, 1e-3, 1e-6])
    def test_different_pure_states(self, angle):
        ket = qutip.Qobj([np.cos(angle), 1j * np.sin(angle)])
        assert bd.relative_entropy(ket, qutip.basis(2, 0)) == np.inf
        assert bd.relative_entropy(qutip.basis(2, 0), ket) == np.inf

    @pytest.mark.parametrize("is_diagonal", [False, True])
    def test_slightly_negative_eigenvalues(self, rng, is_diagonal):
        U = np.eye(3) if is_diagonal else unitary(rng, 3)
        X, Y = (with_spectrum(rng, v, basis=U) for v in ([2, 1, -1e-15], [1, 3, -3e-16]))
        expected = reference.scalar_divergence(2, 1) + reference.scalar_divergence(1, 3)
        assert bd.relative_entropy(X, Y) == close(expected)

    def test_singular_operator_against_itself(self, rng):
        X = with_spectrum(rng, [7e5, 3e5, 0, 0])
        assert bd.relative_entropy(X, X) == 0

    def test_zero_matrix(self):
        zero = np.zeros((2, 2))
        assert bd.relative_entropy(zero, [1, 3]) == close(np.log(8))
        assert (bd.relative_entropy(zero, zero), bd.entropy(zero)) == (0, 0)

    def test_sparse_qobj_with_tiny_entries(self, rng):
        X, Y = 1e-16 * positive(rng, 3), 1e-16 * positive(rng, 3)
        sparse = [qutip.Qobj(scipy.sparse.csr_matrix(Z)) for Z in (X, Y)]
        assert bd.relative_entropy(*sparse) == close(reference.divergence(X, Y))

    def test_non_hermitian_matrix(self):
        with pytest.raises(ValueError, match="X is not Hermitian"):
            bd.relative_entropy([[1.0, 0.5], [0, 1]], np.eye(2))


class TestSupport:
    @pytest.mark.parametrize("smallest", [1e-6, 1e-10, 1e-12])
    def test_an_ill_conditioned_support_is_still_shared(self, rng, smallest):
        U = unitary(rng, 4)
        X, Y = (with_spectrum(rng, v, basis=U) for v in ([1, 1, 1, 0], [1, 0.5, smallest, 0]))
        expected = bd.relative_entropy([1, 1, 1], [1, 0.5, smallest])
        found, warnings = caught(bd.relative_entropy, X, Y)
        assert found == close(expected, rel=1e-15 / smallest)
        assert bool(warnings) == (smallest < 1e-8)

    def test_a_small_leak_is_infinite(self, rng):
        U = unitary(rng, 3)
        X, Y = (with_spectrum(rng, v, basis=U) for v in ([1, 2, 1e-13], [2, 1, 0]))
        assert bd.relative_entropy(X, Y) == np.inf
        with pytest.warns(bd.AccuracyWarning, match="tol erased a part of X"):
            assert bd.relative_entropy(X, Y, tol=1e-10) == close(
                bd.relative_entropy([1, 2], [2, 1])
            )

    def test_a_tolerance_hides_no_leak_beyond_itself(self):
        assert bd.relative_entropy([1, 1, 1e-5], [1, 2e-6, 0], tol=1e-6) == np.inf

    def test_mixed_precisions_in_one_list_warn(self):
        with pytest.warns(bd.AccuracyWarning, match="X mixes single and double"):
            bd.relative_entropy([np.eye(2, dtype=np.float32), np.eye(2)], np.eye(2))

    def test_diagonal_input_stands_unless_a_tolerance_is_given(self):
        X, Y = np.diag([1, 1e-300]), np.diag([1.0, 0])
        assert bd.relative_entropy(X, Y) == np.inf
        with pytest.warns(bd.AccuracyWarning, match="tol erased a part of X"):
            assert bd.relative_entropy(X, Y, tol=1e-12) == 0

    def test_round_off_in_x_is_not_magnified_by_a_faint_exact_mode(self):
        X = np.array([[1, 1e-20], [1e-20, 1e-17]])
        with pytest.warns(bd.AccuracyWarning, match="may be round-off"):
            assert bd.relative_entropy(X, [1, 1e-30]) < 1e-15

    def test_single_precision_is_judged_by_its_own_round_off(self, rng):
        V = unitary(rng, 5)[:, :3]
        A, B = positive(rng, 3), positive(rng, 3)
        X, Y = ((V @ Z @ V.conj().T).astype(np.complex64) for Z in (A, B))
        assert bd.relative_entropy(X, Y) == close(reference.divergence(A, B), rel=1e-5)
        assert bd.relative_entropy(np.eye(5), Y) == np.inf
        with pytest.raises(ValueError, match="not positive semidefinite"):
            bd.relative_entropy(symmetrise(X.astype(complex)), np.eye(5))


class TestForms:
    def test_every_kind_of_operator(self):
        X, Y = np.diag([2.0, 1.0]), np.array([[1, 1j], [-1j, 3]])
        expected = close(reference.divergence(X, Y))
        forms = [
            [2, 1],
            (2, 1),
            X.astype(int),
            np.asfortranarray(X),
            qutip.Qobj(X),
            X.astype(object),
        ]
        for form in [
            *forms,
            reference.matrix(X),
            scipy.sparse.csr_array(X),
            X.astype(np.longdouble),
            X.astype(">f8"),
        ]:
            found = bd.relative_entropy(form, Y.T.conj())
            assert type(found) is float
            assert found == expected
        assert bd.relative_entropy([qutip.Qobj(X), scipy.sparse.eye(2)], Y)[0] == expected

    def test_long_diagonals_need_no_matrix(self):
        ones = np.ones(300_000)
        assert bd.relative_entropy(2 * ones, ones) == close(3e5 * reference.scalar_divergence(2, 1))

    def test_stacks_broadcast(self, rng):
        Xs, Ys = positive_stack(rng, (3, 1), 2), positive_stack(rng, (4,), 2, real=True)
        expected = [[reference.divergence(X[0], Y) for Y in Ys] for X in Xs]
        for X in (Xs, np.broadcast_to(Xs, (3, 4, 2, 2))):
            np.testing.assert_allclose(bd.relative_entropy(X, Ys), expected, rtol=1e-12)
        repeated = np.broadcast_to(Xs[0], (5, 2, 2))
        np.testing.assert_allclose(bd.pairwise_relative_entropy(repeated, Ys), [expected[0]] * 5)
        assert bd.entropy(repeated).shape == (5,)

    def test_pairwise_across_tiles(self, rng):
        Xs, Ys = positive_stack(rng, (270,), 2), positive_stack(rng, (300,), 2)
        Ys[280] = Xs[260] + 1e-9 * hermitian(rng, 2)
        expected = bd.relative_entropy(Xs[:, None], Ys)
        np.testing.assert_allclose(bd.pairwise_relative_entropy(Xs, Ys), expected, rtol=1e-12)


class TestCost:
    @pytest.fixture
    def decomposed(self, monkeypatch):
        counts = []
        for name in ("eigh", "eigvalsh"):

            def counting(A, solver=getattr(np.linalg, name)):  # noqa: B008
                counts.append(A.size // A.shape[-1] ** 2)
                return solver(A)

            monkeypatch.setattr(np.linalg, name, counting)
        return counts

    def test_a_broadcast_operand_is_decomposed_once(self, rng, decomposed):
        Xs, Y = 5 * positive_stack(rng, (9000,), 4), positive(rng, 4)
        bd.relative_entropy(Xs, np.broadcast_to(Y, Xs.shape))
        assert sum(decomposed) == 9001

    def test_pairwise_decomposes_each_operator_once(self, rng, decomposed):
        bd.pairwise_relative_entropy(positive_stack(rng, (40,), 4))
        assert sum(decomposed) == 40

    def test_a_sweep_needs_one_pair_of_decompositions(self, rng, decomposed):
        grid = np.linspace(0, 1, 30)
        bd.sweep(positive(rng, 4), positive(rng, 4), bd.channels.attenuator, eta=grid, N=grid)
        assert sum(decomposed) == 2

    def test_an_outer_broadcast_is_not_materialised(self, rng):
        Xs = positive_stack(rng, (200,), 8)
        tracemalloc.start()
        bd.relative_entropy(Xs[:, None], 3 * Xs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 200 * Xs.nbytes / 4


class TestGradient:
    @pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
    @pytest.mark.parametrize("kind", ["generic", "repeated", "nearly repeated", "nearly equal"])
    def test_against_finite_differences(self, rng, kind, scale):
        spectrum = {"repeated": [1, 1, 2], "nearly repeated": [1, 1 + 1e-11, 2]}.get(
            kind, [1, 2, 3]
        )
        X, Y = (scale * with_spectrum(rng, spectrum) for _ in range(2))
        if kind == "nearly equal":
            X = Y + 1e-11 * (X - Y)
        direction = scale * hermitian(rng, 3)
        found = [np.vdot(G, direction).real for G in bd.relative_entropy_gradient(X, Y)]
        np.testing.assert_allclose(found, reference.slopes(X, Y, direction), rtol=1e-11)

    def test_multiples_of_the_identity_in_a_stack(self):
        dX, dY = bd.relative_entropy_gradient([2 * np.eye(3), np.eye(3)], np.eye(3))
        np.testing.assert_allclose(dX, [np.log(4 / 3) * np.eye(3), np.zeros((3, 3))])
        np.testing.assert_allclose(dY, [-0.5 * np.eye(3), np.zeros((3, 3))])

    def test_the_boundary_is_refused(self):
        with pytest.raises(ValueError, match="X must be positive definite"):
            bd.relative_entropy_gradient([1, 0], [1, 1])

    def test_the_gradient_in_y_alone_takes_a_singular_x(self, rng):
        X, Y, direction = with_spectrum(rng, [2, 0, 0]), positive(rng, 3), hermitian(rng, 3)
        with mp.workdps(80):
            A, B, step = (
                reference.matrix(X),
                reference.matrix(Y),
                reference.matrix(direction) / 1e20,
            )
            ahead, behind = (reference.mp_divergence(A, B + s, 1) for s in (step, -step))
            expected = float((ahead - behind) * 1e20 / 2)
        found = bd.relative_entropy_gradient(X, Y, wrt="Y")
        assert np.vdot(found, direction).real == close(expected)
        with pytest.raises(ValueError, match="X must be positive definite"):
            bd.relative_entropy_gradient(X, Y, wrt="X")
