"""What stays fixed during an ascent: the data, the reference, and how errors are measured."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .._model.entries import EPSILON, Array, largest_by_group
from .._model.presolve import Presolved, gram_matrix
from .._model.problem import Problem
from .._model.program import Program
from .._path.certificates import as_infeasibility_proof
from .._path.solve import solve
from .curvature import Curvature
from .modes import Modes
from .reference import Reference
from .state import ThermalState

# Constraints whose Gram matrix has no pivot below this need no presolve.
_INDEPENDENT = 1e-8


class Ensemble:
    """The thermal operators of ``K_μ = H + T k(Y) − μ·Q``, on the support of Y, if there is a Y."""

    def __init__(self, problem: Problem, T: float, reference: Reference | None = None) -> None:
        self._problem, self.T, self.reference = problem, T, reference
        self.program = Program.of(problem) if reference is None else reference.program
        self.curvature = Curvature(self.program)
        entries = problem._entries
        sizes = largest_by_group(entries.matrix, np.abs(entries.value), len(problem.q) + 1)
        self.row_sizes = sizes[1:]
        right_sides = np.abs(problem.q) / np.where(self.row_sizes > 0, self.row_sizes, np.inf)
        self._least_right_side = right_sides[right_sides > 1e-14 * right_sides.max(initial=0)].min(
            initial=1.0
        )

    @cached_property
    def without_reference(self) -> Problem:
        """The same problem with the reference absorbed into H."""
        if self.reference is None:
            return self._problem
        return self.reference.absorbed(self._problem, self.T)

    @cached_property
    def _presolved(self) -> Presolved:
        return Presolved(Program.of(self.without_reference))

    @cached_property
    def basis(self) -> sparse.csr_array:
        """Independent combinations of the constraints, as rows."""
        if self.reference is not None and self._is_clearly_independent(self.reference):
            return sparse.eye_array(len(self.program.q), format="csr")
        return self._presolved.basis * self._presolved.mu_scale

    def _is_clearly_independent(self, reference: Reference) -> bool:
        """Presolve is slow on large dense constraints, and most need none."""
        program, modes = self.program, reference.modes
        gram = gram_matrix(program.Q)
        norms = np.sqrt(gram.diagonal())
        if reference.is_singular:
            level = Modes(modes.layout, [np.ones_like(k) for k in modes.energies], modes.vectors)
            gram = self.curvature.gram(ThermalState(program, 0 * program.q, level, 1.0))
        if not (len(norms) and 1e-150 < norms.min() <= norms.max() < 1e150):
            return not len(norms)
        rank = linalg.lapack.dpstrf(gram / norms / norms[:, None], tol=_INDEPENDENT)[2]
        return bool(rank == len(norms) and (gram.diagonal() > _INDEPENDENT * norms**2).all())

    @np.errstate(all="ignore")
    def modes(self, mu: Array) -> Modes | None:
        """Decompose K_μ afresh; None if it is not positive definite."""
        K = self.program.slack(mu)
        if not np.isfinite(K).all():
            raise ValueError("K = H − mu·Q overflows double precision")
        if self.reference is None:
            modes = Modes.of(self.program.layout, K)
            return modes if modes.is_positive else None
        origin = self.reference.modes.scaled(self.T)
        return origin.shifted(origin.rotate(K)) if K.any() else origin

    def state(self, mu: Array, name: str) -> ThermalState:
        """Return the thermal state at the argument `name`, or say why there is none."""
        if (modes := self.modes(mu)) is not None:
            return ThermalState(self.program, mu, modes, self.T)
        if self.reference is not None:
            raise ValueError(
                f"K = H + T ln(I + reference⁻¹) − {name}·Q must be positive definite on the "
                f"support of the reference; leave {name} out"
            )
        lowest = self.program.layout.eigenvalues(self.program.slack(mu)).min()
        raise ValueError(
            f"K = H − {name}·Q must be positive definite, but its smallest eigenvalue is "
            f"{lowest:.6g}{', which is zero within round-off' * int(lowest > 0)}; "
            f"sdp.feasible_start(problem) finds a valid {name}"
        )

    def residual_scales(self, state: ThermalState) -> Array:
        """Return what each constraint's violation is relative to: the terms that make it up.

        If q_i is zero those may all vanish, and the smallest other right side stands in.
        """
        floor = self.row_sizes * min(self._least_right_side, max(state.diagonal.max(), EPSILON))
        return np.maximum(state.terms + floor * (self.program.q == 0), 1e-300)

    def residual(self, state: ThermalState) -> float:
        return float(np.max(np.abs(state.gradient) / self.residual_scales(state), initial=0))

    def relative(self, state: ThermalState, dx: Array, *, mode_by_mode: bool = True) -> float:
        """Return the size of a change of X, relative to X; with a reference, mode by mode."""
        largest = state.diagonal.max()
        if self.reference is None or not mode_by_mode:
            return float(np.abs(dx).max() / max(largest, 1e-300))
        sizes = np.maximum(state.diagonal, np.minimum(self.reference.diagonal, largest))
        if not self.program.q.any():  # then X = 0 is a candidate
            sizes = np.maximum(sizes, 1e-8 * self.reference.diagonal)
        return float(np.max(np.abs(dx) / self.program.layout.outer(np.sqrt(sizes + 1e-300))))

    def is_infeasible(self, mu: Array) -> bool:
        """Decide it from the μ of an ascent that failed, or else by solving at T = 0."""
        presolved = self._presolved
        program = presolved.balanced
        if (program.q[np.diff(program.Q.indptr) == 0] != 0).any():
            return True
        if mu.any() and as_infeasibility_proof(program, mu / presolved.mu_scale) is not None:
            return True
        return solve(self.without_reference, 1e-9).status == "infeasible"
