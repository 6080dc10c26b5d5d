"""The map X → AXA† + B from n modes to m.

It is a channel if and only if P = (I + B)^(−1/2) A is a contraction. It is then the lossy network P
followed by the quantum-limited gain I + B. Its environment has one mode for each non-zero
eigenvalue of B and one for each singular value of P under 1. So singular values that only rounding
keeps from 1 are set to 1, or else a unitary matrix would leave no mode pure.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._core.inputs import computed
from .._core.linalg.spectra import Spectrum, decompose
from .._core.matrices import adjoint, hermitian_part, operator_norm, require_finite, round_off
from .._core.precision import DOUBLES, Arithmetic
from .._core.precision import multiprecision as multi
from .._core.symplectic import complex_form, real_form
from .._core.types import Array, Floats
from .general import symplectic_rows
from .optics import Element, Gain, Interferometer, Keep, Loss
from .scalar import NOISE_SHARE, is_contraction
from .step import Action, Step, dynamic_range_of


class Multimode(Step):
    """It keeps A and B. `floor` is an absolute error of B, and `tolerance` a relative one."""

    is_rigorous = True
    why_phase_sensitive = None

    def __init__(self, A: Array, B: Array, floor: float = 0.0, tolerance: float = 0.0) -> None:
        with np.errstate(all="ignore"):
            require_finite("AA†", np.square(np.abs(A)).sum(axis=1))
        A.flags.writeable = B.flags.writeable = False
        self.A, self.B, (self.outputs, self.inputs) = A, B, A.shape
        self.noise = decompose(computed(B, "B", floor))
        self.excited = int(np.count_nonzero(self.noise.values))
        self.tolerance = max(tolerance, 4 * round_off(max(A.shape)))
        # In this form a bright mode cannot hide a faint mode's deficit.
        widened = replace(self.noise, values=self.noise.values + self.noise.noise)
        if operator_norm(_lossy_part(A, widened)) > 1 + self.tolerance:
            lowest = np.linalg.eigvalsh(B - A @ adjoint(A) + np.eye(len(A)))[0]
            self.why_unphysical = (
                "A has more gain than the noise B allows: B − AA† + I must be positive "
                f"semidefinite, but its smallest eigenvalue is {lowest:.6g} (if that is only "
                "rounding, give tol a larger value)"
            )

    @property
    def data(self) -> tuple[Array | float, ...]:
        return self.A, self.B, self.tolerance

    @property
    def contracts(self) -> bool:
        # A scalar map between two interferometers contracts on the paper's weaker condition.
        gain, identity = self.A @ adjoint(self.A), np.eye(len(self.A))
        a, b = gain[0, 0].real, self.B[0, 0].real
        is_scalar = all(
            np.abs(M - m * identity).max() <= self.tolerance * m
            for M, m in ((gain, a), (self.B, b))
        )
        return not self.why_unphysical or (is_scalar and is_contraction(a, b, self.tolerance))

    def transfer(self, arithmetic: Arithmetic) -> tuple[Array, Array]:
        return arithmetic.matrix(self.A), arithmetic.number(self.B)

    def circuit(self) -> tuple[Element, ...]:
        left, singular, right = np.linalg.svd(_lossy_part(self.A, self.noise))
        eta = np.zeros(len(self.A))
        eta[: len(singular)] = np.minimum(singular**2, 1.0)
        return (
            Interferometer(right),
            Keep(range(len(self.A))),
            Loss(eta),
            Interferometer(left),
            Gain(self.noise.values[0]),
            Interferometer(self.noise.vectors[0]),
        )

    @cached_property
    def is_faint(self) -> bool:
        """Whether some noise is so faint that it would be taken for the rounding of P."""
        b = self.noise.values[0]
        return bool((NOISE_SHARE * b[b > 0] < self.tolerance).any())

    @cached_property
    def lossless(self) -> Array:
        """Which singular values, ascending, are 1: those of P, or with faint noise those of A."""
        matrix = self.A if self.is_faint else _lossy_part(self.A, self.noise)
        excess = np.linalg.eigvalsh(matrix @ adjoint(matrix)) - 1
        return (-self.tolerance <= excess) & (excess <= 3 * self.tolerance)

    @cached_property
    def ancillas(self) -> int:
        return self.excited + int(np.count_nonzero(~self.lossless | self.is_faint))

    @cached_property
    def dynamic_range(self) -> int:
        amplitudes = np.abs(self.A).max(axis=1), np.sqrt(self.noise.values[0])
        return dynamic_range_of(np.concatenate(amplitudes)).max()

    def action(self, arithmetic: Arithmetic) -> Action:
        if arithmetic.projects:
            K, B = map(real_form, self._projected(arithmetic))
        else:
            K, B = arithmetic.matrix(real_form(self.A)), arithmetic.number(real_form(self.B))
        N = None
        if not (arithmetic.projects and self.lossless.all() and not self.noise.values.any()):
            N = 2 * B + np.eye(len(K), dtype=int) - arithmetic.product(K, K.T)
        if arithmetic is not DOUBLES:
            return Action(K, N)
        squares = K * K
        N_error = None if N is None else round_off(1) * (1 + squares.sum(axis=1) + B.diagonal())
        return Action(K, N, None, N_error, squares @ squares.T if self.lossless.any() else None)

    def _projected(self, arithmetic: Arithmetic) -> tuple[Array, Array]:
        A, b = multi.as_complex(arithmetic.matrix(self.A)), self.noise.values[0]
        if self.is_faint or not b.any():
            A = _with_unit_gains(A, self.lossless)
        if not b.any():
            return A, arithmetic.number(np.zeros(self.B.shape))
        basis = self.noise.vectors[0]
        if arithmetic is not DOUBLES:
            b, basis = multi.with_rank_of(hermitian_part(arithmetic.number(self.B + 0j)), b)
        roots = arithmetic.apply("sqrt", 1 + b)[:, None]
        P = multi.product(adjoint(basis), A) / roots
        most = 0.0 if self.why_unphysical else 3 * self.tolerance
        mended = _with_unit_gains(P, self.lossless & (not self.is_faint), most * self.is_faint)
        return A + multi.product(basis, roots * (mended - P)), multi.with_values(b, basis)


def _lossy_part(A: Array, noise: Spectrum) -> Array:
    """Return P, in the eigenbasis of B."""
    return adjoint(noise.vectors[0]) @ A / np.sqrt(1 + noise.values[0])[:, None]


def _with_unit_gains(A: Array, chosen: Array, most_excess: float = 0.0) -> Array:
    """Set to 1 the chosen eigenvalues of AA†, and those that exceed 1 by so little."""

    if chosen.all():
        return complex_form(symplectic_rows(real_form(A)))
    if not (chosen.any() or most_excess):
        return A
    solver = multi.eigensystem if multi.is_multiprecision(A) else np.linalg.eigh
    gains, vectors = solver(multi.product(A, adjoint(A)))
    excess: Floats = multi.rounded(gains - 1)
    chosen = chosen | ((excess > 0) & (excess <= most_excess))
    if not chosen.any():
        return A
    return A + multi.product(multi.with_values(gains[chosen] ** -0.5 - 1, vectors[:, chosen]), A)
