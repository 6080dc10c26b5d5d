import subprocess
import sys

import numpy as np
import pytest
import qutip

import bosediv as bd
from tests.cases import positive

I2 = np.eye(2)
LOSS = bd.channels.attenuator(0.5)
PAIR_FUNCTIONS = [
    bd.relative_entropy,
    bd.spectral_expansion,
    bd.bregman_integral,
    bd.relative_entropy_gradient,
    lambda X, Y: bd.check_monotonicity(X, Y, LOSS),
    lambda X, Y: bd.sweep(X, Y, bd.channels.attenuator, eta=[0.5]),
]
BAD_OPERATORS = [
    (np.ones((2, 3)), r"must be square, got shape \(2, 3\)"),
    (np.ones((0, 0)), "is empty"),
    ([], "is empty"),
    ([[1, 0], [0]], "is ragged"),
    ([[1, np.nan], [np.nan, 1]], r"must be finite, but entry \(0, 1\) is nan"),
    ([[np.inf, 0], [0, 1]], r"must be finite, but entry \(0, 0\) is inf"),
    ([[1, np.inf], [0, 1]], "must be finite"),
    ([[1, 1e-9], [0, 1]], "is not Hermitian.* by 1e-09"),
    ([[1e-200, 1e-201], [0, 1e-200]], "is not Hermitian"),
    ([[1 + 1e-6j, 0], [0, 1]], "is not Hermitian"),
    ([[1.0, 2], [2, 1]], ".*positive.*eigenvalue is -1"),
    ([1e-20, -1e-30], ".*positive.*eigenvalue is -1e-30"),
    (np.ma.masked_equal(I2, 0), "has 2 masked entries"),
]


@pytest.mark.parametrize("function", PAIR_FUNCTIONS)
@pytest.mark.parametrize(("bad", "message"), BAD_OPERATORS)
def test_an_error_names_the_argument_and_the_figure(function, bad, message):
    with pytest.raises(ValueError, match=f"^X ?{message}"):
        function(bad, I2)
    with pytest.raises(ValueError, match=f"^Y ?{message}"):
        function(I2, bad)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bd.relative_entropy(I2, np.eye(3)), "same size, got 2 × 2 and 3 × 3"),
        (lambda: bd.relative_entropy([1, 2], [1]), "same size"),
        (
            lambda: bd.relative_entropy([I2] * 2, [I2] * 3),
            r"X \(2,\) and Y \(3,\) do not broadcast",
        ),
        (lambda: bd.relative_entropy([[I2, I2], [-I2, I2]], I2), r"X\[1, 0\] is not positive"),
        (lambda: bd.relative_entropy(I2, I2, tol=-1), "tol must be at least 0, got -1"),
        (lambda: bd.relative_entropy(np.full((2, 2), 1.5e308), I2), "overflow"),
        (lambda: bd.pairwise_relative_entropy([I2, -I2], [I2]), r"Xs\[1\] is not positive"),
        (lambda: bd.pairwise_relative_entropy(I2), "Xs must be a list of matrices"),
        (lambda: bd.scalar_relative_entropy([1, -2], 1), r"x\[1\] must be at least 0, got -2"),
        (lambda: bd.scalar_relative_entropy(1, np.nan), "y must be finite, got nan"),
        (lambda: bd.scalar_relative_entropy(1j, 1), "x must be real"),
        (lambda: bd.entropy([1, -1]), "X is not positive semidefinite"),
        (lambda: bd.thermal_operator(I2, 0), "T must be greater than 0, got 0"),
        (lambda: bd.thermal_operator([1, 0], 1), "K must be positive definite.* is 0"),
        (lambda: bd.thermal_operator(1e-200, 1e200), "overflows"),
        (lambda: bd.fisher_information(I2, [I2], [2], 1), "K = H − mu·Q must be positive.* -1"),
        (lambda: bd.fisher_information(I2, [I2], [0, 0], 1), "each of the 1 charges"),
        (lambda: bd.fisher_information(I2, [np.eye(3)], [0], 1), "H and Q must have the same size"),
        (lambda: bd.fisher_information(I2, [I2, np.tri(2)], [0, 0], 1), r"Q\[1\] is not Hermitian"),
        (lambda: bd.fisher_information(I2, [I2], [0], -1), "T must be greater than 0"),
        (lambda: bd.fisher_information(I2, [I2], [0], 1, "exact"), "method must be one of"),
        (lambda: bd.fisher_metric(I2, []), "tangents is empty"),
        (lambda: bd.channels.attenuator(1.5), "eta must be at most 1, got 1.5"),
        (lambda: bd.channels.attenuator(0.5, -1), "N must be at least 0"),
        (lambda: bd.channels.amplifier(0.5), "G must be at least 1, got 0.5"),
        (lambda: bd.channels.additive_noise(np.nan), "N must be finite"),
        (lambda: bd.channels.affine(-1, 0), "a must be at least 0"),
        (lambda: bd.channels.multimode(I2, -I2), "B is not positive semidefinite"),
        (lambda: bd.channels.multimode(np.ones((3, 2)), I2), "B must be 3 × 3"),
        (lambda: bd.channels.multimode([[np.nan]], 0), "A must be finite"),
        (lambda: bd.channels.multimode(I2, 0)(np.eye(3)), "takes 2 modes, but X has 3"),
        (lambda: LOSS(-I2), "X is not positive semidefinite"),
        (lambda: bd.check_monotonicity([I2, I2], I2, LOSS), "X must be one operator"),
        (lambda: bd.check_monotonicity(I2, I2, LOSS, "fock"), "backend must be one of"),
        (lambda: bd.contraction_coefficient(LOSS, 0), "max_occupation must be greater than 0"),
        (lambda: bd.sweep(I2, I2, bd.channels.attenuator, eta=0.5), "one or two parameters"),
        (lambda: bd.properties.verify(trials=0), "trials must be at least 1"),
    ],
)
def test_value_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bd.relative_entropy("2", 1), "X must be numeric, got str"),
        (lambda: bd.relative_entropy(1, None), "Y must be numeric, got NoneType"),
        (lambda: bd.entropy(qutip.to_super(qutip.sigmax())), "got a Qobj of type super"),
        (lambda: bd.check_monotonicity(1, 1, np.conj), "channel must be a channel"),
        (lambda: bd.sweep(1, 1, LOSS, eta=[1]), "a function that makes channels"),
        (lambda: bd.gaussian.entropy(I2), "state must be a gaussian.State"),
    ],
)
def test_type_errors(call, message):
    with pytest.raises(TypeError, match=message):
        call()


@pytest.mark.parametrize("function", PAIR_FUNCTIONS)
def test_the_callers_arrays_are_unchanged(rng, function):
    X, Y = positive(rng, 3), positive(rng, 3)
    X[0, 1] += 1e-15
    copies = X.copy(), Y.copy()
    function(X, Y)
    np.testing.assert_array_equal((X, Y), copies)
    assert X.flags.writeable


def test_heavy_libraries_load_on_first_use_and_leave_no_trace():
    script = """
import sys, warnings
import bosediv as bd
assert not {"qutip", "strawberryfields", "matplotlib", "cvxpy", "scipy"} & set(sys.modules)
import scipy.integrate
state = lambda: (warnings.formatwarning, list(warnings.filters), hasattr(scipy.integrate, "simps"))
before = state()
bd.check_monotonicity(2, 1, bd.channels.amplifier(2))
assert state() == before and "pkg_resources" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
