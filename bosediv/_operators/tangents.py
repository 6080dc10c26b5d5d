"""Lists of tangents or charges: their conversion, change of basis and Gram matrices."""

from collections.abc import Iterator

import numpy as np

from .._core.accuracy import ValueWithError, discrepancy
from .._core.inputs import (
    SMALL,
    Operators,
    dense,
    diagonal_matrix,
    is_ket,
    is_qobj,
    is_sparse,
    require_aligned,
    split,
    unwrapped,
)
from .._core.matrices import adjoint, chunks
from .._core.types import Array, Floats, Operator, Tolerance


def split_with_list(
    tol: Tolerance, count: int | None, *, takes_tol: bool = True, **values: Operator
) -> Iterator[list[Operators]]:
    """As `split`, for one operator and then a sequence of them. A bare one is a sequence of one.

    A square table may be one matrix or as many diagonals; the expected `count` decides.
    """
    require_aligned(**values)
    (name, point), (list_name, items) = values.items()
    point = unwrapped(point, name)
    d = 0 if isinstance(point, list | tuple) else max(point.shape[-2:], default=1)
    if is_sparse(items) or is_qobj(items) or is_ket(items, list_name):
        items = [items]
    elif not isinstance(items, list | tuple):
        items = dense(items, list_name)
        if items.size and items.ndim < 2:
            items = items.reshape(-1, 1, 1) if d == 1 else [items]
        elif items.size and items.ndim == 2:
            items = list(items) if len(items) == count else items[None]
    if isinstance(items, list | tuple):
        items = _stacked(items, list_name, d, count)
    return split(tol if takes_tol else ..., **{name: point, list_name: items})


def _stacked(
    items: list[Operator] | tuple[Operator, ...], name: str, d: int, count: int | None
) -> Operator:
    arrays = [unwrapped(item, f"{name}[{i}]") for i, item in enumerate(items)]
    ranks = [len(np.shape(item)) if isinstance(item, np.ndarray) else 2 for item in arrays]
    if arrays and max(ranks) == 0 and d != 1:
        arrays, ranks = [np.array(arrays)], [1]  # the entries of one diagonal
    elif count and count != len(arrays) and set(ranks) == {1}:
        return dense(arrays, name)[None]  # the rows of one matrix
    if d > SMALL and not any(isinstance(item, np.ndarray) and item.ndim > 1 for item in arrays):
        from scipy.sparse import diags_array

        return [
            diags_array(item, dtype=np.result_type(item, 1.0)) if rank == 1 else item
            for item, rank in zip(arrays, ranks, strict=True)
        ]
    return dense(
        [
            diagonal_matrix(item, name) if rank < 2 else item
            for item, rank in zip(arrays, ranks, strict=True)
        ],
        name,
    )


def with_block_axis(operators: Operators, results: Array) -> Array:
    """Arrange one result for each matrix in the stack's shape, ending in an axis of blocks."""
    arranged = operators.unflatten(results)
    return arranged if operators.whole else np.expand_dims(arranged, len(operators.shape))


def rotate(operators: Array, basis: Array) -> Array:
    """Return V†AV for operators (..., c, blocks, d, d) and a basis V (..., blocks, d, d)."""
    basis = basis[..., None, :, :, :]
    inverse = adjoint(basis)
    shape = np.broadcast_shapes(operators.shape, basis.shape)
    result = np.empty(shape, np.result_type(operators, basis))
    for part in chunks(shape[-4], result[..., 0, :, :, :].size):
        np.matmul(inverse, operators[..., part, :, :, :] @ basis, out=result[..., part, :, :, :])
    return result


def weighted_rows(rotated: Array, root: Floats) -> Floats:
    """Return one real row for each operator, whose dot products are Σ root² (Aᵢ)_ab (Aⱼ)_ba."""
    weighted = np.ascontiguousarray(rotated * root[..., None, :, :, :])
    return weighted.reshape(*weighted.shape[:-3], -1).view(float)


def gram(rows: list[Floats]) -> Floats:
    """Return the dot products of rows that come in pieces. Round-off keeps them symmetric."""
    return sum((piece @ piece.swapaxes(-1, -2) for piece in rows), np.zeros(()))


def checked_information(result: Floats, moved: list[Floats], cause: Array, name: str) -> Floats:
    """Return a Fisher matrix, warning if its diagonal depends on round-off or on the rank.

    The information falls as the operator grows, so raising every eigenvalue by its error bounds
    the effect of any error of that size.
    """
    if moved:
        error = sum(2 * discrepancy(other, result) for other in moved)
        error = np.where(np.eye(result.shape[-1], dtype=bool), error, 0.0)
        causes = np.broadcast_to(np.asarray(cause)[..., None, None], result.shape)
        ValueWithError(result, error, causes).checked("the Fisher information", name)
    return result
