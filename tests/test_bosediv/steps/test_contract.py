"""What every kind of step declares of itself, held against its action.

The steps are found by calling each public function of `bosediv.channels`. One whose arguments are
numbers needs no entry here.
"""

import contextlib
import inspect
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv._core.matrices import EPS
from bosediv._core.precision import DOUBLES, Multiprecision, multiprecision, working_precision
from bosediv._core.symplectic import real_form, symplectic_defect
from bosediv._proofs.proof import prove
from bosediv._steps.step import Parametric, Placed, Step

NUMBERS = 0.37, 1.9, 0, 1e-30, -0.8
MIXER = np.array([[0.6, 0.8j], [0.8j, 0.6]])
EXAMPLES = {
    "multimode": [(MIXER, 0), (MIXER / 2, [0.1, 0]), ([[0.6, 0.8]], 0), ([[[0.5]], [[0.7]]], 0.2)],
    "general": [(np.diag([1, -1]), 2), (np.eye(2) / 2, 1.5), (np.diag([2, 0.5]), 0, [1, 0])],
    "lindblad": [
        (1, MIXER.real),
        (0.7, MIXER.real, {"loss": [1, 0.5], "drive": [0.3j, 1]}),
        (0.5, 1, {"loss": 2, "gain": 1}),
        (1, 0, {"squeezing": 0.2}),
    ],
    "from_program": [],  # it reads a program into the others
}
NOT_PROVABLE = {"lindblad", "from_program"}
FUNCTIONS = [name for name in c.__all__ if inspect.isfunction(getattr(c, name))]


def made_by(name):
    """Yield the arguments that a function accepts, each with its channel."""
    function = getattr(c, name)
    count = len(inspect.signature(function).parameters)
    for arguments in EXAMPLES.get(name, itertools.product(NUMBERS, repeat=min(count, 3))):
        options = arguments[-1] if isinstance(arguments[-1], dict) else {}
        with contextlib.suppress(ValueError):  # outside the range of a parameter
            yield arguments, function(*arguments[: len(arguments) - bool(options)], **options)


def modes_of(channel):
    return channel.matrices().K.shape[-1] // 2


def steps_of(channel):
    steps = channel._composition.steps(modes_of(channel))
    return [placed.step for placed in steps if isinstance(placed, Placed)]


def kinds(base):
    for kind in base.__subclasses__():
        yield from kinds(kind)
        if kind.__module__.startswith("bosediv.") and not inspect.isabstract(kind):
            yield kind


CHANNELS = {name: [channel for _, channel in made_by(name)] for name in FUNCTIONS}
PHYSICAL = {name: [own for own in found if own.is_physical] for name, found in CHANNELS.items()}
TYPICAL = {name: found[0] for name, found in PHYSICAL.items() if found}
DERIVED = [own.complementary() for found in PHYSICAL.values() for own in found[:2]]
DERIVED += [c.attenuator(0.5).recovery(sigma) for sigma in (1, c.squeezer(0.3)(g.thermal(1)))]
STEPS = [step for own in itertools.chain(DERIVED, *PHYSICAL.values()) for step in steps_of(own)]
each_kind = pytest.mark.parametrize("kind", list(kinds(Step)), ids=lambda kind: kind.__name__)


def instances(kind):
    """Yield single steps, each with its K, N and shift from multiprecision."""
    for step in STEPS:
        if type(step) is kind:
            step = step.member((0,) * len(step.shape))
            with working_precision(512):
                parts = step.action(Multiprecision(512)).filled()
                yield step, *(multiprecision.rounded(part).real for part in parts)


def rank(matrix):
    return np.linalg.matrix_rank(matrix, 1e-12, hermitian=True)


@each_kind
def test_every_kind_is_reached(kind):
    assert kind in map(type, STEPS), f"no channel here makes a {kind.__name__}: add it to EXAMPLES"


@each_kind
def test_doubles_agree_with_multiprecision(kind):
    for step, *exact in instances(kind):
        action = step.action(DOUBLES)
        for found, expected in zip(action.filled(), exact, strict=True):
            assert_allclose(found, expected, atol=1e-10 * max(np.abs(expected).max(), 1))
        if action.K_error is None and action.K_bound is None:
            advice = "an entry of K cancels: rearrange it, or declare K_bound in its Action"
            assert_allclose(action.K, exact[0], rtol=8 * EPS, atol=1e-100, err_msg=advice)


