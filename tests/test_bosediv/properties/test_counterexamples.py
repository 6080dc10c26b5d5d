import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import mpmath as mp
import numpy as np
import pytest
import scipy.linalg

import bosediv as bd
from bosediv._core.accuracy import warn
from bosediv.channels import affine, amplifier, attenuator, multimode
from bosediv.properties import Counterexample, find_counterexample, find_violation
from bosediv.properties._search.operators import OperatorSpace
from bosediv.properties._search.questions import Question
from bosediv.properties._search.surrogates import estimated
from bosediv.properties._search.witnesses import confirmed
from tests import reference
from tests.cases import positive, unitary
from tests.inequalities import PAIRS

D = bd.relative_entropy
U = unitary(np.random.default_rng(1), 2)


def convex_in_y(X, Y, Z, D=D):
    return D(X, (Y + Z) / 2), (D(X, Y) + D(X, Z)) / 2


def pinching(X, Y, D=D):
    return D(np.diag(np.diag(X)), np.diag(np.diag(Y))) - D(X, Y), 0


def transposition(X, Y, D=D):
    return D(X.T, Y), D(X, Y)


def too_convex(X, Y, Z, D=D):
    return D((X + Z) / 2, Y), 0.9999 * (D(X, Y) + D(Z, Y)) / 2


@pytest.mark.parametrize(
    ("claim", "dim", "form"),
    [
        (convex_in_y, 2, "diagonal"),
        (too_convex, 3, "diagonal"),
        (pinching, 3, "real"),
        (transposition, 2, "complex"),
    ],
)
def test_witnesses_are_true_proved_and_as_plain_as_they_can_be(claim, dim, form):
    witness = find_counterexample(claim, dim, seed=1)
    left, right = claim(*witness.operators, D=reference.divergence)
    assert left > right
    assert (witness.left, witness.right) == pytest.approx((left, right), rel=1e-12)
    assert (witness.proved, witness.reason) == (True, None)
    stack = np.array(witness.operators)
    found = (
        "complex" if np.iscomplexobj(stack) else "real" if np.triu(stack, 1).any() else "diagonal"
    )
    assert found == form
    assert (np.round(4 * stack) == 4 * stack).all()
    assert np.abs(stack).max() <= 20
    assert np.linalg.eigvalsh(stack).min() > 0


@pytest.mark.parametrize(("a", "dim"), [(3.001, 1), (3.001, 3), (3.00001, 2)])
def test_thin_violations(a, dim):
    witness = find_violation(affine(a, 1), dim)
    assert witness.proved
    with mp.workdps(60):
        X, Y, identity = reference.matrix(witness.X), reference.matrix(witness.Y), mp.eye(dim)
        after = reference.mp_divergence(a * X + identity, a * Y + identity)
        assert 0 < after - reference.mp_divergence(X, Y) < 1e-6


def test_a_claim_that_fails_only_on_singular_operators():
    witness = find_counterexample(lambda X, Y: (D(X, Y), 1e30), 2)
    assert (witness.left, witness.proved) == (math.inf, True)
    assert np.linalg.matrix_rank(witness.operators[1]) < 2


def rotated(X):
    return U @ X @ U.conj().T


@pytest.mark.parametrize(
    "claim",
    [
        lambda X, Y: (D(rotated(X), rotated(Y)), D(X, Y)),
        lambda X, Y: (1e20 * (D(rotated(X), rotated(Y)) - D(X, Y)), 0),
        lambda X, Y: (float(D(rotated(X), rotated(Y))) - D(X, Y), 0),
        lambda X, Y: (D(*map(affine(1.2, 0.1), (X, Y))), D(X, Y)),
        lambda X, Y: (bd.entropy(X + Y), bd.entropy(X) + bd.entropy(Y)),
        lambda X, Y: (np.linalg.det(X @ Y), np.linalg.det(X) * np.linalg.det(Y)),
        lambda X: (np.trace(X.astype(np.complex64)), np.trace(X)),
    ],
)
def test_identities_and_tight_inequalities_have_no_witness(claim):
    assert find_counterexample(claim, 2, starts=3) is None


