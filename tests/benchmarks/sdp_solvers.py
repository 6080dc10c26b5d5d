"""`sdp.solve` beside CSDP, SDPA and QICS on the files of ``$BOSEDIV_DATA/sdp/optima.csv``.

Run ``python -m tests.benchmarks.sdp_solvers [NAME ...]``; a name picks the files that contain it.
Times are CPU seconds with one thread. The exit status is 1 if `sdp.solve` misses a status or
an optimum.
"""

import argparse
import csv
import importlib.util
import os
import re
import resource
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
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

import sdp

TOLERANCE = 1e-7
# Short runs are repeated, within this many seconds, and the fastest counts.
REPEAT_SECONDS, REPEATS = 3.0, 5
# A file counts as large if CSDP needs this many seconds.
LARGE = 0.25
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


def run_ours(problem, path):
    began = time.process_time()
    solution = sdp.solve(problem, TOLERANCE)
    seconds, last = time.process_time() - began, solution.history[-1]
    ratio = last.complementarity / (last.temperature * problem.dimension)
    ratio = ratio if solution.status == "optimal" else np.nan
    return Run(seconds, solution.status, solution.value, solution.iterations, ratio)


def barrier_steps(problem):
    """The steps of the same code in the limit s → 0, where the path is the log barrier's."""
    with mock.patch("sdp._path.steps._UNIT_SHARE", 1e-30):
        return sdp.solve(problem, TOLERANCE).iterations


def run_qics(problem, path):
    import numba
    import qics

    numba.set_num_threads(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # One untimed step compiles whatever Numba code this problem needs.
        qics.Solver(qics.io.read_sdpa(str(path)), verbose=0, max_iter=1).solve()
        model = qics.io.read_sdpa(str(path))
        began = time.process_time()
        result = qics.Solver(model, verbose=0, tol_gap=TOLERANCE, tol_feas=TOLERANCE).solve()
    seconds = time.process_time() - began
    words = {"optimal": "optimal", "pinfeas": "infeasible", "dinfeas": "unbounded"}
    status = words.get(result["sol_status"], "inaccurate")
    return Run(seconds, status, result["p_obj"], result["num_iter"])


def run_program(problem, path, command):
    """Return the CPU time of a whole process, and its outcome. Complex data are made real."""
    if path.suffix == ".dat-c" and not (path := path.with_suffix(".dat-s")).exists():
        sdp.write_sdpa(real_equivalent(problem), path)
    environment = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    process = subprocess.run(
        command.format(path.name).split(),
        cwd=path.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, process


def run_csdp(problem, path):
    settings = "".join(f"{name}={TOLERANCE}\n" for name in ("axtol", "atytol", "objtol"))
    (path.parent / "param.csdp").write_text(settings)
    seconds, process = run_program(problem, path, "csdp {}")
    status = {0: "optimal", 1: "infeasible", 2: "unbounded"}.get(process.returncode, "inaccurate")
    value = re.search(r"Primal objective value: (\S+)", process.stdout)
    iterations = process.stdout.count("Iter:") - 1
    return Run(seconds, status, -float(value[1]) if value else np.nan, iterations)


def run_sdpa(problem, path):
    """SDPA's defaults are the tolerance, but for the printing of X and K, which is turned off."""
    settings = [100, TOLERANCE, 1e2, 2, -1e5, 1e5, 0.1, 0.2, 0.9, TOLERANCE]
    lines = [*map(str, settings), "NOPRINT", "NOPRINT", "NOPRINT", "%+10.16e", ""]
    (path.parent / "param.sdpa").write_text("\n".join(lines))
    seconds, process = run_program(problem, path, "sdpa -ds {} -o out -p param.sdpa -numThreads 1")
    found = dict(re.findall(r"(phase.value|objValDual|Iteration) *= *(\S+)", process.stdout))
    words = {"pdOPT": "optimal", "pUNBD": "infeasible", "pFEAS_dINF": "infeasible"}
    words |= {"dUNBD": "unbounded", "pINF_dFEAS": "unbounded"}
    status = words.get(found.get("phase.value"), "inaccurate")
    value, iterations = -float(found.get("objValDual", "nan")), int(found.get("Iteration", 0))
    return Run(seconds, status, value, iterations)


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


def measure(source, solvers):
    """Take turns, so that a change in the machine's load falls on all solvers alike."""
    problem, runs = sdp.read_sdpa(source), {name: [] for name in solvers}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        # The peers read only plainly written sparse files.
        path = Path(folder, "problem.dat-c" if source.suffix == ".dat-c" else "problem.dat-s")
        sdp.write_sdpa(problem, path)
        for _ in range(REPEATS):
            for name, mine in runs.items():
                if sum(run.seconds for run in mine) < REPEAT_SECONDS:
                    mine.append(solvers[name](problem, path))
    return problem, {name: min(mine, key=lambda run: run.seconds) for name, mine in runs.items()}


def table_row(row, problem, runs):
    ours = runs["sdp"]
    cells = [Path(row["file"]).name, problem.dimension, len(problem.q), ours.status]
    cells.append(f"{ours.error(row):.0e}" if row["minimum"] else "")
    cells.append(f"{ours.gap_ratio:.2f}" if np.isfinite(ours.gap_ratio) else "")
    for run in runs.values():
        cells.append(f"{run.seconds:.3f} ({run.iterations}){'' if run.agrees_with(row) else ' ✗'}")
    return "| " + " | ".join(map(str, cells)) + " |"


def summarise(rows, results):
    large = [runs for runs in results if "CSDP" in runs and runs["CSDP"].seconds >= LARGE]
    print("\nThe time of sdp.solve over that of each solver, in geometric mean:\n")
    print(f"| solver | agrees with the reference | all files | the {len(large)} large files |")
    print("|---|---|---|---|")
    for name in results[0]:
        right = sum(runs[name].agrees_with(row) for row, runs in zip(rows, results, strict=True))
        means = [
            f"{stats.gmean([r['sdp'].seconds / r[name].seconds for r in part]):.2f}" if part else ""
            for part in (results, large)
        ]
        print(f"| {name} | {right} of {len(rows)} | {' | '.join(means)} |")
    ratios = [runs["sdp"].gap_ratio for runs in results]
    if np.isfinite(ratios).any():
        print(f"\nMedian of Tr[KX]/(T·d): {np.nanmedian(ratios):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the files whose names contain these")
    peers = {"CSDP": run_csdp, "SDPA": run_sdpa, "QICS": run_qics}
    parser.add_argument("--peers", nargs="*", choices=peers, default=list(peers))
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
    for name in options.peers:
        if importlib.util.find_spec("qics") if name == "QICS" else shutil.which(name.lower()):
            solvers[name] = peers[name]
    if "QICS" in solvers:
        importlib.import_module("qics")  # its BLAS must be loaded before threads are limited

    print("CPU seconds (iterations) with one thread; ✗ misses the reference.\n")
    print(f"| file | d | c | status | error | Tr[KX]/(T·d) | {' | '.join(solvers)} |")
    print("|---" * (6 + len(solvers)) + "|")
    results, step_ratios = [], []
    for row in rows:
        problem, runs = measure(folder / row["file"], solvers)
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
