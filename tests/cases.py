"""Seeded operators, and the kinds of pair on which the textbook formula fails."""

import json
import warnings
from typing import NamedTuple

import numpy as np
import pytest

from bosediv import AccuracyWarning
from tests import reference


def ginibre(rng, shape, real=False):
    return rng.normal(size=shape) if real else rng.normal(size=(*shape, 2)) @ [1, 1j]


def unitary(rng, d, real=False):
    return np.linalg.qr(ginibre(rng, (d, d), real))[0]


def symmetrise(A):
    return (A + A.conj().swapaxes(-1, -2)) / 2


def hermitian(rng, d, real=False):
    return symmetrise(ginibre(rng, (d, d), real))


def with_spectrum(rng, values, real=False, basis=None):
    U = unitary(rng, len(values), real) if basis is None else basis
    return symmetrise(U * np.asarray(values) @ U.conj().T)


def positive(rng, d, real=False):
    return with_spectrum(rng, rng.uniform(0.3, 2, d), real)


def positive_stack(rng, shape, d, real=False):
    U = np.linalg.qr(ginibre(rng, (*shape, d, d), real))[0]
    return symmetrise(U * rng.uniform(0.3, 2, (*shape, 1, d)) @ U.conj().swapaxes(-1, -2))


class Case(NamedTuple):
    kind: str
    name: str
    X: np.ndarray
    Y: np.ndarray
    value: float
    rtol: float

    def is_met(self, result):
        if self.value in (0, np.inf):
            return result == self.value
        return abs(result - self.value) <= self.rtol * self.value


def hard_cases(seed, d, real=False):
    """One pair of each kind, with its value from mpmath or from the definition. Needs d ≥ 2."""
    rng = np.random.default_rng([seed, d])
    cases = []

    def add(kind, name, X, Y, value=None, rtol=1e-12, **ranks):
        value = reference.divergence(X, Y, **ranks) if value is None else value
        cases.append(Case(kind, name, X, Y, value, rtol))

    def draw(size=d):
        return positive(rng, size, real)

    def nudge(size):
        return size * hermitian(rng, d, real) / d

    add("ordinary", "well separated", draw(), draw())
    for size in (1e-1, 1e-2, 1e-5, 1e-8, 1e-13):
        Y = draw()
        add("nearly equal", f"X − Y of size {size:g}", Y + nudge(size), Y)
    add("nearly equal", "repeated eigenvalues", 3 * np.eye(d) + nudge(1e-9), 3 * np.eye(d))
    for scale in (1e-200, 1e-30, 1e-13, 1e8, 1e15, 1e200):
        kind, Y = "faint" if scale < 1 else "bright", draw()
        add(kind, f"near {scale:g}", scale * draw(), scale * Y)
        add(kind, f"nearly equal near {scale:g}", scale * (Y + nudge(1e-7)), scale * Y)
    add("extreme ratio", "X huge, Y tiny", 1e120 * draw(), 1e-120 * draw())
    add("extreme ratio", "X tiny, Y huge", 1e-120 * draw(), 1e120 * draw())
    X, Y = (with_spectrum(rng, np.geomspace(1e-3, 1e3, d), real) for _ in range(2))
    add("ill conditioned", "condition 1e6", X, Y, rtol=1e-9)
    add("ill conditioned", "condition 1e6, nearly equal", Y + nudge(1e-10), Y, rtol=1e-9)
    y = np.geomspace(1, 1e-40, d)
    add("ill conditioned", "diagonal, 40 decades", np.diag(y * rng.uniform(2, 3, d)), np.diag(y))
    add("ill conditioned", "diagonal Y, dense X", draw(), np.diag(y))
    zero = np.zeros((d, d))
    add("singular", "X = 0", zero, draw())
    add("singular", "X = Y = 0", zero, zero, 0.0)
    add("outside the support", "Y = 0", draw(), zero, np.inf)
    for scale in (1e-13, 1, 1e6, 1e12):
        rank = (d + 1) // 2
        V = unitary(rng, d, real)[:, :rank]
        X, Y = (scale * symmetrise(V @ draw(rank) @ V.conj().T) for _ in range(2))
        full, near = scale * draw(), f"near {scale:g}"
        add("singular", f"shared null space {near}", X, Y, rtol=1e-11, x_rank=rank, y_rank=rank)
        add("singular", f"X = Y {near}", X, X.copy(), 0.0)
        add("singular", f"singular X {near}", X, full, rtol=1e-11, x_rank=rank)
        add("outside the support", f"singular Y {near}", full, Y, np.inf)
    pure = [with_spectrum(rng, np.eye(d)[0], real) for _ in range(2)]
    add("outside the support", "two pure states", *pure, np.inf)
    return cases


def stored_matrix(entry):
    return np.array(entry["re"]) + 1j * np.array(entry["im"])


def stored_rows(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def stored_cases(folder):
    return [
        Case(
            "stored",
            row["name"],
            stored_matrix(row["X"]),
            stored_matrix(row["Y"]),
            float(row["value"]),
            row["rtol"],
        )
        for row in stored_rows(folder / "cases" / "divergence.jsonl")
    ]


def caught(function, *arguments, **options):
    """Return the result and the text of each AccuracyWarning that came with it."""
    with warnings.catch_warnings(record=True) as record:
        warnings.simplefilter("always", AccuracyWarning)
        result = function(*arguments, **options)
    return result, [str(warning.message) for warning in record]


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)
