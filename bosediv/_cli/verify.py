"""``bosediv verify``."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from .._io.console import strict_json
from ..properties import verify

SUMMARY = "Check the properties of D_BE on seeded random operators, and prove the witnesses."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default 0)")
    parser.add_argument("--trials", type=int, default=50, help="trials of each claim (default 50)")
    parser.add_argument("--dim", type=int, default=4, help="size of the operators (default 4)")


def run(arguments: Namespace) -> int:
    report = verify(
        arguments.seed, trials=arguments.trials, dim=arguments.dim, progress=sys.stderr.isatty()
    )
    print(strict_json({"ok": report.ok, **asdict(report)}) if arguments.json else report)
    return 0 if report.ok else 1
