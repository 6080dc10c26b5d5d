"""`jensen_shannon` and `centroid`, against their definitions in mpmath."""

import mpmath as mp
import numpy as np
import pytest
import qutip
import scipy.sparse
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bosediv as bd
from bosediv.properties._verification import geometry as _geometry
from bosediv.properties._verification import verify as _verify
from tests import reference
from tests.cases import (
    caught,
    close,
    ginibre,
    hermitian,
    positive,
    positive_stack,
    symmetrise,
    unitary,
    with_spectrum,
)

from .awkward import awkward_pair


def mp_jensen_shannon(X, Y):
    def entropy(Z):
        return sum(reference.mode_entropy(max(z, 0)) for z in mp.eigh(Z, eigvals_only=True))

    return entropy((X + Y) / 2) - (entropy(X) + entropy(Y)) / 2


def mp_left_centroid(Xs, weights):
    """Eigenvalues under 1e-120 of the norm are zero, so singular operators must be exact."""
    K = P = mp.zeros(Xs[0].rows)
    for X, weight in zip(Xs, weights, strict=True):
        cut = mp.mnorm(X) * mp.mpf(10) ** -120
        K = K + weight * reference.apply(lambda x, cut=cut: mp.log1p(1 / x) if x > cut else 0, X)
        P = P + reference.apply(lambda x, cut=cut: int(x <= cut), X)
    values, vectors = mp.eigh(P)
    B = vectors[:, : sum(value < mp.mpf(10) ** -100 for value in values)]
    return reference.to_array(B * reference.apply(lambda k: 1 / mp.expm1(k), B.H * K * B) * B.H)


def products(*factors):
    """Return each FF†, exactly and rounded."""
    exact = [(M := reference.matrix(F)) * M.H for F in factors]
    return exact, [symmetrise(reference.to_array(Z)) for Z in exact]


def entrywise_error(C, true):
    roots = np.sqrt(true.diagonal().real)
    return (np.abs(C - true) / np.outer(roots, roots)).max()


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(160):
        yield


@settings(max_examples=80)
@given(
    seed=st.integers(0, 2**32),
    sizes=st.lists(st.integers(1, 4), min_size=1, max_size=2),
    grading=st.just(0) | st.floats(0, 30),
    conditioning=st.just(0) | st.floats(0, 13),
    closeness=st.just(0) | st.floats(1, 14),
    ranks=st.sampled_from(["full", "X", "Y", "shared"]),
    dtype=st.sampled_from(["f8", "c16"]),
)
def test_six_digits_or_a_warning(seed, sizes, grading, conditioning, closeness, ranks, dtype):
    closeness *= ranks == "full"
    pair = awkward_pair(seed, sizes, grading, conditioning, closeness, ranks, dtype)
    assume(pair is not None and not np.array_equal(pair.X, pair.Y))
    found, warnings = caught(bd.jensen_shannon, pair.X, pair.Y)
    true = float(sum(mp_jensen_shannon(X, Y) for X, Y, *_ in pair.blocks))
    assert len(warnings) == 1 or found == close(true, 1e-6)
    if ranks == "full":
        C, warnings = caught(bd.centroid, [pair.X, pair.Y], weights=[1, 3], side="left")
        true = mp_left_centroid([reference.matrix(Z) for Z in pair[:2]], [0.25, 0.75])
        assert len(warnings) == 1 or entrywise_error(C, true) < 1e-6


