"""An input on each side of every threshold that decides a rank, a support or a warning.

The inputs lie within a factor 100 of the threshold, which `tests/benchmarks/thresholds.py` checks.
Expected values come from mpmath, or from the rank that the input was built with.
"""

import mpmath as mp
import numpy as np
import pytest
from scipy.linalg import block_diag

import bosediv as bd
from bosediv._core.inputs.operators import as_operators
from bosediv._core.linalg.spectra import decompose
from tests import reference
from tests.cases import caught, close, hermitian, positive, symmetrise, with_spectrum

D = bd.relative_entropy
EPS = np.finfo(float).eps


def dense(*values):
    """A matrix with this spectrum and a constant diagonal, so that only the normwise rule acts."""
    return with_spectrum(None, values, basis=np.fft.fft(np.eye(len(values)), norm="ortho"))


def graded(S, *couplings):
    """SAS, where A is tridiagonal with a unit diagonal."""
    A = np.eye(len(S)) + np.diag(couplings, 1) + np.diag(couplings, -1)
    return np.outer(S, S) * A


def nearly_rank_one(s, residual):
    """The projector onto (1, s), with `residual` added to its small entry."""
    return np.array([[1, s], [s, s * s + residual]])


def rotated(angle, values=(1, 0), dtype=float):
    c, s = np.cos(0.6 + angle), np.sin(0.6 + angle)
    return with_spectrum(None, values, basis=np.array([[c, -s], [s, c]])).astype(dtype)


def ranks(Y):
    """The numerical rank and the alternative rank."""
    spectrum = decompose(as_operators(Y, "Y"))
    return np.count_nonzero(spectrum.values), np.count_nonzero(spectrum.alternative)


def assert_singular(Y):
    assert D(np.eye(len(Y)), Y) == np.inf


def assert_definite(Y, rel=1e-6, warning=None):
    X = np.diag(Y.diagonal())
    found, warnings = caught(D, X, Y)
    assert found == close(reference.divergence(X, Y), rel)
    assert [warning in message for message in warnings] == ([True] if warning else [])


class TestNormwiseRank:
    def test_an_eigenvalue_within_round_off_is_zero(self):
        assert_singular(dense(1, 4 * EPS))

    def test_an_eigenvalue_above_round_off_is_kept(self):
        assert_definite(dense(1, 100 * EPS), 0.05, "ill conditioned")

    def test_a_zero_above_the_typical_round_off_is_ambiguous(self):
        assert ranks(dense(*np.ones(15), 30 * EPS)) == (15, 16)

    def test_a_null_space_far_below_a_slow_decay_is_certain(self):
        assert_singular(dense(*np.geomspace(1, 1e-9, 20), 0))

    def test_a_slow_decay_that_ends_near_round_off_is_ambiguous(self):
        assert ranks(dense(*np.geomspace(1, 3e-12, 30), 1e-17)) == (30, 31)

    def test_a_gap_far_wider_than_the_others_is_a_null_space(self):
        assert_singular(dense(1, 1e-6, 0))

    def test_a_gap_like_the_others_is_ambiguous(self):
        with pytest.warns(bd.AccuracyWarning, match="has no gap"):
            D(np.eye(3), dense(1, 1e-7, 1e-16))

    def test_single_precision_needs_a_narrower_gap(self):
        assert_singular(dense(1, 1e-2, 0).astype("c8"))
        assert ranks(dense(1, 3e-4, 1e-8).astype("c8")) == (2, 3)


class TestGradedRank:
    def test_a_graded_matrix_is_as_accurate_as_its_scaled_form(self):
        assert_definite(graded([1, 1 / 64], 1 - 2e-7), 1e-8)

    def test_a_nearly_even_diagonal_is_not_scaled(self):
        assert_singular(nearly_rank_one(1 / 8, 2 * EPS))

    def test_the_error_of_one_subtraction_is_no_mode(self):
        assert_singular(nearly_rank_one(2**-6, EPS / 8))

    @pytest.mark.parametrize("residual", [EPS / 2, 2 * EPS, 6 * EPS])
    def test_a_mildly_graded_matrix_of_condition_1e15_is_definite(self, residual):
        assert_definite(nearly_rank_one(2**-6, residual), 1e-2, "may be round-off")

    def test_a_steeply_graded_matrix_is_definite_below_that_error(self):
        assert_definite(nearly_rank_one(2**-9, EPS / 8), 1e-3, "may be round-off")

    def test_a_deep_cancellation_near_the_noise_is_ambiguous(self):
        assert_definite(nearly_rank_one(2**-20, EPS / 8), warning="may be round-off")
        assert_definite(nearly_rank_one(2**-23, EPS / 1024), warning="may be round-off")

    def test_a_shallow_cancellation_is_exact(self):
        assert_definite(nearly_rank_one(2**-24, EPS / 8), 1e-12)

    def test_a_cancellation_far_below_the_noise_is_exact(self):
        assert_definite(nearly_rank_one(2**-27, EPS / 2**17), 1e-9)

    def test_graded_data_with_nine_digits_keep_their_faint_mode(self):
        S = np.array([1, 1e-10, 1e-20])
        assert ranks(np.outer(S, S) * dense(2, 1, -2e-9))[0] == 2

    def test_entries_that_are_indefinite_when_scaled_are_noise(self):
        S = np.array([1, 1e-10, 1e-20])
        assert ranks(np.outer(S, S) * dense(2, 1, -6e-7)) == (1, 1)

    def test_a_faint_indefinite_block_is_ambiguous(self):
        assert ranks(block_diag(1, 1e-13 * dense(1, -3e-7))) == (2, 1)

    @pytest.mark.parametrize(("norm", "negativity"), [(1e-13, 1e-9), (3e-11, 3e-7)])
    def test_a_block_that_is_less_faint_or_less_indefinite_is_signal(self, norm, negativity):
        assert ranks(block_diag(1, norm * dense(1, -negativity))) == (2, 2)


