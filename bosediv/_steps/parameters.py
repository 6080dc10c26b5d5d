"""Checks of the parameters of steps, and of lists of modes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.inputs import numeric_array, real_array, real_number
from .._core.matrices import element_name, require_all
from .._core.types import Array, Numbers

# The range of each parameter that has one.
_LIMITS = {"eta": (0, 1), "G": (1, math.inf), **dict.fromkeys("Nab", (0, math.inf))}
_ANY = (-math.inf, math.inf)


def per_mode(**arguments: ArrayLike) -> list[Numbers]:
    """Check the parameters of a one-mode step: floats, or arrays whose last axis counts modes."""
    values = [_checked(value, name) for name, value in arguments.items()]
    if np.ndarray not in map(type, values):
        return values
    try:
        return [np.array(value) for value in np.broadcast_arrays(*values)]
    except ValueError:
        shapes = " and ".join(str(np.shape(value)) for value in values)
        first = next(iter(arguments))
        raise ValueError(
            f"{' and '.join(arguments)} must have one length, or shapes that broadcast; got "
            f"{shapes}. For a one-mode step the last axis counts modes, so a stack is "
            f"{first}[:, None] and a grid is {first}[:, None, None]; on two modes a grid is "
            f"{first}[:, None]"
        ) from None


def on_pair(values: list[Numbers]) -> list[Numbers]:
    """Adapt what `per_mode` has checked to a two-mode step, for which all axes are a stack."""
    return values if isinstance(values[0], float) else [value[..., None] for value in values]


def amplitudes(alpha: ArrayLike) -> list[Numbers]:
    """Check complex amplitudes as `per_mode` does, and return their real and imaginary parts."""
    values = complex_array(alpha, "alpha")
    _require_entries(values, "alpha")
    return [part if part.ndim else float(part) for part in (values.real.copy(), values.imag.copy())]


def _checked(value: Numbers, name: str) -> Numbers:
    low, high = _LIMITS.get(name, _ANY)
    if type(value) in (float, int) and low <= value <= high and abs(value) < 1e308:
        return float(value)
    array = real_array(value, name)
    _require_entries(array, name)
    if (is_outside := (array < low) | (array > high)).any():
        i = is_outside.argmax()
        real_number(array.flat[i], element_name(name, array.shape, i), at_least=low, at_most=high)
    return array if array.ndim else float(array)


def _require_entries(array: Array, name: str) -> None:
    if array.size == 0:
        raise ValueError(
            f"{name} must be a number, or a list with one for each mode; got shape {array.shape}"
        )


def complex_array(value: object, name: str) -> Array:
    """Return `value` as a new array of finite complex numbers."""
    array = numeric_array(value, name).astype(complex)
    require_all(np.isfinite(array), array, name, "finite")
    return array


def chosen_modes(modes: object, total: int | None, *, leave_some: bool = False) -> Array:
    """Return some different modes, counted from 0, out of `total` if that is known."""
    if type(modes) is list and set(map(type, modes)) == {int}:
        listed = modes
    else:
        array = numeric_array(list(modes) if isinstance(modes, set) else modes, "modes")
        if array.size == 0:
            raise ValueError("modes is empty")
        if array.ndim > 1 or array.dtype.kind not in "iu":
            raise TypeError(f"modes must be a list of whole numbers, got {modes!r}")
        listed = array.ravel().tolist()
    if len(set(listed)) < len(listed):
        raise ValueError(f"modes must all differ, got {listed}")
    if min(listed) < 0 or (total is not None and max(listed) >= total):
        limit = "at least 0" if total is None else f"from 0 to {total - 1}"
        raise ValueError(f"modes must be {limit}, got {listed}")
    if leave_some and len(listed) == total:
        raise ValueError(f"modes must leave out at least one of the state's {total}")
    return np.array(listed, int)


def other_modes(chosen: Array, total: int) -> Array:
    return np.delete(np.arange(total), chosen)
