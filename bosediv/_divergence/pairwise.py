"""D_BE between every operator of one collection and every operator of another."""

import math

import numpy as np

from .._core.operators import (
    Operators,
    adjoint,
    as_operators,
    chunks,
    hermitian_difference,
    real_rows,
    require_same_size,
)
from .._core.spectra import Spectra, support_probe
from .._core.types import Array, Floats, Operator
from .overlap import overlap
from .trace_form import Modes, combine, is_unaltered, modes

_TILE = 256  # rows and columns of the result that are worked on at a time


@np.errstate(all="ignore")
def pairwise_relative_entropy(
    Xs: Operator, Ys: Operator | None = None, *, tol: float | None = None
) -> Floats:
    """Return the matrix of D_BE(Xs[i]‖Ys[j]).

    Each operator is decomposed once. The bulk of the entries come from a matrix product, and
    those that cancellation would spoil are recomputed, so all are as accurate as
    `relative_entropy` makes them.

    Parameters
    ----------
    Xs : n operators, shape (n, d, d)
    Ys : m operators, shape (m, d, d), optional
        `Xs` again by default.
    tol : float, optional
        As in `relative_entropy`.

    Returns
    -------
    ndarray, shape (n, m)

    Raises
    ------
    ValueError
        As `relative_entropy` does, and if an argument is not a list of matrices.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.pairwise_relative_entropy([np.eye(2), np.diag([1, 0])]).round(5)
    array([[0.     ,     inf],
           [0.69315, 0.     ]])
    """
    x = Spectra(_collection(Xs, "Xs", tol))
    y = x if Ys is None else Spectra(_collection(Ys, "Ys", tol))
    require_same_size(x.operators, y.operators)
    n, m = len(x.operators.matrices), len(y.operators.matrices)
    dtype = np.result_type(x.operators.matrices, y.operators.matrices)
    y_modes, energies, probes = _references(y, dtype)
    result = np.empty((n, m))
    for rows in _tiles(n):
        values = x.values(np.arange(n)[rows])
        x_modes = Modes(*(part[:, None] for part in modes(values)))
        is_usable = is_unaltered(x.operators, values)[:, None]
        X = real_rows(x.operators.matrices[rows].astype(dtype, copy=False))
        # Well clear of the support rule's threshold; closer calls are left to the careful sum.
        surely = 4 * max(x.operators.refusal, y.operators.refusal) * x.operators.d * x_modes.norm
        for columns in _tiles(m):
            tile_modes = Modes(*(part[columns] for part in y_modes))
            tile, is_done = combine(X @ energies[columns].T, x_modes, tile_modes)
            is_done &= is_usable
            is_singular = y.values(np.arange(m)[columns])[:, 0] == 0
            if is_singular.any():
                leak = X @ probes[columns][is_singular].T
                tile[:, is_singular], is_done[:, is_singular] = math.inf, leak > surely
            i, j = np.nonzero(~is_done)
            for part in chunks(len(i), x.operators.d**2):
                ix, iy = i[part] + rows.start, j[part] + columns.start
                difference = hermitian_difference(x.matrices(ix), y.matrices(iy))
                pairs = overlap(x.take(ix), y.take(iy), difference)
                tile[i[part], j[part]] = pairs.value()
            result[rows, columns] = tile
    if result.shape == x.operators.shape + y.operators.shape:
        return result
    return y.operators.unflatten(x.operators.unflatten(result).T).T


def _collection(value: Operator, name: str, tol: float | None) -> Operators:
    operators = as_operators(value, name, tol)
    if len(operators.shape) != 1:
        shape = (*operators.shape, operators.d, operators.d)
        raise ValueError(f"{name} must be a list of matrices, of shape (n, d, d); got {shape}")
    return operators


def _tiles(count: int) -> list[slice]:
    return [slice(start, start + _TILE) for start in range(0, count, _TILE)]


def _references(y: Spectra, dtype: np.dtype[np.generic]) -> tuple[Modes, Floats, Floats]:
    """Return each Y's modes and, as real rows, k(Y) and the operator that measures a leak."""
    m, d = len(y.operators.matrices), y.operators.d
    energies, probes = np.empty((m, d, d), dtype), np.zeros((m, d, d), dtype)

    def function_of(weights: Floats, vectors: Array) -> Array:
        return (vectors * weights[:, None, :]) @ adjoint(vectors)

    for part in chunks(m, d * d):
        spectrum = y.take(np.arange(part.start, part.stop))
        energies[part] = function_of(modes(spectrum.values).energies, spectrum.vectors)
        if not spectrum.values[:, 0].all():
            weights = support_probe(spectrum.values, spectrum.doubt)
            probes[part] = function_of(weights, spectrum.vectors)
    return modes(y.values(np.arange(m))), real_rows(energies), real_rows(probes)
