"""The limits α → ∞ of both Rényi divergences, for pairs within the support.

Each is finite only under a condition that holds with equality in ordinary cases, such as X ⪯ Y for
Y = X + vv†. A violation is treated as zero if it is within the rounding of the inputs and also far
smaller than their difference, so that it is no feature of that difference.
For the max-relative entropy of Gaussian states see Seshadreesan, Lami and Wilde (2017).
"""

import math

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD
from ..._core.matrices import adjoint, is_diagonal, round_off, times_vector
from ..._core.precision import each, product
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, BigFloat, Floats
from .algebra import finite
from .exact_pair import ExactPair
from .normal_pair import renyi_terms
from .pair import Pair, times
from .quantity import Quantity, bound_for_powers

_SLIGHT = WARNING_THRESHOLD  # the share of the difference that a violation may have


def _sandwiched(pair: Pair, _: Floats) -> Floats:
    """Return the max-relative entropy, the least ln λ for which ρ ⪯ λσ.

    With ν = y + 1/2, C² = y(y + 1), G = −C⁻¹ΔC⁻¹ and w the symplectic eigenvalues of G(I − νG)⁻¹,
    it is −½ ln det(I − νG) − Σ ln(1 + w/2) − ½ δ†Δ⁻¹δ. For operators that is the same as Petz's.
    """
    values, vectors, along, is_finite = _deficit(pair)
    if pair.active is None:
        return np.where(is_finite, _vacuum_ratio(pair), np.inf)
    factor = vectors * np.sqrt(values)[:, None, :]  # G = FF†
    filled, basis = np.linalg.eigh(
        finite(adjoint(factor) * pair.twice(pair.y + 0.5)[:, None] @ factor)[0]
    )
    factor, overflow = finite(factor @ basis / np.sqrt(1 - filled)[:, None, :])
    w = np.abs(np.linalg.eigvalsh(adjoint(factor) * pair.signs @ factor))
    total = (
        -np.log1p(-filled) * (1 + pair.jitter)
        - np.log1p(w / 2)
        + times(np.square(along), 1 / values)
    )
    return np.where(is_finite, 0.5 * total.sum(axis=1) + overflow, np.inf)


def _deficit(pair: Pair) -> tuple[Floats, Array, Floats, Array]:
    """Return the eigensystem of G, the size of C⁻¹δ along each vector, and if all is finite."""
    unit = pair.twice(np.where(pair.y > 0, 1 / (np.sqrt(pair.y) * np.sqrt(pair.y + 1)), 0.0))
    G, overflow = finite(-unit[:, :, None] * pair.difference * unit[:, None, :])
    values, vectors = np.linalg.eigh(G)

    top = np.abs(values).max(axis=1, keepdims=True)
    values = values + pair.jitter * top * ~is_diagonal(G)[:, None]
    noise = times_vector(np.square(np.abs(vectors.mT)), pair.twice(pair.noise) * unit * unit)
    cut = np.minimum(noise + round_off(G.shape[1]) * top * (noise > 0), _SLIGHT * top)
    along = np.zeros(values.shape)
    if pair.is_shifted:
        along = np.abs(times_vector(adjoint(vectors), unit * pair.twice(pair.shift)))
        is_slight = along * top <= 16 * cut * along.max(axis=1, keepdims=True)
        is_slight &= cut > 0
        along = np.where((values <= cut) & is_slight, 0.0, along)
    if pair.jitter:  # an infinite result must survive the rounding of the inputs
        is_violated = ((values < -cut) | ((values <= 0) & (along > 0))).any(axis=1, keepdims=True)
        values = values + noise * is_violated
    is_finite = ((values >= -cut) & ((values > 0) | (along == 0))).all(axis=1)
    values = np.where(is_finite[:, None], np.maximum(values, 0), 0.0) + overflow[:, None]
    return values, vectors, along, is_finite | np.isnan(overflow)


def _is_marginal(pair: Pair) -> Array:
    """Tell whether a finite result may rest on a violation that was treated as zero."""
    values = np.linalg.eigvalsh(finite(pair.difference)[0])
    cut = pair.noise.max(axis=1) + round_off(values.shape[1]) * np.abs(values).max(axis=1)
    return values[:, -1] >= -cut


