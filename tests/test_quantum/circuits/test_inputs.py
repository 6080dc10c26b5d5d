"""What a Qobj or a DataFrame says besides its matrix."""

import numpy as np
import pandas as pd
import pytest
import qutip

import quantum


def test_a_one_by_one_qobj_is_an_operator():
    two, minus = qutip.Qobj([[2]]), qutip.Qobj([[-3]])
    assert quantum.hadamard_test(qutip.Qobj([[1]]), two, 0.5) == pytest.approx(np.cos(1))
    assert quantum.StateCombination.from_operator(minus).operator == -3
    assert quantum.thermal_trace(two, minus, 1, shots=99) == quantum.thermal_trace(
        2, -3, 1, shots=99
    )
    with pytest.raises(ValueError, match="rho"):
        quantum.hadamard_test(qutip.Qobj([[-1]]), two, 0.5)


def state(dims):
    return qutip.qeye(dims) / np.prod(dims)


USES = [
    lambda a, b: quantum.hadamard_test(qutip.basis(a, [0] * len(a)), state(b), 1),
    lambda a, b: quantum.swap_test(state(a), state(b), np.eye(np.prod(a)), 1, 1),
    lambda a, b: quantum.thermal_trace(state(a), state(b), 1, shots=1),
    lambda a, b: quantum.hessian_element(np.eye(np.prod(a)), state(a), state(b), 1, shots=1),
    lambda a, b: quantum.StateCombination([1, 1], [state(a), state(b)]),
    lambda a, b: quantum.thermal_trace(
        quantum.StateCombination([1], [state(a)]),
        quantum.StateCombination.from_operator(state(b)),
        1,
        shots=1,
    ),
    lambda a, b: quantum.StateCombination([1], [qutip.Qobj(state(a).full(), dims=[a, b])]),
]


@pytest.mark.parametrize("use", USES)
def test_dims_that_conflict_are_refused_and_groupings_are_not(use):
    with pytest.raises(ValueError, match=r"has the dims \[2, 3\] and .* has \[3, 2\]"):
        use([2, 3], [3, 2])
    assert use([2, 3], [2, 3]) is not None
    assert use([6], [2, 3]) is not None


def test_labels_in_another_order_are_refused():
    K = pd.DataFrame(np.diag([1.0, 2.0]), index=["a", "b"], columns=["a", "b"])
    plain = quantum.thermal_trace([1, 2], [1, 2], 1, shots=99)
    assert quantum.thermal_trace(K, K, 1, shots=99) == plain
    with pytest.raises(
        ValueError, match="K and the rows of Q have their labels in different orders"
    ):
        quantum.thermal_trace(K, K.loc[["b", "a"], ["b", "a"]], 1, shots=99)