class TestJensenShannon:
    @pytest.mark.parametrize("distance", [1, 1e-6, 1e-14])
    @pytest.mark.parametrize("scales", [[1] * 3, [1e-20] * 3, [1e20] * 3, [1e8, 1, 1e-7]])
    @pytest.mark.parametrize("mask", [1, np.eye(3)], ids=["dense", "diagonal"])
    def test_close_faint_bright_and_graded(self, rng, mask, scales, distance):
        Y, other = positive(rng, 3), positive(rng, 3)
        X, Y = (mask * np.outer(scales, scales) * Z for Z in (Y + distance * (other - Y), Y))
        true = mp_jensen_shannon(reference.matrix(X), reference.matrix(Y))
        assert bd.jensen_shannon(X, Y) == close(float(true), 1e-11)
        assert bd.jensen_shannon(X, X) == 0

    @pytest.mark.parametrize(("rank", "brightness"), [(1, 1), (1, 1e15), (2, 1e12), (4, 1e12)])
    def test_a_bright_pure_state_beside_another_source(self, rng, rank, brightness):
        exact, rounded = products(brightness**0.5 * ginibre(rng, (4, 1)), ginibre(rng, (4, rank)))
        true = close(float(mp_jensen_shannon(*exact)), 1e-9)
        assert bd.jensen_shannon(*rounded) == true
        assert bd.jensen_shannon(*rounded[::-1]) == true

    def test_pure_states_at_a_small_angle(self, rng):
        U = unitary(rng, 3)
        exact, rounded = products(U[:, :1], U[:, :1] + 1e-6 * U[:, 1:2])
        assert bd.jensen_shannon(*rounded) == close(float(mp_jensen_shannon(*exact)), 1e-8)
        with pytest.warns(bd.AccuracyWarning):
            assert bd.jensen_shannon(*products(U[:, :1], U[:, :1] + 1e-11 * U[:, 1:2])[1]) < 1e-18

    def test_a_singular_operator_in_single_precision(self, rng):
        exact, (X, Y) = products(ginibre(rng, (4, 2)), 1e-3 * np.eye(4))
        assert bd.jensen_shannon(X.astype("c8"), Y) == close(float(mp_jensen_shannon(*exact)), 1e-6)

    def test_stacks_kets_and_many_modes(self, rng):
        Xs, Ys = positive_stack(rng, (2, 1), 3), positive_stack(rng, (4,), 3)
        definition = bd.entropy((Xs + Ys) / 2) - (bd.entropy(Xs) + bd.entropy(Ys)) / 2
        np.testing.assert_allclose(bd.jensen_shannon(Xs, Ys), definition, rtol=1e-11)
        one_mode = 1.5 * np.log(1.5) - 0.5 * np.log(2)
        assert bd.jensen_shannon(qutip.basis(2, 0), qutip.basis(2, 1)) == close(2 * one_mode)
        many = scipy.sparse.eye_array(100_000)
        assert bd.jensen_shannon(many, np.zeros(100_000)) == close(100_000 * one_mode)

    def test_tolerance_and_bad_input(self):
        assert bd.jensen_shannon([2, -1e-9], [1, 0], tol=1e-8) == close(bd.jensen_shannon(2, 1))
        with pytest.warns(bd.AccuracyWarning, match="tol erased"):
            bd.jensen_shannon([1e9, 1], [1e9, 2], tol=1e-6)
        with pytest.raises(ValueError, match="Y is not positive"):
            bd.jensen_shannon([3, 3], [1, -1])


