"""Two Gaussian states, each in its own normal modes, and the map between the two sets of modes.

The modes of the second are Σᵢ (ᾱᵢⱼ bᵢ + β̄ᵢⱼ bᵢ†) + δⱼ in the modes b of the first. Listing creation
operators after annihilation operators doubles every matrix: the map is T = [[α, β̄], [β, ᾱ]], and
the difference of the covariances, between the two bases, is A = [[M, N̄], [N, M̄]] with

    M = (x − y) α,    N = (x + y + 1) β.

A pair of operators is the case β = δ = 0, which needs no doubling. Nearly equal states give M and
N to full relative accuracy, so every formula is arranged to be of second order in them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.matrices import EPS, adjoint, times_vector
from ..._core.precision import random_steps
from ..._core.types import Array, Floats, Numbers

_APART = 0.25  # occupations that differ by this share of the larger


@dataclass(frozen=True)
class Pair:
    """n pairs of d modes. Axis 1 of a matrix counts the modes of ρ, and axis 2 those of σ."""

    x: Floats  # (n, d): the occupations of the first state
    y: Floats
    inner: Array  # α
    passive: Array  # M
    active: Array | None  # N, or None for operators
    shift: Array | None  # δ, (n, d)
    noise: Floats  # (n, d): the rounding of both inputs, in the second's modes
    jitter: float = 0.0  # the share of its size by which to raise a spectrum or a sum

    @property
    def weight(self) -> float:
        """What a trace over the whole, perhaps doubled, matrices counts for."""
        return 1.0 if self.active is None else 0.5

    @property
    def rows(self) -> Floats:
        return self.x[:, :, None]

    @property
    def columns(self) -> Floats:
        return self.y[:, None, :]

    @cached_property
    def scale(self) -> Floats:
        """The larger of each two occupations, or 1 if both are 0."""
        larger = np.maximum(self.rows, self.columns)
        return np.where(larger > 0, larger, 1.0)

    @cached_property
    def alpha(self) -> Array:
        """α, taken from M where that resolves it, since M keeps the digits of small entries."""
        gaps = self.rows - self.columns
        is_apart = np.abs(gaps) > _APART * self.scale
        return np.where(is_apart, quotient(self.passive, np.where(is_apart, gaps, 1.0)), self.inner)

    @cached_property
    def beta(self) -> Array | None:
        return None if self.active is None else self.active / (self.rows + self.columns + 1)

    @cached_property
    def map(self) -> Array:
        """T."""
        return doubled(self.alpha, self.beta)

    @cached_property
    def difference(self) -> Array:
        """The first covariance less the second, in the second's modes: T†A."""
        found = adjoint(self.map) @ doubled(self.passive, self.active)
        # Of two mirror entries, the one in the column of the fainter mode has the smaller error.
        y = self.twice(self.y)
        is_better = y[:, None, :] < y[:, :, None]
        mean = (found + adjoint(found)) / 2
        return np.where(is_better, found, np.where(is_better.mT, adjoint(found), mean))

    @property
    def signs(self) -> Floats:
        """The diagonal of η, the matrix of commutators, for which T⁻¹ = ηT†η."""
        ones = np.ones(self.x.shape[1])
        return ones if self.active is None else np.concatenate([ones, -ones])

    @property
    def is_shifted(self) -> bool:
        return self.shift is not None and bool(self.shift.any())

    def is_within_noise(self, margin: Floats | float) -> Array:
        """Tell whether the states differ by no more than their rounding and this much."""
        second = self.noise + 4 * EPS * self.y + margin
        first = times_vector(np.square(np.abs(self.inner)), second)
        limit = np.sqrt(first)[:, :, None] * np.sqrt(second)[:, None, :]
        result = np.asarray((np.abs(self.passive) <= limit).all(axis=(1, 2)))
        if self.active is not None and self.shift is not None:
            result &= (np.abs(self.active) <= limit).all(axis=(1, 2))
            result &= (np.abs(self.shift) <= second).all(axis=1)
        return result

    def twice(self, vectors: Array | None) -> Array:
        """Extend one entry for each mode to one for each row of T."""
        assert vectors is not None
        return vectors if self.active is None else np.concatenate([vectors, vectors.conj()], -1)

    def __getitem__(self, which: Array | slice) -> "Pair":
        parts = self.x, self.y, self.inner, self.passive, self.active, self.shift, self.noise
        return Pair(*(part if part is None else part[which] for part in parts), self.jitter)  # type: ignore[arg-type, call-arg]

    def within_support(self) -> "Pair":
        """Drop whatever the first state has in the pure modes of the second."""
        if self.y.all():
            return self
        is_kept = self.columns > 0
        return replace(
            self,
            passive=np.where(is_kept, self.passive, 0),
            active=None if self.active is None else np.where(is_kept, self.active, 0),
            shift=None if self.shift is None else np.where(self.y > 0, self.shift, 0),
        )

    def swapped(self, which: Array) -> "Pair":
        """Exchange the two states of the chosen pairs."""
        if not which.any():
            return self
        vector, matrix = which[:, None], which[:, None, None]
        active, shift = self.active, self.shift
        if active is not None and shift is not None:
            active = np.where(matrix, -active.mT, active)
            back = times_vector(self.map, self.signs * self.twice(shift))[:, : shift.shape[1]]
            shift = np.where(vector, -back, shift)
        return replace(
            self,
            x=np.where(vector, self.y, self.x),
            y=np.where(vector, self.x, self.y),
            inner=np.where(matrix, adjoint(self.inner), self.inner),
            passive=np.where(matrix, -adjoint(self.passive), self.passive),
            active=active,
            shift=shift,
        )

    def widened(self, bounds: "Pair") -> "Pair":
        """Add to `bounds` what follows from the mixing of each state's modes by round-off."""
        left, right = _angles(self.x, bounds.x), _angles(self.y, bounds.y)
        parts: list[Numbers] = [(self.passive, bounds.passive), (self.active, bounds.active)]
        passive, active = (
            None
            if entries is None
            else own + _spread(left, entries) + _spread(right, entries.mT).mT
            for entries, own in parts
        )
        shift = (
            None
            if self.shift is None
            else _spread(right, self.shift[..., None])[..., 0] + np.asarray(bounds.shift)
        )
        assert passive is not None
        return replace(bounds, passive=passive, active=active, shift=shift)

    def perturbed(self, bounds: "Pair", rng: np.random.Generator | None) -> "Pair":
        """Move every number by as much as `bounds` bounds its error: at random, or else towards 0.

        The second kind of move removes what is only round-off, which no random one would do.
        """

        def occupations(n: Floats, errors: Floats) -> Floats:
            share = np.minimum(errors / np.where(n > 0, n, 1.0), 1) + 2 * EPS
            return n if rng is None else n * np.exp(share * random_steps(rng, n.shape))

        def entries(values: Array, errors: Numbers) -> Array:
            size = np.abs(values)
            errors = errors + 2 * EPS * size
            if rng is None:
                return values * np.where(size > errors, 1 - errors / size, 0.0)
            step = random_steps(rng, (2, *values.shape))
            return values + errors * (
                step[0] + 1j * step[1] if values.dtype.kind == "c" else step[0]
            )

        is_different: Numbers = bounds.passive.any(axis=(1, 2))  # equal states stay equal
        both_pure = (self.rows == 0) & (self.columns == 0)
        return Pair(
            occupations(self.x, bounds.x),
            occupations(self.y, bounds.y),
            entries(self.inner, bounds.inner),
            np.where(both_pure, 0, entries(self.passive, bounds.passive)),
            None if self.active is None else entries(self.active, bounds.active),
            None if self.shift is None else entries(self.shift, bounds.shift),
            self.noise * is_different[:, None],
            jitter=16 * EPS if rng is None else 0.0,
        )


