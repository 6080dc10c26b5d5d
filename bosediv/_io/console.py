"""What every command shares: one-line errors and strict JSON."""

import argparse
import json
import math
import os
import sys
import warnings
from collections.abc import Callable
from typing import NoReturn

import numpy as np


class CommandParser(argparse.ArgumentParser):
    """An argument parser that reports a mistake in one line and exits with status 2."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def run_command(prog: str, action: Callable[[], int]) -> int:
    """Run `action` and return its exit status; a user's mistake is one line and status 2.

    Parameters
    ----------
    prog, action : str and callable
        The command's name for messages, and a function of no arguments that returns a status.

    Returns
    -------
    int
        The status. It is 130 after an interrupt, and 141 if the output's pipe was closed.
    """

    def say(kind: str, message: object) -> None:
        print(f"{prog}: {kind}: {' '.join(str(message).split())}", file=sys.stderr)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console that lacks Greek letters
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            status = action()
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left; stop Python from complaining again as it shuts down.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, TypeError) as error:
        say("error", error)
    except MemoryError as error:
        say("error", f"out of memory. {error}")
    except KeyboardInterrupt:
        return 130
    else:
        return status
    return 2


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value


def strict_json(value: object) -> str:
    """Return `value` as standard JSON, in which infinity is the string ``"inf"``.

    Parameters
    ----------
    value : object
        Numbers and strings, or lists and dictionaries of them.

    Returns
    -------
    str
        The indented text.
    """
    return json.dumps(_plain(value), indent=2, allow_nan=False)
