"""The ways to put a conic program in the standard form of `solve`.

Either the entries of the cones play the part of X, or x plays the part of μ once the equalities
are eliminated. Each form maps the solver's answer back. Nothing here is trusted: `verification`
checks the result.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..._model.entries import EPSILON, Array
from ..._path.solution import Solution, conic_parts
from .equalities import Equalities
from .program import ConicProgram

# A sum that is this much smaller than its terms has cancelled exactly.
_CANCELLED = 1e-13
_PROJECTION_STEPS = 30


@dataclass(frozen=True)
class Answer:
    """A primal and a dual point; or only x, a ray; or only y, a certificate of infeasibility."""

    x: Array | None = None
    y: Array | None = None


class PrimalForm:
    """Substitutes ``x = offset − pick @ s``, where s holds the entries of X.

    Each variable needs a row of the cones in which it stands alone; `pivots` lists those rows.
    """

    def __init__(self, program: ConicProgram, pivots: Array) -> None:
        self._program, cones = program, program.cones
        self._E, self._e = program.A[: cones.zero], program.b[: cones.zero]
        A, b, count = program.A[cones.zero :], program.b[cones.zero :], len(program.c)
        others = np.setdiff1d(np.arange(len(b)), pivots)
        inverse = 1 / A.data[A.indptr[pivots]]
        self._pick = pick = sparse.csr_array((inverse, (np.arange(count), pivots)), (count, len(b)))
        self._offset = offset = pick @ b
        identity = sparse.eye_array(len(b), format="csr")
        self._rows = sparse.vstack([-self._E @ pick, identity[others] - A[others] @ pick], "csr")
        q = np.append(_residual(self._e, self._E, offset), _residual(b, A, offset)[others])
        self._cost, halve = -(program.c @ pick), 1 / cones.multiplicity[cones.zero :]
        self.problem = cones.problem(self._cost * halve, (self._rows * halve).tocsr(), q)

    def answer(self, solution: Solution) -> Answer:
        if solution.status == "infeasible" and (y := solution.certificate) is not None:
            return Answer(y=self._multipliers(y, 0 * self._cost))
        s = self._program.cones.entries(*conic_parts(solution))
        if solution.mu is None:
            return Answer(x=self._projected(-self._pick @ s, 0 * self._e))
        x = self._projected(self._offset - self._pick @ s, self._e)
        return Answer(x, self._multipliers(solution.mu, self._cost))

    def _projected(self, x: Array, e: Array) -> Array:
        """Meet the equalities by the least relative change of x.

        The solver's residual is small only beside the largest terms, and not in every row.
        """
        sizes = np.abs(x) + EPSILON**2
        terms = np.abs(e) + abs(self._E) @ sizes
        weights = 1 / np.where(terms > 0, terms, 1)
        relative = (self._E * sizes * weights[:, None]).tocsr()
        residual = weights * (e - self._E @ x)
        if not residual.any():
            return x
        return (
            x
            + sizes * lsqr(relative, residual, atol=0, btol=EPSILON, iter_lim=_PROJECTION_STEPS)[0]
        )

    def _multipliers(self, mu: Array, cost: Array) -> Array:
        """Return y, with K projected on the cones."""
        cones = self._program.cones
        y = np.append(-mu[: cones.zero], _residual(cost, self._rows.T, mu))
        return y + cones.deficit(y / cones.multiplicity) * cones.multiplicity


class DualForm:
    """Substitutes ``x = offset + null @ μ``, so that K is the matrix of ``b − A x``."""

    def __init__(self, program: ConicProgram) -> None:
        self._program, zero = program, program.cones.zero
        self._A, self._e = program.A[zero:], program.b[:zero]
        self._equalities = Equalities(program.A[:zero], self._e)
        null, offset = self._equalities.null, self._equalities.offset
        Q = (self._A @ null).T.tocsr()
        if zero:
            Q = Q.multiply(abs(Q) > _CANCELLED * (abs(self._A) @ abs(null)).T).tocsr()
        H = _residual(program.b[zero:], self._A, offset)
        self.problem = program.cones.problem(
            H, Q, _residual(np.zeros(Q.shape[0]), null.T, program.c)
        )

    def conflict(self) -> Array:
        """Return what would prove the equalities inconsistent, if they were."""
        return np.append(self._equalities.conflict(), np.zeros(self._A.shape[0]))

    def answer(self, solution: Solution) -> Answer:
        equalities, cones, c = self._equalities, self._program.cones, self._program.c
        if solution.status == "infeasible":
            return Answer(
                x=equalities.corrected(equalities.null @ solution.certificate, 0 * self._e)
            )
        y = cones.entries(*conic_parts(solution)) * cones.multiplicity[cones.zero :]
        if solution.mu is None:
            return Answer(y=np.append(equalities.multipliers(-y @ self._A), y))
        x = equalities.corrected(equalities.offset + equalities.null @ solution.mu, self._e)
        return Answer(x, np.append(equalities.multipliers(-c - y @ self._A), y))


class InequalityForm:
    """The dual form of the program with each equality written as two inequalities.

    It has no interior, but needs no decision on the rank of the equalities. Its certificates of
    infeasibility lie inside the dual cone where they can, so round-off in A does not spoil them.
    """

    def __init__(self, program: ConicProgram) -> None:
        self._zero = zero = program.cones.zero
        A = sparse.vstack([-program.A[:zero], program.A], "csr")
        b = np.append(-program.b[:zero], program.b)
        self._form = DualForm(ConicProgram(program.c, A, b, program.cones.without_equalities()))
        self.problem = self._form.problem

    def answer(self, solution: Solution) -> Answer:
        answer = self._form.answer(solution)
        if answer.y is None:
            return answer
        negative, y = np.split(answer.y, [self._zero])
        y[: self._zero] -= negative
        return Answer(answer.x, y)


Form = PrimalForm | DualForm | InequalityForm


def smaller_form(program: ConicProgram) -> PrimalForm | DualForm:
    """Return the form that has fewer constraints."""
    zero, count = program.cones.zero, len(program.c)
    A = program.A[zero:]
    (single,) = np.nonzero(np.diff(A.indptr) == 1)
    # Of several bounds on one variable, the one nearest to zero leaves the least to cancel.
    single = single[
        np.argsort(np.abs(program.b[zero + single] / A.data[A.indptr[single]]), kind="stable")
    ]
    variables, first = np.unique(A.indices[A.indptr[single]], return_index=True)
    if len(variables) == count and len(program.b) - count < count - zero:
        return PrimalForm(program, single[first])
    return DualForm(program)


def _residual(target: Array, matrix: sparse.csr_array, x: Array) -> Array:
    """Return ``target − matrix @ x``, with zero where only round-off is left."""
    left = target - matrix @ x
    return np.where(np.abs(left) > _CANCELLED * (abs(matrix) @ np.abs(x)), left, 0.0)
