"""Turn a witness into one that can be printed: real, diagonal and in short numbers if possible.

Every number is an integer or has a power of two below the line, so a float holds it exactly, and
the operators that are rerephased are the very ones that are printed and proved.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from ..._core.matrices import adjoint, hermitian_part
from ..._core.types import Array, Floats
from .questions import Finding, Question
from .witnesses import VISIBLE, confirmed

_BATCH = 24
_GUESSES = 400  # random witnesses in small integers
_FAILURES = 40  # confirmations that may fail before we settle for what we have
_DESCENTS, _SWEEPS = 3, 6


def simplified(question: Question, finding: Finding, rng: np.random.Generator) -> Finding:
    """Return the simplest witness that can be reached. It is proved if `finding` was."""
    original, best, failures = finding.arguments, finding, 0
    least = min(VISIBLE, question.sides(original[None]).margin()[0] / 8)
    # A witness on the edge of the cone, or with an infinite side, would say less.
    least_eigenvalue = 1e-9 if _lowest(original) > 1e-9 else -1e-14
    may_be_infinite = math.isinf(finding.left - finding.right)

    faintest = min(_faintest(original) / 16, 1e-3)  # further down, round-off might take over

    def is_admissible(operators: Array) -> bool:
        return _faintest(operators) > faintest and _lowest(operators) > least_eigenvalue

    def violating(candidates: Iterable[Array], limit: float) -> Iterator[Array]:
        """Yield the candidates that cost less than `limit` and seem to violate, cheapest first."""
        distinct = {(Z + 0.0).tobytes(): Z + 0.0 for Z in candidates}.values()
        priced = sorted(
            ((_cost(Z), i, Z) for i, Z in enumerate(distinct)), key=lambda candidate: candidate[:2]
        )
        valid = [Z for cost, _, Z in priced if cost < limit and is_admissible(Z)]
        for i in range(0, len(valid), _BATCH):
            batch = np.array(valid[i : i + _BATCH])
            sides = question.sides(batch)
            is_finite = np.isfinite(sides.left) & np.isfinite(sides.right)
            yield from batch[(sides.margin() > least) & (is_finite | may_be_infinite)]

    def stands(operators: Array) -> bool:
        nonlocal best, failures
        found = confirmed(question, operators) if failures < _FAILURES else None
        if found and (best.reason or not found.reason):
            best = min(best, found, key=lambda f: (f.reason is not None, _cost(f.arguments)))
            return True
        failures += 1
        return False

    def descend(operators: Array, accepts: Callable[[Array], bool]) -> Array:
        for _ in range(_SWEEPS):
            before = operators
            for move in _moves(*operators.shape[:2]):
                better = filter(accepts, violating(move(operators), _cost(operators) - 1e-9))
                operators = next(better, operators)
            if operators is before:
                break
        return operators

    pool = [*_roundings(original), *_guesses(original, rng)]
    starts = list(islice(filter(stands, violating(pool, _cost(original))), _DESCENTS)) or [original]
    for start in starts:
        if not stands(descend(start, lambda _: True)):  # some step was an illusion of round-off
            descend(start, stands)
    return best


def _faintest(operators: Array) -> float:
    diagonals = np.einsum("kii->ki", operators).real
    return float(diagonals[diagonals > 0].min(initial=math.inf))


def _lowest(operators: Array) -> float:
    """Return the least eigenvalue of any operator, scaled to a unit diagonal."""
    roots = np.sqrt(np.abs(np.einsum("kii->ki", operators)))
    roots[roots == 0] = roots[roots > 0].min(initial=1) * 1e-3
    return float(np.linalg.eigvalsh(operators / roots[:, :, None] / roots[:, None, :]).min())


@lru_cache(maxsize=4096)
def _length(number: float) -> float:
    """Return about how many bits it takes to read a number."""
    top, bottom = abs(number).as_integer_ratio()
    digits = str(top).rstrip("0") or "0"
    zeros = len(str(top)) - len(digits)
    below = 2 + 1.3 * math.log2(bottom) if bottom > 1 else 0
    return math.log2(1 + int(digits)) + 2 * zeros + below + 0.2 * (number < 0)


def _cost(operators: Array) -> float:
    entries = np.triu(operators)
    parts = np.concatenate([entries.real.ravel(), entries.imag.ravel()])
    couplings = int(np.count_nonzero(np.triu(operators, 1)))
    length = sum(map(_length, parts[parts != 0].tolist()))
    return length + 2 * couplings + 20 * bool(couplings) + 100 * bool(entries.imag.any())


def _unit(sizes: Floats | float) -> Floats:
    """Return the next power of ten below each size, or under 1 the next power of two."""
    sizes = np.where(np.greater(sizes, 0), sizes, 1.0)
    return np.where(sizes < 1, 2 ** np.floor(np.log2(sizes)), 10 ** np.floor(np.log10(sizes)))


def _rounded(operators: Array, bits: int) -> Iterator[Array]:
    """Round each entry to a share of its diagonal ones; then again, with those a step higher."""
    roots = np.sqrt(np.abs(np.einsum("kii->ki", operators)))
    units = _unit(roots[:, :, None] * roots[:, None, :] / 2**bits)
    result = np.round(hermitian_part(operators) / units) * units
    yield result
    yield result + units * np.eye(operators.shape[-1])


def _roundings(operators: Array) -> Iterator[Array]:
    """Yield the operators rotated, stripped of phases or couplings, rescaled and rounded."""
    d, size = operators.shape[-1], np.abs(operators).max() or 1.0
    bases = [np.eye(d), *np.linalg.eigh(operators)[1]]
    for basis in bases:
        Z = adjoint(basis) @ operators @ basis
        # A diagonal unitary makes one row real, and so all of a pair of two modes.
        row = Z[np.abs(np.triu(Z, 1)).sum(axis=(1, 2)).argmax(), 0]
        phases = np.sign(np.where(row == 0, 1, row))
        rephased = Z * phases[:, None] * phases.conj()
        for form in (Z.real * np.eye(d), Z.real, rephased.real, Z):
            rescalings = [(2, 1), (4, 3), (8, 3), (60, 3), (60, 6), (1e3, 9), (1e4, 12)]
            for bits in (0, 1, 2, 4, 7, 11, 16, 24):
                yield from _rounded(form.astype(operators.dtype), bits)
            for largest, bits in (*rescalings, (size**0.5, 2), (size**0.5, 6)):
                yield from _rounded(largest / size * form.astype(operators.dtype), bits)


def _guesses(operators: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Yield small integer matrices, times 1 or a round number near the scale of the witness."""
    count, d = operators.shape[:2]
    size = np.abs(operators).max()
    for i in range(_GUESSES):
        factors = rng.integers(-1, 2, (count if i % 4 == 1 else 1, d, rng.integers(1, 3)))
        Z = rng.integers(1, 4, (count, 1, 1)) * (factors @ adjoint(factors)) * (i % 2)
        diagonal = np.eye(d) * rng.integers(0 if i % 5 == 0 else 1, 4, (count, 1, d))
        unit = _unit(size / 10 ** rng.uniform(0, 1.5)) if i % 3 == 0 else 1
        yield (unit * (Z + diagonal)).astype(operators.dtype)


