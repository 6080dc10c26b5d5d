"""What every entry of the table of divergences declares of itself, held against its formulas."""

import inspect
import math
import pickle

import numpy as np
import pytest

import bosediv as bd
from bosediv import channels as c
from bosediv import gaussian as g
from bosediv._divergences.table import QUANTITIES, UNITS
from bosediv.gaussian._compare.pairs import state_stack
from bosediv.gaussian._entropy.divergences import checked_states
from tests.cases import caught, close

ORDERS = [
    {"alpha": a, "kind": k} for a in (0.3, 0.7, 1.5, math.inf) for k in ("petz", "sandwiched")
]
ENTRIES = [
    pytest.param(name, options, id=" ".join(map(str, [name, *options.values()])))
    for name, entry in QUANTITIES.items()
    for options in (ORDERS if inspect.signature(entry).parameters else [{}])
]
pytestmark = pytest.mark.parametrize(("name", "options"), ENTRIES)


def public(name, options, *pair, module=g, **more):
    """Return the sum over modes, of which a similarity is the exponential."""
    found = getattr(module, name)(*pair, **options, **more)
    found = getattr(found, "exponent", found)
    return -np.log(found) if QUANTITIES[name](**options).is_similarity else found


def source(N, r=0.3, alpha=0.2j):
    optics = c.squeezer([r, 0], 1).then(c.beam_splitter(0.4, 1)).then(c.displacement(alpha))
    return optics(g.thermal(N))


PAIRS = {
    "ordinary": (source([0.5, 1], 0.25, 0.1), source([1, 2])),
    "close": [g.State(source(N).cov) for N in ([0.5, 2], [0.5 + 1e-7, 2 + 2e-7])],
    "closer": [g.State(source(N).cov) for N in ([0.5, 2], [0.5 + 1e-11, 2 + 2e-11])],
    "faint": (source([1e-7, 2e-8], 1e-5, 1e-5), source([3e-7, 1e-7], 1e-5, 0)),
    "pure against mixed": (source([0, 0], 0.2), source([1, 2])),
    "partly pure": (source([0, 0.5]), source([0, 1])),
    "both pure": (source([0, 0], 0.2), source([0, 0])),
}


@pytest.mark.parametrize("case", PAIRS)
def test_doubles_agree_with_multiprecision(name, options, case, request):
    quantity, pair = QUANTITIES[name](**options), checked_states(*PAIRS[case])
    assert quantity.error_bound, (
        "every call takes multiprecision: arrange in_doubles so that it does not cancel, and "
        "declare its error_bound"
    )
    expected = state_stack(*pair).evaluate(quantity._replace(error_bound=None)).value
    request.getfixturevalue("doubles_only")
    value, error, _ = state_stack(*pair).evaluate(quantity)
    assert value == expected or abs(value - expected) <= error + 1e-14 * expected, (
        "in_doubles is off by more than its error_bound says: rearrange the formula so that it "
        "does not cancel, or declare error_bound=None"
    )


@pytest.mark.parametrize("measurement", ["homodyne", "heterodyne"])
def test_a_detector_sees_the_classical_limit(name, options, measurement):
    """Very bright states are classical distributions, and homodyne detection sees all of x."""
    assert QUANTITIES[name](**options).of_outcomes, "measurement= is refused: declare of_outcomes"
    if options.get("alpha") == math.inf:  # the two kinds have different limits
        options = options | {"kind": "sandwiched"}
    V, W, shift = np.array([[2, 0.5], [0.5, 1]]), np.array([[3, -0.2], [-0.2, 2]]), [0.7, -0.4]
    if measurement == "homodyne":
        V, W, shift = np.diag([2, 1]), np.diag([3, 1]), [0.7, 0]
    pair = g.State(1e10 * V, 1e5 * np.array(shift)), g.State(1e10 * W)
    expected = caught(public, name, options, *pair)[0]
    found = public(name, options, *pair, measurement=measurement)
    assert found == close(expected, 1e-4), "of_outcomes is not the classical form of this quantity"


def test_the_support_matters_as_declared(name, options):
    faint, fainter = (public(name, options, g.thermal(1), g.thermal(N)) for N in (1e-100, 1e-200))
    diverges = fainter == math.inf or fainter > 1.5 * faint
    assert QUANTITIES[name](**options).needs_support == diverges, (
        f"declare needs_support={diverges}"
    )


def test_no_channel_raises_it_if_it_is_declared_to_obey_data_processing(name, options):
    if not QUANTITIES[name](**options).obeys_data_processing:
        pytest.skip("it makes no such claim")
    sizes = np.geomspace(1e-3, 1e2, 6)
    rho, sigma = g.thermal(sizes[:, None, None]), g.thermal(1.5 * sizes[:, None, None, None])
    for pair in (rho, sigma), (g.coherent(sizes[:, None] / 10), sigma), PAIRS["ordinary"]:
        before = public(name, options, *pair)
        for channel in c.attenuator(0.9), c.attenuator(0.99, 1), c.amplifier(1.1):
            after = public(name, options, *map(channel, pair))
            assert np.all(after <= before * (1 + 1e-9)), (
                f"{channel} raises it: declare obeys_data_processing=False"
            )


def test_plots_know_its_unit(name, options):
    assert QUANTITIES[name](**options).label in UNITS, "enter it in UNITS, beside the table"


def test_it_adds_over_modes(name, options):
    rho, sigma = PAIRS["ordinary"]
    twice = public(name, options, g.tensor(rho, rho), g.tensor(sigma, sigma))
    assert twice == close(2 * public(name, options, rho, sigma), 1e-9)


def test_operators_are_thermal_states(name, options):
    X, Y = np.array([[1, 0.3j], [-0.3j, 0.5]]), np.diag([2, 1.5])
    expected = public(name, options, *(c.rotation(1)(g.thermal(own)) for own in (X, Y)))
    assert public(name, options, X, Y, module=bd) == close(expected, 1e-9)


def test_it_can_be_sent_to_a_process_pool(name, options):
    quantity = QUANTITIES[name](**options)
    assert pickle.loads(pickle.dumps(quantity)) == quantity, "declare its formulas with def"
