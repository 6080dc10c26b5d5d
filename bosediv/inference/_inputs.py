"""Checks of an experimenter's arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.accuracy import warn
from .._core.inputs.checks import numeric_array, one_of, real_array, real_number
from .._core.types import Array, Floats
from ._records import Detector

MOST_MODES = 6  # the calls of a function in an interval grow as the fourth power of the modes
FEWEST_SHOTS = 30  # with fewer, χ² is too poor a law for the likelihood ratio
# A largest phase in this range is likelier to be in degrees than a ramp of many turns.
_DEGREES = (40, 360)


class Shots(NamedTuple):
    detector: Detector
    samples: Array
    phases: Floats | None  # a column for each mode, and a row for each shot or one for all
    vacuum: Array | None
    scale: float  # takes the samples to the units of ħ = 2, if there is no vacuum record


def finite(value: ArrayLike, name: str) -> Array:
    """Return a real or complex array, without a copy."""
    array = numeric_array(value, name)
    if not (is_good := np.isfinite(array)).all():
        index = np.argwhere(~is_good)[0].tolist()
        raise ValueError(f"{name}{index or ''} must be finite, got {array[tuple(index)]}")
    return array


def _table(array: Array, name: str, is_homodyne: bool) -> Array:
    """Return a row for each shot, and a real column for each quadrature."""
    table = array[:, None] if array.ndim == 1 else array
    if table.ndim != 2 or not table.shape[1]:
        raise ValueError(f"{name} must have a row for each shot, got shape {array.shape}")
    if len(table) < FEWEST_SHOTS <= table.shape[1]:
        raise ValueError(f"{name} must have a row for each shot, got {array.shape}; transpose it")
    if len(table) < FEWEST_SHOTS:
        raise ValueError(f"{name} has too few shots: {len(table)}, and {FEWEST_SHOTS} are needed")
    if np.iscomplexobj(table):
        if is_homodyne:
            raise ValueError(f"{name} is complex, but homodyne outcomes are real")
        return np.hstack([table.real, table.imag])
    if not is_homodyne and table.shape[1] % 2:
        raise ValueError(
            f"heterodyne {name} must be complex, or have the columns x₁ … xₙ p₁ … pₙ; "
            f"got real numbers of shape {array.shape}"
        )
    return table


def _phases(phases: ArrayLike | None, shots: int, modes: int) -> Floats:
    angles = real_array(0 if phases is None else phases, "phases")
    if angles.shape not in ((), (shots,), (shots, 1), (shots, modes)):
        raise ValueError(
            f"phases must have one angle for each shot, in shape ({shots},) or ({shots}, {modes}); "
            f"got {angles.shape}"
        )
    if _DEGREES[0] < (largest := np.abs(angles).max()) <= _DEGREES[1]:
        warn(
            f"phases reach {largest:.4g} and look like degrees, but are read as radians. Convert "
            "them with numpy.radians, or, if they are radians, reduce them modulo 2π"
        )
    rows = shots if angles.ndim else 1
    return np.broadcast_to(angles.reshape(rows, -1), (rows, modes))


def _per_mode(value: ArrayLike, name: str, modes: int, **limits: float) -> Floats:
    array = real_array(value, name)
    if array.shape not in ((), (modes,)):
        raise ValueError(f"{name} must be a number or one for each mode, got shape {array.shape}")
    return np.array([real_number(entry, name, **limits) for entry in np.broadcast_to(array, modes)])


def _require_few(modes: int, name: str) -> None:
    if modes > MOST_MODES:
        raise ValueError(f"{name} has {modes} modes, and the limit is {MOST_MODES}")


def checked_shots(
    samples: ArrayLike,
    measurement: str,
    phases: ArrayLike | None,
    efficiency: ArrayLike,
    noise: ArrayLike,
    hbar: float,
    vacuum: ArrayLike | None,
) -> Shots:
    is_homodyne = one_of(measurement, "measurement", ("homodyne", "heterodyne")) == "homodyne"
    given, ports = finite(samples, "samples"), 1 if is_homodyne else 2
    table = _table(given, "samples", is_homodyne)
    modes = table.shape[1] // ports
    _require_few(modes, "samples")
    if phases is not None and not is_homodyne:
        raise ValueError("phases are for homodyne detection; a heterodyne detector has none")
    blocked = None if vacuum is None else _table(finite(vacuum, "vacuum"), "vacuum", is_homodyne)
    if blocked is not None and blocked.shape[1] != table.shape[1]:
        raise ValueError(
            f"vacuum must have the {table.shape[1]} real columns of samples, got {blocked.shape[1]}"
        )
    detector = Detector(
        modes,
        np.tile(_per_mode(efficiency, "efficiency", modes, above=0, at_most=1), ports),
        np.tile(ports * (1 + _per_mode(noise, "noise", modes, at_least=0)), ports),
    )
    angles = _phases(phases, len(table), modes) if is_homodyne else None
    unit = np.sqrt(2 / real_number(hbar, "hbar", above=0))
    return Shots(detector, table, angles, blocked, 2 if np.iscomplexobj(given) else unit)


def checked_matrix(
    cov: ArrayLike, errors: ArrayLike, hbar: float, order: str
) -> tuple[Floats, Floats]:
    """Return a covariance and its standard errors, with ħ = 2 and in xxpp order."""
    matrix, spread = real_array(cov, "cov"), real_array(errors, "errors")
    size = len(matrix) if matrix.ndim else 0
    if matrix.shape != (size, size) or size % 2 or not size:
        raise ValueError(f"cov must be 2n × 2n for n modes, got shape {matrix.shape}")
    _require_few(size // 2, "cov")
    if spread.shape not in ((), matrix.shape):
        raise ValueError(f"errors must be a number or {size} × {size}, got shape {spread.shape}")
    spread = np.broadcast_to(spread, matrix.shape)
    if spread.min() < 0 or spread.diagonal().min() == 0:
        raise ValueError("errors must be positive, or 0 for an exact entry off the diagonal")
    for name, array in ("cov", matrix), ("errors", spread):
        if (is_skew := np.abs(array - array.T) > 1e-12 * np.abs(array).max()).any():
            i, j = np.argwhere(is_skew)[0]
            raise ValueError(
                f"{name} must be symmetric, but entries ({i}, {j}) and ({j}, {i}) differ"
            )
    is_paired = one_of(order, "order", ("xxpp", "xpxp")) == "xpxp"
    rows = np.r_[0:size:2, 1:size:2] if is_paired else np.arange(size)
    picks, unit = np.ix_(rows, rows), 2 / real_number(hbar, "hbar", above=0)
    return unit * (matrix + matrix.T)[picks] / 2, unit * spread[picks]
