"""The linear system of one step."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._model.entries import Array
from .._model.program import Program
from .nesterov_todd import Frame
from .schur import SchurAssembler

_REFINEMENTS = 6
# The orthogonal factorisation is used only if the constraints, made dense, are this small.
_ORTHOGONAL_ENTRIES = 2**24
# Above this many operations it is slow, and waits until the iteration is in trouble.
_ORTHOGONAL_WORK = 6e7


class Direction(NamedTuple):
    """A step in μ, and in the scaled X̃ and K."""

    mu: Array
    x: Array
    k: Array


class _Cholesky:
    """The normal equations, with the least shift that round-off demands."""

    def __init__(
        self, program: Program, frame: Frame, assemble: SchurAssembler, shifts: tuple[float, ...]
    ) -> None:
        self._program, self._frame = program, frame
        W = frame.weights()
        for shift in shifts:
            M = assemble(W)
            if shift:
                np.fill_diagonal(M, M.diagonal() * (1 + shift) + shift**2 * M.max())
            self._factor, failed = lapack.dpotrf(M.T, lower=True, clean=False, overwrite_a=True)
            if not failed:
                return
        raise np.linalg.LinAlgError("the Schur matrix is not positive definite")

    def project(self, residual: Array) -> tuple[Array, Array]:
        """Return dμ, and the shortest dx whose constraint values are `residual`."""
        half, _ = lapack.dtrtrs(self._factor, residual, lower=True)
        mu, _ = lapack.dtrtrs(self._factor, half, lower=True, trans=1)
        return mu, self._frame.scale_slack(self._program.combine(mu))


class _Householder:
    """The QR factors of the scaled constraints ``R†Q_iR``, on the upper triangles."""

    def __init__(self, program: Program, frame: Frame) -> None:
        self._layout = layout = program.layout
        rows = frame.scale_slack(program.Q.toarray())
        self._places, weights = layout.triangle
        self._weights = weights
        packed = rows.take(self._places, axis=1) * weights
        self._factor, self._reflectors, _ = lapack.dgeqrt(
            min(32, len(rows)), packed.T, overwrite_a=True
        )
        self._triangle = np.asfortranarray(self._factor[: len(rows)])

    def project(self, residual: Array) -> tuple[Array, Array]:
        half, singular = lapack.dtrtrs(self._triangle, residual, trans=1)
        if singular:
            raise np.linalg.LinAlgError("the scaled constraints are dependent")
        padded = np.zeros((len(self._places), 1))
        padded[: len(half), 0] = half
        packed, _ = lapack.dgemqrt(self._factor, self._reflectors, padded)
        upper = np.zeros(self._layout.length)
        upper[self._places] = packed[:, 0] * self._weights
        return lapack.dtrtrs(self._triangle, half)[0], self._layout.hermitian_part(upper)


class NewtonSystem:
    """Solves ``Q(R dx R†) = primal``, ``R†(dμ·Q)R + dk = dual`` and ``dx + dk = centring``.

    The Cholesky factor of the Schur matrix is tried first. Near a degenerate optimum its
    condition number passes 1/ε; then, if the problem is small enough, an orthogonal
    factorisation of the scaled constraints, which has the square root of it, takes over.
    """

    _factors: _Cholesky | _Householder

    def __init__(self, program: Program) -> None:
        self._program = program
        self._assemble = SchurAssembler(program)
        self._is_orthogonal = False

    def factorise(self, frame: Frame, *, in_trouble: bool) -> None:
        self._frame, count = frame, len(self._program.q)
        entries = count * self._program.layout.length
        self._may_switch = entries <= _ORTHOGONAL_ENTRIES and (
            in_trouble or count * entries <= _ORTHOGONAL_WORK
        )
        if not count:
            return
        if not self._is_orthogonal:
            shifts = (0, 1e-14) if self._may_switch else (0, 1e-15, 1e-14, 1e-12, 1e-9, 1e-6)
            try:
                self._factors = _Cholesky(self._program, frame, self._assemble, shifts)
                return
            except np.linalg.LinAlgError:
                if not self._may_switch:
                    raise
        self._switch()

    def _switch(self) -> None:
        self._is_orthogonal = True
        self._factors = _Householder(self._program, self._frame)

    def solve(self, primal: Array, dual: Array, centring: Array, accuracy: float) -> Direction:
        """Solve, and refine until the first equation holds to `accuracy` or stops improving."""
        measure, frame = self._program.measure, self._frame
        mu, x = np.zeros(len(primal)), centring - dual
        if not len(primal):
            return Direction(mu, x, dual)
        residual, error = primal - measure(frame.unscale_primal(x)), np.inf
        for _ in range(_REFINEMENTS):
            more_mu, more_x = self._factors.project(residual)
            refined = x + more_x
            if accuracy == np.inf:
                return Direction(more_mu, refined, dual - more_x)
            residual = primal - measure(frame.unscale_primal(refined))
            previous, error = error, float(residual @ residual) ** 0.5
            if error < previous:
                mu, x = mu + more_mu, refined
            if error <= accuracy or error > previous / 3:
                break
        if not error <= accuracy and self._may_switch and not self._is_orthogonal:
            self._switch()
            return self.solve(primal, dual, centring, accuracy)
        return Direction(mu, x, centring - x)