class TestNoiseRows:
    def test_a_faint_row_that_is_correlated_is_exact(self):
        assert_definite(graded([1, 1e-7, 1e-14], 0.5, 1e-2), 1e-11)

    def test_a_faint_row_that_is_hardly_correlated_is_ambiguous(self):
        assert ranks(graded([1, 1e-7, 1e-14], 0.5, 1e-4)) == (3, 2)

    def test_a_steep_step_is_exact(self):
        assert_definite(graded([1, 1e-7, 4e-16], 0.5, 0.5), 1e-12)

    def test_a_step_to_the_noise_of_a_factor_is_ambiguous(self):
        assert ranks(graded([1, 1e-7, 1e-18], 0.5, 0.5)) == (3, 2)

    def test_rows_are_linked_through_a_chain(self):
        assert_definite(graded(1e-7 ** np.arange(6), *[0.4] * 5), 1e-12)

    def test_a_mode_with_little_weight_on_a_noise_row_is_exact(self):
        assert ranks(graded([1, 1e-9, 1.0005e-9], 1e-2, 1e-4)) == (3, 2)

    @pytest.mark.parametrize(("asymmetry", "rank"), [(1e-7, 3), (1e-5, 1)])
    def test_a_row_must_be_hermitian_to_six_digits(self, asymmetry, rank):
        faint = 1e-12 * np.array([[2, 1 + asymmetry], [1, 2]])
        assert ranks(block_diag(1, faint)) == (3, rank)


class TestJacobi:
    @pytest.mark.parametrize("step", [3, 30, 1e3, 1e25])
    def test_the_error_bound_holds_and_is_not_idle(self, rng, step):
        S = rng.permutation(float(step) ** np.arange(-3, 3))
        Y = symmetrise(np.outer(S, S) * positive(rng, 6))
        with mp.workdps(320):
            true = np.array(reference.eigensystem(reference.matrix(Y))[0], float)
        found = decompose(as_operators(Y, "Y"))
        assert (np.abs(found.values - true) <= np.minimum(found.errors, 50 * EPS * true)).all()
        assert (found.errors < 1e-12 * true).all()

    def test_the_error_bound_covers_the_eigenvectors(self, rng):
        for _ in range(6):
            S = rng.permutation(5.0 ** np.arange(8))
            Y = symmetrise(np.outer(S, S) * (np.eye(8) + 1e-14 * hermitian(rng, 8)))
            found = decompose(as_operators(Y, "Y"))
            with mp.workdps(50):
                V, values = reference.matrix(found.vectors[0]), mp.diag(found.values[0].tolist())
                residual = reference.to_array(V.H * reference.matrix(Y) * V - values)
            assert (np.abs(residual) ** 2 <= np.outer(found.errors, found.errors)).all()


class TestRefusal:
    @pytest.mark.parametrize(("dtype", "negativity"), [("f8", 100 * EPS), ("f2", 0.013)])
    def test_accumulated_round_off_is_admitted(self, dtype, negativity):
        assert bd.entropy(rotated(0, (1, -negativity), dtype)) == close(2 * np.log(2), 1e-2)

    @pytest.mark.parametrize(("dtype", "negativity"), [("f8", 2000 * EPS), ("f2", 0.1)])
    def test_more_is_refused(self, dtype, negativity):
        with pytest.raises(ValueError, match="not positive semidefinite"):
            bd.entropy(rotated(0, (1, -negativity), dtype))


