"""``bosediv divergence`` for the Rényi family, and for files that hold covariances."""

from argparse import ArgumentParser, Namespace
from typing import Any

from .. import gaussian
from .._core.types import Array
from .._divergences import functions
from .._divergences.table import QUANTITIES, Quantity
from .._io.console import strict_json
from .inputs import load_aligned, load_pair, size_of

# Each option is the function's name, shortened. That name is the key in JSON.
_FUNCTIONS = {
    name.removeprefix("relative_entropy_").removesuffix("_divergence").replace("_", "-"): name
    for name in QUANTITIES
}
_ASCII = str.maketrans({"é": "e", "²": "^2"})  # a terminal may show nothing else


def add_arguments(parser: ArgumentParser) -> None:
    other = parser.add_argument_group("other divergences")
    other.add_argument(
        "--quantity",
        choices=list(_FUNCTIONS),
        help="what to compute (default: renyi if --alpha is given, else relative-entropy)",
    )
    other.add_argument("--alpha", type=float, help="the Renyi order, which may be inf")
    other.add_argument(
        "--kind", choices=["sandwiched", "petz"], help="the Renyi kind (default: sandwiched)"
    )
    states = parser.add_argument_group("Gaussian states")
    states.add_argument(
        "--covariances", action="store_true", help="read the files as covariance matrices"
    )
    states.add_argument(
        "--means", nargs=2, metavar=("FIRST", "SECOND"), help="files with the means (default: 0)"
    )
    states.add_argument("--hbar", type=float, help="twice the vacuum variance (default: 2)")
    states.add_argument(
        "--order", choices=["xxpp", "xpxp"], help="the order of the quadratures (default: xxpp)"
    )


def is_wanted(arguments: Namespace) -> bool:
    """Tell whether more than D_BE is asked for, and refuse options that would be ignored."""
    quantity = _quantity(arguments)
    if quantity == "renyi" and arguments.alpha is None:
        raise ValueError("--quantity renyi needs --alpha")
    for names, need, is_met in (
        (("alpha", "kind"), "the Renyi divergence, with --alpha", quantity == "renyi"),
        (("means", "hbar", "order"), "--covariances", arguments.covariances),
    ):
        for name in names:
            if getattr(arguments, name) is not None and not is_met:
                raise ValueError(f"--{name} is only for {need}")
    return arguments.covariances or quantity != "relative-entropy"


def _quantity(arguments: Namespace) -> str:
    return arguments.quantity or ("relative-entropy" if arguments.alpha is None else "renyi")


def run(arguments: Namespace) -> int:
    key = _FUNCTIONS[_quantity(arguments)]
    options: dict[str, Any] = {}
    if arguments.alpha is not None:
        options = {"alpha": arguments.alpha, "kind": arguments.kind or "sandwiched"}
    quantity = QUANTITIES[key](**options)
    assert isinstance(quantity, Quantity)
    words = ("squared " * quantity.is_similarity + quantity.label).translate(_ASCII)
    unit = f" {quantity.unit}".rstrip().translate(_ASCII)
    if options:
        words = f"{options['kind']} {words} of order {arguments.alpha:.15g}"
    if arguments.covariances:
        V, W, *means = load_aligned(arguments.X, arguments.Y, *(arguments.means or ()))
        rho = _state(arguments.X, V, means[0] if means else None, arguments)
        sigma = _state(arguments.Y, W, means[1] if means else None, arguments)
        value, modes = getattr(gaussian, key)(rho, sigma, **options), rho.modes
        order, plural = arguments.order or "xxpp", "s" * (modes > 1)
        read = f"two states of {modes} mode{plural}, read in {order} order with hbar = {rho.hbar:g}"
    else:
        X, Y = load_pair(arguments.X, arguments.Y, arguments.tol)
        value = getattr(functions, key)(X, Y, tol=arguments.tol, **options)
        modes, read = len(X) if X.ndim else 1, f"X is {size_of(X)}; Y is {size_of(Y)}"
    if quantity.is_maximised:
        value, options, unit = value.exponent, {"s": value.s}, f"{unit}, at s = {value.s:.6f}"
    if arguments.json:
        print(strict_json({key: value, **options, "modes": modes}))
    else:
        print(f"{words} = {value:.12g}{unit}\n{read}")
    return 0


def _state(source: str, cov: Array, means: Array | None, arguments: Namespace) -> gaussian.State:
    hbar, order = 2 if arguments.hbar is None else arguments.hbar, arguments.order or "xxpp"
    try:
        return gaussian.State(cov, means, hbar, tol=arguments.tol, order=order)
    except ValueError as error:
        raise ValueError(f"{source}: {str(error).replace('give tol=', 'pass --tol ')}") from None
