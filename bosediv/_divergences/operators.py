"""Two operators, compared as the thermal states that have them as occupation matrices."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, Cause
from .._core.inputs import Operators, split, stack_shape
from .._core.linalg.spectra import Spectra
from .._core.matrices import (
    EPS,
    adjoint,
    chunks,
    hermitian_part,
    times_vector,
)
from .._core.precision import Budget, Difficulty, Multiprecision, decomposition_seconds, goal_for
from .._core.precision import multiprecision as multi
from .._core.types import Array, Floats, Operator, Shape, Tolerance
from .._operators.overlap import Overlap, overlap_at
from .evaluation.comparison import Blocks, Comparison
from .evaluation.mode_pairs import Decided, Decisions, InputErrors, ModePairs
from .evaluation.precise import PreciseModes
from .evaluation.results import Stack
from .formulas.exact_pair import ExactPair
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
    operators: list[Operators], shape: Shape, budget: Budget, *, in_chunks: bool
) -> Iterator[Comparison]:
    xs, ys = (Spectra(argument, shape) for argument in operators)
    count, d = math.prod(shape), operators[0].d
    for part in chunks(count, d**2) if in_chunks else [slice(None)]:
        exact = partial(_in_multiprecision, xs.matrices(part), ys.matrices(part))
        yield OperatorPairs(overlap_at(xs, ys, part, part), exact, goal_for(count, d), budget)


def _in_multiprecision(
    X: Array, Y: Array, i: int, arithmetic: Multiprecision
) -> tuple[Array, Array]:
    return arithmetic.number(X[i] + 0j), arithmetic.number(Y[i] + 0j)


class OperatorPairs(ModePairs):
    """Pairs of decomposed operators."""

    @np.errstate(all="ignore")
    def __init__(
        self, related: Overlap, exact: ExactOperators, goal: Floats, budget: Budget
    ) -> None:
        x, y, taken = related.x, related.y, _decided(related)
        super().__init__(len(x.values), goal, budget)
        self._related, self._exact = related, exact
        errors = np.maximum(x.relative_error(), y.relative_error())
        is_leaky, is_ambiguous = related.ambiguous.any(axis=1), x.cause + y.cause > 0
        zeros, nowhere = np.zeros(self.count), np.zeros(self.count, bool)
        cause = np.where(is_leaky, Cause.CONDITION, related.chief_cause(nowhere))
        self.inputs = InputErrors(errors, zeros, zeros, errors > WARNING_THRESHOLD, cause)
        alternative = None
        if (is_ambiguous | is_leaky).any():
            pair, is_inside = _decided(related.alternative or related)
            # Weight that was dropped on weak grounds is, in the alternative, outside the support.
            is_inside = np.where(is_ambiguous, is_inside, taken.is_inside) & ~is_leaky
            alternative = Decided(pair, is_inside)
        cause = related.chief_cause(is_ambiguous)
        self.decisions = Decisions(taken, alternative, cause, ~nowhere, nowhere, nowhere)

    @cached_property
    def bounds(self) -> Pair:
        related, pair = self._related, self.decisions.taken.pair
        inner = 2 * EPS * np.abs(related.x.vectors.mT) @ np.abs(related.y.vectors)
        is_restored = (related.amplitudes == 0) & (pair.passive != 0)
        passive = np.where(is_restored, related.rows * 4 * inner, related.bounds)
        return replace(pair, x=related.x.errors, y=related.y.errors, inner=inner, passive=passive)

    def precise(self, member: int) -> PreciseModes:
        return _PreciseOperators(self._exact, self.decisions.taken, member)


def _decided(related: Overlap) -> Decided:
    x, y, inner = related.x, related.y, related.inner
    is_null = related.columns == 0
    is_inside = ~(is_null & (related.amplitudes != 0)).any(axis=(1, 2))
    # Below α = 1 a leak costs no infinity, so one that may be round-off is taken as it was given.
    is_ambiguous = is_null & (related.ambiguous.max(axis=1) > 0)[:, None, None]
    passive = np.where(is_ambiguous, related.rows * inner, related.amplitudes)
    noise = y.noise + times_vector(np.square(np.abs(inner.mT)), x.noise)
    return Decided(Pair(x.values, y.values, inner, passive, None, None, noise), is_inside)


class _PreciseOperators(PreciseModes):
    """Two operators, with the ranks and the support that doubles have determined."""

    def __init__(self, exact: ExactOperators, decided: Decided, i: int) -> None:
        self._exact, self._pair = partial(exact, i), decided.pair[i : i + 1]
        self._is_inside = bool(decided.is_inside[i])
        self._known: dict[Multiprecision, ExactPair] = {}
        both, d = np.append(self._pair.x, self._pair.y), self._pair.x.shape[1]
        sizes = np.append(both, np.abs(self._pair.passive).max())
        growth, faintest = math.log2(both.max() + 1), -math.log2(sizes[sizes > 0].min(initial=1))
        super().__init__(Difficulty(d, 2 * decomposition_seconds(d), 2 * growth, faintest / 2))

    def is_inside(self, arithmetic: Multiprecision) -> bool:
        return self._is_inside

    def decomposed(self, arithmetic: Multiprecision) -> list[ExactPair]:
        if arithmetic not in self._known:
            self._known[arithmetic] = self._related(*map(hermitian_part, self._exact(arithmetic)))
        return [self._known[arithmetic]]

    def _related(self, X: Array, Y: Array) -> ExactPair:
        pair = self._pair
        (x, left), (y, right) = multi.with_rank_of(X, pair.x[0]), multi.with_rank_of(Y, pair.y[0])
        inner = multi.product(adjoint(left), right)
        found = ExactPair(x, y, inner, None, None, pair.noise[0], self.difficulty.round_off())
        # What the support rule has dropped as round-off stays dropped.
        is_kept = pair.passive[0][:, pair.y[0] == 0].any()
        return found if is_kept else found.within_support
