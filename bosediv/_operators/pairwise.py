"""D_BE between every operator of one collection and every operator of another.

In the defining formula (see `trace_form`) only Tr[X k(Y)] involves both operators. It is an inner
product of the flattened matrices, so one matrix product gives it for all pairs. A second product
gives the weight of each X outside the support of each singular Y.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._core.accuracy import InaccuracyReport, side_by_side, warn
from .._core.inputs import Operators, split, tolerances
from .._core.linalg.spectra import Spectra
from .._core.matrices import adjoint, chunks, hermitian_difference, real_rows
from .._core.types import Array, Floats, Operator, Tolerance
from .overlap import overlap
from .relative_entropy import evaluate
from .support import SAFETY_FACTOR, support_probe
from .trace_form import Modes, combine, is_accurate_reference, is_unaltered, modes

_TILE = 256  # rows and columns of the result that are worked on at a time


def pairwise_relative_entropy(
    Xs: Operator, Ys: Operator | None = None, *, tol: Tolerance = None
) -> Floats:
    """Return the matrix of D_BE(Xs[i]‖Ys[j]).

    Each operator is decomposed once. The bulk of the entries come from a matrix product, and
    those that cancellation would spoil are recomputed, so all are as accurate as
    `relative_entropy` makes them.

    Parameters
    ----------
    Xs : n operators, shape (n, d, d)
        Positive semidefinite.
    Ys : m operators, shape (m, d, d), optional
        `Xs` again by default.
    tol : float or a pair, optional
        As in `relative_entropy`.

    Returns
    -------
    ndarray, shape (n, m)
        The divergences in nats, with a row for each of `Xs`.

    Raises
    ------
    ValueError
        As `relative_entropy` does, and if an argument is not a list of matrices.

    See Also
    --------
    relative_entropy : For one pair, or for stacks that broadcast.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.pairwise_relative_entropy([np.eye(2), np.diag([1, 0])]).round(5)
    array([[0.     ,     inf],
           [0.69315, 0.     ]])
    """
    x_tol, y_tol = tolerances(tol)
    is_square = Ys is None and x_tol == y_tol
    given = {"Xs": Xs} if is_square else {"Xs": Xs, "Ys": Xs if Ys is None else Ys}
    parts = []
    for operators in split(tol, **given):
        first, second = _collection(operators[0]), _collection(operators[-1])
        if not first.whole:
            return _table(first, second)
        column = (first.shape[0], 1, first.shape[1])
        first = replace(first, layout=column, shape=column)
        parts.append(evaluate(first, replace(second, name="Ys")).total())
    return np.asarray(side_by_side(parts).total().checked("D_BE", *given))


def _collection(operators: Operators) -> Operators:
    if len(operators.shape) != 1 + bool(operators.whole):
        d = operators.whole.d if operators.whole else operators.d
        shape = (*operators.shape[: -1 if operators.whole else None], d, d)
        raise ValueError(
            f"{operators.name} must be a list of matrices, of shape (n, d, d); got {shape}"
        )
    return operators


@np.errstate(all="ignore")
def _table(Xs: Operators, Ys: Operators) -> Floats:
    n, m, dtype = len(Xs.matrices), len(Ys.matrices), np.result_type(Xs.matrices, Ys.matrices)
    y = Spectra(Ys, uses=m + 1)
    x = y if Xs is Ys else Spectra(Xs, uses=n + 1)
    y_modes, energies, probes, is_accurate, is_singular = _references(y, dtype)
    result, report = np.empty((n, m)), InaccuracyReport("D_BE", (n, m), (Xs.name, Ys.name))
    for rows in _tiles(n):
        first = x.take(np.arange(n)[rows], with_vectors=False)
        x_modes = Modes(*(part[:, None] for part in modes(first.values)))
        is_usable = is_unaltered(Xs, first)[:, None]
        X = real_rows(Xs.matrices[rows].astype(dtype, copy=False))
        # Well clear of the support rule's threshold; closer calls are left to `overlap`.
        certain_leak = (
            SAFETY_FACTOR * max(Xs.input_tolerance, Ys.input_tolerance) * Xs.d * x_modes.norm
        )
        for columns in _tiles(m):
            tile_modes = Modes(*(part[columns] for part in y_modes))
            tile, is_done = combine(X @ energies[columns].T, x_modes, tile_modes)
            is_done &= is_usable & is_accurate[columns]
            if (probed := is_singular[columns]).any():
                leak = X @ probes[columns][probed].T
                tile[:, probed], is_done[:, probed] = math.inf, leak > certain_leak
            i, j = np.nonzero(~is_done)
            for part in chunks(len(i), Xs.d**2):
                ix, iy = i[part] + rows.start, j[part] + columns.start
                difference = hermitian_difference(x.matrices(ix), y.matrices(iy))
                found = overlap(x.take(ix), y.take(iy), difference).with_error()
                tile[i[part], j[part]] = found.value
                report.note(found, ix * m + iy)
            result[rows, columns] = tile
    if caveat := report.caveat():
        warn(caveat)
    return result if result.shape == Xs.shape + Ys.shape else Ys.unflatten(Xs.unflatten(result).T).T


def _tiles(count: int) -> list[slice]:
    return [slice(start, start + _TILE) for start in range(0, count, _TILE)]


def _references(
    y: Spectra, dtype: np.dtype[np.generic]
) -> tuple[Modes, Floats, Floats, Array, Array]:
    """Summarise each Y.

    Return its modes; k(Y) and the operator that measures a leak, as real rows; and whether it is
    definite and well conditioned, or else singular with an unambiguous rank.
    """
    m, d = len(y.operators.matrices), y.operators.d
    energies, probes = np.empty((m, d, d), dtype), np.zeros((m, d, d), dtype)

    def function_of(weights: Floats, vectors: Array) -> Array:
        return (vectors * weights[:, None, :]) @ adjoint(vectors)

    for part in chunks(m, d * d):
        spectrum = y.take(np.arange(part.start, part.stop))
        energies[part] = function_of(modes(spectrum.values).energies, spectrum.vectors)
        if not spectrum.values[:, 0].all():
            probes[part] = function_of(support_probe(spectrum), spectrum.vectors)
    spectrum = y.take(np.arange(m), with_vectors=False)
    is_singular = (spectrum.values[:, 0] == 0) & (spectrum.cause == 0)
    rows = real_rows(energies), real_rows(probes)
    return modes(spectrum.values), *rows, is_accurate_reference(spectrum), is_singular
