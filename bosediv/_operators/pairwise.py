"""D_BE between every operator of one collection and every operator of another.

In the defining formula (see `trace_form`) only Tr[X k(Y)] involves both operators. It is an inner
product of the flattened matrices, so one matrix product gives it for all pairs. A second product
gives the weight of each X outside the support of each singular Y.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from .._core.accuracy import ValueWithError, side_by_side
from .._core.inputs import Operators, split, tolerances
from .._core.linalg.spectra import Spectra
from .._core.matrices import adjoint, chunks, real_rows
from .._core.types import Floats, Operator, Tolerance
from .overlap import overlap_at
from .relative_entropy import evaluate
from .support import SAFETY_FACTOR, support_probe
from .trace_form import Traces, combine, is_accurate_reference, is_unaltered, traces_of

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
        first, second = operators[0].listed(), operators[-1].listed()
        if not first.whole:
            return _table(first, second)
        column = (first.shape[0], 1, first.shape[1])
        first = replace(first, layout=column, shape=column)
        parts.append(evaluate(first, replace(second, name="Ys")).total())
    return np.asarray(side_by_side(parts).total().checked("D_BE", *given))


@np.errstate(all="ignore")
def _table(Xs: Operators, Ys: Operators) -> Floats:
    n, m, dtype = len(Xs.matrices), len(Ys.matrices), np.result_type(Xs.matrices, Ys.matrices)
    ys = Spectra(Ys, Ys.layout, keeps=True)
    xs = ys if Xs is Ys else Spectra(Xs, Xs.layout, keeps=True)
    y, x = ys.take(slice(None)), xs.take(slice(None), with_vectors=False)
    x_traces, y_traces = traces_of(x.values), traces_of(y.values)
    is_usable, is_accurate = is_unaltered(Xs, x), is_accurate_reference(y)
    # A singular Y of a certain rank has, in place of k(Y), the operator that measures a leak.
    is_singular = (y.values[:, 0] == 0) & (y.cause == 0)
    weights = np.where(is_singular[:, None], support_probe(y), y_traces.energies)
    functions = real_rows(np.asarray(y.vectors * weights[:, None] @ adjoint(y.vectors), dtype))
    # Well clear of the support rule's threshold; closer calls are left to `overlap`.
    least_leak = SAFETY_FACTOR * max(Xs.input_tolerance, Ys.input_tolerance) * Xs.d

    result, inaccurate = np.empty((n, m)), None
    for rows, columns in itertools.product(chunks(n, _TILE), chunks(m, _TILE)):
        products = real_rows(np.asarray(Xs.matrices[rows], dtype)) @ functions[columns].T
        first = Traces(*(part[rows, None] for part in x_traces))
        tile, is_done = combine(products, first, Traces(*(part[columns] for part in y_traces)))
        is_done &= is_usable[rows, None] & is_accurate[columns]
        if (probed := is_singular[columns]).any():
            tile[:, probed] = math.inf
            is_done[:, probed] = products[:, probed] > least_leak * first.norm
        result[rows, columns], (i, j) = tile, np.nonzero(~is_done)
        for part in chunks(len(i), Xs.d**2):
            ix, iy = i[part] + rows.start, j[part] + columns.start
            found = overlap_at(xs, ys, ix, iy).with_error()
            result[ix, iy] = found.value
            if found.is_inaccurate.any():
                inaccurate = inaccurate or ValueWithError.blank((n, m))
                inaccurate.put((ix, iy), found)
    if inaccurate:
        inaccurate.checked("D_BE", Xs.name, Ys.name)
    return result if result.shape == Xs.shape + Ys.shape else Ys.unflatten(Xs.unflatten(result).T).T
