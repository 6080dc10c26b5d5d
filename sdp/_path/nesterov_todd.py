"""Nesterov–Todd coordinates, in which the primal and dual iterates are one diagonal matrix."""

import numpy as np

from .._model.blocks import Layout
from .._model.entries import Array
from .scalings import Scaling, uniform_scaling


class Frame:
    """The congruence R for which ``R†KR = R⁻¹X̃R⁻† = Λ``; `point` is Λ as a flat vector."""

    def __init__(self, layout: Layout, scalings: list[Scaling]) -> None:
        self.layout, self._scalings = layout, scalings
        self.levels = level = np.concatenate([part.levels for part in scalings], axis=None)
        self.point = np.zeros(layout.length)
        self.point[layout.diagonal_places] = level
        left, right = level[layout.row_modes], level[layout.column_modes]
        self._inverse_mean = 2 / (left + right)
        self._inverse_root = 1 / np.sqrt(left * right)

    @classmethod
    def multiples_of_identity(cls, layout: Layout, x: float, k: float) -> "Frame":
        identity = layout.identity
        return cls(layout, [uniform_scaling(s, s.view(identity), x, k) for s in layout.stacks])

    def scale_slack(self, K: Array) -> Array:
        """Return ``R† K R``, for one vector or for each row."""
        parts = zip(self._scalings, self.layout.split(K), strict=True)
        scaled = [scaling.scale_slack(part) for scaling, part in parts]
        return self.layout.hermitian_part(self.layout.join(scaled, K.shape[:-1]))

    def unscale_primal(self, x: Array) -> Array:
        """Return ``R x R†``, for one vector or for each row."""
        parts = zip(self._scalings, self.layout.split(x), strict=True)
        unscaled = [scaling.unscale_primal(part) for scaling, part in parts]
        return self.layout.join(unscaled, x.shape[:-1])

    def weights(self) -> list[Array]:
        """Return ``W = R R†``, stack by stack."""
        return [scaling.weight() for scaling in self._scalings]

    def primal(self) -> Array:
        """Return X̃."""
        return self.layout.join([scaling.primal() for scaling in self._scalings])

    def relative_range(self, step: Array) -> tuple[float, float]:
        """Return the extreme eigenvalues of ``Λ^(-1/2) step Λ^(-1/2)``."""
        values = self.layout.eigenvalues(step * self._inverse_root)
        return float(values.min()), float(values.max())

    def divide(self, vector: Array) -> Array:
        """Solve ``(Λ Z + Z Λ) / 2 = vector`` for Z."""
        return vector * self._inverse_mean

    def product(self, x: Array, k: Array) -> Array:
        """Return ``(x k + k x) / 2``."""
        layout = self.layout
        parts = [stack.product(stack.view(x), stack.view(k)) for stack in layout.stacks]
        return layout.hermitian_part(layout.join(parts))

    def moved(self, dx: Array, dk: Array) -> "Frame":
        """Return the frame of the point after this step; LinAlgError if it leaves the cone."""
        primal, dual = self.layout.split(self.point + dx), self.layout.split(self.point + dk)
        parts = zip(self._scalings, primal, dual, strict=True)
        return Frame(self.layout, [scaling.moved(x, k) for scaling, x, k in parts])
