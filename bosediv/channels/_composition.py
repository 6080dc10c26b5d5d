"""A channel as it was put together: steps, one after another and on chosen modes."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._core.accuracy import warn
from .._core.graphs import Node
from .._core.inputs import common_shape
from .._core.matrices import hermitian_part, is_diagonal, operator_norm, require_finite, round_off
from .._core.precision import DOUBLES
from .._core.types import Array, Numbers, Shape
from .._steps.local import map_rows, on_occupations, rows_of
from .._steps.multimode import Multimode
from .._steps.scalar import Affine, Scalar
from .._steps.selection import selecting
from .._steps.step import Placed, Step

Steps = list[Placed]
_SMALLEST = float(np.finfo(float).smallest_normal)
_MOST_NAMED = 24  # parts of a chain that its name lists


class Composition(Node):
    """One step, a chain of two or more compositions, or one on some modes.

    Joining and placing take constant time. The list of steps is made when it is needed.
    """

    parts: tuple["Composition", ...] = ()
    step: Step | None = None
    placement: Array | None = None
    label: object = None  # its name, or what formats as that; None for a chain or a placement
    inputs: int | None = None  # None if it takes any number of modes, and gives as many
    outputs: int | None = None
    fewest = 1
    shape: Shape = ()
    is_physical = True
    # One physical step that does the same, if some of its own are not physical.
    equivalent: Step | None = None
    is_scalar = False  # whether it is X → aX + bI on any number of modes
    is_mergeable = False  # whether it is made of scalar and multimode maps on all the modes
    resizes = False  # whether the number of modes changes on the way
    # The latest results of `steps`, with its arguments, and of `merged`.
    _steps: tuple[object, Steps] | None = None
    _merged: Step | None = None

    @classmethod
    def of(cls, step: Step, label: object) -> "Composition":
        new = cls()
        new.step, new.label, new.shape = step, label, step.shape
        new.inputs = step.inputs
        new.outputs = step.outputs
        new.resizes = step.inputs != step.outputs
        new.is_physical = step.why_unphysical is None
        new.is_scalar = isinstance(step, Scalar) and not (step.inputs or step.shape)
        new.is_mergeable = not step.shape and isinstance(step, Scalar | Multimode)
        return new

    def then(self, other: "Composition") -> "Composition":
        new = Composition()
        new.parts, new.fewest = (self, other), max(self.fewest, other.fewest)
        if self.outputs:
            new.inputs, new.outputs = self.inputs, other.require(self.outputs, self)
        elif other.inputs:
            new.inputs, new.outputs = self.require(other.inputs, "its input"), other.outputs
        if self.shape or other.shape:
            new.shape = common_shape(**{"the channel": self.shape, "other": other.shape})
        new.resizes = self.resizes or other.resizes
        new.is_scalar = self.is_scalar and other.is_scalar
        new.is_mergeable = self.is_mergeable and other.is_mergeable
        new.is_physical = self.is_physical and other.is_physical
        if new.is_mergeable and not new.is_physical:
            # Later loss can make up for the noise that a gain left out.
            n = new.inputs or 1
            stages = (self.merged(n), n), (other.merged(self.outputs or n), self.outputs or n)
            new._merged = _merged(
                [Placed(step, np.arange(k)) for step, k in stages], n, new.is_scalar
            )
            if new._merged.why_unphysical is None:
                new.equivalent, new.is_physical = new._merged, True
        return new

    def on(self, modes: Array) -> "Composition":
        if (outputs := self.require(len(modes), "the list of modes")) != len(modes):
            raise ValueError(
                f"{self} turns {len(modes)} modes into {outputs}, so its outputs cannot take "
                "their place. Apply it to state.reduced(modes), or use a map that keeps the number"
            )
        new = self._wrapped()
        new.placement, new.fewest = modes, max(modes.tolist()) + 1
        return new

    def named(self, label: str, modes: int) -> "Composition":
        """Return the same under another name, for this number of modes only."""
        new = self._wrapped()
        new.label, new.inputs, new.outputs = label, modes, self.require(modes, label)
        return new

    def _wrapped(self) -> "Composition":
        new = Composition()
        new.parts, new.shape = (self,), self.shape
        new.is_physical, new.resizes = self.is_physical, self.resizes
        return new

    def require(self, modes: int, name: "str | Composition") -> int:
        """Return the number of modes that come out of so many, or refuse the input of that name."""
        # With a fixed number, its placed parts were checked when they were joined.
        if modes == self.inputs or (self.inputs is None and modes >= self.fewest):
            return self.outputs or modes
        name = name if isinstance(name, str) else f"the output of {name}"
        if self.inputs is None:
            raise ValueError(f"{self} needs at least {self.fewest} modes, but {name} has {modes}")
        method = ".on" if self.outputs == self.inputs else "state.reduced"
        advice = f". Choose some with {method}(modes)" if modes > self.inputs else ""
        if self.step and self.step.is_per_mode:
            advice += ". The last axis of a parameter counts modes; for a stack, add [:, None]"
        wanted = f"{self.inputs} mode{'s' * (self.inputs > 1)}"
        raise ValueError(f"{self} takes {wanted}, but {name} has {modes}{advice}")

    def require_physical(self, modes: int) -> None:
        self.require(modes, "the state")
        if not self.is_physical:
            raise ValueError(
                f"{self} is not a physical channel, so it cannot act on a state: "
                f"{self.why_unphysical}"
            )

    def require_phase_insensitive(self, modes: int, name: str) -> None:
        self.require(modes, name)
        for leaf in self._nodes():
            if leaf.step and (what := leaf.step.why_phase_sensitive):
                raise ValueError(
                    f"{leaf} {what}, so the occupations X do not decide its output. Give it a "
                    "state, such as gaussian.thermal(X); gaussian.occupation gives the occupations "
                    "of the result"
                )

    def _nodes(self) -> Iterator["Composition"]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += reversed(node.parts)

    @property
    def why_unphysical(self) -> str | None:
        node = self
        while not (node.is_physical or node.is_mergeable or node.step):
            node = next(part for part in node.parts if not part.is_physical)
        if node.is_physical:
            return None
        reason = (node.step or node.merged(node.inputs or 1)).why_unphysical
        return reason if node is self or self.parts == (node,) else f"in {node}, {reason}"

    def steps(self, modes: int, *, physical: bool = False) -> Steps:
        """List the steps for an input of this many modes: as given, or as they can be built."""
        known = self._steps
        if known and known[0] == (modes, physical):
            return known[1]
        found: Steps = []
        # Each part comes with its modes, or with None for all that there are when its turn comes.
        pending: list[tuple[Composition, Array | None]] = [(self, None)]
        everything = np.arange(modes)
        while pending:
            node, own = pending.pop()
            if step := node.step or (node.equivalent if physical else None):
                found.append(Placed(step, everything if own is None else own))
                if step.inputs != step.outputs:
                    everything = np.arange(step.outputs or 0)
            elif node.placement is None:
                pending += [(part, own) for part in reversed(node.parts)]
            elif not node.resizes:
                pending.append(
                    (node.parts[0], node.placement if own is None else own[node.placement])
                )
            else:  # its modes go first, so that the others keep their order as the number changes
                chosen, total = node.placement, len(everything)
                order = np.append(chosen, np.delete(everything, chosen))
                inner = node.parts[0].steps(len(chosen), physical=physical)
                found += [selecting(order, total), *inner, selecting(np.argsort(order), total)]
        self._steps = (modes, physical), found
        return found

    def merged(self, modes: int) -> Step:
        """Return one step that does the same to occupations, but for rounding."""
        if self.is_mergeable and self.step and (self.is_scalar or not self.step.is_per_mode):
            return self.step
        known = self._merged
        if known is None or known.inputs not in (None, modes):
            known = self._merged = _merged(self.steps(modes), modes, self.is_scalar)
        return known

    def coefficients(self) -> tuple[Numbers, Numbers] | None:
        """Return a and b, which are arrays if the parameters are, unless it is no scalar map."""
        nodes = list(self._nodes())
        if all(node.placement is None and isinstance(node.step, Scalar | None) for node in nodes):
            return _coefficients([node.step for node in nodes if node.step])
        return None

    def contracts(self, modes: int) -> bool:
        """Tell whether a theorem says that it never increases D_BE."""
        if self.is_physical or self.merged(modes).contracts:
            return True
        pending = [self]
        while pending:  # the theorem for maps that are no channels needs them on all the modes
            node = pending.pop()
            if not node.is_physical:
                if node.placement is not None or (node.step and not node.step.contracts):
                    return False
                pending += node.parts
        return True

    @cached_property
    def tolerance(self) -> float:
        """The relative error of the whole map."""
        return sum(leaf.step.tolerance for leaf in self._nodes() if leaf.step)

    def __str__(self) -> str:
        words: list[str] = []
        pending: list[Composition | str] = [self]
        named = 0
        while pending and named <= _MOST_NAMED:
            node = pending.pop()
            if isinstance(node, str) or node.label is not None:
                words.append(node if isinstance(node, str) else str(node.label))
                named += not isinstance(node, str)
            elif node.placement is not None:
                pending += [f".on({node.placement.tolist()})", node.parts[0]]
            else:
                pending += [")", node.parts[1], ".then(", node.parts[0]]
        return "".join(words) + (
            f"… ({sum(bool(node.step) for node in self._nodes()):,} steps)" if pending else ""
        )

    def stored(self) -> dict[str, object]:
        return vars(self) | {"_steps": None}


@np.errstate(all="ignore")
def _merged(steps: Steps, modes: int, is_scalar: bool) -> Step:
    if is_scalar:
        return Affine(*_coefficients([step for step, _ in steps]))
    A, B, floor = np.eye(modes), np.zeros((modes, modes)), 0.0
    for placed in steps:
        own = placed.step.transfer(DOUBLES)[0]
        own = own if own.imag.any() else own.real
        A = map_rows(A.astype(np.result_type(A, own), copy=False), rows_of(placed), own, DOUBLES, 1)
        floor = _floor_after(own, B[np.ix_(placed.modes, placed.modes)], floor, len(B))
        B = on_occupations([placed], B, DOUBLES)
    tolerance = sum(step.tolerance for step, _ in steps)
    return Multimode(np.ascontiguousarray(A), hermitian_part(B), floor, tolerance)


@np.errstate(all="ignore")
def _coefficients(steps: list[Any]) -> tuple[Numbers, Numbers]:
    """Return a and b of a chain of scalar maps."""
    a, b, is_dark = 1.0, 0.0, False
    for step in steps:
        gain, added = step.coefficients(DOUBLES)
        a, b, is_dark = gain * a, gain * b + added, is_dark | (gain == 0)
    require_finite("the chain of maps", a + b)
    if len(steps) > 1 and np.any((a < _SMALLEST) & np.logical_not(is_dark)):
        warn("the transmissivity of the chain is beyond the range of double precision")
    return a, b


def _floor_after(A: Array, B: Array, floor: float, total: int) -> float:
    """Return the round-off in the eigenvalues of ABA†, which may be far above ε‖ABA†‖."""
    if not B.any():
        return floor
    gain = float(np.abs(A).max() if A.shape[-1] == 1 else operator_norm(A)) ** 2
    floor *= gain if len(B) == total else max(gain, 1)
    if A.shape[-1] == A.shape[-2] == 1 or (
        is_diagonal(B) and np.count_nonzero(A, axis=1).max() <= 1
    ):
        return floor  # every entry is a single product
    return max(floor, round_off(max(total, len(A))) * gain * operator_norm(B))
