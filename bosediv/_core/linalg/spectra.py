"""Eigendecompositions of checked operators, with their numerical rank determined."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..accuracy import Cause
from ..inputs import Operators, as_operators
from ..matrices import EPS, adjoint, as_view, hermitian_part, is_diagonal, round_off
from ..types import Array, Floats, Numbers, Operator, Shape
from .componentwise import flag_indefinite, modes_on, refine_rank_by_entries
from .rank import Spectrum, flag_as_noise, rank_by_norm, solver_error

__all__ = [
    "WELL_CONDITIONED",
    "Spectra",
    "Spectrum",
    "decompose",
    "from_spectrum",
    "positive_semidefinite",
    "positive_spectrum",
]

# If the smallest eigenvalue exceeds this share of the largest, the rank is full and LAPACK gives
# every eigenvalue to twelve digits. Neither blocks nor a grading need then be looked for.
WELL_CONDITIONED = 1e-3


def from_spectrum(values: Array, vectors: Array) -> Array:
    """Return the Hermitian matrices with these eigenvalues and eigenvectors."""
    return hermitian_part((vectors * values[..., None, :]) @ adjoint(vectors))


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


@np.errstate(all="ignore")
def decompose(
    operators: Operators,
    which: Array | slice = slice(None),
    *,
    with_vectors: bool = True,
    definite: bool = False,
) -> Spectrum:
    """Decompose the chosen operators, refusing any that is negative beyond round-off.

    With `definite`, a zero eigenvalue is refused too.
    """
    matrices, d, eps = operators.matrices[which], operators.d, operators.eps
    diagonal: Numbers = ~matrices[:, 1:, 0].any(
        axis=-1
    )  # one column settles nearly every dense matrix
    if diagonal.any():
        diagonal = is_diagonal(matrices)
    raw, vectors = _eigensystem(matrices, diagonal, with_vectors)
    lowest, own_norm = raw[:, 0], np.maximum(raw[:, -1], -raw[:, 0])
    norm = operators.whole.norms[which] if operators.whole else own_norm
    is_good = (lowest >= -np.maximum(operators.input_tolerance * norm, operators.floor)) & (
        norm < np.inf
    )
    if not is_good.all():
        raise _spectrum_error(operators, which, int(is_good.argmin()), lowest, norm, definite)

    scale = np.where(diagonal, 0.0, own_norm)[:, None].repeat(d, axis=1)
    rounding = round_off(d) if eps == EPS else 2 * eps * d**0.5
    spectrum = Spectrum.unambiguous(raw, vectors, solver_error(d) * scale, rounding * scale)
    is_well_conditioned = lowest > max(WELL_CONDITIONED, rounding) * own_norm
    if not is_well_conditioned.all():
        values = np.where(raw > 0, raw, 0.0)
        spectrum = replace(spectrum, values=values, alternative=values.copy())
        (rest,) = np.nonzero(~is_well_conditioned & ~diagonal)
        if len(rest):
            index = np.arange(len(operators.matrices))[which][rest]
            spectrum.put(rest, _with_rank(operators, index, raw[rest], vectors[rest], norm[rest]))
    if operators.skew_rows is not None and operators.skew_rows[which].any() and not operators.floor:
        spectrum = replace(spectrum, alternative=spectrum.alternative.copy())
        rows = operators.skew_rows[which]
        basis = spectrum.vectors if with_vectors else decompose(operators, which).vectors
        flag_as_noise(spectrum, modes_on(rows, basis), norm, eps)
    if operators.floor:
        spectrum = _with_floor(spectrum, operators.floor)
    if operators.tol is not None:
        spectrum = _with_tolerance(spectrum, operators.tol * norm)
    if definite and not (is_good := spectrum.values[:, 0] > 0).all():
        raise _spectrum_error(operators, which, int(is_good.argmin()), lowest, norm, definite)
    return spectrum


def _with_rank(
    operators: Operators, index: Array, raw: Floats, vectors: Array, norm: Floats
) -> Spectrum:
    found = rank_by_norm(raw, vectors, operators.eps, operators.tol)
    if not operators.floor:  # under an absolute error, faint entries tell nothing
        refine_rank_by_entries(operators.matrices[as_view(index)], found, operators.eps)
        if operators.whole:
            flag_indefinite(found, raw, norm, operators.eps)
    return found


def _with_floor(spectrum: Spectrum, floor: float) -> Spectrum:
    values = np.where(spectrum.values > floor, spectrum.values, 0.0)
    errors, noise = np.maximum(spectrum.errors, floor), np.maximum(spectrum.noise, floor)
    return Spectrum.unambiguous(values, spectrum.vectors, errors, noise)


def _with_tolerance(spectrum: Spectrum, cut: Floats) -> Spectrum:
    """Erase eigenvalues up to `cut`. The alternative rank is then that of the numbers as given."""
    values = np.where(spectrum.values > cut[:, None], spectrum.values, 0.0)
    alternative = np.where(
        values == 0, np.maximum(spectrum.values, spectrum.alternative), spectrum.alternative
    )
    is_erased = (values < spectrum.values).any(axis=1)
    cause = np.where(is_erased, Cause.TOLERANCE, spectrum.cause).astype(np.int8)
    return replace(spectrum, values=values, alternative=alternative, cause=cause, tolerance=cut)


def _spectrum_error(
    operators: Operators, which: Array | slice, i: int, lowest: Floats, norm: Floats, definite: bool
) -> Exception:
    name = operators.label(np.arange(len(operators.matrices))[which][i])
    if not norm[i] < np.inf:
        return ValueError(f"the eigenvalues of {name} overflow double precision")
    if definite:
        limit = "tol" if operators.tol else "round-off"
        remark = f", which is zero to within {limit}" if lowest[i] > 0 else ""
        return ValueError(
            f"{name} must be positive definite, but its smallest eigenvalue is "
            f"{lowest[i]:.6g}{remark}"
        )
    return ValueError(
        f"{name} is not positive semidefinite: its smallest eigenvalue is {lowest[i]:.6g}, which "
        f"is {-lowest[i] / norm[i]:.2g} of its norm (the tolerance is "
        f"{max(operators.input_tolerance, operators.floor / norm[i]):.2g}){operators.advice()}"
    )


class Spectra:
    """The eigensystems at the flat places of a stack to which some operators broadcast.

    They are computed when asked for, and kept if each has several uses.
    """

    def __init__(
        self, operators: Operators, shape: Shape, *, definite: bool = False, keeps: bool = False
    ) -> None:
        self.operators, self._places, n = (
            operators,
            operators.indices(shape),
            len(operators.matrices),
        )
        self._decompose = partial(decompose, operators, definite=definite)
        self._keeps, self._is_known = keeps or self._places.size > n, np.zeros(n, bool)

    def members(self, which: Array | slice) -> Array | slice:
        """Return which of the operators stand at some places."""
        return as_view(self._places.flat[which])

    def matrices(self, which: Array | slice) -> Array:
        return self.operators.matrices[self.members(which)]

    def take(self, which: Array | slice, *, with_vectors: bool = True) -> Spectrum:
        members = self._places.flat[which]
        if not self._keeps:
            return self._decompose(as_view(members), with_vectors=with_vectors)
        if not (with_vectors or self._is_known.all()):
            return self._eigenvalues[as_view(members)]
        missing = np.unique(members[~self._is_known[members]])
        if len(missing):
            self._eigensystems.put(missing, self._decompose(as_view(missing)))
            self._is_known[missing] = True
        return self._eigensystems[as_view(members)]

    @cached_property
    def _eigenvalues(self) -> Spectrum:
        return self._decompose(with_vectors=False)

    @cached_property
    def _eigensystems(self) -> Spectrum:
        matrices = self.operators.matrices
        values, errors, noise, alternative = np.empty((4, *matrices.shape[:2]))
        blank = Spectrum.unambiguous(values, np.empty_like(matrices), errors, noise)
        return replace(blank, alternative=alternative)


def positive_semidefinite(value: Operator, name: str) -> Array:
    """Return one operator as a new Hermitian array, refusing it if negative beyond round-off.

    Parameters
    ----------
    value, name : operator and str
        The operator, and what an error message calls it.

    Returns
    -------
    ndarray, shape (d, d)
        Its Hermitian part.
    """
    operators = as_operators(value, name).single()
    decompose(operators, with_vectors=False)
    return operators.matrix()


def positive_spectrum(K: Operator, name: str) -> tuple[Floats, Array]:
    """Return the ascending eigenvalues and the eigenvectors of a positive definite operator.

    Parameters
    ----------
    K, name : operator and str
        The operator, and what an error message calls it.

    Returns
    -------
    values, vectors : ndarray, shapes (d,) and (d, d)
        The eigenvectors are the columns.
    """
    spectrum = decompose(as_operators(K, name).single(), definite=True)
    return spectrum.values[0], spectrum.vectors[0]
