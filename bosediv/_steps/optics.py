"""The optical elements of which every physical channel here is made."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.types import Array, Floats


class Interferometer(NamedTuple):
    """A lossless network, X → UXU†."""

    U: Array


class Loss(NamedTuple):
    """A beam splitter on each mode, with a thermal state of occupation N at its other port."""

    eta: float | Floats
    N: float | Floats = 0.0


class Gain(NamedTuple):
    """A two-mode squeezer on each mode, with a thermal idler of occupation N."""

    excess: float | Floats  # G − 1, which G itself would round
    N: float | Floats = 0.0


class Keep(NamedTuple):
    """Keep these modes, in this order. Those beyond the last are new, and in the vacuum."""

    modes: Sequence[int] | Array


class Native(NamedTuple):
    """A gate of Strawberry Fields, on each mode or, if it takes two, on the pair."""

    name: str
    parameters: tuple[float | Floats, ...]  # each one number, or one for each mode
    width: int = 1


Element: TypeAlias = Interferometer | Loss | Gain | Keep | Native


def unitary_circuit(S: Floats) -> tuple[Element, ...]:
    """Build a symplectic matrix as squeezers between two interferometers (Bloch and Messiah).

    The stretched directions of S are its first n singular vectors. Those of equal length come in
    any mixture, but as complex vectors they span what is needed, and a QR step picks a basis.
    """
    n = len(S) // 2
    left, singular, _ = np.linalg.svd(S)
    last = np.linalg.qr(left[:n, :n] + 1j * left[n:, :n])[0]
    stretched = np.vstack([last.real, last.imag]).T @ S / singular[:n, None]
    first = stretched[:, :n] - 1j * stretched[:, n:]
    squeezers = Native("Sgate", (-np.log(singular[:n]), 0.0))
    return Interferometer(first), squeezers, Interferometer(last)


def displacing(alpha: Array) -> Native:
    return Native("Dgate", (np.abs(alpha), np.angle(alpha)))
