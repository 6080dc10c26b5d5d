"""The working precision of python-flint, which loads on first use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The working precision is one global setting, shared by all threads.
_LOCK = threading.RLock()
_SETTINGS: list[tuple[Any, int]] = []  # flint's context and the bits asked for, innermost last


class PrecisionChangedError(ArithmeticError):
    """Code outside the library has set flint's precision during a calculation."""


@contextmanager
def working_precision(bits: int) -> Iterator[Any]:
    """Give the module `flint`, set to this many bits, and leave it as its user last set it."""
    import flint

    with _LOCK:
        users_bits, flint.ctx.prec = flint.ctx.prec, bits
        _SETTINGS.append((flint.ctx, bits))
        try:
            yield flint
        finally:
            _SETTINGS.pop()
            if flint.ctx.prec == bits:
                flint.ctx.prec = users_bits


def working_bits() -> int:
    """Return the bits of the enclosing `working_precision`, if flint still has them."""
    context, bits = _SETTINGS[-1]
    if context.prec != bits:
        raise PrecisionChangedError(f"flint's precision changed from {bits} to {context.prec} bits")
    return bits
