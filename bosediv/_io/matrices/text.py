"""Matrices in text: delimited tables, and the bracketed lists that programs print."""

import re

import numpy as np

from ..._core.types import Array
from .cells import Row, rejoined, split_cells
from .contents import require_shape
from .numbers import Cell, decimal_mark, parse_number
from .table import is_heading, table_rows

_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009\u3000“”", '--    ""', "\u200b") | {
    code: code - 0xFEE0
    for code in range(0xFF01, 0xFF5F)  # full-width forms
}
_HASH = r"#(?!N/A|[A-Z]+(?:/0)?[!?]|#+(?:[,;\t]))"  # a comment, not a spreadsheet's error cell
_COMMENT = re.compile(rf"^\s*(?:{_HASH}|[%!]|//|\(\*|```).*|\s(?:{_HASH}|%\s|//).*")
_OPENING = re.compile(r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\(\s*)?(?=[\[{]\s*(?:[-+.(\[{\d]|I\b|$))")
_REWRITES = (
    (r"^\s*\[\d+,\]|\[,\d+\]", ""),  # the margins of a matrix printed by R
    (r"^\s*(?:Complex|Float|Int)F?\d+(?=\[)", ""),  # Julia's element type
    (r"\((-?)(\d+)\*I\)/(\d+)|\((-?)(\d+)/(\d+)\)\*I", r"\1\2\4\5/\3\6*I"),  # Mathematica
    (r"(?<![\w*])I/(\d+)", r"1/\1*I"),
)
_COMMON_FACTOR = re.compile(r"(\d\.?\d*e[-+]\d+)\s*\*")  # MATLAB's display of a matrix


def parse_text(text: str, *, square: bool = True) -> Array:
    """Return the matrix in `text`, in two dimensions. An error names the line."""
    numbered = enumerate(text.translate(_TYPOGRAPHY).split("\n"), start=1)
    lines = [Cell(number, _plain(line)) for number, line in numbered]
    lines = [line for line in lines if line.text.strip(' \t\f,;|"')]
    factors = [line for line in lines if _COMMON_FACTOR.fullmatch(line.text.strip())][:1]
    lines = [line for line in lines if line not in factors]
    if not lines:
        raise ValueError("it holds no numbers")
    start = next((i for i, line in enumerate(lines) if _OPENING.match(line.text)), None)
    if start is None:
        rows, delimiter = table_rows(lines, square)
    else:
        rows, delimiter = _bracketed(lines, start, square), ","
    require_shape((len(rows), len(rows[0])))
    for row in rows:
        if len(row) != len(rows[0]):
            raise ValueError(
                f"line {row[0].line} has {len(row)} entries, "
                f"but line {rows[0][0].line} has {len(rows[0])}"
            )
    cells = [cell for row in rows for cell in row]
    has_commas = any("," in cell.text for cell in cells)
    mark = decimal_mark(cells, comma_is_usual=delimiter == ";") if has_commas else "."
    matrix = np.array([[parse_number(cell, mark) for cell in row] for row in rows])
    if square and len(rows) != len(rows[0]) and 1 not in matrix.shape:
        raise ValueError(
            f"lines {rows[0][0].line} to {rows[-1][0].line} hold {len(rows)} rows of "
            f"{len(rows[0])} numbers, which is not square"
        )
    for factor in factors:
        matrix *= float(factor.text.rstrip(" \t*"))
    return matrix if matrix.imag.any() else matrix.real


def _plain(line: str) -> str:
    line = _COMMENT.sub("", line).rstrip(" ")
    for pattern, replacement in _REWRITES if "[" in line or "I" in line else ():
        line = re.sub(pattern, replacement, line)
    return line


def _bracketed(lines: list[Cell], start: int, square: bool) -> list[Row]:
    """Read ``[[1, 2], [3, 4]]``, ``{{1, 2}, {3, 4}}`` or ``[1 2; 3 4]``, over any lines."""
    for line in lines[:start]:
        if not is_heading(split_cells(line, " "), 0):
            raise ValueError(f"line {line.line}: numbers stand before the opening bracket")
    text = "\n".join(line.text for line in lines[start:]).translate(str.maketrans("{}", "[]"))
    text = re.sub(r"(?:,\s*dtype=[\w.]+)?\)?;?\s*$", "", text[text.index("[") :], count=1)

    def line_at(position: int) -> int:
        return lines[start + text.count("\n", 0, position)].line

    groups = list(re.finditer(r"\[([^\[\]]*)\]", text))
    frame = re.sub(r"\[[^\[\]]*\]", lambda group: re.sub(r".", " ", group[0]), text)
    if stray := re.search(r"[^\s,;\[\]]+", frame):
        raise ValueError(f"line {line_at(stray.start())}: unexpected {stray[0][:40]!r}")
    if not groups or re.sub(r"[\s,;]", "", frame) not in ("", "[]"):
        raise ValueError(f"line {lines[-1].line}: the brackets do not enclose one matrix")
    pieces = [Cell(line_at(group.start()), group[1]) for group in groups]
    if len(groups) == 1 and "[" not in frame:
        # MATLAB ends a row at a semicolon or a line break; NumPy only wraps a long list.
        by_row = [
            Cell(line_at(1 + part.start()), part[0])
            for part in re.finditer(r"[^;\n]*[^;\s][^;\n]*", groups[0][1])
        ]
        is_matrix = by_row and (not square or len(_entries(by_row[0])) == len(by_row))
        pieces = by_row if is_matrix or (by_row and ";" in text) else pieces
    return rejoined([_entries(piece) for piece in pieces])


def _entries(piece: Cell) -> Row:
    text = piece.text.replace("\n", " ").strip().removesuffix(",")
    return split_cells(Cell(piece.line, text), "," if "," in text else " ") or [
        Cell(piece.line, "")
    ]
