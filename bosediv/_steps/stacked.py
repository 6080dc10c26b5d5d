"""A stack of steps of one kind."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._core.inputs import common_shape
from .._core.matrices import element_name
from .._core.precision import Arithmetic
from .._core.types import Array, Numbers, Shape
from .optics import Element
from .step import Action, Parametric, Step, own_index


def stacked(members: Sequence[Step], shape: Shape) -> Step:
    if isinstance(members[0], Parametric):
        parameters = np.array([step.data for step in members]).swapaxes(0, 1)
        return type(members[0])(*parameters.reshape(len(parameters), *shape, -1))
    return Stacked(members, shape) if shape else members[0]


class Stacked(Step):
    """Steps on the same numbers of modes, in the flat order of their stack."""

    def __init__(self, members: Sequence[Step], shape: Shape) -> None:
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

    def member(self, index: Shape) -> Step:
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


def stack_of(kind: Callable[..., Step], **arguments: tuple[Array, Shape]) -> Step:
    """Make a step from each member of some arrays, which come with the shapes of their stacks."""
    shape, members = common_shape(**{name: own for name, (_, own) in arguments.items()}), []
    for index in np.ndindex(shape):
        try:
            members.append(
                kind(*(array[own_index(own, index)] for array, own in arguments.values()))
            )
        except ValueError as error:
            where = f"in member {list(index)} of the stack, " if shape else ""
            raise ValueError(f"{where}{error}") from None
    return stacked(members, shape)
