"""The library's functions, as a claim meets them during a proof."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from .._core.inputs import one_of
from .._core.substitution import substituted
from .._core.types import Array, Operator, Tolerance
from .._steps.parameters import chosen_modes
from ..channels._channel import channel_of
from ..channels._composition import Composition
from ..gaussian._entropy.divergences import checked_states
from ..gaussian._state import description_of, is_state
from . import divergence, gaussian
from .channels import follow, moments
from .linalg import hermitian_function
from .matrices import square
from .numbers import Number
from .tracing import Traced, Tracer, entries_of, exponents_of


@dataclass(frozen=True)
class Rigorous:
    """A `Substitute` that returns enclosures."""

    tracer: Tracer

    def _run(self, function: Callable[..., Array], tol: Tolerance, *operands: Operator) -> Traced:
        if tol is not None:
            self.tracer.refuse("tol")
        with self.tracer.watch():
            return self.tracer.trace(function(*map(entries_of, operands)))

    def relative_entropy(self, X: Operator, Y: Operator, tol: Tolerance) -> Traced:
        return self._run(divergence.relative_entropy, tol, X, Y)

    def scalar_relative_entropy(self, x: object, y: object) -> Traced:
        def modewise(x: Array, y: Array) -> Array:
            return divergence.relative_entropy(x[..., None, None], y[..., None, None])

        return self._run(modewise, None, x, y)

    def entropy(self, X: Operator, tol: Tolerance) -> Traced:
        return self._run(divergence.entropy, tol, X)

    def jensen_shannon(self, X: Operator, Y: Operator, tol: Tolerance) -> Traced:
        return self._run(divergence.jensen_shannon, tol, X, Y)

    def fidelity(self, X: Operator, Y: Operator, tol: Tolerance) -> Traced:
        return self._run(divergence.fidelity, tol, X, Y)

    def relative_entropy_variance(self, X: Operator, Y: Operator, tol: Tolerance) -> Traced:
        return self._run(divergence.variance, tol, X, Y)

    def renyi_divergence(
        self, X: Operator, Y: Operator, alpha: Any, kind: str, tol: Tolerance
    ) -> Traced:
        def of_order(X: Array, Y: Array) -> Array:
            return divergence.renyi(X, Y, _orders(alpha), is_petz=_is_petz(kind))

        return self._run(of_order, tol, X, Y)

    def matrix_function(self, name: str, X: Operator, p: Any) -> Traced:
        def function(A: Array) -> Array:
            return hermitian_function(A, name, None if p is None else exponents_of(p).item())

        return self._run(function, None, X)

    def of_states(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Traced:
        if options.pop("measurement", None) is not None:
            self.tracer.refuse("the option measurement")
        return self._run(lambda: _of_states(function.__name__, *arguments, **options), None)

    def channel(self, channel: Composition, X: Any) -> Any:
        if is_state(X):  # this only records the steps, which are replayed when a number is needed
            with substituted(None), self.tracer.watch():
                return channel_of(channel)(X)
        return self._run(lambda A: follow(channel, square(A, "X")), None, X)


def _of_states(name: str, state: Any, *others: Any, kind: str = "") -> Any:
    """Check the arguments of a function of `bosediv.gaussian`, and return its enclosure."""
    if name in ("relative_entropy", "fidelity", "renyi_divergence"):
        rho, sigma = map(moments, checked_states(state, others[0]))
        if name == "renyi_divergence":
            return gaussian.renyi(rho, sigma, _orders(others[1]).item(), is_petz=_is_petz(kind))
        return getattr(gaussian, name)(rho, sigma)
    own = description_of(state, "state")
    parts = [chosen_modes(modes, own.modes, leave_some=True) for modes in others]
    return getattr(gaussian, name)(moments(own), *parts)


def _is_petz(kind: str) -> bool:
    return one_of(kind, "kind", ("sandwiched", "petz")) == "petz"


def _orders(alpha: Any) -> Array:
    if isinstance(alpha, float) and alpha == math.inf:
        return np.array(Number(arb.pos_inf()))
    return exponents_of(alpha)
