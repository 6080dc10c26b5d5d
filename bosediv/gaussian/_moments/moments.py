"""The covariance and the means of a stack of states in doubles, with their errors.

An error bound is a positive matrix E, in units of ħ, that bounds the error from both sides:
−E ⪯ δV ⪯ E. It follows a map as the covariance does, and gives each normal mode an error at its
own scale. A diagonal one is held as its diagonal, and a vanishing one as None.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from ..._core.matrices import EPS, times_vector
from ..._core.symplectic import quadratures
from ..._core.types import Array, Floats, Shape

MOST_BYTES = 2**31  # of the covariances of a stack. Its bounds and decompositions take more.


def rounding(size: int) -> float:
    """Return the error that a few products leave in a covariance, relative to its diagonal."""
    return (4 + math.sqrt(size)) * EPS


def require_memory(modes: int, shape: Shape = ()) -> None:
    """Refuse covariances that could not be worked with."""
    if (size := 32 * modes**2 * math.prod(shape)) > MOST_BYTES:
        what = f"a stack of shape {shape} of covariances" if shape else "the covariance"
        raise ValueError(
            f"{what} of {modes:,} modes would take {size / 2**30:,.1f} GiB; the limit is "
            f"{MOST_BYTES / 2**30:g} GiB, or {math.isqrt(MOST_BYTES // 32):,} modes for one state"
        )


class Bounds(NamedTuple):
    error: Floats | None = None  # how far the covariance may be from that of the state
    mean_error: Floats | None = None  # the same for the means, as a bound on δr δrᵀ
    noise: Floats | None = None  # the rounding of a covariance that the user gave
    tolerance: Floats | None = None  # the most that the user's errors may be


@dataclass(frozen=True)
class Moments:
    cov: Floats  # (..., 2n, 2n), in xxpp order; symmetric but for round-off
    means: Floats  # (..., 2n)
    hbar: float
    bounds: Bounds

    @property
    def shape(self) -> Shape:
        return self.cov.shape[:-2]

    @property
    def modes(self) -> int:
        return self.cov.shape[-1] // 2

    @property
    def diagonal(self) -> Floats:
        return np.abs(self.cov.diagonal(axis1=-2, axis2=-1)) / self.hbar

    def rows(self, bound: Floats | None) -> Floats:
        """Return the diagonal of one of the bounds."""
        if bound is None:
            return np.zeros(self.means.shape)
        return bound if bound.ndim == self.means.ndim else bound.diagonal(axis1=-2, axis2=-1)

    def mapped(self, function: Callable[[Array, Shape], Array]) -> "Moments":
        """Rearrange the stack. The function takes an array and the shape of one member."""
        depth = len(self.shape)
        cov, means, *bounds = (
            array if array is None else function(array, array.shape[depth:])
            for array in (self.cov, self.means, *self.bounds)
        )
        return Moments(cov, means, self.hbar, Bounds(*bounds))  # type: ignore[arg-type]

    def __getitem__(self, which: Array | slice) -> "Moments":
        """Choose members of a flat stack."""
        return self.mapped(lambda array, _: array[which])

    def part(self, rows: Array) -> "Moments":
        """Choose some quadratures."""
        return self.mapped(
            lambda array, own: array[..., rows[:, None], rows] if own[1:] else array[..., rows]
        )

    def mirrored(self, signs: Array) -> "Moments":
        """Multiply each quadrature by its sign, as a partial transposition does."""
        flipped = self.mapped(
            lambda array, own: array * np.outer(signs, signs) if own[1:] else array
        )
        return replace(flipped, means=self.means * signs)

    def flat(self) -> "Moments":
        if self.cov.ndim > 2:
            return self.mapped(lambda array, own: array.reshape(-1, *own))
        bounds = [bound if bound is None else bound[None] for bound in self.bounds]
        return Moments(self.cov[None], self.means[None], self.hbar, Bounds(*bounds))

    def in_units(self, hbar: float) -> "Moments":
        """Return the same states with another value of ħ."""
        if hbar == self.hbar:
            return self
        ratio, (error, mean_error) = hbar / self.hbar, self.bounds[:2]
        if math.frexp(ratio)[0] != 0.5:
            error = self.widened(error, 2 * EPS * self.diagonal)
        if math.frexp(math.sqrt(ratio))[0] != 0.5 and self.means.any():
            mean_error = self.widened(
                mean_error, squared_error(2 * EPS * self.means / math.sqrt(self.hbar))
            )
            error = self.rows(None) if error is None else error
        bounds = self.bounds._replace(error=error, mean_error=mean_error)
        return Moments(self.cov * ratio, self.means * math.sqrt(ratio), hbar, bounds)

    def widened(self, bound: Floats | None, rows: Floats) -> Floats:
        """Add a diagonal bound to another."""
        if bound is None or bound.ndim == rows.ndim:
            return rows if bound is None else bound + rows
        return bound + rows[..., None] * np.eye(rows.shape[-1])


def squared_error(amplitudes: Floats) -> Floats:
    """Square errors of the means, but keep them finite: such a bound fails every test as it is."""
    return np.square(np.minimum(np.abs(amplitudes), 1e140))


def weighed(bound: Floats | None, vectors: Array) -> Floats:
    """Return u†Eu for each normal mode u of a flat stack."""
    if bound is None:
        return np.zeros((len(vectors), vectors.shape[2]))
    if bound.ndim == 2:
        return times_vector(np.square(np.abs(vectors.mT)), bound)
    parts = np.ascontiguousarray(vectors).view(float)  # real and imaginary parts, side by side
    sums = np.einsum("nij,nij->nj", parts, bound @ parts)
    return np.abs(sums[:, ::2] + sums[:, 1::2])


def diagonal_view(matrices: Array) -> Array:
    """Return the diagonals as a view that can be written to."""
    view = matrices.diagonal(axis1=-2, axis2=-1)
    view.flags.writeable = True
    return view


def placed_moments(
    parts: Sequence[Moments],
    places: Sequence[tuple[Array | EllipsisType, Array]],
    shape: Shape,
    modes: int,
) -> Moments:
    """Write each part at its members of a stack and its modes, with ħ = 2."""
    size, parts = 2 * modes, [part.in_units(2.0) for part in parts]
    cov, means = np.zeros((*shape, size, size)), np.zeros((*shape, size))
    bounds = [
        None if all(bound is None for bound in given) else np.zeros(cov.shape)
        for given in zip(*(part.bounds for part in parts), strict=True)
    ]
    for part, (members, own) in zip(parts, places, strict=True):
        rows = quadratures(own, modes)
        ahead, further = (
            (...,) * 2 if members is ... else (members[:, None], members[:, None, None])
        )
        block = further, rows[:, None], rows
        cov[block], means[ahead, rows] = part.cov, part.means
        for whole, bound in zip(bounds, part.bounds, strict=True):
            if whole is not None and bound is not None:
                is_diagonal = bound.ndim == part.means.ndim
                whole[(ahead, rows, rows) if is_diagonal else block] = bound
    return Moments(cov, means, 2.0, Bounds(*bounds))
