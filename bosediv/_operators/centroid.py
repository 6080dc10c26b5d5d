"""The operator that is nearest, on average, to several others.

D_BE is the Bregman divergence of −S_BE, whose gradient is −k(X), with k(X) = ln(I + X⁻¹). The
gradient of Σ wᵢ D_BE(Xᵢ‖C) in C is linear in C − Σ wᵢXᵢ, so the right centroid is the mean. That of
Σ wᵢ D_BE(C‖Xᵢ) is Σ wᵢk(Xᵢ) − k(C), so the left one is the thermal operator of the mean energy.
The sum is finite only if C lies within every support, so k is restricted to their intersection.
"""

from __future__ import annotations

import numpy as np

from .._core.accuracy import NEGLIGIBLE_ERROR, WARNING_THRESHOLD, Cause, discrepancy, explain, warn
from .._core.inputs import Operators, as_operators, one_of, real_array
from .._core.kernels import metric_root, mode_energy, occupation
from .._core.linalg.spectra import Spectrum, decompose, from_spectrum
from .._core.matrices import EPS, adjoint, chunks, hermitian_part, require_all
from .._core.types import Array, Floats, Operator
from .intersection import common_support

# One refinement reduces the light that round-off moves between modes by ε², or e^−72. It is taken
# to make up for this span of energies.
_SPAN_PER_REFINEMENT = 50.0
_SUPPORTS = (
    "round-off decides where the supports of Xs meet. Project them onto the modes that they share"
)


@np.errstate(all="ignore")
def centroid(Xs: Operator, *, weights: object = None, side: str = "right") -> Array:
    """Return the C that minimises ``Σ wᵢ D_BE(Xᵢ‖C)``, or on the left ``Σ wᵢ D_BE(C‖Xᵢ)``.

    The right centroid is the weighted mean. The left one is the thermal operator of the mean of
    ``ln(I + Xᵢ⁻¹)``: a geometric mean for faint operators and a harmonic one for bright ones. It is
    empty outside the intersection of their supports.

    Parameters
    ----------
    Xs : n operators, shape (n, d, d)
        Positive semidefinite.
    weights : array-like, shape (n,), optional
        Non-negative and not all 0. They are normalised, and are equal by default.
    side : {"right", "left"}
        Where C stands in the divergence.

    Returns
    -------
    ndarray, shape (d, d)
        The centroid C.

    Raises
    ------
    ValueError
        As `relative_entropy` does, and if `Xs` is not a list of matrices or a weight is negative.

    Warns
    -----
    AccuracyWarning
        If an entry may be off by 1e-6 of the occupations of its two modes.

    See Also
    --------
    jensen_shannon : Its square root is a distance between operators.

    Notes
    -----
    The error of ``C[j, k]`` is measured against ``√(C[j, j] C[k, k])``, so faint modes have six
    digits too. On the left, expect a warning if two supports differ by an angle between about 1e-13
    and 1e-7. Graded operators with different null spaces may also get one.

    Examples
    --------
    >>> import bosediv as bd
    >>> sources = [[[1, 0], [0, 1]], [[8, 0], [0, 0]]]
    >>> bd.centroid(sources).diagonal(), bd.centroid(sources, side="left").diagonal().round(10)
    (array([4.5, 0.5]), array([2., 0.]))
    """
    side, operators = one_of(side, "side", ("right", "left")), as_operators(Xs, "Xs").listed()
    places = operators.indices(operators.shape)  # a broadcast stack repeats one matrix
    shares: Array = np.bincount(places, _shares(weights, len(places)))
    if side == "right":
        return _mean(operators, shares)
    (used,) = np.nonzero(shares)
    x = decompose(operators)[used]
    C, error = _left(x, shares[used])
    blamed, cause = x.relative_error().argmax(), int(Cause.CONDITION)
    if x.cause.any():
        change = discrepancy(_left(x.alternative_rank(), shares[used])[0], C)
        if (change > error).any():
            blamed, cause = x.cause.argmax(), x.cause.max()
        error = error + change
    roots = np.sqrt(C.diagonal().real)
    for i, j in np.argwhere(~(error <= WARNING_THRESHOLD * np.outer(roots, roots)))[:1]:
        reason = explain(cause, (operators.label(used[blamed]),))
        if not cause and x.relative_error().max() <= NEGLIGIBLE_ERROR and not x.values.all():
            reason = _SUPPORTS
        warn(f"entry ({i}, {j}) of the centroid may be off by {error[i, j]:.1g}: {reason}")
    return C


