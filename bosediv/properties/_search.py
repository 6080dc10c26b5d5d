"""Search for two operators whose divergence a given map increases."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._core.checks import whole_number
from .._core.conversion import dense
from .._core.executors import progress_reporter, run_in_order
from .._core.matrices import adjoint, hermitian_part
from .._core.operators import Operators, as_operators, require_same_size
from .._core.spectra import decompose, from_spectrum
from .._core.types import Array, Floats, Operator, Progress
from .._divergence.overlap import Overlap, overlap_of
from ._random import ginibre

Map = Callable[[Array], Operator]

_CANDIDATES = 32  # random pairs from which each start takes the best
_DIRECTIONS = 16  # the local search runs in a random subspace of this dimension
_CLEARANCE = 1000  # a witness's margin, in units of its numerical error


@dataclass(frozen=True, eq=False)
class Violation:
    """Operators whose divergence a map increases.

    Attributes
    ----------
    before, after : float
        D_BE(X‖Y) and D_BE(map(X)‖map(Y)).
    error : float
        A generous estimate of the numerical error in ``after − before``.
    X, Y : ndarray, shape (dim, dim)
    """

    before: float
    after: float
    error: float
    X: Array = field(repr=False)
    Y: Array = field(repr=False)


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

    Each start draws pairs of one rank, on a faint background, at occupations from 1e-4 to 1e4,
    and improves the best by L-BFGS. A witness is returned only if its margin is 1000 times its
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

    Raises
    ------
    ValueError
        If the map returns something that is not a positive semidefinite operator.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> witness = bd.properties.find_violation(lambda X: np.diag(np.diag(X)), dim=2)
    >>> witness.after > witness.before
    True
    """
    if not callable(map):
        raise TypeError(f"map must be a function of one operator, got {type(map).__name__}")
    dim, seed = whole_number(dim, "dim", at_least=1), whole_number(seed, "seed")
    starts = whole_number(starts, "starts", at_least=1)
    with (
        progress_reporter(progress, starts, "search") as advance,
        closing(run_in_order(partial(_start, map, dim, seed), range(starts), executor)) as results,
    ):
        for witness in results:
            advance()
            if witness is not None:
                return witness
    return None


@dataclass(frozen=True)
class _Family:
    """Pairs Y = s(SS† + ridge·I), X = s(SGG†S† + ridge·I), from real vectors (ln s, S, G − I)."""

    dim: int
    rank: int
    ridge: float

    def draw(self, rng: np.random.Generator) -> Floats:
        S = ginibre(rng, self.dim, self.rank) / math.sqrt(self.dim)
        G = ginibre(rng, self.rank, self.rank) / math.sqrt(self.rank) * rng.uniform(0.1, 1)
        log_scale = rng.uniform(-4, 4) * math.log(10)
        return np.concatenate([[log_scale], S.view(float).ravel(), G.view(float).ravel()])

    def pairs(self, points: Floats) -> tuple[Array, Array]:
        entries = np.ascontiguousarray(points[:, 1:]).view(complex)
        S = entries[:, : self.dim * self.rank].reshape(-1, self.dim, self.rank)
        G = entries[:, self.dim * self.rank :].reshape(-1, self.rank, self.rank) + np.eye(self.rank)
        scale, background = np.exp(points[:, 0, None, None]), self.ridge * np.eye(self.dim)
        X, Y = (scale * (hermitian_part(R @ adjoint(R)) + background) for R in (S @ G, S))
        return X, Y


def _images(map: Map, stack: Array) -> Operators:
    found = [dense(map(Z.copy()), "map(X)") for Z in stack]
    found = [np.diag(image.ravel()) if image.ndim < 2 else image for image in found]
    if found[0].ndim > 2 or len({image.shape for image in found}) > 1:
        shapes = sorted({image.shape for image in found})
        raise ValueError(f"map must return one operator of a fixed size, got the shapes {shapes}")
    try:
        images = as_operators(found, "map(X)")
        decompose(images, with_vectors=False)
    except ValueError:
        # Judge each alone, allowing for a map whose round-off follows its input, or is absolute.
        floors = 1e-13 * np.maximum(1.0, np.abs(stack).max(axis=(1, 2)))
        spectra = [
            decompose(as_operators(_symmetric(image, floor), "map(X)", floor=floor))
            for image, floor in zip(found, floors, strict=True)
        ]
        images = as_operators([from_spectrum(z.values[0], z.vectors[0]) for z in spectra], "map(X)")
    return images


