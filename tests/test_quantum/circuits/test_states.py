"""Operators as linear combinations of states."""

import numpy as np
import pytest
import qutip

from quantum import StateCombination
from tests.test_quantum.operators import random_hermitian


@pytest.mark.parametrize("d", [1, 2, 7])
@pytest.mark.parametrize("shift", [-2, 0, 2])
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_a_matrix_is_split_into_states_at_its_trace_norm(d, shift, scale):
    A = random_hermitian(np.random.default_rng(d), d) + shift * np.eye(d)
    split = StateCombination.from_operator(scale * A)
    np.testing.assert_allclose(split.operator / scale, A, rtol=0, atol=1e-13)
    assert split.norm / scale == pytest.approx(np.linalg.norm(A, "nuc"))
    np.testing.assert_allclose(np.trace(split.states, axis1=1, axis2=2), 1)
    assert np.linalg.eigvalsh(split.states).min() > -1e-14


def test_a_given_combination_is_kept_and_copied():
    alpha = np.array([2.0, -0.5])
    given = StateCombination(alpha, [qutip.basis(2, 0), np.eye(2) / 2])
    alpha[0] = 7
    np.testing.assert_allclose(given.operator, np.diag([1.75, -0.25]))
    assert (given.norm, given.dimension) == (2.5, 2)
    with pytest.raises(ValueError, match="read-only"):
        given.states[0, 0, 0] = 0


@pytest.mark.parametrize(
    ("coefficients", "states", "message"),
    [
        ([], [], "at least one state"),
        ([1, 2], [np.eye(2) / 2], "one for each state"),
        ([1j], [np.eye(2) / 2], "must be real"),
        ([1, 1], [np.eye(2) / 2, np.eye(2)], r"states\[1\] must be a state"),
        ([1, 1], [np.eye(2) / 2, np.eye(3) / 3], r"states\[1\] has dimension 3"),
    ],
)
def test_bad_combinations_are_refused(coefficients, states, message):
    with pytest.raises(ValueError, match=message):
        StateCombination(coefficients, states)
