"""Checks of arguments that are not operators."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from .types import Array, Floats


def element_name(name: str, shape: tuple[int, ...], flat_index: int | np.integer[Any]) -> str:
    """Return ``X[2, 0]`` for an element of a stack, and plain ``X`` when there is no stack."""
    if not shape:
        return name
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(flat_index, shape))}]"


def numeric_array(value: object, name: str) -> Array:
    """Return `value` as an array of numbers, in the precision in which it came."""
    if isinstance(value, np.ndarray) and type(value) is not np.ndarray and np.ma.is_masked(value):
        raise ValueError(f"{name} has {np.ma.getmaskarray(value).sum()} masked entries")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its parts differ in shape") from None
    if array.dtype == object and all(isinstance(item, numbers.Number) for item in array.flat):
        array = array.astype(complex)  # fractions, decimals, mpmath numbers, very large integers
        return array if array.imag.any() else array.real
    if array.dtype.kind not in "biufc":
        found = type(value).__name__ if array.ndim == 0 else f"entries of type {array.dtype}"
        advice = "; the functions for states are in bosediv.gaussian" * hasattr(value, "hbar")
        raise TypeError(f"{name} must be numeric, got {found}{advice}")
    return array


def real_array(value: object, name: str) -> Floats:
    """Return `value` as a new array of finite floats, or raise an error that names the entry."""
    array = numeric_array(value, name)
    for is_bad, demand in ((~np.isfinite(array), "finite"), (array.imag != 0, "real")):
        if is_bad.any():
            index = is_bad.argmax()
            where = element_name(name, array.shape, index)
            raise ValueError(f"{where} must be {demand}, got {array.flat[index]}")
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
    """Return `value` as a finite float within the given limits, or raise an error that says why."""
    array = real_array(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, got an array of shape {array.shape}")
    number = float(array)
    for limit, words, holds in (
        (above, "greater than", np.greater),
        (at_least, "at least", np.greater_equal),
        (below, "less than", np.less),
        (at_most, "at most", np.less_equal),
    ):
        if limit is not None and not holds(number, limit):
            raise ValueError(f"{name} must be {words} {limit:g}, got {number!r}")
    return number


def whole_number(value: object, name: str, *, at_least: int = 0) -> int:
    """Return `value` as an int of at least the given size. A whole float such as 1e6 will do."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if value < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {value}")
    return int(value)


def one_of(value: object, name: str, options: Collection[str]) -> str:
    """Return `value` if it is among `options`, or raise a ValueError that lists them."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value
