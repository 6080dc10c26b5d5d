"""D_BE as a sum of non-negative terms, one for each pair of eigenvectors.

With X ψᵢ = xᵢ ψᵢ and Y φⱼ = yⱼ φⱼ, the paper's spectral expansion is D_BE = Σ |⟨ψᵢ|φⱼ⟩|² d(xᵢ‖yⱼ).
Write d(x‖y) = (x − y)² w(x, y), where w is positive and smooth at x = y. Then

    D_BE = Σ |Mᵢⱼ|² w(xᵢ, yⱼ),    Mᵢⱼ = ⟨ψᵢ|X − Y|φⱼ⟩ = (xᵢ − yⱼ)⟨ψᵢ|φⱼ⟩.

Nothing cancels in the sum. Each Mᵢⱼ is taken from whichever form has the smaller round-off: from
X − Y where the operators are close and the subtraction nearly exact, else from the eigenvalues.

If Mᵢⱼ errs by b, its term errs by b(2|Mᵢⱼ| + b)w. The error bound adds to these the change in w
when the eigenvalues move by their errors, and the change in D_BE under the alternative rank.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core.accuracy import NEGLIGIBLE_ERROR, SECOND, Cause, ValueWithError, discrepancy
from .._core.inputs import Operators, stack_shape
from .._core.kernels import bregman_root, mode_energy, weighted_square
from .._core.linalg.spectra import WELL_CONDITIONED, Spectra, Spectrum
from .._core.matrices import (
    EPS,
    adjoint,
    chunks,
    hermitian_difference,
    real_rows,
    require_finite,
    round_off,
)
from .._core.types import Array, Floats
from .support import support

# The two forms of M err by about ε‖X − Y‖ and ε‖Y‖. Below this ratio the first is the better.
_CLOSE = 0.5
# Subnormal numbers are 5e-324 apart, so a result below this has fewer than six digits.
_SMALLEST_ACCURATE = 1e-317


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
    bounds: Floats  # a bound on the error of each entry of M; it broadcasts
    leak: Floats  # (n,): the weight of X that is certainly outside the support of Y
    ambiguous: Floats  # (n, d): weight outside the support that was dropped but may be real
    alternative: "Overlap | None" = None  # the same pairs with their alternative ranks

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

    @property
    def is_accurate(self) -> bool:
        """Whether every pair is so well conditioned that it needs no error bound."""
        worst = max(self.x.relative_error().max(), self.y.relative_error().max())
        return self.alternative is None and worst <= NEGLIGIBLE_ERROR and not self.ambiguous.any()

    def within_support(self, which: Array | bool = True) -> "Overlap":
        """Drop what the chosen pairs have outside the support of Y, as round-off."""
        dropped = (self.columns == 0) & np.reshape(which, (-1, 1, 1))
        return replace(
            self,
            amplitudes=np.where(dropped, 0, self.amplitudes),
            bounds=np.where(dropped, 0, self.bounds),
        )

    def inside(self) -> "Overlap":
        """Return the pairs, for either rank, if X is known to lie within the support of Y."""
        other = self.alternative and self.alternative.inside()
        return replace(self.within_support(), ambiguous=0 * self.ambiguous, alternative=other)

    @np.errstate(all="ignore")
    def shifted(self, a: Floats, b: Floats) -> "Overlap":
        """Apply maps Z → aZ + bI: n to one pair, or one to n. They leave the eigenvectors alone."""
        x, y = (_shifted(spectrum, a[:, None], b[:, None]) for spectrum in (self.x, self.y))
        require_finite("the channel's output", x.values, y.values)
        amplitudes, bounds = a[:, None, None] * self.amplitudes, a[:, None, None] * self.bounds
        other = self.alternative and self.alternative.shifted(a, b)
        return Overlap(x, y, amplitudes, bounds, a * self.leak, a[:, None] * self.ambiguous, other)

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

    def error(self, *, include_zeros: bool = False) -> Floats:
        """Bound, to first order, how far round-off can have moved `value`, for this rank.

        Eigenvalues of X that were set to zero are treated as exact, unless `include_zeros`.
        """
        y, root = self.columns, bregman_root(self.rows, self.columns)
        sizes = np.abs(self.amplitudes)
        terms, bounds = weighted_square(sizes, root), np.where(y > 0, self.bounds, 0.0)
        moved = np.where(bounds > 0, (bounds * root) * ((2 * sizes + bounds) * root), 0.0)
        # The relative change of each weight w when its eigenvalues move by their errors.
        x_error = np.where(self.x.values > 0, self.x.errors, self.x.noise * include_zeros)
        x_error = x_error[:, :, None]
        x, y_share = np.maximum(self.rows, x_error), self.y.errors[:, None, :] / y
        slope = (2 + np.maximum(np.log(y) - np.log(x), 0)) / np.maximum(x, y) + 1 / (x + 1)
        shares = np.where(x_error > 0, x_error * slope, 0)
        # w falls no faster than 1/y². The floor keeps the bound finite if y is within its error.
        shares = shares + 2 * y_share / np.maximum(1 - y_share, 0.02)
        value = terms.sum(axis=(1, 2))
        error = (moved + np.where(terms > 0, terms * shares, 0)).sum(axis=(1, 2))
        neglected = np.where(self.ambiguous > 0, self.ambiguous * mode_energy(self.y.values), 0.0)
        error += round_off(y.shape[2] + 4) * value + neglected.sum(axis=1)
        return np.where(np.isinf(value), 0.0, error)

    @np.errstate(all="ignore")
    def with_error(self, *, always: bool = False) -> ValueWithError:
        """Return D_BE and its error bound, which is 0 if `is_accurate` and not `always`."""
        value = self.value()
        found = ValueWithError.blank(len(value))._replace(value=value)
        if always or not self.is_accurate:
            error, change = self.error(), np.zeros(len(value))
            if self.alternative:
                change = discrepancy(self.alternative.value(), value) + self.alternative.error()
                change = np.where((self.x.cause > 0) | (self.y.cause > 0), change, 0.0)
            found = ValueWithError(value, error + change, self.chief_cause(change > 2 * error))
        if (is_extreme := (value < _SMALLEST_ACCURATE) | (value == np.inf)).any():
            is_lost = is_extreme & self.amplitudes.any(axis=(1, 2))
            is_lost &= ~((self.columns == 0) & (self.amplitudes != 0)).any(axis=(1, 2))
            found.error[is_lost] = np.maximum(value[is_lost], _SMALLEST_ACCURATE)
            found.cause[is_lost] = Cause.RANGE
        return found

    def chief_cause(self, ranks_differ: Array) -> Array:
        """Name the chief cause of each error; `ranks_differ` tells where the rank decides."""
        x, y = self.x, self.y
        cause = np.where(y.relative_error() > NEGLIGIBLE_ERROR, SECOND, 0) + Cause.CONDITION
        leak = np.where(x.tolerance + y.tolerance > 0, Cause.TOLERANCE, Cause.SUPPORT)
        cause = np.where(self.ambiguous.any(axis=1), leak, cause)
        of_rank = np.where(y.cause >= x.cause, SECOND + y.cause, x.cause)
        ranks_differ = ranks_differ | (self.ambiguous.any(axis=1) & (x.cause + y.cause > 0))
        return np.where(ranks_differ, of_rank, cause).astype(np.int8)


def _shifted(spectrum: Spectrum, a: Floats, b: Floats) -> Spectrum:
    values = a * spectrum.values + b
    errors = a * spectrum.errors * (spectrum.values > 0)  # the image of a zero is exact
    return replace(
        spectrum,
        values=values,
        errors=errors,
        noise=a * spectrum.noise,
        alternative=a * spectrum.alternative + b,
    )


def overlap(x: Spectrum, y: Spectrum, difference: Array, parts: Floats | None = None) -> Overlap:
    """Relate the eigensystems of X and Y, and apply the support rule.

    If X − Y is the result of a calculation, `parts` bounds the error of each of its entries.
    """
    found = _related(x, y, difference, parts)
    if not (x.cause.any() or y.cause.any()):
        return found
    return replace(
        found, alternative=_related(x.alternative_rank(), y.alternative_rank(), difference, parts)
    )


def _related(x: Spectrum, y: Spectrum, difference: Array, parts: Floats | None) -> Overlap:
    (n, d), bras = x.values.shape, adjoint(x.vectors)
    gaps, leak, dropped = x.values[:, :, None] - y.values[:, None, :], np.zeros(n), np.zeros((n, d))
    if parts is None and all(
        (spectrum.values > WELL_CONDITIONED * spectrum.values.max(1)[:, None]).all()
        for spectrum in (x, y)
    ):
        distance = relative_distance(difference, y.values)[:, None, None]
        is_close, errors = distance < _CLOSE, (x.errors + y.errors).max(axis=1)[:, None, None]
        bounds = np.where(is_close, 4 * EPS * d**0.5 * distance * y.values[:, -1:, None], errors)
        amplitudes = bras @ difference @ y.vectors if is_close.any() else 0.0
        if not is_close.all():
            amplitudes = np.where(is_close, amplitudes, gaps * (bras @ y.vectors))
        return Overlap(x, y, np.asarray(amplitudes), bounds, leak, dropped)

    inner = bras @ y.vectors
    parts = 4 * EPS * np.abs(difference) + (0 if parts is None else parts)
    # X − Y still holds whatever was set to zero in either spectrum.
    erased = erased_by(x)[:, :, None] + erased_by(y)[:, None, :]
    direct = np.abs(bras) @ parts @ np.abs(y.vectors) + erased * np.abs(inner)
    spectral = _spectral_error(x, y, inner, gaps)
    amplitudes = np.where(direct < spectral, bras @ difference @ y.vectors, gaps * inner)
    bounds = np.minimum(direct, spectral)
    is_same = ~parts.any(axis=(1, 2)) & ((x.values > 0) == (y.values > 0)).all(axis=1)
    amplitudes[is_same], bounds[is_same] = 0, 0
    if y.values.all():
        return Overlap(x, y, amplitudes, bounds, leak, dropped)
    is_inside, leak, dropped = support(x, y, inner)
    dropped[is_same] = 0
    return Overlap(x, y, amplitudes, bounds, leak, dropped).within_support(is_inside)


def erased_by(spectrum: Spectrum) -> Floats:
    """Bound the weight that each mode lost when its eigenvalue was set to zero."""
    return np.where(spectrum.values == 0, np.maximum(spectrum.noise, spectrum.alternative), 0.0)


def _spectral_error(x: Spectrum, y: Spectrum, inner: Array, gaps: Floats) -> Floats:
    """Bound the error of (xᵢ − yⱼ)⟨ψᵢ|φⱼ⟩ by that of the two decompositions."""
    squares, rows, columns = np.abs(inner) ** 2, x.errors[:, :, None], y.errors[:, None, :]
    bounds = np.sqrt(rows) * np.sqrt((rows * squares).sum(axis=1, keepdims=True))
    bounds += np.sqrt(columns) * np.sqrt((columns * squares).sum(axis=2, keepdims=True))
    # However the vectors rotate, their inner product stays under 1.
    most = np.abs(gaps) + rows * (x.values > 0)[:, :, None] + columns * (y.values > 0)[:, None, :]
    return np.minimum(bounds, most)


@np.errstate(all="ignore")
def overlap_at(x: Spectra, y: Spectra, first: Array | slice, second: Array | slice) -> Overlap:
    """Relate the operators at some places of two stacks."""
    difference = hermitian_difference(x.matrices(first), y.matrices(second))
    return overlap(x.take(first), y.take(second), difference)


def overlap_of(Xs: Operators, Ys: Operators) -> Overlap:
    """Decompose two checked stacks and relate all their pairs at once."""
    shape = stack_shape(Xs, Ys)
    return overlap_at(Spectra(Xs, shape), Spectra(Ys, shape), slice(None), slice(None))


@np.errstate(all="ignore")
def in_chunks(
    function: Callable[[Spectra, Spectra, Array], ValueWithError], Xs: Operators, Ys: Operators
) -> ValueWithError:
    """Evaluate a function of the pairs at some places, over a whole stack in bounded memory."""
    shape = stack_shape(Xs, Ys)
    x, y, count = Spectra(Xs, shape), Spectra(Ys, shape), math.prod(shape)
    result = ValueWithError.blank(count)
    for part in chunks(count, Xs.d**2):
        result.put(part, function(x, y, np.arange(part.start, part.stop)))
    return result.reshape(shape)
