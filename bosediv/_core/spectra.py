"""Eigendecompositions, and the one rule for what is zero in a spectrum."""

from dataclasses import dataclass

import numpy as np

from .operators import Operators, adjoint, as_operators, as_view, chunks, hermitian_part, round_off
from .types import Array, Floats, Operator


@dataclass(frozen=True)
class Spectrum:
    """The eigensystems of n positive semidefinite operators."""

    values: Floats  # (n, d), ascending; round-off is already zero
    vectors: Array  # (n, d, d), in columns
    noise: Floats  # (n,): eigenvalues up to this size were set to zero
    doubt: Floats  # (n, 1) or (n, d): the round-off in each eigenvalue, whatever the tolerance

    def __getitem__(self, which: Array | slice) -> "Spectrum":
        return Spectrum(
            self.values[which], self.vectors[which], self.noise[which], self.doubt[which]
        )


def from_spectrum(values: Array, vectors: Array) -> Array:
    """Return the Hermitian matrices with these eigenvalues and eigenvectors."""
    return hermitian_part((vectors * values[..., None, :]) @ adjoint(vectors))


def _is_diagonal(matrices: Array) -> Array:
    # One column settles nearly every dense matrix.
    result = np.logical_not(matrices[:, 1:, 0].any(axis=-1))
    if result.any():
        candidates = matrices[result]
        on_diagonal = np.count_nonzero(candidates.diagonal(axis1=1, axis2=2), axis=-1)
        result[result] = np.count_nonzero(candidates, axis=(1, 2)) == on_diagonal
    return result


def _solve(matrices: Array, with_vectors: bool) -> tuple[Array, Array]:
    if with_vectors:
        return np.linalg.eigh(matrices)
    return np.linalg.eigvalsh(matrices), np.empty((len(matrices), 0, 0))


def _eigensystem(matrices: Array, diagonal: Array, with_vectors: bool) -> tuple[Floats, Array]:
    if not diagonal.any():
        return _solve(matrices, with_vectors)
    # LAPACK rescales, which would round the entries of a diagonal matrix or flush them to zero.
    n, d = matrices.shape[:2]
    entries = matrices.diagonal(axis1=1, axis2=2).real
    order = np.argsort(entries, axis=-1, kind="stable")
    values = np.take_along_axis(entries, order, axis=-1)
    vectors = np.empty((n, 0, 0))
    if with_vectors:
        vectors = (np.arange(d)[:, None] == order[:, None, :]).astype(matrices.dtype)
    values[~diagonal], vectors[~diagonal] = _solve(matrices[~diagonal], with_vectors)
    return values, vectors


@np.errstate(under="ignore")
def decompose(
    operators: Operators,
    which: Array | slice = slice(None),
    *,
    with_vectors: bool = True,
    definite: bool = False,
) -> Spectrum:
    """Decompose the chosen operators, refusing any that is negative beyond round-off.

    An eigenvalue within 4dε‖X‖ of zero is zero. A diagonal matrix needs no eigensolver, so its
    positive entries stand however small they are, unless the caller gave a tolerance.
    With `definite`, a zero eigenvalue is refused too.
    """
    matrices = operators.matrices[which]
    diagonal = _is_diagonal(matrices)
    values, vectors = _eigensystem(matrices, diagonal, with_vectors)
    lowest, norm = values[:, 0], np.maximum(values[:, -1], -values[:, 0])
    doubt = np.where(diagonal, 0.0, round_off(operators.d, operators.eps) * norm)
    noise = np.maximum(doubt if operators.tol is None else operators.tol * norm, operators.floor)
    limit = noise if definite else -np.maximum(operators.refusal * norm, operators.floor)
    is_good = ((lowest > limit) if definite else (lowest >= limit)) & (norm < np.inf)
    if not is_good.all():
        i = is_good.argmin()
        name = operators.label(np.arange(len(operators.matrices))[which][i])
        raise _spectrum_error(name, lowest[i], norm[i], limit[i], definite)
    # A negative eigenvalue that was let through shows how large the round-off really is.
    noise = np.where(diagonal, noise, np.maximum(noise, -lowest))
    doubt = np.maximum(doubt, operators.floor)[:, None]
    return Spectrum(np.where(values <= noise[:, None], 0.0, values), vectors, noise, doubt)


