"""Witnesses as text and as LaTeX. Every entry is written exactly."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from itertools import starmap
from typing import TypeAlias

from ..._core.matrices import is_diagonal
from ..._core.types import Array
from ..._io.latex import pmatrix, with_powers_of_ten
from .circuits import Formula

Arguments: TypeAlias = Mapping[str, Array | Formula]  # operators or states, by name

_GREEK = {"alpha", "beta", "gamma", "rho", "sigma", "tau", "omega", "phi", "psi", "chi", "Gamma"}


def _real_text(number: float) -> str:
    top, bottom = number.as_integer_ratio()
    if bottom == 1:
        return str(top)
    return f"{top}/{bottom}" if bottom <= 1024 else f"{top}/2^{bottom.bit_length() - 1}"


def _real_latex(number: float) -> str:
    top, _, bottom = _real_text(abs(number)).partition("/")
    bottom = re.sub(r"\^(\d+)", r"^{\1}", bottom)
    return "-" * (number < 0) + (rf"\frac{{{top}}}{{{bottom}}}" if bottom else top)


def _entry(value: complex, write: Callable[[float], str]) -> str:
    if not value.imag:
        return write(value.real)
    size = write(abs(value.imag))
    imaginary = "i" if size == "1" else size.replace("/", "i/") if "/" in size else f"{size}i"
    sign = "-" if value.imag < 0 else "+" if value.real else ""
    return (write(value.real) if value.real else "") + sign + imaginary


def _cells(matrix: Array, write: Callable[[float], str]) -> list[list[str]]:
    return [[_entry(complex(value), write) for value in row] for row in matrix]


def _text(name: str, matrix: Array | Formula) -> str:
    if isinstance(matrix, Formula):
        return f"{name} = {matrix.text}"
    cells = _cells(matrix, _real_text)
    if len(cells) == 1:
        return f"{name} = {cells[0][0]}"
    if is_diagonal(matrix):
        return f"{name} = diag({', '.join(row[i] for i, row in enumerate(cells))})"
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rows = ["[" + "  ".join(map(str.rjust, row, widths)) + "]" for row in cells]
    return f"{name} = " + ("\n" + " " * (len(name) + 3)).join(rows)


def _symbol(name: str) -> str:
    stem, index = re.fullmatch(r"(.+?)_?(\d*)", name).groups()  # type: ignore[union-attr]
    if len(stem) > 1 or stem == "_":
        stem = rf"\{stem}" if stem in _GREEK else r"\mathit{" + stem.replace("_", r"\_") + "}"
    return f"{stem}_{{{index}}}" if index else stem


def _matrix_latex(matrix: Array) -> str:
    cells = _cells(matrix, _real_latex)
    return pmatrix(cells) if len(cells) > 1 else cells[0][0]


def _apart(larger: float, smaller: float) -> tuple[str, str]:
    """Write two numbers with enough digits to show their difference."""
    gap, size = larger - smaller, max(abs(larger), abs(smaller))
    digits = min(17, max(6, 3 + int(math.log10(size / gap)))) if 0 < gap < math.inf else 6
    return f"{larger:.{digits}g}", f"{smaller:.{digits}g}"


class Witness(ABC):
    """Arguments at which an inequality fails. It prints exactly, and a notebook typesets it."""

    reason: str | None
    assumption: str | None

    @abstractmethod
    def _parts(self) -> tuple[Arguments, dict[str, float]]:
        """Return the arguments, and the larger side and then the smaller, by their names."""

    @property
    def proved(self) -> bool:
        """Whether the violation was shown in ball arithmetic, with no step in floating point."""
        return self.reason is None

    @property
    def latex(self) -> str:
        """The arguments, for math mode with amsmath."""
        return r", \quad ".join(
            f"{_symbol(name)} = {own.latex if isinstance(own, Formula) else _matrix_latex(own)}"
            for name, own in self._parts()[0].items()
        )

    def _sides(self) -> Iterator[tuple[str, str]]:
        sides = self._parts()[1]
        return zip(sides, _apart(*sides.values()), strict=True)

    def _verdict(self) -> str:
        if self.reason:
            return f"Not proved: {self.reason}."
        proviso = f", provided that {self.assumption}" if self.assumption else ""
        return f"Proved in ball arithmetic{proviso}."

    def __repr__(self) -> str:
        relation = " > ".join(f"{name} = {value}" for name, value in self._sides())
        return "\n".join([*starmap(_text, self._parts()[0].items()), relation, self._verdict()])

    def _repr_latex_(self) -> str:

        relation = " > ".join(
            rf"\text{{{name}}} = {with_powers_of_ten(value)}" for name, value in self._sides()
        )
        relation = relation.replace("inf", r"\infty")
        # MathJax and LaTeX escape these differently inside \text, so they are left out.
        verdict = re.sub(r"[\\{}$&#^_%~]", " ", self._verdict())
        lines = rf"{self.latex} \\[1ex] {relation} \\ \text{{{verdict}}}"
        return rf"$$\begin{{gathered}} {lines} \end{{gathered}}$$"
