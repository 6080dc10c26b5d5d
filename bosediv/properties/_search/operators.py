"""The space of tuples of positive semidefinite operators."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._core.matrices import round_off
from ..._core.types import Array
from .parametrisations import Independent, Related
from .questions import Move, Sample
from .short_operators import operator_moves, printed_length

_KINDS = ("diagonal", "real", "complex")
_DRAWS = 32
_WISHART_DRAWS = 128  # so the default 24 starts make over a thousand of each kind
# In all the operators together. A start holds about a thousand such tuples at once.
_MOST_ENTRIES = 2**15
_INTERIOR = (
    1e-9  # the least eigenvalue, on a unit diagonal, of an operator that is clearly definite
)
_FAINT = 1e-3  # under this occupation, the round-off of X + I could make a witness


@dataclass(frozen=True)
class OperatorSpace:
    """Tuples of `count` operators, as arrays (count, dim, dim)."""

    count: int
    dim: int
    # The faintest mode to try, relative to the brightest; 0 admits singular operators.
    floor: float = 0.0

    def __post_init__(self) -> None:
        if self.dim > (limit := int((_MOST_ENTRIES / self.count) ** 0.5)):
            raise ValueError(
                f"dim must be at most {limit} in a search over {self.count} "
                f"operator{'s' * (self.count > 1)}, got {self.dim:,}"
            )

    def samples(self, index: int, rng: np.random.Generator) -> Iterator[Sample]:
        """Yield the draws of one start. Those that give the simplest witnesses come first."""
        kind, cycle = _KINDS[index % 3 if self.dim > 1 else 0], index // 3
        is_singular = not self.floor and cycle % 8 == 7
        rank = (self.dim, 1, int(rng.integers(1, self.dim + 1)))[cycle % 3]
        if is_singular:
            rank = int(rng.integers(1, max(self.dim, 2)))
        shares_span = bool(rng.random() < 0.6)
        related = Related(self.count, self.dim, kind, rank, shares_span, is_singular, self.floor)
        regimes = np.vstack([np.tile(rng.random(4), (_DRAWS, 1)), rng.random((_DRAWS, 4))])
        yield Sample(
            related, np.array([related.draw(rng, regime) for regime in regimes]), _DRAWS, 20
        )

        independent = Independent(self.count, self.dim, kind, self.floor)
        climbs = kind != "diagonal"  # among diagonal operators, the related ones reach far enough
        yield Sample(independent, independent.wishart(rng, _WISHART_DRAWS), _DRAWS, 8 * climbs)
        are_opposed = cycle % 3 != 0 and self.dim > 1
        if are_opposed:  # opposite gradings show something new only if the operators do not commute
            independent, climbs = replace(independent, kind=kind if climbs else "real"), True
        graded = independent.graded(rng, 2 * _DRAWS, are_opposed)
        yield Sample(independent, graded, _DRAWS, 20 * climbs)

    def objects(self, arguments: Array) -> list[Array]:
        return list((arguments if arguments.imag.any() else arguments.real).copy())

    def moves(self) -> Iterator[Move]:
        return operator_moves(self.count, self.dim)

    def length(self, arguments: Array) -> float:
        return printed_length(arguments)

    def admits(self, arguments: Array, original: Array) -> bool:
        """Keep away from the edge of the cone and from round-off, unless the original is there."""
        (lowest, faintest), (old_lowest, old_faintest) = map(_extremes, (arguments, original))
        least = _INTERIOR if old_lowest > _INTERIOR else -round_off(self.dim)
        return lowest > least and faintest > min(old_faintest / 16, _FAINT)


def _extremes(operators: Array) -> tuple[float, float]:
    """Return the least eigenvalue on a unit diagonal, and the least positive entry of one."""
    diagonals = np.einsum("kii->ki", operators).real
    faintest = diagonals[diagonals > 0].min(initial=1)
    roots = np.sqrt(np.where(diagonals > 0, diagonals, 1e-6 * faintest))
    return np.linalg.eigvalsh(operators / roots[:, :, None] / roots[:, None, :]).min(), faintest
