"""Arithmetic beyond double precision, in python-flint, which loads on first use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The working precision is one global setting, shared by all threads.
_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[Any]:
    """Give the module `flint`, set to this many bits, and leave it as it was."""
    import flint

    with _LOCK:
        users_bits, flint.ctx.prec = flint.ctx.prec, bits
        try:
            yield flint
        finally:
            flint.ctx.prec = users_bits
