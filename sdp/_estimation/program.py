"""The Holevo bound's semidefinite program, between an estimator and a dual point that enclose it.

An observable is a vector y, in coordinates that turn the inner product ⟨O†O′⟩ into y†(1 + s)y′ for
a diagonal s between −1 and 1. For a Hermitian one the second half of y is the conjugate of the
first, and s changes sign between the halves, so that i·s·y is Hermitian too.

Let the columns of Q be orthonormal tangents, and FFᵀ the weights in that basis.
The bound is the least Tr Re Z + ‖Im Z‖₁, where Z = Y†(1 + s)Y, over Hermitian columns with Q†Y = F.
With Z = (RY)†RY it is the least Tr U with [[U, (RY)†], [RY, I]] ⪰ 0 and U real (Chang, Genoni and
Albarelli, arXiv:2504.17873).

For n modes y has about 2n² entries, but few directions matter. The trace norm is the largest
Tr[B · i Im Z] over imaginary Hermitian B of norm 1. For a fixed B with eigenvalues b, the problem
falls apart into least-squares problems, whose values add up to a lower bound. So the program is
solved on a subspace, and the least-squares solutions for the B of its dual are added to that
subspace, until the two bounds meet. This is column generation.
"""

import numpy as np
from scipy import sparse

from .._model.entries import Array
from .._model.problem import Problem
from .._path.solve import solve

_GAP = 2e-8  # at which the bounds have met, with digits to spare for the tangents' errors
_SOLVER_TOLERANCE = 1e-9
_SHRINKAGE = 1e-9  # keeps 1 + bs above zero in a pure mode, and lowers the bound by as much
_DEPENDENT = 1e-10  # a unit vector this close to the subspace adds nothing to it
_MOST_ROUNDS = 8  # each gains about three digits
_MOST_UNKNOWNS = 10_000  # entries of Y; the solver's memory grows as the square of this


def enclosure(Q: Array, s: Array, F: Array) -> tuple[float, float]:
    """Return a lower and an upper bound. F has norm 1, so both lie between 1 and 2."""
    basis, lower, upper = _extended(Q, 1j * s[:, None] * Q), 1.0, 2.0
    for _ in range(_MOST_ROUNDS):
        products = basis.conj().T @ ((1 + s[:, None]) * basis)
        Y, B = _solve(products, F)
        Z = Y.T @ products @ Y
        upper = min(upper, float(np.trace(Z).real + np.linalg.norm(Z.imag, "nuc")))
        multipliers, vectors = np.linalg.eigh(B)
        multipliers *= (1 - _SHRINKAGE) / max(multipliers[-1], 1)
        weights = 1 + np.outer(multipliers, s)
        targets = zip(weights, (F @ vectors).T, strict=True)
        solutions = np.array([_least_norm(Q, w, f) for w, f in targets])
        lower = max(lower, np.sum(weights * np.abs(solutions) ** 2))
        basis = _extended(basis, (vectors.conj() @ solutions).T)
        if upper - lower <= _GAP or basis.shape[1] * len(B) > _MOST_UNKNOWNS:
            break
    return lower, upper


def _extended(basis: Array, vectors: Array) -> Array:
    """Orthogonalise by Gram–Schmidt, twice, with real coefficients so that all stays Hermitian."""
    n = len(basis) // 2
    for vector in vectors.T:
        for _ in range(2):
            rest = vector / (np.linalg.norm(vector) or 1)
            half = rest[:n] - basis[:n] @ (basis.conj().T @ rest).real
            vector = np.append(half, half.conj())
            if np.linalg.norm(vector) <= _DEPENDENT:
                break
        else:
            basis = np.column_stack([basis, vector / np.linalg.norm(vector)])
    return basis


def _least_norm(Q: Array, weights: Array, target: Array) -> Array:
    """Return the y with Q†y = target that has the least Σ weights · |y|²."""
    roots = np.sqrt(weights)
    columns, triangle = np.linalg.qr(Q / roots[:, None])
    return columns @ np.linalg.solve(triangle.conj().T, target) / roots


def _solve(products: Array, F: Array) -> tuple[Array, Array]:
    """Return the best Y in a basis that starts with Q and has these inner products, and B."""
    (c, r), m = F.shape, len(products)
    values, vectors = np.linalg.eigh(products)
    R = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.conj().T

    def bordered(column: Array, j: int) -> sparse.csr_array:
        matrix = np.zeros((r + m, r + m), complex)
        matrix[: len(column), j], matrix[j, : len(column)] = column, column.conj()
        return sparse.csr_array(matrix)

    # The matrix of the program is the solver's slack operator H − μ·Q, and μ holds U and Y.
    fixed, free = (np.vstack([np.zeros((r, z.shape[1])), z]) for z in (R[:, :c] @ F, R[:, c:]))
    H = np.diag([0.0] * r + [1.0] * m) + sum(bordered(fixed[:, j], j) for j in range(r))
    entries = [(i, j) for j in range(r) for i in range(j + 1)]
    charges = [-bordered(np.eye(r)[i], j) for i, j in entries]
    charges += [-bordered(column, j) for column in free.T for j in range(r)]
    q = [-float(i == j) for i, j in entries] + [0.0] * (m - c) * r
    solution = solve(Problem(H, charges, q), _SOLVER_TOLERANCE)
    # Any Y and B give bounds, so the gap between those checks the solver's result.
    if solution.mu is None or solution.X is None:
        return np.vstack([F, np.zeros((m - c, r))]), np.zeros((r, r))
    Y = np.vstack([F, solution.mu[len(entries) :].reshape(m - c, r)])
    return Y, 1j * solution.X[:r, :r].imag
