"""Convert whatever a user calls an operator into a checked stack of Hermitian matrices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from types import EllipsisType

import numpy as np

from ..accuracy import WARNING_THRESHOLD
from ..matrices import (
    EPS,
    adjoint,
    chunks,
    element_name,
    flat_places,
    hermitian_part,
    is_diagonal,
    real_rows,
    require_entries,
    require_finite,
    round_off,
    skew_part,
)
from ..types import Array, Floats, Operator, Shape, Tolerance
from .checks import real_number
from .conversion import dense, diagonal_matrix, precision
from .labels import require_aligned

# Input is seldom rounded just once. This many ε admit the error of hundreds of products or of a
# matrix exponential, and refuse data that were stored with twelve digits or fewer.
_ACCUMULATED_ERROR = 256.0
# In half precision that would be a quarter of the norm, and would admit plainly indefinite input.
_LARGEST_ACCUMULATED_ERROR = 1e-2


def input_round_off(d: int, eps: float) -> float:
    """Return the asymmetry or negativity, relative to the norm, that round-off can explain."""
    return round_off(d, eps) + min(_ACCUMULATED_ERROR * eps, _LARGEST_ACCUMULATED_ERROR)


@dataclass(frozen=True)
class Whole:
    """The large operators of which a stack holds diagonal blocks, along its last axis."""

    d: int
    norms: Floats  # (n,): for each block, the norm of its operator
    modes: Array  # (blocks, size): the rows that each block takes in the operator


@dataclass(frozen=True)
class Operators:
    """Finite matrices, Hermitian to double precision, and what counts as round-off in them."""

    name: str
    matrices: Array  # (n, d, d); may share memory with the caller, so never written to
    layout: Shape  # how the n matrices are arranged
    shape: Shape  # the caller's stack shape, to which `layout` broadcasts
    eps: float = EPS
    tol: float | None = None  # eigenvalues up to this share of the norm are zero
    floor: float = 0.0  # an absolute uncertainty, for matrices that come out of a calculation
    takes_tol: bool = False  # whether an error may advise one
    skew_rows: Array | None = None  # (n, d): faint rows that are not Hermitian at their own scale
    whole: Whole | None = None

    @property
    def d(self) -> int:
        return self.matrices.shape[-1]

    @property
    def modes(self) -> int:
        """The size of the user's operators, of which the matrices may be blocks."""
        return self.whole.d if self.whole else self.d

    @property
    def stack(self) -> Shape:
        """The shape of the user's stack, without an axis of blocks."""
        return self.shape[:-1] if self.whole else self.shape

    @property
    def input_tolerance(self) -> float:
        """The relative asymmetry or negativity beyond which input is an error."""
        return max(self.tol or 0.0, input_round_off(self.modes, self.eps))

    def label(self, index: int | np.intp) -> str:
        if self.whole:
            return element_name(self.name, self.stack, index // self.layout[-1])
        return element_name(self.name, self.layout, index)

    def indices(self, shape: Shape) -> Array:
        """Return, for each place in a broadcast stack, which of the matrices stands there."""
        return flat_places(self.layout, shape)

    def unflatten(self, results: Array) -> Array:
        """Arrange one result per matrix in the caller's stack shape."""
        if self.layout == self.shape:
            return results.reshape(self.shape + results.shape[1:])
        return results[self.indices(self.shape)]

    def matrix(self) -> Array:
        """Return the first operator as a new array that is Hermitian to the last bit."""
        return hermitian_part(self.matrices[0])

    def single(self) -> Operators:
        """Return self, unless it is a stack."""
        return self._with_axes(0, "one operator, got a stack of shape")

    def listed(self) -> Operators:
        """Return self, if it is a stack with one axis."""
        return self._with_axes(1, "a list of matrices, of shape (n, d, d); got")

    def _with_axes(self, count: int, demand: str) -> Operators:
        if len(self.stack) != count:
            raise ValueError(
                f"{self.name} must be {demand} {(*self.stack, self.modes, self.modes)}"
            )
        return self

    @np.errstate(all="ignore")
    def advice(self) -> str:
        """Return the end of an error message: the `tol` that would admit all the matrices."""
        if not self.takes_tol:
            return ""
        needed = 0.0
        for part in chunks(len(self.matrices), self.d**2):
            block = self.matrices[part]
            if not np.isfinite(block).all():
                return ""
            values = np.linalg.eigvalsh(hermitian_part(block))
            size, norm = _largest_entry(block), np.abs(values).max(axis=1)
            if self.whole:
                size = norm = self.whole.norms[part]
            shares = [_largest_entry(skew_part(block)) / size, -values[:, 0] / norm]
            needed = max(needed, np.nanmax(shares, initial=0.0))
        tol = rounded_up(1.01 * needed)
        return f". If that is only its error, give tol={tol:g}" if 0 < tol < 1 else ""


def rounded_up(number: float) -> float:
    """Round a positive number up to one significant digit."""
    if not 0 < number < math.inf:
        return number
    unit = 10.0 ** math.floor(math.log10(number))
    return float(f"{math.ceil(number / unit) * unit:.0e}")


def tolerances(tol: Tolerance) -> tuple[float | None, float | None]:
    """Return the tolerance of each of two arguments."""
    if not (isinstance(tol, list | tuple) or getattr(tol, "shape", ()) != ()):
        return tol, tol
    if len(tol) != 2:  # type: ignore[arg-type]
        raise ValueError(f"tol must be a number or a pair, one for each argument; got {tol!r}")
    return tol[0], tol[1]  # type: ignore[index]


def as_operators(
    value: Operator,
    name: str,
    tol: float | EllipsisType | None = ...,
    *,
    floor: float = 0.0,
    whole: Whole | None = None,
) -> Operators:
    """Convert and check one argument. Its spectrum is checked when it is decomposed.

    Leave `tol` out if the user has no way to give one.
    """
    given = None if tol is None or tol is ... else real_number(tol, "tol", at_least=0, below=1)
    require_aligned(**{name: value})
    array = require_entries(dense(value, name), name)
    if array.ndim < 2:
        array = diagonal_matrix(array, name)
    if array.shape[-1] != array.shape[-2]:
        raise ValueError(f"{name} must be square, got shape {array.shape}")
    shape, d, eps = array.shape[:-2], array.shape[-1], precision(array)
    if not whole:
        # An axis of stride 0 comes from np.broadcast_to and repeats one operator.
        array = array[tuple(slice(None if stride else 1) for stride in array.strides[:-2])]
    with np.errstate(over="ignore"):
        matrices = np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)
    matrices, layout = matrices.reshape(-1, d, d), array.shape[:-2]
    return _symmetrised(
        Operators(name, matrices, layout, shape, eps, given, floor, tol is not ..., None, whole)
    )


