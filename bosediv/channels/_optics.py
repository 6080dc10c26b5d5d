"""The optical elements of which every physical channel here is made."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._core.matrices import adjoint
from .._core.spectra import Spectrum
from .._core.types import Array, Floats


@dataclass(frozen=True, eq=False)
class Interferometer:
    """A lossless network, X → UXU†."""

    U: Array


@dataclass(frozen=True, eq=False)
class Loss:
    """A beam splitter on each mode, with a thermal state of occupation N at its other port."""

    eta: float | Floats
    N: float = 0.0


@dataclass(frozen=True, eq=False)
class Gain:
    """A two-mode squeezer on each mode, with a thermal idler of occupation N."""

    excess: float | Floats  # G − 1, which G itself would round
    N: float = 0.0


@dataclass(frozen=True)
class Resize:
    """Discard the last modes, or add modes in the vacuum."""

    modes: int


Element: TypeAlias = Interferometer | Loss | Gain | Resize


def passive_part(A: Array, noise: Spectrum) -> Array:
    """Return (I + B)^(−1/2) A in the eigenbasis of B. It is a contraction just for a channel."""
    return adjoint(noise.vectors[0]) @ A / np.sqrt(1 + noise.values[0])[:, None]


def dilation(A: Array, noise: Spectrum) -> tuple[Element, ...]:
    """Build X → AXA† + B as a lossy network followed by the quantum-limited gain I + B."""
    left, singular, right = np.linalg.svd(passive_part(A, noise))
    eta = np.zeros(len(A))
    eta[: len(singular)] = np.minimum(singular**2, 1.0)
    return (
        Interferometer(right),
        Resize(len(A)),
        Loss(eta),
        Interferometer(left),
        Gain(noise.values[0]),
        Interferometer(noise.vectors[0]),
    )
