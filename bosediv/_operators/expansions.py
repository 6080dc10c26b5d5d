"""The paper's two representations of D_BE: the spectral expansion and the Bregman integral."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._core.accuracy import ValueWithError
from .._core.inputs import Operators, additive, checked_pair, stack_shape
from .._core.kernels import weighted_square
from .._core.matrices import EPS, chunks, float_or_array
from .._core.types import Floats, Operator, Tolerance
from .overlap import overlap_of


@dataclass(frozen=True, eq=False)
class SpectralExpansion:
    """D_BE as a sum over pairs of eigenmodes, ``Σ d(xᵢ‖yⱼ) |⟨ψᵢ|φⱼ⟩|²``.

    Attributes
    ----------
    value : float or ndarray
        The sum of `terms`.
    error : float or ndarray
        A bound on the absolute error of `value`, from round-off, an ambiguous rank and `tol`.
    x, y : ndarray, shape (..., d)
        The eigenvalues of X and Y, ascending, with round-off set to zero.
    overlaps : ndarray, shape (..., d, d)
        ``|⟨ψᵢ|φⱼ⟩|²``. Each row and each column sums to 1.
    terms : ndarray, shape (..., d, d)
        The contribution of mode i of X and mode j of Y.
    """

    value: float | Floats
    error: float | Floats
    x: Floats
    y: Floats
    overlaps: Floats = field(repr=False)
    terms: Floats = field(repr=False)


@np.errstate(over="ignore", under="ignore")
def spectral_expansion(X: Operator, Y: Operator, *, tol: Tolerance = None) -> SpectralExpansion:
    """Return D_BE(X‖Y) split into the contributions of pairs of eigenmodes, with its error.

    For nearly equal operators the terms are more accurate than the product of `overlaps` and
    d(xᵢ‖yⱼ) would be.

    Parameters
    ----------
    X, Y, tol : operators, and an optional tolerance
        As in `relative_entropy`, whose errors and warnings apply too.

    Returns
    -------
    SpectralExpansion
        The value and its error, both spectra, and the overlap and term of each pair of modes.

    See Also
    --------
    relative_entropy, bregman_integral

    Notes
    -----
    `error` is a bound to first order, and is typically 10 to 100 times the true error. If the rank
    is ambiguous, it includes the difference between the results for the two ranks, which can be
    ``inf``. It takes a clearly singular matrix as exactly singular, and leaves out any error that
    your data already had.

    Examples
    --------
    >>> import bosediv as bd
    >>> expansion = bd.spectral_expansion([[1, 1], [1, 1]], [1, 2])
    >>> expansion.x, expansion.y
    (array([0., 2.]), array([1., 2.]))
    >>> expansion.terms.round(4)
    array([[0.3466, 0.5493],
           [0.0849, 0.    ]])
    """
    Xs, Ys, shape = checked_pair(X, Y, tol)
    pairs = overlap_of(Xs, Ys)
    terms = pairs.terms().reshape(*shape, Xs.d, Xs.d)
    found = pairs.with_error(always=True).reshape(shape)
    return SpectralExpansion(
        value=found.checked("D_BE", "X", "Y"),
        error=float_or_array(found.error),
        x=pairs.x.values.reshape(*shape, -1),
        y=pairs.y.values.reshape(*shape, -1),
        overlaps=(np.abs(pairs.inner) ** 2).reshape(terms.shape),
        terms=terms,
    )


@dataclass(frozen=True)
class BregmanIntegral:
    """D_BE by quadrature.

    Attributes
    ----------
    value : float or ndarray
    error : float or ndarray
        A bound on the absolute error: that of `SpectralExpansion`, and the quadrature's.
    """

    value: float | Floats
    error: float | Floats


def bregman_integral(X: Operator, Y: Operator, *, tol: Tolerance = None) -> BregmanIntegral:
    """Return D_BE(X‖Y) by numerical quadrature, as an independent check of the closed form.

    Each pair of eigenmodes contributes its overlap times
    ``(x − y)² ∫₀¹ (1 − t)/(z (z + 1)) dt``, with ``z = y + t (x − y)``.

    Parameters
    ----------
    X, Y, tol : operators, and an optional tolerance
        As in `relative_entropy`, whose errors and warnings apply too.

    Returns
    -------
    BregmanIntegral
        The value in nats, and a bound on its error.

    See Also
    --------
    relative_entropy, spectral_expansion

    Examples
    --------
    >>> import bosediv as bd
    >>> integral = bd.bregman_integral(2, 1)
    >>> round(integral.value, 12), integral.error < 1e-13
    (0.169899036795, True)
    """
    found = additive(_by_quadrature, tol, X=X, Y=Y)
    return BregmanIntegral(found.checked("D_BE", "X", "Y"), float_or_array(found.error))


@np.errstate(all="ignore")
def _by_quadrature(Xs: Operators, Ys: Operators) -> ValueWithError:
    shape = stack_shape(Xs, Ys)
    pairs = overlap_of(Xs, Ys)
    x, y = np.broadcast_arrays(pairs.rows, pairs.columns)
    root, relative_error = np.full(x.shape, np.inf), np.zeros(x.shape)
    root[y > 0], relative_error[y > 0] = _integrate(x[y > 0], y[y > 0])
    terms = weighted_square(np.abs(pairs.amplitudes), root)
    value = terms.sum(axis=(1, 2))
    _, error, cause = pairs.with_error(always=True)
    error += np.where(np.isinf(value), 0.0, (terms * relative_error).sum(axis=(1, 2)))
    return ValueWithError(value, error, cause).reshape(shape)


def _integrate(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the square root of ∫₀¹ (1 − t)/(z (z + 1)) dt, and the integral's relative error.

    The substitution t = 1/(1 + e^−u) puts every pole on Im u = ±π, whatever x/y is, so the
    trapezoidal rule in u converges like e^(−2π²/step). Every second node gives a coarser rule, and
    the difference between the two far exceeds the error of the finer one.
    """
    root, error = np.empty(len(x)), np.empty(len(x))
    if not len(x):
        return root, error
    step, tail = 0.25, 42  # the tails fall off as e^−|u|
    log_x, log_y = np.log(x), np.log(y)
    start = -tail - max(0.0, np.max(log_x - log_y))
    stop = tail + max(0.0, np.max(np.log1p(y) - np.log1p(x)))
    u = np.arange(np.floor(start), stop, step)
    log_t, log_rest = -np.logaddexp(0, -u), -np.logaddexp(0, u)
    for part in chunks(len(x), len(u)):
        # In logarithms, because x/y may span more decades than a double holds.
        log_z = np.logaddexp(log_x[part, None] + log_t, log_y[part, None] + log_rest)
        log_f = log_t + 2 * log_rest - log_z - np.logaddexp(0, log_z)
        peak = log_f.max(axis=1)
        f = np.exp(log_f - peak[:, None])
        fine, coarse = step * f.sum(axis=1), 2 * step * f[:, ::2].sum(axis=1)
        root[part] = np.exp(peak / 2) * np.sqrt(fine)
        exponents = np.abs(peak) + np.abs(log_y[part]) + np.log1p(x[part])
        error[part] = np.abs(1 - coarse / fine) + 4 * EPS * (4 + exponents)
    return root, error
