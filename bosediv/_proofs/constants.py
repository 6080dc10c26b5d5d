"""What the floats in a claim may stand for.

A float is rarely the number that its author meant: 0.1 is not 1/10, and ``np.cos(np.pi / 2)`` is
not 0. So a proof must hold for a ball around each one. How the float was made cannot be seen, and
the radius follows from how it looks.

- A *literal* is a short decimal or a simple fraction. It was typed, and so rounded only once.
- Any other float was *computed*, and so was every entry of an array that holds one. Its error may
  come from cancellation, and is therefore absolute, not relative to the float itself.

If all the floats in a claim are literals that binary holds exactly, such as 0.75, nothing was
rounded, and no ball is needed.
"""

import math
import numbers
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
from flint import arb, fmpq, fmpz

from .._core.types import BigFloat, Numbers

# A computed double looks like a literal about once in 1e9 draws, and a single once in 1e3.
_LITERAL_DIGITS = {True: 7, False: 4}  # by whether the float has at least double precision
_LITERAL_DENOMINATOR = 100
_LITERAL_ERROR = 16  # in units of ε
# Of the largest entry, or of 1. This covers an inverse of condition number up to about 1e10.
COMPUTED_ERROR = 1e-6
# A product such as B⁻¹B can lose more, but then it lies this near the integers that were meant.
_NEAR_INTEGERS = 1e-2


@dataclass
class Constants:
    """How one run of a claim takes its floats, and what kinds it has met."""

    are_widened: bool
    has_rounded: bool = False
    has_computed: bool = False


_CURRENT: ContextVar[Constants | None] = ContextVar("constants", default=None)


@contextmanager
def taken_as(constants: Constants) -> Iterator[None]:
    """Apply these settings in this thread. Outside such a block, floats are widened."""
    token = _CURRENT.set(constants)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def rational(value: Numbers) -> BigFloat:
    """Return the fmpq that a real number is, bit for bit."""
    if isinstance(value, float) and math.isfinite(value):  # by far the commonest
        return fmpq(*value.as_integer_ratio())
    if isinstance(value, fmpq | fmpz):
        return fmpq(value)
    if isinstance(value, numbers.Integral | np.bool_):
        return fmpq(int(value))
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    if not isinstance(value, float | np.floating | Decimal):
        raise TypeError(f"expected an integer, a fraction or a float, got {type(value).__name__}")
    try:
        return fmpq(*map(int, value.as_integer_ratio()))
    except (OverflowError, ValueError):
        raise ValueError(f"expected a finite number, got {value}") from None


def enclosures(values: Sequence[Numbers]) -> list[BigFloat]:
    """Return an fmpq or an arb for each of the real numbers in one constant array."""
    result = [rational(value) for value in values]
    floats = {i: value for i, value in enumerate(values) if isinstance(value, float | np.floating)}
    constants, distinct = _CURRENT.get() or Constants(are_widened=True), set(floats.values())
    is_computed = not all(map(_is_literal, distinct))
    constants.has_computed |= is_computed
    constants.has_rounded |= not all(map(is_exact_literal, distinct))
    if not (floats and constants.are_widened):
        return result
    eps = max(_epsilon(value) for value in floats.values())
    shared = _computed_radius(np.array(list(distinct), float), eps) if is_computed else 0.0
    for i, constant in floats.items():
        if radius := shared or (
            _LITERAL_ERROR * eps * max(1.0, abs(float(constant))) if constant else 0.0
        ):
            result[i] = arb(result[i]) + arb(0, radius)
    return result


def is_exact_literal(value: Numbers) -> bool:
    """Tell whether a float is exactly the short decimal that it prints as."""
    return Decimal(_printed(value)) == Decimal(float(value))


def _is_literal(value: Numbers) -> bool:
    if type(value)(_printed(value)) == value:
        return True
    # Among large floats, or in single precision, too many are near some simple fraction.
    if _epsilon(value) > 1e-15 or abs(value) > _LITERAL_DENOMINATOR:
        return False
    return bool(float(Fraction(float(value)).limit_denominator(_LITERAL_DENOMINATOR)) == value)


def _printed(value: Numbers) -> str:
    return f"{float(value):.{_LITERAL_DIGITS[_epsilon(value) < 1e-15]}g}"


def _epsilon(value: Numbers) -> float:
    return float(max(np.finfo(type(value)).eps, np.finfo(float).eps))


def _computed_radius(values: Numbers, eps: float) -> float:
    # Single precision is allowed the loss of three digits.
    radius = max(COMPUTED_ERROR, 1e3 * eps) * max(1.0, float(np.abs(values).max()))
    distance = float(np.abs(values - np.round(values)).max())
    return max(radius, 2 * distance) if distance < _NEAR_INTEGERS else radius
