"""Cutting lines of text into cells."""

import csv
import re

from .numbers import Cell, is_full_complex

Row = list[Cell]


def split_cells(line: Cell, delimiter: str) -> Row:
    """Cut a line into cells. The delimiter " " stands for any run of white space."""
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


def rejoined(rows: list[Row]) -> list[Row]:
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
