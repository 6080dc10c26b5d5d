"""The steps of a channel or a state, replayed in rigorous numbers."""

from dataclasses import dataclass

import numpy as np
from flint import arb

from .._core.precision import Arithmetic
from .._core.substitution import NotRigorousError
from .._core.types import Array, Numbers, Shape
from .._steps.local import on_occupations
from .._steps.step import Placed, Step
from ..channels._composition import Composition
from ..gaussian._moments.replay import ExactState, exact_product, replayed
from ..gaussian._sources.base import Description
from ..gaussian._sources.recipe import Prepared, Recipe
from ..gaussian._sources.thermal import Thermal
from .gaussian import EnclosedState
from .matrices import hermitian, identity
from .numbers import Number
from .tracing import entries_of

_DOUBLE_TOLERANCE = 1e-12  # a map with more was given in single precision, or with a tol


@dataclass(frozen=True)
class Balls(Arithmetic):
    """Enclosures of the parameters as they were given. Each may have this relative error too."""

    tolerance: float = 0.0
    projects = False

    def number(self, values: Numbers) -> Numbers:
        entries = entries_of(values)
        if self.tolerance > _DOUBLE_TOLERANCE:
            entries = np.asarray(entries * Number(arb(1, self.tolerance)))
        return entries[()]

    def apply(self, function: str, values: Numbers) -> Numbers:
        return np.frompyfunc(lambda z: z.apply(function), 1, 1)(values)


def _is_rigorous(step: Step) -> bool:
    """A class must say so itself, since a subclass may compute in another way."""
    return vars(type(step)).get("is_rigorous", False)


def follow(channel: Composition, X: Array) -> Array:
    """Return the enclosure of a channel's output, for occupations X."""
    channel.require_phase_insensitive(X.shape[-1], "X")
    if channel.shape:
        raise NotRigorousError("a stack of channels works only in floating point")
    X = X.copy()
    for placed in channel.steps(X.shape[-1]):
        if not _is_rigorous(placed.step):
            raise NotRigorousError(
                f"the channel {channel} is worked out in floating point; state it with "
                "channels.multimode"
            )
        X = on_occupations([placed], X, Balls(placed.step.tolerance))
    return X


def moments(state: Description) -> EnclosedState:
    """Return the enclosure of a state, by replaying its steps from its sources."""
    if state.shape:
        raise NotRigorousError("a stack of states works only in floating point")
    found = _member(state.recipe if isinstance(state, Prepared) else state, ())
    return EnclosedState(found.cov, found.means)


def _member(node: Recipe | Description, index: Shape) -> ExactState:
    if isinstance(node, Thermal):
        return _thermal(node, index)
    if not isinstance(node, Recipe):
        raise NotRigorousError(
            "a state that is given by its covariance works only in floating point; build it from "
            "constructors and channels"
        )
    for operation in node.operations:
        if not isinstance(operation, Placed):
            raise NotRigorousError("a measurement of a state works only in floating point")
        step = operation.step.member(index)
        if not _is_rigorous(step):
            raise NotRigorousError(
                f"a channel of the kind {type(step).__name__} is worked out in floating point; "
                "state it with channels.general"
            )
        if step.tolerance > _DOUBLE_TOLERANCE:
            raise NotRigorousError(
                "a channel with a tol or in single precision acts on states only in floating point"
            )
    parts = [_member(*part) for part in node.inputs(index)]
    return replayed(exact_product(parts), node.operations, index, Balls(), {})


def _thermal(source: Thermal, index: Shape) -> ExactState:
    X = hermitian(entries_of(source.matrix[index]), "an occupation matrix")
    re, im = np.frompyfunc(lambda z: (Number(z.re), Number(z.im)), 1, 2)(X)
    one = identity(2 * source.modes)
    return ExactState(np.block([[re, -im], [im, re]]) * 2 + one, one[0] * 0, source.groups)
