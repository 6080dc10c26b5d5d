"""How many normal modes of a state can be mixed, from how it was made.

Doubles cannot tell a pure mode from one with 1e-20 photons, but the state's history often can. A
state with m mixed modes is part of a pure state with m more modes, so m grows by at most the size
of a step's environment. And a state made by k squeezers or sources of noise has at most k mixed
modes. If that many are clearly mixed, the rest are exactly pure.
"""

from typing import NamedTuple

import numpy as np

from ..._core.types import Numbers
from ..._steps.step import Placed, Step
from .groups import Operation

_LARGEST_ENVIRONMENT = 2  # of a channel on one mode


class Counts(NamedTuple):
    """What a state's history tells of it. Each is a number, or an array in the stack's shape."""

    mixed: Numbers  # no more normal modes than this are mixed
    excited: (
        Numbers  # but for so many modes, up to an interferometer, it has the vacuum's covariance
    )
    dynamic_range: Numbers = 0  # the sum of that of its source and those of its steps
    is_ambiguous: Numbers = False  # whether a mode of its source was taken as pure, but need not be


class Counter:
    """Follows the counts through operations.

    Steps that act on one mode, one after another, are one channel and share its environment. `runs`
    has, for each mode in such a run, the ancillas that are counted, and whether they are pure loss.
    """

    def __init__(self, counts: Counts, runs: dict[int, tuple[int, bool]]) -> None:
        self.mixed, self.excited, self.dynamic_range, self._is_ambiguous = counts
        self.runs = dict(runs)

    @property
    def counts(self) -> Counts:
        return Counts(self.mixed, self.excited, self.dynamic_range, self._is_ambiguous)

    def note(self, operation: Operation, before: int, after: int) -> None:
        """Count an operation that takes so many modes to so many."""
        added = 0
        if isinstance(operation, Placed):
            step, modes = operation.step, operation.modes.tolist()
            copies, bits = len(modes) if step.is_per_mode else 1, step.dynamic_range
            self.excited = self.excited + _total(step.excited, copies)
            self.dynamic_range = self.dynamic_range + (
                bits.max(axis=-1) if _is_array(bits) else bits
            )
            if step.is_per_mode:
                added = self._in_runs(step, modes)
            else:
                added = before - after + _total(step.ancillas, 1)
                for mode in modes if self.runs else ():
                    self.runs.pop(mode, None)
        unbounded, self.excited = self.mixed + added, _least(self.excited, after)
        self.mixed = _least(unbounded, self.excited)
        is_cut = self.mixed < unbounded  # then the runs have not been counted in full
        if before != after or not isinstance(operation, Placed) or _any(is_cut):
            self.runs.clear()

    def _in_runs(self, step: Step, modes: list[int]) -> Numbers:
        """Return the ancillas that a one-mode step adds to the runs of its modes."""
        ancillas = step.ancillas
        fewest, most = (
            int(f(ancillas)) if _is_array(ancillas) else int(ancillas) for f in (np.min, np.max)
        )
        # A step that excites nothing is a pure loss, a rotation or a displacement.
        is_loss, room = not _any(step.excited), []
        for mode in modes:
            counted, was_loss = self.runs.get(mode, (0, True))
            size = 1 if is_loss and was_loss else _LARGEST_ENVIRONMENT
            room.append(size - counted if most <= _LARGEST_ENVIRONMENT else most)
            counted = min(counted + fewest, size)
            if most or mode in self.runs:  # a gate before the run is no part of it
                self.runs[mode] = counted, is_loss and was_loss
        if _is_array(ancillas):
            return np.minimum(ancillas, room).sum(axis=-1)
        return sum(min(most, left) for left in room)


def _is_array(count: Numbers) -> bool:
    return isinstance(count, np.ndarray) and count.ndim > 0


def _any(count: Numbers) -> bool:
    return bool(count.any() if _is_array(count) else count)


def _total(count: Numbers, copies: int) -> Numbers:
    """Add up a count over the copies of a step."""
    if _is_array(count):
        return count.sum(axis=-1) * (copies // count.shape[-1])
    return int(count) * copies


def _least(first: Numbers, second: Numbers) -> Numbers:
    return min(first, second) if type(first) is type(second) is int else np.minimum(first, second)
