"""Perturb the inputs of a calculation, and run it again.

In doubles that estimates the error of a result, as in Monte Carlo arithmetic (Parker, Pierce and
Eggert, 2000). In multiprecision it tells whether a tiny result comes only from the rounding of a
parameter, such as that of π.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..accuracy import WARNING_THRESHOLD, discrepancy
from ..types import BigFloat, Floats, Numbers, Shape
from .arithmetic import Multiprecision

_DRAWS = 3  # of a perturbation, since one may happen to cancel


def random_steps(rng: np.random.Generator, shape: Shape) -> Floats:
    """Return random numbers of either sign, between 1/2 and 1 in size."""
    draws = rng.uniform(-0.5, 0.5, shape)
    return draws + np.copysign(0.5, draws)


def scatter(
    rerun: Callable[[np.random.Generator], Sequence[Numbers]],
    results: Sequence[Numbers],
    draws: int = _DRAWS,
) -> list[Numbers]:
    """Return the largest change of each result, entry by entry, in randomly perturbed runs."""
    rng = np.random.default_rng(0)
    runs = [rerun(rng) for _ in range(draws)]
    return [
        own if own is None else discrepancy(np.array(others), own).max(axis=0)
        for own, *others in zip(results, *runs, strict=False)
    ]


def is_rounding(
    sizes: Callable[[Multiprecision], list[BigFloat]], arithmetic: Multiprecision, share: float = 1
) -> bool:
    """Tell whether the rounding of the parameters can change some sizes by this share of each.

    Sizes that are zero do not count, and at least one must not be.
    """
    pending = {i: size for i, size in enumerate(sizes(arithmetic)) if size}
    for seed in range(_DRAWS if pending else 0):
        moved = sizes(replace(arithmetic, seed=seed))
        changes = {i: float(abs(moved[i] / size - 1)) / share for i, size in pending.items()}
        pending = {i: size for i, size in pending.items() if changes[i] < 1}
        if not pending or min(changes.values()) < WARNING_THRESHOLD:  # no other draw would reach 1
            return not pending
    return False
