"""Workbooks of Excel and LibreOffice. A sheet is a table, read by the same rule as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from .comments import PROSE
from .contents import MAX_BYTES, MAX_MODES, Labelled, choose, reporting_damage
from .extent import require_compact
from .matching_labels import rename_matching_labels
from .numbers import Cell, is_number
from .table import parse_table
from .text import plain_line

_MOST_UNPACKED = 4 * MAX_BYTES  # a cell's markup is longer than its number
_UNCOMPUTED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def is_spreadsheet(data: bytes) -> bool:
    """Tell a workbook from the other zip archives."""
    if not data.startswith(b"PK"):
        return True
    with reporting_damage("zip"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(re.match(r"xl/|content\.xml$", member.filename) for member in members):
        return False
    if (size := sum(member.file_size for member in members)) > _MOST_UNPACKED:
        raise ValueError(f"it unpacks to {size:,} bytes, over the limit of {_MOST_UNPACKED:,}")
    return True


def read_spreadsheet(data: bytes, name: str | None, square: bool) -> Labelled:
    """Return the matrix on the named sheet, or on the only one that has numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    require_compact(data, name)
    with reporting_damage("spreadsheet"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if name is None and len(names) > 1:
            names = [key for key in names if _has_numbers(book.get_sheet_by_name(key))]
    name = choose(names, name)
    with reporting_damage("spreadsheet"):
        sheet = book.get_sheet_by_name(name)
    try:
        lines = _lines(sheet)
        labels = tuple(rename_matching_labels(lines))
        lines = [Cell(line, plain_line(text)) for line, text in lines]
        found = parse_table(lines, square, delimiters="\t").relabelled(labels)
    except ValueError as error:
        message = re.sub(r"\bline(s? \d)", r"row\1", str(error))
        raise ValueError(
            f"sheet {name!r}: {message}".replace("start it with #", "delete it")
        ) from None
    if 1 in found.array.shape and _has_uncomputed_formula(
        data
    ):  # at either end, it leaves no trace
        warnings.warn(
            "a formula in this workbook has no value, so an entry may be missing; open the file in "
            "a spreadsheet and save it",
            stacklevel=1,
        )
    return found


def _has_uncomputed_formula(data: bytes) -> bool:
    if not data.startswith(b"PK"):
        return False
    with reporting_damage("spreadsheet"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(_UNCOMPUTED.search(archive.read(name)) for name in sheets)


def _is_entry(value: object) -> bool:
    return type(value) in (int, float) or (isinstance(value, str) and is_number(value.strip()))


def _has_numbers(sheet: Any) -> bool:
    return sheet.start is not None and any(any(map(_is_entry, row)) for row in sheet.iter_rows())


def _lines(sheet: Any) -> list[Cell]:
    """Return the rows as lines with tabs, numbered as the sheet numbers them."""
    if max(sheet.height, sheet.width) > 2 * MAX_MODES:
        size = f"{sheet.height} × {sheet.width}"
        raise ValueError(f"its size {size} is over the limit of {MAX_MODES} modes")
    rows = sheet.to_python()
    if not any(any(map(_is_entry, row)) for row in rows):
        raise ValueError("it holds no numbers (a formula has none until a spreadsheet saves it)")
    first = sheet.start[0] + 1
    if (lost := _lost_row(rows)) is not None:
        raise ValueError(
            f"line {first + lost}: a cell is empty, or holds an error or an uncomputed formula"
        )
    has_commas = any(isinstance(v, str) and "," in v for row in rows for v in row)
    texts = ("\t".join(_spelled(v, has_commas) for v in row) for row in rows)
    return [Cell(line, text) for line, text in enumerate(texts, first) if not _is_remark(text)]


def _is_remark(text: str) -> bool:
    """Tell whether a row is blank, or has a single cell that reads "# …" and so is not an entry."""
    cells = text.strip("\t ")
    return not cells or ("\t" not in cells and bool(PROSE.match(cells)))


def _lost_row(rows: Sequence[Sequence[object]]) -> int | None:
    """Find a blank that would pass for a margin or for spacing, and so shorten a diagonal.

    The library gives an error value as a blank, but counts its cell in the sheet's extent.
    """
    filled = [[value != "" for value in row] for row in rows]
    if not (any(row[0] for row in filled) and any(row[-1] for row in filled) and any(filled[-1])):
        return len(rows) - 1
    top = next(i for i, row in enumerate(rows) if any(map(_is_entry, row)))
    inside = range(max(top - 1, 0), len(rows)) if sum(filled[-1]) == 1 else ()
    return next((i for i in (0, *inside) if not any(filled[i])), None)


def _spelled(value: object, avoid_point: bool) -> str:
    """Return a cell as text. Without a point, a number suits the comma in a text like 0,5-1i."""
    value = float(value) if type(value) is int else value
    if not isinstance(value, float):
        return re.sub(r"[\t\r\n]", " ", str(value)).replace('"', "″")  # nothing here is quoted
    if value and not avoid_point:
        return repr(value)
    if value.is_integer():
        return str(int(value))
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
