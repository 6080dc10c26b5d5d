"""Lets a proof, or a search, stand in for the few functions that it can evaluate in its own way.

A proof counts any function of the library as floating point, unless it has one of the two marks
below. So code that is moved or added can only lose a proof.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import CodeType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# It takes the function and its unchecked arguments, and holds only for the thread that set it.
_STAND_IN: ContextVar[Callable[..., Any] | None] = ContextVar("stand-in", default=None)
ALLOWED_IN_PROOFS: set[CodeType] = set()


class NotRigorousError(TypeError):
    """An operation would have left ball arithmetic."""


def only_records(function: Function) -> Function:
    """Mark a function that checks its arguments and keeps them, but computes nothing from them."""
    ALLOWED_IN_PROOFS.add(function.__code__)
    return function


def substitutable(function: Function) -> Function:
    """Hand every call to the stand-in if there is one, so that none is left to floating point."""

    @functools.wraps(function)
    def public(*arguments: object, **options: object) -> object:
        if stand_in := _STAND_IN.get():
            return stand_in(public, *arguments, **options)
        return function(*arguments, **options)

    return only_records(cast(Function, public))


@contextmanager
def substituted(stand_in: Callable[..., Any] | None) -> Iterator[None]:
    """Send this thread's calls to `stand_in`."""
    token = _STAND_IN.set(stand_in)
    try:
        yield
    finally:
        _STAND_IN.reset(token)
