"""Checks of arguments that are not operators."""

from __future__ import annotations

import sys
from collections.abc import Collection

import numpy as np

from ..matrices import require_all
from ..types import Array, Floats
from .foreign import NUMBER_TYPES, joined, plain
from .labels import require_aligned

# A finite real number of Python's own types is common, and needs no conversion.
_REAL, _LARGEST = (float, int), sys.float_info.max


def numeric_array(value: object, name: str) -> Array:
    """Return `value` as an array of numbers, in the precision in which it came."""
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return value
    if type(value) not in NUMBER_TYPES:
        require_aligned(**{name: value})
        value = plain(value, name)
    return joined(value, name)


def real_array(value: object, name: str) -> Floats:
    """Return `value` as a new array of finite floats, or raise an error that names the entry.

    Parameters
    ----------
    value, name : array-like and str
        The numbers, and what an error message calls them.

    Returns
    -------
    ndarray
        Of the same shape, in double precision.
    """
    if isinstance(value, _REAL) and -_LARGEST <= value <= _LARGEST:
        return np.array(value, float)
    array = numeric_array(value, name)
    kind = array.dtype.kind
    if kind in "biu" or (kind == "f" and np.count_nonzero(np.isfinite(array)) == array.size):
        return array.astype(float)
    require_all(np.isfinite(array), array, name, "finite")
    require_all(array.imag == 0, array, name, "real")
    return array.real.astype(float)


def real_number(
    value: object,
    name: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return `value` as a finite float within the given limits, or raise an error that says why.

    Parameters
    ----------
    value, name : object and str
        The number, and what an error message calls it.
    above, at_least, below, at_most : float, optional
        The limits, of which `above` and `below` are strict.

    Returns
    -------
    float
        The value.
    """
    if isinstance(value, _REAL) and -_LARGEST <= value <= _LARGEST:
        number = float(value)
    elif (array := real_array(value, name)).ndim:
        raise TypeError(f"{name} must be one number, got an array of shape {array.shape}")
    else:
        number = float(array)
    if above is not None and number <= above:
        demand = f"greater than {above:g}"
    elif at_least is not None and number < at_least:
        demand = f"at least {at_least:g}"
    elif below is not None and number >= below:
        demand = f"less than {below:g}"
    elif at_most is not None and number > at_most:
        demand = f"at most {at_most:g}"
    else:
        return number
    raise ValueError(f"{name} must be {demand}, got {number!r}")


def whole_number(value: object, name: str, *, at_least: int = 0) -> int:
    """Return `value` as an int of at least the given size. A whole float such as 1e6 will do.

    Parameters
    ----------
    value, name, at_least : object, str and int
        The number, what an error message calls it, and the least that is allowed.

    Returns
    -------
    int
        The value.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if value < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {value}")
    return int(value)


def one_of(value: object, name: str, options: Collection[str]) -> str:
    """Return `value` if it is among `options`, or raise a ValueError that lists them.

    Parameters
    ----------
    value, name, options : object, str and collection of str
        The argument, what an error message calls it, and the strings that are allowed.

    Returns
    -------
    str
        The value.
    """
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value
