"""Importing Strawberry Fields. No other module does."""

import functools
import importlib
import sys
import threading
import types
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

# The program being built and ħ are both global in Strawberry Fields.
_LOCK = threading.RLock()


def _resource_filename(package: str, resource: str) -> str:
    return str(Path(importlib.import_module(package).__file__ or "").parent / resource)


@functools.cache
def _load() -> Any:
    """Import Strawberry Fields, and leave the interpreter as it was.

    Version 0.23 needs two names that SciPy and setuptools have removed. They are lent to it for
    the duration of the import, which also warns and replaces `warnings.formatwarning`.
    """
    import scipy.integrate

    with _LOCK, ExitStack() as restore, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        restore.callback(setattr, warnings, "formatwarning", warnings.formatwarning)
        if not hasattr(scipy.integrate, "simps"):
            scipy.integrate.simps = scipy.integrate.simpson
            restore.callback(delattr, scipy.integrate, "simps")
        if "pkg_resources" not in sys.modules:
            stand_in = types.ModuleType("pkg_resources")
            vars(stand_in)["resource_filename"] = _resource_filename
            sys.modules["pkg_resources"] = stand_in
            restore.callback(sys.modules.pop, "pkg_resources")
        import strawberryfields

    return strawberryfields


@contextmanager
def standard_hbar() -> Iterator[Any]:
    """Hold the library at ħ = 2; its states compute (ħ/2)^(2·modes), which can overflow."""
    with _LOCK:
        sf = _load()
        users_hbar, sf.hbar = sf.hbar, 2
        try:
            yield sf
        finally:
            sf.hbar = users_hbar


def import_strawberryfields() -> Any:
    """Import and return Strawberry Fields, whose own import fails with current SciPy.

    After one call, ``import strawberryfields`` works too.

    Returns
    -------
    module
        The package `strawberryfields`.

    See Also
    --------
    bosediv.channels.from_program : Turns one of its programs into a channel.

    Examples
    --------
    >>> import bosediv as bd
    >>> sf = bd.gaussian.import_strawberryfields()
    >>> sf.Program(2).num_subsystems
    2
    """
    return _load()
