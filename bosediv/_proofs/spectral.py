"""The eigenvalues of a Hermitian matrix of balls, and any function of it.

Take approximate eigenvalues Λ and eigenvectors Q. The unitary factor U in the polar decomposition
of Q lies within ‖Q†Q − I‖_F of it, since each singular value has |s − 1| ≤ |s² − 1|. So
δ = ‖A − UΛU†‖_F can be enclosed, and UΛU† is a Hermitian matrix whose spectrum is exactly Λ.

- By Weyl's inequality, the k-th eigenvalue of A is within δ of the k-th of Λ.
- If L is a Lipschitz constant of f on an interval that holds both spectra, then
  ‖f(A) − Uf(Λ)U†‖_F ≤ Lδ (Kittaneh's inequality). If A and B have eigenvectors aᵢ and bⱼ, then
  ‖f(A) − f(B)‖_F² = Σ |f(αᵢ) − f(βⱼ)|² |⟨aᵢ|bⱼ⟩|², which is bounded term by term.

No eigenvector of A is enclosed, so repeated eigenvalues do no harm.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_mat, arb, ctx

from .._core.precision import multiprecision as multi
from .._core.types import Array, BigMatrix
from .matrices import balls, blocks, null_projector, pattern, zeros
from .numbers import Number, Real, UndecidedError, is_exact, sign


@dataclass(frozen=True)
class Decomposition:
    """A Hermitian matrix, as UΛU† and a bound on the rest."""

    values: list[Real]  # Λ, as arbs without a radius
    vectors: BigMatrix  # an acb_mat that contains U
    distance: Real  # δ

    @classmethod
    def of(cls, A: BigMatrix) -> "Decomposition":
        """Decompose every Hermitian matrix that the acb_mat A contains."""
        if not all(z.is_finite() for z in A.entries()):
            raise UndecidedError("a matrix may have an infinite entry")
        # No bound rests on the accuracy of Λ and Q, only its width.
        found = multi.eigensystem(np.array(centre(A).mid().tolist()))
        values, Q = found[0].tolist(), acb_mat(found[1].tolist())
        U = _widened(Q, norm_bound(_adjoint(Q) * Q - 1))  # in flint, a matrix less 1 is A − I
        return cls(values, U, norm_bound(A - _with_values(U, values)))

    @property
    def lowest(self) -> Real:
        """A lower bound on both spectra."""
        return (min(self.values) - self.distance).lower()

    @property
    def highest(self) -> Real:
        """An upper bound on both spectra."""
        return (max(self.values) + self.distance).upper()

    def definite(self, name: str) -> "Decomposition":
        """Return self, if the matrix is certainly positive definite."""
        if not self.lowest > 0:
            raise UndecidedError(
                f"{name} may be singular or indefinite, and its entries are not exact enough to "
                "tell"
            )
        return self

    def apply(self, f: Callable[[Real], Real], derivative: Callable[[Real], Real]) -> BigMatrix:
        """Enclose f(A). The modulus of the derivative must be monotone on the spectrum."""
        lipschitz = abs(derivative(self.lowest)).max(abs(derivative(self.highest)))
        result = _with_values(self.vectors, [f(value) for value in self.values])
        return _widened(result, lipschitz * self.distance)

    def log(self) -> BigMatrix:
        return self.apply(arb.log, lambda x: 1 / x)

    def log1p(self) -> BigMatrix:
        return self.apply(arb.log1p, lambda x: 1 / (1 + x))


def _adjoint(A: BigMatrix) -> BigMatrix:
    return A.transpose().conjugate()


def _with_values(U: BigMatrix, values: list[Real]) -> BigMatrix:
    diagonal = acb_mat(len(values), len(values))
    for i, value in enumerate(values):
        diagonal[i, i] = value
    return U * diagonal * _adjoint(U)


def _widened(A: BigMatrix, radius: Real) -> BigMatrix:
    if not radius.is_finite():
        raise UndecidedError("an error bound is infinite")
    error, d = arb(0, radius.upper()), A.nrows()
    return A + acb_mat(d, d, [acb(error, error)] * d**2)


def centre(A: BigMatrix) -> BigMatrix:
    """Return a narrow enclosure of a Hermitian matrix near the middle of A."""
    return (A.mid() + _adjoint(A.mid())) / 2


def norm_bound(A: BigMatrix) -> Real:
    """Return an exact upper bound on the Frobenius norm."""
    return sum((z.abs_upper() ** 2 for z in A.entries()), arb(0)).upper().sqrt().upper()


def eigenvalues(A: Array) -> list[Real]:
    """Enclose the eigenvalues of a Hermitian array of `Number`, in ascending order."""
    found = []
    for block in blocks(A):
        if len(part := A[block]) == 1:
            found.append(part[0, 0].re)
        else:
            system = Decomposition.of(balls(part))
            found += [value + arb(0, system.distance) for value in system.values]
    if all(map(is_exact, found)):
        return sorted(found)
    if not all(arb(value).is_finite() for value in found):
        raise UndecidedError("a matrix may have an infinite entry")
    # Balls may overlap. The k-th eigenvalue lies between the k-th lower and the k-th upper end.
    lower = sorted(arb(value).lower() for value in found)
    upper = sorted(arb(value).upper() for value in found)
    return [low.union(high) for low, high in zip(lower, upper, strict=True)]


def increasing(f: Callable[[Real], Real], x: Real) -> Real:
    """Enclose f(x) for an increasing f with f(0) = 0, where x is known not to be negative."""
    low, high = arb(x).lower(), arb(x).upper()
    if not high.is_finite():
        raise UndecidedError("an eigenvalue may be infinite")
    return (f(low) if low > 0 else arb(0)).union(f(high) if high > 0 else arb(0))


def exponential(A: Array) -> Array:
    """Enclose e^A for a Hermitian array of `Number`."""
    return _by_blocks(A, lambda value: value.apply("exp"), lambda B: B.apply(arb.exp, arb.exp))


def logarithm(A: Array, name: str) -> Array:
    """Enclose ln A on the support of a positive semidefinite A, and zero on its null space."""
    filled = A + null_projector(A, name)
    return _by_blocks(filled, lambda value: value.apply("log"), lambda B: B.definite(name).log())


def power(A: Array, p: Number, name: str) -> Array:
    """Enclose A^p on the support of a positive semidefinite A, and zero on its null space."""
    null, q = null_projector(A, name), arb(p.re)

    def of_number(value: Number) -> Number:
        if sign(value.re) <= 0:
            raise ValueError(f"{name} is not positive semidefinite")
        return value**p

    def of_block(B: Decomposition) -> BigMatrix:
        return B.definite(name).apply(lambda x: x**q, lambda x: q * x ** (q - 1))

    return _by_blocks(A + null, of_number, of_block) - null


def power_of_positive(A: Array, p: Number) -> Array:
    """Enclose A^p for p > 0, where theory says that A is positive semidefinite, but balls cannot.

    Above any t > 0 the power has a Lipschitz constant, and below t it is at most t^p. So it differs
    from a Lipschitz function by at most t^p, in each eigenvalue of A.
    """
    q = arb(p.re)

    def of_block(B: Decomposition) -> BigMatrix:
        if B.lowest > B.distance:
            return B.apply(lambda x: x**q, lambda x: q * x ** (q - 1))
        t = max(B.distance, arb(2) ** -ctx.prec)
        image = B.apply(lambda x: max(x, t) ** q, lambda x: q * max(x, t) ** (q - 1))
        return _widened(image, t**q * len(B.values))

    return _by_blocks(A, lambda value: Number(increasing(lambda x: x**q, value.re)), of_block)


def _by_blocks(
    A: Array, of_number: Callable[[Number], Number], of_block: Callable[[Decomposition], BigMatrix]
) -> Array:
    """Apply a real function. The zeros between blocks stay exact, and a real matrix stays real."""
    result = zeros(len(A))
    for block in blocks(A):
        if len(part := A[block]) == 1:
            result[block] = of_number(Number(part[0, 0].re))
            continue
        image, is_real = of_block(Decomposition.of(balls(part))), all(z.is_real for z in part.flat)
        result[block] = [
            [
                Number(z.real) if is_real or i == j else Number(z.real, z.imag)
                for j, z in enumerate(row)
            ]
            for i, row in enumerate(image.tolist())
        ]
    return result


def require_nonsingular(A: Array, name: str) -> None:
    """Refuse a positive semidefinite matrix that is known to have a null space."""
    if np.any(pattern(null_projector(A, name))):
        raise ValueError(f"{name} must be positive definite, but it is singular")