@each_kind
def test_excited_bounds_what_it_does_to_the_vacuum(kind):
    for step, K, N, _ in instances(kind):
        xx, pp = np.split(K @ K.T + N - np.eye(len(K)), 2)
        m = len(xx)
        count = rank(xx[:, :m] + pp[:, m:] + 1j * (pp[:, :m] - xx[:, m:]))
        assert count <= step.excited, f"it excites the vacuum: declare excited = {count}"


@each_kind
def test_ancillas_bounds_its_environment(kind):
    for step, K, N, _ in instances(kind):
        defect = symplectic_defect(K)
        least = np.linalg.eigvalsh(N + 1j * defect)[0]
        assert least > -1e-12, "it is not completely positive: declare why_unphysical"
        count = rank(N + 1j * defect)
        assert count <= step.ancillas, f"it has an environment: declare ancillas = {count}"


@each_kind
def test_a_replay_is_as_physical_as_its_precision(kind):
    """A matrix that was rounded to doubles on the way would give every pure mode 1e-16 photons."""
    for step, *_ in instances(kind):
        with working_precision(512):
            K, N, _ = step.action(Multiprecision(512)).filled()
            values = multiprecision.eigenvalues(
                N + 1j * multiprecision.as_complex(symplectic_defect(K))
            )
        values = multiprecision.rounded(values)
        is_physical = values[0] > -1e-100 and np.count_nonzero(values > 1e-100) <= step.ancillas
        assert is_physical, (
            "its action loses digits: convert each parameter with arithmetic.number first, and "
            "use arithmetic.apply for functions"
        )


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name not in EXAMPLES])
def test_arrays_of_parameters_make_a_stack(name):
    function, n = getattr(c, name), modes_of(TYPICAL[name])
    first, *rest = next(own for own, channel in made_by(name) if channel.is_physical)
    values = np.array([first, 0.9 * first])
    try:
        stack = function(values[:, None] if n == 1 else values, *rest)(g.thermal([1] * n))
    except ValueError as error:
        pytest.fail(f"{error}: give matrix_of entries of one shape, such as 0 * t for a zero")
    members = [function(value, *rest)(g.thermal([1] * n)) for value in values]
    assert_allclose(stack.cov, [member.cov for member in members], atol=1e-14)


@each_kind
def test_only_a_phase_insensitive_step_acts_on_occupations(kind):
    for step, K, N, shift in instances(kind):
        if step.why_phase_sensitive is None:
            A, B = step.transfer(DOUBLES)
            advice = "its output depends on the phase: declare why_phase_sensitive"
            assert_allclose(real_form(A), K, atol=1e-10, err_msg=advice)
            assert_allclose(shift, 0, atol=1e-10, err_msg=advice)
            added = 0 if B is None else 2 * real_form(B)
            advice = "it adds noise: declare B in transfer, or else why_phase_sensitive"
            assert_allclose(K @ K.T + N - np.eye(len(K)), added, atol=1e-10, err_msg=advice)


@each_kind
def test_the_dynamic_range_covers_its_faintest_amplitude(kind):
    for step, K, _, shift in instances(kind):
        if isinstance(step, Parametric):  # an entry is a product of up to three amplitudes
            entries = np.abs(np.append(K, shift))
            bits = -np.log2(entries[entries > 0].min(initial=1)) / 3 - 8
            assert bits <= step.dynamic_range, f"declare a dynamic_range of at least {bits:.0f}"


@pytest.mark.parametrize("name", TYPICAL)
def test_the_circuit_does_what_the_action_says(name):
    channel = TYPICAL[name]
    n = modes_of(channel)
    rho, sigma = c.displacement(0.3 + 0.4j)(g.squeezed([0.5] * n, 1)), g.thermal([1] * n)
    assert bd.check_monotonicity(rho, sigma, channel).simulation_error < 1e-12


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name not in NOT_PROVABLE])
def test_a_proof_can_follow_it(name):
    n = modes_of(TYPICAL[name])
    count = len(inspect.signature(getattr(c, name)).parameters)
    arguments = EXAMPLES.get(name, [(2, 1, 1)[:count] if name != "attenuator" else (0.5, 1)])[0]

    def claim(state):
        return g.entropy(getattr(c, name)(*arguments)(state)), 0

    reason = prove(claim, [g.thermal([1] * n)]).reason
    assert reason is None, (
        f"{reason}: declare is_rigorous in its class and mark {name} with @only_records, or list "
        "it in NOT_PROVABLE"
    )
