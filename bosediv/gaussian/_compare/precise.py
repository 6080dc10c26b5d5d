"""Two states replayed in multiprecision, and related block by block.

A leak from the support that is exact for the numbers as given may still come from their rounding,
as that of a rotation by np.pi does. To find out, the states are replayed with their parameters
perturbed by a few roundings. What those change by its own size is treated as zero.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, Cause
from ..._core.matrices import adjoint
from ..._core.precision import Multiprecision, attempt, is_rounding
from ..._core.precision import multiprecision as multi
from ..._core.precision.refinement import note_zero_if
from ..._core.symplectic import commutator, quadratures
from ..._core.types import Array, BigFloat, Floats
from ..._divergences.evaluation.precise import PreciseModes
from ..._divergences.formulas.exact_pair import ExactPair
from ..._divergences.table import Quantity
from .._moments.moments import weighed
from .._moments.replay import ExactState
from .._sources.base import Origin
from .members import Members
from .support import leak_of


class _Block(NamedTuple):
    modes: Array
    pair: ExactPair
    vectors: tuple[Array, Array]


class PreciseStates(PreciseModes):
    """`is_inside` is the decision of doubles if that stands, as for two given covariances."""

    def __init__(self, members: Members, member: int, is_inside: bool | None) -> None:
        super().__init__(members.difficulty(member, members.blocks))
        self._members, self._member, self._decision = members, member, is_inside
        self._states = members.of(member)
        self._related: dict[tuple[int, Multiprecision], _Block | None] = {}
        self._supports: dict[Multiprecision, tuple[bool, bool]] = {}

    def decomposed(self, arithmetic: Multiprecision) -> list[ExactPair]:
        pairs = [block.pair for block in self._differing(arithmetic)]
        is_open = any(state.normal.is_undecided[place] for state, place in self._states)
        has_pure_mode = any(pair.x[0] == 0 or pair.y[0] == 0 for pair in pairs)
        note_zero_if(len(pairs) < len(self._members.blocks) or (is_open and has_pure_mode))
        return pairs

    def _differing(self, arithmetic: Multiprecision) -> list[_Block]:
        return [
            block for modes in self._members.blocks if (block := self._block(modes, arithmetic))
        ]

    def _block(self, modes: Array, arithmetic: Multiprecision) -> _Block | None:
        if (key := (modes[0], arithmetic)) not in self._related:
            self._related[key] = self._relate(modes, *self._members.exact(self._member, arithmetic))
        return self._related[key]

    def _relate(self, modes: Array, rho: ExactState, sigma: ExactState) -> _Block | None:
        """Relate the states of some modes, unless they are equal."""
        round_off = self.difficulty.round_off()
        (V, first), (W, second) = rho.part(modes), sigma.part(modes)
        moved = multi.cleared(first - second, round_off)
        if all(moved == 0) and all(abs(entry).mid() <= round_off for entry in (V - W).flat):
            return None
        (x, v), (y, u) = rho.normal_modes(modes), sigma.normal_modes(modes)
        duals = commutator(u)
        alpha, beta = multi.product(adjoint(v), duals), -multi.product(v.T, duals)
        shift = multi.product(adjoint(u), moved[:, None] / multi.promote(2).sqrt())[:, 0]
        noise = self._projected("noise", modes, u).sum(axis=0)
        return _Block(modes, ExactPair(x, y, alpha, beta, shift, noise, round_off), (v, u))

    def _projected(self, name: str, modes: Array, vectors: Array) -> Floats:
        """Project a bound of each state onto the normal modes of a block. A built one has none."""
        found, vectors = np.zeros((2, len(modes))), multi.rounded(vectors).astype(complex)[None]
        for side, (state, place) in enumerate(self._states):
            if state.origins[place] != Origin.BUILT:
                own = state.moments.flat()[place : place + 1].part(quadratures(modes, state.modes))
                found[side] = weighed(getattr(own.bounds, name), vectors)
        return found

    def is_inside(self, arithmetic: Multiprecision) -> bool:
        return self._support(arithmetic)[0] if self._decision is None else self._decision

    def caveat(self, quantity: Quantity, value: float) -> Cause | None:
        if self._decision is not None or not quantity.needs_support:
            return None
        is_inside, is_lenient = self._supports[self.arithmetic]
        if is_inside and is_lenient:
            return Cause.SUPPORT

        def are_meant_equal(arithmetic: Multiprecision) -> bool:
            sizes = (
                partial(self._sizes, _distance, block.modes)
                for block in self._differing(arithmetic)
            )
            return any(is_rounding(own, arithmetic, WARNING_THRESHOLD) for own in sizes)

        if is_inside and value == np.inf and attempt(are_meant_equal, self.arithmetic):
            return Cause.ROUNDING
        return None

    def _sizes(
        self,
        measure: Callable[[ExactPair], list[BigFloat]],
        modes: Array,
        arithmetic: Multiprecision,
    ) -> list[BigFloat]:
        block = self._block(modes, arithmetic)
        return measure(block.pair) if block else [0, 0]

    def _support(self, arithmetic: Multiprecision) -> tuple[bool, bool]:
        """Tell whether ρ is inside, and whether that took a user's tolerance."""
        if arithmetic not in self._supports:
            is_inside, is_lenient = True, False
            for block in self._differing(arithmetic):
                if not is_inside or block.pair.y[0] > 0 or not any(_leak(block.pair)):
                    continue
                strictly, leniently = self._explained_by_data(block)
                if not (
                    strictly or is_rounding(partial(self._sizes, _leak, block.modes), arithmetic)
                ):
                    is_inside, is_lenient = leniently, True
            self._supports[arithmetic] = is_inside, is_lenient
        return self._supports[arithmetic]

    def _explained_by_data(self, block: _Block) -> tuple[bool, bool]:
        """Tell whether the noise of a given covariance explains a leak, or else its tolerance."""
        if self._members.is_built[self._member]:
            return False, False
        modes, pair, (v, u) = block
        of_means, spare = (
            self._projected(name, modes, u).sum(axis=0) for name in ("mean_error", "tolerance")
        )
        leak = leak_of(
            pair.rounded, self._projected("noise", modes, v)[:1], np.sqrt(of_means)[None]
        )
        return bool(leak.is_inside()[0]), bool(leak.is_inside(spare, spare)[0])


def _leak(pair: ExactPair) -> list[BigFloat]:
    """Return the amplitudes of the fluctuations and of the shift of ρ in the pure modes of σ."""
    assert pair.beta is not None
    assert pair.shift is not None
    is_pure, x = np.array([y == 0 for y in pair.y]), pair.x[:, None]
    photons = multi.squared(pair.alpha[:, is_pure]) * x + multi.squared(pair.beta[:, is_pure]) * (
        x + 1
    )
    return _amplitudes(pair, photons, multi.squared(pair.shift[is_pure]))


def _distance(pair: ExactPair) -> list[BigFloat]:
    assert pair.shift is not None
    return _amplitudes(pair, multi.squared(pair.difference), multi.squared(pair.shift))


def _amplitudes(pair: ExactPair, *squares: Array) -> list[BigFloat]:
    roots = [multi.promote(0) + part.sum() for part in squares]
    return [
        square.mid().sqrt().mid() if square.mid() > pair.round_off**2 else 0 for square in roots
    ]
