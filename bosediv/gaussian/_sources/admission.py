"""Checks of the moments that a user gives: their shapes, and the uncertainty principle."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, warn
from ..._core.inputs import (
    as_operators,
    common_shape,
    input_round_off,
    numeric_array,
    precision,
    real_array,
    require_aligned,
    rounded_up,
)
from ..._core.matrices import EPS, element_name, round_off
from ..._core.symplectic import commutator
from ..._core.types import Floats, Operator, Shape
from .._moments.moments import Bounds, Moments, rounding, squared_error
from .._moments.normal_modes import Modes, given_modes

# A simulated covariance carries the round-off of every squeezer on its way, even one undone since:
# this share of its diagonal, for a squeezing of up to about r = 2.
SIMULATED = 1e-12
CLEAN = 2.5  # pure states that were made by matrix products came within 1.6 roundings of pure
# Up to this many times the clean rounding, a mode is taken as pure too, but a result that depends
# on that warns. It covers a covariance that has been through some dozens of products.
LENIENT = 4.0
# The most photons that a mode may lack, if only errors of the largest entries explain that. A wrong
# hbar or order leaves far more missing, and must not pass for rounding.
_MOST_MISSING = 0.05
# Single precision never shows 1e-6 photons. It warns once squeezing costs this many roundings.
_COARSE_LOSS = 1000.0


class Given(NamedTuple):
    """A user's moments, as new arrays of doubles with one stack shape."""

    cov: Floats
    means: Floats
    hbar: float
    eps: float = EPS  # the precision in which the covariance came
    tol: float = 0.0
    means_eps: float = EPS
    is_simulated: bool = False

    def moments(self) -> Moments:
        """Return the numbers with their rounding, which matters only for what is pure."""
        cov, means, hbar, size = self.cov, self.means, self.hbar, self.cov.shape[-1]
        diagonal = np.abs(cov.diagonal(axis1=-2, axis2=-1)) / hbar
        if self.is_simulated:
            # Strawberry Fields works in ⟨a†a⟩ and ⟨aa⟩, so x and p of a mode share their errors.
            scale = diagonal + np.roll(diagonal, size // 2)
            mean_error = squared_error(
                np.full(size, 128 * EPS * np.abs(means).max() / math.sqrt(hbar))
            )
            bounds = Bounds(
                4 * EPS * scale, mean_error, 4 * rounding(size) * scale, SIMULATED * scale
            )
            return Moments(cov, means, hbar, bounds)
        noise = CLEAN * rounding(size) + 4 * self.eps * (self.eps > EPS)
        tolerance = max(round_off(size + 4), LENIENT * noise, self.tol)
        x, p = means[..., : size // 2], means[..., size // 2 :]
        share = 2 * noise * max(self.means_eps / self.eps, 1) / math.sqrt(hbar)
        mean_error = squared_error(share * np.concatenate([np.hypot(x, p)] * 2, axis=-1))
        return Moments(
            cov,
            means,
            hbar,
            Bounds(
                None, mean_error if means.any() else None, noise * diagonal, tolerance * diagonal
            ),
        )


def checked(cov: Operator, means: object, hbar: float, tol: float | None, order: str) -> Given:
    """Convert the arguments of `State`, and check all but the uncertainty principle."""
    eps, means_eps, share = EPS, EPS, 0.0
    require_aligned(cov=cov, means=means)
    if tol is None and _is_symmetric(cov):
        matrix = cov.copy()
    else:
        operators = as_operators(cov, "cov", tol)
        matrix = operators.unflatten(operators.matrices)
        eps = operators.eps
        share = operators.tol or 0
        if (imaginary := np.abs(matrix.imag).max()) > operators.input_tolerance * np.abs(
            matrix
        ).max():
            raise ValueError(f"cov must be real, but has an imaginary part of {imaginary:.3g}")
        matrix = matrix.real.copy()
    size = matrix.shape[-1]
    if size % 2:
        raise ValueError(f"cov must be 2n × 2n for n modes, got {size} × {size}")
    if means is None:
        vector = np.zeros(matrix.shape[:-1])
    elif type(means) is np.ndarray and means.dtype.char == "d" and np.vdot(means, means) < 1e200:
        vector = means.copy()
    else:
        vector, means_eps = real_array(means, "means"), precision(numeric_array(means, "means"))
    if vector.shape != matrix.shape[:-1]:
        if vector.shape[-1:] != (size,):
            raise ValueError(f"means must have shape ({size},) to match cov, got {vector.shape}")
        shape = common_shape(cov=matrix.shape[:-2], means=vector.shape[:-1])
        matrix, vector = (
            np.broadcast_to(array, (*shape, *(size,) * k))
            for array, k in ((matrix, 2), (vector, 1))
        )
    if order == "xpxp":
        rows = np.r_[0:size:2, 1:size:2]
        matrix, vector = matrix[..., rows[:, None], rows], vector[..., rows]
    return Given(matrix, vector, hbar, eps, share, means_eps)


def _is_symmetric(cov: Operator) -> bool:
    """Tell cheaply whether this is one finite, symmetric matrix of doubles."""
    if not (type(cov) is np.ndarray and cov.dtype.char == "d" and cov.ndim == 2):
        return False
    if not (0 < len(cov) == cov.shape[1] and 1e-200 < (square := np.vdot(cov, cov)) < 1e200):
        return False
    skew = cov - cov.T
    return bool(np.vdot(skew, skew) <= 16 * EPS**2 * square)


@np.errstate(all="ignore")
def admitted(given: Given, moments: Moments) -> Modes:
    """Return the normal modes, or refuse a state that breaks the uncertainty principle."""
    flat, shape, hbar = moments.flat(), moments.shape, moments.hbar
    real_array(flat.diagonal, "cov/hbar")
    size = 2 * moments.modes
    tol = SIMULATED if given.is_simulated else given.tol
    refusal = max(tol, input_round_off(size, given.eps))
    try:
        modes = given_modes(flat, refusal)
    except np.linalg.LinAlgError:
        raise _not_definite(flat, shape) from None
    tolerance, deficit = modes.weigh(flat.bounds.tolerance), -modes.found
    if (modes.occupations > 0).all():
        return modes
    # The error of a whole calculation, or `tol`, is a share of the norm, even in a faint mode.
    norms = np.abs(flat.cov / hbar).sum(axis=2).max(axis=1, keepdims=True)
    spread = norms * np.square(np.abs(modes.vectors)).sum(axis=1)
    limit = np.minimum(
        np.maximum(tolerance, np.minimum(refusal * spread, _MOST_MISSING)), 5 * _MOST_MISSING
    )
    if not (is_good := (deficit <= limit).all(axis=1)).all():
        i = int(is_good.argmin())
        needed = rounded_up(1.01 * (deficit / modes.size).max())
        would_help = max(needed, deficit.max() / 5) < _MOST_MISSING
        advice = f"; if that is only its error, give tol={needed:g}" if would_help else ""
        raise ValueError(
            f"{element_name('cov', shape, i)} is unphysical: its smallest symplectic eigenvalue is "
            f"{(modes.found[i, 0] + 0.5) * hbar:.15g}, below ħ/2 = {hbar / 2:g}. Check hbar and "
            f"the order{advice}. For measured data there is gaussian.nearest_physical"
        )
    share = max(round_off(size + 4), 4 * given.eps)
    lost = np.where(modes.occupations == 0, modes.size * share, 0).max(axis=1)
    broken = np.where(deficit > tolerance, deficit, 0).max(axis=1)
    if lost.max() > max(WARNING_THRESHOLD, _COARSE_LOSS * given.eps):
        warn(
            f"{element_name('cov', shape, lost.argmax())} is so squeezed or bright that "
            f"occupations under {lost.max():.2g} are lost in round-off; a mode in that range is "
            "taken as pure. Constructors and channels lose no digits"
        )
    elif broken.max() > WARNING_THRESHOLD:
        warn(
            f"{element_name('cov', shape, broken.argmax())} has a mode of {-broken.max():.2g} "
            "photons, and that mode is taken as pure. The error of the largest entries could "
            "explain the negative number, but the error of the mode's own entries could not. "
            "Check the data, or use gaussian.nearest_physical"
        )
    return modes


def _not_definite(flat: Moments, shape: Shape) -> ValueError:
    values = np.linalg.eigvalsh(flat.cov)
    i = int((values[:, 0] / np.maximum(np.abs(values).max(axis=1), 1e-300)).argmin())
    smallest = np.abs(np.linalg.eigvals(commutator(flat.cov[i]))).min()
    is_slight = abs(values[i, 0]) < rounding(values.shape[1]) * values[i, -1] > flat.hbar * 1e-9
    return ValueError(
        f"{element_name('cov', shape, i)} is unphysical: it is not positive definite (its smallest "
        f"eigenvalue is {values[i, 0]:.6g}; its smallest symplectic eigenvalue is {smallest:.6g}, "
        f"against ħ/2 = {flat.hbar / 2:g})"
        + ". Doubles cannot hold so much squeezing, but constructors and channels can"
        * bool(is_slight)
    )
