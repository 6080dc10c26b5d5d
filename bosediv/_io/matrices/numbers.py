"""Numbers as NumPy, MATLAB, Mathematica, Fortran and spreadsheets spell them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_DIGITS = r"(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)"
_REAL = rf"{_DIGITS}(?:`+[\d.]*)?(?:(?:[eEdDf]|\*\^)[-+]?\d+)?(?:/\d+)?"
_IMAGINARY = rf"(?:(?:{_REAL}|\({_REAL}\))\s*\*?\s*)?(?:im|[ijIJ])"
_NUMBER = re.compile(
    rf"(?P<real>[-+]?\s*{_REAL})(?:\s*(?P<imag>[-+]\s*-?{_IMAGINARY}))?"
    rf"|(?P<only>[-+]?\s*{_IMAGINARY})",
    re.ASCII,
)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|indeterminate|na|n/a|null|none|#.*)", re.I)
_STARTS_AS_NUMBER = re.compile(
    r"[-+(]*(?:[.,]?\d|(?:sqrt|exp|log|sin|cos|complex|rational)[\[(]|pi\b|√|π)", re.I
)
_GROUPED = {
    ",": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Cell(NamedTuple):
    line: int
    text: str


def _match(text: str) -> re.Match[str] | None:
    is_wrapped = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1].strip() if is_wrapped else text)
    # (1.5) is an accountant's negative number and (1,2) is Fortran's complex one.
    return None if is_wrapped and match and not (match["imag"] or match["only"]) else match


def is_number(text: str) -> bool:
    return _match(text) is not None


def is_full_complex(text: str) -> bool:
    """Tell whether `text` has both a real and an imaginary part."""
    match = _match(text)
    return bool(match and match["imag"])


def is_label(text: str) -> bool:
    """Tell a name from a number, a mistyped number and a missing value."""
    looks_numeric = _STARTS_AS_NUMBER.match(text) or _NOT_FINITE.fullmatch(text)
    return not (looks_numeric or is_number(text))


def decimal_mark(cells: Iterable[Cell], comma_is_usual: bool) -> str:
    """Return the decimal mark of a table; the other mark can then only group thousands."""
    certain: dict[str, Cell] = {}
    doubtful: dict[str, Cell] = {}
    is_grouped = False
    for cell in cells:
        for digits in re.findall(r"\d*[.,][\d.,]*", cell.text):
            marks = re.sub(r"\d", "", digits)
            if len(marks) > 1:
                is_grouped = True
                mark = marks[-1] if marks[0] != marks[-1] else ".,".replace(marks[0], "")
                certain.setdefault(mark, cell)
            else:
                (doubtful if _GROUPED[marks].fullmatch(digits) else certain).setdefault(marks, cell)
    seen = certain if is_grouped else doubtful | certain
    if len(seen) > 1:
        raise ValueError(
            f"line {seen[','].line}: {seen[','].text!r} has a comma but {seen['.'].text!r} on line "
            f"{seen['.'].line} has a point; use one decimal mark and no thousands separator"
        )
    if "," in seen and not certain and not comma_is_usual:
        raise ValueError(
            f"line {seen[','].line}: the comma in {seen[','].text!r} may mark decimals or "
            "thousands; write a decimal point and no thousands separator"
        )
    return next(iter(seen), ".")


def parse_number(cell: Cell, mark: str = ".") -> complex:
    """Return the value of a cell, or raise a ValueError that names its line."""
    match = _match(cell.text)
    try:
        if match is None:
            raise ValueError
        real, imaginary = match["real"], match["imag"] or match["only"]
        if imaginary:
            imaginary = re.sub(r"[\s()]", "", imaginary).rstrip("ijIJm").removesuffix("*")
            imaginary = imaginary.replace("+-", "-").replace("--", "")
            imaginary += "1" * (imaginary in ("", "+", "-"))
        return complex(_real(real or "0", mark), _real(imaginary or "0", mark))
    except (ValueError, ZeroDivisionError, OverflowError):
        shown = repr(cell.text[:40]) if cell.text else "an empty cell"
        hint = "; parentheses are read only around a + bj" * cell.text.startswith("(")
        raise ValueError(f"line {cell.line}: {shown} is not a finite number{hint}") from None


def _real(text: str, mark: str) -> float:
    text, _, denominator = re.sub(r"`+[\d.]*|\s", "", text).partition("/")
    digits, *exponent = re.split(r"[eEdDf]|\*\^", text)
    separator = ".,".replace(mark, "")
    if separator in digits and not _GROUPED[separator].fullmatch(digits.lstrip("+-")):
        raise ValueError
    value = float("e".join([digits.replace(separator, "").replace(",", "."), *exponent]))
    if abs(value) == float("inf"):
        raise OverflowError
    return value / int(denominator or 1)
