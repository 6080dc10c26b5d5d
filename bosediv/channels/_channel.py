"""Maps X → AXA† + B on occupation matrices: how they act, compose and are realised."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .._core.matrices import EPS, adjoint, chunks, hermitian_part, operator_norm, round_off
from .._core.operators import as_operators, computed
from .._core.spectra import Spectrum, decompose
from .._core.substitution import substitute
from .._core.types import Array, Operator
from ._optics import Element, Gain, Loss, dilation, passive_part
from ._steps import MatrixStep, ScalarStep


class Channel(ABC):
    """A map on occupation matrices, made by the functions of `bosediv.channels`.

    ``channel(X)`` applies it exactly to an operator or a stack, and returns an array of shape
    (..., m, m). A scalar map has the attributes `a` and `b` and takes any number of modes; a
    multimode map has `A` and `B`.

    Examples
    --------
    >>> import bosediv as bd
    >>> link = bd.channels.attenuator(0.5).then(bd.channels.amplifier(2))
    >>> link([1, 3])
    array([[2., 0.],
           [0., 4.]])
    >>> link.a, link.b, link.is_physical
    (1.0, 1.0, True)
    """

    _name: str
    _steps: tuple[ScalarStep | MatrixStep, ...]
    _elements: tuple[Element, ...] | None  # the circuit; None if there is none
    _contracts: bool  # whether a theorem says that D_BE cannot grow
    _slack: float  # the relative error of the map, which its verdicts must allow for

    def __repr__(self) -> str:
        return self._name

    def __call__(self, X: Operator) -> Array:
        if proof := substitute():
            return proof.channel(self._steps, X)
        operators = as_operators(X, "X")
        self._require_modes(operators.d, "X")
        for part in chunks(len(operators.matrices), operators.d**2):
            decompose(operators, part, with_vectors=False)
        with np.errstate(all="ignore"):
            result = self._apply(operators.matrices)
        if not np.isfinite(result).all():
            raise ValueError(f"the output of {self} overflows double precision")
        return operators.unflatten(result)

    @property
    def is_physical(self) -> bool:
        """Whether some quantum channel acts on occupations in this way."""
        return self._elements is not None

    @property
    def why_unphysical(self) -> str | None:
        """The condition that fails, with its figures; None for a physical channel."""
        return None if self.is_physical else self._objection()

    def then(self, other: "Channel") -> "Channel":
        """Return the map that applies this one first and `other` second."""
        require_channel(other, "other")
        name = f"{self}.then({other})"
        steps, elements = self._steps + other._steps, None
        if self._elements is not None and other._elements is not None:
            elements = self._elements + other._elements
        contracts = self._contracts and other._contracts
        if isinstance(self, Affine) and isinstance(other, Affine):
            a, b = other.a * self.a, other.a * self.b + other.b
            return affine_map(name, steps, a, b, elements, contracts)
        if isinstance(self, Multimode):
            modes = len(self.A)
            other._require_modes(modes, f"the output of {self}")
        elif isinstance(other, Multimode):
            modes = other.A.shape[1]
        (A1, B1), (A2, B2) = self._matrices(modes), other._matrices(modes)
        with np.errstate(all="ignore"):
            A, B = A2 @ A1, hermitian_part(A2 @ B1 @ adjoint(A2) + B2)
            floor = _product_floor(A2, B1)
        return multimode_map(
            name, steps, A, B, floor, elements, contracts, self._slack + other._slack
        )

    @abstractmethod
    def _apply(self, X: Array) -> Array: ...

    @abstractmethod
    def _matrices(self, modes: int) -> tuple[Array, Array]:
        """Return A and B, for an input of this many modes."""

    @abstractmethod
    def _objection(self) -> str: ...

    def _require_modes(self, modes: int, name: str) -> None:
        if isinstance(self, Multimode) and modes != self.A.shape[1]:
            raise ValueError(f"{self} takes {self.A.shape[1]} modes, but {name} has {modes}")


def require_channel(value: object, name: str) -> Channel:
    if not isinstance(value, Channel):
        raise TypeError(
            f"{name} must be a channel, such as channels.attenuator(0.5); "
            f"got {type(value).__name__}"
        )
    return value


@dataclass(frozen=True, repr=False, eq=False)
class Affine(Channel):
    """X → aX + bI."""

    _name: str
    _steps: tuple[ScalarStep | MatrixStep, ...]
    _elements: tuple[Element, ...] | None
    _contracts: bool
    a: float
    b: float
    _slack: float = 4 * EPS

    def _apply(self, X: Array) -> Array:
        return self.a * X + self.b * np.eye(X.shape[-1])

    def _matrices(self, modes: int) -> tuple[Array, Array]:
        return np.sqrt(self.a) * np.eye(modes), self.b * np.eye(modes)

    def _objection(self) -> str:
        return (
            f"a gain of a = {self.a!r} must add noise of at least a − 1 = {self.a - 1:.15g}, "
            f"but b = {self.b!r}"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Multimode(Channel):
    """X → AXA† + B."""

    _name: str
    _steps: tuple[ScalarStep | MatrixStep, ...]
    _elements: tuple[Element, ...] | None
    _contracts: bool
    A: Array
    B: Array
    _noise: Spectrum  # of B
    _slack: float

    def _apply(self, X: Array) -> Array:
        return hermitian_part(self.A @ X @ adjoint(self.A) + self.B)

    def _matrices(self, modes: int) -> tuple[Array, Array]:
        return self.A, self.B

    def _objection(self) -> str:
        slack = self.B - self.A @ adjoint(self.A) + np.eye(len(self.A))
        return (
            "A has more gain than the noise B allows: B − AA† + I must be positive semidefinite, "
            f"but its smallest eigenvalue is {np.linalg.eigvalsh(slack)[0]:.6g}"
            " (if that is only rounding, give tol)"
        )


def _product_floor(A: Array, X: Array) -> float:
    """Return the round-off in the eigenvalues of AXA†, which may be far above ε‖AXA†‖."""
    is_diagonal = np.count_nonzero(X) == np.count_nonzero(X.diagonal())
    if is_diagonal and np.count_nonzero(A, axis=1).max() <= 1:
        return 0.0  # every entry is a single product
    return float(round_off(max(A.shape)) * np.square(operator_norm(A)) * operator_norm(X))


def _is_contraction(a: float, b: float, slack: float = 4 * EPS) -> bool:
    return 2 * b + 1 >= a * (1 - slack)


def affine_map(
    name: str,
    steps: tuple[ScalarStep | MatrixStep, ...],
    a: float,
    b: float,
    elements: tuple[Element, ...] | None = None,
    contracts: bool = False,
) -> Affine:
    """Make X → aX + bI. Without a circuit of its own it gets loss, then quantum-limited gain."""
    if not np.isfinite([a, b]).all():
        raise ValueError(f"{name} overflows double precision")
    if elements is None and b + 1 >= a * (1 - 4 * EPS):  # (1.1, 0.1) is meant to be on the edge
        elements = (Loss(min(a / (1 + b), 1.0)), Gain(b))
    return Affine(name, steps, elements, contracts or _is_contraction(a, b), a, b)


def multimode_map(
    name: str,
    steps: tuple[ScalarStep | MatrixStep, ...],
    A: Array,
    B: Array,
    floor: float,
    elements: tuple[Element, ...] | None = None,
    contracts: bool = False,
    slack: float = 0.0,
) -> Multimode:
    """Make X → AXA† + B from arrays that the map may keep. `slack` is their relative error."""
    with np.errstate(all="ignore"):
        gain = A @ adjoint(A)
    if not np.isfinite(gain).all():
        raise ValueError(f"{name} overflows double precision")
    noise = decompose(computed(B, "B", floor))
    slack = max(slack, 4 * round_off(max(A.shape)))
    if elements is None and _leaves_room(A, noise, slack):
        elements = dilation(A, noise)
    # A scalar map between two interferometers contracts on the paper's weaker condition.
    a, b, identity = gain[0, 0].real, B[0, 0].real, np.eye(len(A))
    is_scalar = all(np.abs(M - m * identity).max() <= slack * m for M, m in ((gain, a), (B, b)))
    contracts = contracts or elements is not None or (is_scalar and _is_contraction(a, b, slack))
    A.flags.writeable = B.flags.writeable = False
    return Multimode(name, steps, elements, bool(contracts), A, B, noise, slack)


def _leaves_room(A: Array, noise: Spectrum, slack: float) -> bool:
    """Test B ⪰ AA† − I in a form where a bright mode cannot hide a faint mode's deficit."""
    widened = replace(noise, values=noise.values + noise.noise)
    return operator_norm(passive_part(A, widened)) <= 1 + slack