def _spectrum_error(
    name: str, lowest: float, norm: float, limit: float, definite: bool
) -> Exception:
    if not norm < np.inf:
        return ValueError(f"the eigenvalues of {name} overflow double precision")
    if definite:
        remark = f", which is zero to within round-off ({limit:.2g})" if lowest > 0 else ""
        return ValueError(
            f"{name} must be positive definite, but its smallest eigenvalue is {lowest:.6g}{remark}"
        )
    return ValueError(
        f"{name} is not positive semidefinite: its smallest eigenvalue is {lowest:.6g}, which is "
        f"{-lowest / norm:.2g} of its norm (the tolerance is {-limit / norm:.2g})"
    )


class Spectra:
    """The eigensystems of a stack, each computed when first asked for and then kept."""

    def __init__(self, operators: Operators, *, definite: bool = False) -> None:
        n, d = len(operators.matrices), operators.d
        self.operators, self._definite = operators, definite
        self._values, self._noise, self._doubt = np.empty((n, d)), np.empty(n), np.empty((n, 1))
        self._vectors = np.empty((0, d, d), operators.matrices.dtype)
        self._known = np.zeros(n, np.int8)  # 0: nothing, 1: eigenvalues, 2: eigenvectors too

    def values(self, which: Array) -> Floats:
        self._compute(which, with_vectors=False)
        return self._values[which]

    def take(self, which: Array) -> Spectrum:
        self._compute(which, with_vectors=True)
        return Spectrum(self._values, self._vectors, self._noise, self._doubt)[as_view(which)]

    def matrices(self, which: Array) -> Array:
        return self.operators.matrices[as_view(which)]

    def _compute(self, which: Array, with_vectors: bool) -> None:
        missing = which[self._known[which] <= with_vectors]
        missing = np.unique(missing) if len(missing) > 1 else missing
        for part in chunks(len(missing), self.operators.d**2):
            index = as_view(missing[part])
            found = decompose(
                self.operators, index, with_vectors=with_vectors, definite=self._definite
            )
            self._values[index], self._noise[index] = found.values, found.noise
            self._doubt[index] = found.doubt
            if with_vectors and len(found.values) == len(self._known):
                self._vectors = found.vectors
            elif with_vectors:
                if not len(self._vectors):
                    self._vectors = np.empty_like(self.operators.matrices)
                self._vectors[index] = found.vectors
            self._known[index] = 1 + with_vectors


@np.errstate(all="ignore")
def support_probe(values: Floats, doubt: Floats) -> Floats:
    """Return weights sⱼ such that Σ sⱼ⟨φⱼ|X|φⱼ⟩ is the part of X surely outside Y's support.

    Null vectors of Y count in full. Round-off turns them towards the eigenvector of yⱼ by an angle
    of about doubt/4yⱼ, so that much of X's weight there may leak out and is discounted.
    """
    return np.where(values == 0, 1.0, -np.square(np.minimum(doubt / values, 1) / 4))


def positive_semidefinite(value: Operator, name: str) -> Array:
    """Return one operator as a new Hermitian array, refusing it if negative beyond round-off."""
    operators = as_operators(value, name).single()
    decompose(operators, with_vectors=False)
    return operators.matrix()


def positive_spectrum(K: Operator, name: str) -> tuple[Floats, Array]:
    """Return the ascending eigenvalues and the eigenvectors of a positive definite operator."""
    spectrum = decompose(as_operators(K, name).single(), definite=True)
    return spectrum.values[0], spectrum.vectors[0]