@np.errstate(all="ignore")
def _symmetrised(raw: Operators) -> Operators:
    """Refuse what is not finite or not Hermitian, and average away a tolerated asymmetry.

    An asymmetry of a few units in the last place is left, which saves a copy: it is below the
    round-off of every later step except X − Y, for which there is `hermitian_difference`.
    """
    result, skew_rows = raw.matrices, None
    for part in chunks(len(result), raw.d**2):
        block = raw.matrices[part]
        skew = skew_part(block)
        defect = _largest_entry(skew)  # NaN or ∞ wherever an entry is
        if not defect.any():
            continue
        size = raw.whole.norms[part] if raw.whole else _largest_entry(block)
        is_good = (defect <= np.maximum(raw.input_tolerance * size, raw.floor)) & (defect < np.inf)
        if not is_good.all():
            raise _asymmetry_error(raw, part.start + int(is_good.argmin()))
        if (is_marked := defect > 4 * EPS * size).any():
            result = result.copy() if result is raw.matrices else result
            result[part][is_marked] = hermitian_part(block[is_marked])
        # A row that is not Hermitian to six digits of its own scale cannot give six digits. Input
        # of lower precision is held to half of its digits.
        share = max(WARNING_THRESHOLD, raw.eps**0.5)
        diagonal = np.abs(block.diagonal(axis1=1, axis2=2).real)
        if raw.tol is None and (defect[:, None] > share * diagonal).any():
            rows, columns = np.sqrt(diagonal)[:, :, None], np.sqrt(diagonal)[:, None, :]
            skew_rows = np.zeros(result.shape[:2], bool) if skew_rows is None else skew_rows
            skew_rows[part] = ((np.abs(skew) > share * rows * columns) & (rows <= columns)).any(2)
    if result is raw.matrices and skew_rows is None:
        return raw
    return replace(raw, matrices=result, skew_rows=skew_rows)


