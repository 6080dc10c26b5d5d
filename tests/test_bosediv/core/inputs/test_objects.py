"""Sparse and diagonal input at any size, objects that carry a basis, and advice on tolerances."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import qutip
from scipy import sparse

import bosediv as bd
from tests import reference
from tests.cases import caught, close, positive, with_spectrum

D = bd.relative_entropy


@pytest.fixture
def blocks(rng):
    """Two sparse operators of 100,002 shuffled modes, and the small pair that they repeat."""
    small = [
        sparse.block_diag(
            [sparse.coo_array(1e6 * positive(rng, 2)), [[n]], 1e-9 * positive(rng, 3)]
        )
        for n in (1, 2)
    ]
    order = rng.permutation(6 * 16_667)
    large = [sparse.kron(sparse.eye(16_667), Z, format="csr")[order][:, order] for Z in small]
    return large, [Z.toarray() for Z in small]


@pytest.mark.parametrize(
    "call",
    [
        D,
        lambda X, Y: D(X, Y.diagonal().real, tol=1e-18),
        lambda X, Y: D(
            *(qutip.Qobj(sparse.csr_matrix(Z) if sparse.issparse(Z) else Z) for Z in (X, Y))
        ),
        lambda X, Y: D([X, Y, 2 * X], Y),
        lambda X, Y: bd.entropy(X),
        lambda X, Y: bd.pairwise_relative_entropy([X, Y]),
        lambda X, Y: bd.bregman_integral(X, Y).value,
        lambda X, Y: bd.fisher_metric(Y, [X, Y.diagonal().real]),
        lambda X, Y: bd.fisher_information(Y, [X], [1e-3], 1e6),
        lambda X, Y: bd.check_monotonicity(X, Y, bd.channels.amplifier(2), "exact").after,
        lambda X, Y: bd.sweep(X, Y, bd.channels.attenuator, eta=[0.1, 0.5], N=1).values,
    ],
)
def test_blocks_add_up_and_are_never_made_dense(blocks, call):
    large, small = blocks
    tracemalloc.start()
    found = call(*large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found, 16_667 * np.asarray(call(*small)), rtol=1e-11)
    assert peak < 3e8


def test_sparse_input_is_judged_as_dense_input_is(rng):
    ones = np.ones(200)
    assert D(sparse.eye(200), np.append(ones[1:], 0)) == np.inf
    assert D(np.append(ones[1:], -1e-17), sparse.eye(200)) == close(np.log(2))
    assert D(qutip.basis(10**5, 7), sparse.eye(10**5)) == close((10**5 - 1) * np.log(2))
    with pytest.warns(bd.AccuracyWarning, match="tol erased"):
        assert D(np.append(ones, 1e9), np.append(2 * ones, 1e9), tol=1e-6) == 0
    with pytest.warns(bd.AccuracyWarning, match=r"D_BE\[1\] = .* Y is so ill"):
        D(ones, [sparse.eye(200), sparse.kron(sparse.eye(100), with_spectrum(rng, [1, 1e-13]))])
    skew_rows = sparse.eye(200, format="lil")
    skew_rows[150, 20] = 0.5
    with pytest.raises(ValueError, match=r"Y is not Hermitian: entry \(20, 150\)"):
        D(ones, skew_rows)
    with pytest.raises(ValueError, match=r"X must be finite, but entry \(200, 200\) is nan"):
        bd.entropy(np.append(ones, np.nan))
    with pytest.raises(ValueError, match="same size, got 200 × 200 and 300 × 300"):
        D(ones, sparse.eye(300))


@pytest.mark.parametrize(
    "call",
    [
        lambda X: D(X + sparse.eye(10**5, k=1) / 4 + sparse.eye(10**5, k=-1) / 4, X),
        lambda X: bd.spectral_expansion(X, X),
        lambda X: bd.relative_entropy_gradient(X.diagonal(), X.diagonal()),
        lambda X: bd.check_monotonicity(X, X, bd.channels.attenuator(0.5)),
        lambda X: bd.entropy(qutip.Qobj(X.diagonal())),
    ],
)
def test_a_block_that_is_too_large_is_refused(call):
    with pytest.raises(ValueError, match="100,000 modes; the limit is 16,384"):
        call(sparse.eye(10**5))


def test_a_qobj_of_one_entry_is_an_operator():
    assert D(qutip.Qobj([[2]]), qutip.Qobj([[1]])) == close(reference.scalar_divergence(2, 1))


def test_tensor_factors_must_agree():
    first, second = qutip.qeye([2, 3]), 2 * qutip.qeye([3, 2])
    for call in (
        lambda: D(first, second),
        lambda: D(qutip.basis([2, 3], [0, 1]), second),
        lambda: bd.pairwise_relative_entropy([first, second]),
        lambda: bd.fisher_metric(first, [second]),
        lambda: bd.spectral_expansion(first, second),
    ):
        with pytest.raises(ValueError, match=r"dims \[2, 3\] and .* \[3, 2\]"):
            call()
    assert D(first, qutip.qeye(6)) == D(qutip.qeye([4, 2]), qutip.qeye([2, 2, 2])) == 0


def test_labels_must_agree_in_order():
    frame = pd.DataFrame(np.diag([1.0, 9]), index=["a", "b"], columns=["a", "b"])
    for other in (
        frame.loc[["b", "a"], ["b", "a"]],
        frame[["b", "a"]],
        pd.Series({"b": 9, "a": 1}),
    ):
        with pytest.raises(ValueError, match="labels in different orders"):
            D(frame, other)
    assert D(frame, frame.reset_index(drop=True)) == D(frame, frame.to_numpy()) == 0


def test_an_error_gives_the_tolerance_that_admits_the_input(rng):
    skewed = positive(rng, 4) + 1e-9 * np.tri(4)
    both = with_spectrum(rng, [1, 1, 1, -3e-6]) + 1e-9 * np.tri(4)
    for bad in (skewed, with_spectrum(rng, [1, 1, 1, -1e-9]), both, [skewed, both]):
        with pytest.raises(ValueError, match="give tol=") as error:
            D(bad, np.eye(4))
        tol = float(re.search(r"tol=(\S+)$", str(error.value))[1])
        assert np.all(caught(D, bad, np.eye(4), tol=tol)[0] > 0)
        with pytest.raises(ValueError, match="give tol="):
            D(bad, np.eye(4), tol=tol / 3)
    with pytest.raises(ValueError, match=r"pass \(A \+ A†\)/2"):
        bd.thermal_operator(skewed, 1)
    with pytest.raises(ValueError, match="tol must be a number or a pair"):
        D(1, 1, tol=(0, 0, 0))
