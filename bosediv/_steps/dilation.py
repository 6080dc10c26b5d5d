"""A step as a unitary on its own modes and on ancillas in the vacuum (Stinespring).

A channel has C = N + i(Ω − KΩKᵀ) ⪰ 0, and a Cholesky factor of C couples it to the ancillas, as
in `general`. That gives the rows R of a symplectic matrix. Its other rows E, which lead to the
environment, obey EᵀΩE = Ω − RᵀΩR: they are the Cholesky-like factor of a skew-symmetric matrix.
Both factorisations are left-looking, so each step is a product with the factor so far. Their
pivots are chosen once, so that every precision finds the same unitary.
"""

import math
from functools import cached_property, partial

import numpy as np

from .._core.matrices import EPS
from .._core.precision import Budget, Difficulty, Multiprecision, working_precision
from .._core.precision import multiprecision as multi
from .._core.symplectic import quadratures, symplectic_defect
from .._core.types import Array, BigFloat, Numbers
from .couplings import MAKES_PAIRS
from .derived import Derived, spread, too_large, with_errors
from .step import Action, Step

# Doubles choose the pivots if all exceed this share of the scale, which is far above their errors.
_CLEAR_PIVOT = 1e-6
_Pivots = tuple[list[Numbers], list[Numbers]]  # the rows of C, and the pairs of rows of EᵀΩE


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
    @np.errstate(all="ignore")
    def _pivots(self) -> _Pivots:
        found: _Pivots = [], []
        matrices = self.step.in_doubles.filled()
        environment = self.inputs - (self.step.outputs or 0)
        self._unitary(found, _CLEAR_PIVOT * self._scale, *matrices, choose=True)
        if sum(map(len, found)) == ancillas_of(self.step) + environment:
            return found
        if not Budget().grants(self.difficulty, is_needed=True):
            raise too_large(self.inputs)
        found, arithmetic = ([], []), Multiprecision(2 * self.difficulty.conclusive_bits)
        with working_precision(arithmetic.bits):
            matrices = self.step.action(arithmetic).filled()
            self._unitary(found, self.difficulty.round_off(), *matrices, choose=True)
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
        shift_error = 0 if action.shift_error is None else action.shift_error
        errors = bound, np.sqrt(np.outer(rows, rows)), shift_error
        unitary = partial(self._unitary, self._pivots, -np.inf)
        return with_errors(*spread(unitary, (K, N, shift), errors))

    def _guarded(self, bits: int) -> int:
        # A pivot that is lost in round-off leaves out a column of the size of its square root.
        return 2 * bits + 64 + math.ceil(self.difficulty.growth)

    def _computed(self, arithmetic: Multiprecision) -> Action:
        matrices = self.step.action(arithmetic).filled()
        return self._unitary(self._pivots, self.difficulty.round_off(), *matrices)

    def _unitary(
        self,
        pivots: _Pivots,
        floor: BigFloat,
        K: Array,
        N: Array,
        shift: Array,
        choose: bool = False,
    ) -> Action:
        """Use the pivots, or choose them. Those that are not above the floor count as zero."""
        (noise, skew), C = pivots, N + 1j * multi.as_complex(symplectic_defect(K))
        F, remaining = np.full((len(K), self.added), 0 * C[0, 0]), N.diagonal()
        for k in range(ancillas_of(self.step) if choose else len(noise)):
            j = remaining.argmax() if choose else noise[k]
            column = C[:, j] - multi.product(F, F[j, :, None].conj())[:, 0]
            if not column[j].real > floor:
                break
            noise += [j] * choose
            F[:, k] = column / column[j].real ** 0.5
            remaining = remaining - abs(F[:, k]) ** 2
        from_x, from_p = np.hsplit(K, 2)
        S = _completed(
            np.hstack([from_x, multi.imag(F), from_p, multi.real(F)]), skew, floor, choose
        )
        moved = 0 * S[0]
        moved[quadratures(np.arange(len(K) // 2), self.inputs)] = shift
        return Action(S, None, moved)


def _completed(R: Array, pivots: list[Numbers], floor: BigFloat, choose: bool) -> Array:
    """Return a symplectic matrix with the rows R.

    Each pivot is at least half of any entry in its two rows (rook pivoting). The search starts at
    the x and p of one mode, so that a passive network has a passive unitary.
    """
    m, n, G = len(R) // 2, R.shape[1] // 2, symplectic_defect(R.T)
    (X, P), diagonal = np.full((2, n - m, 2 * n), 0 * R[0, 0]), G.diagonal(n)
    for k in range(n - m):
        mode, x, p = diagonal.argmax(), X[: k + 1], P[: k + 1]
        pair = [mode, mode + n] if choose else pivots[k]
        for _ in range(2 * n):
            rows = G[pair] - multi.product(x.T[pair], p) + multi.product(p.T[pair], x)
            (i, j), pivot = divmod(abs(rows).argmax(), 2 * n), rows[0, pair[1]]
            if not (choose and abs(rows[i, j]) > 2 * pivot):
                break
            pair = [pair[i], j] if rows[i, j] > 0 else [j, pair[i]]
        if choose and not pivot > floor:
            break
        pivots += [pair] * choose
        X[k], P[k] = -rows[1] / pivot**0.5, rows[0] / pivot**0.5
        diagonal = diagonal - X[k, :n] * P[k, n:] + P[k, :n] * X[k, n:]
    return np.vstack([R[:m], X, R[m:], P])
