"""Textbook formulas that guide a search, in a tenth of the time that the library's care takes.

They stand in only where they keep about six digits or more, and no witness rests on them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.kernels import mode_entropy
from ..._core.linalg.spectra import from_spectrum
from ..._core.matrices import EPS, adjoint
from ..._core.precision import DOUBLES
from ..._core.substitution import substituted
from ..._core.types import Array, Floats, Operator
from ..._divergences.functions import fidelity, relative_entropy_variance, renyi_divergence
from ..._operators.entropy import entropy
from ..._operators.jensen_shannon import jensen_shannon
from ..._operators.matrix_functions import expm, logm, powm, sqrtm
from ..._operators.relative_entropy import relative_entropy
from ..._steps.local import on_occupations
from ...channels._channel import Channel, composition_of

_CANCELLATION = 1e6 * EPS  # a sum keeps six digits if it is at least this share of its terms
_CONDITION = 1e10  # up to which the smallest eigenvalue of a dense matrix keeps six digits


class Evaluation(NamedTuple):
    result: Operator
    terms: float  # the total size of the divergences and entropies that were evaluated
    slow_calls: int  # how many calls had to go to the library


def estimated(function: Callable[..., object], arguments: list[Operator]) -> Evaluation:
    """Call `function` with the surrogates in place of the library's functions."""
    surrogate = _Surrogate()
    with substituted(surrogate):
        result = function(*arguments)
    return Evaluation(result, surrogate.terms, surrogate.slow_calls)


class _Surrogate:
    """The library's functions, as a claim meets them during one evaluation in a search."""

    def __init__(self) -> None:
        self.terms, self.slow_calls = 0.0, 0

    def __call__(
        self, function: Callable[..., object], *arguments: Operator, **options: object
    ) -> object:
        if function is Channel.__call__ and _is_matrix(X := arguments[-1]):
            channel = composition_of(arguments[0], "self")
            if not channel.shape:
                channel.require_phase_insensitive(len(X), "X")
                return on_occupations(channel.steps(len(X)), X.copy(), DOUBLES)
        count, formula = _FORMULAS.get(function, (0, None))
        value = None
        if formula and len(arguments) >= count and options.keys() <= {"alpha", "kind", "p"}:
            found = _eigensystems(*arguments[:count], are_definite=function is not expm)
            value = found and formula(*found, *arguments[count:], **options)
        if value is None:
            with substituted(None):
                value = function(*arguments, **options)
            self.slow_calls += bool(formula) and isinstance(value, float)
        self.terms += abs(value) if isinstance(value, float) else 0.0
        return value


def _jensen_shannon(values: Floats, vectors: Array) -> float | None:
    mean, basis = np.linalg.eigh(from_spectrum(values, vectors).mean(axis=0))
    first, second = (
        _divergence(np.array([x, mean]), np.array([U, basis]))
        for x, U in zip(values, vectors, strict=True)
    )
    return first and second and (first + second) / 2


def _fidelity(values: Floats, vectors: Array) -> float | None:
    exponent = _renyi(values, vectors, 0.5)
    return exponent and math.exp(-exponent)


def _matrix(values: Floats, vectors: Array) -> Array | None:
    return (vectors[0] * values[0]) @ adjoint(vectors[0]) if math.isfinite(values.sum()) else None


def _divergence(values: Floats, vectors: Array) -> float | None:
    """Return D_BE as the sum of the divergences of modes, weighted by their squared overlaps."""
    x, y, (U, V) = values[0][:, None], values[1], vectors
    gap, low = np.abs(x - y), np.minimum(x, y)
    modes = x * np.log1p(gap / (low * (low + gap + 1))) - np.log1p(gap / (low + 1))
    value = float(np.vdot(np.abs(modes), np.abs(adjoint(U) @ V) ** 2))
    return value if value > 1e-12 * min(y[-1], 1) else None  # else the two are too close


