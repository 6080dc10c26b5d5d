"""Gaussian channels and gates.

All of them act on a `gaussian.State`. Those that neither squeeze nor displace also act on an
occupation matrix ``X[j, k] = ⟨a_k† a_j⟩``.
"""

from ._channel import Channel
from ._constructors import additive_noise, affine, amplifier, attenuator, multimode
from ._gates import beam_splitter, displacement, rotation, squeezer, two_mode_squeezer
from ._general import general
from ._lindblad import lindblad
from ._matrices import Matrices
from ._program import from_program

__all__ = [
    "Channel",
    "Matrices",
    "additive_noise",
    "affine",
    "amplifier",
    "attenuator",
    "beam_splitter",
    "displacement",
    "from_program",
    "general",
    "lindblad",
    "multimode",
    "rotation",
    "squeezer",
    "two_mode_squeezer",
]
