"""Run a claim on rigorous numbers, and see whether its two sides separate.

The claim runs first with every float as the binary number that it is. If that shows a violation,
and some float may have been rounded, it runs again with a ball around each (see `constants`).
The balls are those of Arb (Johansson, arXiv:1611.02831), through python-flint.
"""

import copy
import math
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from flint import arb

from .._core.accuracy import collected_caveats
from .._core.matrices import EPS
from .._core.precision import working_precision
from .._core.substitution import NotRigorousError, substituted
from .._core.types import Array, BigFloat, Inequality
from ..gaussian import State
from . import audit
from .constants import COMPUTED_ERROR, Constants, taken_as
from .matrices import is_positive_semidefinite
from .numbers import Real, UndecidedError, exactly
from .stand_ins import enclosure
from .tracing import Traced, Tracer, entries_of

_PRECISIONS = (128, 512, 2048)
_LIBRARIES = ("bosediv", "numpy", "scipy", "qutip")
INDEFINITE = "an operator is not exactly positive semidefinite"
_ROUNDING = (
    "the rounding of the floats in the claim could explain the violation; integers and "
    "fractions.Fraction are exact"
)
_ASSUMPTION = (
    f"each computed constant in the claim is right to {COMPUTED_ERROR:.0e} times the larger of its "
    "size and 1"
)


@dataclass(frozen=True)
class Outcome:
    """The result of an attempt to prove left > right."""

    reason: str | None  # why there is no proof
    # The midpoints of both sides, if the claim ran rigorously to its end.
    left: float | None = None
    right: float | None = None
    radius: float = 0.0  # of both sides together
    holds: bool = False  # whether left ≤ right was proved instead
    is_hopeless: bool = False  # whether the claim itself, and not this point, blocks a proof
    assumption: str | None = None  # on which a proof rests


def prove(claim: Inequality, point: Sequence[Array | State]) -> Outcome:
    """Try to prove that ``claim(*point)`` gives left > right, for exact operators or for states."""
    # Rounding a singular operator leaves it indefinite as often as not, and no claim is about that.
    operators = (entries_of(A, exactly) for A in point if not isinstance(A, State))
    if not all(map(is_positive_semidefinite, operators)):
        return Outcome(INDEFINITE)
    constants = Constants(are_widened=False)
    outcome, bits = _attempt(claim, point, constants, _PRECISIONS)
    if outcome.reason or not constants.has_rounded:
        return outcome
    constants = Constants(are_widened=True)
    widened, _ = _attempt(claim, point, constants, (bits, 2 * bits))
    if widened.reason:
        return widened if widened.is_hopeless else replace(outcome, reason=_ROUNDING)
    return replace(outcome, assumption=_ASSUMPTION if constants.has_computed else None)


def _attempt(
    claim: Inequality,
    point: Sequence[Array | State],
    constants: Constants,
    precisions: Sequence[int],
) -> tuple[Outcome, int]:
    """Raise the precision until the matter is decided. Also return the precision reached."""
    for bits in precisions:
        with working_precision(bits), taken_as(constants):
            try:
                left, right = _sides(claim, point)
            except UndecidedError as error:
                outcome = Outcome(str(error))
                continue
            except Exception as error:  # the claim is the user's, and may raise anything
                is_local = isinstance(error, ValueError | ArithmeticError)
                return Outcome(_explanation(error), is_hopeless=not is_local), bits
            outcome = _compared(left, right)
            # The sides of a proof are printed, and so need their digits.
            size = sum(
                abs(side) for side in (outcome.left, outcome.right) if side and math.isfinite(side)
            )
            is_printable = constants.are_widened or outcome.radius <= EPS * size
            if outcome.holds or (not outcome.reason and is_printable):
                break
    return outcome, bits


def _compared(left: Real, right: Real) -> Outcome:
    balls = arb(left), arb(right)
    first, second = (
        0.0 if ball.is_finite() and ball.contains(0) else float(ball.mid()) for ball in balls
    )
    outcome = Outcome(None, first, second, 2 * sum(float(ball.rad()) for ball in balls))
    if left > right:
        return outcome
    if left <= right:
        return replace(outcome, reason="the claim holds at this point", holds=True)
    return replace(outcome, reason="the enclosures of the two sides do not separate")


def _sides(claim: Inequality, point: Sequence[Array | State]) -> Iterator[BigFloat]:
    tracer = Tracer()
    # A new state for each run, so that a cache in the claim cannot answer from an earlier one.
    arguments = [
        copy.copy(argument)
        if isinstance(argument, State)
        else tracer.trace(entries_of(argument, exactly))
        for argument in point
    ]
    calls: list[str] = []
    try:
        with (
            substituted(partial(enclosure, tracer)),
            collected_caveats() as caveats,
            audit.numerical_calls(sys._getframe()) as calls,
        ):
            left, right = claim(*arguments)
    finally:  # whether or not the claim caught the failure, or NumPy raised another
        if calls:
            raise NotRigorousError(calls[0])
        if tracer.failure:
            raise tracer.failure
    if caveats:
        raise NotRigorousError(f"the claim rests on an inaccurate float: {caveats[0]}")
    if not any(isinstance(part, Traced) for side in (left, right) for part in _parts(side)):
        raise NotRigorousError("neither side was computed from the arguments by rigorous steps")
    if tracer.has_plain_arrays and tracer.has_complex_numbers:
        raise NotRigorousError(
            "np.array, np.asarray and .dtype are rigorous only while all numbers are real; "
            "use np.block, np.stack or np.zeros_like"
        )
    sides = [entries_of(side).item() for side in (left, right)]
    if any(side.im > 0 or side.im < 0 for side in sides):
        raise ValueError("a side of the claim is not real")
    return (side.re for side in sides)


def _parts(side: object) -> Iterable[object]:
    return side.flat if isinstance(side, np.ndarray) else [side]


def _explanation(error: Exception) -> str:
    if isinstance(error, NotRigorousError):
        return str(error)
    # The outermost library function below the claim is the one that the user called.
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)][3:]
    modules = [str(frame.f_globals.get("__name__")) for frame in frames]
    for frame, module, callee in zip(frames, modules, [*modules[1:], ""], strict=False):
        if f"{__package__}." in module + callee:  # our own work, or a function that passed it on
            break
        package, name = module.partition(".")[0], frame.f_code.co_name
        if package in _LIBRARIES and name[0] not in "_<" and name not in ("inner", "wrapper"):
            return audit.reason(package, name)
    return f"in ball arithmetic the claim raised {type(error).__name__}: {error}"
