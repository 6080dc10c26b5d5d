"""The linear system of one step, in Nesterov–Todd coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ._blocks import Layout, adjoint, hermitian_part, join
from ._entries import Array
from ._program import Program
from ._schur import SchurAssembler

_REFINEMENTS = 6
# The orthogonal factorisation is used only if its matrix has at most this many entries.
_ORTHOGONAL_ENTRIES = 2**24


class Frame:
    """The congruence R in which X̃ and K are the same diagonal: ``R†KR = R⁻¹X̃R⁻† = Λ``.

    It is updated by factors, in coordinates where all is well conditioned, so X̃ stays
    positive definite far below the round-off of its largest eigenvalue.
    """

    def __init__(self, layout: Layout, R: list[Array], levels: list[Array]) -> None:
        self.layout, self.R, self.levels = layout, R, levels
        self._adjoints = [adjoint(factor) for factor in R]
        self.point = join(
            (level[:, None, :] * np.eye(level.shape[1])).astype(factor.dtype, copy=False)
            for level, factor in zip(levels, R, strict=True)
        )

    @classmethod
    def multiples_of_identity(cls, layout: Layout, x: float, k: float) -> "Frame":
        R = [part * (x / k) ** 0.25 for part in layout.split(layout.diagonal(1.0))]
        return cls(layout, R, [np.full(part.shape[:2], np.sqrt(x * k)) for part in R])

    def scale_slack(self, K: Array) -> Array:
        """Return ``R† K R``."""
        parts = zip(self._adjoints, self.layout.split(K), self.R, strict=True)
        return join(hermitian_part(left @ part @ right) for left, part, right in parts)

    def unscale_primal(self, x: Array) -> Array:
        """Return ``R x R†``."""
        parts = zip(self.R, self.layout.split(x), self._adjoints, strict=True)
        return join(left @ part @ right for left, part, right in parts)

    def weights(self) -> list[Array]:
        """Return ``W = R R†``."""
        return [left @ right for left, right in zip(self.R, self._adjoints, strict=True)]

    def relative_range(self, step: Array) -> tuple[float, float]:
        """Return the extreme eigenvalues of ``Λ^(-1/2) step Λ^(-1/2)``."""
        low, high = np.inf, -np.inf
        for part, level in zip(self.layout.split(step), self.levels, strict=True):
            root = level**-0.5
            relative = part * root[:, :, None] * root[:, None, :]
            values = relative.real if level.shape[1] == 1 else np.linalg.eigvalsh(relative)
            low, high = min(low, values.min()), max(high, values.max())
        return float(low), float(high)

    def divide(self, vector: Array) -> Array:
        """Solve ``(Λ Z + Z Λ) / 2 = vector`` for Z."""
        parts = zip(self.layout.split(vector), self.levels, strict=True)
        return join(part * (2 / (level[:, :, None] + level[:, None, :])) for part, level in parts)

    def product(self, x: Array, k: Array) -> Array:
        """Return ``(x k + k x) / 2``."""
        parts = zip(self.layout.split(x), self.layout.split(k), strict=True)
        return join(hermitian_part(left @ right) for left, right in parts)

    def moved(self, dx: Array, dk: Array) -> "Frame":
        """Return the frame of the point after this step; LinAlgError if it leaves the cone."""
        R, levels = [], []
        split = self.layout.split
        for factor, x, k in zip(
            self.R, split(self.point + dx), split(self.point + dk), strict=True
        ):
            root = np.linalg.cholesky(x)
            squares, vectors = np.linalg.eigh(adjoint(root) @ k @ root)
            if not squares.min() > 0:
                raise np.linalg.LinAlgError("the slack is not positive definite")
            R.append(factor @ (root @ (vectors * squares[:, None, :] ** -0.25)))
            levels.append(np.sqrt(squares))
        return Frame(self.layout, R, levels)


@dataclass(frozen=True)
class Direction:
    """A step in μ, and in the scaled X̃ and K."""

    mu: Array
    x: Array
    k: Array


class NewtonSystem:
    """Solves ``Q(R dx R†) = primal``, ``R†(dμ·Q)R + dk = dual`` and ``dx + dk = centring``.

    The Cholesky factor of the Schur matrix is tried first. Near a degenerate optimum its
    condition number passes 1/ε; then, if the problem is small enough, an orthogonal
    factorisation of the scaled constraints, which has the square root of it, takes over.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._assemble = SchurAssembler(program)
        self._orthogonal = False
        self._may_switch = 0 < len(program.q) * program.layout.length <= _ORTHOGONAL_ENTRIES

    def factorise(self, frame: Frame) -> None:
        self._frame = frame
        if not self._orthogonal:
            M = self._assemble(frame.weights())
            diagonal = M.diagonal().copy()
            for shift in (0, 1e-15, 1e-14, 1e-13, 1e-11, 1e-8, 1e-5):
                np.fill_diagonal(M, diagonal * (1 + shift) + shift**2 * diagonal.max(initial=0))
                self._factor, failed = linalg.lapack.dpotrf(M.T, lower=True, clean=False)
                if not failed:
                    return
                if self._may_switch and shift >= 1e-14:
                    break
            else:
                raise np.linalg.LinAlgError("the Schur matrix is not positive definite")
        self._factorise_orthogonally()

    def _factorise_orthogonally(self) -> None:
        self._orthogonal = True
        rows, columns = self._program.Q.toarray(), []
        for stack, R in zip(self._program.layout.stacks, self._frame.R, strict=True):
            part = np.ascontiguousarray(rows[:, stack.start : stack.stop])
            part = (part.view(complex) if stack.is_complex else part).reshape(-1, *R.shape)
            scaled = hermitian_part(adjoint(R) @ part @ R)
            columns.append(scaled.reshape(len(rows), -1).view(float))
        self._basis, self._factor = linalg.qr(
            np.hstack(columns).T, mode="economic", overwrite_a=True, check_finite=False
        )

    def _project(self, residual: Array) -> tuple[Array, Array]:
        """Return the dμ and the shortest dx whose constraint values are `residual`."""
        if self._orthogonal:
            half = linalg.solve_triangular(self._factor, residual, trans="T", check_finite=False)
            mu = linalg.solve_triangular(self._factor, half, check_finite=False)
            # The basis is Hermitian only to ε times the condition number.
            return mu, join(map(hermitian_part, self._program.layout.split(self._basis @ half)))
        mu, _ = linalg.lapack.dpotrs(self._factor, residual, lower=True)
        return mu, self._frame.scale_slack(self._program.combine(mu))

    def solve(self, primal: Array, dual: Array, centring: Array, accuracy: float) -> Direction:
        """Solve, and refine until the first equation holds to `accuracy` or stops improving."""
        Q, frame = self._program.Q, self._frame
        mu, x = np.zeros(len(primal)), centring - dual
        if not len(primal):
            return Direction(mu, x, dual)
        residual, error = primal - Q @ frame.unscale_primal(x), np.inf
        for _ in range(_REFINEMENTS):
            more_mu, more_x = self._project(residual)
            if accuracy == np.inf:
                return Direction(more_mu, x + more_x, dual - more_x)
            residual = primal - Q @ frame.unscale_primal(x + more_x)
            previous, error = error, float(np.linalg.norm(residual))
            if error < previous:
                mu, x = mu + more_mu, x + more_x
            if error <= accuracy or error > previous / 3:
                break
        if error > accuracy and self._may_switch and not self._orthogonal:
            self._factorise_orthogonally()
            return self.solve(primal, dual, centring, accuracy)
        return Direction(mu, x, centring - x)
