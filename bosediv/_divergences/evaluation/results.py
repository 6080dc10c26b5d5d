"""From comparisons to the numbers that users get, whether they came from operators or states."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.accuracy import Cause, ValueWithError
from ..._core.inputs import common_shape
from ..._core.matrices import EPS, flat_places, float_or_array
from ..._core.types import Floats, Shape
from ..formulas.petz import SWAP
from ..table import CHERNOFF, Orders, Quantity
from .comparison import Blocks, Comparison

_STENCIL = 2.0**-12
_NODES = np.array([-1, -1 / 3, 1 / 3, 1])
# The first derivative, minus the second, and the third, from the values at those nodes.
_DERIVATIVES = np.array([[1, -27, 27, -1], [-18, 18, 18, -18], [-54, 162, -162, 54]]) / 16
_CLOSE = 1e-6  # an error of s, which leaves about its square in the exponent
_MOST_STEPS = 40
_LEAST = 1e-317  # a subnormal number below this has under six digits


@dataclass(frozen=True)
class Chernoff:
    """The Chernoff exponent: how fast the error in telling two states apart falls with copies.

    Attributes
    ----------
    exponent : float or ndarray
        The largest ``−ln Tr[ρ^s σ^(1−s)]`` for s from 0 to 1, in nats per copy.
    s : float or ndarray
        A point at which it is reached, to within the exponent's accuracy. That fixes about six
        decimals, unless the function is nearly flat. It is 1/2 if every s does equally well.
    """

    exponent: float | Floats
    s: float | Floats


class Stack(NamedTuple):
    """All the pairs of one call, in consecutive pieces of bounded memory."""

    shape: Shape
    pieces: Iterable[Comparison | Blocks]
    names: tuple[str, str]

    def evaluate(self, quantity: Quantity | Orders) -> ValueWithError:
        """Return any entry of the table, with its error."""
        if isinstance(quantity, Orders):
            return self._by_order(quantity)
        if quantity.is_maximised:
            return self._maximum(quantity)[0]
        found = self._joined(lambda piece: piece.evaluate(quantity))
        return _exponential(found) if quantity.is_similarity else found

    def value(self, quantity: Quantity | Orders) -> float | Floats:
        return self.evaluate(quantity).checked(quantity.name, *self.names)

    def chernoff(self) -> Chernoff:
        exponent, s = self._maximum(CHERNOFF)
        return Chernoff(exponent.checked(CHERNOFF.name, *self.names), float_or_array(s))

    def _maximum(self, quantity: Quantity) -> tuple[ValueWithError, Floats]:
        best = []

        def search(piece: Comparison | Blocks) -> ValueWithError:
            n, refinements = len(piece.purity[0]), -1
            while (
                refinements < piece.refinements
            ):  # search again with what has needed multiprecision
                refinements, s = piece.refinements, _peak(piece, quantity)
                # The middle shows if round-off has led the search to an end, where all is exact.
                orders = quantity._replace(order=np.append(s, np.full(n, 0.5)))
                value, error, cause = piece.evaluate(orders, np.tile(np.arange(n), 2))
            best.append(s)
            is_middle = error[n:] > error[:n]
            blame = np.where(is_middle, cause[n:], cause[:n])
            return ValueWithError(value[:n], np.maximum(error[:n], error[n:]), blame)

        return self._joined(search), np.concatenate(best).reshape(self.shape)

    def _by_order(self, orders: Orders) -> ValueWithError:
        """Broadcast the orders against the stack, and decompose each pair only once."""
        shape = common_shape(**{" and ".join(self.names): self.shape, "alpha": orders.places.shape})
        pairs, kinds = flat_places(self.shape, shape).ravel(), np.full(shape, orders.places).ravel()
        result, start = ValueWithError.blank(len(pairs)), 0
        for piece in self.pieces:
            stop = start + len(piece.purity[0])
            (own,) = np.nonzero((start <= pairs) & (pairs < stop))
            for kind in np.unique(kinds[own]):
                places = own[kinds[own] == kind]
                result.put(places, piece.evaluate(orders.quantities[kind], pairs[places] - start))
            start = stop
        return result.reshape(shape)

    def _joined(self, evaluate: Callable[[Comparison | Blocks], ValueWithError]) -> ValueWithError:
        parts = zip(*map(evaluate, self.pieces), strict=True)
        return ValueWithError(*map(np.concatenate, parts)).reshape(self.shape)


@np.errstate(all="ignore")
def _exponential(found: ValueWithError) -> ValueWithError:
    value = np.exp(-found.value)
    is_lost = value < _LEAST
    error = np.where(is_lost, _LEAST, value * np.expm1(found.error))
    return ValueWithError(np.asarray(value), error, np.where(is_lost, Cause.RANGE, found.cause))


@np.errstate(all="ignore")
def _peak(piece: Comparison | Blocks, quantity: Quantity) -> Floats:
    """Maximise a concave function of s by Halley's method, with a bracket to fall back on."""
    first_is_pure, second_is_pure = piece.purity
    # Powers of a pure state are all the same, which leaves a monotonic function.
    s = 0.5 - 0.5 * first_is_pure + 0.5 * second_is_pure
    low, high = np.zeros(len(s)), np.ones(len(s))
    (active,) = np.nonzero(~(first_is_pure | second_is_pure))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        centre = np.minimum(np.maximum(s[active], _STENCIL), 1 - _STENCIL)
        # The round-off differs between the two sides of the swap, which would pass for a slope.
        centre[np.abs(centre - SWAP) <= _STENCIL] = SWAP + _STENCIL
        points = quantity._replace(order=(centre + _STENCIL * _NODES[:, None]).ravel())
        values = piece.values(points, np.concatenate([active] * len(_NODES))).reshape(4, -1)
        slope, bend, twist = _DERIVATIVES @ (values - values[1])
        low[active[slope > 0]], high[active[slope <= 0]] = centre[slope > 0], centre[slope <= 0]
        factor = np.fmin(np.fmax(1 - twist / bend * (slope / bend) / 2, 0.5), 2)
        target = np.clip(centre + _STENCIL * slope / np.maximum(bend * factor, 0), 0, 1)
        is_fit = (low[active] <= target) & (target <= high[active])
        target = np.where(is_fit, target, (low[active] + high[active]) / 2)
        # Even Newton's step would leave only its square, times the rate at which `bend` changes.
        step, rate = np.abs(target - s[active]), np.fmax(np.abs(twist / bend) / _STENCIL, 1)
        is_near = is_fit & (np.minimum(step / 10, rate * step**2) < _CLOSE)
        is_sloped = np.maximum(np.abs(slope), bend) > 32 * EPS * values[1]
        s[active[is_sloped]] = target[is_sloped]
        active = active[is_sloped & ~is_near]
    return s
