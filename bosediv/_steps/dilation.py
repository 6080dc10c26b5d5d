"""A step as a unitary on its own modes and on ancillas in the vacuum (Stinespring).

A channel has C = N + i(Ω − KΩKᵀ) ⪰ 0, and a Cholesky factor of C couples it to the ancillas, as
in `general`. That gives the rows R of a symplectic matrix. Its other rows E, which lead to the
environment, obey EᵀΩE = Ω − RᵀΩR: they are the Cholesky-like factor of a skew-symmetric matrix. The
pivots of both factorisations are chosen once, so that every precision finds the same unitary.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._core.matrices import EPS
from .._core.precision import Budget, Difficulty, Multiprecision, working_precision
from .._core.precision import multiprecision as multi
from .._core.symplectic import quadratures, symplectic_products
from .._core.types import Array, BigFloat
from .couplings import MAKES_PAIRS
from .derived import Derived, spread, too_large, with_errors
from .step import Action, Step

# Doubles choose the pivots if all exceed this share of the scale, which is far above their errors.
_CLEAR_PIVOT = 1e-6


class _Pivots(NamedTuple):
    noise: list[int]
    skew: list[tuple[int, int]]


def ancillas_of(step: Step) -> int:
    """Return enough ancillas for a step that is given by matrices, or for each of a stack."""
    return int(min(np.max(step.ancillas), 2 * (step.outputs or 0)))


class Dilation(Derived):
    """The unitary of one step. The ancillas follow its inputs, and the environment its outputs."""

    ancillas = 0  # of its own: those of the step are among its modes

    def __init__(self, step: Step, added: int) -> None:
        self.step, self.added, self.dynamic_range = step, added, step.dynamic_range
        self.inputs = self.outputs = (step.inputs or 0) + added
        self.excited = self.inputs * bool(step.excited)

    @cached_property
    def why_phase_sensitive(self) -> str | None:
        return self.step.why_phase_sensitive or (MAKES_PAIRS if self.excited else None)

    @property
    def data(self) -> tuple[Step, int]:
        return self.step, self.added

    @cached_property
    def _scale(self) -> float:
        K, N = self.step.in_doubles[:2]
        return float(1 + np.square(K).sum(axis=1).max() + (0 if N is None else N.max()))

    @property
    def difficulty(self) -> Difficulty:
        rows = 2 * self.inputs
        seconds = 2 * self.step.seconds + 1e-3 + 1e-6 * rows**3
        return Difficulty(rows, seconds, 2 * math.log2(self._scale), float(self.dynamic_range))

    @cached_property
    def _pivots(self) -> _Pivots:
        found, floor = _Pivots([], []), _CLEAR_PIVOT * self._scale
        with np.errstate(all="ignore"):
            self._unitary(*self.step.in_doubles.filled(), found, floor, choose=True)
        environment = self.inputs - (self.step.outputs or 0)
        if (len(found.noise), len(found.skew)) == (ancillas_of(self.step), environment):
            return found
        if not Budget().grants(self.difficulty, is_needed=True):
            raise too_large(self.inputs)
        found, arithmetic = _Pivots([], []), Multiprecision(2 * self.difficulty.conclusive_bits)
        with working_precision(arithmetic.bits), np.errstate(all="ignore"):
            matrices = self.step.action(arithmetic).filled()
            self._unitary(*matrices, found, self.difficulty.round_off(), choose=True)
        return found

    def _estimated(self) -> Action | None:
        action = self.step.in_doubles
        K, N, shift = action.filled()
        bound = 8 * EPS * np.abs(K).max(axis=1, keepdims=True)
        if action.K_error is not None:
            bound = bound + EPS * np.sqrt(action.K_error) @ np.abs(K)
        if action.K_bound is not None:
            bound = bound + action.K_bound
        rows = 8 * EPS * (1 + N.diagonal()) + (0 if action.N_error is None else action.N_error)
        errors = bound, np.sqrt(np.outer(rows, rows)), 0
        unitary = partial(self._unitary, pivots=self._pivots, floor=-np.inf)
        found = with_errors(*spread(unitary, (K, N, shift), errors))
        if action.shift_error is None:
            return found
        return found._replace(shift_error=self._padded(action.shift_error))

    def _guarded(self, bits: int) -> int:
        # A pivot that is lost in round-off leaves out a column of the size of its square root.
        return 2 * bits + 64 + math.ceil(self.difficulty.growth)

    def _computed(self, arithmetic: Multiprecision) -> Action:
        matrices = self.step.action(arithmetic).filled()
        return self._unitary(*matrices, self._pivots, self.difficulty.round_off())

    def _padded(self, shift: Array) -> Array:
        whole = np.full(2 * self.inputs, 0 * shift[0])
        whole[quadratures(np.arange(len(shift) // 2), self.inputs)] = shift
        return whole

    def _unitary(
        self,
        K: Array,
        N: Array,
        shift: Array,
        pivots: _Pivots,
        floor: BigFloat,
        *,
        choose: bool = False,
    ) -> Action:
        """Use the pivots, or choose them. Those that are not above the floor count as zero."""
        m, n = len(K) // 2, K.shape[1] // 2
        C = N + 1j * multi.as_complex(symplectic_products(np.eye(2 * m)) - symplectic_products(K))
        F = np.full((2 * m, self.added), 0 * C[0, 0])
        for k in range(ancillas_of(self.step) if choose else len(pivots.noise)):
            j = int(np.argmax(multi.real(C.diagonal()))) if choose else pivots.noise[k]
            if not C[j, j].real > floor:
                break
            pivots.noise.extend([j] * choose)
            F[:, k] = C[:, j] / C[j, j].real ** 0.5
            C = _midpoints(C - np.outer(F[:, k], F[:, k].conj()))
        R = np.hstack([K[:, :n], multi.imag(F), K[:, n:], multi.real(F)])
        G = _midpoints(symplectic_products(np.eye(R.shape[1])) - symplectic_products(R.T))
        xs, ps = list(R[:m]), list(R[m:])
        for k in range(self.inputs - m):
            i, j = _skew_pivot(multi.rounded(G)) if choose else pivots.skew[k]
            if choose and not G[i, j] > floor:
                break
            pivots.skew.extend([(i, j)] * choose)
            xs.append(-G[j] / G[i, j] ** 0.5)
            ps.append(G[i] / G[i, j] ** 0.5)
            part = np.outer(xs[-1], ps[-1])
            G = _midpoints(G - part + part.T)
        return Action(np.array(xs + ps), None, self._padded(shift))


def _midpoints(array: Array) -> Array:
    return multi.midpoints(array) if multi.is_multiprecision(array) else array


def _skew_pivot(G: Array) -> tuple[int, int]:
    """Prefer the x and p of one mode, so that a passive network has a passive unitary."""
    n, (i, j) = len(G) // 2, divmod(int(G.argmax()), len(G))
    mode = int(G.diagonal(n).argmax())
    return (mode, mode + n) if 2 * G[mode, mode + n] >= G[i, j] else (i, j)
