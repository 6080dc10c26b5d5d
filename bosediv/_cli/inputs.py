"""Load the two operators of a command, and warn if too few digits were saved."""

import warnings
from argparse import ArgumentParser
from decimal import Decimal

import numpy as np

from .._core.inputs import Operators, as_operators, require_same_order, rounded_up
from .._core.linalg.spectra import decompose
from .._core.matrices import is_diagonal, real_rows
from .._core.types import AccuracyWarning, Array
from .._io.matrices.contents import Labelled
from .._io.matrices.formats import load_labelled

_MOST_DIGITS = 15  # with more, rounding is no larger than round-off
_COARSEST = 0.05  # an entry that may be further off than this, relatively, was typed, not rounded


def add_pair_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "X",
        help="the first operator's file: text, a spreadsheet, .npy, .npz, .mat, HDF5, Matrix "
        "Market or JSON; FILE:NAME picks one of several arrays or sheets",
    )
    parser.add_argument("Y", help="the second operator's file")
    parser.add_argument(
        "--tol",
        type=float,
        help="eigenvalues up to this fraction of the norm are zero (default: round-off)",
    )


def require_same_labels(files: dict[str, Labelled]) -> None:
    """Refuse files whose labels show that they list their modes in different orders."""
    axes = {axis: source for source, file in files.items() for axis in (file.rows, file.columns)}
    require_same_order(axes, "reorder one of the files")


def load_aligned(*sources: str, others: dict[str, Labelled] | None = None) -> list[Array]:
    """Read files that must agree in their labels, with each other and with `others`."""
    files = {source: load_labelled(source) for source in dict.fromkeys(sources)}
    require_same_labels(files | (others or {}))
    return [files[source].array for source in sources]


def load_pair(
    x_source: str, y_source: str, tol: float | None, others: dict[str, Labelled] | None = None
) -> tuple[Array, Array]:
    """Read and check X and Y, so that any error names its file."""
    X, Y = load_aligned(x_source, y_source, others=others)
    _check(X, f"X ({x_source})", tol)
    if (suggested := _check(Y, f"Y ({y_source})", tol)) and tol is None:
        warnings.warn(
            f"Y ({y_source}) has an eigenvalue no larger than the rounding of its digits. "
            f"If it is meant to be singular, pass --tol {suggested:g}",
            AccuracyWarning,
            stacklevel=1,
        )
    return X, Y


def size_of(array: Array) -> str:
    """Say what was read, so that a header taken for a row, or the reverse, shows."""
    if array.size == 1:
        return "1 mode"
    d = len(array)
    return f"a {d} x {d} matrix" if array.ndim > 1 else f"a diagonal of {d} modes"


def _check(array: Array, name: str, tol: float | None) -> float:
    """Check an operator. If rounding may have made it definite, return a tolerance, or else 0."""
    operators = as_operators(array, name, tol)
    try:
        values = decompose(operators, with_vectors=False).values[0]
    except ValueError as error:
        values = np.linalg.eigvalsh(operators.matrices[0])
        if (
            values[-1] > 0
            and (needed := _rounding(operators, values[-1])) * values[-1] >= -values[0]
        ):
            raise ValueError(
                f"{error}. It may be a singular matrix printed with too few digits: save all 17, "
                f"or pass --tol {needed:g}"
            ) from None
        raise
    if array.ndim < 2 or not values.any() or values[values > 0][0] > _COARSEST * values[-1]:
        return 0.0
    needed = _rounding(operators, values[-1])
    is_inaccurate = (
        not is_diagonal(array) and needed <= 1e-3 and values[values > 0][0] <= needed * values[-1]
    )
    return needed if is_inaccurate else 0.0


@np.errstate(all="ignore")
def _rounding(operators: Operators, norm: float) -> float:
    """Bound how far rounding to the digits shown moves an eigenvalue, relative to the norm.

    The entries may have been cut to a number of significant digits or of decimals, so each is
    given the coarser of the two. The bound is rounded up to one digit, and is 0 if there is none.
    """
    entries = real_rows(operators.matrices).ravel()
    sample = np.abs(entries[entries != 0][:10_000])
    shown = [Decimal(repr(value)).normalize().as_tuple() for value in sample.tolist()]
    digits = max(len(number.digits) for number in shown)
    if digits >= _MOST_DIGITS:
        return 0.0
    finest = min(int(number.exponent) for number in shown)
    last_place = np.maximum(np.floor(np.log10(np.abs(entries))) - digits + 1, finest)
    bound = float(np.linalg.norm(0.5 * 10 ** (last_place - np.log10(norm))))
    return rounded_up(bound) if bound <= _COARSEST else 0.0
