"""The exact outputs of a multimode map, decomposed without forming AXA† + B.

Forming that sum would bury a faint output mode under the round-off of a bright one. It is FF†
for F = [AX^½, B^½], whose singular values sizes twice as many decades down, and each row of F is
taken at its own scale.
"""

import numpy as np

from .._core.accuracy import Cause
from .._core.linalg.graded import JACOBI_ERROR, graded_eigensystem
from .._core.linalg.spectra import Spectrum
from .._core.matrices import adjoint, hermitian_part, require_finite, round_off
from .._core.types import Array
from .._operators.overlap import Overlap, overlap
from .._steps.multimode import Multimode

_CLEAR = 1e4  # singular values this far above round-off leave a clean null space below them


def multimode_outputs(pair: Overlap, channel: Multimode) -> Overlap:
    """Map one pair, as the support rule left it."""
    is_inside = pair.value()[0] < np.inf
    A, U, V = channel.A, pair.x.vectors[0], pair.y.vectors[0]
    # What the rule dropped as round-off must not come back once B has filled the null space.
    is_kept = pair.y.values[0] > 0 if is_inside else np.ones(len(V), bool)
    basis = V[:, is_kept]
    U = U if is_kept.all() else basis @ (adjoint(basis) @ U)
    x, y = _image(channel, U, pair.x), _image(channel, V, pair.y)
    # Mapping X − Y itself keeps the digits that adding B would round away.
    amplitudes = pair.amplitudes[0][:, is_kept]
    difference = hermitian_part(A @ U @ amplitudes @ adjoint(A @ basis))
    bounds = np.broadcast_to(pair.bounds[0], V.shape)[:, is_kept]
    bounds = bounds + round_off(max(A.shape)) / 4 * np.abs(amplitudes)
    parts = np.abs(A) @ (np.abs(U) @ bounds @ np.abs(basis).T) @ np.abs(A).T
    outputs = overlap(x, y, difference[None], hermitian_part(parts)[None])
    # No such map takes X out of the support of Y, though round-off may seem to.
    return outputs.inside() if is_inside else outputs


def _image(channel: Multimode, vectors: Array, source: Spectrum) -> Spectrum:
    A, added = channel.A, channel.noise
    values, errors, noise = (
        np.hstack([getattr(spectrum, part)[0] for spectrum in (source, added)])
        for part in ("values", "errors", "noise")
    )
    mapped = np.hstack([A @ vectors, added.vectors[0]])
    # The size of each entry of F before any cancellation, to which its round-off is proportional.
    sizes = np.hstack([np.abs(A) @ np.abs(vectors), np.abs(added.vectors[0])]) * np.sqrt(values)
    scales = np.hypot.reduce(sizes, axis=1)
    require_finite("the channel's output", np.square(scales))
    is_lit = scales > 0
    scales[~is_lit] = scales[is_lit].min() if is_lit.any() else 1.0
    basis, singular, _ = np.linalg.svd(mapped * np.sqrt(values) / scales[:, None], False)
    rounding = round_off(max(A.shape))
    roots = np.where(singular > rounding, singular, 0.0)[None, ::-1]
    found, modes = graded_eigensystem(scales[None], roots, basis[None, :, ::-1])

    bounds = rounding * np.hypot.reduce((scales * is_lit)[:, None] * np.abs(modes[0]), axis=0)
    own = bounds * (2 * np.sqrt(found) + bounds) + JACOBI_ERROR * found
    shares = np.abs(adjoint(mapped) @ modes[0]) ** 2
    columns = (sizes / scales[:, None]).max(axis=0)
    faintest = min(columns[columns > 0].min(initial=1), roots[roots > 0].min(initial=1))
    is_guess = faintest < _CLEAR * rounding and np.count_nonzero(found) < is_lit.sum()
    return Spectrum(
        values=found,
        vectors=modes,
        errors=own + (errors * (values > 0)) @ shares,
        noise=own + noise @ shares,
        alternative=np.where(is_guess & (found == 0), own, found),
        cause=np.array([Cause.NO_GAP if is_guess else Cause.CONDITION], np.int8),
        tolerance=source.tolerance * np.square(np.abs(A)).sum(axis=0).max(),
    )
