"""Discarding modes, reordering them, and adding new ones in the vacuum."""

import numpy as np

from .._core.precision import Arithmetic
from .._core.types import Array, Numbers
from .optics import Element, Keep
from .step import Action, Placed, Step


class Selection(Step):
    """Keep these modes, in this order. Those beyond the last input are new, and in the vacuum."""

    inputs: int
    excited = dynamic_range = 0
    why_phase_sensitive = None
    is_rigorous = True
    tolerance = 0.0

    def __init__(self, kept: Array, inputs: int) -> None:
        self.kept, self.inputs, self.outputs = kept, inputs, len(kept)
        self.ancillas = np.count_nonzero(kept >= inputs)

    @property
    def data(self) -> tuple[Numbers, ...]:
        return self.kept, self.inputs

    def action(self, arithmetic: Arithmetic) -> Action:
        K = np.kron(np.eye(2), 1.0 * np.equal.outer(self.kept, range(self.inputs)))
        return Action(arithmetic.number(K), arithmetic.number(np.diag(1 - K.sum(axis=1))))

    def circuit(self) -> tuple[Element, ...]:
        return (Keep(self.kept),)


def selecting(kept: Array, among: int) -> Placed:
    """Of the first so many modes keep these. Any later ones follow as they are."""
    return Placed(Selection(kept, among), np.arange(among))


def kept_modes(operation: object, total: int) -> Array | None:
    """Return the modes that an operation leaves, if indexing can take the place of its action."""
    step = getattr(operation, "step", None)
    if type(step) is Selection and not step.ancillas:
        return np.append(step.kept, np.arange(step.inputs, total))
    return None