@pytest.mark.parametrize("number", [np.positive, float], ids=["rigorous", "floats only"])
def test_a_faint_mode_that_is_rounded_in_coarse_steps_is_no_witness(number):
    def claim(X, Y):
        return number(D(X + 1 - 1, Y + 1 - 1)), D(X, Y)

    operators = np.array([[[41.7 * 2.0**-52]], [[19.4 * 2.0**-52]]], complex)
    left, right = claim(*operators)
    assert left > 1.05 * right
    assert confirmed(Question(claim, OperatorSpace(2, 1)), operators) is None


@pytest.mark.parametrize(
    ("root", "reason"),
    [
        (lambda X, Y: math.sqrt(D(X, Y)), "math"),
        (lambda X, Y: np.sqrt(bd.spectral_expansion(X, Y).value), "spectral_expansion of bosediv"),
        (lambda X, Y: np.sqrt(D(X, Y)) * (1 if isinstance(X, np.ndarray) else 2), "other values"),
    ],
)
def test_a_witness_without_a_proof_says_why(root, reason):
    witness = find_counterexample(lambda X, Y: (root(X, Y), root(Y, X)), 1)
    X, Y = witness.operators
    assert witness.left == root(X, Y) > witness.right
    assert not witness.proved
    assert reason in witness.reason
    assert f"Not proved: {witness.reason}" in str(witness)


def test_a_map_without_a_proof_says_why():
    witness = find_violation(lambda X: scipy.linalg.fractional_matrix_power(X, 2), 1)
    assert (witness.proved, witness.after > witness.before) == (False, True)
    assert "properties.powm" in witness.reason


def test_inaccurate_values_are_neither_trusted_nor_leaked():
    def inaccurate_if_bright(X):
        if isinstance(X, np.ndarray) and np.abs(X).max() > 1e3:
            warn("too bright")
            return 2 * X
        return X

    def claim(X):
        return np.trace(inaccurate_if_bright(X)).real, np.trace(X).real

    with ThreadPoolExecutor(2) as pool:
        assert find_counterexample(claim, 1, starts=8, executor=pool) is None
    assert find_violation(inaccurate_if_bright, 1, starts=8) is None


def test_a_claim_that_seldom_has_a_value_is_not_passed_in_silence():
    with pytest.warns(bd.AccuracyWarning, match="only .*% of the points.*not positive"):
        assert find_counterexample(lambda X, Y: (0, bd.entropy(X - 3 * Y)), 2, starts=4) is None


@pytest.mark.parametrize(
    ("claim", "error", "message"),
    [
        (3, TypeError, "claim must be a function"),
        (lambda *operators: (0, 1), TypeError, "must name each"),
        (lambda: (0, 1), TypeError, "must name each"),
        (lambda X, Y: D(X, Y) <= D(Y, X), TypeError, r"must return \(left, right\)"),
        (lambda X, Y: (X, Y), TypeError, "left side of the claim must be one number"),
        (lambda X: (0, None), TypeError, "right side of the claim must be numeric"),
        (lambda X: (np.nan, 0), ValueError, "gave NaN"),
        (lambda X: (1j, 0), ValueError, "must be real"),
        (lambda X: (D(X, np.eye(3)), 0), ValueError, "same size"),
        (lambda X: (D(multimode(np.eye(3), 0)(X), X), 0), ValueError, "takes 3 modes"),
        (lambda X: (X.nothing, 0), AttributeError, "nothing"),
    ],
)
def test_a_faulty_claim_is_an_error(claim, error, message):
    with pytest.raises(error, match=message):
        find_counterexample(claim, 2, starts=2)


def test_the_seed_alone_fixes_the_witness():
    claim, calls = partial(pinching, D=D), []
    alone = find_counterexample(claim, 2, 3, starts=4, progress=lambda *call: calls.append(call))
    with ThreadPoolExecutor(3) as pool:
        assert str(find_counterexample(claim, 2, 3, starts=4, executor=pool)) == str(alone)
    assert calls == [(1, 4), (2, 4)]
    assert str(pickle.loads(pickle.dumps(alone))) == str(alone)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("distance", [1e-9, 1e-4, 1, 1e9])
