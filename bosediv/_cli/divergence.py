"""``bosediv divergence``."""

import math
from argparse import ArgumentParser, Namespace

import numpy as np

from .._core.inputs import whole_number
from .._io.console import strict_json
from .._operators.expansions import SpectralExpansion, spectral_expansion
from . import family
from .inputs import add_pair_arguments, load_pair, size_of

SUMMARY = "Print D_BE(X||Y) or a relative of it, for operators or covariances in two files."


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
    family.add_arguments(parser)


def run(arguments: Namespace) -> int:
    count = whole_number(arguments.terms, "--terms")
    if family.is_wanted(arguments):
        if count:
            raise ValueError("--terms is for D_BE of operators alone")
        return family.run(arguments)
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
    print(f"X is {size_of(X)}; Y is {size_of(Y)}")
    if count:
        print("\n" + "".join(f"{key:>14}" for key in terms[0]))
        for term in terms:
            print("".join(f"{number:14.6g}" for number in term.values()))
    return 0


def _largest_terms(expansion: SpectralExpansion, count: int) -> list[dict[str, float]]:
    if not count:
        return []
    terms, overlaps = expansion.terms, expansion.overlaps
    order = np.lexsort((-overlaps.ravel(), -terms.ravel()))[:count]
    return [
        {"x": expansion.x[i], "y": expansion.y[j], "overlap": overlaps[i, j], "term": terms[i, j]}
        for i, j in zip(*np.unravel_index(order, terms.shape), strict=True)
    ]
