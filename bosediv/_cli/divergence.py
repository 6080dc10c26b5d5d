"""``bosediv divergence``."""

import math
from argparse import ArgumentParser, Namespace

import numpy as np

from .._core.checks import whole_number
from .._core.types import Array
from .._divergence.expansions import SpectralExpansion, spectral_expansion
from .._io.console import strict_json
from .inputs import add_pair_arguments, load_pair

SUMMARY = "Print D_BE(X||Y), in nats, for operators in two files."


def add_arguments(parser: ArgumentParser) -> None:
    add_pair_arguments(parser)
    parser.add_argument(
        "--terms",
        type=int,
        nargs="?",
        const=5,
        default=0,
        metavar="N",
        help="also list the N largest terms of the spectral expansion (5 if N is left out)",
    )


def run(arguments: Namespace) -> int:
    count = whole_number(arguments.terms, "--terms")
    X, Y = load_pair(arguments.X, arguments.Y, arguments.tol)
    expansion = spectral_expansion(X, Y, tol=arguments.tol)
    value, terms = float(expansion.value), _largest_terms(expansion, count)
    if arguments.json:
        listed = {"terms": terms} if count else {}
        result = {"relative_entropy": value, "error": expansion.error, "modes": len(expansion.x)}
        print(strict_json(result | listed))
        return 0
    remark = "X has weight outside the support of Y"
    if value < math.inf:
        remark = f"round-off error about {expansion.error:.0e} at most"
    elif expansion.y.all():
        remark = "beyond the range of double precision"
    print(f"D_BE = {value:.15g} nats ({remark})")
    print(f"X is {_size(X)}; Y is {_size(Y)}")
    if count:
        print("\n" + "".join(f"{key:>14}" for key in terms[0]))
        for term in terms:
            print("".join(f"{number:14.6g}" for number in term.values()))
    return 0


def _size(array: Array) -> str:
    """Say what was read, so that a header taken for a row, or the reverse, shows."""
    if array.size == 1:
        return "1 mode"
    d = len(array)
    return f"a {d} x {d} matrix" if array.ndim > 1 else f"a diagonal of {d} modes"


def _largest_terms(expansion: SpectralExpansion, count: int) -> list[dict[str, float]]:
    if not count:
        return []
    terms, overlaps = expansion.terms, expansion.overlaps
    order = np.lexsort((-overlaps.ravel(), -terms.ravel()))[:count]
    return [
        {"x": expansion.x[i], "y": expansion.y[j], "overlap": overlaps[i, j], "term": terms[i, j]}
        for i, j in zip(*np.unravel_index(order, terms.shape), strict=True)
    ]
