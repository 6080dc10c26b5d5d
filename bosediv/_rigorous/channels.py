"""Channels on occupations, followed step by step in rigorous numbers."""

from collections.abc import Sequence

import numpy as np
from flint import arb

from .._core.matrices import adjoint
from .._core.types import Array
from ..channels._steps import MatrixStep, PlacedStep, ScalarStep, SplitterStep, TurnStep
from .numbers import Number, generously
from .tracing import NotRigorousError, entries_of

_DOUBLE_SLACK = 1e-12  # a map with more was given in single precision, or with a tol


def follow(steps: Sequence[object], X: Array) -> Array:
    for step in steps:
        if type(step) is ScalarStep:  # with no root taken, exact numbers stay exact
            a, b = _coefficients(step)
            X = X * a + _identity(X.shape[-1]) * b
        else:
            A, B = _matrices(step, X.shape[-1])
            X = A @ X @ adjoint(A) + B
    return X


def _identity(modes: int) -> Array:
    return entries_of(np.eye(modes, dtype=int))


def _coefficients(step: ScalarStep) -> tuple[Number, Number]:
    a = generously(step.a)
    if step.bath is None:
        return a, generously(step.offset)
    return a, abs(1 - a) * (generously(step.bath) + int(step.a > 1))


def _phase(angle: float) -> Number:
    return generously(angle).apply("cos") + generously(angle).apply("sin") * generously(1j)


def _matrices(step: object, modes: int) -> tuple[Array, Array]:
    """Return A and B of one step, on this many modes."""
    A, B = _identity(modes), _identity(modes) * 0
    match step:
        case ScalarStep():
            a, b = _coefficients(step)
            return A * a.apply("sqrt"), A * b
        case MatrixStep():
            A, B = entries_of(step.A), entries_of(step.B)
            if step.slack > _DOUBLE_SLACK:
                A, B = (Z * Number(arb(1, step.slack)) for Z in (A, B))
        case TurnStep():
            A = A * np.array([_phase(phi) for phi in step.phi.ravel().tolist()])
        case SplitterStep():
            t, r = (generously(step.theta).apply(name) for name in ("cos", "sin"))
            A = np.array([[t, -r * _phase(-step.phi)], [r * _phase(step.phi), t]])
        case PlacedStep():
            inner, places = _identity(len(step.modes)), np.ix_(step.modes, step.modes)
            for part in step.steps:
                inner = _matrices(part, len(inner))[0] @ inner
            A[places], B[places] = inner, follow(step.steps, B[places])
        case _:
            raise NotRigorousError(
                f"the channel {step} is worked out in floating point; state it with "
                "channels.multimode"
            )
    return A, B
