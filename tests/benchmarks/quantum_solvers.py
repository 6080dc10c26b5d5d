"""Both hybrid solvers on random two-qubit problems: python -m tests.benchmarks.quantum_solvers

An optional argument sets the number of problems of each kind. Every run has its own problem and
its own seed, and is compared with ``sdp.solve``.
"""

import sys
import time
import warnings

import numpy as np

import quantum
import sdp
from tests.test_quantum.operators import KINDS, random_problem

ACCURACY = 0.1


def row(kind, method, count):
    errors, claimed, shots, iterations, seconds = [], [], [], [], []
    warned = 0
    for seed in range(count):
        problem = random_problem(np.random.default_rng(1000 + seed), kind)
        optimum = sdp.solve(problem).value
        start = time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solution = quantum.solve(problem, ACCURACY, method, seed=seed)
        warned += bool(caught)
        seconds.append(time.perf_counter() - start)
        errors.append(0.0 if solution.value == optimum else abs(solution.value - optimum))
        claimed.append(solution.status in ("converged", "infeasible"))
        shots.append(solution.shots)
        iterations.append(solution.iterations)
    within, claimed = np.array(errors) <= ACCURACY, np.array(claimed)
    return (
        f"| {kind} | {method} | {within.sum()}/{count} | {np.sum(~claimed)} | {warned} "
        f"| {np.sum(claimed & ~within)} | {max(errors):.3f} | {np.median(iterations):.0f} "
        f"| {np.median(shots):.1e} | {np.median(seconds):.1f} / {max(seconds):.1f} |"
    )


def main(count=20):
    print(
        "| problems | method | within 0.1 | stopped at a limit | warned | false claims "
        "| worst error | median steps | median shots | seconds, median / worst |\n"
        + "|---" * 10
        + "|"
    )
    for kind in (*KINDS, "infeasible"):
        for method in ("gradient", "newton"):
            print(row(kind, method, count), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
