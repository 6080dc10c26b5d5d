"""Run a claim on rigorous numbers, and see whether its two sides separate."""

import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from .._core.accuracy import collected_caveats
from .._core.extended import working_precision
from .._core.substitution import substituted
from .._core.types import Array, Operator, Tolerance
from ..gaussian._state import is_state
from . import divergence
from .audit import numerical_calls
from .channels import follow
from .numbers import UndecidedError, exactly
from .tracing import Ledger, NotRigorousError, Traced, entries_of

_PRECISIONS = (128, 512, 2048)
_LIBRARIES = ("bosediv", "numpy", "scipy", "qutip")
# Functions that only pass a call on: those that ask for a stand-in, and decorators.
_RELAYS = ("relative_entropy", "scalar_relative_entropy", "entropy", "inner", "wrapper")


@dataclass(frozen=True)
class Outcome:
    """The result of an attempt to prove left > right."""

    reason: str | None  # why there is no proof
    # The midpoints of both sides, if the claim ran rigorously to its end.
    left: float | None = None
    right: float | None = None
    holds: bool = False  # whether left ≤ right was proved instead


def prove(claim: Callable[..., Any], operators: Sequence[Array]) -> Outcome:
    """Try to prove that ``claim(*operators)`` gives left > right, the operators being exact."""
    for bits in _PRECISIONS:
        with working_precision(bits):
            try:
                left, right = _sides(claim, operators)
            except UndecidedError as error:
                outcome = Outcome(str(error))
                continue
            except Exception as error:  # the claim is the user's, and may raise anything
                return Outcome(_explanation(error))
            middles = float(arb(left).mid()), float(arb(right).mid())
            if left > right:
                return Outcome(None, *middles)
            if left <= right:
                return Outcome("the claim holds for these operators", *middles, holds=True)
            outcome = Outcome("the enclosures of the two sides do not separate", *middles)
    return outcome


def _sides(claim: Callable[..., Any], operators: Sequence[Array]) -> Iterator[Any]:
    ledger = Ledger()
    arguments = [ledger.trace(entries_of(A, exactly)) for A in operators]
    try:
        with (
            substituted(_Rigorous(ledger)),
            collected_caveats() as caveats,
            numerical_calls(sys._getframe()) as calls,
        ):
            left, right = claim(*arguments)
    finally:
        if ledger.failure:  # whether or not the claim caught it, or NumPy raised another
            raise ledger.failure
    if calls:
        raise NotRigorousError(f"{calls[0]} works only in floating point")
    if caveats:
        raise NotRigorousError(f"the claim rests on a doubtful float: {caveats[0]}")
    if not any(isinstance(z, Traced) for side in (left, right) for z in _parts(side)):
        raise NotRigorousError("neither side was computed from the operators by rigorous steps")
    if ledger.has_plain_arrays and ledger.has_complex_numbers:
        raise NotRigorousError(
            "np.array, np.asarray and .dtype are rigorous only while all numbers are real; "
            "use np.block, np.stack or np.zeros_like"
        )
    sides = [entries_of(side).item() for side in (left, right)]
    if any(side.im > 0 or side.im < 0 for side in sides):
        raise NotRigorousError("a side of the claim is not real")
    return (side.re for side in sides)


def _parts(side: object) -> Any:
    return side.flat if isinstance(side, np.ndarray) else [side]


def _explanation(error: Exception) -> str:
    if isinstance(error, NotRigorousError):
        return str(error)
    # The outermost library function below the claim is the one that the user called.
    for frame, _ in list(traceback.walk_tb(error.__traceback__))[2:]:
        module, name = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if module.startswith(f"{__package__}."):
            break
        package, is_claim = module.partition(".")[0], module.startswith("bosediv.properties.")
        if package in _LIBRARIES and name[0] not in "_<" and name not in _RELAYS and not is_claim:
            return f"the function {name} of {package} works only in floating point"
    return f"on rigorous numbers the claim raised {type(error).__name__}: {error}"


@dataclass(frozen=True)
class _Rigorous:
    """The library's functions, as a claim meets them during a proof."""

    ledger: Ledger

    def _run(self, function: Callable[..., Array], tol: Tolerance, *operands: Operator) -> Traced:
        if tol is not None:
            self.ledger.refuse("tol")
        with self.ledger.watch():
            return self.ledger.trace(function(*map(entries_of, operands)))

    def relative_entropy(self, X: Operator, Y: Operator, tol: Tolerance) -> Traced:
        return self._run(divergence.relative_entropy, tol, X, Y)

    def scalar_relative_entropy(self, x: object, y: object) -> Traced:
        def modewise(x: Array, y: Array) -> Array:
            return divergence.relative_entropy(x[..., None, None], y[..., None, None])

        return self._run(modewise, None, x, y)

    def entropy(self, X: Operator, tol: Tolerance) -> Traced:
        return self._run(divergence.entropy, tol, X)

    def channel(self, steps: Sequence[object], X: Operator) -> Traced:
        if is_state(X):
            self.ledger.refuse("a channel that acts on a state")
        return self._run(lambda A: follow(steps, divergence.square(A, "X")), None, X)
