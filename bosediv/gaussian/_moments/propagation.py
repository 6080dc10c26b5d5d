"""Steps applied to moments in doubles, with a running error analysis.

The covariance and its bounds are layers of one array, since a step maps them all alike. It then
adds its own round-off to the diagonal of the error, in its own rows.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.matrices import EPS, require_finite, times_vector
from ..._core.precision import DOUBLES
from ..._core.symplectic import quadratures
from ..._core.types import Array, Floats, Shape
from ..._steps.local import congruence, map_rows, output_rows, rows_of
from ..._steps.selection import Selection, kept_modes
from ..._steps.step import Action, Placed
from .conditioning import Measurement
from .groups import Operation
from .moments import Bounds, Moments, diagonal_view, rounding, squared_error
from .purity import Counter

_LARGE = 2**16  # entries from which the layers are mapped one at a time, to save memory


@np.errstate(all="ignore")
def evolved(
    start: Moments,
    counter: Counter,
    operations: Sequence[Operation],
    shape: Shape,
    age: int,
) -> Moments:
    """Apply operations to a stack that has already taken `age` steps, and count them."""
    is_displaced = start.bounds.mean_error is not None or bool(np.count_nonzero(start.means))
    is_displaced = is_displaced or any(map(_displaces, operations))
    work = _Workspace(start.in_units(2.0), shape, is_displaced, age)
    for operation in operations:
        before = work.modes
        if (kept := kept_modes(operation, before)) is not None:
            work.select(kept)
        elif isinstance(operation, Placed):
            work.apply(operation.step.in_doubles, rows_of(operation, before))
        else:
            work.measure(operation)
        counter.note(operation, before, work.modes)
    return work.result(counter.excited == 0)


def _displaces(operation: Operation) -> bool:
    if isinstance(operation, Placed):
        return type(operation.step) is not Selection and operation.step.in_doubles.shift is not None
    return True


class _Workspace:
    """Layer 0 is the covariance at ħ = 2, layer 1 its error, and layer 2 that of any means."""

    def __init__(self, start: Moments, shape: Shape, is_displaced: bool, age: int) -> None:
        self.modes, self._age, self._is_displaced = start.modes, age, is_displaced
        size, given = 2 * start.modes, start.bounds
        self._kept = [0] + [1] * is_displaced + [2, 3] * (given.noise is not None)
        self._layers = np.zeros((1 + len(self._kept), *shape, size, size))
        self._layers[0], self._diagonal = start.cov, diagonal_view(self._layers)
        for layer, bound in enumerate((given[i] for i in self._kept), 1):
            if bound is not None:
                (self._layers if bound.ndim > start.means.ndim else self._diagonal)[layer] = bound
        self._means = np.zeros((*shape, size, 1))
        self._means[..., 0] = start.means
        self._is_rounded = False

    def apply(self, action: Action, rows: Array) -> None:
        K, N, diagonal = action.K, action.N, self._diagonal
        if not self._is_rounded:
            # A step also rounds the correlations of its modes with all others, which a diagonal
            # bound covers only if every row has some error.
            np.maximum(diagonal[1], EPS / 2 * diagonal[0], out=diagonal[1])
            self._is_rounded = True
        variances = np.abs(diagonal[0][..., rows])
        magnitude = times_vector(K * K, variances)
        self._map(K, rows)
        inputs, rows = rows, output_rows(rows, K, 2 * self.modes, 2)
        if N is not None:
            self._layers[0][..., rows[:, :, None], rows[:, None, :]] += N
            magnitude += np.abs(N.diagonal(axis1=-2, axis2=-1))
        share = rounding(K.shape[-1])
        fresh = (
            share
            / 2
            * (magnitude if action.K_error is None else _amplified(magnitude, action.K_error))
        )
        if action.K_bound is not None:
            # δK V Kᵀ and its transpose are at most s·KVKᵀ + δK V δKᵀ/s, for any s.
            stray = times_vector(np.square(action.K_bound), variances)
            ratios = np.where(stray > 0, stray / (magnitude + stray), 0)
            fresh += 2 * np.sqrt(ratios.max(axis=-1, keepdims=True)) * (magnitude + stray)
        self._diagonal[1][..., rows] += fresh if action.N_error is None else fresh + action.N_error
        self._age += 1
        if self._is_displaced:
            sizes = np.abs(self._means[..., inputs, 0])
            magnitude = times_vector(np.abs(K), sizes)
            self._means = map_rows(self._means, inputs, K, DOUBLES, 2)
            if action.shift is not None:
                self._means[..., rows, 0] += action.shift
                magnitude += np.abs(action.shift)
            fresh = squared_error(share / 2 * magnitude)
            if action.K_error is not None:
                fresh += times_vector(action.K_error, fresh)
            if action.K_bound is not None:
                fresh += squared_error(times_vector(action.K_bound, sizes))
            if action.shift_error is not None:
                fresh += squared_error(action.shift_error)
            # Errors may add in step. Weighting each square by its step's number allows for that.
            self._diagonal[2][..., rows] += self._age * fresh

    def _map(self, K: Floats, rows: Array) -> None:
        layers = self._layers
        if K.shape[-2] != K.shape[-1]:
            self._hold(congruence(layers, rows, K, DOUBLES, 2))
            if not self._is_displaced:
                self._means = np.zeros((*self._layers.shape[1:-1], 1))
            return
        for part in layers if layers.size > _LARGE else (layers,):
            congruence(part, rows, K, DOUBLES, 2)

    def _hold(self, layers: Floats) -> None:
        self._layers, self._diagonal = layers, diagonal_view(layers)
        self.modes = layers.shape[-1] // 2

    def select(self, modes: Array) -> None:
        rows = quadratures(modes, self.modes)
        self._hold(self._layers[..., rows[:, None], rows])
        self._means = self._means[..., rows, :]

    def measure(self, measurement: Measurement) -> None:
        cov, error = self._layers[:2]
        # Round-off may have left the covariance singular, but not its upper bound.
        upper = cov + 2 * error
        diagonal_view(upper)[...] *= 1 + rounding(2 * self.modes)
        action, weights = measurement.action(upper, self._means[..., 0], DOUBLES)
        seen = measurement.seen(self.modes)
        spread = np.sqrt(np.abs(self._diagonal[1] + EPS * self._diagonal[0]))[..., seen]
        leverage = squared_error(8 * (spread * np.abs(weights)).sum(axis=-1))
        K, N, shift = action[:3]
        assert shift is not None
        N = N if N is None else N[..., None, :, :]
        self.apply(
            Action(K[..., None, :, :], N, shift[..., None, :]), np.arange(2 * self.modes)[None]
        )
        self._layers[2] += leverage[..., None, None] * self._layers[1]

    def result(self, is_coherent: Array | bool) -> Moments:
        layers, means = self._layers, self._means[..., 0]
        require_finite("a moment of the state", means, self._diagonal[0])
        if is_coherent is not False and np.any(is_coherent):
            which = np.broadcast_to(is_coherent, means.shape[:-1])
            layers[0][which], layers[1][which] = np.eye(2 * self.modes), 0
        bounds: list[Floats | None] = [None] * len(Bounds._fields)
        for i, layer in zip(self._kept, layers[1:], strict=True):
            bounds[i] = layer
        return Moments(layers[0], means, 2.0, Bounds(*bounds))


def _amplified(magnitude: Floats, K_error: Floats) -> Floats:
    """Add a diagonal bound on GV + VGᵀ, in units of ε, split evenly between its factors."""
    size = np.sqrt(np.maximum(K_error.sum(axis=-1), 1))
    return magnitude + (times_vector(K_error, magnitude) / size + magnitude * size) / 2
