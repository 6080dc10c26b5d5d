"""Matrices in text: delimited tables, and the bracketed lists that programs print."""

import csv
import re
import warnings

import numpy as np

from .._types import Array
from ._contents import require_shape
from ._numbers import Cell, decimal_mark, is_full_complex, is_label, is_number, parse_number

Row = list[Cell]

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
        rows, delimiter = _table(lines, square)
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


def _split(line: Cell, delimiter: str) -> Row:
    if delimiter == " ":
        # A sign with space on both sides can only be inside a complex number.
        joined = re.sub(r"(?<=\S) ([-+]) +(?=\S)", r"\1", re.sub(r"\s+", " ", line.text))
        joined = re.sub(r"(?<=[\d.][-+])([\d.]+(?:\*\^-?\d+)?) I\b", r"\1I", joined)  # Mathematica
        parts = re.findall(r'"[^"]*"|\([^()]*\)(?!\S)|\S+', joined.rstrip("; "))
    elif '"' in line.text:
        try:
            parts = next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"line {line.line}: {error}") from None
    else:
        parts = (line.text if delimiter == ";" else line.text.rstrip(";")).split(delimiter)
    return [Cell(line.line, part.strip().strip("\"'").strip()) for part in parts]


def _rejoined(rows: list[Row]) -> list[Row]:
    """Undo NumPy's padding, as in ``1.  +0.5j``, if that makes every entry a complex number."""
    result = []
    for row in rows:
        joined: Row = []
        for cell in row:
            if joined and cell.text[:1] in "+-" and is_full_complex(joined[-1].text + cell.text):
                cell = Cell(cell.line, joined.pop().text + cell.text)
            joined.append(cell)
        if not all(is_full_complex(cell.text) for cell in joined):
            return rows
        result.append(joined)
    return result


def _delimiter(lines: list[Cell]) -> str:
    """Choose the delimiter that turns the last line into numbers, or comes nearest to it."""

    def failures(delimiter: str) -> int:
        rows = [_split(line, delimiter) for line in lines[-3:]]
        return sum(not is_number(cell.text) for row in rows for cell in row if cell.text)

    last = re.sub(r'"[^"]*"', "", lines[-1].text)
    present = [delimiter for delimiter in ";\t|," if delimiter in last]
    # On a tie the earlier wins, so "1,5;2,5" has decimal commas and "1,2" has two entries.
    clean = [d for d in [*present, " "] if _is_data(_split(lines[-1], d))]
    return clean[0] if clean else min([*present, " "], key=failures)


def _is_data(row: Row) -> bool:
    texts = [cell.text for cell in row if cell.text]
    return all(map(is_number, texts[len(texts) > 1 and is_label(texts[0]) :]))


