"""Gaussian states beside The Walrus and Piquasso, for accuracy and for time.

    python -m tests.benchmarks.gaussian

Accuracy is against mpmath, and with BOSEDIV_DATA set also against the stored cases.
"""

import os
import warnings
from functools import partial
from pathlib import Path

import mpmath as mp
import numpy as np
import piquasso
from thewalrus.quantum import fidelity as walrus
from threadpoolctl import threadpool_limits

from bosediv import channels as c
from bosediv import gaussian as g
from tests import gaussian_reference as reference
from tests.benchmarks.speed import race
from tests.cases import caught, stored_rows
from tests.test_bosediv.gaussian.pairs import KINDS, family, pair_of

rng = np.random.default_rng(0)


def in_piquasso(cov, means):
    state = piquasso.GaussianState(d=len(cov) // 2, connector=piquasso.NumpyConnector())
    state.xxpp_covariance_matrix, state.xxpp_mean_vector = 2 * cov, means
    return state


def infidelities(first, second):
    """−ln F from each library, or NaN if it refuses."""

    def attempt(function):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return -np.log(np.real(function()))
            except Exception:
                return np.nan

    return [
        g.renyi_divergence(g.State(*first), g.State(*second), 0.5),
        attempt(lambda: walrus(first[1], first[0], second[1], second[0])),
        attempt(lambda: in_piquasso(*first).fidelity(in_piquasso(*second))),
    ]


def digits(found, expected):
    if found == expected:
        return 16
    return int(np.clip(np.nan_to_num(-np.log10(abs(found / expected - 1) + 1e-16)), 0, 16))


def accuracy():
    print("| pairs | the whole family | −ln F | The Walrus | Piquasso |\n|---|---|---|---|---|")
    for kind in KINDS:
        rows = []
        for n in (1, 2, 2, 3):
            first, second = pair_of(kind, rng, n)
            states = g.State(*first[:2]), g.State(*second[:2])
            with mp.workdps(100):
                exact = reference.Reference(*first), reference.Reference(*second)
                whole = [digits(caught(f, *states)[0], float(h(*exact))) for _, f, h in family(g)]
                expected = float(reference.sandwiched(*exact, 0.5))
            found = infidelities(first[:2], second[:2])
            rows.append([min(whole), *(digits(value, expected) for value in found)])
        print(f"| {kind} | {' | '.join(map(str, np.min(rows, axis=0)))} |", flush=True)
    if folder := os.environ.get("BOSEDIV_DATA"):
        rows, met = stored_rows(Path(folder) / "cases" / "gaussian.jsonl"), 0
        for row in rows:
            pair = [[np.array(row[z][key]) for key in ("cov", "means")] for z in ("rho", "sigma")]
            met += (
                np.abs(np.array(infidelities(*pair)) / row["sandwiched"]["0.5"] - 1) <= row["rtol"]
            )
        print(f"\nOf {len(rows)} stored values of −ln F, the three libraries meet {met}.")


def from_arrays(function, V, r, W, s):
    return function(g.State(V, r), g.State(W, s))


def speed():
    print(
        "\n| modes | The Walrus (ms) | Piquasso | fidelity | relative entropy | Rényi | Chernoff |"
    )
    print("|---" * 7 + "|")
    for n, calls in ((1, 100), (2, 100), (10, 40), (100, 1)):
        (V, r, _), (W, s, _) = pair_of("ordinary", rng, n)
        ours = g.fidelity, g.relative_entropy, partial(g.renyi_divergence, alpha=0.7), g.chernoff
        peer, *times = race(
            partial(walrus, r, V, s, W),
            partial(in_piquasso(V, r).fidelity, in_piquasso(W, s)),
            *(partial(from_arrays, function, V, r, W, s) for function in ours),
            calls=calls,
        )
        print(f"| {n} | {peer * 1e3:.2g} | {' | '.join(f'{t / peer:.3g} ×' for t in times)} |")

    pairs = [pair_of("ordinary", rng, 2) for _ in range(1000)] * 50
    V, r, W, s = (np.array([pair[i][j] for pair in pairs]) for i in range(2) for j in range(2))
    turn = 1j * np.kron([[0, 1], [-1, 0]], np.eye(2))

    def floor():
        for factor in map(np.linalg.cholesky, (V, W)):
            np.linalg.eigh(factor.mT @ turn @ factor)

    def built():
        probe = g.two_mode_squeezed(7)
        return g.relative_entropy(*(c.attenuator(0.5, N).on([0])(probe) for N in (1, 2)))

    noisy = pair_of("pure against mixed", rng, 100)[0][0] + 0.05 * rng.normal(size=(200, 200))
    stack = partial(from_arrays, g.relative_entropy, V, r, W, s)
    times = race(stack, floor, built, partial(g.nearest_physical, noisy), rounds=5)
    print(f"\n50,000 two-mode pairs: {times[0]:.2f} s, {times[0] / times[1]:.2f} × the floor")
    print(f"two built states at r = 7, and their relative entropy: {times[2] * 1e3:.1f} ms")
    print(f"nearest_physical at 100 modes: {times[3]:.2f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        accuracy()
        speed()
