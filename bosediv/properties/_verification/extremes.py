"""The value of D_BE where implementations go wrong, against its rigorous enclosure.

Identities cannot find these faults, because both of their sides tend to share them.
"""

import math
from functools import partial

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, collected_caveats
from ..._core.linalg.spectra import from_spectrum
from ..._core.matrices import adjoint, hermitian_part
from ..._core.types import Array
from .._enclosure import enclose
from .trials import IDENTITY, Statement, Trial, agreement, unitary


def _resized(t: Trial) -> Trial:
    """Three modes leave room for three ranks, and more than six make enclosures slow."""
    return Trial(t.rng, min(max(t.dim, 3), 6), t.divergence)


def _worst(t: Trial, *pairs: tuple[Array, Array]) -> float:
    margins = []
    for pair in pairs:
        X, Y = map(hermitian_part, pair)
        expected = float(enclose(X, Y, digits=16))
        with collected_caveats():  # the comparison makes any warning needless
            found = t.D(X, Y)
        is_finite = math.isfinite(expected)
        margins.append(agreement(found, expected) if is_finite else -float(found != expected))
    return float(np.min(margins))


def singular(t: Trial) -> float:
    t = _resized(t)
    d, scale = t.dim, 2.0 ** t.rng.integers(-12, 6)

    def factor(rows: int, columns: int) -> Array:
        """Return well conditioned Gaussian integers, whose products are singular exactly."""
        return np.round(8 * unitary(t.rng, rows)[:, :columns])

    rank = int(t.rng.integers(2, d))
    F = factor(d, rank)
    G = F @ factor(rank, int(t.rng.integers(1, rank))) / 4
    low, lower, full = scale * F @ adjoint(F), scale * G @ adjoint(G), t.positive(50 * scale)
    return _worst(t, (low, full), (lower, low), (0 * low, low), (low, lower))


def graded(t: Trial) -> float:
    from scipy.linalg import block_diag

    t = _resized(t)
    # A mode that is far below one photon adds too little to be missed, so the others are bright.
    levels = t.decades(-2, 1) * np.geomspace(1, t.decades(8, 24), t.dim)
    S = np.sqrt(t.rng.permutation(levels))
    X, Y = (S[:, None] * Z * S for Z in t.pair())
    # Faint modes that differ, beside a bright one that does not.
    star, faintness = np.array([[t.decades(0, 8)]]), t.decades(-20, -10)
    A, B = (block_diag(star, faintness * Z) for Z in t.pair())
    return _worst(t, (X, Y), (A, B))


def ill_conditioned(t: Trial) -> float:
    t = _resized(t)

    def pair(condition: float) -> tuple[Array, Array]:
        values, U = t.decades(-2, 1) * np.geomspace(1, condition, t.dim), unitary(t.rng, t.dim)
        V = U if t.rng.random() < 0.5 else unitary(t.rng, t.dim)
        return from_spectrum(values * t.rng.uniform(2, 4, t.dim), U), from_spectrum(values, V)

    return _worst(t, pair(t.decades(2, 5)), pair(t.decades(5, 8)))


def _scaled(t: Trial, sign: int) -> float:
    t = _resized(t)
    scale, (X, Y) = 10 ** (sign * t.decades(0.6, 2.4)), t.pair()  # up to 250 decades
    return _worst(t, (scale * X, scale * Y), (scale * X, Y), (X, scale * Y))


STATEMENTS = (
    Statement("value on singular operators", singular, IDENTITY),
    Statement("value on graded operators", graded, IDENTITY),
    # The condition number, up to 1e8, may cost as many digits.
    Statement("value on ill-conditioned operators", ill_conditioned, -WARNING_THRESHOLD),
    Statement("value on faint operators", partial(_scaled, sign=-1), IDENTITY),
    Statement("value on bright operators", partial(_scaled, sign=1), IDENTITY),
)
