"""Nesterov–Todd coordinates, in which the primal and dual iterates are one diagonal matrix."""

from collections.abc import Sequence

import numpy as np

from .._model.blocks import Layout, adjoint, eigensystem, eigenvalues
from .._model.entries import Array


class Frame:
    """The congruence R for which ``R†KR = R⁻¹X̃R⁻† = Λ``; `point` is Λ as a flat vector.

    It is updated by factors, in coordinates where all is well conditioned, so X̃ stays
    positive definite far below the round-off of its largest eigenvalue.
    """

    def __init__(self, layout: Layout, R: list[Array], levels: list[Array]) -> None:
        self.layout, self.R, self.levels = layout, R, levels
        self._adjoints = [adjoint(factor) for factor in R]
        level = np.concatenate(levels, axis=None)
        self.point = np.zeros(layout.length)
        self.point[layout.diagonal_places] = level
        left, right = level[layout.row_modes], level[layout.column_modes]
        self._inverse_mean = 2 / (left + right)
        self._inverse_root = 1 / np.sqrt(left * right)

    @classmethod
    def multiples_of_identity(cls, layout: Layout, x: float, k: float) -> "Frame":
        R = layout.split(layout.identity * (x / k) ** 0.25)
        return cls(layout, R, [np.full(part.shape[:2], np.sqrt(x * k)) for part in R])

    def _sandwich(self, left: Sequence[Array], vector: Array, right: Sequence[Array]) -> Array:
        parts = zip(left, self.layout.split(vector), right, strict=True)
        return self.layout.join([a * b * c if b.shape[1] == 1 else a @ b @ c for a, b, c in parts])

    def scale_slack(self, K: Array) -> Array:
        """Return ``R† K R``."""
        return self.layout.hermitian_part(self._sandwich(self._adjoints, K, self.R))

    def unscale_primal(self, x: Array) -> Array:
        """Return ``R x R†``."""
        return self._sandwich(self.R, x, self._adjoints)

    def weights(self) -> list[Array]:
        """Return ``W = R R†``."""
        return [left @ right for left, right in zip(self.R, self._adjoints, strict=True)]

    def relative_range(self, step: Array) -> tuple[float, float]:
        """Return the extreme eigenvalues of ``Λ^(-1/2) step Λ^(-1/2)``."""
        parts = self.layout.split(step * self._inverse_root)
        values = np.concatenate([eigenvalues(part) for part in parts], axis=None)
        return float(values.min()), float(values.max())

    def divide(self, vector: Array) -> Array:
        """Solve ``(Λ Z + Z Λ) / 2 = vector`` for Z."""
        return vector * self._inverse_mean

    def product(self, x: Array, k: Array) -> Array:
        """Return ``(x k + k x) / 2``."""
        layout = self.layout
        parts = zip(layout.split(x), layout.split(k), strict=True)
        return layout.hermitian_part(layout.join([left @ right for left, right in parts]))

    def moved(self, dx: Array, dk: Array) -> "Frame":
        """Return the frame of the point after this step; LinAlgError if it leaves the cone."""
        R, levels = [], []
        primal, dual = self.layout.split(self.point + dx), self.layout.split(self.point + dk)
        for factor, x, k in zip(self.R, primal, dual, strict=True):
            root = np.sqrt(x) if x.shape[1] == 1 else np.linalg.cholesky(x)
            squares, vectors = eigensystem(adjoint(root) @ k @ root)
            if not squares.min() > 0:
                raise np.linalg.LinAlgError("the step leaves the cone")
            levels.append(np.sqrt(squares))
            R.append(factor @ (root @ (vectors / np.sqrt(levels[-1][:, None, :]))))
        return Frame(self.layout, R, levels)
