"""Two ways to find ⟨Z⟩ of each shot's circuit. Neither draws a random number."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .inputs import Array
from .interference import Circuit

# Evolution times of shape (registers, shots) to ⟨Z⟩ of shape (shots,).
Expectation = Callable[[Array], Array]

# Entries of one (dimension, shots) work array: small enough to stay in cache.
_WORK_ENTRIES = 1 << 14


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """A positive definite ``K`` with its eigenvalues, ascending, and eigenvectors."""

    matrix: Array
    energies: Array
    basis: Array


class QutipBackend:
    """Runs the circuit of every shot, gate by gate, under ``K - shift``."""

    shot_limit: ClassVar[int] = 10**6

    def __init__(self, K: Hamiltonian, shift: float, registers: int) -> None:
        self._circuit = Circuit(K.matrix, registers)
        self._shift = shift

    def prepare(self, states: Sequence[Array]) -> Expectation:
        """Fix the input states."""
        state = self._circuit.prepare(states)
        return lambda times: np.array(
            [self._circuit.run(state, shot, self._shift * sum(shot)) for shot in times.T.tolist()]
        )


class SpectralBackend:
    """Evaluates the same circuits in the eigenbasis of ``K``, many shots at once.

    Sines and cosines come from h = tan(θ/2), as 1 + cos θ = 2/(1 + h²) and
    sin θ = h·(1 + cos θ). One call gives both, and NumPy vectorises the double-precision
    tangent where it does not vectorise the cosine.
    """

    shot_limit: ClassVar[int] = 10**9

    def __init__(self, K: Hamiltonian, shift: float, registers: int) -> None:
        self._basis = K.basis
        self._half_energies = 0.5 * (K.energies - shift)[:, None]
        self._block = max(16, _WORK_ENTRIES // (registers * len(K.energies)))

    def prepare(self, states: Sequence[Array]) -> Expectation:
        """Fix the input states."""
        rotated = [self._basis.conj().T @ rho @ self._basis for rho in states]
        circuit = self._hadamard(*rotated) if len(states) == 1 else self._swap(*rotated)

        def expectation(times: Array) -> Array:
            starts = range(0, times.shape[1], self._block)
            return np.concatenate([circuit(times[:, i : i + self._block]) for i in starts])

        return expectation

    def _hadamard(self, rho: Array) -> Expectation:
        """⟨Z⟩ = Σ_a ρ_aa cos(t·λ_a)."""
        populations = rho.diagonal().real
        doubled, trace = 2 * populations, populations.sum()

        def expectation(times: Array) -> Array:
            work = self._half_energies * times
            np.tan(work, out=work)
            work *= work
            work += 1
            np.reciprocal(work, out=work)
            return np.asarray(doubled @ work - trace)

        return expectation

    def _swap(self, rho: Array, sigma: Array) -> Expectation:
        """⟨Z⟩ = Re Σ_ab exp(−i·t₁·λ_a) ρ_ab σ_ba exp(−i·t₂·λ_b), in real arithmetic."""
        overlap = rho * sigma.T
        form = np.block([[overlap.real, overlap.imag], [overlap.imag, -overlap.real]])
        d = len(rho)

        def expectation(times: Array) -> Array:
            waves = np.empty((2, 2 * d, times.shape[1]))
            cosine, sine = waves[:, :d], waves[:, d:]
            tangent = np.tan(self._half_energies * times[:, None])
            np.divide(2, 1 + tangent * tangent, out=cosine)
            np.multiply(tangent, cosine, out=sine)
            cosine -= 1
            return np.asarray(np.einsum("an,an->n", waves[0], form @ waves[1]))

        return expectation


Backend = type[SpectralBackend] | type[QutipBackend]
BACKENDS: dict[str, Backend] = {"spectral": SpectralBackend, "qutip": QutipBackend}
