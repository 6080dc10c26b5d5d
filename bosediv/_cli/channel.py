"""``bosediv channel``."""

import inspect
import io
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import channels
from .._core.types import Array
from .._io.console import strict_json
from .._io.files import atomic_write
from .._io.matrices.contents import Labelled
from .._io.matrices.formats import load_labelled
from .._io.matrices.numbers import is_number
from .._studies.inputs import BACKENDS
from .._studies.monotonicity import check_monotonicity
from .._studies.sweep import sweep
from .._studies.sweep_result import Sweep, csv_text
from .inputs import add_pair_arguments, load_pair, require_same_labels

SUMMARY = "Compare D_BE before and after a channel, or sweep the channel's parameters."

_CHANNELS: dict[str, Callable[..., channels.Channel]] = {
    "attenuator": channels.attenuator,
    "amplifier": channels.amplifier,
    "additive-noise": channels.additive_noise,
    "affine": channels.affine,
    "multimode": channels.multimode,
}
_NUMBERS = {
    "eta": "attenuator: the transmissivity",
    "G": "amplifier: the gain",
    "N": "attenuator, amplifier (default 0), additive-noise: thermal photons",
    "a": "affine: a in aX + bI",
    "b": "affine: b in aX + bI",
}
_MATRICES = {
    "A": "multimode: A in AXA* + B",
    "B": "multimode: B in AXA* + B, or one number for every mode",
}
_MOST_POINTS = 10**6


def add_arguments(parser: ArgumentParser) -> None:
    add_pair_arguments(parser)
    parser.add_argument("name", choices=_CHANNELS, type=lambda text: text.replace("_", "-"))
    group = parser.add_argument_group(
        "channel parameters",
        "Several values, START:STOP:COUNT or START:STOP:COUNT:log sweep up to two parameters.",
    )
    for name, meaning in _NUMBERS.items():
        group.add_argument(f"--{name}", nargs="+", metavar="VALUE", help=meaning)
    for name, meaning in _MATRICES.items():
        group.add_argument(f"--{name}", metavar="FILE", help=meaning)
    parser.add_argument(
        "--backend", choices=BACKENDS, default=BACKENDS[0], help=f"default {BACKENDS[0]}"
    )
    parser.add_argument("--csv", metavar="FILE", help="write the sweep to a CSV file")
    parser.add_argument(
        "--plot", metavar="FILE", help="plot the sweep to a .png, .pdf or .svg file"
    )


def run(arguments: Namespace) -> int:
    parameters, acting = _parameters(arguments)
    swept = any(name in _NUMBERS and np.ndim(value) for name, value in parameters.items())
    if not swept and (arguments.csv or arguments.plot):
        raise ValueError("--csv and --plot need a parameter to sweep, such as --eta 0:1:21")
    X, Y = load_pair(arguments.X, arguments.Y, arguments.tol, acting)
    try:
        return (_sweep if swept else _check)(X, Y, parameters, arguments)
    except ValueError as error:
        message = str(error).replace('backend="exact"', "--backend exact")
        raise ValueError(message.replace("give tol", "give --tol")) from None


def _parameters(arguments: Namespace) -> tuple[dict[str, Any], dict[str, Labelled]]:
    """Return the channel's arguments in their order, and any file whose columns act on X and Y."""
    wanted = dict(inspect.signature(_CHANNELS[arguments.name]).parameters)
    wanted.pop("tol", None)
    given = {name: vars(arguments)[name] for name in _NUMBERS | _MATRICES if vars(arguments)[name]}
    for name in given.keys() - wanted.keys():
        raise ValueError(f"{arguments.name} takes --{' and --'.join(wanted)}, not --{name}")
    for name, parameter in wanted.items():
        if name not in given and parameter.default is parameter.empty:
            raise ValueError(f"{arguments.name} needs --{name}")
    if arguments.name == "multimode":
        A = load_labelled(given["A"], square=False)
        if is_number(given["B"]) and not Path(given["B"]).exists():
            B = _values("B", [given["B"]])
        else:
            noise = load_labelled(given["B"])
            require_same_labels({given["A"]: A._replace(columns=()), f"--B {given['B']}": noise})
            B = noise.array
        acting = {f"--A {given['A']}": A._replace(rows=())}
        return {"A": A.array, "B": B, "tol": arguments.tol}, acting
    return {name: _values(name, given[name]) for name in wanted if name in given}, {}


