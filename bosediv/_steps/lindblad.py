"""Evolution under a quadratic Hamiltonian, with linear loss and gain.

The covariance obeys dV/dt = AV + VAᵀ + D, so K = exp(At), and N is the integral of KDKᵀ. Both come
from Taylor series over a short step, which is then doubled: K → K² and N → KNKᵀ + N. That is
scaling and squaring. N stays a sum of positive terms, and nothing grows that the state does not.
"""

import math
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._core.matrices import EPS, hermitian_part, symmetric_part
from .._core.precision import DOUBLES, Arithmetic, Difficulty, Multiprecision
from .._core.precision import multiprecision as multi
from .._core.symplectic import real_form
from .._core.types import Array, Floats
from .derived import Derived, complex_form, spread, with_errors
from .step import WIDEST_RANGE, Action, dynamic_range_of

_TERMS = 20  # the series of N has a ratio of 1/k at most, and 1/20! is under ε
# Over more doublings than this, round-off could make an undamped mode seem to decay.
_MOST_DOUBLINGS = 44
_DECAY_BITS = 16  # by which K has fallen when a steady state is taken to exist


class Rates(NamedTuple):
    """A positive semidefinite matrix. It is what its entries say, but that its rank is decided."""

    matrix: Array
    spectrum: Floats
    rounding: float  # the eigenvalues that its entries may have in place of the zeros

    def evaluated(self, arithmetic: Arithmetic) -> Array:
        matrix = hermitian_part(arithmetic.number(self.matrix))
        if arithmetic is DOUBLES or not self.rounding:
            return matrix
        return multi.with_values(*multi.with_rank_of(matrix, self.spectrum))


