"""The ``bosediv`` command."""

from collections.abc import Sequence

from .. import __version__
from .._io.console import CommandParser, run_command
from . import channel, divergence, verify


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return 0 on success, 1 if a check fails and 2 for a mistake."""
    parser = CommandParser(prog="bosediv", description="The Bose-Einstein relative entropy D_BE.")
    parser.add_argument("--version", action="version", version=f"bosediv {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in (("verify", verify), ("divergence", divergence), ("channel", channel)):
        # Without abbreviations, a later option cannot break a command line that works today.
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    return run_command("bosediv", lambda: arguments.run(arguments))
