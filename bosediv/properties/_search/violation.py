"""Operators whose divergence a given map increases."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import starmap

import numpy as np

from ..._core.accuracy import collected_caveats
from ..._core.inputs import (
    Operators,
    as_operators,
    computed,
    dense,
    diagonal_matrix,
    require_same_size,
    whole_number,
)
from ..._core.linalg.spectra import decompose, from_spectrum
from ..._core.types import Array, Operator, Progress
from ..._operators.overlap import overlap_of
from ..._operators.relative_entropy import relative_entropy
from .display import Arguments, Witness
from .operators import OperatorSpace
from .questions import Question, Sides
from .search import search
from .surrogates import estimated
from .witnesses import CLEARANCE

Map = Callable[[Array], Operator]
_FLOOR = 1e-5  # the faintest mode relative to the brightest, so that a map may invert its input
_MAP_ROUND_OFF = 1e-13  # of the largest entry of its input, or of 1
_ASYMMETRY = 1e-8  # that an inverse or a square root leaves at such condition numbers


@dataclass(frozen=True, eq=False, repr=False)
class Violation(Witness):
    """Operators whose divergence a map increases.

    It prints with every entry exact, and a notebook typesets it.

    Attributes
    ----------
    before, after : float
        D_BE(X‖Y) and D_BE(map(X)‖map(Y)).
    error : float
        A generous estimate of the numerical error in ``after − before``.
    X, Y : ndarray, shape (dim, dim)
    reason : str or None
        Why there is no proof; None if there is one.
    assumption : str or None
        What a proof assumes of the floats that were computed for the map, if there are any.
    """

    before: float
    after: float
    error: float
    X: Array
    Y: Array
    reason: str | None = field(default="no proof was attempted", kw_only=True)
    assumption: str | None = field(default=None, kw_only=True)

    def _parts(self) -> tuple[Arguments, dict[str, float]]:
        return {"X": self.X, "Y": self.Y}, {"after": self.after, "before": self.before}


def find_violation(
    map: Map,
    dim: int,
    seed: int = 0,
    *,
    starts: int = 24,
    progress: Progress = False,
    executor: Executor | None = None,
) -> Violation | None:
    """Look for X and Y with ``D_BE(map(X)‖map(Y)) > D_BE(X‖Y)``.

    This is the search of `find_counterexample`, on positive definite operators at occupations
    from 1e-13 to 1e13. A witness is returned only if it is proved, or its margin is 1000 times its
    numerical error, the map's own round-off included. None is evidence, not proof, that the map
    contracts.

    Parameters
    ----------
    map : callable
        Takes a complex positive definite array (dim, dim) and returns a positive semidefinite
        operator of any fixed size. It need not be linear. A channel will do.
    dim : int
        The size of the map's input.
    seed : int
        With `starts`, it fixes the result.
    starts : int
        The most starts to try. The witness comes from the first that succeeds.
    progress : bool or callable
        True shows a bar; a function is called with ``(done, total)``.
    executor : concurrent.futures.Executor, optional
        Where the starts run. A process pool needs a `map` that can be pickled.

    Returns
    -------
    Violation or None
        The pair, its divergence before and after, and whether the increase is `proved`.

    Raises
    ------
    ValueError
        If the map returns something that is not a positive semidefinite operator.

    See Also
    --------
    find_counterexample : For any inequality. Its notes say what a proof can use.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> witness = bd.properties.find_violation(lambda X: np.diag(np.diag(X)), dim=2)
    >>> witness.after > witness.before, witness.proved
    (True, True)
    """
    if not callable(map):
        raise TypeError(f"map must be a function of one operator, got {type(map).__name__}")
    space = OperatorSpace(2, whole_number(dim, "dim", at_least=1), _FLOOR)
    found = search(_Contraction(partial(_claim, map), space, map), seed, starts, progress, executor)
    if found is None:
        return None
    X, Y = found.arguments.astype(complex)
    return Violation(
        found.right, found.left, found.error, X, Y, reason=found.reason, assumption=found.assumption
    )


def _claim(map: Map, X: Operator, Y: Operator) -> object:
    return relative_entropy(map(X.copy()), map(Y.copy())), relative_entropy(X, Y)


@dataclass(frozen=True)
class _Contraction(Question):
    """Whether a map increases D_BE. Its outputs may leave the cone by their round-off."""

    map: Map

    def sides(self, points: Array, *, carefully: bool = False) -> Sides:
        X, Y = points.astype(complex).swapaxes(0, 1)
        caveats: list[str | None] = [None] * len(X)
        map = self.map if carefully else lambda Z: estimated(self.map, [Z]).result
        outputs = _images(map, X, caveats), _images(map, Y, caveats)
        require_same_size(**{"map(X)": outputs[0].d, "map(Y)": outputs[1].d})
        before = overlap_of(as_operators(X, "X"), as_operators(Y, "Y"))
        after = overlap_of(*outputs)
        # An infinite divergence counts only if far too much has leaked for round-off to explain it.
        allowed = np.maximum(1e-6 * after.x.values[:, -1], CLEARANCE * after.x.noise.max(axis=1))
        after, zeros = after.within_support(after.leak <= allowed), np.zeros(len(X))
        error = before.error() + after.error(include_zeros=True) if carefully else zeros
        left = np.where([caveat is None for caveat in caveats], after.value(), np.nan)
        first = next(filter(None, caveats), None)
        obstacle = ValueError(f"the map rests on an inaccurate value: {first}") if first else None
        return Sides(left, before.value(), zeros, obstacle, error=error[0])


def _images(map: Map, stack: Array, caveats: list[str | None]) -> Operators:
    """Apply the map to each operator, and note in `caveats` where it warned."""
    found = []
    for i, Z in enumerate(stack):
        with collected_caveats() as raised:
            image = dense(map(Z.copy()), "map(X)")
        found.append(diagonal_matrix(image, "map(X)") if image.ndim < 2 else image)
        caveats[i] = raised[0] if raised else caveats[i]
    if found[0].ndim > 2 or len({image.shape for image in found}) > 1:
        shapes = sorted({image.shape for image in found})
        raise ValueError(f"map must return one operator of a fixed size, got the shapes {shapes}")
    try:
        images = as_operators(found, "map(X)")
        decompose(images, with_vectors=False)
    except ValueError:
        images = as_operators(list(starmap(_within_cone, zip(stack, found, strict=True))), "map(X)")
    return images


def _within_cone(X: Array, image: Array) -> Array:
    """Remove a map's round-off, which may follow its input or be absolute."""
    floor = _MAP_ROUND_OFF * max(1.0, np.abs(X).max())
    hermitian = as_operators(image, "map(X)", _ASYMMETRY, floor=floor).matrix()
    spectrum = decompose(computed(hermitian, "map(X)", floor))
    return from_spectrum(spectrum.values, spectrum.vectors)[0]
