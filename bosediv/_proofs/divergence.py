"""Enclosures of the entropy, D_BE and their relatives, straight from their definitions.

For exact operators, the cancellation in these costs only working precision. But it magnifies the
width of balls, so for D_BE the value at the centre, with a bound on the gradient, is used as well
(the mean value form of interval analysis).

The thermal state with occupations X is det(I − A)·Γ(A), where A = X(X + I)⁻¹ and Γ(A) acts as A on
every photon. Γ respects products and powers, and Tr Γ(A) = 1/det(I − A). With B made from Y in the
same way, the trace in either Rényi divergence is therefore

    Q = det(I − A)^α det(I − B)^(1−α) / det(I − (B^γ A^a B^γ)^b),

where (a, b) is (α, 1) for Petz's and (1, α) for the sandwiched one, and γ = (1 − α)/2b. It diverges
unless the matrix in brackets is below I.
"""

import numpy as np
from flint import arb, fmpq

from .._core.inputs import common_shape
from .._core.matrices import flat_places
from .._core.substitution import NotRigorousError
from .._core.types import Array, BigMatrix
from .linalg import det, inv
from .matrices import (
    balls,
    identity,
    is_exact,
    is_positive_semidefinite,
    null_projector,
    pattern,
    sum_over_blocks,
)
from .numbers import ZERO, Number, Real, sign
from .spectral import Decomposition, centre, eigenvalues, increasing, logarithm, norm_bound, power


def relative_entropy(X: Array, Y: Array) -> Array:
    """Return D_BE for arrays of `Number`, read and broadcast as `bosediv.relative_entropy` does."""
    return sum_over_blocks(_divergence, X=X, Y=Y)


def entropy(X: Array) -> Array:
    """Return S_BE for an array of `Number`."""
    return sum_over_blocks(_entropy, X=X)


def jensen_shannon(X: Array, Y: Array) -> Array:
    return sum_over_blocks(_jensen_shannon, X=X, Y=Y)


def variance(X: Array, Y: Array) -> Array:
    return sum_over_blocks(_variance, X=X, Y=Y)


def fidelity(X: Array, Y: Array) -> Array:
    exponent = renyi(X, Y, np.array(Number(fmpq(1, 2))), is_petz=False)
    return np.asarray(np.frompyfunc(lambda exponent: (-exponent).apply("exp"), 1, 1)(exponent))


def renyi(X: Array, Y: Array, alpha: Array, *, is_petz: bool) -> Array:
    """Return a Rényi divergence. The orders broadcast with the stacks, and may be +∞."""

    def of_order(order: Number) -> Array:
        if not order.is_real or sign(order.re) < (0 if is_petz else 1):
            raise ValueError("alpha is outside the range of this Rényi divergence")
        if sign(order.re - 1) == 0:
            return relative_entropy(X, Y)
        return sum_over_blocks(lambda *block: _renyi(order, is_petz, *block), X=X, Y=Y)

    values = [of_order(order) for order in alpha.flat]
    shape = common_shape(alpha=alpha.shape, operators=values[0].shape)
    which = flat_places(alpha.shape, shape)
    return np.take_along_axis(
        np.stack([np.broadcast_to(part, shape) for part in values]), which[None], 0
    )[0, ...]


def mode_entropy(x: Real) -> Real:
    """Enclose g(x) = (x + 1) ln(x + 1) − x ln x, where x is known not to be negative."""
    return increasing(lambda photons: photons.log1p() + photons * (1 / photons).log1p(), x)


def _require_positive(X: Array, name: str) -> Array:
    """Prove that X is positive semidefinite, and return the projector onto its null space."""
    null = null_projector(X, name)
    if not is_exact(X):
        Decomposition.of(balls(X + null)).definite(name)
    return null


def _leaves_support(X: Array, y_null: Array) -> bool:
    return bool(pattern(y_null).any() and sign((X * y_null.T).sum().re))


def _are_equal(X: Array, Y: Array) -> bool:
    return all((x - y).is_zero for x, y in zip(X.flat, Y.flat, strict=True))


def _entropy(X: Array, name: str) -> Number:
    _require_positive(X, name)
    return Number(sum(map(mode_entropy, eigenvalues(X)))) if pattern(X).any() else Number(ZERO)