def _largest_entry(matrices: Array) -> Floats:
    rows = real_rows(matrices)
    return np.maximum(rows.max(axis=-1), -rows.min(axis=-1))


def _asymmetry_error(raw: Operators, index: int) -> ValueError:
    matrix, name = raw.matrices[index], raw.label(index)
    modes = raw.whole.modes[index % raw.layout[-1]] if raw.whole else np.arange(raw.d)
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        entry = f"({modes[i]}, {modes[j]})"
        return ValueError(f"{name} must be finite, but entry {entry} is {matrix[i, j]}")
    skew = np.abs(matrix - adjoint(matrix))
    size = raw.whole.norms[index] if raw.whole else np.abs(matrix).max()
    i, j = modes[list(divmod(int(skew.argmax()), raw.d))]
    advice = raw.advice() or ". If that is only its error, pass (A + A†)/2"
    if is_diagonal(matrix) and not raw.whole:
        advice += ". A 1-D array is a diagonal; for a ket v, pass np.outer(v, v.conj())"
    return ValueError(
        f"{name} is not Hermitian: entry ({i}, {j}) differs from the conjugate of entry "
        f"({j}, {i}) by {skew.max():.3g}, which is {skew.max() / size:.2g} of the largest entry "
        f"(the tolerance is {raw.input_tolerance:.2g}){advice}"
    )


def computed(matrix: Array, name: str, floor: float) -> Operators:
    """Wrap a computed matrix, whose eigenvalues have the absolute error `floor`."""
    require_finite(name, matrix, floor)
    return Operators(name, hermitian_part(matrix)[None], (), (), floor=floor)


def require_same_size(**sizes: int) -> None:
    (first, d), *others = sizes.items()
    for second, size in others:
        if size != d:
            raise ValueError(
                f"{first} and {second} must have the same size, got {d} × {d} and {size} × {size}"
            )


def common_shape(**shapes: Shape) -> Shape:
    """Broadcast the stack shapes of the named arguments."""
    if len(distinct := set(shapes.values())) == 1:
        return distinct.pop()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        (name, first), *_, (_, last) = shapes.items()
        grid = f"; for every combination, give {name} the stack shape {first + (1,) * len(last)}"
        raise ValueError(f"the stack shapes of {listed} do not broadcast{grid}") from None


def checked_pair(X: Operator, Y: Operator, tol: Tolerance) -> tuple[Operators, Operators, Shape]:
    """Convert and check X and Y, and return them with their common stack shape."""
    require_aligned(X=X, Y=Y)
    x_tol, y_tol = tolerances(tol)
    Xs, Ys = as_operators(X, "X", x_tol), as_operators(Y, "Y", y_tol)
    require_same_size(X=Xs.d, Y=Ys.d)
    return Xs, Ys, common_shape(X=Xs.shape, Y=Ys.shape)


def hermitian(value: Operator, name: str) -> Array:
    """Return one operator as a new, finite, exactly Hermitian array of shape (d, d).

    Parameters
    ----------
    value, name : operator and str
        The operator, and what an error message calls it.

    Returns
    -------
    ndarray, shape (d, d)
        Its Hermitian part. An asymmetry beyond round-off is refused.
    """
    return as_operators(value, name).single().matrix()
