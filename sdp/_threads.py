"""Keeping BLAS to one thread where more would only slow it."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from ._program import Program

_WORTH_THREADS = 2e8

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def suitable_threads(program: Program) -> Iterator[None]:
    """Limit BLAS to one thread while a small program is being solved.

    The limit is global to the process, so overlapping calls share it and the last one lifts it.
    """
    global _users
    largest = max(stack.size for stack in program.layout.stacks)
    if largest**3 + len(program.q) ** 3 / 100 > _WORTH_THREADS:
        yield
        return
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