def _moves(count: int, d: int) -> Iterator[Callable[[Array], Iterator[Array]]]:
    """Yield functions that each propose some changes."""

    def rescale(operators: Array) -> Iterator[Array]:
        for factor in (2, 4, 5, 10, 100, 1 / 2, 1 / 4):
            yield from (operators * factor, np.round(operators * factor))
        for divisor in (3, 5, 10, 100):
            yield operators / divisor  # costs more, unless it comes out even

    def isolate(operators: Array) -> Iterator[Array]:
        for i in range(d):
            result = operators.copy()
            result[:, i] = result[:, :, i] = np.arange(d) == i
            yield result

    def change(k: int, i: int, j: int) -> Callable[[Array], Iterator[Array]]:
        def propose(operators: Array) -> Iterator[Array]:
            z = operators[k, i, j]
            others = [z.real, *(y + z - z.real for y in _neighbours(z.real))]
            others += [z.real + 1j * y for y in _neighbours(z.imag)] if z.imag else []
            for value in [0, *others, *operators[:, i, j]] if z else []:
                result = operators.copy()
                result[k, i, j], result[k, j, i] = value, np.conj(value)
                yield result

        return propose

    def shift(i: int, j: int) -> Callable[[Array], Iterator[Array]]:
        """Move an entry of all the operators together, as a witness of close ones requires."""

        def propose(operators: Array) -> Iterator[Array]:
            entries = operators[:, i, j]
            for value in _neighbours(entries[0].real) if entries[0].real else []:
                for factor in (1, 1 / 2, 1 / 5, 1 / 10, 0):
                    result, moved = operators.copy(), value + factor * (entries - entries[0].real)
                    result[:, i, j], result[:, j, i] = moved, moved.conj()
                    yield result

        return propose

    yield from (rescale, *[isolate] * (d - 1))
    yield from (shift(i, j) for i in range(d) for j in range(i, d))
    yield from (change(k, i, j) for k in range(count) for i in range(d) for j in range(i, d))


def _neighbours(number: float) -> list[float]:
    """Return shorter numbers that might do in its place."""
    units = _unit(abs(number) / np.array([0.5, 1, 2, 4, 10, 100, 1e3, 1e5]))
    near = [*(np.floor(number / units) * units), *(np.ceil(number / units) * units)]
    steps = [number / 2, number * 2, number / 10, number - units[1], -number]
    return [*near, *steps, *np.copysign([1, 2, 3, 1 / 2, 10], number)]
