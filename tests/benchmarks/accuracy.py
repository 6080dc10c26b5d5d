"""Count the hard cases that this library and its peers get right, and show error against κ.

    python -m tests.benchmarks.accuracy

With BOSEDIV_DATA set, the stored reference cases are counted too.
"""

import os
import warnings
from pathlib import Path

import numpy as np

import bosediv as bd
from tests import reference
from tests.benchmarks.peers import load_toqito, with_logm, with_qutip
from tests.cases import caught, hard_cases, stored_cases, with_spectrum


def is_right(function, case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return case.is_met(function(case.X, case.Y))
        except Exception:  # a peer that refuses a valid pair has not answered it
            return False


def against_peers():
    functions = {"bosediv": bd.relative_entropy, "QuTiP": with_qutip, "`logm`": with_logm}
    if toqito := load_toqito():
        functions["toqito"] = toqito
    cases = [c for seed, d in enumerate((2, 3, 4, 6, 10)) for c in hard_cases(seed, d, seed % 2)]
    if folder := os.environ.get("BOSEDIV_DATA"):
        cases += stored_cases(Path(folder))
    print(f"| kind | cases | {' | '.join(functions)} |\n|{'---|' * (len(functions) + 2)}")
    for kind in dict.fromkeys(case.kind for case in cases):
        chosen = [case for case in cases if case.kind == kind]
        counts = [str(sum(is_right(f, case) for case in chosen)) for f in functions.values()]
        print(f"| {kind} | {len(chosen)} | {' | '.join(counts)} |")


def against_conditioning():
    rng = np.random.default_rng(0)
    print("\n| κ | well separated | nearly equal | κε | warned |\n|---|---|---|---|---|")
    for decades in (1, 3, 6, 9, 12):
        errors, warned = [], 0
        for _ in range(40):
            X, Y = (with_spectrum(rng, np.logspace(0, -decades, 4)) for _ in range(2))
            for Z in (X, Y + 1e-8 * (X - Y)):
                value, caveats = caught(bd.relative_entropy, Z, Y)
                errors.append(abs(value / reference.divergence(Z, Y) - 1))
                warned += bool(caveats)
        far, near, bound = max(errors[::2]), max(errors[1::2]), 10**decades * np.finfo(float).eps
        print(f"| 1e{decades} | {far:.0e} | {near:.0e} | {bound:.0e} | {warned} of 80 |")


if __name__ == "__main__":
    against_peers()
    against_conditioning()