def _angles(n: Floats, errors: Floats) -> Floats:
    """Bound the angles between modes of clearly different occupation. Others do no harm."""
    rows, columns, roots = n[:, :, None], n[:, None, :], np.sqrt(errors)
    gaps = np.abs(rows - columns)
    angles = np.minimum(roots[:, :, None] * roots[:, None, :] / gaps, 1)
    return np.where(gaps > _APART * np.maximum(rows, columns), angles, 0.0)


def _spread(angles: Floats, entries: Array) -> Floats:
    """Return the size of angles @ entries, for angles of independent signs."""
    top = np.abs(entries).max(axis=1, keepdims=True) + 1e-300
    return top * np.sqrt(np.square(angles) @ np.square(np.abs(entries) / top))


def doubled(upper: Array, lower: Array | None) -> Array:
    """Return [[upper, lower*], [lower, upper*]], or `upper` alone for operators."""
    if lower is None:
        return upper
    top, bottom = (upper, lower.conj()), (lower, upper.conj())
    return np.concatenate([np.concatenate(top, -1), np.concatenate(bottom, -1)], -2)


def quotient(top: Array, bottom: Floats) -> Array:
    """Divide by real numbers. NumPy's complex division overflows on subnormal ones."""
    return top.real / bottom + 1j * (top.imag / bottom) if top.dtype.kind == "c" else top / bottom


def times(factor: Array, other: Array) -> Array:
    """Multiply, with 0 · ∞ = 0 where `factor` is the zero."""
    return np.where(factor == 0, 0, factor * other)
