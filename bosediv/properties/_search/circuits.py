"""Gaussian states as circuits on a thermal state, and the formulas that print them.

By the decompositions of Williamson and of Bloch and Messiah, any Gaussian state is a thermal one
followed by an interferometer, squeezers, a second interferometer and displacements. Two-mode
squeezers add no state, but shorten the formula of many.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ... import channels, gaussian
from ..._core.types import Array, Floats
from ..._io.latex import with_powers_of_ten

LAYERS = ("thermal", "inner", "squeezers", "pairs", "outer", "displacements")
_GATES: dict[str, tuple[str, Callable[..., channels.Channel]]] = {
    "inner": ("B", channels.beam_splitter),
    "squeezers": ("S", channels.squeezer),
    "pairs": ("S", channels.two_mode_squeezer),
    "outer": ("B", channels.beam_splitter),
    "displacements": ("D", lambda x, y: channels.displacement(complex(x, y))),
}


class Formula(NamedTuple):
    text: str
    latex: str


class _Gate(NamedTuple):
    layer: str
    modes: tuple[int, ...]
    parameters: tuple[float, float]


@dataclass(frozen=True)
class Circuit:
    """The states of some modes. Their parameters are the occupations, and two for each gate."""

    modes: int

    @cached_property
    def _places(self) -> list[tuple[str, tuple[int, ...]]]:
        singles, pairs = (list(combinations(range(self.modes), size)) for size in (1, 2))
        neighbours: list[tuple[int, ...]] = [(i, i + 1) for i in range(self.modes - 1)]
        places = [pairs, singles, neighbours, pairs, singles]
        return [(layer, gate) for layer, each in zip(_GATES, places, strict=True) for gate in each]

    @cached_property
    def layers(self) -> Array:
        """The layer to which each parameter belongs."""
        gates = [layer for layer, _ in self._places for _ in range(2)]
        return np.array(["thermal"] * self.modes + gates)

    @cached_property
    def is_phase(self) -> Array:
        """Whether a parameter is the phase of a squeezer or of a beam splitter."""
        is_second = (np.arange(len(self.layers)) - self.modes) % 2 == 1
        return is_second & ~np.isin(self.layers, ["thermal", "displacements"])

    def _gates(self, parameters: Floats) -> list[_Gate]:
        """Return the gates that are not the identity."""
        values = parameters[self.modes :].reshape(-1, 2).tolist()
        return [
            _Gate(layer, modes, (first, second))
            for (layer, modes), (first, second) in zip(self._places, values, strict=True)
            if first or (second and layer == "displacements")
        ]

    def state(self, parameters: Floats) -> gaussian.State:
        source, chain = gaussian.thermal(parameters[: self.modes].copy()), None
        for layer, modes, values in self._gates(parameters):
            gate = _GATES[layer][1](*values)
            gate = gate if len(modes) == self.modes else gate.on(modes)
            chain = chain.then(gate) if chain else gate
        return chain(source) if chain else source

    def formula(self, parameters: Floats) -> Formula:
        """Write a state as U|0⟩ or U·thermal·U†, with the last gate on the left."""
        gates = " ".join(map(self._written, reversed(self._gates(parameters))))
        occupations = ", ".join(map(_number, parameters[: self.modes].tolist()))
        if not parameters[: self.modes].any():
            text = f"{gates} |0>".strip()
        elif gates:
            text = f"U thermal({occupations}) U†, U = {gates}"
        else:
            text = f"thermal({occupations})"
        return Formula(text, _latex(text))

    def _written(self, gate: _Gate) -> str:
        first, second = gate.parameters
        if gate.layer == "displacements":
            imaginary = f"{'+' * (bool(first) and second > 0)}{_number(second)}i" * bool(second)
            values = _number(first) * bool(first) + imaginary
        else:
            values = _number(first) + f", {_number(second)}" * bool(second)
        index = f"_{('' if self.modes <= 10 else ',').join(map(str, gate.modes))}"
        return f"{_GATES[gate.layer][0]}{index * (self.modes > 1)}({values})"


def _number(value: float) -> str:
    """Write a float so that it reads back as itself."""
    return short if float(short := f"{value:.7g}") == value else repr(value)


def _latex(text: str) -> str:
    text = re.sub(r"_([\d,]+)", r"_{\1}", with_powers_of_ten(text))
    text = text.replace(" thermal", r" \, thermal").replace("thermal", r"\mathrm{thermal}")
    return text.replace(" U†,", r" \, U^\dagger \text{ with }").replace("|0>", r"\vert 0 \rangle")