def _variance(values: Floats, vectors: Array) -> float | None:
    (x, y), (first, second) = values, np.log1p(1 / values)
    overlaps = adjoint(vectors[0]) @ vectors[1]
    gap = (overlaps * (second - first[:, None])) @ adjoint(overlaps)
    value = float(x @ np.abs(gap) ** 2 @ (x + 1))
    return value if value > 1e-12 * min(y[-1], 1) else None


def _renyi(values: Floats, vectors: Array, alpha: object, kind: str = "sandwiched") -> float | None:
    """Evaluate the determinants of `_proofs.divergence`, where B^γ A^a B^γ = F†F."""
    if not (
        isinstance(alpha, float | int) and 0 < alpha < math.inf and kind in ("sandwiched", "petz")
    ):
        return None
    if alpha == 1:
        return _divergence(values, vectors)
    a, b = (alpha, 1.0) if kind == "petz" else (1.0, alpha)
    exponents = np.log1p(1 / values) * [[-a], [(alpha - 1) / b]]
    if exponents.max() > 100 or exponents.min() < -600:
        return None
    roots, overlaps = np.exp(exponents / 2), adjoint(vectors[0]) @ vectors[1]
    partial = overlaps * roots[1]
    singular = np.linalg.svd(roots[0][:, None] * partial, compute_uv=False)
    logarithms = 2 * np.log(singular)
    if singular[0] > 0.9:  # for bright modes, I − F†F must be formed without subtracting from 1
        first, second = -np.expm1(exponents)
        rest = np.linalg.eigvalsh((adjoint(partial) * first) @ partial + np.diag(second))
        if rest[0] <= 0:
            return math.inf if alpha > 1 else None
        logarithms = np.where(singular > 0.9, np.log1p(-np.minimum(rest, 0.5)), logarithms)
    powers = np.exp(b * logarithms)
    modes = np.where(powers < 0.5, np.log1p(-powers), np.log(-np.expm1(b * logarithms)))
    x_term, y_term = np.log1p(values).sum(axis=1).tolist()
    terms = alpha * x_term, (1 - alpha) * y_term, float(modes.sum())
    total = sum(terms)
    return total / (1 - alpha) if abs(total) > _CANCELLATION * sum(map(abs, terms)) else None


def _is_matrix(X: object) -> bool:
    return type(X) is np.ndarray and X.dtype.char in "dD" and X.shape == X.shape[:1] * 2 != ()


def _eigensystems(*operators: Operator, are_definite: bool = True) -> tuple[Floats, Array] | None:
    """Decompose matrices of one size, if they are Hermitian and, where asked, well conditioned."""
    if not all(_is_matrix(Z) and Z.size and Z.shape == operators[0].shape for Z in operators):
        return None
    stack = np.array(operators)
    skews = np.abs(stack - adjoint(stack)).max(axis=(1, 2)).tolist()
    if not sum(skews) < math.inf:
        return None
    values, vectors = np.linalg.eigh(stack)
    least = 1 / _CONDITION if np.count_nonzero(stack) > values.size else 1e-100  # else diagonal
    for row, skew in zip(values.tolist(), skews, strict=True):
        norm = max(row[-1], -row[0])
        if not (skew < 1e-14 * norm and 1e-100 < norm < 1e100):
            return None
        if are_definite and not row[0] > least * norm:
            return None
    return values, vectors


# For each function, the number of its operators, and a formula in their eigenvalues and vectors.
_FORMULAS: dict[object, tuple[int, Callable[..., object]]] = {
    relative_entropy: (2, _divergence),
    entropy: (1, lambda x, _: float(mode_entropy(x).sum())),
    jensen_shannon: (2, _jensen_shannon),
    renyi_divergence: (2, _renyi),
    fidelity: (2, _fidelity),
    relative_entropy_variance: (2, _variance),
    logm: (1, lambda x, U: _matrix(np.log(x), U)),
    expm: (1, lambda x, U: _matrix(np.exp(x), U)),
    sqrtm: (1, lambda x, U: _matrix(np.sqrt(x), U)),
    powm: (1, lambda x, U, p: _matrix(x**p, U) if isinstance(p, float | int) else None),
}
