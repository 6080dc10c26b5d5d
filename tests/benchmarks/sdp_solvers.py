"""`sdp.solve` beside QICS and CSDP on the files of ``$BOSEDIV_DATA/sdp/optima.csv``.

Run ``python -m tests.benchmarks.sdp_solvers [NAME ...]``; a name picks the files that contain it.
The exit status is 1 if `sdp.solve` misses a status or an optimum.
"""

import argparse
import csv
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import sdp

TOLERANCE = 1e-7
# Short runs are repeated, within this many seconds, and the fastest counts.
REPEAT_SECONDS, REPEATS = 0.5, 5
PEAK_MEMORY = (
    "import re, sys, sdp; sdp.solve(sdp.read_sdpa(sys.argv[1]));"
    r"print(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1])"
)


@dataclass(frozen=True)
class Run:
    seconds: float
    status: str
    value: float
    iterations: int
    gap_ratio: float = np.nan

    def agrees_with(self, row):
        if self.status not in row["status"].split(" or "):
            return False
        return not row["minimum"] or self.error(row) <= float(row["tolerance"])

    def error(self, row):
        return abs(self.value - float(row["minimum"])) / max(1, abs(float(row["minimum"])))


def run_ours(problem, path, threads):
    began = time.perf_counter()
    solution = sdp.solve(problem, TOLERANCE)
    seconds, last = time.perf_counter() - began, solution.history[-1]
    ratio = last.complementarity / (last.temperature * problem.dimension)
    ratio = ratio if solution.status == "optimal" else np.nan
    return Run(seconds, solution.status, solution.value, solution.iterations, ratio)


def barrier_steps(problem):
    """The steps of the same code in the limit s → 0, where the path is the log barrier's."""
    with mock.patch("sdp._path.steps._UNIT_SHARE", 1e-30):
        return sdp.solve(problem, TOLERANCE).iterations


def run_qics(problem, path, threads):
    import numba
    import qics

    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # One untimed step compiles whatever Numba code this problem needs.
        qics.Solver(qics.io.read_sdpa(str(path)), verbose=0, max_iter=1).solve()
        model = qics.io.read_sdpa(str(path))
        began = time.perf_counter()
        result = qics.Solver(model, verbose=0, tol_gap=TOLERANCE, tol_feas=TOLERANCE).solve()
    seconds = time.perf_counter() - began
    words = {"optimal": "optimal", "pinfeas": "infeasible", "dinfeas": "unbounded"}
    status = words.get(result["sol_status"], "inaccurate")
    return Run(seconds, status, result["p_obj"], result["num_iter"])


def run_csdp(problem, path, threads):
    """Time the whole process. CSDP is real, so complex data are doubled in size."""
    if path.suffix == ".dat-c":
        path = path.with_name("doubled.dat-s")
        if not path.exists():
            sdp.write_sdpa(real_equivalent(problem), path)
    settings = "".join(f"{name}={TOLERANCE}\n" for name in ("axtol", "atytol", "objtol"))
    (path.parent / "param.csdp").write_text(settings)
    environment = os.environ | dict.fromkeys(
        ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), str(threads)
    )
    began = time.perf_counter()
    process = subprocess.run(
        ["csdp", path.name], cwd=path.parent, env=environment, capture_output=True, text=True
    )
    seconds = time.perf_counter() - began
    status = {0: "optimal", 1: "infeasible", 2: "unbounded"}.get(process.returncode, "inaccurate")
    value = re.search(r"Primal objective value: (\S+)", process.stdout)
    iterations = process.stdout.count("Iter:") - 1
    return Run(seconds, status, -float(value[1]) if value else np.nan, iterations)


def real_equivalent(problem):
    ends = np.cumsum(np.abs(problem.block_sizes))

    def blocks(matrix):
        for size, end in zip(problem.block_sizes, ends, strict=True):
            part = matrix[end - abs(size) : end, end - abs(size) : end]
            if size < 0:
                yield part.diagonal().real
            else:
                yield sparse.block_array([[part.real, -part.imag], [part.imag, part.real]]) / 2

    return sdp.Problem(list(blocks(problem.H)), [list(blocks(Q)) for Q in problem.Q], problem.q)


