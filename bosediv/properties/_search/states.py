"""The space of tuples of Gaussian states: where a search looks, and how a witness is shortened."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ...gaussian import State
from .circuits import LAYERS, Circuit
from .parametrisations import REACH, log_scale
from .questions import Move, Sample

_DRAWS = 16
_ORDINARY_DRAWS = 42  # so the default 24 starts make a thousand
_MOST_MODES = 16  # a state has 2n² + 3n parameters, and a witness is shortened one at a time
_MOST_SQUEEZING = 4  # of one gate: 35 dB
# Whether all modes are mixed, and the layers of gates. Those with the shortest formulas come first.
_KINDS = (
    ("mixed", ()),
    ("mixed", ("displacements",)),
    ("mixed", ("squeezers",)),
    ("pure", ("squeezers", "pairs", "displacements")),
    ("mixed", ("squeezers", "pairs", "outer")),
    ("either", ("inner", "squeezers", "outer", "displacements")),
    ("mixed", ("inner", "squeezers", "outer")),
    ("mixed", ("inner", "squeezers", "outer", "displacements")),
)


@dataclass(frozen=True, eq=False)
class _Family:
    """States whose parameters are a shared set, plus c times a set of their own.

    A point is (ln of a scale of the occupations, ln of one of the displacements, ln c, the shared
    set, every own set). Occupations enter by their logarithms.
    """

    circuit: Circuit
    is_used: Array  # (count, parameters); the others are 0

    @property
    def strides(self) -> Floats:
        return np.array([4.0, 2, 1])

    @cached_property
    def _columns(self) -> Array:
        return np.flatnonzero(self.is_used.any(axis=0))

    def ordinary(self, rng: np.random.Generator, size: int) -> Floats:
        """Return unrelated states with about one photon in each mode."""
        own = rng.normal(size=(size, len(self.is_used) * len(self._columns)))
        return np.hstack([np.zeros((size, 3 + len(self._columns))), own])

    def spread(self, rng: np.random.Generator, size: int) -> Floats:
        """Return states at any scale and distance. The first half share those."""
        points, (scale, shift, closeness) = self.ordinary(rng, size), rng.random((3, size))
        regimes = [log_scale(scale), log_scale(shift) / 4, 1 - 8 * closeness**2]
        points[:, :3] = np.transpose(regimes)
        points[: size // 2, :3] = points[0, :3]
        points[:, 3 : 3 + len(self._columns)] = rng.normal(size=(size, len(self._columns)))
        return points

    def arguments(self, points: Floats) -> Array:
        """Return the parameters at each point, in an array (points, count, parameters)."""
        scale, shift, closeness = points[:, :3].T[..., None, None]
        sets = points[:, 3:].reshape(len(points), 1 + len(self.is_used), -1)
        parameters = np.zeros((len(points), *self.is_used.shape))
        parameters[..., self._columns] = (
            sets[:, :1] + np.exp(np.clip(closeness, -9, 2)) * sets[:, 1:]
        )
        layers = self.circuit.layers
        cases = {
            "thermal": np.exp(np.clip(scale + 1.5 * parameters, -REACH, REACH)),
            "displacements": np.exp(np.clip(shift, -REACH / 2, REACH / 2)) * parameters,
            **dict.fromkeys(("squeezers", "pairs"), _MOST_SQUEEZING * np.tanh(parameters / 8)),
        }
        sizes = np.select([layers == layer for layer in cases], list(cases.values()), parameters)
        return np.where(self.is_used, np.where(self.circuit.is_phase, 2 * parameters, sizes), 0.0)


@dataclass(frozen=True)
class StateSpace:
    """Tuples of `count` states, as arrays (count, parameters) for a `Circuit`."""

    count: int
    circuit: Circuit

    def __post_init__(self) -> None:
        if (modes := self.circuit.modes) > _MOST_MODES:
            raise ValueError(
                f"dim must be at most {_MOST_MODES} in a search over states, got {modes:,}"
            )

    def samples(self, index: int, rng: np.random.Generator) -> Iterator[Sample]:
        purity, gates = _KINDS[index % len(_KINDS)]
        is_used = np.tile(np.isin(self.circuit.layers, (LAYERS[0], *gates)), (self.count, 1))
        share = {"mixed": 1, "either": 0.5, "pure": 0}[purity]
        is_used[:, : self.circuit.modes] = rng.random((self.count, self.circuit.modes)) < share
        family, is_spread = _Family(self.circuit, is_used), index // len(_KINDS) > 0
        ordinary, spread = family.ordinary(rng, _ORDINARY_DRAWS), family.spread(rng, _DRAWS)
        points = np.vstack([spread, ordinary] if is_spread else [ordinary, spread])
        yield Sample(family, points, _DRAWS // 2, 8)

    def objects(self, arguments: Array) -> list[State]:
        return list(map(self.circuit.state, arguments))

    def moves(self) -> Iterator[Move]:
        """Change a layer of gates, then a parameter of all the states, and then of each."""
        layers, everywhere = self.circuit.layers, slice(None)
        for layer in reversed(LAYERS):
            yield partial(_with_other_values, (everywhere, layers == layer))
        for which in (everywhere, *range(self.count if self.count > 1 else 0)):
            for j in reversed(range(len(layers))):
                yield partial(_with_other_values, (which, j))

    def length(self, arguments: Array) -> float:
        return sum(map(_length, arguments[arguments != 0].tolist()))

    def admits(self, arguments: Array, original: Array) -> bool:
        return bool((arguments[:, : self.circuit.modes] >= 0).all())


def _with_other_values(place: Any, arguments: Array) -> Iterator[Array]:
    """Set some parameters to one round number."""
    largest = max(np.append(arguments[place], 0), key=abs)
    near = [f"{largest * factor:.{digits}g}" for factor in (1, 1 / 2, 2) for digits in range(1, 8)]
    near += [f"{largest * factor:.0e}" for factor in (10, 1 / 10, 1e3, 1e-3)]
    rounded = map(float, near if arguments[place].size == 1 else [])
    for value in (0, 1, *np.copysign([1, 2, 0.5, 0.1], largest), *rounded):
        result = arguments.copy()
        result[place] = value
        yield result


@lru_cache(maxsize=4096)
def _length(number: float) -> float:
    """Return about how much there is to read in a number."""
    digits = re.sub(r"e.*|\D", "", repr(number)).strip("0")
    return len(digits) + abs(math.log10(abs(number))) / 4 + (number < 0) / 10 - (digits == "5") / 50
