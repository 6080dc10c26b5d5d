"""Claims about squeezed and displaced states, the Rényi family and detectors."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ... import gaussian
from ..._core.matrices import symmetric_part
from ..._core.symplectic import real_form
from ..._core.types import Floats, Numbers
from ..._divergences.functions import renyi_divergence
from ..._studies.monotonicity import check_monotonicity
from ...channels import Channel, general
from .trials import IDENTITY, INEQUALITY, Statement, Trial, agreement, relative_gap, unitary


def _symplectic(t: Trial, modes: int) -> Floats:
    r = t.rng.uniform(0, 0.8, modes)
    first, second = (real_form(unitary(t.rng, modes)) for _ in range(2))
    return first * np.exp(np.append(r, -r)) @ second


def _state(t: Trial, occupations: Floats) -> gaussian.State:
    S = _symplectic(t, len(occupations))
    cov = symmetric_part(S * (2 * np.tile(occupations, 2) + 1) @ S.T)
    return gaussian.State(cov, t.rng.normal(size=len(S)))


def _states(t: Trial) -> tuple[gaussian.State, gaussian.State]:
    """The second is often so much the wider that orders above 1 are finite."""
    modes = int(t.rng.integers(1, min(t.dim, 3) + 1))
    x, y = t.rng.uniform(0.05, 1, (2, modes))
    return _state(t, x), _state(t, y * t.decades(0, 2.5))


def _channel(t: Trial, inputs: int) -> Channel:
    """A random unitary on the input and a thermal environment, of which some modes are kept."""
    outputs = int(t.rng.integers(1, inputs + 2))
    rows = _symplectic(t, inputs + outputs).reshape(2, -1, 2, inputs + outputs)[:, :outputs]
    K, coupling = (block.reshape(2 * outputs, -1) for block in np.split(rows, [inputs], axis=3))
    noise = symmetric_part((1 + t.decades(-2, 0)) * coupling @ coupling.T)
    return general(K, noise, t.rng.normal(size=len(K)))


def _rise(smaller: Numbers, larger: Numbers) -> float:
    """The gap of an inequality whose sides may be infinite."""
    if np.isinf([smaller, larger]).any():
        return 1.0 if smaller <= larger else -1.0
    return relative_gap(smaller, larger)


def data_processing(t: Trial) -> float:
    rho, sigma = _states(t)
    result = check_monotonicity(rho, sigma, _channel(t, rho.modes))
    return relative_gap(result.after, result.before)


def _family(t: Trial, alpha: float) -> list[Callable[..., Any]]:
    """Return divergences that obey data processing. `alpha` is the order of the sandwiched one."""
    return [
        partial(gaussian.renyi_divergence, alpha=alpha),
        partial(gaussian.renyi_divergence, alpha=t.rng.uniform(0, 2), kind="petz"),
        lambda *pair, **options: gaussian.chernoff(*pair, **options).exponent,
        lambda *pair, **options: -np.log(gaussian.fidelity(*pair, **options)),
    ]


def family_processing(t: Trial) -> float:
    rho, sigma = _states(t)
    channel = _channel(t, rho.modes)
    alpha = t.rng.choice([0.5 * t.decades(0, 1.3), np.inf], p=[0.8, 0.2])
    after = channel(rho), channel(sigma)
    return min(_rise(f(*after), f(rho, sigma)) for f in _family(t, alpha))


def ordering(t: Trial) -> float:
    X, Y = t.pair()
    orders, margins = [*np.sort(t.rng.uniform([0.2, 0.6, 1.1], [0.5, 0.9, 6])), np.inf], []
    for kind in ("sandwiched", "petz"):
        values = np.ravel(renyi_divergence(X, Y, orders, kind=kind)).tolist()
        values.insert(2, t.D(X, Y))
        margins += [_rise(*step) for step in pairwise(values)]
    return min(margins)


def sandwiched_below_petz(t: Trial) -> float:
    pair, alpha = _states(t), t.rng.uniform(0.3, 3)
    values = (gaussian.renyi_divergence(*pair, alpha, kind=kind) for kind in ("sandwiched", "petz"))
    return _rise(*values)


def limit(t: Trial) -> float:
    X, Y = t.pair()
    margins = []
    for kind in ("sandwiched", "petz"):
        below, above = np.ravel(renyi_divergence(X, Y, [1 - 2**-24, 1 + 2**-24], kind=kind))
        margins.append(agreement(float(below + above) / 2, t.D(X, Y)))
    return min(margins)


def measured(t: Trial) -> float:
    """Each trial draws one detector and one divergence."""
    pair, detector = _states(t), t.rng.choice(["homodyne", "heterodyne"])
    divergences = [gaussian.relative_entropy, *_family(t, t.rng.uniform(0.5, 1))]
    divergence = divergences[t.rng.integers(len(divergences))]
    return _rise(divergence(*pair, measurement=detector), divergence(*pair))


STATEMENTS = (
    Statement("general channels in Strawberry Fields", data_processing, INEQUALITY),
    Statement("data processing of the Renyi family", family_processing, INEQUALITY),
    Statement("Renyi divergences rise with the order", ordering, INEQUALITY),
    Statement("sandwiched is at most Petz", sandwiched_below_petz, INEQUALITY),
    Statement("D_BE is the limit at order 1", limit, IDENTITY),
)


DETECTOR_STATEMENTS = (Statement("no detector exceeds the quantum value", measured, INEQUALITY),)
