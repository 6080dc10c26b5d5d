"""Whether ρ is in the vacuum of every pure mode of σ, or else the relative entropy is ∞."""

from typing import NamedTuple

import numpy as np

from ..._core.matrices import times_vector
from ..._core.types import Array, Floats
from ..._divergences.formulas.pair import Pair

# Room for a few steps of arithmetic, over and above one rounding of the entries.
_STEPS = 16


class Leak(NamedTuple):
    """What ρ has in each pure mode of σ, and what rounding would put there. All are (n, d)."""

    photons: Floats
    allowed_photons: Floats
    shift: Floats
    allowed_shift: Floats
    is_crowded: Array  # (n,): whether ρ has more mixed modes than σ, which no rotation explains

    def is_inside(
        self, spare_photons: Floats | float = 0, spare_shift: Floats | float = 0
    ) -> Array:
        is_empty = self.photons <= self.allowed_photons + spare_photons
        is_empty &= self.shift <= self.allowed_shift + spare_shift
        return is_empty.all(axis=1) & ~self.is_crowded


def leak_of(pair: Pair, noise: Floats, mean_error: Floats) -> Leak:
    """Return the photons and the shift of ρ in each pure mode of σ.

    By first-order perturbation theory, rounding rotates a pure mode towards one of occupation z by
    noise/z, and towards the creation operators by the noise itself. `noise` is that of ρ in its own
    modes, and `mean_error` is the error of the means in the modes of σ.
    """
    assert pair.beta is not None
    assert pair.shift is not None
    x, y, is_mixed = pair.x, pair.y, pair.y > 0
    photons = times_vector(np.square(np.abs(pair.alpha.mT)), x)
    photons += times_vector(np.square(np.abs(pair.beta.mT)), x + 1)
    angles = np.where(is_mixed, np.minimum(pair.noise / y, 1) / y, 0.0)  # squared, per unit noise
    gained = angles * photons + pair.noise / (y + 1) * ((photons + 1) / (y + 1))
    gained += np.where(x > 0, np.minimum(noise / x, 1), 0.0)
    allowed = _STEPS * pair.noise * gained.sum(axis=1, keepdims=True)
    shift = np.abs(pair.shift)
    rotated = np.sqrt(_STEPS * pair.noise) * (np.sqrt(angles) * shift).sum(axis=1, keepdims=True)
    parts = (
        np.where(is_mixed, 0.0, part) for part in (photons, allowed, shift, mean_error + rotated)
    )
    return Leak(*parts, (x > 0).sum(axis=1) > is_mixed.sum(axis=1))  # type: ignore[call-arg]
