"""Turn a witness into one that is short to print, by greedy descent on its length."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from operator import itemgetter

import numpy as np

from ..._core.types import Array
from .questions import Finding, Question
from .witnesses import confirmed

_VISIBLE = 1e-3  # a margin that shows in four digits, and that a simplification tries to keep
_SWEEPS = 6  # through all the moves
_TRIES = 10  # of the candidates of one move, since a confirmation takes a proof


def simplified(question: Question, finding: Finding) -> Finding:
    """Return the simplest witness that can be reached. It is proved if `finding` was."""
    space, original = question.space, finding.arguments
    least = min(_VISIBLE, question.sides(original[None]).margin()[0] / 8)

    def seeming_violations(candidates: Iterator[Array]) -> Iterator[Array]:
        """Yield those with a visible margin in doubles, and finite sides if the original has."""
        size = 1
        while len(batch := np.array(list(islice(candidates, size)))):
            sides, size = question.sides(batch), 2 * size
            is_fit = np.isfinite(sides[:2]).all(axis=0) | math.isinf(finding.left - finding.right)
            yield from batch[is_fit & (sides.margin() > least)]

    def witness(arguments: Array) -> Finding | None:
        found = confirmed(question, arguments)
        return found if found and (finding.reason or not found.reason) else None

    def descent(accepts: Callable[[Array], object]) -> Finding | None:
        best, limit = original, space.length(original)
        for _ in range(_SWEEPS):
            before = best
            for move in space.moves():
                distinct = {Z.tobytes(): Z for Z in move(best)}.values()
                priced = sorted(((space.length(Z), Z) for Z in distinct), key=itemgetter(0))
                shorter = (
                    Z for length, Z in priced if length < limit and space.admits(Z, original)
                )
                best = next(filter(accepts, islice(seeming_violations(shorter), _TRIES)), best)
                limit = space.length(best)
            if best is before:
                break
        return witness(best + 0.0)

    # Steps may follow round-off, or lead to where no proof is possible. Then each is confirmed.
    return descent(lambda _: True) or descent(witness) or finding
