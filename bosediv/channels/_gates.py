"""The Gaussian gates. Signs and phases are those of Strawberry Fields."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import real_number
from .._core.matrices import EPS
from .._core.types import Array
from ..gaussian import _gates as exact
from ..gaussian._moments import Action
from ..gaussian._selection import per_mode
from ._actions import composed, side_by_side
from ._channel import Channel
from ._insensitive import Insensitive, multimode_map
from ._optics import Native, displacing
from ._steps import SplitterStep, TurnStep


def refusal(channel: Channel, what: str) -> ValueError:
    return ValueError(
        f"{channel} {what}, so the occupations X do not decide its output. Give it a state, such "
        "as gaussian.thermal(X); gaussian.occupation gives the occupations of the result"
    )


@dataclass(frozen=True, repr=False, eq=False)
class Gate(Channel):
    """A unitary on two modes, or on each mode."""

    _name: str
    _make: Callable[..., Action]
    _parameters: tuple[Array, ...]  # of one shape: (), or one entry for each mode
    _native: Native
    _effect: str | None  # why it does not act on occupations
    _slack: float = 4 * EPS

    def __post_init__(self) -> None:
        step: object = self._name
        if not self._effect:
            first, *rest = self._parameters
            step = SplitterStep(float(first), float(rest[0])) if rest else TurnStep(first)
        vars(self).update(_steps=(step,), _elements=(self._native,))

    @property
    def _inputs(self) -> int | None:
        first = self._parameters[0]
        return len(first) if first.ndim else 2 if self._native.width == 2 else None

    def _actions(self, modes: int) -> list[Action]:
        actions = list(map(self._make, *(z.ravel().tolist() for z in self._parameters)))
        if self._native.width == 2:
            return actions
        return [side_by_side(actions * (modes // len(actions)))]

    def _on_occupations(self, modes: int, name: str) -> Insensitive:
        self._outputs(modes, name)
        if self._effect and self._parameters[0].any():
            raise refusal(self, self._effect)
        K = composed(self._actions(modes))[0]
        A = K[:modes, :modes] + 1j * K[modes:, :modes]
        A = A if A.imag.any() else A.real
        return multimode_map(self._name, None, A, np.zeros(A.shape), 0.0, self._elements)


def _gate(
    make: Callable[..., Action], native: str, effect: str | None, width: int, **given: object
) -> Gate:
    if width == 2:
        given = {name: real_number(value, name) for name, value in given.items()}
    parameters = per_mode(**given)
    if "r" in given:
        exact.require_moderate(np.abs(parameters[0]).max())
    shown = (
        f"{name}={z.item():.12g}" if z.ndim == 0 else f"{name}={np.array2string(z, threshold=6)}"
        for name, z in zip(given, parameters, strict=True)
    )
    element = (
        displacing(*parameters) if "alpha" in given else Native(native, tuple(parameters), width)
    )
    return Gate(f"{make.__name__}({', '.join(shown)})", make, tuple(parameters), element, effect)


def rotation(phi: ArrayLike) -> Channel:
    """Return the phase shift ``a → e^(iφ) a``. A list has one angle for each mode.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.channels.rotation(np.pi / 2)(bd.gaussian.coherent(1)).means.round(12)
    array([0., 2.])
    """
    return _gate(exact.rotation, "Rgate", None, 1, phi=phi)


def beam_splitter(theta: float, phi: float = 0) -> Channel:
    """Return a beam splitter of transmissivity cos² θ, on two modes.

    It takes ``a → a cos θ − b e^(−iφ) sin θ`` and ``b → b cos θ + a e^(iφ) sin θ``.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.channels.beam_splitter(np.pi / 4)([2, 0]).round(12)
    array([[1., 1.],
           [1., 1.]])
    """
    return _gate(exact.beam_splitter, "BSgate", None, 2, theta=theta, phi=phi)


def squeezer(r: ArrayLike, phi: ArrayLike = 0) -> Channel:
    """Return the squeezer ``a → a cosh r − a† e^(iφ) sinh r``. A list has one entry for each mode.

    Examples
    --------
    >>> import bosediv as bd
    >>> undone = bd.channels.squeezer(-12)(bd.gaussian.squeezed(12))
    >>> bd.gaussian.relative_entropy(undone, bd.gaussian.vacuum())
    0.0
    """
    return _gate(exact.squeezer, "Sgate", "squeezes", 1, r=r, phi=phi)


def two_mode_squeezer(r: float, phi: float = 0) -> Channel:
    """Return the gate ``a → a cosh r + b† e^(iφ) sinh r``, and likewise for b, on two modes.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.two_mode_squeezer(1).on([0, 2])(bd.gaussian.vacuum(3))
    State(3 modes, 3 pure, hbar=2)
    """
    return _gate(exact.two_mode_squeezer, "S2gate", "squeezes", 2, r=r, phi=phi)


def displacement(alpha: ArrayLike) -> Channel:
    """Return the displacement ``a → a + α``. A list has one amplitude for each mode.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.displacement(1j)(bd.gaussian.thermal(1)).means
    array([0., 2.])
    """
    return _gate(exact.displacement, "Dgate", "displaces", 1, alpha=alpha)
