"""Finding the matrix in a delimited table, among its titles, headers and labels."""

import re
import warnings

from .cells import Row, rejoined, split_cells
from .numbers import Cell, is_label, is_number


def _delimiter(lines: list[Cell]) -> str:
    """Choose the delimiter that turns the last line into numbers, or comes nearest to it."""

    def failures(delimiter: str) -> int:
        rows = [split_cells(line, delimiter) for line in lines[-3:]]
        return sum(not is_number(cell.text) for row in rows for cell in row if cell.text)

    last = re.sub(r'"[^"]*"', "", lines[-1].text)
    present = [delimiter for delimiter in ";\t|," if delimiter in last]
    # On a tie the earlier wins, so "1,5;2,5" has decimal commas and "1,2" has two entries.
    clean = [d for d in [*present, " "] if _is_data(split_cells(lines[-1], d))]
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


def is_heading(row: Row, width: int) -> bool:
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


def table_rows(lines: list[Cell], square: bool) -> tuple[list[Row], str]:
    """Return the cells that hold the matrix, and the delimiter."""
    delimiter = _delimiter(lines)
    rows = [split_cells(line, delimiter) for line in lines]
    width = sum(bool(cell.text) for cell in rows[-1])
    start = next((i for i, row in enumerate(rows) if not is_heading(row, width)), None)
    if start is None:
        raise ValueError(f"line {lines[-1].line}: {lines[-1].text[:40]!r} is not a row of numbers")
    # A title such as "Run 7" has the shape of a labelled row, but the table is whole without it.
    is_spare = square and 1 < width == len(rows) - start - 1 and is_number(rows[-1][0].text)
    if is_spare and rows[start][0].text.isalpha() and is_label(rows[start][0].text):
        start += not _counts(rows[start][1:]) or delimiter == " "
    if square:
        _refuse_doubtful_commas(lines[start:])
        _warn_of_doubtful_zero(lines)
    body = _without_margins(rows[start:])
    # Names over every column but the first say that the first is an index.
    names = [bool(cell.text) for cell in rows[start - 1]] if start else []
    is_indexed = delimiter != " " and width > 1 and names == [False] + [True] * (len(body[-1]) - 1)
    # So do quotes around that column alone, as R writes them.
    if is_indexed or all(re.fullmatch(r'"\d+"[^"]+', line.text) for line in lines[start:]):
        return [row[1:] or row for row in body], delimiter
    return _without_labels(rejoined(body) if delimiter == " " else body, square), delimiter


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


def _warn_of_doubtful_zero(lines: list[Cell]) -> None:
    """Pandas heads an unnamed column with 0, which is also a valid occupation."""
    first, *rest = lines
    if first.text == "0" and rest and all(re.fullmatch(r"\d+\.\d+\S*", text) for _, text in rest):
        warnings.warn(
            f"the 0 on line {first.line} is read as an empty mode; if it is a header that "
            "pandas wrote, save with header=False",
            stacklevel=1,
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
