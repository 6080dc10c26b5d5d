"""Enclosures of D_BE and the entropy, straight from their definitions.

For exact operators, the cancellation in these costs only working precision. But it magnifies the
width of balls, so for those the value at the centre, with a bound on the gradient, is used as well.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from flint import acb_mat, arb, fmpq, fmpq_mat

from .._core.checks import element_name
from .._core.matrices import adjoint, round_off
from .._core.operators import common_shape, require_same_size
from .._core.types import Array
from .logarithm import Logarithm, centre, logarithm, norm_bound
from .numbers import ZERO, Number, exactly, sign

_each = np.frompyfunc
_ASYMMETRY = 64  # in units of 4dε, on a unit diagonal: a few steps of arithmetic in floats


def relative_entropy(X: Array, Y: Array) -> Array:
    """Return D_BE for arrays of `Number`, read and broadcast as `bosediv.relative_entropy` does."""
    return _sum_over_blocks(_divergence, X=X, Y=Y)


def entropy(X: Array) -> Array:
    """Return S_BE for an array of `Number`."""
    return _sum_over_blocks(_entropy, X=X)


def square(A: Array, name: str) -> Array:
    """Return a stack of square matrices. A number is one mode, and a 1-D array a diagonal."""
    if A.size == 0:
        raise ValueError(f"{name} is empty: its shape is {A.shape}")
    if A.ndim < 2:
        return _each(exactly, 1, 1)(np.diag(A.ravel()))
    if A.shape[-1] != A.shape[-2]:
        raise ValueError(f"{name} must be square, got shape {A.shape}")
    return A


def _sum_over_blocks(function: Callable[..., Number], **operators: Array) -> Array:
    if all(A.ndim == 1 and A.size for A in operators.values()):  # diagonals are never made dense
        require_same_size(**{name: len(A) for name, A in operators.items()})
        modes = _sum_over_blocks(function, **{k: A[:, None, None] for k, A in operators.items()})
        return np.asarray(modes.sum())
    stacks = {name: square(A, name) for name, A in operators.items()}
    require_same_size(**{name: A.shape[-1] for name, A in stacks.items()})
    shape = common_shape(**{name: A.shape[:-2] for name, A in stacks.items()})
    result = np.empty(shape, object)
    for place, index in enumerate(np.ndindex(shape)):
        names = [element_name(name, shape, place) for name in stacks]
        matrices = [
            _hermitian(np.broadcast_to(A, shape + A.shape[-2:])[index], name)
            for name, A in zip(names, stacks.values(), strict=True)
        ]
        result[index] = sum(
            function(*(A[np.ix_(modes, modes)] for A in matrices), *names)
            for modes in _blocks(matrices)
        )
    return result


def _hermitian(A: Array, name: str) -> Array:
    """Return the Hermitian part, if the rest is only the round-off of whoever computed A."""
    skew = A - adjoint(A)
    if not (is_skew := _pattern(skew)).any():
        return A
    roots = [z.ball().abs_upper().sqrt() for z in A.diagonal()]
    for i, j in np.argwhere(is_skew):
        if skew[i, j].ball().abs_lower() > roots[i] * roots[j] * _ASYMMETRY * round_off(len(A)):
            raise ValueError(
                f"{name} is not Hermitian: entry ({i}, {j}) is not the conjugate of ({j}, {i}) "
                "to within their round-off"
            )
    A = (A + adjoint(A)) / 2
    np.fill_diagonal(A, [Number(z.re) for z in A.diagonal()])
    return A


def _pattern(A: Array) -> Array:
    return _each(lambda z: not z.is_zero, 1, 1)(A).astype(bool)


def _blocks(matrices: list[Array]) -> Iterator[Array]:
    """Yield the sets of modes that no entry of any matrix joins."""
    is_joined = np.any([_pattern(A) for A in matrices], axis=0)
    is_left = np.ones(len(is_joined), bool)
    while is_left.any():
        is_in = np.arange(len(is_left)) == is_left.argmax()
        while (is_new := is_joined[is_in].any(axis=0) & ~is_in).any():
            is_in |= is_new
        is_left &= ~is_in
        yield np.flatnonzero(is_in)


def _divergence(X: Array, Y: Array, x_name: str, y_name: str) -> Number:
    x_null, y_null = _null_projector(X, x_name), _null_projector(Y, y_name)
    if not _pattern(X - Y).any():
        return Number(ZERO)
    # Filling a null space with ones makes the logarithm vanish there, and leaves the rest alone.
    x, y = logarithm(_balls(X + x_null), x_name), logarithm(_balls(Y + y_null), y_name)
    if sign((X * y_null.T).sum().re):
        return Number(arb.pos_inf())

    def formula(A: Any, B: Any, log_a: Logarithm, log_b: Logarithm) -> Any:
        # In flint, a matrix plus 1 is that matrix plus the identity.
        shifted = logarithm(A + 1, x_name).value - logarithm(B + 1, y_name).value
        return (A * (log_a.value - log_b.value) - (A + 1) * shifted).trace().real

    A, B = _balls(X), _balls(Y)
    value = formula(A, B, x, y)
    if (_is_exact(X) and _is_exact(Y)) or x_null.any() or y_null.any():
        return Number(value)
    A0, B0 = centre(A), centre(B)
    x0, y0 = logarithm(A0, x_name), logarithm(B0, y_name)
    # Where both are at least m, each gradient is at most ‖X − Y‖_F/(m(m + 1)) in that norm.
    m = x.floor.min(y.floor).min(x0.floor).min(y0.floor)
    radius = norm_bound(A - A0) + norm_bound(B - B0)
    change = radius * (norm_bound(A0 - B0) + radius) / (m * (m + 1))
    return Number(value.intersection(formula(A0, B0, x0, y0) + arb(0, change.upper())))


def _entropy(X: Array, name: str) -> Number:
    if not _pattern(X).any():
        return Number(ZERO)

    def formula(A: Any, log: Logarithm) -> Any:
        return ((A + 1) * logarithm(A + 1, name).value - A * log.value).trace().real

    A, null = _balls(X), _null_projector(X, name)
    x = logarithm(_balls(X + null), name)
    value = formula(A, x)
    if _is_exact(X) or null.any():
        return Number(value)
    x0 = logarithm(A0 := centre(A), name)
    # The gradient is ln(I + X⁻¹).
    change = norm_bound(A - A0) * len(X) * (1 / x.floor.min(x0.floor)).log1p()
    return Number(value.intersection(formula(A0, x0) + arb(0, change.upper())))


def _is_exact(A: Array) -> bool:
    return all(z.is_exact for z in A.flat)


def _null_projector(A: Array, name: str) -> Array:
    """Return the exact projector onto the null space, of which balls show only the zero rows."""
    d = len(A)
    if not _is_exact(A):
        return np.diag((~_pattern(A).any(axis=1)).astype(int))
    re, im = _each(lambda z: (z.re, z.im), 1, 2)(A)
    real_form = np.block([[re, -im], [im, re]]) if im.any() else re
    M = fmpq_mat(real_form.tolist())
    # The roots are real, so none of det(t + M) is positive just if no coefficient is negative.
    coefficients = (-M).charpoly().coeffs()
    if min(coefficients) < 0:
        raise ValueError(
            f"{name} is not positive semidefinite when its entries are taken as exact. If it is "
            "meant to be singular, give it in integers or fractions"
        )
    if coefficients[0]:
        return np.zeros((d, d), int)
    echelon, rank = M.rref()
    if not rank:
        return np.eye(d, dtype=int)
    rows = fmpq_mat(echelon.tolist()[:rank])
    support = np.array((rows.transpose() * (rows * rows.transpose()).solve(rows)).tolist())
    parts = support[:d, :d], support[d:, :d] if im.any() else np.full((d, d), fmpq(0))
    return np.eye(d, dtype=int) - _each(Number, 2, 1)(*parts)


def _balls(A: Array) -> Any:
    return acb_mat([[z.ball() for z in row] for row in A])
