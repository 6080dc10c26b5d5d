"""Six digits or a warning; and no warning on blocks, graded matrices and clean null spaces."""

import mpmath as mp
import numpy as np
import pytest
import qutip
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import bosediv as bd
from tests import reference
from tests.cases import caught, close, ginibre, hermitian, positive, unitary, with_spectrum

from .awkward import awkward_pair

D = bd.relative_entropy
A, B = np.array([[2.0, 1], [1, 2]]), np.array([[2.0, -1], [-1, 2]])


def is_near(found, true, rel):
    return found == true or abs(found - true) <= rel * true < np.inf


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    sizes=st.lists(st.integers(1, 4), min_size=1, max_size=3),
    grading=st.just(0) | st.floats(0, 1),
    conditioning=st.just(0) | st.floats(0, 1),
    closeness=st.just(0) | st.floats(1, 12),
    ranks=st.sampled_from(["full", "X", "Y", "shared"]),
    dtype=st.sampled_from(["f8", "c16", "f4", "c8"]),
)
def test_six_digits_or_a_warning(seed, sizes, grading, conditioning, closeness, ranks, dtype):
    is_single = np.finfo(dtype).bits == 32
    # Rounding a singular matrix moves it, so only full ranks have a truth at every precision.
    assume(ranks == "full" or not (is_single or closeness))
    grading, conditioning = (
        grading * (16 if is_single else 30),
        conditioning * (6 if is_single else 13),
    )
    pair = awkward_pair(seed, sizes, grading, conditioning, closeness, ranks, dtype)
    assume(pair is not None and not np.array_equal(pair.X, pair.Y))
    X, Y, true = pair.X, pair.Y, pair.divergence()
    for function in (bd.spectral_expansion, bd.bregman_integral):
        found, _ = caught(function, X, Y)
        assert found.value == true or abs(found.value - true) <= found.error
    noisy = bd.channels.affine(0.5, 1e-3)
    for call, expected in [
        (lambda: D(X, Y), true),
        (lambda: bd.pairwise_relative_entropy([X], [Y])[0, 0], true),
        (lambda: bd.entropy(X), pair.entropy()),
        (lambda: bd.check_monotonicity(X, Y, noisy, "exact").after, pair.divergence(0.5, 1e-3)),
    ]:
        found, warnings = caught(call)
        assert len(warnings) == 1 or (not warnings and is_near(found, expected, 1e-6))


@pytest.mark.parametrize("closeness", [0, 9])
@pytest.mark.parametrize("dtype", ["f8", "c16"])
@pytest.mark.parametrize(("sizes", "decades"), [([3], 16), ([6], 30), ([4, 1, 3], 24), ([2, 2], 0)])
def test_graded_and_shuffled_blocks_keep_eleven_digits(sizes, decades, dtype, closeness):
    pair = awkward_pair(len(sizes), sizes, decades, 0, closeness, "full", dtype)
    X, Y, true = pair.X, pair.Y, close(pair.divergence(), 1e-11)
    assert D(X, Y) == true
    assert bd.pairwise_relative_entropy([X, Y])[0, 1] == true
    assert bd.spectral_expansion(X, Y).value == true
    assert bd.bregman_integral(X, Y).value == true
    assert bd.entropy(X) == close(pair.entropy(), 1e-11)
    after = close(pair.divergence(0.5, 1e-9), 1e-11)
    assert bd.sweep(X, Y, bd.channels.affine, a=[0.5], b=1e-9).values[0] == after
    as_multimode = bd.channels.multimode(np.full(len(X), 0.5**0.5), 1e-9)
    assert bd.check_monotonicity(X, Y, as_multimode, "exact").after == after
    with mp.workdps(200):
        first, second, h = reference.matrix(X), reference.matrix(Y), mp.mpf(10) ** -40
        curvature = float(2 * reference.mp_divergence(second + h * first, second) / h**2)
    assert bd.fisher_metric(Y, [X])[0, 0] == close(curvature, 1e-11)
    slopes = [np.vdot(G, X - Y).real for G in bd.relative_entropy_gradient(X, Y)]
    np.testing.assert_allclose(slopes, reference.slopes(X, Y, X - Y), rtol=1e-11)


