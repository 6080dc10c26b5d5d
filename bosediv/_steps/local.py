"""Applying a small matrix to its own rows and columns of a large one, in any arithmetic."""

from collections.abc import Sequence

import numpy as np

from .._core.precision import Arithmetic
from .._core.types import Array, Numbers
from .scalar import Scalar
from .selection import kept_modes
from .step import Placed


def rows_of(placed: Placed, total: int | None = None) -> Array:
    """Return the rows on which each copy of a step acts: those of a covariance of `total` modes,
    or without it those of an occupation matrix.
    """
    modes = placed.modes[:, None] if placed.step.is_per_mode else placed.modes[None]
    return modes if total is None else np.concatenate([modes, modes + total], axis=1)


def map_rows(M: Array, rows: Array, K: Array, arithmetic: Arithmetic, parts: int) -> Array:
    """Multiply these rows by K, in place unless their number changes.

    `parts` is 2 if M has the rows of x and then those of p, and else 1.
    """
    mapped = arithmetic.product(K, M[..., rows, :])
    if K.shape[-2] == K.shape[-1]:
        M[..., rows, :] = mapped
        return M
    own, rest = (
        np.split(block, parts, -2) for block in (mapped[..., 0, :, :], np.delete(M, rows[0], -2))
    )
    return np.concatenate([block for pair in zip(own, rest, strict=True) for block in pair], -2)


def congruence(M: Array, rows: Array, K: Array, arithmetic: Arithmetic, parts: int) -> Array:
    """Return K M K†, where K acts on these rows. M is overwritten."""
    M = map_rows(M, rows, K, arithmetic, parts)
    return map_rows(M.mT, rows, arithmetic.conjugate(K) if parts == 1 else K, arithmetic, parts).mT


def output_rows(rows: Array, K: Array, size: int, parts: int) -> Array:
    """Return where the rows stand after `map_rows` has left `size` in all."""
    if K.shape[-2] == K.shape[-1]:
        return rows
    return (np.arange(parts)[:, None] * (size // parts) + np.arange(K.shape[-2] // parts)).reshape(
        1, -1
    )


def on_occupations(steps: Sequence[Placed], X: Array, arithmetic: Arithmetic) -> Array:
    """Send occupation matrices through steps that are not phase sensitive. X is overwritten.

    It must already have the shape of the whole stack.
    """
    for placed in steps:
        if (kept := kept_modes(placed, X.shape[-1])) is not None:
            X = X[..., kept[:, None], kept]
        elif isinstance(placed.step, Scalar):
            X = _scaled(X, placed, *placed.step.coefficients(arithmetic), arithmetic)
        else:
            rows, (A, B) = rows_of(placed), placed.step.transfer(arithmetic)
            if A.dtype.kind == "c" and not A.imag.any():
                A = A.real
            X = congruence(_able_to_hold(X, A), rows, A, arithmetic, 1)
            if B is not None:
                X, rows = _able_to_hold(X, B), output_rows(rows, A, X.shape[-1], 1)
                X[..., rows[:, :, None], rows[:, None, :]] += B
    return X


def _able_to_hold(X: Array, values: Array) -> Array:
    return X.astype(np.result_type(X, values), copy=False)


def _scaled(X: Array, placed: Placed, a: Numbers, b: Numbers, arithmetic: Arithmetic) -> Array:
    """Apply a scalar map. Where no root is needed none is taken, so exact numbers stay exact."""
    modes = placed.modes
    if len(modes) == X.shape[-1] and placed.step.inputs is None:
        X *= np.asarray(a)[..., None]
    else:
        diagonal = X[..., modes, modes] * a
        A = placed.step.transfer(arithmetic)[0]
        X = congruence(X, rows_of(placed), A, arithmetic, 1)
        X[..., modes, modes] = diagonal
    X[..., modes, modes] += b
    return X
