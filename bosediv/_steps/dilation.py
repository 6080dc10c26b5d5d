"""A step as a unitary on its own modes and on ancillas in the vacuum (Stinespring).

A channel has C = N + i(Ω − KΩKᵀ) ⪰ 0, and a Cholesky factor of C couples it to the ancillas, as
in `general`. That gives the rows R of a symplectic matrix. Its other rows lead to the environment.

They come as from a block Householder reflection. Let U be any symplectic matrix, U₁ its rows for
the outputs, and Δ = R − U₁. Then U + UΩΔᵀ(U₁ΩΔᵀ)⁻¹Δ is symplectic and has the rows R. The inverse
exists if −U₁ is the passive map nearest to R, and a passive R then gets a passive unitary. U and
the pivots of C are chosen once, so that every precision finds the same unitary.
"""

import math
from functools import cached_property

import numpy as np

from .._core.matrices import EPS
from .._core.precision import Budget, Difficulty, Multiprecision, working_precision
from .._core.precision import multiprecision as multi
from .._core.symplectic import quadratures, real_form, symplectic_products
from .._core.types import Array, BigFloat, Floats
from .couplings import MAKES_PAIRS
from .derived import Derived, spread, too_large, with_errors
from .general import symplectic_rows
from .step import Action, Step

# Doubles choose the pivots if all exceed this share of the scale, which is far above their errors.
_CLEAR_PIVOT = 1e-6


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
    def _choices(self) -> tuple[list[int], Floats]:
        """The pivots of C, and U."""
        R, pivots = self._rows(self.step.in_doubles, _CLEAR_PIVOT * self._scale)
        if len(pivots) < ancillas_of(self.step):
            if not Budget().grants(self.difficulty, is_needed=True):
                raise too_large(self.inputs)
            arithmetic = Multiprecision(2 * self.difficulty.conclusive_bits)
            with working_precision(arithmetic.bits):
                R, pivots = self._rows(self.step.action(arithmetic), self.difficulty.round_off())
        x, p = np.split(multi.rounded(R), 2)
        from_x, from_p = np.split(x + 1j * p, 2, axis=1)
        left, _, U = np.linalg.svd(from_x - 1j * from_p)
        U[: len(left)] = -left @ U[: len(left)]
        return pivots, real_form(U)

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
        errors = 4 * EPS, bound, np.sqrt(np.outer(rows, rows)), shift_error
        return with_errors(*spread(self._unitary, (self._choices[1], K, N, shift), errors))

    def _guarded(self, bits: int) -> int:
        # A pivot that is lost in round-off leaves out a column of the size of its square root.
        return 2 * bits + 64 + math.ceil(self.difficulty.growth)

    def _computed(self, arithmetic: Multiprecision) -> Action:
        U, matrices = multi.promote(self._choices[1]), self.step.action(arithmetic).filled()
        return self._unitary(symplectic_rows(U), *matrices, self.difficulty.round_off())

    def _rows(
        self, action: Action, floor: BigFloat, given: list[int] | None = None
    ) -> tuple[Array, list[int]]:
        """Return R and the pivots, chosen unless given. Those not above the floor count as zero."""
        K, N, _ = action.filled()
        C = N + 1j * multi.as_complex(symplectic_products(np.eye(len(K))) - symplectic_products(K))
        F, remaining, pivots = np.full((len(K), self.added), 0 * C[0, 0]), C.diagonal(), []
        for k in range(ancillas_of(self.step) if given is None else len(given)):
            j = given[k] if given else int(np.argmax(multi.real(remaining)))
            column = _midpoints(C[:, j] - F[:, :k] @ F[j, :k].conj())
            if not column[j].real > floor:
                break
            pivots.append(j)
            F[:, k] = _midpoints(column / column[j].real ** 0.5)
            remaining = _midpoints(remaining - F[:, k] * F[:, k].conj())
        from_x, from_p = np.split(K, 2, axis=1)
        return np.hstack([from_x, multi.imag(F), from_p, multi.real(F)]), pivots

    def _unitary(
        self, U: Array, K: Array, N: Array, shift: Array, floor: BigFloat = -np.inf
    ) -> Action:
        R, n = self._rows(Action(K, N), floor, self._choices[0])[0], self.inputs
        outputs = quadratures(np.arange(len(K) // 2), n)
        change = R - U[outputs]
        products = multi.product(U, np.vstack([change.T[n:], -change.T[:n]]))
        S = U + multi.product(products, multi.solve(products[outputs], change))
        moved = 0 * U[0]
        S[outputs], moved[outputs] = R, shift
        return Action(S, None, moved)


def _midpoints(array: Array) -> Array:
    return multi.midpoints(array) if multi.is_multiprecision(array) else array
