"""The beam splitters and two-mode squeezers by which loss, gain and noise meet their ancillas."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._core.precision import DOUBLES, Arithmetic
from .._core.types import Numbers
from .optics import Element, Native
from .scalar import Affine, Amplifier, Scalar
from .step import Action, Parametric, Step, dynamic_range_of, matrix_of

MAKES_PAIRS = "holds the idler of an amplifier or the purification of a bath"


class _Coupling(Parametric):
    """A beam splitter or a two-mode squeezer, given by intensities, which an angle would round."""

    inputs = outputs = 2
    ancillas = 0

    @abstractmethod
    def _intensities(self, *parameters: Numbers) -> tuple[Numbers, Numbers]:
        """Return cos² and sin², or cosh² and sinh²."""

    def _amplitudes(self, arithmetic: Arithmetic) -> list[Numbers]:
        squares = self._intensities(*map(arithmetic.number, self.parameters))
        return [arithmetic.apply("sqrt", abs(square)) for square in squares]

    def action(self, arithmetic: Arithmetic) -> Action:
        t, r = self._amplitudes(arithmetic)
        o = 0 * t
        if self.why_phase_sensitive:
            return Action(matrix_of([[t, r, o, o], [r, t, o, o], [o, o, t, -r], [o, o, -r, t]]))
        return Action(matrix_of([[t, -r, o, o], [r, t, o, o], [o, o, t, -r], [o, o, r, t]]))

    @cached_property
    def excited(self) -> Numbers:
        return 2 * bool(self.why_phase_sensitive) * (self._amplitudes(DOUBLES)[1] != 0)

    @cached_property
    def dynamic_range(self) -> Numbers:
        return dynamic_range_of(*self._amplitudes(DOUBLES))

    def circuit(self) -> tuple[Element, ...]:
        t, r = (np.ravel(amplitude)[0] for amplitude in self._amplitudes(DOUBLES))
        if self.why_phase_sensitive:
            return (Native("S2gate", (math.asinh(r), 0.0), 2),)
        return (Native("BSgate", (math.atan2(r, t), 0.0), 2),)


class _Loss(_Coupling):
    """The transmissivity is a/(1 + b)."""

    why_phase_sensitive = None

    def _intensities(self, *parameters: Numbers) -> tuple[Numbers, Numbers]:
        a, b, is_lossy = parameters
        lost = (b + (1 - a)) / (1 + b) * is_lossy
        return a / (1 + b) * is_lossy + (1 - is_lossy), lost


class _Gain(_Coupling):
    why_phase_sensitive = MAKES_PAIRS

    def _intensities(self, *parameters: Numbers) -> tuple[Numbers, Numbers]:
        return parameters[0], parameters[0] - 1


class _Pairs(_Coupling):
    """It makes so many photons in each mode from the vacuum."""

    why_phase_sensitive = MAKES_PAIRS

    def _intensities(self, *parameters: Numbers) -> tuple[Numbers, Numbers]:
        return parameters[0] + 1, parameters[0]


def couplings(step: Scalar, mode: int) -> Sequence[tuple[Step, list[int]]]:
    """List the gates for one of a step's modes. That mode is 0, and its ancillas are 1 and 2."""

    def own(parameter: Numbers) -> Numbers:
        return (
            parameter[..., [mode if step.inputs else 0]].astype(float)
            if np.ndim(parameter)
            else float(parameter)
        )

    a, second = map(own, step.parameters)
    if isinstance(step, Affine):
        loss = _Loss(a, second, 1 - own(step.is_limited))
        return [(loss, [0, 1]), (_Pairs(second), [0, 2])][: 1 + bool(np.any(second))]
    gate = _Gain(a) if isinstance(step, Amplifier) else _Loss(a, 0 * a, 0 * a + 1)
    return [(_Pairs(second), [1, 2]), (gate, [0, 1])][not np.any(second) :]
