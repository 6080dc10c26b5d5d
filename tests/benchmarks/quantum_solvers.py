"""Both hybrid solvers on random two-qubit problems: python -m tests.benchmarks.quantum_solvers

An optional argument sets the number of problems of each kind; the thin kinds, which are slow, get a
quarter as many. Every run has its own problem and its own seed, and is compared with ``sdp.solve``.
"""

import sys
import warnings
from collections import Counter

import numpy as np

import quantum
import sdp
from tests.test_quantum.operators import KINDS, random_problem, thin_problem

ACCURACY = 0.1
METHODS = ("gradient", "newton")
WIDTHS = (0.1, 0.03, 0.001)
EARLY_LIMIT = 10**5


def problem_of(kind, seed):
    rng = np.random.default_rng(1000 + seed)
    return random_problem(rng, kind) if isinstance(kind, str) else thin_problem(rng, kind)


def run(kind, seed, method, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no strictly feasible X")  # the status tells
        return quantum.solve(problem_of(kind, seed), ACCURACY, method, seed=seed, **options)


def cells(kind, method, count, **options):
    """Return the runs, and the figures of one method."""
    runs = [run(kind, seed, method, **options) for seed in range(count)]
    optima = [sdp.solve(problem_of(kind, seed)).value for seed in range(count)]
    errors = np.array(
        [0 if s.value == E else abs(s.value - E) for s, E in zip(runs, optima, strict=True)]
    )
    statuses = Counter(s.status for s in runs)
    return runs, [
        np.sum(errors <= ACCURACY),
        statuses["converged"] + statuses["infeasible"],
        statuses["shot_limit"] + statuses["iteration_limit"],
        np.sum(errors > [s.error for s in runs]),
        f"{np.median([s.iterations for s in runs]):.0f}",
        f"{np.median([s.shots for s in runs]):.1e}",
        f"{max(s.max_evolution_time for s in runs):.0e}",
    ]


def main(count=20):
    print(
        "| problems | runs | within 0.1 | proved | at a limit | wrong `error` | median steps "
        "| median shots | longest time |\n" + "|---" * 9 + "|"
    )
    rows = [(kind, kind, {}) for kind in (*KINDS, "infeasible")]
    rows += [(f"thin, {width:g}", width, {}) for width in WIDTHS]
    rows += [("complex, bounded", "complex", {"scheme": "bounded"})]
    forecasts = []
    for label, kind, options in rows:
        n = max(1, count // 4) if kind in WIDTHS else count
        runs, figures = zip(*(cells(kind, m, n, **options) for m in METHODS), strict=True)
        joined = (f"{first} / {second}" for first, second in zip(*figures, strict=True))
        print(f"| {label} | {n} | {' | '.join(joined)} |", flush=True)
        for method, finished in zip(METHODS, runs, strict=True):
            forecasts += [
                run(kind, seed, method, max_shots=EARLY_LIMIT, **options).shots_needed / s.shots
                for seed, s in enumerate(finished)
                if s.converged and s.shots > 2 * EARLY_LIMIT
            ]
    low, middle, high = np.quantile(forecasts, [0.1, 0.5, 0.9])
    print(
        f"\nshots_needed at max_shots={EARLY_LIMIT:.0e}, over the shots of the whole run: median "
        f"{middle:.2g}, and {low:.2g} to {high:.2g} in 80% of {len(forecasts)} runs"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