class Lindblad(Derived):
    """The matrices are complex, and t may be infinite."""

    def __init__(self, t: float, H: Array, squeezing: Array, loss: Rates, gain: Rates) -> None:
        self.t, self.H, self.squeezing, self.loss, self.gain = t, H, squeezing, loss, gain
        self.inputs = self.outputs = len(H)
        is_pumped, is_open = squeezing.any(), [rates.matrix.any() for rates in (loss, gain)]
        self.why_phase_sensitive = "squeezes" if is_pumped else None
        self.ancillas = len(H) * (2 * any(is_open) if is_pumped else sum(is_open)) * (t > 0)
        self.excited = len(H) * (is_pumped or is_open[1]) * (t > 0)
        with np.errstate(all="ignore"):
            A, D = map(np.abs, self._generator(DOUBLES))
            self.norm = float(max(A.sum(axis=0).max(), A.sum(axis=1).max()))
        if not np.isfinite([self.norm, D.max()]).all():
            raise ValueError("the sum of the frequencies and rates overflows double precision")
        self.horizon = t if t < math.inf else self._settling_time()

    @property
    def data(self) -> tuple[Any, ...]:
        return self.t, self.H, self.squeezing, self.loss.matrix, self.gain.matrix

    def _generator(self, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """Return A and D, from da/dt = Za − i·squeezing·a†."""
        loss, gain = self.loss.evaluated(arithmetic), self.gain.evaluated(arithmetic)
        Z = -1j * hermitian_part(arithmetic.number(self.H)) - (loss - gain) / 2
        pump = real_form(-1j * symmetric_part(arithmetic.number(self.squeezing)))
        return real_form(Z) + pump * np.repeat([1, -1], len(Z)), real_form(loss + gain)

    @np.errstate(all="ignore")
    def _settling_time(self) -> float:
        A, h = self._generator(DOUBLES)[0], 0.5 / (self.norm or 1)
        K = _short_step(h * A, 0 * A, _TERMS)[0]
        for _ in range(_MOST_DOUBLINGS):
            K, h = K @ K, 2 * h
            if np.linalg.norm(K) < 2.0**-_DECAY_BITS:
                return h
        raise ValueError(
            "t is infinite, but there is no steady state: some mode grows, is not damped, or "
            "decays 1e12 times more slowly than the fastest one moves. Give a finite t"
        )

    @cached_property
    def _halvings(self) -> int:
        """The number that brings ‖A‖t under 1/2."""
        if not (self.norm and self.horizon):
            return 0
        return max(0, math.ceil(math.log2(self.norm) + math.log2(self.horizon)) + 1)

    def _doubled(self, count: int, bits: int, K: Array, N: Array) -> Action:
        is_steady = self.t == math.inf
        for _ in range(count + is_steady * (bits // _DECAY_BITS).bit_length()):
            K, N = multi.product(K, K), multi.product(K, N, K.T) + N
        return Action(0 * K if is_steady else K, symmetric_part(N))

    def _spread(self, A: Floats, D: Floats) -> tuple[Action, list[Any]]:
        """Solve dV/dt = AV + VAᵀ + D in doubles, with the error of each entry."""
        # It takes two more terms to reach each further mode of a chain.
        h, terms = math.ldexp(self.horizon, -self._halvings), _TERMS + 2 * self.inputs
        parts, sizes = (_short_step(h * a, h * d, terms) for a, d in ((A, D), (abs(A), abs(D))))
        rank_error = h * (self.loss.rounding + self.gain.rounding)
        errors = [4 * EPS * z + rank_error * (z != 0) for z in sizes]
        return spread(partial(self._doubled, self._halvings, 53), parts, errors)

    def _estimated(self) -> Action | None:
        if self._halvings > _MOST_DOUBLINGS:  # perturbed runs might all decay to the same zero
            return None
        return with_errors(*self._spread(*self._generator(DOUBLES)))

    def _added_errors(self, B: Array) -> tuple[Array, Floats]:
        """Occupations obey the same equation, with the gain in place of D."""
        if self._halvings > _MOST_DOUBLINGS:
            return super()._added_errors(B)
        action, errors = self._spread(self._generator(DOUBLES)[0], real_form(self.gain.matrix))
        assert action.N is not None
        return hermitian_part(complex_form(action.N)), np.abs(complex_form(errors[1]))

    def _guarded(self, bits: int) -> int:
        return bits + 64 + self._halvings + math.isqrt(bits)  # each doubling doubles the error

    def _computed(self, arithmetic: Multiprecision) -> Action:
        (A, D), bits = self._generator(arithmetic), arithmetic.bits
        further = math.isqrt(bits)  # balances the doublings against the terms
        count = self._halvings + further
        h = arithmetic.number(self.horizon) / 2**count
        return self._doubled(count, bits, *_short_step(A * h, D * h, bits // further + 1))

    @cached_property
    @np.errstate(all="ignore")
    def dynamic_range(self) -> float:
        turns = self.horizon * np.abs([self.H, self.squeezing])
        photons = self.horizon * np.abs([self.loss.matrix, self.gain.matrix])
        faintest = dynamic_range_of(np.minimum(np.append(turns, np.sqrt(photons)), 1)).max()
        damping = np.abs(self.loss.matrix - self.gain.matrix).sum(axis=1).max()
        lost = self.t * damping / math.log(4) if self.t < math.inf else 0
        return float(min(faintest + lost, WIDEST_RANGE))

    @property
    def difficulty(self) -> Difficulty:
        rows, products = 2 * self.inputs, 100 + 3 * self._halvings
        return Difficulty(
            rows, products * (2e-5 + 1e-6 * rows**2 + 2.5e-8 * rows**3), 0, self.dynamic_range
        )


def _short_step(A: Array, D: Array, terms: int) -> tuple[Array, Array]:
    """Return K and N after unit time."""
    K, N, power, noise = A + np.eye(len(A), dtype=int), D, A, D
    for k in range(2, terms + 1):
        power, half = multi.product(A, power) / k, multi.product(A, noise) / k
        noise = half + half.T
        K, N = K + power, N + noise
    return K, N