@pytest.mark.parametrize("levels", [3, 40])
def test_a_large_graded_matrix_with_repeated_eigenvalues(rng, levels):
    """Scaling both operators leaves a divergence of bright modes at its LogDet limit."""
    S = 10.0 ** (10 + 15 * (np.arange(120) % levels) / (levels - 1))
    X, Y = np.eye(120) + 1e-3 * hermitian(rng, 120), np.eye(120) / 2
    ratios = 2 * np.linalg.eigvalsh(X)
    expected = np.sum(ratios - 1 - np.log(ratios))
    assert caught(D, S[:, None] * X * S, S[:, None] * Y * S)[0] == close(expected, 1e-11)


class TestResearchInput:
    @pytest.mark.parametrize("faint", [1e-6, 1e-9, 1e-100])
    def test_a_bright_mode_beside_a_faint_block(self, faint):
        found = D(block_diag(1e9, faint * A), block_diag(1e9, faint * B))
        assert found == close(reference.divergence(faint * A, faint * B))

    def test_a_faint_block_outside_the_support(self):
        assert (
            D(block_diag(1e9 * A, 1e-30 * A), block_diag(1e9 * B, np.full((2, 2), 1e-30))) == np.inf
        )

    def test_fisher_information_of_blocks(self):
        assert bd.fisher_metric(block_diag(1e16, A), [block_diag(1e16, A)])[0, 0] == close(2.25)
        X = block_diag(1e16 * A, np.full((2, 2), 1e-9))
        assert bd.fisher_metric(X, [block_diag(1e16 * A, 1e-9 * A)])[0, 0] == np.inf

    def test_an_exoplanet_beside_its_star(self):
        mode = np.array([np.exp(-1e-6 / 8), np.sqrt(-np.expm1(-1e-6 / 4))])
        star = np.diag([1e-3, 0])
        both = (1 - 1e-9) * star + 1e-12 * np.outer(mode, mode)
        assert D(star, both) == close(reference.divergence(star, both, x_rank=1), 1e-11)
        assert D(both, star) == np.inf

    def test_single_precision_of_full_rank(self, rng):
        mixing = unitary(rng, 64, real=True) * np.logspace(0, -2.5, 64)
        samples = (10 * mixing @ rng.normal(size=(2, 64, 500))).astype("f4")
        X, Y = (z @ z.T / np.float32(500) for z in samples)
        assert D(X, Y) == close(D(X.astype(float), Y.astype(float)), 1e-9)

    def test_a_tolerance_for_each_operator(self):
        a, thermal = qutip.destroy(20), qutip.thermal_dm(20, 0.3)
        times = np.linspace(0, 5, 11)
        state = qutip.mesolve((a + a.dag()) / 2, qutip.basis(20, 0), times, [0.7 * a]).states[-1]
        amplitude = (1 - np.exp(-0.49 * 5 / 2)) / 0.49  # the state stays coherent
        exact = D(qutip.coherent(20, -1j * amplitude, method="analytic"), thermal)
        assert D(state, thermal, tol=(1e-7, None)) == close(exact, 1e-5)
        with pytest.warns(bd.AccuracyWarning, match="tol erased a part of Y"):
            D(state, thermal, tol=1e-7)