def _symmetric(image: Array, floor: float) -> Array:
    """Forgive the asymmetry that an inverse or a square root leaves at these condition numbers."""
    return (
        as_operators(image, "map(X)", 1e-8, floor=floor).matrix().astype(np.result_type(image, 1.0))
    )


def _compare(map: Map, X: Array, Y: Array) -> tuple[Overlap, Overlap]:
    """Return the pairs before and after the map."""
    before = overlap_of(as_operators(X, "X"), as_operators(Y, "Y"), (len(X),))
    outputs = _images(map, X), _images(map, Y)
    require_same_size(**{"map(X)": outputs[0].d, "map(Y)": outputs[1].d})
    after = overlap_of(*outputs, (len(X),))
    # An infinite divergence counts only if far too much has leaked for round-off to explain it.
    doubt = np.maximum(1e-6 * after.x.values[:, -1], _CLEARANCE * after.x.noise.max(axis=1))
    return before, after.within_support(after.leak <= doubt)


def _start(map: Map, dim: int, seed: int, index: int) -> Violation | None:
    from scipy.optimize import minimize

    rng = np.random.default_rng([seed, index])
    rank = dim if index % 3 == 0 else 1 if index % 3 == 1 else int(rng.integers(1, dim + 1))
    family = _Family(dim, rank, ridge=10 ** rng.uniform(-5, -2))

    def scores(points: Floats) -> Floats:
        before, after = _compare(map, *family.pairs(points))
        # The offset keeps the search away from X = Y, where a margin would drown in round-off.
        offset = 1e-6 * np.minimum(before.y.values[:, -1], 1)
        return np.minimum(after.value() / (before.value() + offset), 1e6)

    candidates = np.array([family.draw(rng) for _ in range(_CANDIDATES)])
    origin = candidates[scores(candidates).argmax()]
    count = min(_DIRECTIONS, len(origin) - 1)
    directions = np.zeros((count + 1, len(origin)))
    directions[0, 0] = 4  # the scale may move by e^±8
    directions[1:, 1:] = np.linalg.qr(rng.normal(size=(len(origin) - 1, count)))[0].T

    def objective(z: Floats) -> tuple[float, Floats]:
        step = 1e-6
        values = -scores(origin + np.vstack([z, z + step * np.eye(len(z))]) @ directions)
        return values[0], (values[1:] - values[0]) / step

    found = minimize(
        objective,
        np.zeros(count + 1),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-2, 2)] * (count + 1),
        options={"maxfun": 20, "maxiter": 15, "maxls": 5, "ftol": 1e-7},
    )
    return _confirm(map, family, origin + found.x @ directions) or _confirm(map, family, origin)


def _confirm(map: Map, family: _Family, point: Floats) -> Violation | None:
    """Return the pair at `point` if its margin stands far above every numerical error."""
    # Neighbours, too near to differ in truth, show the round-off of the map itself.
    points = np.tile(point, (9, 1))
    points[1:, 0] += np.geomspace(1e-13, 1e-6, 8)
    X, Y = family.pairs(points)
    inputs, outputs = _compare(map, X, Y)
    before, after = inputs.value(), outputs.value()
    if np.isinf(after).any():
        scatter = 0.0 if np.isinf(after).all() else math.inf
    else:
        scatter = np.ptp(after - before)
    error = float(inputs.error()[0] + outputs.error(doubt_zeros=True)[0] + scatter)
    if after[0] - before[0] <= max(_CLEARANCE * error, 1e-6 * before[0]):
        return None
    return Violation(float(before[0]), float(after[0]), error, X[0], Y[0])
