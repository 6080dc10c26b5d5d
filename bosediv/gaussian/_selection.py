"""Lists of modes, and arguments with one entry for each."""

import numpy as np

from .._core.checks import element_name, numeric_array, real_array
from .._core.types import Array


def chosen_modes(modes: object, total: int | None, *, leave_some: bool = False) -> Array:
    """Return some different modes, counted from 0, out of `total` if that is known."""
    chosen = np.atleast_1d(numeric_array(list(modes) if isinstance(modes, set) else modes, "modes"))
    if chosen.size == 0:
        raise ValueError("modes is empty")
    if chosen.ndim > 1 or chosen.dtype.kind not in "iu":
        raise TypeError(f"modes must be a list of whole numbers, got {modes!r}")
    if len(set(chosen.tolist())) < len(chosen):
        raise ValueError(f"modes must all differ, got {chosen.tolist()}")
    if chosen.min() < 0 or (total is not None and chosen.max() >= total):
        limit = "at least 0" if total is None else f"from 0 to {total - 1}"
        raise ValueError(f"modes must be {limit}, got {chosen.tolist()}")
    if leave_some and len(chosen) == total:
        raise ValueError(f"modes must leave out at least one of the state's {total}")
    return chosen.astype(int)


def other_modes(chosen: Array, total: int) -> Array:
    return np.setdiff1d(np.arange(total), chosen)


def complex_array(value: object, name: str) -> Array:
    """Return `value` as a new array of finite complex numbers."""
    array = numeric_array(value, name).astype(complex)
    if not (is_good := np.isfinite(array)).all():
        where = element_name(name, array.shape, is_good.argmin())
        raise ValueError(f"{where} must be finite, got {array.flat[is_good.argmin()]}")
    return array


def per_mode(**arguments: object) -> list[Array]:
    """Return numbers or lists of one length as arrays of one shape. Only `alpha` may be complex."""
    arrays = {
        name: (complex_array if name == "alpha" else real_array)(value, name)
        for name, value in arguments.items()
    }
    for name, array in arrays.items():
        if array.ndim > 1 or array.size == 0:
            raise ValueError(
                f"{name} must be a number, or a list with one for each mode; got shape "
                f"{array.shape}"
            )
    if len({array.shape for array in arrays.values() if array.ndim}) > 1:
        lengths = " and ".join(str(array.size) for array in arrays.values())
        raise ValueError(f"{' and '.join(arrays)} must have one length, got {lengths}")
    return list(np.broadcast_arrays(*arrays.values()))
