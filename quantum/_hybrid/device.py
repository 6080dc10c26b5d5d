"""The quantum side of the hybrid solvers: every thermal quantity, from shots."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from .._circuits.backends import Backend, Hamiltonian
from .._circuits.inputs import Array
from .._circuits.states import StateCombination, decompose
from .._estimators.sampling import run_shots
from .._estimators.schedule import Schedule, Series


class Device:
    """Runs the geometric estimators on fixed constraint operators and counts the shots."""

    def __init__(
        self,
        operators: Array,
        backend: Backend,
        rng: np.random.Generator,
        advance: Callable[[int], object],
    ) -> None:
        self._observables = [decompose(operator) for operator in operators]
        self._backend, self._rng, self._advance = backend, rng, advance
        #: The largest ‖α‖₁ of a constraint.
        self.norm = max((observable.norm for observable in self._observables), default=0.0)
        self.shots = 0
        self.longest_time = 0.0

    def load(self, K: Array, T: float) -> None:
        """Set the Hamiltonian and the temperature of the estimates that follow."""
        self._K, self._T = Hamiltonian(K, *np.linalg.eigh(K)), T

    def charges(self, shots: int) -> Array:
        """Estimate Tr[B X] for each constraint operator B, with ``shots`` shots each."""
        return np.array([self._estimate([B], shots) for B in self._observables])

    def slack_energy(self, shots: int) -> float:
        """Estimate Tr[K X], with K itself as the observable."""
        return self._estimate([decompose(self._K.matrix)], shots)

    def hessian(self, shots: int) -> Array:
        """Estimate the Hessian of the dual, with ``shots`` shots for each distinct element."""
        B = self._observables
        hessian = np.empty((len(B), len(B)))
        for i, j in itertools.combinations_with_replacement(range(len(B)), 2):
            hessian[i, j] = hessian[j, i] = self._estimate([B[i], B[j]], shots)
        return hessian

    def _estimate(self, observables: Sequence[StateCombination], shots: int) -> float:
        series = Series([B.norm for B in observables], float(self._K.energies[0]), self._T)
        schedule = Schedule(series, shots, series.total)
        tally = run_shots(self._K, observables, schedule, self._backend, self._rng, self._advance)
        self.shots += shots
        self.longest_time = max(self.longest_time, tally.longest_time)
        return tally.value
