"""The equilibrated, full-rank equivalent of a program."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from .balance import mode_scales
from .blocks import for_products
from .entries import Array, entry_rows, largest_by_group
from .program import Program

# The Gram matrix cannot resolve a row that lies closer than this to the span of the others.
_RESOLVED_ANGLE = 1e-5
_DEPENDENT_ANGLE = 1e-13
_CONTRADICTION = 1e-9


class Presolved:
    """A problem with balanced units and independent constraints, and the way back.

    ``balanced`` has every constraint, each of norm near 1; ``reduced`` has a basis of them.
    The user's X is ``x_scale * x``, entry by entry, and the user's μ is ``mu_scale * mu``.
    All scales are powers of two, so they add no round-off.
    """

    @np.errstate(all="ignore")  # scales out of range are refused at the end
    def __init__(self, original: Program) -> None:
        self.original = original
        self.mode_scale = mode_scales(original)
        congruence = original.layout.outer(self.mode_scale)
        Q = original.Q.copy()
        Q.data *= congruence[Q.indices]
        row_scale = 1 / power_of_two(_row_norms(Q))
        Q.data *= row_scale[entry_rows(Q)]
        H, q = original.H * congruence, original.q * row_scale
        self.energy_scale = float(power_of_two(np.abs(H).max()))
        self.size_scale = float(power_of_two(np.abs(q).max(initial=0)))
        self.balanced = Program(original.layout, H / self.energy_scale, Q, q / self.size_scale)
        self.x_scale = congruence * self.size_scale
        self.mu_scale = row_scale * self.energy_scale
        self.basis, self.reduced, self.contradiction = _reduce(self.balanced, original.epsilon)
        self._expansion = for_products(self.basis).T
        # How much larger a residual can be, relative to q, in the user's units.
        self.residual_gain = float(
            self.size_scale / row_scale.min(initial=np.inf) / np.abs(original.q).max(initial=1)
        )
        if not 1e-280 < self.objective_scale < 1e280 or not np.isfinite(self.x_scale).all():
            raise ValueError(
                "the size of X or of Tr[H X] is beyond double precision; give H or q in other units"
            )

    @property
    def objective_scale(self) -> float:
        """The user's objective per unit of the balanced one."""
        return self.energy_scale * self.size_scale

    def expand(self, mu: Array) -> Array:
        """Turn multipliers of the reduced constraints into those of the balanced ones."""
        return self._expansion @ mu

    def minimising_trace(self) -> "Presolved":
        """Return the same constraints under the objective Tr x, which is bounded below."""
        other = copy.copy(self)
        identity = self.original.layout.identity
        other.original = replace(self.original, H=identity * self.objective_scale / self.x_scale)
        other.balanced = replace(self.balanced, H=identity)
        other.reduced = replace(self.reduced, H=identity)
        return other


def power_of_two(size: Array | float) -> Array:
    """Round to the nearest power of two; zero becomes one."""
    return np.exp2(np.round(np.log2(np.where(np.greater(size, 0), size, 1.0))))


def _row_norms(rows: sparse.csr_array) -> Array:
    owner = entry_rows(rows)
    largest = largest_by_group(owner, np.abs(rows.data), rows.shape[0])
    squares = np.bincount(owner, (rows.data / largest[owner]) ** 2, rows.shape[0])
    return largest * np.sqrt(squares)


def _reduce(program: Program, epsilon: float) -> tuple[sparse.csr_array, Program, Array | None]:
    """Find a well-conditioned basis of the constraints.

    Returns the matrix that takes the constraints to the basis, the program in that basis,
    and, if the equations contradict each other, a y with ``y·Q = 0`` and ``y·q = 1``.
    `epsilon` is the precision in which the constraints were given.
    """
    Q, q = program.Q, program.q
    count = len(q)
    identity = sparse.eye_array(count, format="csr")
    if _has_private_entries(Q):
        return identity, program, None
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram_matrix(Q), tol=_RESOLVED_ANGLE**2)
    if rank == count:
        return identity, program, None
    kept, dependent = pivots[:rank] - 1, pivots[rank:] - 1
    order = np.sort(kept)
    basis, rows, targets = [identity[order]], [Q[order]], [q[order]]
    extras: list[tuple[Array, Array]] = []
    contradiction, worst = None, max(_CONTRADICTION, 32 * epsilon)
    for weights, remainder in _remainders(Q, kept, factor[:rank, :rank], dependent):
        for _ in range(2):
            for extra_weights, extra in extras:
                overlap = extra @ remainder
                weights, remainder = weights - overlap * extra_weights, remainder - overlap * extra
        angle, weight_norm = float(np.linalg.norm(remainder)), float(np.linalg.norm(weights))
        if angle > max(_DEPENDENT_ANGLE, 8 * epsilon) * weight_norm:
            extras.append((weights / angle, remainder / angle))
            basis.append(sparse.csr_array(weights[None] / angle))
            rows.append(sparse.csr_array(remainder[None] / angle))
            targets.append(np.array([weights @ q / angle]))
        elif abs(excess := float(weights @ q)) > worst * weight_norm:
            contradiction, worst = weights / excess, abs(excess) / weight_norm
    reduced = Program(
        program.layout, program.H, sparse.vstack(rows, "csr"), np.concatenate(targets)
    )
    return sparse.vstack(basis, "csr"), reduced, contradiction


def _remainders(
    Q: sparse.csr_array, kept: Array, factor: Array, dependent: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield y and ``y·Q``, the part of each dependent row that is orthogonal to the kept ones."""
    independent, factor = for_products(Q[kept]), np.asfortranarray(factor)
    step = max(1, 2**21 // max(Q.shape))
    for start in range(0, len(dependent), step):
        rows = dependent[start : start + step]
        remainders, weights = Q[rows].toarray().T, np.zeros((Q.shape[0], len(rows)))
        weights[rows, np.arange(len(rows))] = 1
        # The second and third passes recover what the normal equations lose.
        for _ in range(3 if len(kept) else 0):
            part = linalg.cho_solve((factor, False), independent @ remainders, check_finite=False)
            weights[kept] -= part
            remainders = remainders - independent.T @ part
            if np.abs(remainders).max() < 1e-15:
                break
        yield from zip(weights.T, remainders.T, strict=True)


def _has_private_entries(Q: sparse.csr_array) -> bool:
    """Whether each row has a sizeable entry where all others have none: then none is redundant."""
    private = (np.bincount(Q.indices)[Q.indices] == 1) & (np.abs(Q.data) > 1e-3)
    return bool(len(np.unique(entry_rows(Q)[private])) == Q.shape[0])


def gram_matrix(Q: sparse.csr_array) -> Array:
    """Return the inner products of the rows."""
    rows = for_products(Q)
    gram = rows @ rows.T
    return gram if isinstance(gram, np.ndarray) else gram.toarray()
