"""X − Y and D_BE(X‖Y), without subtracting nearly equal numbers.

Between a mode a of X and a mode b of Y, ``(k_a − k_b) ⟨a|b⟩ = ⟨a|H − μ·Q|b⟩ / T``. Where the two
energies are close, or the change of K is slight, the right side has the digits that the left one
has lost.
"""

import math

import numpy as np

import bosediv
from bosediv import toolkit

from .._model.blocks import adjoint
from .._model.entries import EPSILON, Array
from .._model.program import Program
from .reference import Reference
from .state import ThermalState

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# Energies within this fraction of min(k, 1) are close.
_CLOSE = 1e-2


class Displacement:
    """`x` is X − Y, `value` is D_BE(X‖Y), and `residual` is ``q − Tr[Q X]``, with its `noise`.

    A constraint `is_measured_from_y` if its residual is more accurate when measured from Y.
    """

    @np.errstate(all="ignore")
    def __init__(self, reference: Reference, state: ThermalState) -> None:
        program, mine, theirs = state.program, state.modes.scaled(1 / state.T), reference.modes
        layout = program.layout
        shifts = layout.split((program.combine(state.mu) - program.H) / state.T)
        bound = program.magnitudes.combine(np.abs(state.mu)) + program.magnitudes.H
        terms = layout.split(bound / state.T)
        parts, sizes, self.value = [], [], 0.0
        for i, (U, V) in enumerate(zip(mine.vectors, theirs.vectors, strict=True)):
            k, own = mine.energies[i][:, :, None], theirs.energies[i][:, None, :]
            x, y, size = toolkit.occupation(k), toolkit.occupation(own), U.shape[1]
            overlap, shift = adjoint(U) @ V, adjoint(U) @ shifts[i] @ V
            is_apart = np.abs(k - own) < np.abs(adjoint(U)) @ np.abs(terms[i]) @ np.abs(V)
            is_apart &= np.abs(k - own) > _CLOSE * np.minimum(own, 1)
            both = np.concatenate([mine.energies[i], theirs.energies[i]], axis=1)
            weights = toolkit.fisher_weights(both)[:, :size, size:]
            mixed = np.where(is_apart, (x - y) * overlap, weights * shift)
            parts.append(U @ mixed @ adjoint(V))
            sizes.append(np.abs(U) @ np.abs(mixed) @ np.abs(adjoint(V)))
            divergence = np.asarray(bosediv.scalar_relative_entropy(x, np.where(y > 0, y, 1.0)))
            coupled = _per_squared_gap(divergence, k, own) * np.abs(shift) ** 2
            each = np.where(is_apart, divergence * np.abs(overlap) ** 2, coupled)
            self.value += float(np.sum(each, where=np.broadcast_to(y > 0, each.shape)))
        self.x = layout.hermitian_part(layout.join(parts))
        size = np.abs(
            layout.join([part.astype(U.dtype) for part, U in zip(sizes, mine.vectors, strict=True)])
        )
        if any(stack.is_complex for stack in layout.matrices):
            size = np.maximum(size, np.abs(self.x))

        moved = program.magnitudes.measure(size)
        self.is_measured_from_y = moved + np.abs(state.gradient) < 1e-3 * state.terms
        self.offset = np.zeros(len(program.q))
        for i in np.flatnonzero(self.is_measured_from_y).tolist():
            self.offset[i] = _exact_violation(program, i, reference.y)
        from_y = self.offset - program.measure(self.x)
        self.residual = np.where(self.is_measured_from_y, from_y, state.gradient)
        self.noise = EPSILON * np.where(
            self.is_measured_from_y, moved + np.abs(self.offset), state.terms
        )


def _per_squared_gap(divergence: Array, k: Array, own: Array) -> Array:
    """Return ``d(x‖y) / (k − own)²``, which is ``∫₀¹ t n (n + 1) dt`` from own to k."""
    gap, integral = k - own, np.zeros(divergence.shape)
    for t, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        n = toolkit.occupation(own + t * gap)
        integral += weight * t * n * (n + 1)
    return np.where(np.abs(gap) > _CLOSE * np.minimum(own, 1), divergence / gap / gap, integral)


def _exact_violation(program: Program, index: int, y: Array) -> float:
    """Return ``q_i − Tr[Q_i Y]``, correctly rounded, by Dekker's exact products.

    See Numer. Math. 18, 224 (1971).
    """
    mine = slice(program.Q.indptr[index], program.Q.indptr[index + 1])
    row, y = program.Q.data[mine], y[program.Q.indices[mine]]
    (a, b), (c, d), product = _halves(row), _halves(y), row * y
    error = a * c - product + a * d + b * c + b * d
    return -math.fsum([-program.q[index], *product.tolist(), *error.tolist()])


def _halves(value: Array) -> tuple[Array, Array]:
    spread = (2.0**27 + 1) * value
    high = spread - (spread - value)
    return high, value - high
