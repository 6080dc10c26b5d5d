"""The physical covariance nearest to a measured one.

In units of ħ, the physical covariances are the real parts of the positive matrices whose
imaginary part is Ω/2. So the task is like that of the nearest correlation matrix, and yields to the
same method (Qi and Sun's, described with NAG's routine g02aaf). The answer is the real part of
(V + iY)₊, the positive part, for the antisymmetric Y at which its imaginary part is Ω/2. That Y
minimises a convex function, and Newton's method finds it.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, warn
from .._core.inputs import dense, one_of, real_array, real_number
from .._core.matrices import EPS, adjoint, symmetric_part
from .._core.symplectic import symplectic_form
from .._core.types import Floats, Operator
from ._moments.williamson import from_normal_modes, normal_modes
from ._state import State

_MOST_STEPS = 200
# Of an entry's scale with the vacuum added: four standard errors of 1,000 heterodyne shots. A
# vacuum whose variance is given as half of what it should be needs 0.25.
_PLAUSIBLE_REPAIR = 0.2
# Noise averages out of the determinant, but a wrong ħ halves every symplectic eigenvalue, or worse.
_PLAUSIBLE_EIGENVALUE = 0.3  # their geometric mean, in units of ħ


def nearest_physical(
    cov: Operator, means: object = None, hbar: float = 2, *, order: str = "xxpp"
) -> State:
    """Return the state whose covariance is nearest to `cov`, in the Frobenius norm.

    Parameters
    ----------
    cov : array-like, shape (..., 2n, 2n)
        Any real matrix, such as an estimate from samples that breaks the uncertainty principle.
    means, hbar, order : optional
        As in `State`.

    Returns
    -------
    State
        Its covariance is `cov` itself if that is physical.

    Warns
    -----
    AccuracyWarning
        If `cov` fills one triangle only, or sampling noise hardly explains the repair: an entry
        moves by over 20% of ``√((V_ii + ħ/2)(V_jj + ħ/2))``, or the geometric mean of the
        symplectic eigenvalues is under 0.6 of the vacuum's. A wrong ħ that leaves `cov` physical,
        or nearly so, cannot be seen.

    See Also
    --------
    State : Refuses an unphysical covariance.

    Notes
    -----
    A covariance that had to be changed has at least one pure normal mode. As the second argument of
    `relative_entropy` it then usually gives ``inf``. Pass it first, or use `fidelity`.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.nearest_physical([[0.5, 0], [0, 1.8]]).cov.round(4)
    array([[0.5508, 0.    ],
           [0.    , 1.8154]])
    """
    hbar, matrices = real_number(hbar, "hbar", above=0), real_array(dense(cov, "cov"), "cov")
    size = matrices.shape[-1] if matrices.ndim else 1
    if matrices.size == 0 or matrices.shape[-2:] != (size, size) or size % 2:
        raise ValueError(f"cov must be 2n × 2n for n modes, got shape {matrices.shape}")
    one_of(order, "order", ("xxpp", "xpxp"))
    rows = np.r_[0:size:2, 1:size:2] if order == "xpxp" else np.arange(size)
    result = np.ascontiguousarray(symmetric_part(matrices))
    for matrix in result.reshape(-1, size, size):
        covariance = real_array(matrix[np.ix_(rows, rows)] / hbar, "cov/hbar")
        if not _is_physical(covariance):
            matrix[np.ix_(rows, rows)] = hbar * _projected(covariance)
    _report_repair(matrices / hbar, result / hbar)
    return State(result, means, hbar, order=order)


def _report_repair(given: Floats, result: Floats) -> None:
    """Warn if the repair looks like that of a mistake, and not of noise."""
    scale, change = np.sqrt(result.diagonal(0, -2, -1) + 0.5)[..., None], np.abs(result - given)
    share = (change / scale / scale.mT).max()
    sign, logarithm = np.linalg.slogdet(given / _PLAUSIBLE_EIGENVALUE)
    if np.triu(given, 1).any() != np.tril(given, -1).any() and share > WARNING_THRESHOLD:
        cause = "It fills only one triangle, so its correlations were halved"
    elif given.max() < _PLAUSIBLE_EIGENVALUE / 10:
        cause = "Check its units: the vacuum's variance must be hbar/2"
    elif share > _PLAUSIBLE_REPAIR or np.any(logarithm < 0, where=sign > 0):
        cause = "Check hbar, which is twice the vacuum's variance, and the order"
    else:
        return
    warn(
        f"the repair changes an entry of cov by {2 * change.max():.2g} vacuum variances, which is "
        f"unlikely to be sampling noise. {cause}"
    )


def _is_physical(covariance: Floats) -> bool:
    margin = 16 * EPS * np.diag(covariance.diagonal())
    try:
        np.linalg.cholesky(covariance + margin + 0.5j * symplectic_form(len(covariance)))
    except np.linalg.LinAlgError:
        return False
    return True


class _Dual:
    """The convex function at one Y, with its gradient and its Hessian."""

    def __init__(self, covariance: Floats, Y: Floats) -> None:
        target = symplectic_form(len(Y)) / 2
        self.Y, (self.values, vectors) = Y, np.linalg.eigh(covariance + 1j * Y)
        is_cut = self.values < 0
        self.cut, self.vectors = vectors[:, is_cut], vectors
        # (V + iY)₊ is V + iY plus this, which is small and so has a small error.
        self.added = self.cut * -self.values[is_cut] @ adjoint(self.cut)
        self.gradient = Y + self.added.imag - target
        self.value = (np.square(Y - target).sum() - np.square(self.values[is_cut]).sum()) / 2
        low, other = self.values[is_cut, None], self.values
        self._weights = np.where(is_cut, 0.5, low / (low - np.maximum(other, 0)))

    def hessian(self, damping: float, flat: Floats) -> Floats:
        step = flat.reshape(self.Y.shape)
        rotated = self._weights * (adjoint(self.cut) @ (1j * step) @ self.vectors)
        removed = self.cut @ (rotated @ adjoint(self.vectors))
        return (step - (removed + adjoint(removed)).imag).ravel() + damping * flat


def _projected(covariance: Floats) -> Floats:
    from scipy.sparse.linalg import LinearOperator, cg

    size = len(covariance)
    scale = max(float(np.linalg.norm(covariance)), 1.0)
    start = 0.5 + max(-np.linalg.eigvalsh(covariance)[-1], 0)  # else the positive part is empty
    point = _Dual(covariance, start * symplectic_form(size))
    for _ in range(_MOST_STEPS):
        residual = float(np.linalg.norm(point.gradient))
        if residual <= 8 * EPS * np.sqrt(size) * scale:
            break
        damping, tolerance = min(1e-3, residual) / scale**2, min(0.05, residual)
        hessian = LinearOperator((size * size,) * 2, partial(point.hessian, damping), dtype=float)
        step = cg(hessian, -point.gradient.ravel(), rtol=tolerance, maxiter=200)[0].reshape(
            size, size
        )
        if (better := _searched(covariance, point, (step - step.T) / 2)) is None:
            break
        point = better
    residual = float(np.linalg.norm(point.gradient))
    result = _purified(symmetric_part(covariance + point.added.real), point.cut.shape[1])
    if residual > WARNING_THRESHOLD:
        warn(
            f"cov is so large or so unphysical that the result may be {residual:.1g}ħ from the "
            "nearest"
        )
    return result


def _searched(covariance: Floats, point: _Dual, step: Floats) -> _Dual | None:
    """Halve a step until it lowers the function, or near the end the gradient."""
    slope, residual = np.vdot(point.gradient, step), np.linalg.norm(point.gradient)
    noise = 64 * EPS * np.abs(point.values).max() * -point.values[point.values < 0].sum()
    for length in 0.5 ** np.arange(40):
        trial = _Dual(covariance, point.Y + length * step)
        if -slope > noise and trial.value <= point.value + 1e-4 * length * slope:
            return trial
        if -slope <= noise and np.linalg.norm(trial.gradient) <= (1 - length / 4) * residual:
            return trial
        if -slope <= noise and length < 0.01:
            break
    return None


def _purified(covariance: Floats, pure: int) -> Floats:
    """Put the modes that the projection has left within its error of the vacuum exactly there."""
    for _ in range(2):
        try:
            occupations, vectors = normal_modes(covariance)
        except np.linalg.LinAlgError:
            raise ValueError(
                "cov is so far from physical that doubles cannot hold the squeezing of the nearest "
                "state. Check hbar"
            ) from None
        is_empty = (np.arange(len(occupations)) < pure) | (occupations < 0)
        covariance = covariance - from_normal_modes(occupations * is_empty, vectors)
    return covariance
