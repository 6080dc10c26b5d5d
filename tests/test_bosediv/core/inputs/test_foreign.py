"""A ket, a unit, a mask or a label is honoured or refused by name, at any depth."""

import subprocess
import sys
from fractions import Fraction

import dask.array
import numpy as np
import pandas as pd
import pint
import pytest
import qutip
import sympy
import xarray
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector, SuperOp

import bosediv as bd
from bosediv._core.inputs import dense, require_aligned
from bosediv._core.inputs.checks import numeric_array, real_array, real_number
from tests.cases import close

D = bd.relative_entropy
FRAME = pd.DataFrame([[2, 0.5], [0.5, 1]], ["signal", "idler"], ["signal", "idler"])
SORTED = FRAME.sort_index().sort_index(axis=1)


def in_objects(value):
    array = np.empty(1, object)
    array[0] = value
    return array


@pytest.fixture(params=[lambda z: z, lambda z: [z, z], lambda z: ([[z]],), in_objects])
def nested(request):
    return request.param


@pytest.fixture(params=[dense, numeric_array, real_array])
def convert(request):
    return request.param


@pytest.fixture(scope="module")
def units():
    return pint.UnitRegistry()


@pytest.mark.parametrize("ket", [Statevector, qutip.Qobj, lambda v: qutip.Qobj(v).dag()])
def test_a_ket_is_its_projector_where_an_operator_is_expected(ket, nested):
    v = np.array([0.6, 0.8j])
    found = dense(nested(ket(v)), "X")
    np.testing.assert_allclose(found.reshape(-1, 2, 2)[0], [[0.36, -0.48j], [0.48j, 0.64]])
    with pytest.raises(TypeError, match=r"alpha\S* must hold numbers, got a ket"):
        numeric_array(nested(ket(v)), "alpha")


def test_a_qiskit_state_is_at_no_distance_from_itself():
    plus = Statevector.from_label("+")
    assert D(plus, DensityMatrix(plus)) == pytest.approx(0, abs=1e-15)
    assert bd.entropy(plus) == close(2 * np.log(2))
    with pytest.raises(ValueError, match="32,768 modes; the limit is 16,384"):
        bd.entropy(Statevector.from_label("0" * 15))


def test_qiskit_lists_tensor_factors_backwards():
    first = DensityMatrix(np.eye(2)).tensor(DensityMatrix(np.eye(3)))
    assert D(first, qutip.qeye([2, 3])) == 0
    for other in (qutip.qeye([3, 2]), Operator(np.eye(3)).tensor(Operator(np.eye(2)))):
        with pytest.raises(ValueError, match=r"dims \[2, 3\] and Y has \[3, 2\]"):
            D(first, other)


def test_a_unit_that_is_a_factor_is_applied(units, convert, nested):
    for unit, factor in (("degree", np.pi / 180), ("rad", 1), ("percent", 0.01), ("mW/W", 1e-3)):
        assert convert(nested(units.Quantity(90, unit)), "phi").flat[0] == close(90 * factor)
    wrapped = xarray.DataArray(np.array([90.0]) * units.degree)
    assert convert(nested(wrapped), "phi").flat[0] == close(np.pi / 2)
    assert convert([0.5, 90 * units.degree], "phi")[1] == close(np.pi / 2)
    assert real_number(90 * units.degree, "phi") == close(np.pi / 2)


@pytest.mark.parametrize("unit", ["decibel", "hertz", "kelvin", "degree_Celsius"])
def test_any_other_unit_is_refused(units, convert, nested, unit):
    for value in (units.Quantity(3, unit), xarray.DataArray(3, attrs={"units": unit})):
        with pytest.raises(TypeError, match=rf"G\S* has the unit {unit}"):
            convert(nested(value), "G")
    assert convert(xarray.DataArray(3, attrs={"units": "photons"}), "N") == 3


