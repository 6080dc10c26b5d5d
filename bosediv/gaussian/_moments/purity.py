"""How many normal modes of a state can be mixed, from how it was made.

Doubles cannot tell a pure mode from one with 1e-20 photons, but counting can. A state with m mixed
modes is part of a pure state with m more modes, so m grows by at most the size of a step's
environment. Nor can m exceed the number of modes that squeezing or noise has excited.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._steps.step import Placed, Selection, Tally
from .groups import Operation

_LARGEST_ENVIRONMENT = 2  # of a channel on one mode


class Counts(NamedTuple):
    """Each broadcasts to the shape of the stack, and holds for every member."""

    mixed: Any  # no more normal modes than this are mixed
    excited: Any  # but for this many modes, up to an interferometer, it has the vacuum's covariance
    span: Any = 0  # the bits by which its parameters make an amplitude extraordinarily small
    is_ambiguous: Any = False  # whether a mode of its source was taken as pure, but need not be


class Counter:
    """Follows the counts through operations.

    Steps that act on one mode, one after another, are one channel and share its environment. `runs`
    has, for each mode in such a run, the ancillas that are counted, and whether they are pure loss.
    """

    def __init__(self, counts: Counts, runs: dict[int, tuple[int, bool]]) -> None:
        self.mixed, self.excited, self.span, self._is_ambiguous = counts
        self.runs = dict(runs)

    @property
    def counts(self) -> Counts:
        return Counts(self.mixed, self.excited, self.span, self._is_ambiguous)

    def note(self, operation: Operation, before: int, after: int) -> None:
        """Count an operation that takes so many modes to so many."""
        added = before - after if isinstance(operation, Placed | Selection) else 0
        if isinstance(operation, Placed):
            tally, modes = operation.step.in_doubles[1], operation.modes.tolist()
            copies = len(modes) if operation.step.is_per_mode else 1
            self.excited = self.excited + _total(tally.excited, copies)
            self.span = self.span + (
                tally.span.max(axis=-1) if _is_array(tally.span) else tally.span
            )
            if operation.step.is_per_mode:
                added = self._in_runs(tally, modes)
            else:
                added = added + _total(tally.ancillas, 1)
                for mode in modes if self.runs else ():
                    self.runs.pop(mode, None)
        unbounded, self.excited = self.mixed + added, _least(self.excited, after)
        self.mixed = _least(unbounded, self.excited)
        is_cut = self.mixed < unbounded  # then the runs have not been counted in full
        if before != after or not isinstance(operation, Placed) or _any(is_cut):
            self.runs.clear()

    def _in_runs(self, tally: Tally, modes: list[int]) -> Any:
        """Return the ancillas that a one-mode step adds to the runs of its modes."""
        ancillas = tally.ancillas
        fewest, most = (
            int(f(ancillas)) if _is_array(ancillas) else int(ancillas) for f in (np.min, np.max)
        )
        # A step that excites nothing is a pure loss, a rotation or a displacement.
        is_loss, room = not _any(tally.excited), []
        for mode in modes:
            counted, was_loss = self.runs.get(mode, (0, True))
            size = 1 if is_loss and was_loss else _LARGEST_ENVIRONMENT
            room.append(size - counted if most <= _LARGEST_ENVIRONMENT else most)
            counted = min(counted + fewest, size)
            if most or mode in self.runs:  # a gate before the run is no part of it
                self.runs[mode] = counted, is_loss and was_loss
        if _is_array(ancillas):
            return np.minimum(ancillas, room).sum(axis=-1)
        return sum(min(most, z) for z in room)


def _is_array(count: Any) -> bool:
    return isinstance(count, np.ndarray) and count.ndim > 0


def _any(count: Any) -> bool:
    return bool(count.any() if _is_array(count) else count)


def _total(count: Any, copies: int) -> Any:
    """Add up a count over the copies of a step."""
    if _is_array(count):
        return count.sum(axis=-1) * (copies // count.shape[-1])
    return int(count) * copies


def _least(first: Any, second: Any) -> Any:
    return min(first, second) if type(first) is type(second) is int else np.minimum(first, second)
