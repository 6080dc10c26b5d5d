"""Facial reduction, where a single constraint shows the face.

If ``Tr[Q_i X] = 0`` for a semidefinite Q_i, every feasible X lies in its kernel, and there is no
interior for a path to follow. On a basis V of that kernel, with ``X = V Z V†``, there may be one.
This is one step of partial facial reduction (Permenter and Parrilo, arXiv:1408.4685).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from .entries import EPSILON, Array, Entries
from .problem import Problem, from_entries

_LARGEST_SUPPORT = 3000
# The restricted problem may have this many times the entries, plus a few dense matrices.
_FILL = 4


@dataclass(frozen=True)
class Face:
    """A `problem` on the columns of `basis`, and a y with ``y·Q ⪰ 0`` and ``y·Q basis = 0``."""

    problem: Problem
    basis: sparse.csr_array
    exposing: Array


def evident_face(problem: Problem) -> Face | None:
    """Return the restriction to the kernel of all such constraints, if that stays sparse."""
    entries, d = problem._entries, problem.dimension
    y = _semidefinite_constraints(problem) if problem._cones is None else np.zeros(0)
    if not y.any():
        return None
    full = entries.mirrored()
    weighted = full.value * np.append(0, y)[full.matrix]
    S = sparse.csr_array((weighted, (full.row, full.column)), (d, d))
    S.eliminate_zeros()
    V = _kernel(S)
    if V is None or not V.shape[1]:
        return None
    others = full.select(np.append(0, y)[full.matrix] == 0)
    lengths = np.diff(V.indptr)
    if lengths[others.row] @ lengths[others.column].astype(float) > max(
        _FILL * (len(full.value) + d * d), 2**18
    ):
        return None
    restricted = _congruence(others, V)
    inner = from_entries(restricted, (V.shape[1],), problem.q, epsilon=problem._epsilon)
    return Face(inner, V, y)


def _semidefinite_constraints(problem: Problem) -> Array:
    """Return weights that make each semidefinite constraint with q = 0 positive, of size 1."""
    entries, y = problem._entries, np.zeros(len(problem.q))
    diagonal = entries.select(entries.row == entries.column)
    rising, falling = (
        np.bincount(diagonal.matrix, sign * diagonal.value.real > 0, len(y) + 1)[1:] > 0
        for sign in (1, -1)
    )
    bounds = np.searchsorted(entries.matrix, np.arange(1, len(y) + 2))
    for i in np.flatnonzero((problem.q == 0) & (rising != falling)).tolist():
        mine = entries.select(slice(bounds[i], bounds[i + 1]))
        support = mine.row[mine.row == mine.column]
        weight = (1 if rising[i] else -1) / np.abs(mine.value).max()
        if len(support) < len(mine.row):
            if len(support) > _LARGEST_SUPPORT or len(np.union1d(mine.row, mine.column)) > len(
                support
            ):
                continue
            A = (
                weight
                * entries.sparse_matrix(i + 1, problem.dimension)[support][:, support].toarray()
            )
            root = np.sqrt(A.diagonal().real)
            values = np.linalg.eigvalsh(A / root / root[:, None])
            if values[0] < -8 * EPSILON * len(A) ** 0.5 * values[-1]:
                continue
        y[i] = weight
    return y


def _kernel(S: sparse.csr_array) -> sparse.csr_array | None:
    """Return a basis that keeps most modes as they are, and solves for the others."""
    support = np.flatnonzero(S.diagonal())
    if len(support) > _LARGEST_SUPPORT:
        return None
    A = S[support][:, support].toarray()
    root = np.sqrt(A.diagonal().real)
    (pstrf,) = linalg.get_lapack_funcs(("pstrf",), (A,))
    factor, pivots, rank, _ = pstrf(A / root / root[:, None], tol=32 * EPSILON * len(A))
    bound, free = pivots[:rank] - 1, pivots[rank:] - 1
    solved = -linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    solved = np.where(np.abs(solved) > 8 * EPSILON, solved, 0) * root[free] / root[bound, None]
    row, column = np.nonzero(solved)
    index = support[bound[row]], support[free[column]]
    V = sparse.eye_array(S.shape[0]) + sparse.csr_array((solved[row, column], index), S.shape)
    return sparse.csr_array(V)[:, np.setdiff1d(np.arange(S.shape[0]), support[bound])]


def _congruence(full: Entries, V: sparse.csr_array) -> Entries:
    """Return every ``V† A V``, without the entries that are only round-off."""
    d, rank = V.shape
    if not len(full.value):
        return full
    # Each matrix keeps only the rows that it uses, so that no array has the length c·d.
    used, row = np.unique(full.matrix * d + full.row, return_inverse=True)
    rows = sparse.csr_array((full.value, (row, full.column)), (len(used), d))
    spread = V[used % d].conj().tocoo()
    keys, key = np.unique((used // d)[spread.row] * rank + spread.col, return_inverse=True)
    left = sparse.csr_array((spread.data, (key, spread.row)), (len(keys), len(used)))
    product, terms = left @ (rows @ V), abs(left) @ (abs(rows) @ abs(V))
    product = product.multiply(abs(product) > 32 * EPSILON * terms).tocoo()
    matrix, row = np.divmod(keys[product.row], rank)
    value = np.where(row == product.col, product.data.real, product.data)
    return Entries.collect(
        *(part[row <= product.col] for part in (matrix, row, product.col, value))
    )
