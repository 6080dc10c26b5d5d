"""The numerical rank relative to the entries, for block diagonal and graded matrices.

Rounding changes each entry by ε of its own size, so the entries can determine eigenvalues far
below ε‖Y‖. There are two such cases.

- Exact zeros split Y into irreducible blocks. Each has its own norm, and so its own round-off.
- Y is graded: Y = SAS, where S is diagonal and spans many decades, and A has a unit diagonal. Then
  Y has the rank of A, and a perturbation of A by δ changes an eigenvalue of Y with eigenvector ψ by
  at most δ⟨ψ|S²|ψ⟩, to first order. So the rank is taken from A, and `graded` finds the rest.

Both assume that a small entry is accurate. One that was left by a cancellation, as in I − vv†, is
not: its error is about ε‖Y‖. No test can always tell the two apart, but such noise leaves signs.

    sign                                                       what is done
    A is indefinite                                            the normwise rank stands
    Y is mildly graded, and singular to within one rounding    the normwise rank stands
    a faint block is indefinite                                its modes are flagged
    a row is at noise level, and uncorrelated with the rest    its mode is flagged
    an eigenvalue near ε‖Y‖ is far below its own entries       its mode is flagged

A flagged mode is kept, and is zero in the alternative rank: a result that depends on it warns.
"""

import numpy as np

from ..accuracy import Cause
from ..inputs import components, input_round_off
from ..matrices import hermitian_part, round_off
from ..types import Array, Floats, Numbers
from .graded import JACOBI_ERROR, graded_eigensystem
from .rank import NOISE_RANGE, Spectrum, at_precision, flag_as_noise, rank_by_norm

# The ratio of diagonal entries from which a matrix is graded. Scaling gains at most this factor in
# accuracy, which below two digits is not worth a second decomposition.
_GRADED_SPREAD = 256.0
# Up to this ratio the grading is mild. A projector onto a vector half a degree or more from
# an axis, such as a pure qubit (I + r·σ)/2, has such a diagonal.
_MILD_SPREAD = 2.0**14
# The error that one subtraction like 1 − z leaves in a small entry, in units of ε‖Y‖: half a unit
# in the last place of a number just under the norm.
_SUBTRACTION_ERROR = 0.25
# A matrix with a negative eigenvalue beyond this share of its norm has lost half of its digits.
_INDEFINITE = 2.0**-26
# An eigenvalue below this share of ⟨ψ|S²|ψ⟩ is left by a cancellation of four digits or more.
_CANCELLATION = 2.0**-13
# The least entry of A that links two rows. Noise of ε‖Y‖ in a row gives entries near √ε beside a
# bright row, so this also recognises noise beside rows that are up to nine decades fainter.
_CORRELATED = 1e-3
# The least ratio of two linked entries of S. A factor F with a row of noise gives FF† a row that is
# well correlated with the others, but at a ratio near ε. This leaves six decades above that.
_STEEPEST_STEP = 2e-10
# The weight from which an eigenvector lives on some rows. Under 1/2, for modes that mix evenly.
_WEIGHT_ON_ROWS = 0.1


def refine_rank_by_entries(matrices: Array, by_norm: Spectrum, eps: float) -> None:
    """Correct `by_norm` in place wherever blocks or a graded diagonal resolve more."""
    # A first column with no zero couples all the modes.
    (candidates,) = np.nonzero(~matrices[:, 1:, 0].all(axis=1))
    is_irreducible = np.ones(len(matrices), bool)
    if len(candidates):
        d = matrices.shape[1]
        owner, row, column = np.nonzero(matrices[candidates])
        groups = components(owner * d + row, owner * d + column, len(candidates) * d)
        if groups[0].shape[1] < d:
            is_irreducible[candidates] = False
            by_norm.put(candidates, _rank_by_blocks(matrices[candidates], groups, eps))
    _refine_graded(matrices, by_norm, eps, is_irreducible)


def _rank_by_blocks(matrices: Array, groups: list[Array], eps: float) -> Spectrum:
    n, d = matrices.shape[:2]
    values, errors, noise, alternative, causes = np.zeros((5, n, d))
    vectors, norm = np.zeros_like(matrices), np.abs(matrices).max(axis=(1, 2))
    for nodes in groups:
        owner, modes = np.divmod(nodes, d)
        entries = owner[:, :, None], modes[:, :, None], modes[:, None, :]
        found = _block_rank(hermitian_part(matrices[entries]), norm[owner[:, 0]], eps)
        vectors[entries], causes[owner, modes] = found.vectors, found.cause[:, None]
        values[owner, modes], alternative[owner, modes] = found.values, found.alternative
        errors[owner, modes], noise[owner, modes] = found.errors, found.noise
    order = np.argsort(values, axis=1, kind="stable")
    values, errors, noise, alternative = (
        np.take_along_axis(part, order, 1) for part in (values, errors, noise, alternative)
    )
    vectors, cause = np.take_along_axis(vectors, order[:, None], 2), causes.max(axis=1)
    return Spectrum(values, vectors, errors, noise, alternative, cause.astype(np.int8), np.zeros(n))


def _block_rank(blocks: Array, norm: Floats, eps: float) -> Spectrum:
    """Find the rank of each irreducible block, given the norm of the operator it belongs to."""
    n, d = blocks.shape[:2]
    if d == 1:
        exact = np.maximum(blocks[:, 0].real, 0.0)
        return Spectrum.unambiguous(exact, np.ones_like(blocks), np.zeros((n, 1)), np.zeros((n, 1)))
    values, vectors = np.linalg.eigh(blocks)
    found = rank_by_norm(values, vectors, eps)
    _refine_graded(blocks, found, eps, np.ones(n, bool))
    flag_indefinite(found, values, norm, eps)
    return found


