"""Matrix Market files.

SciPy's reader is not used: it takes 1,5 and 1.5D+03 for their first digits and adds up repeated
entries, all in silence.
"""

import re
from contextlib import suppress

import numpy as np

from ..._core.types import Array, Floats
from .contents import require_shape
from .numbers import Cell, parse_number


def parse_market(text: str) -> Array:
    """Return the dense matrix. An error names the line."""
    first = text.count("\n", 0, len(text) - len(text.lstrip())) + 1
    banner = text.lstrip().partition("\n")[0]
    kinds = re.search(
        r"matrix\s+(array|coordinate)\s+(real|double|(?:unsigned-)?integer|complex|pattern)\s+"
        r"(general|symmetric|hermitian)",
        banner.lower(),
    )
    texts = [line.partition("%")[0].strip() for line in text.split("\n")]
    lines, texts = np.flatnonzero(list(map(bool, texts))) + 1, list(filter(None, texts))
    if kinds is None or not texts:
        raise ValueError(f"line {first}: not the header of a usable Matrix Market file")
    layout, field, symmetry = kinds.groups()
    places, parts = 2 * (layout == "coordinate"), {"pattern": 0, "complex": 2}.get(field, 1)
    rows, columns, *declared = _sizes(Cell(lines[0], texts[0]), 2 + places // 2)
    require_shape((rows, columns))
    is_general = symmetry == "general"
    if not is_general and rows != columns:
        raise ValueError(f"line {lines[0]}: a {symmetry} matrix cannot be {rows} × {columns}")
    count = declared[0] if places else rows * columns if is_general else rows * (rows + 1) // 2
    if len(texts) - 1 != count:
        raise ValueError(f"line {lines[0]} declares {count} entries, but {len(texts) - 1} follow")
    table = _fields(lines[1:], texts[1:], places + parts)
    if places:
        i, j = _places(lines[1:], table[:, :2], (rows, columns), is_general)
    else:  # column by column
        j, i = np.indices((columns, rows)).reshape(2, -1) if is_general else np.triu_indices(rows)
    values = table[:, places] if parts else np.ones(count)
    values = values + 1j * table[:, -1] if parts == 2 else values
    matrix = np.zeros((rows, columns), values.dtype)
    if not is_general:
        matrix[j, i] = values.conj() if symmetry == "hermitian" else values
    matrix[i, j] = values
    return matrix


def _sizes(line: Cell, count: int) -> list[int]:
    words = line.text.split()
    if len(words) != count or not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
        raise ValueError(f"line {line.line}: expected {count} whole numbers in {line.text[:40]!r}")
    return [int(word) for word in words]


def _fields(lines: Array, texts: list[str], count: int) -> Floats:
    """Return the `count` real numbers of each line: by NumPy, or else one by one."""
    with suppress(ValueError):
        table = np.loadtxt(texts, comments=None, ndmin=2) if texts else np.empty((0, count))
        if table.shape[1] == count and np.isfinite(table).all():
            return table
    table = np.empty((len(texts), count))
    for row, line, text in zip(table, lines, texts, strict=True):
        if len(words := text.split()) != count:
            raise ValueError(f"line {line} has {len(words)} fields, not {count}")
        numbers = np.array([parse_number(Cell(line, word)) for word in words])
        if numbers.imag.any():
            raise ValueError(f"line {line}: write a complex entry as two real numbers")
        row[:] = numbers.real
    return table


def _places(lines: Array, index: Floats, shape: tuple[int, int], is_general: bool) -> Array:
    """Return the rows and the columns, counted from 0."""
    is_bad = ((index % 1 != 0) | (index < 1) | (index > shape)).any(axis=1)
    places = np.where(is_bad[:, None], 0, index).astype(int) - 1
    keys = (places if is_general else np.sort(places)) @ [shape[1], 1]
    is_repeated = np.ones(len(keys), bool)
    is_repeated[np.unique(keys, return_index=True)[1]] = False
    for at in np.flatnonzero(is_bad | is_repeated)[:1]:
        i, j = index[at]
        raise ValueError(f"line {lines[at]}: entry ({i:.15g}, {j:.15g}) is outside or repeated")
    return places.T
