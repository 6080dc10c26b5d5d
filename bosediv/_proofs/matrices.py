"""Arrays of `Number` as matrices: their shape, symmetry, blocks and null space."""

from collections.abc import Callable, Iterator

import numpy as np
from flint import acb_mat, fmpq, fmpq_mat

from .._core.inputs import common_shape, components, require_same_size
from .._core.matrices import adjoint, element_name, require_entries, round_off
from .._core.types import Array, BigMatrix
from .numbers import ZERO, Number, exactly

_each = np.frompyfunc
_ASYMMETRY = 64  # in units of 4dε, on a unit diagonal: a few steps of arithmetic in floats


def numbers(integers: Array) -> Array:
    return np.asarray(_each(exactly, 1, 1)(integers))


def zeros(d: int) -> Array:
    return np.full((d, d), Number(ZERO))


def identity(d: int) -> Array:
    result = zeros(d)
    np.fill_diagonal(result, Number(fmpq(1)))
    return result


def square(A: Array, name: str) -> Array:
    """Return a stack of square matrices. A number is one mode, and a 1-D array a diagonal."""
    require_entries(A, name)
    if A.ndim < 2:
        return numbers(np.diag(A.ravel()))
    if A.shape[-1] != A.shape[-2]:
        raise ValueError(f"{name} must be square, got shape {A.shape}")
    return A


def for_each_matrix(function: Callable[[Array], object], A: Array) -> Array:
    """Apply a function of one matrix to a stack."""
    if A.ndim < 2:
        raise ValueError(f"expected a matrix, got shape {A.shape}")
    results = np.array([function(A[index]) for index in np.ndindex(A.shape[:-2])], object)
    return results.reshape(A.shape[:-2] + results.shape[1:])


def sum_over_blocks(function: Callable[..., Number], **operators: Array) -> Array:
    """Evaluate a quantity that adds over independent modes, broadcasting stacks.

    `function` takes one Hermitian block of each operator, and then their names.
    """
    if all(A.ndim == 1 and A.size for A in operators.values()):  # diagonals are never made dense
        require_same_size(**{name: len(A) for name, A in operators.items()})
        modes = sum_over_blocks(function, **{k: A[:, None, None] for k, A in operators.items()})
        return np.asarray(modes.sum())
    stacks = {name: square(A, name) for name, A in operators.items()}
    require_same_size(**{name: A.shape[-1] for name, A in stacks.items()})
    shape = common_shape(**{name: A.shape[:-2] for name, A in stacks.items()})
    result = np.empty(shape, object)
    for place, index in enumerate(np.ndindex(shape)):
        names = [element_name(name, shape, place) for name in stacks]
        matrices = [
            hermitian(np.broadcast_to(A, shape + A.shape[-2:])[index], name)
            for name, A in zip(names, stacks.values(), strict=True)
        ]
        result[index] = sum(
            function(*(A[block] for A in matrices), *names) for block in blocks(*matrices)
        )
    return result


def hermitian(A: Array, name: str) -> Array:
    """Return the Hermitian part, if the rest is only the round-off of whoever computed A."""
    if all(map(_are_conjugate, A.flat, A.T.flat)):
        return A
    skew = A - adjoint(A)
    roots = [z.ball().abs_upper().sqrt() for z in A.diagonal()]
    for i, j in np.argwhere(pattern(skew)):
        if skew[i, j].ball().abs_lower() > roots[i] * roots[j] * _ASYMMETRY * round_off(len(A)):
            raise ValueError(
                f"{name} is not Hermitian: entry ({i}, {j}) is not the conjugate of ({j}, {i}) "
                "to within their round-off"
            )
    A = (A + adjoint(A)) / 2
    np.fill_diagonal(A, [Number(z.re) for z in A.diagonal()])
    return A


def _are_conjugate(z: Number, w: Number) -> bool:
    return bool(z.is_exact and w.is_exact and z.re == w.re and z.im == -w.im)


def pattern(A: Array) -> Array:
    """Return where A is not known to vanish."""
    return _each(lambda z: not z.is_zero, 1, 1)(A).astype(bool)


def blocks(*matrices: Array) -> Iterator[tuple[Array, ...]]:
    """Yield the index of each diagonal block that no entry of any matrix joins to the rest."""
    rows, columns = np.nonzero(np.any([pattern(A) for A in matrices], axis=0))
    for group in components(rows, columns, len(matrices[0])):
        yield from (np.ix_(modes, modes) for modes in group)


def is_exact(A: Array) -> bool:
    return all(z.is_exact for z in A.flat)


def null_projector(A: Array, name: str) -> Array:
    """Return the exact projector onto the null space, of which balls show only the zero rows.

    An exact matrix is also proved to be positive semidefinite.
    """
    d = len(A)
    if not is_exact(A):
        return numbers(np.diag((~pattern(A).any(axis=1)).astype(int)))
    re, im = _each(lambda z: (z.re, z.im), 1, 2)(A)
    real_form = np.block([[re, -im], [im, re]]) if im.any() else re
    M = fmpq_mat(real_form.tolist())
    # The roots are real, so by Descartes' rule of signs, det(t + M) has no positive root exactly
    # when it has no negative coefficient.
    coefficients = (-M).charpoly().coeffs()
    if min(coefficients) < 0:
        raise ValueError(
            f"{name} is not positive semidefinite when its entries are treated as exact. If it is "
            "meant to be singular, give it in integers or fractions"
        )
    if coefficients[0]:
        return zeros(d)
    echelon, rank = M.rref()
    if not rank:
        return identity(d)
    rows = fmpq_mat(echelon.tolist()[:rank])
    support = np.array((rows.transpose() * (rows * rows.transpose()).solve(rows)).tolist())
    parts = support[:d, :d], support[d:, :d] if im.any() else np.full((d, d), fmpq(0))
    return identity(d) - _each(Number, 2, 1)(*parts)


def is_positive_semidefinite(A: Array) -> bool:
    """Decide it for an exact matrix."""
    try:
        null_projector(A, "A")
    except ValueError:
        return False
    return all(map(_are_conjugate, A.flat, A.T.flat))


def balls(A: Array) -> BigMatrix:
    """Return A as an acb_mat."""
    return acb_mat([[z.ball() for z in row] for row in A])
