"""Maps X → AXA† + B on occupation matrices: how they act, compose and are realised."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .._core.matrices import EPS, adjoint, hermitian_part, operator_norm, round_off
from .._core.operators import computed
from .._core.spectra import Spectrum, decompose, from_spectrum
from .._core.types import Array
from ..gaussian._moments import Action
from ._actions import step_action
from ._channel import Channel
from ._optics import Element, Gain, Loss, On, dilation, passive_part
from ._steps import MatrixStep, ScalarStep


class Insensitive(Channel):
    """A phase-insensitive map, which is known by what it does to occupations."""

    _steps: tuple[ScalarStep | MatrixStep, ...]
    _contracts: bool  # whether a theorem says that D_BE cannot grow

    @abstractmethod
    def _apply(self, X: Array) -> Array: ...

    @abstractmethod
    def _matrices(self, modes: int) -> tuple[Array, Array]:
        """Return A and B, for an input of this many modes."""

    def _on_occupations(self, modes: int, name: str) -> "Insensitive":
        self._outputs(modes, name)
        return self

    def _actions(self, modes: int) -> list[Action]:
        actions = []
        for step in self._steps:
            actions.append(step_action(step, modes))
            modes = len(actions[-1].K) // 2
        return actions

    def _followed_by(self, other: Channel, name: str) -> Channel:
        return (
            self._merged(other, name)
            if isinstance(other, Insensitive)
            else super()._followed_by(other, name)
        )

    def _merged(self, other: "Insensitive", name: str) -> "Insensitive":
        steps, elements = self._steps + other._steps, None
        if self._elements is not None and other._elements is not None:
            elements = self._elements + other._elements
        contracts = self._contracts and other._contracts
        if isinstance(self, Affine) and isinstance(other, Affine):
            a, b = other.a * self.a, other.a * self.b + other.b
            return affine_map(name, steps, a, b, elements, contracts)
        modes = self._inputs or other._inputs or 1
        (A1, B1), (A2, B2) = self._matrices(modes), other._matrices(self._outputs(modes, "X"))
        with np.errstate(all="ignore"):
            A, B = A2 @ A1, hermitian_part(A2 @ B1 @ adjoint(A2) + B2)
            floor = _product_floor(A2, B1)
        return multimode_map(
            name, steps, A, B, floor, elements, contracts, self._slack + other._slack
        )

    def _among(self, chosen: Array, modes: int, name: str) -> "Insensitive":
        """Return this map on some of the modes, and the identity on the others."""
        A, B = self._matrices(len(chosen))
        if isinstance(self, Multimode) and not self._noise.values.all():
            B = from_spectrum(self._noise.values[0], self._noise.vectors[0])
        whole, noise = np.eye(modes, dtype=A.dtype), np.zeros((modes, modes), B.dtype)
        whole[np.ix_(chosen, chosen)], noise[np.ix_(chosen, chosen)] = A, B
        elements = None if self._elements is None else (On(chosen, self._elements),)
        return multimode_map(name, None, whole, noise, 0.0, elements, slack=self._slack)


@dataclass(frozen=True, repr=False, eq=False)
class Affine(Insensitive):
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
class Multimode(Insensitive):
    """X → AXA† + B."""

    _name: str
    _steps: tuple[ScalarStep | MatrixStep, ...]
    _elements: tuple[Element, ...] | None
    _contracts: bool
    A: Array
    B: Array
    _noise: Spectrum  # of B
    _slack: float

    @property
    def _inputs(self) -> int:
        return self.A.shape[1]

    def _outputs(self, modes: int, name: str) -> int:
        super()._outputs(modes, name)
        return len(self.A)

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
    steps: tuple[ScalarStep | MatrixStep, ...] | None,
    A: Array,
    B: Array,
    floor: float,
    elements: tuple[Element, ...] | None = None,
    contracts: bool = False,
    slack: float = 0.0,
) -> Multimode:
    """Make X → AXA† + B from arrays that the map may keep. `slack` is their relative error.

    Without `steps`, the map is itself the only step.
    """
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
    steps = steps or (MatrixStep(A, B, noise.values[0], slack),)
    return Multimode(name, steps, elements, bool(contracts), A, B, noise, slack)


def _leaves_room(A: Array, noise: Spectrum, slack: float) -> bool:
    """Test B ⪰ AA† − I in a form where a bright mode cannot hide a faint mode's deficit."""
    widened = replace(noise, values=noise.values + noise.noise)
    return operator_norm(passive_part(A, widened)) <= 1 + slack
