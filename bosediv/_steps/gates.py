"""The Gaussian gates. Signs and phases are those of Strawberry Fields.

Each entry of K is a product, or a sum of positive terms, so doubles give it to full relative
accuracy at any squeezing.
"""

import numpy as np

from .._core.precision import Arithmetic
from .._core.types import Numbers
from .optics import Element, Native, displacing
from .step import Action, Parametric, matrix_of

MOST_SQUEEZING = 100  # a variance of e²ʳ times the round-off of undoing it must fit in a double


def _cos_sin(arithmetic: Arithmetic, angle: Numbers) -> tuple[Numbers, Numbers]:
    return arithmetic.apply("cos", angle), arithmetic.apply("sin", angle)


class Rotation(Parametric):
    """a → e^(iφ) a."""

    is_per_mode = True
    is_rigorous = True
    ancillas = excited = 0  # it is unitary, and leaves the vacuum alone
    why_phase_sensitive = None

    def action(self, arithmetic: Arithmetic) -> Action:
        c, s = _cos_sin(arithmetic, arithmetic.number(self.parameters[0]))
        return Action(matrix_of([[c, -s], [s, c]]))

    def circuit(self) -> tuple[Element, ...]:
        return (Native("Rgate", self.parameters),)


class BeamSplitter(Parametric):
    """a → a cos θ − b e^(−iφ) sin θ and b → b cos θ + a e^(iφ) sin θ."""

    inputs = outputs = 2
    is_rigorous = True
    ancillas = excited = 0  # it is unitary, and leaves the vacuum alone
    why_phase_sensitive = None

    def action(self, arithmetic: Arithmetic) -> Action:
        theta, phi = map(arithmetic.number, self.parameters)
        (t, r), (c, s) = _cos_sin(arithmetic, theta), _cos_sin(arithmetic, phi)
        u, v, o = r * c, r * s, 0 * t
        return Action(matrix_of([[t, -u, o, -v], [u, t, -v, o], [o, v, t, -u], [v, o, u, t]]))

    def circuit(self) -> tuple[Element, ...]:
        return (Native("BSgate", self.parameters, 2),)


class _Squeezing(Parametric):
    ancillas = 0

    def __init__(self, r: Numbers, phi: Numbers) -> None:
        super().__init__(r, phi)
        largest = abs(r) if isinstance(r, float) else np.abs(r).max()
        if largest > MOST_SQUEEZING:
            raise ValueError(f"r must be at most {MOST_SQUEEZING} in size, got {largest:g}")
        self.why_phase_sensitive = "squeezes" if largest else None
        self.excited = (1 if self.is_per_mode else 2) * (r != 0)


class Squeezer(_Squeezing):
    """a → a cosh r − a† e^(iφ) sinh r."""

    is_per_mode = is_rigorous = True

    def action(self, arithmetic: Arithmetic) -> Action:
        r, phi = map(arithmetic.number, self.parameters)
        c, s = _cos_sin(arithmetic, phi / 2)
        wide, narrow = arithmetic.apply("exp", r), arithmetic.apply("exp", -r)
        skew = -2 * arithmetic.apply("sinh", r) * s * c
        c, s = c * c, s * s
        return Action(matrix_of([[narrow * c + wide * s, skew], [skew, narrow * s + wide * c]]))

    def circuit(self) -> tuple[Element, ...]:
        return (Native("Sgate", self.parameters),)


class TwoModeSqueezer(_Squeezing):
    """a → a cosh r + b† e^(iφ) sinh r, and likewise for b."""

    inputs = outputs = 2
    is_rigorous = True

    def action(self, arithmetic: Arithmetic) -> Action:
        r, phi = map(arithmetic.number, self.parameters)
        c, s = _cos_sin(arithmetic, phi)
        t, sinh = arithmetic.apply("cosh", r), arithmetic.apply("sinh", r)
        u, v, o = sinh * c, sinh * s, 0 * t
        return Action(matrix_of([[t, u, o, v], [u, t, v, o], [o, v, t, -u], [v, o, -u, t]]))

    def circuit(self) -> tuple[Element, ...]:
        return (Native("S2gate", self.parameters, 2),)


class Displacement(Parametric):
    """a → a + α. The parameters are the real and the imaginary part of α."""

    is_per_mode = is_rigorous = True
    ancillas = excited = 0  # it leaves the covariance alone

    def __init__(self, real: Numbers, imag: Numbers) -> None:
        super().__init__(real, imag)
        self.why_phase_sensitive = "displaces" if np.count_nonzero([real, imag]) else None

    def action(self, arithmetic: Arithmetic) -> Action:
        x, p = map(arithmetic.number, self.parameters)
        return Action(arithmetic.number(np.eye(2)), None, matrix_of([[2 * x, 2 * p]])[..., 0, :])

    def circuit(self) -> tuple[Element, ...]:
        return (displacing(self.parameters[0] + 1j * self.parameters[1]),)