def _petz(pair: Pair, _: Floats) -> Floats:
    """Return the largest ln(p/q) over eigenvectors of ρ and σ that overlap.

    It is finite only if the states have one vacuum, and no mode of ρ meets a fainter one of σ.
    """
    return np.where(_is_dominated(pair), _vacuum_ratio(pair), np.inf)


def _is_dominated(pair: Pair) -> Array:
    sizes = np.abs(pair.passive)
    own = times_vector(np.square(np.abs(pair.inner)), pair.noise)
    noise = np.sqrt(own)[:, :, None] * np.sqrt(pair.noise)[:, None, :]
    cut = np.minimum(noise, _SLIGHT * sizes.max(axis=(1, 2), keepdims=True))
    # Occupations that round to one double are told apart by the sign of M = (x − y)α.
    exceeds = np.where(
        pair.rows == pair.columns,
        (pair.passive * pair.inner.conj()).real > 0,
        pair.rows > pair.columns,
    )
    result = ((sizes <= cut) | ~exceeds).all(axis=(1, 2))
    if pair.active is not None and pair.shift is not None:
        result &= (np.abs(pair.active) <= cut).all(axis=(1, 2)) & ~pair.shift.any(axis=1)
    return result


def _vacuum_ratio(pair: Pair) -> Floats:
    """Return Σ ln(1 + y) − Σ ln(1 + x), the logarithm of the ratio of the two vacuum weights."""
    first, second = np.log1p(pair.x).sum(axis=1), np.log1p(pair.y).sum(axis=1)
    d, unit = pair.x.shape[1], 1 / np.sqrt(1 + pair.y)
    change = finite(unit[:, :, None] * pair.difference[:, :d, :d] * unit[:, None, :])[0]
    values = np.linalg.eigvalsh(change)
    is_close = (second - first < 0.01 * second) & (values[:, 0] > -0.9)
    return np.where(is_close, -np.log1p(values).sum(axis=1), second - first)


def _exact_vacuum_ratio(pair: ExactPair) -> BigFloat:
    return sum(y.log1p() for y in pair.y) - sum(x.log1p() for x in pair.x)


def _exact_petz(pair: ExactPair, _: float) -> BigFloat:
    return _exact_vacuum_ratio(pair) if _is_dominated(pair.rounded)[0] else math.inf


def _exact_sandwiched(pair: ExactPair, _: float) -> BigFloat:
    unit = pair.twice(each(lambda y: 1 / (y * (y + 1)).sqrt(), pair.y))
    G = -unit[:, None] * pair.difference * unit
    values, vectors = multi.eigensystem(G)
    least = pair.round_off * max(unit) ** 2
    noise = product(multi.squared(vectors.T), (pair.twice(pair.noise) * unit * unit)[:, None])[:, 0]
    cuts = each(lambda rounding: min(rounding, _SLIGHT * max(abs(values))) + least, noise)
    if any(values < -cuts):
        return math.inf
    if pair.beta is None:
        return _exact_vacuum_ratio(pair)
    total = 0
    if pair.shifts is not None:
        along = multi.squared(product(adjoint(vectors), unit[:, None] * pair.shifts))[:, 0]
        top = max(values)
        for size, value, cut in zip(along, values, cuts, strict=True):
            if not value > cut and top > cut and size * top**2 < (16 * cut) ** 2 * max(along):
                continue  # the displacement meets this null direction only by round-off
            if not value > least:
                return math.inf
            total += size / value
    G = multi.with_values(multi.positive_part(values), vectors)
    room = np.eye(len(G)) - pair.twice(pair.y + 0.5)[:, None] * G
    w = multi.eigenvalues(pair.signs[:, None] * multi.solve(adjoint(room), G))
    return (total - multi.log_determinant(room) - sum((abs(value) / 2).log1p() for value in w)) / 2


LARGEST_SANDWICHED = Quantity(
    "Rényi divergence",
    _sandwiched,
    _exact_sandwiched,
    renyi_terms,
    error_bound=bound_for_powers,
    order=math.inf,
    needs_support=True,
    obeys_data_processing=True,
    is_marginal=_is_marginal,
)
LARGEST_PETZ = LARGEST_SANDWICHED._replace(
    in_doubles=_petz, in_multiprecision=_exact_petz, obeys_data_processing=False
)
