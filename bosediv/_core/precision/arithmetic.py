"""The kinds of number in which a channel's steps can be evaluated."""

import math
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from ..matrices import EPS
from ..types import Array, Numbers
from . import multiprecision as multi

# The relative error of a parameter such as π/2 or √η after a few operations, with a margin for the
# chance that two perturbations cancel.
PARAMETER_ROUNDING = 32 * EPS


class Arithmetic:
    """Double precision, in which stacks broadcast. Subclasses hold their numbers as objects."""

    # Whether a map that only rounding keeps off the boundary of complete positivity is moved onto
    # it, so that it leaves pure modes pure.
    projects = True

    def number(self, values: Numbers) -> Numbers:
        """Convert a parameter, or an array of them."""
        return values

    def matrix(self, entries: Array) -> Array:
        """Convert a transfer matrix, whose entries are rounded at the scale of their row."""
        return self.number(entries)

    def apply(self, function: str, values: Numbers) -> Numbers:
        """Apply "sqrt", "exp", "sin", "cos", "sinh" or "cosh" to real numbers."""
        return getattr(np, function)(values)

    def complex(self, real: Numbers, imag: Numbers) -> Numbers:
        return real + self.number(1j) * imag

    def conjugate(self, values: Array) -> Array:
        return values.conj()

    def product(self, left: Array, right: Array) -> Array:
        """Multiply matrices, or stacks of them."""
        return left @ right


DOUBLES = Arithmetic()


@dataclass(frozen=True)
class Multiprecision(Arithmetic):
    """Floating point of this many bits, which the caller sets with `working_precision`.

    With a `seed`, each parameter that may have been rounded is perturbed by about that rounding.
    Equal parameters move alike, wherever they occur, so only coincidences are undone.
    """

    bits: int
    seed: int | None = None

    def number(self, values: Numbers) -> Numbers:
        return self._perturbed(values, np.abs(values))

    def matrix(self, entries: Array) -> Array:
        return self._perturbed(entries, np.abs(entries).max(axis=-1, keepdims=True))

    def _perturbed(self, values: Numbers, scale: Numbers) -> Numbers:
        exact = multi.promote(values)
        if self.seed is None:
            return exact
        direction = np.vectorize(self._direction, [float])
        steps = direction(np.real(values))
        if np.iscomplexobj(values):
            steps = steps + 1j * direction(np.imag(values))
        return exact + multi.promote(steps * scale) * PARAMETER_ROUNDING

    def _direction(self, value: float) -> float:
        """Return a pseudorandom number of size 1/2 to 1, or 0 for a value such as 3 or 0.25."""
        mantissa = math.frexp(abs(value))[0]
        if (mantissa * 2**26).is_integer():
            return 0.0
        draw = np.random.default_rng([zlib.crc32(struct.pack("d", mantissa)), self.seed or 0])
        return float(draw.uniform(0.5, 1) * draw.choice([-1, 1]) * np.sign(value))

    def apply(self, function: str, values: Numbers) -> Numbers:
        return multi.each(lambda z: getattr(z.mid(), function)(), values)

    def conjugate(self, values: Array) -> Array:
        return multi.as_complex(values).conj()

    def product(self, left: Array, right: Array) -> Array:
        if left.shape[-1] <= 4:  # converting to flint's matrices would cost more than it saves
            return multi.midpoints(left @ right)
        return multi.product(left, right.reshape(right.shape[-2:])).reshape(
            *right.shape[:-2], len(left), -1
        )
