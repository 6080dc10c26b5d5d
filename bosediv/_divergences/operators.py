"""Two operators, compared as the thermal states that have them as occupation matrices."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, Cause
from .._core.inputs import Operators, split, stack_shape
from .._core.linalg.spectra import Spectra
from .._core.matrices import (
    EPS,
    adjoint,
    chunks,
    hermitian_difference,
    hermitian_part,
    times_vector,
)
from .._core.precision import Budget, Difficulty, Multiprecision, decomposition_seconds, goal_for
from .._core.precision import multiprecision as multi
from .._core.types import Array, Operator, Tolerance
from .._operators.overlap import Overlap, overlap
from .evaluation.comparison import Blocks, Comparison, Rounded, Uncertainty
from .evaluation.errors import Decided
from .evaluation.precise import Promoted
from .evaluation.results import Stack
from .formulas.exact import ExactPair
from .formulas.pair import Pair

# Gives the two operators at a place of a stack in multiprecision.
ExactOperators = Callable[[int, Multiprecision], tuple[Array, Array]]


def operator_stack(
    X: Operator, Y: Operator, tol: Tolerance, names: tuple[str, str] = ("X", "Y")
) -> Stack:
    """Check two operators, and return their pairs."""
    groups, budget = list(split(tol, X=X, Y=Y)), Budget()
    shapes = [stack_shape(*group) for group in groups]
    if not groups[0][0].whole:
        return Stack(shapes[0], _pieces(groups[0], shapes[0], budget, in_chunks=True), names)
    parts = [
        (next(_pieces(group, shape, budget, in_chunks=False)), shape[-1])
        for group, shape in zip(groups, shapes, strict=True)
    ]
    return Stack(shapes[0][:-1], [Blocks(parts)], names)


def _pieces(
    operators: list[Operators], shape: tuple[int, ...], budget: Budget, *, in_chunks: bool
) -> Iterator[Comparison]:
    ix, iy = (z.indices(shape).ravel() for z in operators)
    xs, ys = (Spectra(z, len(ix)) for z in operators)
    d = operators[0].d
    for part in chunks(len(ix), d**2) if in_chunks else [slice(None)]:
        X, Y = xs.matrices(ix[part]), ys.matrices(iy[part])
        related = overlap(xs.take(ix[part]), ys.take(iy[part]), hermitian_difference(X, Y))
        yield comparison_of(related, partial(_promoted, X, Y), goal_for(len(ix), d), budget)


def _promoted(X: Array, Y: Array, i: int, arithmetic: Multiprecision) -> tuple[Array, Array]:
    return arithmetic.number(X[i] + 0j), arithmetic.number(Y[i] + 0j)


@np.errstate(all="ignore")
def comparison_of(related: Overlap, exact: ExactOperators, goal: float, budget: Budget) -> Rounded:
    """Return the comparison of decomposed operators."""
    x, y, decided = related.x, related.y, _decided(related)
    errors, is_leaky = (
        np.maximum(x.relative_error(), y.relative_error()),
        related.ambiguous.any(axis=1),
    )
    has_choice, alternative = (x.cause + y.cause > 0) | is_leaky, None
    if has_choice.any():
        alternative = _decided(related.alternative or related)
        # Weight that was dropped on weak grounds is, in the alternative, outside the support.
        is_inside = np.where(has_choice, alternative.is_inside, decided.is_inside)
        alternative = Decided(alternative.pair, is_inside & ~is_leaky)
    nothing = np.zeros(len(errors), int)
    uncertainty = Uncertainty(
        bounds=partial(_bounds, related, decided.pair),
        occupations=errors,
        distance=np.zeros(len(errors)),
        modes=np.zeros(len(errors)),
        is_ill_conditioned=errors > WARNING_THRESHOLD,
        cause=np.where(is_leaky, Cause.CONDITION, related.chief_cause(errors < 0)),
        alternative=alternative,
        alternative_cause=related.chief_cause(x.cause + y.cause > 0),
        is_inherent=nothing == 0,
        hidden_leak=nothing,
        hidden_breach=nothing.copy,
    )
    return Rounded(decided, uncertainty, partial(_Promoted, exact, decided), goal, budget)


def _decided(related: Overlap) -> Decided:
    x, y, inner = related.x, related.y, related.inner
    is_null = related.columns == 0
    is_inside = ~(is_null & (related.amplitudes != 0)).any(axis=(1, 2))
    # Below α = 1 a leak costs no infinity, so one that may be round-off is taken as it was given.
    is_ambiguous = is_null & (related.ambiguous.max(axis=1) > 0)[:, None, None]
    passive = np.where(is_ambiguous, related.rows * inner, related.amplitudes)
    noise = y.noise + times_vector(np.square(np.abs(inner.mT)), x.noise)
    return Decided(Pair(x.values, y.values, inner, passive, None, None, noise), is_inside)


def _bounds(related: Overlap, pair: Pair) -> Pair:
    inner = 2 * EPS * np.abs(related.x.vectors.mT) @ np.abs(related.y.vectors)
    is_restored = (related.amplitudes == 0) & (pair.passive != 0)
    passive = np.where(is_restored, related.rows * 4 * inner, related.bounds)
    return replace(pair, x=related.x.errors, y=related.y.errors, inner=inner, passive=passive)


class _Promoted(Promoted):
    """Two operators, with the ranks and the support that doubles have determined."""

    def __init__(self, exact: ExactOperators, decided: Decided, i: int) -> None:
        self._exact, self._pair = partial(exact, i), decided.pair[i : i + 1]
        self._is_inside = bool(decided.is_inside[i])
        both, d = np.hstack([self._pair.x, self._pair.y]), self._pair.x.shape[1]
        sizes = np.hstack([both.ravel(), np.abs(self._pair.passive).max()])
        growth, span = math.log2(both.max() + 1), -math.log2(sizes[sizes > 0].min(initial=1))
        super().__init__(Difficulty(d, 2 * decomposition_seconds(d), 2 * growth, span / 2))

    def is_inside(self, bits: int) -> bool:
        return self._is_inside

    def decomposed(self, bits: int) -> tuple[list[ExactPair], bool]:
        pair, (X, Y) = self._pair, map(hermitian_part, self._exact(Multiprecision(bits)))
        (x, left), (y, right) = multi.with_rank_of(X, pair.x[0]), multi.with_rank_of(Y, pair.y[0])
        inner = multi.product(adjoint(left), right)
        found = ExactPair(x, y, inner, None, None, pair.noise[0], self.difficulty.round_off())
        # What the support rule has dropped as round-off stays dropped.
        is_kept = pair.passive[0][:, pair.y[0] == 0].any()
        return [found if is_kept else found.within_support], False
