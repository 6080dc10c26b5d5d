"""The classical side of the hybrid solvers: coordinates for the dual, and λ_min.

Nothing here forms a thermal operator or any derivative of the dual.
"""

from __future__ import annotations

import numpy as np

from bosediv.toolkit import round_off

from .._circuits.inputs import Array

# A Farkas ray must beat round-off by this relative margin to count as a proof.
_MARGIN = 1e-9
_PROJECTIONS = 2000


class Frame:
    """The constraints in a basis that is orthonormal under Tr[AB], centred on the start.

    The slack operator is K(x) = K₀ − x·B and the constraints read Tr[B X] = b. In these
    coordinates lengths are Frobenius norms of changes to K, whatever the scale of each Q_i
    and however nearly parallel they are.
    """

    def __init__(self, H: Array, Q: Array, q: Array, start: Array) -> None:
        d = len(H)
        rows = Q.reshape(len(Q), d * d)
        rows = np.concatenate([rows.real, rows.imag], axis=1)
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1
        left, singular, _ = np.linalg.svd(rows / lengths[:, None], full_matrices=False)
        kept = singular > round_off(d * d) * singular.max(initial=0)
        left, scaled = left[:, kept], q / lengths

        self._start = start
        self._to_mu = left / singular[kept] / lengths[:, None]
        self._origin = H - np.tensordot(start, Q, axes=1)
        self._offset = float(start @ q)
        self.operators: Array = np.tensordot(self._to_mu.T, Q, axes=1)
        self.targets: Array = q @ self._to_mu
        #: False if dependent constraints contradict each other.
        self.consistent = bool(
            np.linalg.norm(scaled - left @ (scaled @ left)) <= _MARGIN * np.linalg.norm(scaled)
        )

    @property
    def resolution(self) -> float:
        """The error in the value that round-off in K and μ·q may cause."""
        scale = np.linalg.norm(self._origin) * np.linalg.norm(self.targets) + abs(self._offset)
        return 100 * round_off(len(self._origin)) * float(scale)

    def mu(self, x: Array) -> Array:
        """Return the multipliers of the caller's constraints."""
        return np.asarray(self._start + self._to_mu @ x)

    def slack(self, x: Array) -> Array:
        """Return K at ``x``."""
        return np.asarray(self._origin - self._combine(x))

    def lower_bound(self, x: Array) -> float:
        """Return μ·q, which is at most the optimum wherever K is positive."""
        return self._offset + float(x @ self.targets)

    def lambda_min(self, x: Array) -> float:
        """Return the smallest eigenvalue of K at ``x``."""
        return float(np.linalg.eigvalsh(self.slack(x))[0])

    def proves_infeasible(self, direction: Array) -> bool:
        """Say whether the dual rises for ever along ``direction``: y·b > 0 with y·B ⪯ 0.

        Iterates hug the boundary of the cone, so their direction may just miss it. If the
        constraints fix a positive operator, such as the identity, that closes the difference.
        """
        size = float(np.linalg.norm(direction))
        excess = np.linalg.eigvalsh(self._combine(direction))[-1] + _MARGIN * size
        if excess > 0:
            identity = np.trace(self.operators, axis1=1, axis2=2).real
            floor = np.linalg.eigvalsh(self._combine(identity))[0]
            if floor <= _MARGIN:
                return False
            direction = direction - excess / floor * identity
        margin = _MARGIN * np.linalg.norm(direction) * np.linalg.norm(self.targets)
        return bool(direction @ self.targets > margin)

    def may_be_far(self, x: Array, reach: float) -> bool:
        """Say whether the optimal K* might be over ``reach`` times larger than K at ``x``.

        Any X₀ ≻ 0 that meets the constraints gives ‖K*‖ ≤ Tr[K X₀]/λ_min(X₀). Alternating
        projections look for one that is deep enough in the cone. They do not minimise anything.
        """
        if not self.targets.any():
            return False  # X = 0 is optimal
        K, X = self.slack(x), self._combine(self.targets)
        limit = reach * np.linalg.norm(K)
        for _ in range(_PROJECTIONS):
            values, vectors = np.linalg.eigh(X)
            needed = abs(np.vdot(K, X)) / limit
            if values[0] > needed:
                return False
            floor = max(2 * needed, np.linalg.norm(self.targets) / (reach * len(X)))
            X = (vectors * np.maximum(values, floor)) @ vectors.conj().T
            X = X + self._combine(self.targets - np.einsum("iab,ba->i", self.operators, X).real)
        return True

    def _combine(self, x: Array) -> Array:
        return np.tensordot(x, self.operators, axes=1)
