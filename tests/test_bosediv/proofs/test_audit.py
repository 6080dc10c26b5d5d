"""A library function counts as floating point, wherever it is put, unless it is exempt."""

import numpy as np
import pytest

import bosediv as bd
from bosediv._core.substitution import substitutable
from bosediv._proofs.proof import prove
from bosediv._steps.scalar import Attenuator
from bosediv.channels._single import single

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


def test_a_function_that_has_no_rigorous_form_voids_the_proof():
    assert "the function halved" in reason(substitutable(halved))


def halved(x):
    return x / 2


def test_a_new_kind_of_step_voids_the_proof():
    class New(Attenuator):
        pass

    channel, state = single(New(0.5, 0.0), "new"), bd.gaussian.thermal(1)
    assert "floating point" in reason(lambda x: bd.entropy(channel(x)))
    assert "floating point" in reason(lambda _: bd.gaussian.entropy(channel(state)))
