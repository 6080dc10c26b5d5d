"""Operators as dense arrays, in the precision in which they came."""

import math

import numpy as np

from ..accuracy import warn
from ..matrices import EPS
from ..types import Array, Operator
from .foreign import joined, plain, require_room
from .labels import require_aligned


def precision(array: Array) -> float:
    """Return ε of the array's type; anything finer than double is treated as double."""
    return max(EPS, float(np.finfo(array.dtype).eps)) if array.dtype.kind in "fc" else EPS


def diagonal_matrix(entries: Array, name: str) -> Array:
    require_room(entries.size, name)
    return np.diag(entries.ravel())


def dense(value: Operator, name: str) -> Array:
    """Return `value` as a numeric array of any shape. A ket becomes its projector."""
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return value
    if type(value) in (float, complex):
        return np.array(value)
    require_aligned(**{name: value})
    value = plain(value, name, is_operator=True)
    if isinstance(value, list | tuple):
        kinds = {
            item.dtype: item for item in value if isinstance(item, np.ndarray) and item.ndim > 1
        }
        if len({precision(item) for item in kinds.values()}) > 1:
            warn(
                f"{name} mixes single and double precision, and all of it is treated as double: "
                "a singular matrix in single precision will not be seen as singular"
            )
    return joined(value, name)


def is_plain_diagonal(array: object) -> bool:
    """Tell whether `array` lists valid occupations, so that no d × d matrix need be built."""
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.size == 0:
        return False
    return array.dtype.kind != "c" and array.min() >= 0 and float(array.max()) < math.inf