class TestCleanNullSpacesStayQuiet:
    @pytest.mark.parametrize("angle", np.geomspace(0.02, 3, 12))
    def test_a_pure_qubit_from_its_bloch_vector(self, angle):
        z, x = np.cos(angle), np.sin(angle)
        rho = np.array([[1 + z, x], [x, 1 - z]]) / 2
        assert D(np.eye(2), rho) == np.inf
        assert bd.entropy(1e12 * rho) == close(bd.entropy(1e12))

    def test_one_pure_state_computed_in_two_ways(self):
        kets = [qutip.coherent(60, 1 + 0.5j, method=how) for how in ("operator", "analytic")]
        assert D(*kets) < 1e-25
        assert D(kets[0], qutip.coherent(60, 1)) == np.inf
        assert D(qutip.Qobj([np.sin(np.pi / 2), np.cos(np.pi / 2)]), qutip.basis(2, 0)) < 1e-25

    @pytest.mark.parametrize("dtype", ["f4", "c8", "f8", "c16"])
    @pytest.mark.parametrize("d", [2, 5, 40])
    def test_products_of_low_rank(self, rng, d, dtype):
        for _ in range(20):
            F = ginibre(rng, (d, (d + 1) // 3), real=dtype[0] == "f").astype(dtype)
            Y = F @ F.conj().T
            assert D(np.eye(d), Y) == np.inf
            assert 0 < D(3 * Y, Y) < np.inf

    def test_rows_of_round_off_in_both_operators(self, rng):
        for _ in range(30):
            U = unitary(rng, 3)
            X, Y = (U.conj().T @ (U * z @ U.conj().T) @ U for z in ([2, 1, 0], [1, 3, 0]))
            assert D(X, Y) == close(D([2, 1], [1, 3]))


class TestWarnings:
    def test_one_warning_names_the_first_place_and_the_callers_line(self, rng):
        good, bad = positive(rng, 3), with_spectrum(rng, [1, 1e-6, 1e-12])
        with pytest.warns(bd.AccuracyWarning) as record:
            D(good, [[good, good], [bad, bad]])
        (warning,) = record
        assert str(warning.message).startswith("D_BE[1, 0] = ")
        assert "(and 1 more may be off): Y is so ill conditioned" in str(warning.message)
        assert warning.filename == __file__

    @pytest.mark.parametrize(
        "call",
        [
            D,
            bd.spectral_expansion,
            bd.bregman_integral,
            bd.relative_entropy_gradient,
            lambda X, Y: bd.pairwise_relative_entropy([X, Y]),
            lambda X, Y: bd.entropy(1e15 * Y),
            lambda X, Y: bd.fisher_metric(Y, [X]),
            lambda X, Y: bd.fisher_information(Y, [X], [0], 1),
            lambda X, Y: bd.thermal_operator(Y, 1),
            lambda X, Y: bd.check_monotonicity(X, Y, bd.channels.attenuator(0.5), "exact"),
            lambda X, Y: bd.sweep(X, Y, bd.channels.attenuator, eta=[0.5, 1]),
        ],
    )
    def test_every_function_warns_of_ill_conditioning_and_only_then(self, rng, call):
        X = positive(rng, 3)
        assert caught(call, X, with_spectrum(rng, [1, 1e-3, 1e-7]))[1] == []
        (message,) = caught(call, X, with_spectrum(rng, [1, 1e-6, 1e-13]))[1]
        assert "ill conditioned" in message

    def test_a_cut_with_no_gap(self, rng):
        Y = with_spectrum(rng, np.logspace(0, -20, 11))
        with pytest.warns(bd.AccuracyWarning, match="the spectrum of Y has no gap"):
            assert bd.spectral_expansion(np.eye(11), Y).error == np.inf
        assert D(2 * Y, Y) == close(D(2 * np.logspace(0, -20, 11), np.logspace(0, -20, 11)))

    def test_a_row_that_may_be_round_off(self):
        Y = np.array([[1, 1e-17], [1e-17, 1e-17]])
        with pytest.warns(bd.AccuracyWarning, match="may be round-off"):
            assert D(np.eye(2), Y) == close(reference.divergence(np.eye(2), Y))

    def test_a_faint_block_that_is_not_hermitian(self):
        with pytest.warns(bd.AccuracyWarning, match="may be round-off"):
            D(block_diag(1e9, 1e-9 * A), block_diag(1e9, 1e-9 * np.triu(A)))

    @pytest.mark.parametrize("angle", [1e-8, 1e-12])
    def test_pure_states_too_close_to_call(self, rng, angle):
        U = unitary(rng, 2)
        kets = [qutip.Qobj(U @ v) for v in ([1, angle], [1, 0])]
        with pytest.warns(bd.AccuracyWarning, match="leaves the support of Y"):
            assert bd.spectral_expansion(*kets).error == np.inf

    def test_a_tolerance_warns_only_if_it_decides(self):
        with pytest.warns(bd.AccuracyWarning, match="tol erased"):
            assert D([1e9, 1], [1e9, 2], tol=1e-6) == 0
        assert D([2, 1e-12], [1, 2e-12], tol=1e-6) == close(D(2, 1))

    def test_a_cancellation_in_the_slack_operator(self):
        with pytest.warns(bd.AccuracyWarning, match="K = H − mu·Q"):
            bd.fisher_information(0.3 + 1e-13, [0.1], [3], 1)

    @pytest.mark.parametrize("pair", [(1e308, 1e-300), (1e-300 * (1 + 1e-15), 1e-300)])
    def test_beyond_the_range_of_doubles(self, pair):
        with pytest.warns(bd.AccuracyWarning, match="beyond the range"):
            D(*pair)