def fastest(solver, problem, path, thread_counts):
    runs = []
    for threads in thread_counts:
        with threadpool_limits(threads):
            mine = [solver(problem, path, threads)]
            while len(mine) < REPEATS and sum(run.seconds for run in mine) < REPEAT_SECONDS:
                mine.append(solver(problem, path, threads))
        runs += mine
    return min(runs, key=lambda run: run.seconds)


def measure(source, solvers, thread_counts):
    problem = sdp.read_sdpa(source)
    with tempfile.TemporaryDirectory() as folder:
        # The peers read only plainly written sparse files.
        path = Path(folder, "problem.dat-c" if source.suffix == ".dat-c" else "problem.dat-s")
        sdp.write_sdpa(problem, path)
        return problem, {
            name: fastest(solver, problem, path, thread_counts) for name, solver in solvers.items()
        }


def table_row(row, problem, runs):
    ours = runs["sdp"]
    cells = [Path(row["file"]).name, problem.dimension, len(problem.q), ours.status]
    cells.append(f"{ours.error(row):.0e}" if row["minimum"] else "")
    cells.append(f"{ours.gap_ratio:.2f}" if np.isfinite(ours.gap_ratio) else "")
    for run in runs.values():
        cells.append(f"{run.seconds:.3f} ({run.iterations}){'' if run.agrees_with(row) else ' ✗'}")
    return "| " + " | ".join(map(str, cells)) + " |"


def summarise(rows, results):
    print("\n| solver | agrees with the reference | geometric-mean time, relative to sdp |")
    print("|---|---|---|")
    for name in results[0]:
        right = sum(runs[name].agrees_with(row) for row, runs in zip(rows, results, strict=True))
        ratio = np.exp(np.mean([np.log(r[name].seconds / r["sdp"].seconds) for r in results]))
        print(f"| {name} | {right} of {len(rows)} | {ratio:.2f} |")
    ratios = [runs["sdp"].gap_ratio for runs in results]
    if np.isfinite(ratios).any():
        print(f"\nMedian of Tr[KX]/(T·d): {np.nanmedian(ratios):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the files whose names contain these")
    parser.add_argument("--threads", type=int, nargs="+", help="default: 1 and all cores")
    parser.add_argument("--alone", action="store_true", help="leave out QICS and CSDP")
    options = parser.parse_args()
    folder = Path(os.environ.get("BOSEDIV_DATA", ""), "sdp").resolve()
    if not (folder / "optima.csv").is_file():
        print("Skipped: BOSEDIV_DATA does not name a folder with sdp/optima.csv.")
        return 0
    rows = list(csv.DictReader((folder / "optima.csv").read_text().splitlines()))
    rows = [row for row in rows if any(name in row["file"] for name in options.names or [""])]
    if not rows:
        parser.error("no file has such a name")
    solvers = {"sdp": run_ours}
    if not options.alone and importlib.util.find_spec("qics"):
        importlib.import_module("qics")  # its BLAS must be loaded before threads are limited
        solvers["QICS"] = run_qics
    if not options.alone and shutil.which("csdp"):
        solvers["CSDP"] = run_csdp
    thread_counts = options.threads or sorted({1, os.cpu_count() or 1})

    print(f"Seconds (iterations), best of {thread_counts} BLAS threads; ✗ misses the reference.\n")
    print(f"| file | d | c | status | error | Tr[KX]/(T·d) | {' | '.join(solvers)} |")
    print("|---" * (6 + len(solvers)) + "|")
    results, step_ratios = [], []
    for row in rows:
        problem, runs = measure(folder / row["file"], solvers, thread_counts)
        results.append(runs)
        print(table_row(row, problem, runs), flush=True)
        if runs["sdp"].status == "optimal" and problem.dimension < 500:
            step_ratios.append(runs["sdp"].iterations / barrier_steps(problem))
    summarise(rows, results)
    if step_ratios:
        ratio = np.exp(np.mean(np.log(step_ratios)))
        print(f"Steps relative to the log barrier, over {len(step_ratios)} files: {ratio:.2f}")
    if sys.platform == "linux" and any(row["file"] == "maxG11.dat-s" for row in rows):
        peak = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, folder / "maxG11.dat-s"])
        print(f"Peak memory of a process that solves maxG11: {int(peak) / 1024:.0f} MiB")
    return int(not all(r["sdp"].agrees_with(row) for row, r in zip(rows, results, strict=True)))


if __name__ == "__main__":
    sys.exit(main())
