"""Maps x → ax + b of each mode's occupation: loss, gain and noise."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._core.matrices import EPS
from .._core.precision import DOUBLES, Arithmetic
from .._core.types import Array, Numbers
from .optics import Element, Gain, Loss
from .step import Action, Parametric, dynamic_range_of, matrix_of

# The rounding of a gain is taken for that only if it is under this share of the noise. Fainter
# noise is meant, however well the gain could hide it.
NOISE_SHARE = 1e-9


class Scalar(Parametric):
    """The first parameter is a."""

    is_per_mode = True
    why_phase_sensitive = None

    @abstractmethod
    def coefficients(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        """Return a and b."""

    @abstractmethod
    def _variances(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        """Return a, and the variance 2b + 1 − a that is added, without cancellation."""

    def action(self, arithmetic: Arithmetic) -> Action:
        a, added = self._variances(arithmetic)
        root = arithmetic.apply("sqrt", a)
        o = 0 * root
        return Action(matrix_of([[root, o], [o, root]]), matrix_of([[added, o], [o, added]]))

    def transfer(self, arithmetic: Arithmetic) -> tuple[Array, Array]:
        a, b = self.coefficients(arithmetic)
        return matrix_of([[arithmetic.apply("sqrt", a)]]), matrix_of([[b]])

    @cached_property
    def excited(self) -> Numbers:
        a, b = self.coefficients(DOUBLES)
        return (b != 0) | ((self.parameters[1] != 0) & (a != 1))  # b may have underflowed

    @cached_property
    def dynamic_range(self) -> Numbers:
        a, b = self.coefficients(DOUBLES)
        # Ordinary losses count too, since many of them in a row leave very little.
        lost = -np.log2(a + (a == 0)) * (a < 1) / 2
        return lost + dynamic_range_of(b**0.5)


class Attenuator(Scalar):
    """Loss to the transmissivity η, into a bath of N photons."""

    is_rigorous = True

    def coefficients(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        eta, N = map(arithmetic.number, self.parameters)
        return eta, abs(1 - eta) * N

    def _variances(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        a, N = map(arithmetic.number, self.parameters)
        return a, abs(1 - a) * (2 * N + 1)

    @cached_property
    def ancillas(self) -> Numbers:
        a, N = self.parameters
        return (a != 1) * (1 + (N != 0))  # a thermal bath has a purification

    def circuit(self) -> tuple[Element, ...]:
        return (Loss(*self.parameters),)


class Amplifier(Attenuator):
    """The gain G, with an idler of N photons."""

    is_rigorous = True

    def coefficients(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        G, N = map(arithmetic.number, self.parameters)
        return G, abs(G - 1) * (N + 1)

    def circuit(self) -> tuple[Element, ...]:
        return (Gain(self.parameters[0] - 1, self.parameters[1]),)


class Affine(Scalar):
    """a and b as they are given. They make a channel if b ≥ a − 1."""

    is_rigorous = True

    def __init__(self, a: Numbers, b: Numbers) -> None:
        super().__init__(a, b)
        excess = b - (a - 1)  # exact wherever it is small
        self.is_channel = excess >= -self.tolerance * a
        # affine(1.1, 0.1) means the quantum-limited amplifier.
        self.is_limited = self.is_channel & (excess <= 2 * EPS * a) & (excess <= NOISE_SHARE * b)
        if not np.all(self.is_channel):
            a, b = (float(np.ravel(values)[np.argmin(self.is_channel)]) for values in (a, b))
            self.why_unphysical = (
                f"a gain of a = {a!r} must add noise of at least a − 1 = {a - 1:.15g}, "
                f"but b = {b!r}"
            )

    def coefficients(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        return arithmetic.number(self.parameters[0]), arithmetic.number(self.parameters[1])

    def _variances(self, arithmetic: Arithmetic) -> tuple[Numbers, Numbers]:
        a, b = self.coefficients(arithmetic)
        if not (arithmetic.projects and np.any(self.is_limited)):
            return a, 2 * b + (1 - a)
        return np.where(self.is_limited, [b + 1, b], [a, 2 * b + (1 - a)])  # type: ignore[return-value]

    @cached_property
    def ancillas(self) -> Numbers:
        return (self.parameters[1] != 0) + (1 - self.is_limited)

    @property
    def contracts(self) -> bool:
        a, b = self.parameters
        return is_contraction(a, b, self.tolerance)

    def circuit(self) -> tuple[Element, ...]:
        a, b = self.parameters
        return Loss(np.minimum(a / (1 + b), 1.0)), Gain(b)


def is_contraction(a: Numbers, b: Numbers, tolerance: float) -> bool:
    """Apply the paper's condition 2b + 1 ≥ a, which is proved for one map on all the modes."""
    is_uniform = not (np.ptp(a) or np.ptp(b))
    return bool(np.all((2 if is_uniform else 1) * b + 1 >= a * (1 - tolerance)))