def test_a_masked_entry_is_refused(convert, nested):
    hidden = np.ma.masked_greater([1.0, 999], 9)
    for value in (hidden, [1.0, np.ma.masked], dask.array.from_array(hidden, asarray=False)):
        with pytest.raises(ValueError, match=r"X\S* has 1 masked entries"):
            convert(nested(value), "X")
    assert convert(nested(np.ma.masked_greater([1.0, 2], 9)), "X").flat[1] == 2


@pytest.mark.parametrize("kind", [pd.DataFrame, xarray.DataArray])
def test_labels_in_another_order_are_refused(kind, convert):
    for call in (
        lambda: D(kind(FRAME), SORTED),
        lambda: D([[kind(FRAME)]], [kind(SORTED)]),
        lambda: convert([kind(FRAME), kind(SORTED)], "X"),
        lambda: convert(kind(FRAME.sort_index()), "K"),
        lambda: require_aligned(cov=kind(FRAME), means=pd.Series({"idler": 0, "signal": 1})),
        lambda: D(kind(FRAME), pd.Series({"pump": 1, "signal": 1})),
    ):
        with pytest.raises(ValueError, match="labels in different orders"):
            call()
    assert D(kind(FRAME), FRAME) == D(kind(FRAME), FRAME.to_numpy()) == 0
    assert D(kind(pd.DataFrame(np.eye(2), [0, 1], [1, 2])), np.eye(2)) == 0


def test_named_dimensions_in_another_order_are_refused():
    X = xarray.DataArray([[2, 1j], [-1j, 1]], dims=["row", "column"])
    with pytest.raises(ValueError, match="dimensions of X and the dimensions of Y"):
        D(X, X.T)


def test_exact_numbers_are_rounded():
    X = sympy.Matrix([[sympy.sqrt(2), sympy.I / 3], [-sympy.I / 3, sympy.Rational(1, 2)]])
    expected = D([[2**0.5, 1j / 3], [-1j / 3, 0.5]], [1, 0.25])
    for given in (X, X.as_immutable(), sympy.SparseMatrix(X), X.tolist()):
        assert D(given, [sympy.Integer(1), Fraction(1, 4)]) == close(expected)
    assert real_number(sympy.pi / 2, "phi") == np.pi / 2
    with pytest.raises(TypeError, match=r"X must be numeric, got the symbolic expression 2\*n"):
        D(sympy.diag(1, 2 * sympy.Symbol("n")), [1, 1])
    with pytest.raises(ValueError, match="beyond the range of double precision"):
        real_number(10**400, "T")


class Tensor:
    """The part of PyTorch's protocol that matters: no array while a gradient is tracked."""

    def __init__(self, values, requires_grad=True):
        self.values, self.requires_grad = values, requires_grad

    def detach(self):
        return Tensor(self.values, requires_grad=False)

    def to_dense(self):
        return self

    def numpy(self, *, force=False):
        if self.requires_grad and not force:
            raise RuntimeError("the tensor requires a gradient")
        return self.values

    def __array__(self, dtype=None, copy=None):
        return self.numpy()


def test_a_tensor_that_needs_a_gradient_gives_its_values(convert, nested):
    assert convert(nested(Tensor(np.array([1.5, 2]))), "X").flat[1] == 2
    assert dense(nested(Tensor(np.eye(2, dtype="f"))), "X").dtype == np.float32


def test_no_library_is_imported_to_recognise_its_objects():
    script = (
        "import sys, fractions, bosediv; bosediv.entropy([fractions.Fraction(1, 2)]);"
        "print({'pandas', 'pint', 'qiskit', 'qutip', 'sympy', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (xarray.Dataset({"a": ("x", [1.0, 2])}), "choose a variable"),
        (xarray.DataArray(0.5, attrs={"units": "s"}), "has the unit s"),
        (SuperOp(Operator(np.eye(2))), "got a SuperOp"),
        ([Choi(Operator(np.eye(2)))], "got a Choi"),
    ],
)
def test_what_is_no_operator_is_refused_by_name(value, message):
    with pytest.raises(TypeError, match=message):
        bd.entropy(value)
