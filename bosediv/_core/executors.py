"""Progress reports, and running independent tasks on any executor."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from typing import TypeVar

from .types import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def progress_reporter(progress: Progress, total: int, label: str) -> Iterator[Callable[..., None]]:
    """Give a function ``advance(n=1)`` that reports work done.

    Parameters
    ----------
    progress : bool or callable
        False is silent, True shows a bar on standard error, and a function gets ``(done, total)``.
    total, label : int and str
        The number of units of work, and the bar's title.

    Yields
    ------
    callable
        Call it after each unit, or with the number of units done since the last call.
    """
    if not (isinstance(progress, bool | None) or callable(progress)):
        raise TypeError(f"progress must be True, False or a function, got {progress!r}")
    bar = None
    if progress is True:
        from tqdm import tqdm

        bar = tqdm(total=total, desc=label, leave=False)
    done = 0

    def advance(n: int = 1) -> None:
        nonlocal done
        done += n
        if bar is not None:
            bar.update(n)
        elif callable(progress):
            progress(done, total)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def run_in_order(
    function: Callable[[Item], Result], tasks: Sequence[Item], executor: Executor | None
) -> Generator[Result, None, None]:
    """Yield ``function(task)`` in the order of `tasks`. Closing the generator cancels the rest."""
    if executor is None:
        yield from map(function, tasks)
        return
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
    futures = [executor.submit(function, task) for task in tasks]
    try:
        for future in futures:
            yield future.result()
    except Exception as error:
        # Pickling raises several types of error, and a worker dies if it cannot unpickle its task.
        if isinstance(error, BrokenExecutor) or "pickle" in str(error):
            error.args = (
                f"{error}\nA process pool must pickle your functions. Define them with def, at the "
                "top level of a module that its workers can import, or use a ThreadPoolExecutor",
            )
        raise
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
