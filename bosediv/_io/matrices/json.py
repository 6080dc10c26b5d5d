"""Matrices in JSON."""

import json
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from ..._core.inputs import numeric_array
from .contents import Labelled, choose, require_shape
from .numbers import Cell, is_number, parse_number

Json: TypeAlias = Any  # what the json module has read

_PARTS = ({"re", "im"}, {"real", "imag"})


def parse_json(text: str, name: str | None) -> Labelled:
    """Return a nested list, or one of the named lists in an object.

    A complex matrix is ``{"re": …, "im": …}``, or has entries that are such objects, pairs
    ``[re, im]`` or strings.
    """
    rows: Iterable[object] = ()
    columns: Iterable[object] = ()
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
        if isinstance(document, dict) and not _is_one_array(document):
            arrays = {k: v for k, v in document.items() if isinstance(v, list | dict)}
            is_frame = name is None and set(arrays) == {"columns", "index", "data"}  # from pandas
            if is_frame:
                rows, columns = arrays["index"], arrays["columns"]
            document = arrays["data" if is_frame else choose(arrays, name)]
        elif name is not None:
            raise ValueError(f"it holds one unnamed array, so it has none called {name!r}")
        if _is_records(document):
            columns = document[0] if document else ()
            document = [[row[key] for key in columns] for row in document]
        elif isinstance(document, dict) and _is_columns(document):
            rows = columns = document
        array = numeric_array(_numbers(document), "its array")
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, OverflowError, TypeError) as error:
        raise ValueError(f"not a matrix ({error})") from None
    if array.ndim == 3 and array.shape[-1] == 2:
        array = array @ np.array([1, 1j])
    require_shape(array.shape)
    return Labelled(array, tuple(map(str, rows)), tuple(map(str, columns)))


def _without_repeats(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
    result: dict[str, Json] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {key!r} stands twice in one object")
        result[key] = value
    return result


def _is_columns(value: dict[str, Json]) -> bool:
    """Recognise what `DataFrame.to_json` writes: each column as an object, with the same labels."""
    return bool(value) and all(
        isinstance(v, dict) and list(v) == list(value) for v in value.values()
    )


def _is_records(value: Json) -> bool:
    """Recognise a list of rows, each an object with the same keys."""
    return (
        isinstance(value, list)
        and all(isinstance(row, dict) and row.keys() == value[0].keys() for row in value)
        and not any(map(_is_one_array, value))
    )


def _is_one_array(value: dict[str, Json]) -> bool:
    return any(parts <= set(value) for parts in _PARTS) or _is_columns(value)


def _numbers(value: Json) -> Json:
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, dict) and _is_columns(value):
        return [[_numbers(value[column][row]) for column in value] for row in value]
    if isinstance(value, dict) and _is_one_array(value):
        keys = ("re", "im") if {"re", "im"} <= set(value) else ("real", "imag")
        real, imaginary = (numeric_array(_numbers(value[key]), key) for key in keys)
        if real.shape != imaginary.shape:
            raise ValueError(f"the real part has shape {real.shape}, the other {imaginary.shape}")
        with np.errstate(invalid="ignore"):
            return real + 1j * imaginary
    if isinstance(value, str) and "," not in value and is_number(value.strip()):
        number = parse_number(Cell(1, value.strip()))
        return number if number.imag else number.real
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{json.dumps(value)[:40]} is not a number")
    return float(value)
