"""Conjectures about Gaussian states."""

import functools
import pickle
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import binom

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv._proofs.proof import prove
from bosediv.properties import find_counterexample
from bosediv.properties._search.circuits import Circuit

S, D = g.entropy, g.relative_entropy
TWO_MODES = Circuit(2)
MIXED = TWO_MODES.state(np.array([0.3, 1, 0.4, 1, 0.2, 2, -0.3, 0, 0.25, 1, 0.7, 3, 1, -0.5, 0, 2]))
BRIGHT = c.additive_noise(20)(g.tensor(g.squeezed(0.3, 1), g.coherent(1 + 0.5j)))
PURE = c.displacement([0.5, 1j])(g.two_mode_squeezed(0.5))
GENERAL = c.general([[0.5, 0.25, 0, 0], [0, 0, 1, 0.5]], [[2, 0.5], [0.5, 1]], [1, 0])
CHAIN = c.attenuator([0.3, 0.8], 2).then(c.amplifier(1.5, 0.1).on(1)).then(c.rotation(0.7))

CARRIED = [
    lambda a, b: S(a) + 2 * S(b.reduced([1])) + D(a, b) * a.modes,
    lambda a, b: D(CHAIN(a), c.affine(1.2, 0.5)(b)),
    lambda a, b: D(GENERAL(a), c.multimode([[0.5, 0.5j]], 0.25)(b)),
    lambda a, b: S(c.beam_splitter(0.3, 1).on([2, 0])(g.tensor(a, g.vacuum(), b)).reduced([2, 4])),
    lambda a, b: (
        D(a.reduced([1, 0]), g.thermal([[2, 1j], [-1j, 1]])) + S(g.squeezed([[1], [2]])[1])
    ),
    lambda a, b: g.mutual_information(a, [0]) + 3 * g.conditional_entropy(a, 1),
    lambda a, b: g.log_negativity(a, [0]) + g.log_negativity(b, [1]),
    lambda a, b: g.fidelity(a, b) + g.fidelity(a, PURE) + g.renyi_divergence(b, a, 0.25),
    lambda a, b: g.renyi_divergence(a, b, 1.5) + g.renyi_divergence(a, b, 1),
    lambda a, b: sum(g.renyi_divergence(a, b, z, kind="petz") for z in (0.75, 1.25)),
    lambda a, b: bd.relative_entropy(g.occupation(a), g.occupation(b)) + g.occupation(a)[0, 1].imag,
]


@pytest.mark.parametrize("first", [MIXED, PURE], ids=["mixed", "pure"])
@pytest.mark.parametrize("function", CARRIED)
def test_enclosures_agree_with_the_floats(function, first):
    value = function(first, BRIGHT)
    outcome = prove(lambda a, b: (function(a, b), Fraction(value) - 1), [first, BRIGHT])
    assert outcome.reason is None
    assert outcome.left == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda a: a.cov[0, 0], "cov of bosediv"),
        (lambda a: a.symplectic_eigenvalues[0], "symplectic_eigenvalues of bosediv"),
        (lambda a: g.chernoff(a, BRIGHT).exponent, "chernoff of bosediv"),
        (lambda a: S(a.conditioned([0], "homodyne")), "conditioned of bosediv"),
        (lambda a, z=MIXED.conditioned([0], "homodyne"): S(z), "a measurement"),  # noqa: B008
        (lambda a, z=g.State(3 * np.eye(2)): S(z), "given by its covariance"),  # noqa: B008
        (lambda a: S(c.multimode(np.eye(2), 0, tol=1e-3)(a)), "tol"),
        (lambda a: D(a, BRIGHT, measurement="homodyne"), "option measurement"),
        (lambda a: S([a, a])[0], "a stack of states"),
        (lambda a: g.renyi_divergence(a, BRIGHT, np.inf), "finite order"),
        (lambda a: D(a, PURE), "may have a pure mode"),
    ],
)
def test_what_has_no_enclosure_is_not_proved(function, reason):
    fresh = c.rotation(0)(MIXED)
    assert reason in prove(lambda a: (S(a) + function(a), -100), [fresh]).reason


