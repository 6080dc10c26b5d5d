"""The divergences of two normal distributions, N(m₁, Σ₁) from N(m₂, Σ₂).

In coordinates that whiten Σ₂ and diagonalise Σ₁, both are products. A coordinate has the variance
λ = 1 + t and the mean d under the first, and is standard under the second. With
φ(u) = u − ln(1 + u) ≥ 0, β = 1 − α and w = 1 + βt, twice its Rényi divergence is

    αd²/w + ln(w)/β − ln λ  =  αd²/w + φ(t) − φ(βt)/β  =  αd²/w + φ(αt/w) + (α/β) φ(−βt/w).

The terms of the second form are non-negative above α = 1, and those of the third below it. So
nothing cancels but w, and one set of formulas in doubles serves for t, λ and d of any precision.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.kernels import log_defect
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, BigFloat, Floats


class NormalPair(NamedTuple):
    """n pairs of distributions of k coordinates, in doubles or in multiprecision."""

    excess: Array  # t, the eigenvalues of Σ₂⁻¹(Σ₁ − Σ₂), of shape (n, k)
    ratio: Array  # λ, which t does not give near −1
    shift: Array  # |d|
    round_off: BigFloat = 0.0  # w is zero under this

    def members(self, which: Array | slice) -> "NormalPair":
        return NormalPair(self.excess[which], self.ratio[which], self.shift[which])

    def rounded(self) -> tuple[Floats, Floats, Floats]:
        return multi.rounded(self.excess), multi.rounded(self.ratio), multi.rounded(self.shift)


def renyi_terms(pair: NormalPair, order: Floats) -> tuple[Floats, Floats]:
    """Return what the variances and the means add to the Rényi divergence of an order but 1."""
    (t, ratio, d), alpha = pair.rounded(), order.item()
    if alpha < 1:
        spread, shift = exponent_terms(pair, order)
        return spread / (1 - alpha), shift / (1 - alpha)
    if alpha == math.inf:
        spread = np.where(t > 0, np.inf, (defect(t, ratio) - t) / 2)
        return spread, np.where(d == 0, 0.0, d * (d / np.where(t < 0, -2 * t, 0.0)))
    w = multi.rounded(1 + pair.excess * (1 - alpha))
    spread = defect(t, ratio) + defect((1 - alpha) * t, w) / (alpha - 1)
    diverges = w <= float(pair.round_off) * alpha
    return np.where(diverges, np.inf, spread / 2), np.where(diverges, 0, alpha / w * d * d / 2)


def exponent_terms(pair: NormalPair, s: Floats) -> tuple[Floats, Floats]:
    """Return the terms of −ln ∫ pˢ q¹⁻ˢ, for s from 0 to 1."""
    (t, ratio, d), rest = pair.rounded(), 1 - s
    w = s + rest * ratio
    spread = rest * defect(s * (t / w), ratio / w) + s * defect(-rest * (t / w), 1 / w)
    return spread / 2, s * rest * (d / w) * d / 2


def defect(u: Floats, ratio: Floats) -> Floats:
    """Return φ(u), given 1 + u as well."""
    return np.where(u < -0.5, u - np.log(ratio), log_defect(u))