class TestCentroid:
    @pytest.mark.parametrize("side", ["right", "left"])
    def test_no_step_lowers_the_objective(self, rng, side):
        Xs, weights = positive_stack(rng, (4,), 3), np.array([1, 2, 0, 5])
        C, order = bd.centroid(Xs, weights=weights, side=side), 1 if side == "right" else -1
        steps = 1e-6 * np.array([hermitian(rng, 3) for _ in range(20)])
        points = np.concatenate([[C], C + steps, C - steps])[:, None]
        assert np.argmin(bd.relative_entropy(*[Xs, points][::order]) @ weights) == 0

    @pytest.mark.parametrize("top", [-20, 0, 8, 25])
    @pytest.mark.parametrize("decades", [0, 30])
    def test_left_keeps_every_entry_of_graded_operators(self, rng, top, decades):
        S = np.logspace(top, top - decades / 2, 5)[rng.permutation(5), None]
        exact, Xs = products(*(S * ginibre(rng, (5, 10)) for _ in range(2)))
        true = mp_left_centroid(exact, [0.5, 0.5])
        assert entrywise_error(bd.centroid(Xs, side="left"), true) < 1e-11

    @pytest.mark.parametrize("ranks", [(1, 4), (3, 3), (3, 3, 3), (2, 3, 4)])
    def test_left_lives_on_the_intersection_of_the_supports(self, rng, ranks):
        exact, Xs = products(*(ginibre(rng, (4, rank)) for rank in ranks))
        weights = [mp.mpf(1) / len(ranks)] * len(ranks)
        assert (
            entrywise_error(bd.centroid(Xs, side="left"), mp_left_centroid(exact, weights)) < 1e-11
        )

    def test_supports_that_are_shared_apart_or_too_close_to_call(self, rng):
        U = unitary(rng, 3)
        pure, other, near = products(U[:, :1], U[:, :2] @ [[1], [1]], U[:, :2] @ [[1], [1e-11]])[1]
        np.testing.assert_allclose(bd.centroid([pure, 8 * pure], side="left"), 2 * pure, atol=1e-14)
        assert not bd.centroid([pure, other], side="left").any()
        without = bd.centroid([pure, other], weights=[1, 0], side="left")
        np.testing.assert_allclose(without, pure, atol=1e-15)
        with pytest.warns(bd.AccuracyWarning, match="where the supports of Xs meet"):
            bd.centroid([pure, near], side="left")

    def test_diagonals_over_the_range_of_doubles(self):
        Xs = [np.diag([1e300, 1e-300, 1, 0]), np.diag([3e300, 4e-300, 0, 1])]
        expected = np.diag([1.5e300, 2e-300, 0, 0])  # a harmonic and a geometric mean
        np.testing.assert_allclose(bd.centroid(Xs, side="left"), expected, rtol=1e-12)

    def test_ill_conditioning_is_blamed_on_its_operator(self, rng):
        Xs = [positive(rng, 3), with_spectrum(rng, [1, 1e-6, 1e-13])]
        with pytest.warns(bd.AccuracyWarning, match=r"Xs\[1\] is so ill conditioned"):
            bd.centroid(Xs, side="left")

    def test_the_mean_of_singular_operators_in_single_precision_is_singular(self, rng):
        X = with_spectrum(rng, [1, 0, 0]).astype("c8")
        assert bd.relative_entropy(np.eye(3), bd.centroid([X, 2 * X])) == np.inf

    @pytest.mark.parametrize(
        ("Xs", "options", "message"),
        [
            (np.eye(2), {}, "list of matrices"),
            ([np.eye(2), -np.eye(2)], {}, r"Xs\[1\] is not positive"),
            ([np.eye(2)], {"weights": [1, 1]}, r"shape \(1,\)"),
            ([np.eye(2)] * 2, {"weights": [2, -1]}, r"weights\[1\] must be at least 0"),
            ([np.eye(2)], {"weights": [0]}, "not all be 0"),
            ([np.eye(2)], {"weights": [np.nan]}, "finite"),
            ([np.eye(2)], {"side": "both"}, "side must be one of"),
        ],
    )
    def test_bad_input(self, Xs, options, message):
        with pytest.raises(ValueError, match=message):
            bd.centroid(Xs, **options)


@pytest.mark.parametrize("statement", _geometry.STATEMENTS, ids=lambda s: s.name)
def test_each_claim_rejects_a_power_of_the_divergence(statement, monkeypatch):
    monkeypatch.setattr(_verify, "STATEMENTS", [statement])
    assert bd.properties.verify(trials=5).ok
    power = bd.properties.verify(
        trials=5, divergence=lambda X, Y: bd.relative_entropy(X, Y) ** 1.01
    )
    assert not power.ok
