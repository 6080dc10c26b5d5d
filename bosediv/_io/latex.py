"""Numbers and matrices as LaTeX, for notebooks."""

import re
from collections.abc import Iterable


def with_powers_of_ten(text: str) -> str:
    """Typeset the exponents of the floats in some text."""
    return re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)


def pmatrix(cells: Iterable[Iterable[str]]) -> str:
    body = r" \\ ".join(map(" & ".join, cells))
    return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"


def latex_matrix(matrix: Iterable[Iterable[float]]) -> str:
    """Write a real matrix to four digits."""
    return with_powers_of_ten(pmatrix((f"{entry + 0.0:.4g}" for entry in row) for row in matrix))