def _jensen_shannon(X: Array, Y: Array, x_name: str, y_name: str) -> Number:
    mean = (_entropy(X, x_name) + _entropy(Y, y_name)) / 2
    return Number(ZERO) if _are_equal(X, Y) else _entropy((X + Y) / 2, "(X + Y)/2") - mean


def _divergence(X: Array, Y: Array, x_name: str, y_name: str) -> Number:
    x_null, y_null = null_projector(X, x_name), null_projector(Y, y_name)
    if _are_equal(X, Y):
        return Number(ZERO)
    # Filling a null space with ones makes the logarithm vanish there, and leaves the rest alone.
    x = Decomposition.of(balls(X + x_null)).definite(x_name)
    y = Decomposition.of(balls(Y + y_null)).definite(y_name)
    if _leaves_support(X, y_null):
        return Number(arb.pos_inf())

    def formula(A: BigMatrix, a: Decomposition, b: Decomposition) -> Real:
        # The ones have put ln 2 where ln(0 + 1) belongs. In flint, A + 1 is A + I.
        shifted = a.log1p() - b.log1p() - balls(x_null - y_null) * arb(2).log()
        return (A * (a.log() - b.log()) - (A + 1) * shifted).trace().real

    A, B = balls(X), balls(Y)
    value = formula(A, x, y)
    if (is_exact(X) and is_exact(Y)) or pattern(x_null + y_null).any():
        return Number(value)
    A0, B0 = centre(A), centre(B)
    x0, y0 = Decomposition.of(A0).definite(x_name), Decomposition.of(B0).definite(y_name)
    # Where both are at least m, each gradient is at most ‖X − Y‖_F/(m(m + 1)) in that norm.
    m = min(x.lowest, y.lowest, x0.lowest, y0.lowest)
    radius = norm_bound(A - A0) + norm_bound(B - B0)
    change = radius * (norm_bound(A0 - B0) + radius) / (m * (m + 1))
    return Number(value.intersection(formula(A0, x0, y0) + arb(0, change.upper())))


def _boltzmann_factors(X: Array) -> Array:
    """Return X(X + I)⁻¹ as I − (X + I)⁻¹, with the rows that vanish in X exactly zero."""
    one = identity(len(X))
    return one - inv(X + one)


def _variance(X: Array, Y: Array, x_name: str, y_name: str) -> Number:
    _require_positive(X, x_name)
    if _leaves_support(X, _require_positive(Y, y_name)):
        return Number(arb.pos_inf())
    if _are_equal(X, Y):
        return Number(ZERO)
    gap = logarithm(_boltzmann_factors(X), x_name) - logarithm(_boltzmann_factors(Y), y_name)
    return Number(np.trace(gap @ X @ gap @ (X + identity(len(X)))).re)


def _renyi(alpha: Number, is_petz: bool, X: Array, Y: Array, x_name: str, y_name: str) -> Number:
    _require_positive(X, x_name)
    y_null, infinity = _require_positive(Y, y_name), Number(arb.pos_inf())
    if alpha > 1 and _leaves_support(X, y_null):
        return infinity
    if _are_equal(X, Y):
        return Number(ZERO)
    # −ln det(I − A) and −ln det(I − B)
    x_log, y_log = (Number(det(Z + identity(len(Z))).item().re).apply("log") for Z in (X, Y))
    if not arb(alpha.re).is_finite():
        if is_petz:
            raise NotRigorousError("Petz's divergence of infinite order has no rigorous form")
        return y_log - x_log if _is_positive(Y - X) else infinity
    A, B = _boltzmann_factors(X), _boltzmann_factors(Y)
    A, b = (power(A, alpha, x_name), Number(fmpq(1))) if is_petz else (A, alpha)
    root = power(B, (1 - alpha) / (2 * b), y_name)
    values = eigenvalues(root @ A @ root)
    if sign(values[-1] - 1) >= 0:
        return infinity
    powers = [Number(increasing(lambda base: base ** arb(b.re), m)) for m in values]
    rest = sum((1 - factor).apply("log") for factor in powers)
    return (alpha * x_log + (1 - alpha) * y_log + rest) / (1 - alpha)


def _is_positive(A: Array) -> bool:
    """Tell whether A is positive semidefinite, if that is certain."""
    return is_positive_semidefinite(A) if is_exact(A) else sign(eigenvalues(A)[0]) >= 0