def _counts(cells: Row) -> bool:
    """Tell whether the cells count up from 0 or from 1."""
    try:
        numbers = [float(cell.text.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def _is_heading(row: Row, width: int) -> bool:
    """Tell a title or a row of names from a row of `width` entries with a slip in it."""
    texts = [cell.text for cell in row if cell.text]
    line = " ".join(texts)
    if width == 1 and re.fullmatch(r"\S+ \S*\d[.,]\d+", line):  # "about 2.5", in a column
        return False
    if all(map(is_label, texts)):
        return True
    numbers = sum(map(is_number, texts))
    is_misshapen = len(texts) != width or numbers < width - 1 or (not numbers and " " in line)
    return is_misshapen and re.search(r"[^\W\d_]{3}|=", line) is not None


def _table(lines: list[Cell], square: bool) -> tuple[list[Row], str]:
    delimiter = _delimiter(lines)
    rows = [_split(line, delimiter) for line in lines]
    width = sum(bool(cell.text) for cell in rows[-1])
    start = next((i for i, row in enumerate(rows) if not _is_heading(row, width)), None)
    if start is None:
        raise ValueError(f"line {lines[-1].line}: {lines[-1].text[:40]!r} is not a row of numbers")
    # A title such as "Run 7" has the shape of a labelled row, but the table is whole without it.
    is_spare = square and 1 < width == len(rows) - start - 1 and is_number(rows[-1][0].text)
    if is_spare and rows[start][0].text.isalpha() and is_label(rows[start][0].text):
        start += not _counts(rows[start][1:]) or delimiter == " "
    if square:
        _refuse_doubtful_commas(lines[start:])
    body = _without_margins(rows[start:])
    column = [line.text for line in lines]
    if (
        column[0] == "0"
        and len(column) > 1
        and all(re.fullmatch(r"\d+\.\d+\S{0,4}", c) for c in column[1:])
    ):
        warnings.warn(
            f"the 0 on line {lines[0].line} is read as an empty mode; if it is a header that "
            "pandas wrote, save with header=False",
            stacklevel=1,
        )
    # Names over every column but the first say that the first is an index.
    names = [bool(cell.text) for cell in rows[start - 1]] if start else []
    is_indexed = delimiter != " " and width > 1 and names == [False] + [True] * (len(body[-1]) - 1)
    # So do quotes around that column alone, as R writes them.
    if is_indexed or all(re.fullmatch(r'"\d+"[^"]+', line.text) for line in lines[start:]):
        return [row[1:] or row for row in body], delimiter
    return _without_labels(_rejoined(body) if delimiter == " " else body, square), delimiter


def _refuse_doubtful_commas(lines: list[Cell]) -> None:
    """Lines like 1,5 are a matrix if there are two. Otherwise they may be a column of decimals."""
    commas = [line for line in lines if "," in line.text]
    is_doubtful = all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?", line.text) for line in lines)
    rows = len(lines) - (len(lines) == 3 and lines[0].text == "0,1")  # pandas' header
    if commas and is_doubtful and not (len(commas) == len(lines) and rows == 2):
        raise ValueError(
            f"line {commas[0].line}: {commas[0].text.strip()!r} may be one number or two; "
            "write a decimal point, or a space after the comma"
        )


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left and right of the table."""
    filled = [[i for i, cell in enumerate(row) if cell.text] or [0] for row in rows]
    left, right = min(used[0] for used in filled), max(used[-1] for used in filled)
    return [row[left : right + 1] or row for row in rows]


def _without_labels(rows: list[Row], square: bool) -> list[Row]:
    """Drop a row of column numbers and a column of row labels, as pandas and R write them."""
    top, body = rows[0], rows[1:]
    if body and len(body[0]) > 1:
        index = [row[0] for row in body]
        has_corner = len(top) == len(body[0]) and is_label(top[0].text)
        names = top[1:] if has_corner else top if len(top) == len(body[0]) - 1 else []
        is_labelled = not has_corner and all(is_label(cell.text) for cell in index)
        is_blank = not top[0].text and bool(names) and names[0].text == "0"
        is_lone = len(names) == 1 and bool(top[0].text) and names[0].text != "0"
        if names and _counts(names) and not is_lone and (_counts(index) or is_blank or is_labelled):
            return [row[1:] or row for row in body]
    first = [row[0] for row in rows]
    if all(len(row) > 1 for row in rows):
        is_index = square and len(rows) > 1 and len(top) == len(rows) + 1 and _counts(first)
        if is_index or all(cell.text and is_label(cell.text) for cell in first):
            return [row[1:] for row in rows]
    if square and len(top) > 1 and len(body) == len(top) and _counts(top):
        return body
    return rows


def _bracketed(lines: list[Cell], start: int, square: bool) -> list[Row]:
    """Read ``[[1, 2], [3, 4]]``, ``{{1, 2}, {3, 4}}`` or ``[1 2; 3 4]``, over any lines."""
    for line in lines[:start]:
        if not _is_heading(_split(line, " "), 0):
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
    return _rejoined([_entries(piece) for piece in pieces])


def _entries(piece: Cell) -> Row:
    text = piece.text.replace("\n", " ").strip().removesuffix(",")
    return _split(Cell(piece.line, text), "," if "," in text else " ") or [Cell(piece.line, "")]