@pytest.mark.parametrize(
    "sides",
    [
        lambda a: (S(c.squeezer(np.log(3)).then(c.beam_splitter(np.pi / 4))(a)), S(a)),
        lambda a: (D(c.rotation(2 * np.pi)(a), BRIGHT), D(a, BRIGHT)),
        lambda a: (S(c.beam_splitter(np.pi / 2)(a).reduced([0])), S(a.reduced([1]))),
        lambda a: (S(c.attenuator(0.7)(c.attenuator(0.1)(a))), S(c.attenuator(0.07)(a))),
        lambda a: (S(c.affine(1.1, 0.1)(a)), S(c.amplifier(1.1)(a))),
        lambda a: (S(g.two_mode_squeezed(np.arcsinh(1)).reduced([0])), S(g.thermal(1))),
    ],
)
def test_an_identity_is_not_refuted(sides):
    for state in (MIXED, PURE):
        assert prove(sides, [state]).reason
        assert prove(lambda a: sides(a)[::-1], [state]).reason


def test_a_cache_does_not_carry_narrow_balls_into_the_run_with_wide_ones():
    first, second = (functools.cache(lambda a, z=z: S(c.attenuator(z)(a))) for z in (0.3, 0.1 * 3))
    assert prove(lambda a: (first(a), second(a)), [PURE]).reason
    assert prove(lambda a: (second(a), first(a)), [PURE]).reason


def test_loss_raises_the_sandwiched_divergence_of_order_a_quarter():
    def claim(rho, sigma, loss=c.attenuator(0.5)):  # noqa: B008
        return tuple(g.renyi_divergence(*z, 0.25) for z in (map(loss, (rho, sigma)), (rho, sigma)))

    outcome = prove(claim, [g.vacuum(), g.squeezed(1)])
    # Against the vacuum it is −ln ⟨0|σ³|0⟩/3, here in Fock space.
    photons = np.arange(120)
    ket = np.zeros(120)
    ket[::2] = np.cumprod([1, *(np.tanh(1) * np.sqrt(1 - 1 / photons[2::2]))]) / np.cosh(1) ** 0.5
    branches = np.array(
        [np.sqrt(binom.pmf(k, photons + k, 0.5)) * np.append(ket[k:], [0] * k) for k in photons]
    )
    after = -np.log(np.linalg.matrix_power(branches.T @ branches, 3)[0, 0]) / 3
    assert outcome.reason is None
    assert (outcome.left, outcome.right) == pytest.approx((after, np.log(np.cosh(1)) / 3), rel=1e-9)


@pytest.mark.parametrize(
    ("claim", "dim", "pattern"),
    [
        (lambda rho: (0, g.conditional_entropy(rho, [0])), 2, r"rho = S_01\(\S+\) \|0>"),
        (lambda rho: (S(c.attenuator(0.5)(rho)), S(rho)), 1, r"S\(\S+\)"),
        (lambda rho: (g.occupation(rho)[0, 0].real / 4, np.exp(S(rho))), 1, r"[DS]\("),
        (lambda rho: (S(rho), 25), 1, r"thermal\(\S+e\+1\d\)"),
    ],
)
def test_witnesses_are_proved_and_short(claim, dim, pattern):
    witness = find_counterexample(claim, dim, over="states")
    assert (witness.proved, witness.assumption, witness.operators) == (True, None, ())
    assert (witness.left, witness.right) == pytest.approx(claim(*witness.states))
    assert re.search(pattern, str(witness))
    assert str(pickle.loads(pickle.dumps(witness))) == str(witness)


def test_a_theorem_has_no_witness():
    def subadditive(rho):
        return S(rho), S(rho.reduced([0])) + S(rho.reduced([1]))

    assert find_counterexample(subadditive, 2, over="states", starts=4) is None


def test_a_formula_says_what_the_state_is():
    parameters = np.array([1e-9, 2, 0.4, 0, 0, 3, -0.3, 1, 0.25, 0, 0, 0, 1, -0.5, 0, 2])
    formula = TWO_MODES.formula(parameters)
    assert formula.text == (
        "U thermal(1e-09, 2) U†, U = D_1(2i) D_0(1-0.5i) S_01(0.25) S_1(-0.3, 1) B_01(0.4)"
    )
    assert formula.latex.startswith(r"U \, \mathrm{thermal}(1 \times 10^{-9}, 2) \, U^\dagger")
    state = g.thermal([1e-9, 2])
    for gate in (
        *(c.beam_splitter(0.4), c.squeezer(-0.3, 1).on(1), c.two_mode_squeezer(0.25)),
        *(c.displacement(1 - 0.5j).on(0), c.displacement(2j).on(1)),
    ):
        state = gate(state)
    assert TWO_MODES.state(parameters).cov == pytest.approx(state.cov)
    assert TWO_MODES.state(parameters).means == pytest.approx(state.means)


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="over must be one of"):
        find_counterexample(lambda rho: (0, 1), 1, over="state")
    with pytest.raises(ValueError, match="dim must be at most 16"):
        find_counterexample(lambda rho: (0, 1), 10**5, over="states")
