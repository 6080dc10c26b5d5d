"""Finding the matrix in a delimited table, by one rule.

A reading takes the whole file one way: a delimiter, a decimal mark, a header or none, row labels or
none. It is consistent if it skips no line shaped like data, and the rest is a matrix of numbers.
The consistent readings must agree. If there is none, the likeliest one names the fault.
"""

import re
import warnings
from contextlib import suppress

import numpy as np

from ..._core.types import Array
from .cells import DELIMITERS, split
from .doubts import caveat, is_cut_in_doubt
from .numbers import Cell, is_number
from .readings import reading_of
from .shapes import is_label


def parse_table(lines: list[Cell], square: bool, delimiters: str = DELIMITERS) -> Array:
    """Return the matrix that the lines hold, in two dimensions. An error names the line."""
    found = []
    for delimiter in _delimiters(lines[-1].text, delimiters):
        cells = [cell for cell in split(lines[-1].text, delimiter) if cell]
        with suppress(ValueError):
            if all(map(is_number, cells[1:][-2:] or cells)):  # spares a long scan
                reading = reading_of(lines, lines[-1], delimiter, square)
                found.append((reading, reading.matrix()))
    if not found:
        raise ValueError(_fault(lines, square, delimiters))
    best = max(reading.evidence() for reading, _ in found)
    (reading, matrix), *rivals = (pair for pair in found if pair[0].evidence() == best)
    if is_cut_in_doubt(reading) or not all(np.array_equal(matrix, other) for _, other in rivals):
        line, text = next((row for row in reading.rows if "," in row.text), reading.rows[0])
        raise ValueError(
            f"line {line}: {text.strip()[:40]!r} may be one number or two; write a decimal point, "
            "or a space after the comma"
        )
    if message := caveat(reading):
        warnings.warn(message, stacklevel=1)
    return matrix


def _delimiters(row: str, among: str) -> list[str]:
    """Return those that could have cut a row. The last of `among` also serves a single column."""
    bare = re.sub(r'"[^"]*"', "_", row)
    found = [delimiter for delimiter in among[:-1] if delimiter in bare]
    first, *rest = [cell for cell in split(row, "\t") if cell] or [""]
    if "\t" in found and all(map(is_number, rest)) and (is_number(first) or is_label(first)):
        return found  # a cut at any white space would hide the empty cells between tabs
    return [*found, among[-1]]


def _fault(lines: list[Cell], square: bool, delimiters: str) -> str:
    """Return the fault of the reading that best cuts the first and last lines into numbers."""
    sample = lines[:10] + lines[-10:]

    def score(line: Cell, delimiter: str) -> int:
        cells = [cell for cell in split(line.text, delimiter) if re.search(r"\d", cell)]
        return sum(1 if is_number(cell) else -1 for cell in cells)

    present = [d for d in delimiters if d == delimiters[-1] or any(d in t for _, t in sample)]
    delimiter = max(present, key=lambda d: sum(score(line, d) for line in sample))
    model = max(sample, key=lambda line: sum(map(is_number, split(line.text, delimiter))))
    reading = reading_of(lines, model, delimiter, square)
    fault = f"line {lines[-1].line}: {lines[-1].text[:40]!r} is not a row of numbers"
    try:
        if any(map(is_number, split(model.text, delimiter))):
            reading.matrix()
    except ValueError as error:
        fault = str(error)
    ends = (line for line, text in (reading.rows[0], lines[-1]) if re.search(r"[^\W\d]{4}", text))
    is_note = any(re.match(rf"line {line}\b", fault) for line in ends)
    return fault + is_note * "; if that line is a note, start it with #"
