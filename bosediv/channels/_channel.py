"""What every channel can do: act on states and on occupations, compose, and take its place."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._core.matrices import chunks
from .._core.operators import as_operators
from .._core.spectra import decompose
from .._core.substitution import substitute
from .._core.types import Array, Operator
from ..gaussian._moments import Action
from ..gaussian._selection import chosen_modes
from ..gaussian._state import State, form_of, is_state, latex_matrix, transformed
from ._actions import among, composed
from ._optics import Element, On
from ._steps import PlacedStep

if TYPE_CHECKING:
    from ._insensitive import Insensitive


class Channel(ABC):
    """A Gaussian channel, or a map like one, made by the functions of `bosediv.channels`.

    ``channel(state)`` gives the output `State`. A phase-insensitive map also takes an occupation
    matrix or a stack: ``channel(X)`` gives an array of shape (..., m, m). A scalar map has the
    attributes `a` and `b`; a multimode map has `A` and `B`. Scalar maps and one-mode gates act on
    every mode, unless they are placed with `on`.

    Examples
    --------
    >>> import bosediv as bd
    >>> link = bd.channels.attenuator(0.5).then(bd.channels.amplifier(2))
    >>> link([1, 3])
    array([[2., 0.],
           [0., 4.]])
    >>> link.a, link.b, link.is_physical
    (1.0, 1.0, True)
    >>> link(bd.gaussian.vacuum()).cov
    array([[3., 0.],
           [0., 3.]])
    """

    _name: str
    _slack: float  # the relative error of the map, which its verdicts must allow for
    if TYPE_CHECKING:

        @property
        def _steps(self) -> Sequence[object]:
            """The map as the user stated it. A part with no exact step stands by its name."""

        @property
        def _elements(self) -> tuple[Element, ...] | None:
            """The optical circuit; None if there is none."""

    def __repr__(self) -> str:
        return self._name

    def _repr_markdown_(self) -> str | None:
        """Show in a notebook what a small channel does to the moments."""
        try:
            actions = self._actions(self._inputs or self._fewest)
        except ValueError:
            return None
        K, N, shift = composed(actions)
        if max(K.shape) > 8:
            return None
        parts = {"K": K, "V_0": N, "d": shift[:, None]}
        shown = r",\quad ".join(f"{key} = {latex_matrix(z)}" for key, z in parts.items() if z.any())
        remark = "" if self.is_physical else f", which is not physical: {self.why_unphysical}"
        formula = r"V \to KVK^T + V_0,\ \bar r \to K \bar r + d"
        return f"`{self}`{remark}\n\n${formula}$ at $\\hbar = 2$, with ${shown or 'K = 0'}$"

    @overload
    def __call__(self, X: State) -> State: ...

    @overload
    def __call__(self, X: Operator) -> Array: ...

    def __call__(self, X: Any) -> State | Array:
        if proof := substitute():
            return proof.channel(self._steps, X)
        if is_state(X):
            form = form_of(X, "the state")
            self._require_physical(form.modes)
            return transformed(form, self._actions(form.modes))
        operators = as_operators(X, "X")
        known = self._on_occupations(operators.d, "X")
        for part in chunks(len(operators.matrices), operators.d**2):
            decompose(operators, part, with_vectors=False)
        with np.errstate(all="ignore"):
            result = known._apply(operators.matrices)
        if not np.isfinite(result).all():
            raise ValueError(f"the output of {self} overflows double precision")
        return operators.unflatten(result)

    @property
    def is_physical(self) -> bool:
        """Whether some quantum channel acts in this way."""
        return self._elements is not None

    @property
    def why_unphysical(self) -> str | None:
        """The condition that fails, with its figures; None for a physical channel."""
        return None if self.is_physical else self._objection()

    def then(self, other: "Channel") -> "Channel":
        """Return the map that applies this one first and `other` second."""
        require_channel(other, "other")
        if self._inputs:
            other._outputs(self._outputs(self._inputs, "its input"), f"the output of {self}")
        return self._followed_by(other, f"{self}.then({other})")

    def on(self, modes: int | Sequence[int]) -> "Channel":
        """Return the channel that acts on these modes, in this order, and leaves the others alone.

        Examples
        --------
        >>> import bosediv as bd
        >>> bd.channels.attenuator(0.5).on([1])(bd.gaussian.coherent([1, 2**0.5])).means.round(12)
        array([2., 2., 0., 0.])
        """
        chosen = chosen_modes(modes, None)
        if (outputs := self._outputs(len(chosen), "the list of modes")) != len(chosen):
            raise ValueError(
                f"{self} turns {len(chosen)} modes into {outputs}, so its outputs cannot take "
                "their place. Apply a map that keeps the number, and then State.reduced"
            )
        return Placed(f"{self}.on({chosen.tolist()})", self, chosen)

    @property
    def _inputs(self) -> int | None:
        """The number of modes that it takes, if it takes only one number."""
        return None

    @property
    def _fewest(self) -> int:
        return 1

    def _outputs(self, modes: int, name: str) -> int:
        """Return the number of modes that come out of so many, or refuse the input of that name."""
        if self._inputs not in (None, modes):
            advice = ". Choose some with .on(modes)" if modes > (self._inputs or 0) else ""
            raise ValueError(f"{self} takes {self._inputs} modes, but {name} has {modes}{advice}")
        return modes

    def _require_physical(self, modes: int) -> None:
        self._outputs(modes, "the state")
        if not self.is_physical:
            raise ValueError(
                f"{self} is not a physical channel, so it cannot act on a state: "
                f"{self.why_unphysical}"
            )

    def _followed_by(self, other: "Channel", name: str) -> "Channel":
        return Chain.of(name, [self, other])

    def _objection(self) -> str:
        """Return why the map is not physical, for the kinds of map that need not be."""
        return ""

    @abstractmethod
    def _actions(self, modes: int) -> list[Action]:
        """Return what it does to the moments of this many modes, step by step."""

    @abstractmethod
    def _on_occupations(self, modes: int, name: str) -> "Insensitive":
        """Return what it does to the occupations of this many modes, or refuse."""


def require_channel(value: object, name: str) -> Channel:
    if not isinstance(value, Channel):
        raise TypeError(
            f"{name} must be a channel, such as channels.attenuator(0.5); "
            f"got {type(value).__name__}"
        )
    return value


@dataclass(frozen=True, repr=False, eq=False)
class Placed(Channel):
    """A channel on some of the modes."""

    _name: str
    _inner: Channel
    _modes: Array

    def __post_init__(self) -> None:
        elements = self._inner._elements
        circuit = None if elements is None else (On(self._modes, elements),)
        steps = (PlacedStep(self._inner._steps, self._modes),)
        vars(self).update(_slack=self._inner._slack, _steps=steps, _elements=circuit)

    @property
    def _fewest(self) -> int:
        return int(self._modes.max()) + 1

    def _outputs(self, modes: int, name: str) -> int:
        if modes < self._fewest:
            raise ValueError(f"{self} needs at least {self._fewest} modes, but {name} has {modes}")
        return modes

    def _objection(self) -> str:
        return self._inner._objection()

    def _actions(self, modes: int) -> list[Action]:
        return [
            among(action, self._modes, modes) for action in self._inner._actions(len(self._modes))
        ]

    def _on_occupations(self, modes: int, name: str) -> "Insensitive":
        self._outputs(modes, name)
        inner = self._inner._on_occupations(len(self._modes), name)
        return inner._among(self._modes, modes, self._name)


@dataclass(frozen=True, repr=False, eq=False)
class Chain(Channel):
    """Channels one after another."""

    _name: str
    _parts: tuple[Channel, ...]
    _modes: int | None = None  # the only number of inputs, if there is one beyond the parts' own

    @classmethod
    def of(cls, name: str, channels: Sequence[Channel]) -> "Chain":
        nested = (z._parts if isinstance(z, Chain) and not z._modes else (z,) for z in channels)
        return cls(name, tuple(part for parts in nested for part in parts))

    def __post_init__(self) -> None:
        circuits = [part._elements for part in self._parts]
        whole = (
            None if None in circuits else tuple(e for circuit in circuits for e in circuit or ())
        )
        slack = sum(part._slack for part in self._parts)
        steps = tuple(step for part in self._parts for step in part._steps)
        vars(self).update(_slack=slack, _steps=steps, _elements=whole)

    @property
    def _inputs(self) -> int | None:
        # A part that takes any number of modes gives as many, so the first fixed number holds.
        return self._modes or next((part._inputs for part in self._parts if part._inputs), None)

    @property
    def _fewest(self) -> int:
        return max(part._fewest for part in self._parts)

    def _outputs(self, modes: int, name: str) -> int:
        if self._modes:
            super()._outputs(modes, name)
        for part in self._parts:
            modes = part._outputs(modes, name)
        return modes

    def _objection(self) -> str:
        return next(f"in {z}, {z._objection()}" for z in self._parts if not z.is_physical)

    def _actions(self, modes: int) -> list[Action]:
        actions = []
        for part in self._parts:
            actions += part._actions(modes)
            modes = len(actions[-1].K) // 2
        return actions

    def _on_occupations(self, modes: int, name: str) -> "Insensitive":
        self._outputs(modes, name)
        result = self._parts[0]._on_occupations(modes, name)
        for part in self._parts[1:]:
            after = part._on_occupations(result._outputs(modes, name), name)
            result = result._merged(after, self._name)
        return result
