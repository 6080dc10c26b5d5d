"""Octave's own text format, in which comments say what the numbers are."""

import re

import numpy as np

from ..._core.types import Array
from .contents import choose, require_shape
from .numbers import Cell, parse_number

OCTAVE_VARIABLE = re.compile(r"^# name: (\S+)\n# type: (.+)$", re.M)
_NUMERIC = re.compile(
    r"(float )?(complex )?(scalar|matrix|diagonal matrix)|sparse (complex )?matrix"
)


def parse_octave(text: str, name: str | None) -> Array:
    """Return one dense, diagonal or sparse variable, in two dimensions."""
    starts = list(OCTAVE_VARIABLE.finditer(text))
    ends = [start.start() for start in starts[1:]] + [len(text)]
    variables = {start[1]: (start, end) for start, end in zip(starts, ends, strict=True)}
    start, end = variables[choose(variables, name)]
    kind, first = start[2].strip(), text.count("\n", 0, start.end()) + 1
    section = text[start.end() : end]
    sizes = dict(re.findall(r"^# (rows|columns|ndims): (\d+)", section, re.M))
    if not _NUMERIC.fullmatch(kind) or "ndims" in sizes:
        raise ValueError(f"line {first}: this Octave {kind} is not read; save it with -v7")
    shape = int(sizes.get("rows", 1)), int(sizes.get("columns", 1))
    require_shape(shape)
    rows = [
        [_entry(number, word) for word in line.split()]
        for number, line in enumerate(section.split("\n"), first)
        if line.strip() and not line.startswith("#")
    ]
    matrix = np.zeros(shape, complex)
    try:
        if "sparse" in kind:
            if f"# nnz: {len(rows)}\n" not in section:
                raise ValueError
            for i, j, value in rows:
                matrix.flat[np.ravel_multi_index((int(i.real) - 1, int(j.real) - 1), shape)] = value
        elif "diagonal" in kind:
            np.fill_diagonal(matrix, np.reshape(rows, min(shape)))
        else:
            matrix[:] = np.reshape(rows, shape)
    except ValueError:
        raise ValueError(f"line {first}: the entries do not fit this {kind}") from None
    matrix = matrix.astype(np.complex64) if "float" in kind else matrix
    return matrix if "complex" in kind else matrix.real


def _entry(line: int, word: str) -> complex:
    parts = word[1:-1].split(",", 1) if word.startswith("(") and "," in word else [word, "0"]
    return parse_number(Cell(line, parts[0])) + 1j * parse_number(Cell(line, parts[1]))
