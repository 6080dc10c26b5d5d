"""A library function counts as floating point, wherever it is put, unless it is exempt."""

import inspect
import types

import numpy as np
import pytest

import bosediv as bd
from bosediv._core.substitution import substituted
from bosediv._proofs import audit
from bosediv._proofs.proof import prove
from bosediv._steps.scalar import Attenuator
from bosediv.channels._channel import single

SOURCE = """
def entropy(x):
    return x / 2
def _private(x):
    return x / 2
class Callable:
    def __call__(self, x):
        return x / 2
anonymous, instance = lambda x: x / 2, Callable()
"""


def reason(function):
    return prove(lambda X: (X[0, 0] + function(1), 0), [np.eye(1)]).reason


def defined_in(module):
    namespace = {"__name__": module}
    exec(SOURCE, namespace)
    return [namespace[name] for name in ("entropy", "_private", "anonymous", "instance")]


@pytest.mark.parametrize(
    "module",
    [
        "bosediv",
        "bosediv._new",
        "bosediv._operators.entropy",
        "bosediv._proofs_not.moved",
        "bosediv.channels._new",
        "bosediv.gaussian._new.deeper",
        "bosediv.properties._new",
        "sdp._new",
        "quantum._new",
    ],
)
def test_a_function_in_a_new_module_voids_the_proof(module):
    for function in defined_in(module):
        assert "works only in floating point" in reason(function)


def test_the_same_functions_in_a_user_s_module_do_not():
    assert [reason(function) for function in defined_in("bosediv_experiments")] == [None] * 4


class Recorder:
    def __getattr__(self, _):
        return lambda *arguments, **options: [*arguments, *options.values()]


HOOKED = [f for f in audit._EXEMPT if "substitute" in inspect.unwrap(f).__code__.co_names]


@pytest.mark.parametrize("function", [f for f in HOOKED if f is not bd.channels.Channel.__call__])
def test_a_function_hands_every_argument_to_the_proof(function):
    """An option that is added to a function, but not to its hook, would be dropped in silence."""
    arguments = {name: object() for name in inspect.signature(function).parameters}
    with substituted(Recorder()):
        received = function(**arguments)
    assert [name for name, value in arguments.items() if value not in received] == []


def test_a_new_kind_of_step_voids_the_proof():
    class New(Attenuator):
        pass

    channel, state = single(New(0.5, 0.0), "new"), bd.gaussian.thermal(1)
    assert "floating point" in reason(lambda x: bd.entropy(channel(x)))
    assert "floating point" in reason(lambda _: bd.gaussian.entropy(channel(state)))


def test_a_function_keeps_its_standing_when_it_is_moved():
    def moved(function):
        namespace = function.__globals__ | {"__name__": "bosediv._elsewhere"}
        copy = types.FunctionType(function.__code__, namespace)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy

    assert reason(moved(bd.entropy)) is None
    assert "chernoff of bosediv" in reason(lambda x: moved(bd.chernoff)(x, 2).exponent)
