"""A stack of steps of one kind."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._core.matrices import element_name
from .._core.precision import Arithmetic
from .._core.types import Array, Numbers
from .optics import Element
from .step import Action, Parametric, Step, own_index


def stacked(members: Sequence[Step], shape: tuple[int, ...]) -> Step:
    if isinstance(members[0], Parametric):
        parameters = np.array([step.data for step in members]).swapaxes(0, 1)
        return type(members[0])(*parameters.reshape(len(parameters), *shape, -1))
    return Stacked(members, shape) if shape else members[0]


class Stacked(Step):
    """Steps on the same numbers of modes, in the flat order of their stack."""

    def __init__(self, members: Sequence[Step], shape: tuple[int, ...]) -> None:
        self.members, self.shape = members, shape
        self.inputs, self.outputs = members[0].inputs, members[0].outputs
        self.tolerance = max(step.tolerance for step in members)
        for i, step in enumerate(members):
            if step.why_unphysical:
                self.why_unphysical = (
                    f"at {element_name('place ', shape, i)}, {step.why_unphysical}"
                )
                break

    @cached_property
    def why_phase_sensitive(self) -> str | None:
        return next(filter(None, (step.why_phase_sensitive for step in self.members)), None)

    @property
    def seconds(self) -> float:
        return max(step.seconds for step in self.members)

    @property
    def data(self) -> tuple[Numbers, ...]:
        return self.shape, *(part for step in self.members for part in step.data)

    def member(self, index: tuple[int, ...]) -> Step:
        return self.members[int(np.ravel_multi_index(own_index(self.shape, index), self.shape))]

    def _joined(self, parts: Sequence[Numbers]) -> Numbers:
        given = next((np.asarray(part) for part in parts if part is not None), None)
        if given is None:
            return None
        whole = np.array([0 * given if part is None else part for part in parts])
        return whole.reshape(*self.shape, 1, *given.shape)

    def action(self, arithmetic: Arithmetic) -> Action:
        actions = (step.action(arithmetic) for step in self.members)
        return Action(*map(self._joined, zip(*actions, strict=True)))

    def transfer(self, arithmetic: Arithmetic) -> tuple[Array, Array | None]:
        maps = (step.transfer(arithmetic) for step in self.members)
        A, B = map(self._joined, zip(*maps, strict=True))
        return A, B

    @cached_property
    def ancillas(self) -> Numbers:
        return self._joined([step.ancillas for step in self.members])

    @cached_property
    def excited(self) -> Numbers:
        return self._joined([step.excited for step in self.members])

    @cached_property
    def dynamic_range(self) -> Numbers:
        return self._joined([step.dynamic_range for step in self.members])

    def circuit(self) -> tuple[Element, ...]:
        raise ValueError("a stack of channels has no single circuit")
