"""D_BE as a sum of non-negative terms, one for each pair of eigenvectors.

With X ψᵢ = xᵢ ψᵢ and Y φⱼ = yⱼ φⱼ,

    D_BE = Σ |Mᵢⱼ|² w(xᵢ, yⱼ),    Mᵢⱼ = ⟨ψᵢ|X − Y|φⱼ⟩ = (xᵢ − yⱼ)⟨ψᵢ|φⱼ⟩.

Nothing cancels in the sum. M is taken from X − Y when the operators are close, where the
subtraction is nearly exact, and from the eigenvalues when they are not.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._core.kernels import bregman_root, metric_root, weighted_square
from .._core.operators import (
    Operators,
    adjoint,
    as_operators,
    chunks,
    common_shape,
    hermitian_difference,
    real_rows,
    require_same_size,
    round_off,
)
from .._core.spectra import Spectrum, decompose, support_probe
from .._core.types import Array, Floats, Operator

_CLOSE = 0.5  # ‖X − Y‖/‖Y‖ below which X − Y gives the better M


@np.errstate(all="ignore")
def relative_distance(difference: Array, y: Floats) -> Floats:
    """Return ‖X − Y‖/‖Y‖ in the Frobenius norm, without overflow; NaN or ∞ if Y = 0."""
    rows, spectrum, norm = real_rows(difference), y, y[:, -1:]
    if not 1e-100 < norm.min() <= norm.max() < 1e100:
        rows, spectrum = rows / norm, y / norm
    return np.sqrt(np.einsum("ni,ni->n", rows, rows) / np.einsum("ni,ni->n", spectrum, spectrum))


@dataclass(frozen=True)
class Overlap:
    """n pairs of decomposed operators. Axis 1 counts the modes of X, axis 2 those of Y."""

    x: Spectrum
    y: Spectrum
    amplitudes: Array  # M
    distance: Floats  # ‖X − Y‖/‖Y‖
    blur: Floats  # the round-off in X − Y
    leak: Floats  # the weight of X that is surely outside the support of Y

    @property
    def rows(self) -> Floats:
        return self.x.values[:, :, None]

    @property
    def columns(self) -> Floats:
        return self.y.values[:, None, :]

    @property
    def inner(self) -> Array:
        """⟨ψᵢ|φⱼ⟩."""
        return adjoint(self.x.vectors) @ self.y.vectors

    def within_support(self, which: Array | bool = True) -> "Overlap":
        """Drop what the chosen pairs have outside the support of Y, as round-off."""
        dropped = (self.columns == 0) & np.reshape(which, (-1, 1, 1))
        return replace(self, amplitudes=np.where(dropped, 0, self.amplitudes))

    @np.errstate(all="ignore")
    def shifted(self, a: Floats, b: Floats) -> "Overlap":
        """Apply n maps Z → aZ + bI to one pair. They leave the eigenvectors alone."""
        x, y = (
            Spectrum(
                a[:, None] * z.values + b[:, None], z.vectors, a * z.noise, a[:, None] * z.doubt
            )
            for z in (self.x, self.y)
        )
        if np.isinf(x.values).any() or np.isinf(y.values).any():
            raise ValueError("the channel's output overflows double precision")
        amplitudes = a[:, None, None] * self.amplitudes
        return replace(self, x=x, y=y, amplitudes=amplitudes, blur=a * self.blur)

    def terms(self) -> Floats:
        result = np.empty(self.amplitudes.shape)
        # The kernel makes many temporaries; a few rows at a time, they all stay in cache.
        for part in chunks(self.rows.shape[1], 8 * result[:, 0].size):
            root = bregman_root(self.rows[:, part], self.columns)
            result[:, part] = weighted_square(np.abs(self.amplitudes[:, part]), root)
        return result

    @np.errstate(over="ignore")
    def value(self) -> Floats:
        return self.terms().sum(axis=(1, 2))

    @np.errstate(all="ignore")
    def error(self, *, doubt_zeros: bool = False) -> Floats:
        """Estimate, to first order and generously, how far round-off can have moved `value`.

        Eigenvalues of X that were set to zero are taken as exact, unless `doubt_zeros`.
        """
        x_doubt, y_doubt = self.x.doubt[:, :, None], self.y.doubt[:, None, :]
        x, y = np.maximum(self.rows, x_doubt * doubt_zeros), self.columns
        # The norms of the rows of the gradients in X and in Y.
        x_slopes = _row_norms(self.amplitudes, metric_root(x, y), (x > 0) & (y > 0))
        y_slopes = _row_norms(
            adjoint(self.inner) @ self.amplitudes,
            metric_root(adjoint(y), y),
            adjoint(y > 0) & (y > 0),
        )
        far = _dot(self.x.doubt, x_slopes) + _dot(self.y.doubt, y_slopes)
        # Close pairs have M to the round-off of X − Y; the eigenvalues only shift the weights.
        terms, blur = self.terms(), self.blur[:, None, None]
        shifts = np.where(terms > 0, 4 * terms * (x_doubt / np.maximum(x, y) + y_doubt / y), 0)
        is_direct = (np.maximum(self.rows, y) > blur) & (y > 0) & (self.amplitudes != 0)
        squares = weighted_square(blur * is_direct, bregman_root(self.rows, y))
        close = _dot(blur[:, 0], x_slopes + y_slopes) + (shifts + squares).sum(axis=(1, 2))
        value = terms.sum(axis=(1, 2))
        total = np.where(self.distance < _CLOSE, close, far) + round_off(y.shape[2] + 4) * value
        return np.where(np.isinf(value), 0.0, total)


def _row_norms(amplitudes: Array, root: Floats, counted: Array) -> Floats:
    return np.hypot.reduce(np.where(counted, np.abs(amplitudes) * root * root, 0.0), axis=2)


def _dot(doubt: Floats, slopes: Floats) -> Floats:
    return np.where(doubt == 0, 0.0, doubt * slopes).sum(axis=1)


@np.errstate(all="ignore")
def overlap(x: Spectrum, y: Spectrum, difference: Array, error: float = 0.0) -> Overlap:
    """Relate the eigensystems of X and Y, given X − Y to within `error`; apply the support rule."""
    rows, columns = x.values[:, :, None], y.values[:, None, :]
    bras = adjoint(x.vectors)
    distance = relative_distance(difference, y.values)
    close, noise, leak = distance < _CLOSE, x.noise + y.noise + error, np.zeros(len(distance))
    doubt = (x.doubt + y.doubt).max(axis=1)
    blur = np.where(close, np.sqrt(rows.shape[1]) * distance * doubt + error, 0.0)
    if close.all() and (y.values[:, 0] > noise).all():
        return Overlap(x, y, bras @ difference @ y.vectors, distance, blur, leak)
    inner = bras @ y.vectors
    amplitudes = (rows - columns) * inner
    if close.any():
        # Where both eigenvalues are lost in round-off, X − Y would contradict their zeros.
        resolved = np.maximum(rows, columns) > noise[:, None, None]
        direct = bras @ difference @ y.vectors
        amplitudes = np.where(close[:, None, None] & resolved, direct, amplitudes)
    amplitudes[~difference.any(axis=(1, 2))] = 0
    if y.values[:, 0].all():
        return Overlap(x, y, amplitudes, distance, blur, leak)
    weights = (rows * np.abs(inner) ** 2).sum(axis=1)
    leak = (weights * support_probe(y.values, y.doubt)).sum(axis=1)
    # A diagonal X is exact, but Y's null vectors are not unless Y is diagonal too.
    share = np.where(y.noise > 0, y.noise / y.values[:, -1], 0.0)
    allowed = np.maximum(x.noise, np.where(share < 1, share, 0.0) * x.values[:, -1])
    return Overlap(x, y, amplitudes, distance, blur, leak).within_support(leak <= allowed)


def checked_pair(
    X: Operator, Y: Operator, tol: float | None
) -> tuple[Operators, Operators, tuple[int, ...]]:
    """Convert and check X and Y, and return them with their common stack shape."""
    Xs, Ys = as_operators(X, "X", tol), as_operators(Y, "Y", tol)
    require_same_size(Xs, Ys)
    return Xs, Ys, common_shape(X=Xs.shape, Y=Ys.shape)


@np.errstate(all="ignore")
def overlap_of(Xs: Operators, Ys: Operators, shape: tuple[int, ...] = ()) -> Overlap:
    """Decompose two checked stacks and relate every pair of their common shape at once."""
    ix, iy = Xs.indices(shape).ravel(), Ys.indices(shape).ravel()
    difference = hermitian_difference(Xs.matrices[ix], Ys.matrices[iy])
    return overlap(decompose(Xs)[ix], decompose(Ys)[iy], difference)
