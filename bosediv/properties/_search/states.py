"""The space of tuples of Gaussian states: where a search looks, and how a witness is shortened."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.types import Array, Floats, Inequality
from ...gaussian import State
from .circuits import LAYERS, Circuit
from .parametrisations import REACH, log_scale
from .questions import Finding, Question, Sample
from .witnesses import VISIBLE, confirmed

if TYPE_CHECKING:
    from ..._proofs.proof import Outcome

_DRAWS = 16
_ORDINARY_DRAWS = 42  # so the default 24 starts make a thousand
_MOST_MODES = 16  # a state has 2n² + 3n parameters, and a witness is shortened one at a time
_MOST_SQUEEZING = 4  # of one gate: 35 dB
_SWEEPS = 4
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

    def prove(self, claim: Inequality, arguments: Array) -> "Outcome":
        from ..._proofs.proof import prove

        return prove(claim, self.objects(arguments))

    def simplified(self, question: Question, finding: Finding, rng: np.random.Generator) -> Finding:
        """Remove gates and shorten numbers, one at a time, while the violation stays visible."""
        least = min(VISIBLE, question.sides(finding.arguments[None]).margin()[0] / 8)
        may_be_infinite = math.isinf(finding.left - finding.right)

        def violates(arguments: Array) -> bool:
            sides = question.sides(arguments[None])
            is_finite = np.isfinite([sides.left, sides.right]).all()
            return bool(sides.margin()[0] > least and (is_finite or may_be_infinite))

        path = [finding.arguments]
        for _ in range(_SWEEPS):
            before = len(path)
            for place in self._places():
                current = path[-1]
                for value in _shorter(current[place].ravel()):
                    candidate = current.copy()
                    candidate[place] = value
                    if violates(candidate):
                        path.append(candidate)
                        break
            if len(path) == before:
                break
        # Late steps may have followed round-off, or led to a point where no proof is possible.
        unproved = None
        for back in 2 ** np.arange(len(path).bit_length()):
            if (found := confirmed(question, path[-back])) and not found.reason:
                return found
            unproved = unproved or found
        return (finding.reason and unproved) or finding

    def _places(self) -> Iterator[tuple[Any, Any]]:
        """Yield indices of parameters to change together: in all the states, and then in each."""
        layers = self.circuit.layers
        yield from ((slice(None), layers == layer) for layer in reversed(LAYERS) if layer in layers)
        columns = range(len(layers) - 1, -1, -1)
        yield from ((slice(None), slice(j, j + 1)) for j in columns if self.count > 1)
        yield from ((k, slice(j, j + 1)) for j in columns for k in range(self.count))


def _shorter(values: Floats) -> list[float]:
    """Return numbers that might replace all of these, and are shorter. The shortest come first."""
    largest = float(values[np.abs(values).argmax()])
    if not largest:
        return []
    options = {0.0, 1.0, 2.0, 0.5, *(math.copysign(size, largest) for size in (1, 2, 0.5, 0.1))}
    if len(values) == 1:
        options |= {
            float(f"{y:.{digits}g}")
            for y in (largest, largest / 2, largest * 2)
            for digits in range(1, 8)
        }
        options |= {
            float(f"{y:.0e}") for y in (largest * 10, largest / 10, largest / 1000, largest * 1000)
        }
    limit = float(np.mean([_length(y) for y in values.tolist()]))
    return sorted((y for y in options if _length(y) < limit), key=lambda y: (_length(y), y))


def _length(number: float) -> float:
    """Return about how much there is to read in a number."""
    if not number:
        return 0.0
    digits = re.sub(r"e.*|\D", "", repr(number)).strip("0")
    return len(digits) + abs(math.log10(abs(number))) / 4 + (number < 0) / 10 - (digits == "5") / 50
