"""The Fisher information of any family of operators, from its tangents.

In the eigenbasis of X the information is Σ Γ(x_a, x_b) (∂ᵢX)_ab (∂ⱼX)_ba, which is a Gram matrix of
the tangents weighted by √Γ. For singular X it is the limit from X + δI. As δ → 0, the Kubo–Mori
weight of two empty modes is 1/δ, and that of an empty and an occupied one (ln(1/δ) − k(x))/x. So
there are four Gram matrices: the finite part, the offset k(x)/x, and the coefficients of ln(1/δ)
and of 1/δ. An entry is infinite where one of the last two exceeds its round-off.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.accuracy import NEGLIGIBLE_ERROR, warn
from .._core.inputs import Operators, common_shape, one_of
from .._core.kernels import metric_root, mode_energy, sld_root
from .._core.linalg.spectra import Spectrum, decompose
from .._core.matrices import adjoint, round_off
from .._core.types import Array, Floats, Operator, Tolerance
from .tangents import (
    checked_information,
    gram,
    rotate,
    split_with_list,
    weighted_rows,
    with_block_axis,
)

KINDS = ("kubo-mori", "sld")
# The relative error of a tangent from a one-sided difference is 1e-8 at best, and often near this.
# If a smaller part outside the support makes the information infinite, the user is warned.
_TANGENT_ERROR = 1e-6


@np.errstate(all="ignore")
def fisher_metric(
    X: Operator, tangents: Operator, *, tol: Tolerance = None, kind: str = "kubo-mori"
) -> Floats:
    """Return the Fisher matrix of any family X(θ), given its derivatives at one point.

    In the eigenbasis of X, ``I[i, j] = Σ Γ(x_a, x_b) (∂ᵢX)_ab (∂ⱼX)_ba``, where Γ is the divided
    difference of ``ln(x/(x + 1))``. Then ``D_BE(X(θ)‖X(θ + ε)) = εᵀIε/2`` to second order.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        Positive semidefinite.
    tangents : sequence of c operators, or an array of shape (..., c, d, d)
        The Hermitian derivatives ∂X/∂θᵢ. Each item of a list is one operator, so a list of rows
        is a list of diagonals. A 2-D NumPy array is a single tangent.
    tol : float or a pair, optional
        As in `relative_entropy`. For the tangents it covers their asymmetry and their part outside
        the support of X, so give it for tangents from finite differences.
    kind : {"kubo-mori", "sld"}
        The first is the curvature of D_BE. The second, with ``Γ = 2/(x_a + x_b + 2x_a x_b)``, is
        the information that measurements on the thermal state can reach, and is never larger.

    Returns
    -------
    ndarray, shape (..., c, c)
        For singular X it is the limit from ``X + δI``, so a tangent that leaves the support of X
        has infinite information. For "sld" that holds only if the tangent fills an empty mode;
        a rotation of the support has finite information.

    Raises
    ------
    ValueError
        If X is not positive semidefinite, a tangent is not Hermitian or the shapes disagree.

    See Also
    --------
    fisher_information, bosediv.gaussian.fisher_information

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.fisher_metric([1, 0], [[1, 0], [0, 1]])  # two diagonal tangents
    array([[0.5, 0. ],
           [0. , inf]])
    """
    is_sld = one_of(kind, "kind", KINDS) == "sld"
    parts = [_Part.of(*pair) for pair in split_with_list(tol, None, X=X, tangents=tangents)]
    given = parts[0].tangents.tol

    def information(values_of: Callable[[Spectrum], Floats], share: float | None = given) -> Floats:
        return _limit([part.rows(values_of(part.x), share, is_sld) for part in parts])

    result, moved = information(lambda x: x.values), []
    if np.isnan(result).any():
        raise ValueError("the Fisher information overflows double precision")
    if any(part.x.relative_error().max() > NEGLIGIBLE_ERROR for part in parts):
        moved.append(information(lambda x: x.values + x.errors * (x.values > 0)))
    if any(part.x.cause.any() for part in parts):
        moved.append(information(lambda x: x.alternative))
    if not moved and not all(part.x.values.all() for part in parts):
        lenient = information(
            lambda x: x.values, -_TANGENT_ERROR if given is None else min(given, _TANGENT_ERROR)
        )
        if (np.isinf(result) != np.isinf(lenient)).any():
            warn(
                f"a tangent leaves the support of X by less than {_TANGENT_ERROR:g} of its size, "
                "which makes its information infinite; if that is only its error, give tol"
                if given is None
                else "tol erased the part of a tangent that leaves the support of X, with which "
                "its information is infinite; lower tol unless that part is only noise"
            )
    causes = [with_block_axis(part.point, part.x.cause).max(axis=-1) for part in parts]
    return checked_information(result, moved, np.max(causes, axis=0), "X")


@dataclass(frozen=True)
class _Part:
    """X and its tangents, or their blocks of one size."""

    point: Operators
    tangents: Operators
    x: Spectrum
    rotated: Array  # the tangents in the eigenbasis, (..., c, blocks, d, d)

    @classmethod
    def of(cls, point: Operators, tangents: Operators) -> _Part:
        directions, x = with_block_axis(tangents, tangents.matrices), decompose(point)
        basis = with_block_axis(point, x.vectors)
        common_shape(X=basis.shape[:-3], tangents=directions.shape[:-4])
        return cls(point, tangents, x, rotate(directions, basis))

    def rows(self, values: Floats, share: float | None, is_sld: bool) -> list[Floats]:
        """Return rows for the terms of X + δI as δ → 0, in the order that `_limit` takes."""
        x = with_block_axis(self.point, values)
        rows, columns = x[..., :, None], x[..., None, :]
        root = (sld_root if is_sld else metric_root)(rows, columns)
        if x.all():
            return [weighted_rows(self.rotated, root)]
        outside = (rows == 0) & (columns == 0)
        inside = ~outside if is_sld else (rows > 0) & (columns > 0)
        is_kept = inside[..., None, :, :, :] | (np.abs(self.rotated) > self._error_bounds(x, share))
        rotated, larger = np.where(is_kept, self.rotated, 0), np.maximum(rows, columns)
        across = np.where(inside | outside, 0.0, 1 / np.sqrt(larger))
        finite = np.where(inside, root, 0.0)
        offset = across * np.sqrt(mode_energy(np.where(outside, 1.0, larger)))
        return [
            weighted_rows(rotated, weights) for weights in (finite, offset, across, outside * 1.0)
        ]

    def _error_bounds(self, x: Floats, share: float | None) -> Floats:
        """Bound what round-off puts outside the support, in each entry of the tangents.

        `share` is their relative error; if negative, it applies only where X is not exact.
        """
        noise, basis = (
            with_block_axis(self.point, part) for part in (self.x.noise, self.x.vectors)
        )
        sizes, roots = np.abs(basis), np.sqrt(noise)
        # Round-off rotates each null vector towards each eigenvector, by about noise/x.
        angles = np.where(x > 0, roots / x, 0.0)[..., None, :] * roots[..., :, None]
        angles = np.where(adjoint(sizes) @ sizes > 0, angles, 0.0)
        bounds = angles[..., None, :, :, :] @ np.abs(self.rotated)
        parts = rotate(np.abs(with_block_axis(self.tangents, self.tangents.matrices)), sizes)
        is_rounded = ((noise[..., :, None] + noise[..., None, :]) > 0)[..., None, :, :, :]
        rounding = max(round_off(x.shape[-1], self.tangents.eps), -(share or 0.0))
        bounds = bounds + adjoint(bounds) + rounding * is_rounded * parts
        largest = np.abs(self.rotated).max(axis=(-3, -2, -1), keepdims=True)
        return bounds + max(share or 0.0, 0.0) * largest


def _limit(parts: list[list[Floats]]) -> Floats:
    """Combine the finite term, its offset and the rates of the two divergences. NaN is overflow."""
    finite, *rest = ([rows[i] for rows in parts if i < len(rows)] for i in range(4))
    result = gram(finite) - gram(rest[0])
    result = np.where(np.isfinite(result), result, np.nan)
    for rows in filter(None, rest[1:]):  # the faster divergence comes last, and wins
        largest = np.max([np.abs(piece).max(axis=-1, keepdims=True) for piece in rows], axis=0)
        rate = gram([piece / np.where(largest > 0, largest, 1.0) for piece in rows])
        noise = round_off(sum(piece.shape[-1] for piece in rows))
        result = np.where(np.abs(rate) > noise, rate * np.inf, result)
    return result
