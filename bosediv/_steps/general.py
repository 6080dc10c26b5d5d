"""Any Gaussian channel, given by its action on the moments.

With ħ = 2 the map is completely positive if and only if C = N + i(Ω − KΩKᵀ) ⪰ 0. A factor C = FF†
gives its coupling to an environment in the vacuum, which makes it part of a symplectic matrix
(see Caruso, Eisert, Giovannetti and Holevo, 2008, on such dilations).
If C is singular but for rounding, that matrix defines the map, so that pure modes stay pure.
"""

import math
from functools import cached_property

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, warn
from .._core.linalg.spectra import from_spectrum
from .._core.matrices import EPS, adjoint, require_finite, round_off, symmetric_part
from .._core.precision import DOUBLES, Arithmetic, working_bits
from .._core.precision import multiprecision as multi
from .._core.substitution import NotRigorousError
from .._core.symplectic import (
    commutator,
    complex_form,
    quadratures,
    real_form,
    symplectic_defect,
)
from .._core.types import Array, Floats
from .optics import Element, Keep, displacing, unitary_circuit
from .step import Action, Step, dynamic_range_of


class General(Step):
    """cov → K cov Kᵀ + N and means → K means + shift, where N and the shift have this ħ."""

    is_rigorous = True  # on states: `transfer` refuses a proof

    @np.errstate(all="ignore")
    def __init__(self, K: Floats, N: Floats, shift: Floats, hbar: float, tolerance: float) -> None:
        self.K, self.N, self.shift, self.hbar, self.tolerance = K, N, shift, hbar, tolerance
        self.outputs, self.inputs = len(K) // 2, K.shape[1] // 2
        lengths, N = np.square(K).sum(axis=1), N * (2 / hbar)
        require_finite("KKᵀ or N/ħ", lengths, N)
        whole = symplectic_defect(K)
        sizes = np.sqrt(lengths)[:, None] * np.sqrt(lengths)  # KΩKᵀ has the rounding of these
        is_rounding = np.abs(whole) <= tolerance * sizes
        dropped, defect = np.abs(whole[is_rounding]).max(), np.where(is_rounding, 0.0, whole)
        # C is factored with each row at its own scale. The rounding of an entry is shared between
        # its row and its column in proportion to their noise, so that it hides none of either.
        weights = np.sqrt(np.abs(N.diagonal()) + tolerance * lengths + 1e-300)
        shared = (sizes * ~is_rounding * (weights[:, None] / weights)).max(axis=1)
        # A noise that cancels, such as I − KKᵀ, has the round-off of its parts.
        for parts in (0, np.minimum(lengths, 1)):
            roots = np.sqrt(np.abs(N.diagonal()) + shared + parts + 1e-300)[:, None]
            values, vectors = np.linalg.eigh((N + 1j * defect) / roots / roots.T)
            if values[0] >= -tolerance:
                break
        is_null = values <= tolerance
        if values[0] < -tolerance:
            lowest = np.linalg.eigvalsh(self.N + 0.5j * hbar * whole)[0]
            self.why_unphysical = (
                "it is not completely positive: N + iħ(Ω − KΩKᵀ)/2 must be positive semidefinite, "
                f"but its smallest eigenvalue is {lowest:.6g}. Check hbar and the xxpp order, or "
                "add that much noise (if it is only rounding, give tol a larger value)"
            )
        elif dropped > (limit := max(WARNING_THRESHOLD, 10 * tolerance)):
            warn(
                f"K squeezes so much that its entries fix KΩKᵀ only to {dropped:.1g}, and results "
                "may be off by as much. Build the channel from squeezers, which lose no digits"
            )
        elif (lost := _hidden_noise(K, N, values[is_null], (vectors / roots)[:, is_null])) > (
            10 * limit
        ):
            warn(
                f"N is so ill conditioned that its entries may hide {lost:.1g} photons "
                "of noise, which are treated as zero. Build the channel from gates, loss and gain"
            )
        is_kept, n = ~is_null, K.shape[1] // 2
        factor = roots * vectors[:, is_kept] * np.sqrt(values[is_kept])
        self.ancillas = factor.shape[1]
        # The rows of a symplectic matrix on the inputs and the environment.
        self.dilation = np.hstack([K[:, :n], factor.imag, K[:, n:], factor.real])

    @property
    def data(self) -> tuple[Floats | float, ...]:
        return self.K, self.N, self.shift, self.hbar, self.tolerance

    @cached_property
    def excited(self) -> int:
        m = len(self.K) // 2
        if self._is_covariant(0.0) and self._occupation_map:
            return max(int(np.count_nonzero(self._occupation_map[1])), self.ancillas - m)
        return m

    @cached_property
    def dynamic_range(self) -> int:
        noise, moved = np.sqrt(np.abs(self.N.diagonal()) / self.hbar), self.shift / self.hbar**0.5
        return dynamic_range_of(np.concatenate([np.abs(self.K).max(axis=1), noise, moved])).max()

    def action(self, arithmetic: Arithmetic) -> Action:
        unit = 2 / arithmetic.number(self.hbar)
        shift = arithmetic.number(self.shift) * arithmetic.apply("sqrt", unit)
        if self.ancillas == len(self.K) or self.why_unphysical or not arithmetic.projects:
            return Action(arithmetic.matrix(self.K), arithmetic.number(self.N) * unit, shift)
        rows, n = symplectic_rows(arithmetic.matrix(self.dilation)), self.K.shape[1] // 2
        own = quadratures(np.arange(n), n + self.ancillas)
        coupling = np.delete(rows, own, axis=1)
        N = symmetric_part(multi.product(coupling, coupling.T)) if self.ancillas else None
        if arithmetic is not DOUBLES:
            return Action(rows[:, own], N, shift)
        x, p = np.split(rows * rows, 2, axis=1)
        return Action(rows[:, own], N, shift, None, np.roll(x @ p.T + p @ x.T, len(x) // 2, 1))

    def circuit(self) -> tuple[Element, ...]:
        rows = symplectic_rows(self.dilation)
        m, total = len(rows) // 2, rows.shape[1] // 2
        # The rest of the symplectic matrix is a basis of modes that commute with these.
        free = np.linalg.svd(commutator(rows.T).imag)[0][:, 2 * m :]
        values, vectors = np.linalg.eigh(free.T @ commutator(free))
        rest = (free @ vectors[:, total - m :] * np.sqrt(2 / values[total - m :])).T
        S = np.vstack([rows[:m], rest.real, rows[m:], -rest.imag])
        x, p = np.split(self.shift / math.sqrt(2 * self.hbar), 2)
        return Keep(range(total)), *unitary_circuit(S), Keep(range(m)), displacing(x + 1j * p)

    def _is_covariant(self, tolerance: float) -> bool:
        """Tell whether it commutes with a common rotation of all the modes."""
        return all(
            np.abs(matrix - real_form(complex_form(matrix))).max()
            <= tolerance * np.abs(matrix).max()
            for matrix in (self.K, self.N)
        )

    @cached_property
    def _occupation_map(self) -> tuple[Array, Floats, Array] | None:
        """A and the eigensystem of B, unless B is negative."""
        A, added = complex_form(self.K), complex_form(self.N / self.hbar)
        gain = A @ adjoint(A)
        excess, floor = gain - np.eye(len(A)), self.tolerance * max(np.abs(gain).max(), 1)
        if np.abs(excess).max() <= floor:
            excess, floor = 0 * excess, 0.0
        values, vectors = np.linalg.eigh(added + excess / 2)
        if self.why_unphysical and values[0] < -floor - self.tolerance * values[-1]:
            return None
        return A, np.where(values > floor, values, 0.0), vectors

    @cached_property
    def why_phase_sensitive(self) -> str | None:
        if self.shift.any():
            return "displaces"
        is_covariant = self._is_covariant(self.tolerance)
        return None if is_covariant else "squeezes, or otherwise depends on the phase"

    def transfer(self, arithmetic: Arithmetic) -> tuple[Array, Array]:
        if not arithmetic.projects:
            raise NotRigorousError(
                "a general channel acts on occupations only in floating point; state it with "
                "channels.multimode"
            )
        if self._occupation_map is None:
            raise ValueError(f"the map would give negative occupations: {self.why_unphysical}")
        A, values, vectors = self._occupation_map
        return arithmetic.matrix(A), arithmetic.number(from_spectrum(values, vectors))


def _hidden_noise(K: Floats, N: Floats, values: Floats, null: Array) -> float:
    """Return the photons that these eigenvalues of C, or their round-off, would add to a vacuum."""
    variances = np.abs((null.conj() * (N @ null)).sum(axis=0))
    variances += np.square(np.abs(K.T @ null)).sum(axis=0)
    return float((np.maximum(np.abs(values), EPS) / variances / 2).max(initial=0))


def symplectic_rows(rows: Array) -> Array:
    """Make SΩSᵀ = Ω by the Newton–Schulz iteration, each step of which doubles the digits.

    For a passive S that is the iteration for the polar factor (see Higham and Schreiber, 1990).
    """
    m = len(rows) // 2
    goal = 2.0 ** -min(working_bits() / 2, 1000) if multi.is_multiprecision(rows) else EPS**0.5
    previous = math.inf
    for _ in range(32):
        defect = -symplectic_defect(rows)
        size = float(np.abs(multi.rounded(defect)).max())
        if not 0 < size < previous / 2:  # what is left is round-off
            break
        rows, previous = rows + multi.product(defect, np.vstack([rows[m:], -rows[:m]])) / 2, size
        if size < goal / round_off(m, 1):
            break
    return rows
