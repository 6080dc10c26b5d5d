"""The thermal operator of one μ and one T, and how it responds to a change of K."""

from functools import cached_property

import numpy as np

from bosediv import toolkit

from .._model.entries import Array
from .._model.program import Program
from .modes import Modes


class ThermalState:
    """``X = n(K/T)`` as the flat vector `x`, and the `gradient` of f_T there."""

    @np.errstate(all="ignore")
    def __init__(self, program: Program, mu: Array, modes: Modes, T: float) -> None:
        self.program, self.mu, self.modes, self.T = program, mu, modes, T
        self.occupations = toolkit.occupation(modes.flat / T)
        self.x = modes.compose(self.occupations)
        if not np.isfinite(self.x).all():
            raise ValueError(
                f"the occupation overflows: K has the eigenvalue {modes.flat.min():.6g} "
                f"at T = {T:g}"
            )
        self.diagonal = self.x[program.layout.diagonal_places]
        self.gradient: Array = program.q - program.measure(self.x)
        self.potential = float(-T * (modes.is_in_support @ toolkit.log_partition(modes.flat / T)))

    def at_temperature(self, T: float) -> "ThermalState":
        return ThermalState(self.program, self.mu, self.modes, T)

    @property
    def value(self) -> float:
        """f_T(μ)."""
        return float(self.program.q @ self.mu) + self.potential

    @cached_property
    def largest_traces(self) -> Array:
        """The largest ``|Tr[Q_i X]|`` that the diagonal of X allows."""
        return self.program.magnitudes.measure(self.program.layout.outer(np.sqrt(self.diagonal)))

    @cached_property
    def terms(self) -> Array:
        """The size of what is summed in each constraint. ε times this is its round-off."""
        return np.abs(self.program.q) + self.largest_traces

    @cached_property
    @np.errstate(all="ignore")
    def weights(self) -> list[Array]:
        """The W for which a change dK, in the eigenbasis, changes X by ``−W dK / T``."""
        return [toolkit.fisher_weights(k / self.T) for k in self.modes.energies]

    def response(self, change: list[Array]) -> Array:
        """Return the first-order change of X when a rotated operator is added to K."""
        parts = [W * A for W, A in zip(self.weights, change, strict=True)]
        return self.modes.unrotate(parts) / -self.T

    def change(self, step: Array) -> list[Array]:
        """Return what a step in μ adds to K, rotated."""
        return self.modes.rotate(self.program.combine(-step))
