"""Complex numbers that stay rational as long as they can, and are balls from then on.

Balls alone could never show that a number is zero, that two are equal or that a matrix is singular.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from flint import acb, arb, fmpq

from .._core.types import BigFloat, Numbers
from .constants import enclosures, rational

Real: TypeAlias = Any  # an fmpq, or an arb at the working precision

ZERO = fmpq(0)


class UndecidedError(ArithmeticError):
    """The balls are too wide to go on. More precision may help."""


def is_exact(x: Real) -> bool:
    return type(x) is fmpq


def _is_zero(x: Real) -> bool:
    return is_exact(x) and not x


def _times(x: Real, y: Real) -> Real:
    return ZERO if _is_zero(x) or _is_zero(y) else x * y


def sign(x: Real) -> int:
    """Return −1, 0 or 1, if that is certain."""
    if x > 0 or x < 0 or x == 0:  # for a ball, each is true only if it holds for all its points
        return int(x > 0) - int(x < 0)
    raise UndecidedError("two numbers are too close to tell which is the larger")


def _binary(method: Callable[["Number", "Number"], Any]) -> Callable[["Number", object], Any]:
    """Admit integers, with which NumPy pads and divides, and nothing that could be rounded."""

    def checked(self: "Number", other: object) -> Any:
        if type(other) is not Number:
            if not isinstance(other, int | np.integer):
                return NotImplemented
            other = Number(fmpq(int(other)))
        return method(self, other)

    return checked


def _comparison(holds: Callable[[int, int], bool]) -> Callable[["Number", object], Any]:
    # NumPy orders complex numbers by their real parts first.
    return _binary(lambda z, w: holds(0 if z is w else sign(z.re - w.re) or sign(z.im - w.im), 0))


class Number:
    """re + i·im. It cannot be turned into a float, nor combined with one."""

    __slots__ = ("im", "re")

    def __init__(self, re: Real, im: Real = ZERO) -> None:
        self.re, self.im = re, im

    @property
    def is_exact(self) -> bool:
        return is_exact(self.re) and is_exact(self.im)

    @property
    def is_real(self) -> bool:
        """Whether the imaginary part is known to vanish."""
        return _is_zero(self.im)

    @property
    def is_zero(self) -> bool:
        """Whether the number is known to vanish."""
        return _is_zero(self.re) and _is_zero(self.im)

    def ball(self) -> BigFloat:
        return acb(arb(self.re), arb(self.im))

    def conjugate(self) -> "Number":
        return Number(self.re, -self.im)

    def __neg__(self) -> "Number":
        return Number(-self.re, -self.im)

    def __pos__(self) -> "Number":
        return self

    def __abs__(self) -> "Number":
        return Number(abs(self.re) if self.is_real else abs(self.ball()))

    def __bool__(self) -> bool:
        return bool(self != 0)

    def _sum(self, other: "Number") -> "Number":
        return Number(self.re + other.re, self.im + other.im)

    def _product(self, other: "Number") -> "Number":
        a, b, c, d = self.re, self.im, other.re, other.im
        return Number(_times(a, c) - _times(b, d), _times(a, d) + _times(b, c))

    def _reciprocal(self) -> "Number":
        divisor = self.re if self.is_real else self.re * self.re + self.im * self.im
        if not is_exact(divisor) and divisor.contains(0):
            raise UndecidedError("a divisor may be zero")
        return Number(1 / divisor) if self.is_real else self.conjugate() * Number(1 / divisor)

    def _power(self, exponent: "Number") -> "Number":
        if exponent.is_real and is_exact(exponent.re):
            top, bottom = int(exponent.re.p), int(exponent.re.q)
            if bottom == 2:
                return self.apply("sqrt") ** top
            if bottom == 1 and abs(top) <= 64:
                result, factor = Number(fmpq(1)), self if top >= 0 else self._reciprocal()
                for _ in range(abs(top)):
                    result = result._product(factor)
                return result
        if self.is_zero and exponent.re > 0:
            return self
        return exponent._product(self.apply("log")).apply("exp")

    __add__ = __radd__ = _binary(_sum)
    __mul__ = __rmul__ = _binary(_product)
    __sub__ = _binary(lambda z, w: z._sum(-w))
    __rsub__ = _binary(lambda z, w: w._sum(-z))
    __truediv__ = _binary(lambda z, w: z._product(w._reciprocal()))
    __rtruediv__ = _binary(lambda z, w: w._product(z._reciprocal()))
    __pow__ = _binary(_power)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def apply(self, function: str) -> "Number":
        """Return the elementary function of this name. A real argument must give a real result."""
        if function == "sqrt" and self.is_real and is_exact(self.re) and self.re >= 0:
            root = fmpq(self.re.p.isqrt(), self.re.q.isqrt())
            if root * root == self.re:
                return Number(root)
        value = getattr(arb(self.re) if self.is_real else self.ball(), function)()
        if value.real.is_nan() or value.imag.is_nan():
            raise UndecidedError(f"the argument of {function} may lie outside its domain")
        return Number(value) if self.is_real else Number(value.real, value.imag)


def exactly(value: object) -> Number:
    """Return the very number that `value` is."""
    return value if type(value) is Number else Number(*map(rational, _parts(value)))


def generously(value: object) -> Number:
    """Return a number that holds whatever `value` may stand for. See `constants`."""
    return jointly([value])[0]


def jointly(values: Sequence[Numbers]) -> list[Number]:
    """Enclose the entries of one constant array, which share their error."""
    parts = [() if type(value) is Number else _parts(value) for value in values]
    reals = iter(enclosures([part for pair in parts for part in pair]))
    return [
        Number(*[next(reals) for _ in pair]) if pair else value
        for value, pair in zip(values, parts, strict=True)
    ]


def _parts(value: Numbers) -> tuple[Numbers, ...]:
    return (value.real, value.imag) if isinstance(value, complex | np.complexfloating) else (value,)
