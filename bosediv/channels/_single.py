"""Channels of one step, named by the call that made them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.types import Numbers
from .._steps.parameters import on_pair, per_mode
from .._steps.step import Parametric, Step
from ._channel import Channel, channel_of
from ._composition import Composition


class Call(NamedTuple):
    """The call that made a step, which is formatted only if it is shown."""

    function: str
    names: tuple[str, ...]
    values: Sequence[Numbers]

    def __str__(self) -> str:
        shown = (
            f"{name}={np.array2string(value, threshold=6)}"
            if np.ndim(value)
            else f"{name}={value:.12g}"
            for name, value in zip(self.names, self.values, strict=True)
        )
        return f"{self.function}({' '.join(', '.join(shown).split())})"


def single(step: Step, label: Call | str) -> Channel:
    """Return the channel of one step."""
    return channel_of(Composition.of(step, label))


def parametric(kind: type[Parametric], function: str, **arguments: ArrayLike) -> Channel:
    """Check the arguments of a public function, and return the channel of its one step."""
    values = per_mode(**arguments)
    step = kind(*(values if kind.is_per_mode else on_pair(values)))
    return single(step, Call(function, tuple(arguments), values))
