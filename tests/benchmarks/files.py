"""Time `bosediv.load` against `numpy.loadtxt`, and measure its memory against the file's size.

    python -m tests.benchmarks.files [--large]

The two are timed in turn by processor time, and the best of five is kept. `loadtxt` is told the
delimiter, the type and what to skip; where it cannot read a spelling, it gets the plain file.
"""

import argparse
import tempfile
import time
import tracemalloc
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bosediv as bd

rng = np.random.default_rng(0)


def race(*functions, rounds=5):
    best = [np.inf] * len(functions)
    for _ in range(rounds):
        for i, function in enumerate(functions):
            start = time.process_time()
            function()
            best[i] = min(best[i], time.process_time() - start)
    return best


def peak(function):
    tracemalloc.start()
    function()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def report(title, path, expected, peer):
    np.testing.assert_allclose(bd.load(path), expected, rtol=1e-5)
    ours, theirs = race(partial(bd.load, path), peer)
    memory = peak(partial(bd.load, path)) / path.stat().st_size
    print(f"{title:34}{ours:8.3f}{theirs:9.3f}{ours / theirs:7.2f}{memory:13.1f}")


def spellings(path, d):
    real, plain = rng.normal(size=(d, d)), path.with_name("plain.csv")
    for title, matrix, form, delimiter in (
        ("commas, 19 digits", real, "%.18e", ","),
        ("commas, 6 digits", real, "%.6g", ","),
        ("commas, one digit", np.eye(d), "%d", ","),
        ("spaces", real, "%.18e", " "),
        ("tabs", real, "%.18e", "\t"),
        ("complex", real + 1j * real.T, "%.18e", ","),
    )[: 1 if d > 1000 else None]:
        np.savetxt(path, matrix, form, delimiter)
        peer = partial(np.loadtxt, path, matrix.dtype, delimiter=delimiter)
        report(f"{d} × {d}, {title}", path, matrix, peer)
    if d > 1000:
        return
    frame = pd.DataFrame(real)
    frame.to_csv(plain, header=False, index=False)
    for title, options in (
        ("pandas' labels", {}),
        ("decimal commas", {"sep": ";", "decimal": ","}),
    ):
        frame.to_csv(path, **options)
        report(f"{d} × {d}, {title}", path, real, partial(np.loadtxt, plain, delimiter=","))
    frame.to_csv(path, header=False, index=False, quoting=1)
    peer = partial(np.loadtxt, path, delimiter=",", quotechar='"')
    report(f"{d} × {d}, all quoted", path, real, peer)


def refuse(path):
    with suppress(ValueError):
        bd.load(path)
        raise AssertionError("the table was read")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true", help="add 3000 × 3000, a file of 230 MB")
    sizes = (1000, 3000) if parser.parse_args().large else (1000,)
    print(f"{'file':34}{'load, s':>8}{'loadtxt':>9}{'ratio':>7}{'memory/file':>13}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "X.csv")
        for d in sizes:
            spellings(path, d)
        path.write_text((",".join(["0.25"] * 5000) + "\n") * 5000)
        (seconds,), memory = race(partial(refuse, path)), peak(partial(refuse, path))
        print(f"5000 × 5000 is refused in {seconds:.3f} s and {memory / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