def test_the_surrogates_follow_the_library(scale, distance, rng):
    Y = scale * positive(rng, 2)
    X = Y + distance * scale * positive(rng, 2)
    link = attenuator(0.5, 1).then(multimode(U, 0.1)).then(amplifier(2, 1))

    def values(X, Y):
        return D(X, Y), D(Y, X), bd.entropy(X), link(X)

    found, terms, _ = estimated(values, [X, Y])
    for value, expected in zip(found, values(X, Y), strict=True):
        assert np.linalg.norm(value - expected) <= 1e-9 * np.linalg.norm(expected)
    assert terms == pytest.approx(sum(found[:3]))


@pytest.mark.parametrize("scale", [1e-11, 1e-3, 1, 1e11])
@pytest.mark.parametrize("distance", [1e-7, 1e-3, 1, 1e6])
def test_the_other_surrogates_keep_five_digits(scale, distance, rng):
    X = scale * positive(rng, 3)
    Y = X + distance * scale * positive(rng, 3)
    p = bd.properties

    def values(X, Y):
        orders = [(a, kind) for a in (0.3, 1, 1.5) for kind in ("petz", "sandwiched")]
        return [
            *(bd.renyi_divergence(X, Y, a, kind=kind) for a, kind in orders),
            *(f(X, Y) for f in (bd.fidelity, bd.jensen_shannon, bd.relative_entropy_variance)),
            *(p.logm(X), p.sqrtm(X), p.powm(X, -0.3), p.expm((X - Y) / np.abs(Y).max())),
        ]

    for value, expected in zip(estimated(values, [X, Y]).result, values(X, Y), strict=True):
        assert np.linalg.norm(value - expected) <= 1e-5 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    "name",
    [
        "Golden–Thompson for three matrices",
        "the square is operator monotone",
        "every word in two letters has a positive trace",
        "the entropy is below 28 Tr X",
        "the entropy is below 28",
    ],
)
def test_known_counterexamples_are_proved(name):
    pair = PAIRS[name]
    witness = find_counterexample(pair.false, pair.dim)
    assert witness.proved
    assert np.greater(*pair.false(*witness.operators))


def test_a_singular_operator_that_is_rounded_to_an_indefinite_one_is_no_witness():
    assert find_counterexample(lambda X: (0, np.linalg.det(X).real), 2) is None
    assert find_counterexample(PAIRS["exp is operator convex"].true, 2, seed=7) is None


def test_the_search_includes_a_thousand_wishart_draws():
    def rare(X):  # no slope leads there, and a real Wishart draw lands there once in 300
        x = X.real
        return (2 if 9 < x[0, 0] < 12 and x[0, 1] > 3.5 else 0.5) * np.trace(x), np.trace(x)

    assert all(find_counterexample(rare, 2, seed).proved for seed in range(2))


def test_a_dimension_that_would_not_fit_is_refused_at_once():
    for search, function in ((find_counterexample, pinching), (find_violation, np.conj)):
        for dim in (129, 10**5):
            with pytest.raises(ValueError, match="dim must be at most 128"):
                search(function, dim)
    assert OperatorSpace(2, 128).dim == 128


def test_display():
    rho = np.array([[2, -0.5 + 0.75j], [-0.5 - 0.75j, 3 * 2.0**-20]])
    witness = Counterexample((rho, np.diag([1.0, 1e3])), ("rho", "Y2"), 1e-7 + 1e-16, 1e-7, None)
    assert str(witness).splitlines() == [
        "rho = [        2  -1/2+3i/4]",
        "      [-1/2-3i/4     3/2^20]",
        "Y2 = diag(1, 1000)",
        "left = 1.000000001e-07 > right = 1e-07",
        "Proved in ball arithmetic.",
    ]
    assert witness.latex == (
        r"\rho = \begin{pmatrix} 2 & -\frac{1}{2}+\frac{3}{4}i \\ "
        r"-\frac{1}{2}-\frac{3}{4}i & \frac{3}{2^{20}} \end{pmatrix}, \quad "
        r"Y_{2} = \begin{pmatrix} 1 & 0 \\ 0 & 1000 \end{pmatrix}"
    )
    assert witness.latex in witness._repr_latex_()
    assert r"1.000000001 \times 10^{-7}" in witness._repr_latex_()
