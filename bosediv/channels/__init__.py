"""Phase-insensitive Gaussian channels, as maps on occupation matrices ``X[j, k] = ⟨a_k† a_j⟩``."""

from ._channel import Channel
from ._constructors import additive_noise, affine, amplifier, attenuator, multimode

__all__ = ["Channel", "additive_noise", "affine", "amplifier", "attenuator", "multimode"]
