"""The library's functions, as a claim meets them during a proof."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb

from .. import gaussian as states
from .._core.inputs import one_of
from .._core.substitution import substituted
from .._core.types import Array, Operator
from .._divergences import functions
from .._operators import matrix_functions
from .._operators.entropy import entropy
from .._operators.jensen_shannon import jensen_shannon
from .._operators.relative_entropy import relative_entropy, scalar_relative_entropy
from .._steps.parameters import chosen_modes
from ..channels._channel import Channel, composition_of
from ..gaussian._entropy.divergences import checked_states
from ..gaussian._state import description_of, is_state
from . import divergence, gaussian
from .channels import follow, moments
from .linalg import hermitian_function
from .matrices import square
from .numbers import Number
from .tracing import Tracer, entries_of, exponents_of

_OPERATORS = ("X", "Y", "x", "y")  # the names of the arguments that are enclosed entry by entry
_UNSUPPORTED = {"tol": "tol", "measurement": "the option measurement"}


def enclosure(tracer: Tracer, function: Callable[..., Any], *given: Any, **options: Any) -> object:
    """Stand in for a public function. An argument that its rigorous form lacks voids the proof."""
    bound = inspect.signature(function).bind(*given, **options)
    bound.apply_defaults()
    arguments = bound.arguments
    if function is Channel.__call__ and is_state(arguments["X"]):
        with substituted(None), tracer.watch():  # it records steps, which `moments` replays
            return function(*given, **options)
    for name, what in _UNSUPPORTED.items():
        if arguments.pop(name, None) is not None:
            tracer.refuse(what)
    if function not in _RIGOROUS:
        tracer.refuse(f"the function {function.__name__}")
    with tracer.watch():
        values = [entries_of(own) if name in _OPERATORS else own for name, own in arguments.items()]
        return tracer.trace(_RIGOROUS[function](*values))


def _is_petz(kind: str) -> bool:
    return one_of(kind, "kind", ("sandwiched", "petz")) == "petz"


def _orders(alpha: object) -> Array:
    if isinstance(alpha, float) and alpha == math.inf:
        return np.array(Number(arb.pos_inf()))
    return exponents_of(alpha)


def _pair(rho: object, sigma: object) -> tuple[gaussian.EnclosedState, gaussian.EnclosedState]:
    first, second = checked_states(rho, sigma)
    return moments(first), moments(second)


def _of_pair(formula: Callable[..., Number]) -> Callable[..., Number]:
    return lambda rho, sigma: formula(*_pair(rho, sigma))


def _of_state(formula: Callable[..., Operator]) -> Callable[..., Operator]:
    """The state may be followed by a list of its modes."""

    def checked(state: object, *parts: object) -> Operator:
        own = description_of(state, "state")
        return formula(
            moments(own), *(chosen_modes(part, own.modes, leave_some=True) for part in parts)
        )

    return checked


_RIGOROUS: dict[object, Callable[..., object]] = {
    relative_entropy: divergence.relative_entropy,
    scalar_relative_entropy: lambda x, y: divergence.relative_entropy(
        x[..., None, None], y[..., None, None]
    ),
    entropy: divergence.entropy,
    jensen_shannon: divergence.jensen_shannon,
    functions.fidelity: divergence.fidelity,
    functions.relative_entropy_variance: divergence.variance,
    functions.renyi_divergence: lambda X, Y, alpha, kind: divergence.renyi(
        X, Y, _orders(alpha), is_petz=_is_petz(kind)
    ),
    matrix_functions.logm: lambda X: hermitian_function(X, "logm", None),
    matrix_functions.expm: lambda X: hermitian_function(X, "expm", None),
    matrix_functions.sqrtm: lambda X: hermitian_function(X, "sqrtm", exponents_of(0.5).item()),
    matrix_functions.powm: lambda X, p: hermitian_function(X, "powm", exponents_of(p).item()),
    Channel.__call__: lambda channel, X: follow(composition_of(channel, "self"), square(X, "X")),
    states.relative_entropy: _of_pair(gaussian.relative_entropy),
    states.fidelity: _of_pair(gaussian.fidelity),
    states.renyi_divergence: lambda rho, sigma, alpha, kind: gaussian.renyi(
        *_pair(rho, sigma), _orders(alpha).item(), is_petz=_is_petz(kind)
    ),
    states.entropy: _of_state(gaussian.entropy),
    states.occupation: _of_state(gaussian.occupation),
    states.mutual_information: _of_state(gaussian.mutual_information),
    states.conditional_entropy: _of_state(gaussian.conditional_entropy),
    states.log_negativity: _of_state(gaussian.log_negativity),
}
