"""Speed, coverage and cost of the shot estimators: python -m tests.benchmarks.quantum_estimators"""

import time
from functools import partial

import numpy as np

import bosediv
import quantum
from tests.test_quantum.operators import random_hermitian, random_positive

T = 0.8
SEEDS = 1000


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
        start = time.perf_counter()
        estimator(shots=shots, backend=backend)
        times.append(time.perf_counter() - start)
    return shots / min(times)


def speed():
    print("| estimator | spectral, shots/s | qutip, shots/s | ratio |\n|---|---|---|---|")
    for name, (estimator, _) in estimators().items():
        fast, slow = rate(estimator, "spectral", 5_000_000), rate(estimator, "qutip", 1000)
        print(f"| {name} | {fast / 1e6:.1f} million | {slow:,.0f} | {fast / slow:,.0f} |")


def coverage():
    print("| estimator | scheme | covered at 50% | covered at 95% |\n|---|---|---|---|")
    for name, (estimator, exact) in estimators().items():
        for scheme in ("geometric", "paper"):
            cells = []
            for confidence in (0.5, 0.95):
                run = partial(estimator, shots=10_000, scheme=scheme, confidence=confidence)
                low, high = np.transpose([run(seed=seed).interval for seed in range(SEEDS)])
                cells.append(f"{np.mean((low <= exact) & (exact <= high)):.1%}")
            print(f"| {name} | {scheme} | {' | '.join(cells)} |")


def cost():
    print(
        "| λ/T | shots, geometric | shots, paper | ratio "
        "| longest time, geometric | longest time, paper |\n|---|---|---|---|---|---|"
    )
    for decay in (0.1, 0.5, 2.0):
        new, old = (
            quantum.trace_resources(decay, 1, precision=0.01, norm=1, scheme=scheme)
            for scheme in ("geometric", "paper")
        )
        print(
            f"| {decay} | {new.shots:.1e} | {old.shots:.1e} | {old.shots / new.shots:,.0f} "
            f"| {new.max_evolution_time:.1e} | {old.max_evolution_time:.1e} |"
        )


if __name__ == "__main__":
    for table in (speed, coverage, cost):
        table()
        print()
