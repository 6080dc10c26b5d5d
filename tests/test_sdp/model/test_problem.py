"""Every way of stating a problem gives the same problem, or a clear error."""

import numpy as np
import pytest
import qutip
from scipy import linalg, sparse

import sdp
from tests.test_sdp.families import planted, random_hermitian


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        sparse.csr_array,
        sparse.coo_matrix,
        sparse.lil_array,
        qutip.Qobj,
        lambda matrix: qutip.Qobj(matrix).to("csr"),
    ],
)
def test_all_matrix_types_agree(convert):
    H, Q, q, _ = planted(0, d=4, c=3, is_complex=True)
    problem = sdp.Problem(convert(H), (convert(matrix) for matrix in Q), q.tolist())
    np.testing.assert_array_equal(problem.dense()[0], H)
    np.testing.assert_array_equal(problem.dense()[1], Q)
    np.testing.assert_array_equal(problem.H.toarray(), H)
    np.testing.assert_array_equal(problem.Q[2].toarray(), Q[2])
    assert repr(problem) == "Problem(dimension=4, constraints=3, blocks=1, complex)"


def test_blocks_are_a_direct_sum(rng):
    A, B = random_hermitian(rng, 2, True), random_hermitian(rng, 2)
    whole = linalg.block_diag(B, np.diag([0, 7, 0]), 1)
    problem = sdp.Problem([A, [1, 2, 3], 4], [[sparse.csr_array(B), None, 5], whole], [1, 2])
    H, Q = problem.dense()
    assert problem.block_sizes == (2, -3, 1)
    np.testing.assert_array_equal(H, linalg.block_diag(A, np.diag([1, 2, 3]), 4))
    np.testing.assert_array_equal(Q, [linalg.block_diag(B, np.zeros((3, 3)), 5), whole])


def test_a_diagonal_block_fills_in_when_a_constraint_needs_it():
    assert sdp.Problem([1, 2], [[1, 1]], [1]).block_sizes == (-2,)
    assert sdp.Problem([1, 2], [np.ones((2, 2))], [1]).block_sizes == (2,)


def test_a_ket_is_its_projector():
    problem = sdp.Problem(qutip.sigmaz(), [qutip.basis(2, 1)], 0.5)
    np.testing.assert_array_equal(problem.dense()[1], [[[0, 0], [0, 1]]])


def test_the_problem_owns_its_data():
    H, q = sparse.csr_array(np.eye(2)), np.array([1.0])
    problem = sdp.Problem(H, [np.eye(2)], q)
    H.data[:], q[0] = 5, 5
    assert (problem.H.sum(), problem.q[0]) == (2, 1)
    with pytest.raises(ValueError, match="read-only"):
        problem.q[0] = 2


def test_large_sparse_data_stay_sparse():
    identity = sparse.eye_array(200_000)
    problem = sdp.Problem(identity, [identity], [1])
    assert problem.Q[0].nnz == problem.dimension == 200_000
    with pytest.raises(ValueError, match="keeps the problem sparse"):
        problem.dense()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 1], [0, 0]],), "H .*Hermitian"),
        ((np.eye(2), [sparse.csr_array([[0, 1j], [1j, 0]])], [1]), r"Q\[0\] must be Hermitian"),
        ((np.eye(2), [sparse.csr_array([[np.nan, 0], [0, 1]])], [1]), r"Q\[0\] must be finite"),
        ((sparse.csr_array(np.ones((2, 3))),), "square"),
        (([1, np.inf],), "finite"),
        (([1, 1j],), "real"),
        ((np.eye(2), [np.eye(3)], [1]), r"Q\[0\] has dimension 3, but H has dimension 2"),
        ((np.eye(2), [np.eye(2)], [1, 2]), "each of the 1 matrices"),
        ((np.eye(2), [np.eye(2)], [np.nan]), "finite"),
        ((np.eye(2), [np.eye(2)], [1j]), "real"),
        (([np.eye(2)] * 2, [[np.eye(2)] * 3], [1]), "3 blocks, but H has 2"),
        (([np.eye(2)] * 2, [np.ones((4, 4))], [1]), r"\(0, 2\), outside the blocks"),
        (([np.eye(2), None],), "not None"),
        (([[1, 2], [3]],), "ragged"),
    ],
)
def test_bad_data_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sdp.Problem(*arguments)


def test_wrong_types_are_named():
    with pytest.raises(TypeError, match="sequence of matrices"):
        sdp.Problem(np.eye(2), qutip.qeye(2), [1])
    with pytest.raises(TypeError, match="read_sdpa"):
        sdp.solve("truss1.dat-s")


def test_diagonal_blocks_of_equal_length():
    ones = np.ones(2)
    problem = sdp.Problem([np.diag([1, -1]), 0 * ones], [[ones, np.array([1, 0])]], [1])
    np.testing.assert_array_equal(problem.Q[0].diagonal(), [1, 1, 1, 0])
    with pytest.raises(ValueError, match="rows of a matrix or diagonal blocks"):
        sdp.Problem([ones, ones])


def test_any_object_with_an_array_is_an_operator():
    class Wrapped:
        def __array__(self, dtype=None, copy=None):
            return np.array([[0, -1j], [1j, 0]])

    H, Q = sdp.Problem(Wrapped(), [Wrapped()], [0]).dense()
    np.testing.assert_array_equal([H, Q[0]], [Wrapped(), Wrapped()])


def test_a_qobj_of_one_mode_is_an_operator():
    import qutip

    H, Q = sdp.Problem(qutip.Qobj([[-3]]), [qutip.Qobj([[2]])], [1]).dense()
    assert (H.item(), Q.item()) == (-3, 2)


def test_operators_in_different_bases_are_refused():
    first, second = qutip.qeye([2, 3]), qutip.qeye([3, 2])
    with pytest.raises(ValueError, match="bases differ"):
        sdp.Problem(first, [second], [1])
    with pytest.raises(ValueError, match="bases differ"):
        sdp.project(first, [second], [1])
    assert sdp.Problem([first, second], [[first, second]], [1]).dimension == 12
