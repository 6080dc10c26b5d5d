"""Two states replayed in multiprecision, and related block by block.

A leak from the support that is exact for the numbers as given may still come from their rounding,
as that of a rotation by np.pi does. To find out, the states are replayed with their parameters
perturbed by a few roundings. What those change by its own size is treated as zero.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, Cause
from ..._core.matrices import adjoint
from ..._core.precision import Multiprecision
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import commutator, quadratures
from ..._core.types import Array, Floats
from ..._divergences.evaluation.precise import Promoted
from ..._divergences.formulas.exact import ExactPair
from .._moments.moments import weighed
from .._sources.base import Description
from .support import leak_of

_DRAWS = 3  # of the perturbation, since one may happen to cancel


class Member(NamedTuple):
    """One state of a stack."""

    states: Description
    place: int

    def weigh(self, name: str, modes: Array, vectors: Array) -> Floats:
        """Weigh a bound of a state that comes from a covariance, in the normal modes of a block."""
        bound = None if self.states.is_built else getattr(self.states.moments.bounds, name)
        if bound is None:
            return np.zeros(len(modes))
        rows = quadratures(modes, self.states.modes)
        bound = bound[np.unravel_index(self.place, self.states.shape)]
        part = bound[rows] if bound.ndim == 1 else bound[np.ix_(rows, rows)]
        return weighed(part[None], multi.rounded(vectors).astype(complex)[None])[0]


class _Block(NamedTuple):
    modes: Array
    pair: ExactPair
    vectors: tuple[Array, Array]


class PromotedStates(Promoted):
    """`is_inside` is the decision of doubles if that stands, as for two given covariances."""

    def __init__(
        self, rho: Member, sigma: Member, blocks: list[Array], is_inside: bool | None
    ) -> None:
        self._members, self._modes, self._decision = (rho, sigma), blocks, is_inside
        self._related: dict[Multiprecision, list[_Block]] = {}
        self._supports: dict[int, tuple[bool, bool]] = {}
        first, second = (z.states.difficulty(z.place, blocks) for z in self._members)
        super().__init__(first.beside(second))

    def decomposed(self, bits: int) -> tuple[list[ExactPair], bool]:
        pairs = [block.pair for block in self._blocks(Multiprecision(bits))]
        is_open = any(z.states.normal.is_undecided[z.place] for z in self._members)
        has_pure_mode = any(pair.x[0] == 0 or pair.y[0] == 0 for pair in pairs)
        return pairs, len(pairs) < len(self._modes) or (is_open and has_pure_mode)

    def _blocks(self, arithmetic: Multiprecision) -> list[_Block]:
        if arithmetic not in self._related:
            found = (self._block(modes, arithmetic) for modes in self._modes)
            self._related[arithmetic] = [block for block in found if block]
        return self._related[arithmetic]

    def _block(self, modes: Array, arithmetic: Multiprecision) -> _Block | None:
        """Relate the states of some modes, unless they are equal."""
        round_off = self.difficulty.round_off()
        rho, sigma = (z.states.exact(z.place, arithmetic) for z in self._members)
        (V, first), (W, second) = rho.part(modes), sigma.part(modes)
        moved = multi.each(lambda z: z.mid() if abs(z) > round_off else 0 * z.mid(), first - second)
        if all(z == 0 for z in moved) and all(abs(z).mid() <= round_off for z in (V - W).flat):
            return None
        (x, v), (y, u) = rho.normal_modes(modes, round_off), sigma.normal_modes(modes, round_off)
        duals = commutator(u)
        alpha, beta = multi.product(adjoint(v), duals), -multi.product(v.T, duals)
        shift = multi.product(adjoint(u), moved[:, None] / multi.promote(2).sqrt())[:, 0]
        noise = self._weigh("noise", modes, u)
        return _Block(modes, ExactPair(x, y, alpha, beta, shift, noise, round_off), (v, u))

    def _weigh(self, name: str, modes: Array, vectors: Array) -> Floats:
        return np.add(*(z.weigh(name, modes, vectors) for z in self._members))

    def is_inside(self, bits: int) -> bool:
        return self._support(bits)[0] if self._decision is None else self._decision

    def caveat(self, bits: int, value: float) -> int | None:
        if self._decision is not None:
            return None
        if self._support(bits)[1]:
            return Cause.SUPPORT
        blocks = self._blocks(Multiprecision(bits))
        questions = itertools.product(blocks, (_distance, _breach)) if value == np.inf else ()
        if any(self._is_rounding(block, sizes, bits) for block, sizes in questions):
            return Cause.ROUNDING
        return None

    def _support(self, bits: int) -> tuple[bool, bool]:
        """Tell whether ρ is inside, and whether that took a user's tolerance."""
        if bits not in self._supports:
            is_inside, is_lenient = True, False
            for block in self._blocks(Multiprecision(bits)):
                if block.pair.y[0] > 0 or not any(_leak(block.pair)):
                    continue
                strictly, leniently = self._explained_by_data(block)
                if not (strictly or self._is_rounding(block, _leak, bits)):
                    is_inside, is_lenient = is_inside and leniently, True
                    if not is_inside:
                        break
            self._supports[bits] = is_inside, is_lenient
        return self._supports[bits]

    def _explained_by_data(self, block: _Block) -> tuple[bool, bool]:
        """Tell whether the noise of a given covariance explains a leak, or else its tolerance."""
        if all(z.states.is_built for z in self._members):
            return False, False
        modes, pair, (v, u) = block
        noise, drift = self._members[0].weigh("noise", modes, v), self._weigh("drift", modes, u)
        leak = leak_of(pair.rounded, noise[None], np.sqrt(drift)[None])
        spare = self._weigh("tolerance", modes, u)
        return bool(leak.is_inside()[0]), bool(leak.is_inside(spare, spare)[0])

    def _is_rounding(
        self, block: _Block, sizes: Callable[[ExactPair], list[Any]], bits: int
    ) -> bool:
        """Tell whether perturbed parameters change each of some amplitudes by its own size."""
        if not (pending := {i: size for i, size in enumerate(sizes(block.pair)) if size}):
            return False
        for seed in range(_DRAWS):
            other = self._block(block.modes, Multiprecision(bits, seed))
            moved = sizes(other.pair) if other else [0, 0]
            shares = {i: float(abs(moved[i] / size - 1)) for i, size in pending.items()}
            pending = {i: size for i, size in pending.items() if shares[i] < 1}
            if not pending or min(shares.values()) < WARNING_THRESHOLD:
                break
        return not pending


