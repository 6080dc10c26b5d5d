"""Changes that may make operators shorter to print: real, diagonal and in small numbers.

Every number is an integer or has a power of two below the line. So a float holds it exactly, and
the operators that are printed are the very ones that are proved.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import combinations_with_replacement

import numpy as np

from ..._core.matrices import adjoint, hermitian_part
from ..._core.types import Array, Floats
from .questions import Move

_GUESSES = 50  # random tuples of small integer matrices, of each kind


def printed_length(operators: Array) -> float:
    """Return about how many bits it takes to read the operators."""
    entries = operators[operators != 0]
    couplings = len(entries) - int(np.count_nonzero(operators.diagonal(axis1=1, axis2=2)))
    length = sum(map(_length, [*entries.real.tolist(), *filter(None, entries.imag.tolist())]))
    return length + couplings + 20 * bool(couplings) + 100 * bool(entries.imag.any())


@lru_cache(maxsize=4096)
def _length(number: float) -> float:
    top, bottom = abs(number).as_integer_ratio()
    digits = str(top).rstrip("0")
    below = 2 + 1.3 * math.log2(bottom) if bottom > 1 else 0
    return (
        math.log2(1 + int(digits or 0))
        + 2 * (len(str(top)) - len(digits))
        + below
        + (number < 0) / 5
    )


def operator_moves(count: int, d: int) -> Iterator[Move]:
    """Yield changes of the whole tuple, then of an entry in all operators, and then in each."""
    yield from (_roundings, _guesses)
    for which in (slice(None), *(slice(k, k + 1) for k in range(count))):
        for i, j in combinations_with_replacement(range(d), 2):
            yield partial(_with_other_entries, which, i, j)


def _unit(sizes: Floats | float) -> Floats:
    """Return the next power of ten below each size, or under 1 the next power of two."""
    sizes = np.where(np.greater(sizes, 0), sizes, 1.0)
    return np.where(sizes < 1, 2 ** np.floor(np.log2(sizes)), 10 ** np.floor(np.log10(sizes)))


def _roundings(operators: Array) -> Iterator[Array]:
    """Yield the operators rotated, stripped of phases or couplings, rescaled and rounded."""
    identity, size = np.eye(operators.shape[-1]), np.abs(operators).max() or 1.0
    for basis in (identity, *np.linalg.eigh(operators)[1]):
        Z = adjoint(basis) @ operators @ basis
        # A diagonal unitary makes one row real, and so all of a pair of two modes.
        row = Z[np.abs(np.triu(Z, 1)).sum(axis=(1, 2)).argmax(), 0]
        phases = np.sign(np.where(row == 0, 1, row))
        for form in (Z.real * identity, (Z * np.outer(phases, phases.conj())).real, Z):
            for largest in (size, size / 2, size / 10, size**0.5, 4, 60, 1e4):
                scaled = hermitian_part(form * (largest / size))
                roots = np.sqrt(np.abs(np.einsum("kii->ki", scaled)))
                for bits in (0, 1, 2, 4, 7, 11, 16, 24):
                    units = _unit(roots[:, :, None] * roots[:, None, :] / 2**bits)
                    # Rounding may leave an operator indefinite, which a larger diagonal mends.
                    for raised in (0, identity):
                        yield (np.round(scaled / units) + raised) * units


def _guesses(operators: Array) -> Iterator[Array]:
    """Yield small integer matrices, times 1 or a round number near the scale of the witness."""
    (count, d, _), rng = operators.shape, np.random.default_rng(0)
    for unit in _unit(np.append(np.abs(operators).max() / [2, 20], [1, 1])):
        factors = rng.integers(-1, 2, (_GUESSES, count, d, 1))
        diagonals = np.eye(d) * rng.integers(0, 4, (_GUESSES, count, 1, d))
        for F in (0 * factors, factors[:, :1], factors):
            yield from unit * (rng.integers(1, 4, (_GUESSES, count, 1, 1)) * F * F.mT + diagonals)


def _with_other_entries(which: slice, i: int, j: int, operators: Array) -> Iterator[Array]:
    """Move an entry of some operators together, as a witness of close ones requires."""
    entries = operators[which, i, j]
    first = entries[0].real
    units = _unit(abs(first) / np.array([0.5, 1, 2, 4, 10, 100, 1e3, 1e5]))
    near = np.append(np.floor(first / units) * units, np.ceil(first / units) * units)
    for value in (0, 1, 2, 3, *near, -first, first / 2, first / 10, *operators[:, i, j].real):
        for factor in (1, 1 / 2, 1 / 10, 0):
            result, moved = operators.copy(), value + factor * (entries - first)
            result[which, i, j], result[which, j, i] = moved, moved.conj()
            yield result
