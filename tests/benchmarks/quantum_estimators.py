"""Speed, coverage and cost of the shot estimators: python -m tests.benchmarks.quantum_estimators"""

import time
from functools import partial

import numpy as np

import bosediv
import quantum
from tests.test_quantum.operators import random_hermitian, random_positive

T = 0.8
SEEDS = 1000
SCHEMES = ("geometric", "bounded", "paper")


def estimators():
    """Return each estimator on complex, non-commuting 4 × 4 operators, and its exact value."""
    rng = np.random.default_rng(1)
    K, A, B = random_positive(rng), random_hermitian(rng), random_hermitian(rng)
    trace = np.trace(bosediv.thermal_operator(K, T) @ A).real
    hessian = -T * bosediv.fisher_information(K, [A, B], [0, 0], T)[0, 1]
    return {
        "trace": (partial(quantum.thermal_trace, K, A, T), trace),
        "Hessian": (partial(quantum.hessian_element, K, A, B, T), hessian),
    }


def rate(estimator, backend, shots):
    """Return the best of three rates, in shots a second."""
    times = []
    for _ in range(3):
        start = time.process_time()
        estimator(shots=shots, backend=backend)
        times.append(time.process_time() - start)
    return shots / min(times)


def speed():
    print("| estimator | spectral, shots/s | qutip, shots/s | ratio |\n|---|---|---|---|")
    for name, (estimator, _) in estimators().items():
        fast, slow = rate(estimator, "spectral", 5_000_000), rate(estimator, "qutip", 1000)
        print(f"| {name} | {fast / 1e6:.1f} million | {slow:,.0f} | {fast / slow:,.0f} |")


def coverage():
    print(f"| estimator | {' | '.join(SCHEMES)} |\n|---|---|---|---|")
    for name, (estimator, exact) in estimators().items():
        cells = []
        for scheme in SCHEMES:
            shares = []
            for confidence in (0.5, 0.95):
                run = partial(estimator, shots=10_000, scheme=scheme, confidence=confidence)
                low, high = np.transpose([run(seed=seed).interval for seed in range(SEEDS)])
                shares.append(f"{np.mean((low <= exact) & (exact <= high)):.1%}")
            cells.append(" / ".join(shares))
        print(f"| {name} | {' | '.join(cells)} |")


def cost():
    print(f"| estimator | λ/T | {' | '.join(SCHEMES)} | fit, ms |\n|---|---|---|---|---|---|")
    trace = partial(quantum.trace_resources, norm=1)
    hessian = partial(quantum.hessian_resources, norms=(1, 1))
    for name, resources, decay in (
        *(("trace", trace, decay) for decay in (0.1, 0.5, 2.0)),
        ("Hessian", hessian, 0.5),
    ):
        start = time.process_time()
        costs = [resources(decay, 1, precision=0.01, scheme=scheme) for scheme in SCHEMES]
        spent = time.process_time() - start
        cells = (f"{each.shots:.1e} / {each.max_evolution_time:.3g}" for each in costs)
        print(f"| {name} | {decay} | {' | '.join(cells)} | {1e3 * spent:.0f} |")


if __name__ == "__main__":
    for table in (speed, coverage, cost):
        table()
        print()