def flag_indefinite(found: Spectrum, raw: Floats, norm: Floats, eps: float) -> None:
    """Flag a faint block that is indefinite at its own scale: it may be a bright one's noise."""
    is_indefinite = raw[:, :1] < -at_precision(_INDEFINITE, eps) * raw[:, -1:]
    is_faint = found.values <= at_precision(NOISE_RANGE, eps) * eps * norm[:, None]
    flag_as_noise(found, is_indefinite & is_faint, norm, eps)


def modes_on(rows: Array, vectors: Array) -> Array:
    """Tell which eigenvectors have a good part of their weight on the chosen rows."""
    return (rows[:, :, None] * np.abs(vectors) ** 2).sum(axis=1) > _WEIGHT_ON_ROWS


def _refine_graded(matrices: Array, spectrum: Spectrum, eps: float, is_chosen: Array) -> None:
    """Correct `spectrum` in place for the chosen matrices whose diagonal is positive and graded."""
    diagonal = matrices.diagonal(axis1=1, axis2=2).real
    spread = diagonal.max(axis=1) / diagonal.min(axis=1)
    (which,) = np.nonzero(is_chosen & (diagonal.min(axis=1) > 0) & (spread > _GRADED_SPREAD))
    if not len(which):
        return
    S = np.sqrt(diagonal[which])
    A = hermitian_part(matrices[which]) / S[:, :, None] / S[:, None, :]
    # An entry above 1 makes A indefinite however large it is, and it may have overflowed.
    raw, basis = np.linalg.eigh(np.where(np.abs(A) < 2, A, 2))
    is_valid = _is_semidefinite(raw, np.count_nonzero(spectrum.values[which], axis=1), eps)
    if not is_valid.any():
        return
    which = which[is_valid]
    scaled = rank_by_norm(raw[is_valid], basis[is_valid], eps)
    found = _graded_spectrum(S[is_valid], A[is_valid], scaled, eps)
    is_used = ~_is_rounded_singular(spectrum[which], found, spread[which], eps)
    spectrum.put(which[is_used], found[is_used])


def _is_semidefinite(raw: Floats, normwise_rank: Array, eps: float) -> Array:
    """Tell from the eigenvalues of A where the small entries of Y are accurate enough to use.

    A must be semidefinite to within round-off. Half of the digits will do if A clearly has more
    modes than the norm resolves, as it has for graded data that were stored with fewer digits.
    """
    negativity = -raw[:, 0] / raw[:, -1]
    clear_modes = np.count_nonzero(raw > at_precision(_CANCELLATION, eps), axis=1)
    return (negativity <= input_round_off(raw.shape[1], eps)) | (
        (negativity <= at_precision(_INDEFINITE, eps)) & (clear_modes > normwise_rank)
    )


def _is_rounded_singular(by_norm: Spectrum, found: Spectrum, spread: Floats, eps: float) -> Array:
    """Tell where one subtraction explains all that scaling found in the normwise null space."""
    gained = np.where(by_norm.values == 0, found.values, 0.0).max(axis=1)
    is_explained = (gained > 0) & (gained <= _SUBTRACTION_ERROR * eps * found.values[:, -1])
    return (
        is_explained & (spread < at_precision(_MILD_SPREAD, eps)) & (by_norm.cause != Cause.NO_GAP)
    )


def _graded_spectrum(S: Floats, A: Array, scaled: Spectrum, eps: float) -> Spectrum:
    """Return the spectrum of SAS from that of A, with the modes flagged that may be noise."""
    values, vectors = graded_eigensystem(S, np.sqrt(scaled.values), scaled.vectors)
    size = np.square(S[:, :, None] * np.abs(vectors)).sum(axis=1)  # ⟨ψ|S²|ψ⟩
    errors, noise = scaled.errors * size + JACOBI_ERROR * values, scaled.noise * size
    is_ambiguous = (values == 0) & (scaled.cause == Cause.NO_GAP)[:, None]
    alternative = np.where(is_ambiguous, np.maximum(noise, errors), values)
    found = Spectrum(values, vectors, errors, noise, alternative, scaled.cause, scaled.tolerance)

    norm = values[:, -1:]
    is_unresolved = values <= round_off(S.shape[1], eps) * norm
    is_cancelled = values < at_precision(_CANCELLATION, eps) * size
    is_near_noise = values > eps / at_precision(NOISE_RANGE, eps) * norm
    is_on_noise = modes_on(_noise_rows(A, S / np.sqrt(norm), eps), vectors)
    is_suspect = is_unresolved & (is_on_noise | (is_cancelled & is_near_noise))
    flag_as_noise(found, is_suspect, norm[:, 0], eps)
    return found


def _noise_rows(A: Array, S: Floats, eps: float) -> Array:
    """Find the rows of SAS, of norm 1, that no chain of links joins to a row above round-off."""
    rows, columns, sizes = S[:, :, None], S[:, None, :], np.abs(A)
    is_signal: Numbers = np.any(sizes * rows * columns > round_off(S.shape[1], eps), axis=2)
    links = sizes > at_precision(_CORRELATED, eps)
    links &= rows > at_precision(_STEEPEST_STEP, eps) * columns
    while (is_reached := ~is_signal & (links & is_signal[:, None, :]).any(axis=2)).any():
        is_signal |= is_reached
    return ~is_signal