class TestSupport:
    def test_an_angle_of_round_off_is_none(self):
        assert D(2 * rotated(1e-14), rotated(0)) == close(D(2, 1))

    @pytest.mark.parametrize("angle", [5e-13, 1e-8])
    def test_a_weight_within_the_noise_of_x_is_ambiguous(self, angle):
        with pytest.warns(bd.AccuracyWarning, match="leaves the support"):
            assert D(2 * rotated(angle), rotated(0)) == close(D(2, 1))

    def test_a_larger_weight_is_a_leak(self):
        assert D(2 * rotated(3e-7), rotated(0)) == np.inf

    def test_noisy_data_may_be_at_a_small_angle(self):
        X, Y = 2 * rotated(1e-4), rotated(0, (1, -5e-6))
        assert D(X, Y, tol=2e-5) == close(D(2, 1), 1e-6)

    def test_half_precision_hides_no_large_angle(self):
        with pytest.warns(bd.AccuracyWarning, match="leaves the support"):
            D(2 * rotated(0.02, dtype="f2"), rotated(0, dtype="f2"))

    @pytest.mark.parametrize(("outside", "count"), [(1e-7, 1), (1e-5, 0)])
    def test_a_tangent_that_barely_leaves_the_support_warns(self, outside, count):
        found, warnings = caught(bd.fisher_metric, rotated(0), [rotated(0, (1, outside))])
        assert (found[0, 0], len(warnings)) == (np.inf, count)


class TestIntersection:
    @pytest.mark.parametrize(("faint", "angle", "rank"), [(1e-12, 2e-3, 2), (1e-13, 0.1, 1)])
    def test_a_mode_near_the_noise_is_shared_only_at_a_small_angle(self, faint, angle, rank):
        basis = np.fft.fft(np.eye(3), norm="ortho")
        other = basis @ block_diag(1, [[np.cos(angle), 0], [np.sin(angle), 0]])
        Xs = [dense(1, faint, 0), with_spectrum(None, [1, 1, 0], basis=other)]
        C, _ = caught(bd.centroid, Xs, side="left")
        assert np.linalg.matrix_rank(C, tol=1e-10) == rank

    @pytest.mark.parametrize(("angle", "count"), [(2e-5, 1), (3e-4, 0)])
    def test_supports_that_barely_differ_in_single_precision_warn(self, angle, count):
        Xs = [rotated(0, dtype="f4"), rotated(angle, dtype="f4")]
        C, warnings = caught(bd.centroid, Xs, side="left")
        assert (C.any(), len(warnings)) == (False, count)

    def test_the_centroid_of_a_graded_operator_with_itself(self, rng):
        S = rng.permutation(1e-8 ** np.arange(7))
        X = symmetrise(np.outer(S, S) * positive(rng, 7))
        np.testing.assert_allclose(bd.centroid([X, X], side="left"), X, rtol=1e-9)


class TestWarnings:
    @pytest.mark.parametrize(("erased", "count"), [(1e-8, 0), (1e-6, 1)])
    def test_the_sixth_digit_decides(self, erased, count):
        found, warnings = caught(bd.entropy, [1, erased], tol=1e-3)
        change = reference.scalar_entropy(erased) / found
        assert (len(warnings), change > 1e-6) == (count, count)

    @pytest.mark.parametrize(("smallest", "warning"), [(1e-7, None), (1e-10, "ill conditioned")])
    def test_the_condition_number_decides(self, smallest, warning):
        assert_definite(1e12 * dense(1, smallest), 1e-5, warning)

    @pytest.mark.parametrize(("x", "count"), [(1e-316, 0), (1e-318, 1)])
    def test_a_subnormal_result_needs_six_digits(self, x, count):
        found, warnings = caught(D, 0, x)
        assert (found, len(warnings)) == (x, count)


class TestChoiceOfFormula:
    @pytest.mark.parametrize("distance", [0.007, 0.03, 0.1, 30])
    def test_thirteen_digits_at_any_distance(self, rng, distance):
        for _ in range(5):
            Y = positive(rng, 3)
            X = Y + distance * positive(rng, 3) / 2
            assert D(X, Y) == close(reference.divergence(X, Y), 1e-13)
            assert bd.spectral_expansion(X, Y).error < 2e-13 * D(X, Y)

    def test_a_moderate_grading_keeps_twelve_digits_in_the_bound(self):
        Y = 1e9 * graded([1, 1e-2], 0.5)
        found = bd.spectral_expansion(2 * Y, Y)
        assert abs(found.value - reference.divergence(2 * Y, Y)) <= found.error < 1e-12

    @pytest.mark.parametrize("Y", [dense(1, 0.3), dense(1, 1e-4), graded([1, 0.05], 0.1)])
    def test_a_separated_pair_keeps_eleven_digits(self, Y):
        X = dense(2, 0.8)
        assert D([X], [Y])[0] == close(reference.divergence(X, Y), 1e-11)
