"""Matrix Market files.

SciPy's reader is not used: it takes 1,5 and 1.5D+03 for their first digits and adds up repeated
entries, all in silence.
"""

import re

import numpy as np

from ..._core.types import Array
from .contents import require_shape
from .numbers import Cell, parse_number


def parse_market(text: str) -> Array:
    """Return the dense matrix. An error names the line."""
    lines = [Cell(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    kinds = re.search(
        r"matrix\s+(array|coordinate)\s+(real|double|integer|complex|pattern)\s+"
        r"(general|symmetric|hermitian)",
        lines[0].text.lower(),
    )
    body = [Cell(line, content.partition("%")[0]) for line, content in lines]
    body = [line for line in body if line.text.strip()]
    if kinds is None or not body:
        raise ValueError(f"line {lines[0].line}: not the header of a usable Matrix Market file")
    layout, field, symmetry = kinds.groups()
    places = 2 * (layout == "coordinate")
    sizes = _whole_numbers(body[0], body[0].text.split(), 2 + places // 2)
    rows, columns = sizes[:2]
    require_shape((rows, columns))
    is_general = symmetry == "general"
    if not is_general and rows != columns:
        raise ValueError(f"line {body[0].line}: a {symmetry} matrix cannot be {rows} × {columns}")
    count = sizes[2] if places else rows * columns if is_general else rows * (rows + 1) // 2
    if len(body) - 1 != count:
        raise ValueError(
            f"line {body[0].line} declares {count} entries, but {len(body) - 1} follow"
        )
    order = ((i, j) for j in range(columns) for i in range(0 if is_general else j, rows))
    matrix, is_set = np.zeros((rows, columns), complex), np.zeros((rows, columns), bool)
    parts = {"pattern": 0, "complex": 2}.get(field, 1)
    for line in body[1:]:
        words = line.text.split()
        if len(words) != places + parts:
            raise ValueError(f"line {line.line} has {len(words)} fields, not {places + parts}")
        i, j = (n - 1 for n in _whole_numbers(line, words[:2], 2)) if places else next(order)
        if not (0 <= i < rows and 0 <= j < columns) or is_set[i, j]:
            raise ValueError(f"line {line.line}: entry ({i + 1}, {j + 1}) is outside or repeated")
        numbers = [parse_number(Cell(line.line, word)) for word in words[places:]] or [1]
        value = numbers[0] + 1j * sum(numbers[1:])
        if not is_general:
            matrix[j, i], is_set[j, i] = (
                value.conjugate() if symmetry == "hermitian" else value,
                True,
            )
        matrix[i, j], is_set[i, j] = value, True
    return matrix if parts == 2 else matrix.real


def _whole_numbers(line: Cell, words: list[str], count: int) -> list[int]:
    if len(words) != count or not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
        raise ValueError(f"line {line.line}: expected {count} whole numbers in {line.text[:40]!r}")
    return [int(word) for word in words]