def _leak(pair: ExactPair) -> list[Any]:
    """Return the amplitudes of the fluctuations and of the shift of ρ in the pure modes of σ."""
    assert pair.beta is not None
    assert pair.shift is not None
    is_pure, x = np.array([z == 0 for z in pair.y]), pair.x[:, None]
    photons = multi.squared(pair.alpha[:, is_pure]) * x + multi.squared(pair.beta[:, is_pure]) * (
        x + 1
    )
    return _amplitudes(pair, photons, multi.squared(pair.shift[is_pure]))


def _distance(pair: ExactPair) -> list[Any]:
    assert pair.shift is not None
    return _amplitudes(pair, multi.squared(pair.difference), multi.squared(pair.shift))


def _breach(pair: ExactPair) -> list[Any]:
    """Return by how much the covariance of ρ exceeds σ's, and its shift where they are equal."""
    pair = pair.within_support
    values, vectors = multi.eigensystem(pair.difference)
    is_equal = np.array([abs(z).mid() <= pair.round_off for z in values])
    along = (
        values[:0]
        if pair.shifts is None
        else multi.product(adjoint(vectors), pair.shifts)[is_equal]
    )
    return _amplitudes(pair, multi.squared(values[values > pair.round_off]), multi.squared(along))


def _amplitudes(pair: ExactPair, *squares: Array) -> list[Any]:
    roots = [multi.promote(0) + z.sum() for z in squares]
    return [z.mid().sqrt().mid() if z.mid() > pair.round_off**2 else 0 for z in roots]
