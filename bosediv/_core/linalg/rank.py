"""The numerical rank of positive semidefinite matrices, relative to their norm.

A backward stable eigensolver returns the exact eigenvalues of A + E, with ‖E‖ a small multiple of
ε‖A‖, and each eigenvalue moves by at most ‖E‖ (LAPACK Users' Guide, "Error Bounds for the Symmetric
Eigenproblem"). An eigenvalue of that size cannot be told from zero, and is set to zero here.

The rank decides whether a divergence is finite, so it must never be a silent guess. It is accepted
if the spectrum has a clear gap above the zeros. Otherwise it is *ambiguous*: the spectrum also
holds the eigenvalues for the alternative rank, the caller evaluates its result for both, and their
difference enters the error bound. `componentwise` refines the rank of block and graded matrices.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..accuracy import Cause
from ..matrices import EPS, round_off
from ..types import Array, Floats

# A number within this factor of ε‖A‖, above or below, may be the round-off of the calculation that
# produced A. It is a quarter of the 52 bits: thousands of matrix products accumulate less.
NOISE_RANGE = 2.0**13
# The ratios of successive eigenvalues in a decaying spectrum vary. The gap above a null space must
# exceed all of them by this factor, or it may be just the next step of the decay.
_GAP_CONTRAST = 100.0
# LAPACK's backward error for a small matrix, in units of ε‖A‖, with a margin of about two.
_SOLVER_ERROR = 8.0


@dataclass(frozen=True)
class Spectrum:
    """The eigensystems of n positive semidefinite operators.

    Errors are stated mode by mode: entry (i, j) of an operator, in its eigenbasis, may be off by
    the geometric mean of the figures for modes i and j.
    """

    values: Floats  # (n, d), ascending; round-off is already zero
    vectors: Array  # (n, d, d), in columns
    errors: Floats  # (n, d): the backward error of the decomposition
    noise: Floats  # (n, d): the round-off that the input itself may carry
    alternative: Floats  # (n, d): the eigenvalues for the alternative rank; else `values`
    cause: Array  # (n,): why the rank is ambiguous; `Cause.CONDITION` if it is not
    tolerance: Floats  # (n,): weight that the user has declared to be noise

    @classmethod
    def unambiguous(
        cls, values: Floats, vectors: Array, errors: Floats, noise: Floats
    ) -> "Spectrum":
        """Make a spectrum whose rank is certain."""
        n = len(values)
        return cls(values, vectors, errors, noise, values, np.zeros(n, np.int8), np.zeros(n))

    def __getitem__(self, which: Array | slice) -> "Spectrum":
        return Spectrum(*(part[which] for part in vars(self).values()))

    def put(self, which: Array | slice, source: "Spectrum") -> None:
        for name, target in vars(self).items():
            if target.size:  # the vectors may not be wanted
                target[which] = getattr(source, name)

    def relative_error(self) -> Floats:
        """Return the largest relative error of a non-zero eigenvalue of each operator."""
        return (self.errors / np.where(self.values > 0, self.values, np.inf)).max(axis=1)

    def alternative_rank(self) -> "Spectrum":
        """Return the spectrum with each ambiguous decision reversed. It may not be ascending."""
        # If a faint mode is round-off, then so is as much weight in the other operator.
        dropped = np.where(self.alternative < self.values, self.noise, 0.0).max(axis=1)
        return replace(self, values=self.alternative, alternative=self.values, tolerance=dropped)


def solver_error(d: int) -> float:
    """Return a bound on the eigensolver's backward error, in units of the norm."""
    return (_SOLVER_ERROR + math.sqrt(d)) * EPS


def at_precision(ratio: float, eps: float) -> float:
    """Convert a ratio chosen for doubles, so that it spans the same share of the input's digits."""
    return ratio ** (math.log2(eps) / math.log2(EPS))


def rank_by_norm(values: Floats, vectors: Array, eps: float, tol: float | None = None) -> Spectrum:
    """Set to zero what is round-off beside the norm, but no more than a given `tol` allows."""
    d, lowest = values.shape[1], values[:, :1]
    norm = np.maximum(values[:, -1:], -lowest)
    errors = solver_error(d) * norm
    worst, typical = round_off(d) * norm, errors
    if eps > EPS:
        # The solver works in double, so only the rounding of the entries counts.
        typical = eps * np.hypot.reduce(values, axis=1, keepdims=True)
        worst = 2 * typical
    # A negative eigenvalue that was let through shows how large the round-off really is.
    noise, typical = np.maximum(worst, -2 * lowest), np.maximum(typical, -2 * lowest)
    is_zero = values <= (noise if tol is None else np.minimum(noise, tol * norm))
    is_ambiguous = is_zero[:, 0] & ~_has_clear_gap(values, is_zero, typical, eps)
    found = np.where(is_zero, 0.0, values)
    alternative = np.where(is_zero & is_ambiguous[:, None], np.maximum(values, errors), found)
    cause = np.where(is_ambiguous, Cause.NO_GAP, Cause.CONDITION).astype(np.int8)
    errors, noise = errors.repeat(d, axis=1), noise.repeat(d, axis=1)
    return Spectrum(found, vectors, errors, noise, alternative, cause, np.zeros(len(values)))


def _has_clear_gap(values: Floats, is_zero: Array, typical: Floats, eps: float) -> Array:
    """Tell where the zeros are within the typical round-off, and the rest lie far above it."""
    kept = np.where(is_zero, np.inf, values)
    widest = np.where(is_zero[:, :-1], 0, values[:, 1:] / kept[:, :-1]).max(axis=1, initial=0)
    needed = np.maximum(widest * at_precision(_GAP_CONTRAST, eps), at_precision(NOISE_RANGE, eps))
    is_narrow = kept.min(axis=1) < needed * typical[:, 0]
    return ~(is_narrow | (is_zero & (values > typical)).any(axis=1))


def flag_as_noise(spectrum: Spectrum, modes: Array, norm: Floats, eps: float) -> None:
    """Keep these modes, but let the alternative rank treat them as round-off beside the norm."""
    if (modes := modes & (spectrum.values > 0)).any():
        level = np.maximum(spectrum.noise, round_off(modes.shape[1], eps) * norm[:, None])
        spectrum.alternative[modes], spectrum.noise[modes] = 0, level[modes]
        spectrum.cause[modes.any(axis=1)] = Cause.NOISE