def _shares(weights: object, n: int) -> Floats:
    shares = np.ones(n) if weights is None else real_array(weights, "weights")
    if shares.shape != (n,):
        raise ValueError(f"weights must have shape ({n},), one for each of Xs; got {shares.shape}")
    require_all(shares >= 0, shares, "weights", "at least 0")
    if not shares.any():
        raise ValueError("weights must not all be 0")
    shares /= shares.max()
    return shares / shares.sum()


def _mean(operators: Operators, shares: Floats) -> Array:
    total, is_single = np.zeros_like(operators.matrices[0]), operators.eps > EPS
    for part in chunks(len(shares), operators.d**2):
        x, matrices = decompose(operators, part, with_vectors=is_single), operators.matrices[part]
        if is_single:  # in a result of double precision, this round-off would pass for light
            is_singular = (x.values[:, 0] == 0)[:, None, None]
            matrices = np.where(is_singular, from_spectrum(x.values, x.vectors), matrices)
        total += np.tensordot(shares[part], matrices, 1)
    return hermitian_part(total)


def _left(x: Spectrum, shares: Floats) -> tuple[Array, Floats]:
    """Return the left centroid, and an estimate of the error of each entry."""
    basis, angle = common_support(x)
    if not basis.size:
        C = np.zeros_like(x.vectors[0])
        return C, np.full(C.shape, x.values.max() * (angle > 0))
    energies = shares[:, None] * np.where(x.values > 0, mode_energy(x.values), 0.0)
    K = from_spectrum(energies, adjoint(basis) @ x.vectors).sum(axis=0)
    k, V = _eigensystem(K)
    c, modes = occupation(k), basis @ V
    C = from_spectrum(c, modes)
    roots = np.sqrt(C.diagonal().real)

    # Errors add as squares. An entry of K is in units of the energies of its two modes, and one of
    # C in units of their occupations, so that no scale overflows.
    scales = np.sqrt(energies)[:, None, :] / np.sqrt(k)[:, None]
    passed = np.abs(adjoint(modes) @ x.vectors * scales) ** 2
    terms = np.abs(adjoint(V)) ** 2 @ np.abs(adjoint(basis)) ** 2 @ np.abs(x.vectors) ** 2
    terms, units = terms * scales * scales, V / np.sqrt(k)
    squares = (passed @ _response(x.values, x.errors) ** 2 @ adjoint(passed)).sum(axis=0)
    squares += (4 * EPS) ** 2 * (terms @ adjoint(terms)).sum(axis=0)
    squares += np.abs(adjoint(units) @ K @ units - np.eye(len(k))) ** 2
    squares = np.where(squares > 0, np.minimum(np.sqrt(squares) / _response(c, c), 1e100), 0) ** 2
    parts = np.nan_to_num(np.abs(modes) * np.sqrt(c) / roots[:, None]) ** 2
    relative = np.sqrt(parts @ squares @ parts.T)
    if angle:
        relative += angle * (roots.max() / roots[roots > 0].min() + np.sqrt(k[-1] / k[0]))
    return C, 4 * relative * np.outer(roots, roots)


def _response(x: Floats, changes: Floats) -> Floats:
    """Return |δk(X)ᵢⱼ|/√(kᵢkⱼ) for |δXᵢⱼ| = √(changeᵢ changeⱼ), in the eigenbasis of X."""
    unit = changes**0.25 / mode_energy(x) ** 0.25
    rows, columns = x[..., :, None], x[..., None, :]
    root = metric_root(rows, columns) * unit[..., :, None] * unit[..., None, :]
    return np.where((rows > 0) & (columns > 0), root**2, 0.0)  # an empty mode is exact


def _eigensystem(K: Array) -> tuple[Floats, Array]:
    """Decompose the energy, with even the tiny components of its eigenvectors correct.

    A component of ε, where there should be far less, would put ε² of a bright mode's light into a
    faint one. Newton's step on V†V = I and V†KV = diag(k), for well separated levels, removes it:
    T. Ogita and K. Aishima, "Iterative refinement for symmetric eigenvalue decomposition", Japan J.
    Indust. Appl. Math. 35, 1007 (2018).
    """
    found = decompose(Operators("the mean energy", K[None], (), ()))
    k, V = np.maximum(found.values[0], found.errors[0]), found.vectors[0]
    gaps = k - k[:, None]
    for _ in range(int((k[-1] - k[0]) / _SPAN_PER_REFINEMENT + 0.7)):
        defect = np.eye(len(k)) - adjoint(V) @ V
        rotation = (adjoint(V) @ K @ V + defect * k) / gaps
        V = V + V @ np.where(np.abs(gaps) > 1, rotation, defect / 2)
    return k, V