def _values(name: str, words: list[str]) -> float | Array:
    try:
        if len(words) > 1 or ":" not in words[0]:
            return np.array([float(word) for word in words]) if len(words) > 1 else float(words[0])
        start, stop, count, *spacing = words[0].split(":")
        ends = np.array([float(start), float(stop)])
        if spacing not in ([], ["log"]) or not 1 < int(count) <= _MOST_POINTS:
            raise ValueError
        if not np.isfinite(ends).all() or (spacing and ends.min() <= 0):
            raise ValueError
    except ValueError:
        raise ValueError(
            f"--{name} takes numbers, START:STOP:COUNT with COUNT from 2 to {_MOST_POINTS:,}, or "
            f"START:STOP:COUNT:log with positive ends; got {' '.join(words)!r}"
        ) from None
    return (np.geomspace if spacing else np.linspace)(ends[0], ends[1], int(count))


def _check(X: Array, Y: Array, parameters: dict[str, Any], arguments: Namespace) -> int:
    channel = _CHANNELS[arguments.name](**parameters)
    result = check_monotonicity(X, Y, channel, arguments.backend, tol=arguments.tol)
    if arguments.json:
        print(
            strict_json({"channel": str(channel), "backend": arguments.backend, **asdict(result)})
        )
    else:
        verdict = "holds" if result.holds else "VIOLATED"
        print(f"channel           {channel}")
        print(f"D_BE before       {result.before:.12g}")
        print(f"D_BE after        {result.after:.12g}")
        print(f"monotonicity      {verdict} ({'' if result.guaranteed else 'not '}guaranteed)")
        if arguments.backend != "exact":
            print(f"simulation error  {result.simulation_error:.1e}")
    return 0 if result.holds else 1


def _sweep(X: Array, Y: Array, parameters: dict[str, Any], arguments: Namespace) -> int:
    outputs = [Path(name).resolve() for name in (arguments.csv, arguments.plot) if name]
    inputs = {Path(name).resolve() for name in (arguments.X, arguments.Y)}
    if len(set(outputs) - inputs) < len(outputs):
        raise ValueError("--csv and --plot must differ from each other and from the input files")
    image_format = Path(arguments.plot or "_.png").suffix[1:].lower()
    if image_format not in ("png", "pdf", "svg"):
        raise ValueError(f"--plot must end in .png, .pdf or .svg, got {arguments.plot!r}")
    # Both files are opened first, so that a bad path costs no work and leaves neither behind.
    with ExitStack() as files:
        table, image = (
            files.enter_context(atomic_write(name)) if name else None
            for name in (arguments.csv, arguments.plot)
        )
        result = sweep(
            X,
            Y,
            _CHANNELS[arguments.name],
            backend=arguments.backend,
            tol=arguments.tol,
            progress=sys.stderr.isatty(),
            **parameters,
        )
        if table:
            table.write(csv_text(result).encode())
        if image:
            image.write(_picture(result, image_format))
    if arguments.json:
        print(
            strict_json({"channel": arguments.name, "backend": arguments.backend, **asdict(result)})
        )
    elif outputs:
        written = " and ".join(name for name in (arguments.csv, arguments.plot) if name)
        print(
            f"D_BE before = {result.before:.12g}; {result.values.size} points written to {written}"
        )
    else:
        print(csv_text(result), end="")
    return 0


def _picture(result: Sweep, image_format: str) -> bytes:
    from matplotlib.figure import Figure  # pyplot would look for a screen

    figure, buffer = Figure(figsize=(5.0, 3.6), layout="constrained"), io.BytesIO()
    result.plot(figure.add_subplot())
    figure.savefig(buffer, format=image_format, dpi=200)
    return buffer.getvalue()
