"""The logarithm of a matrix of balls.

Take any Hermitian L near ln A, and enclose δ = ‖A − e^L‖_F and m = 1/‖e^(−L)‖_F − δ. If m > 0, then
A and e^L are both at least m, where the logarithm has the Lipschitz constant 1/m. So
‖ln A − L‖_F ≤ δ/m. No eigenvector need be enclosed, and repeated eigenvalues do no harm.
"""

from typing import Any, NamedTuple

from flint import acb, acb_mat, arb

from .numbers import UndecidedError


class Logarithm(NamedTuple):
    value: Any  # an acb_mat
    floor: Any  # an arb: a positive lower bound on the eigenvalues of A


def logarithm(A: Any, name: str) -> Logarithm:
    """Enclose ln A for each Hermitian matrix in the acb_mat A, and so prove that it is definite."""
    d = A.nrows()
    if d == 1 and (entry := A[0, 0].real) > 0:
        return Logarithm(acb_mat([[entry.log()]]), entry.lower())
    if d > 1 and (L := _approximate_logarithm(A.mid())) is not None:
        distance = norm_bound(A - L.exp())
        floor = 1 / norm_bound((-L).exp()) - distance
        if floor > 0:
            error = arb(0, (distance / floor).upper())
            return Logarithm(L + acb_mat(d, d, [acb(error, error)] * d**2), floor.lower())
    raise UndecidedError(
        f"the argument {name} of a divergence or entropy may be singular or worse, and its "
        "entries are not exact enough to tell"
    )


def centre(A: Any) -> Any:
    """Return a narrow enclosure of a Hermitian matrix near the middle of A."""
    return (A.mid() + A.mid().transpose().conjugate()) / 2


def _approximate_logarithm(A: Any) -> Any:
    d = A.nrows()
    if not all(z.is_finite() for z in A.entries()):
        return None
    values, vectors = A.eig(right=True, algorithm="approx")
    if not all(value.real > 0 for value in values):
        return None
    logarithms, rows = acb_mat(d, d), vectors.mid().transpose()
    for i, value in enumerate(values):
        logarithms[i, i] = value.real.log()
    # The eigenvectors of a repeated eigenvalue need not come out orthogonal.
    return centre(rows.solve(logarithms * rows, nonstop=True, algorithm="approx").transpose())


def norm_bound(A: Any) -> Any:
    """Return an exact upper bound on the Frobenius norm."""
    return sum((z.abs_upper() ** 2 for z in A.entries()), arb(0)).upper().sqrt().upper()
