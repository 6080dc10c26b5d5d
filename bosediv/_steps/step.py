"""What a kind of step says of itself. Nothing about it is said anywhere else.

A step needs only its action and its circuit. Every other declaration has a default that is true of
any step, and a sharper one buys speed or a further use. The contract tests hold each to the action.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._core.graphs import have_equal_fields
from .._core.matrices import EPS
from .._core.precision import DOUBLES, Arithmetic
from .._core.types import Array, Floats, Numbers, Shape
from .optics import Element

_ORDINARY_BITS = 8  # parameters down to 1/256 are everyday ones, and hide nothing
WIDEST_RANGE = 600  # bits; the square of a smaller amplitude is no double


class Action(NamedTuple):
    """cov → K cov Kᵀ + N and means → K means + shift, with ħ = 2.

    Before the matrix axes may come an axis that counts the modes of a one-mode step, which has the
    length 1 for any other step, and before that a stack.
    """

    K: Array
    N: Array | None = None
    shift: Array | None = None
    # In doubles, errors beyond one rounding of each entry:
    N_error: Floats | None = None  # row by row
    K_error: Floats | None = None  # K is off by G·K, where this is |G/ε|², entry by entry
    K_bound: Floats | None = None  # or by at most this much in each entry
    shift_error: Floats | None = None

    def filled(self) -> tuple[Array, Array, Array]:
        """Return K, N and the shift of a single step, with zeros for those that it lacks."""
        K, N, shift = self[:3]
        zero = 0 * K[:, 0]
        return K, np.outer(zero, zero) if N is None else N, zero if shift is None else shift


class Step(ABC):
    """A map on some modes, or a stack of such maps, given by parameters that are exact."""

    shape: Shape = ()
    inputs: int | None = None  # None if it acts on any number of modes, one at a time
    outputs: int | None = None
    is_per_mode = False
    tolerance = 4 * EPS  # the relative error of its data
    why_unphysical: str | None = None
    # Whether it derives its matrices from its data in the arithmetic that it is given, and nowhere
    # in doubles. A proof then follows it in ball arithmetic. A subclass must say so again.
    is_rigorous = False

    @abstractmethod
    def action(self, arithmetic: Arithmetic) -> Action:
        """Return what it does to the moments."""

    def transfer(self, arithmetic: Arithmetic) -> tuple[Array, Array | None]:
        """Return A and B of X → AXA† + B, unless it is phase sensitive. B may be None for 0."""
        K = self.action(arithmetic).K
        m, n = K.shape[-2] // 2, K.shape[-1] // 2
        return arithmetic.complex(K[..., :m, :n], K[..., m:, :n]), None

    @abstractmethod
    def circuit(self) -> tuple[Element, ...]:
        """Return the optical elements that realise one physical step."""

    @cached_property
    def why_phase_sensitive(self) -> str | None:
        """Why the occupations do not decide its output. With None it acts on them too."""
        return "may depend on the phase"

    # These three are numbers, or arrays in the shape of the parameters.
    @cached_property
    def ancillas(self) -> Numbers:
        """A bound on the modes of its environment. Each can make one more normal mode mixed."""
        return 2 * (self.outputs or 1)

    @cached_property
    def excited(self) -> Numbers:
        """A bound on the modes in which it can squeeze the vacuum or add noise to it."""
        return self.outputs or 1

    @cached_property
    def dynamic_range(self) -> Numbers:
        """`dynamic_range_of` its amplitudes, which sets the first precision of a replay."""
        return WIDEST_RANGE

    @property
    @abstractmethod
    def data(self) -> tuple[Numbers, ...]:
        """The numbers and arrays that define it."""

    @property
    def seconds(self) -> float:
        """The nominal cost of its action at 128 bits, if that takes a calculation of its own."""
        return 0.0

    @property
    def contracts(self) -> bool:
        """Whether a theorem says that it never increases D_BE."""
        return self.why_unphysical is None

    def member(self, index: Shape) -> "Step":
        """Return the step at this place of a stack to which its own broadcasts."""
        return self

    def equals(self, other: "Step") -> bool | Array:
        """Tell whether two steps have the same data: at once, or for each member of their stack."""
        return type(self) is type(other) and have_equal_fields(self.data, other.data)

    @cached_property
    def in_doubles(self) -> Action:
        return self.action(DOUBLES)

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value for name, value in vars(self).items() if not name.startswith(("_", "in_"))
        }


class Placed(NamedTuple):
    """A step on some modes. If it changes their number, they are the first and stay so."""

    step: Step
    modes: Array


class Parametric(Step):
    """A step on each mode, or on two, whose parameters are numbers or arrays of one shape.

    The last axis of the arrays counts the modes of a one-mode step, and else has the length 1.
    """

    def __init__(self, *parameters: Numbers) -> None:
        self.parameters = parameters
        if isinstance(parameters[0], np.ndarray):
            *stack, count = parameters[0].shape
            self.shape = tuple(stack)
            if count > 1:
                self.inputs = self.outputs = count

    @property
    def data(self) -> tuple[Numbers, ...]:
        return self.parameters

    @cached_property
    def dynamic_range(self) -> Numbers:
        return dynamic_range_of(*self.parameters)

    def member(self, index: Shape) -> Self:
        if not self.shape:
            return self
        return type(self)(
            *(parameter[own_index(self.shape, index)] for parameter in self.parameters)
        )

    def equals(self, other: Step) -> bool | Array:
        if type(self) is not type(other):
            return False
        is_equal: Numbers = True
        for mine, theirs in zip(self.data, other.data, strict=True):
            is_equal = is_equal & np.atleast_1d(mine == theirs).all(axis=-1)
        return is_equal


def own_index(shape: Shape, index: Shape) -> Shape:
    """Return the place, in a stack of this shape, that broadcasts to `index`."""
    last = index[len(index) - len(shape) :]
    return tuple(i if size > 1 else 0 for i, size in zip(last, shape, strict=True))


def matrix_of(rows: list[list[Numbers]]) -> Array:
    """Return a matrix from entries of one shape, which then makes the leading axes."""
    matrix: Array = np.array(rows)
    return matrix if matrix.ndim == 2 else np.moveaxis(matrix, (0, 1), (-2, -1))


def dynamic_range_of(*amplitudes: Numbers) -> Numbers:
    """Return −log₂ of the smallest of these that is not 0, less 8; or 0 if that is negative."""
    if isinstance(amplitudes[0], float):
        return max(0, *[-math.frexp(amplitude)[1] - _ORDINARY_BITS for amplitude in amplitudes])
    return np.maximum(-np.frexp(amplitudes)[1].min(axis=0) - _ORDINARY_BITS, 0)
