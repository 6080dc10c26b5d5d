"""Evolution under a quadratic Hamiltonian and a drive, with linear loss and gain.

The moments obey dV/dt = AV + VAᵀ + D and dr/dt = Ar + b. So K = exp(At), N is the integral of KDKᵀ,
and the shift that of Kb. All come from Taylor series over a short step, which is then doubled:
K → K², N → KNKᵀ + N and shift → K·shift + shift. That is scaling and squaring. N stays a sum of
positive terms, and nothing grows that the state does not.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._core.inputs import components
from .._core.matrices import EPS, hermitian_part, require_finite, symmetric_part, times_vector
from .._core.precision import DOUBLES, Arithmetic, Budget, Difficulty, Multiprecision
from .._core.precision import multiprecision as multi
from .._core.symplectic import real_form
from .._core.types import Array, Floats, Numbers
from .derived import ActionWithErrors, Derived, spread, with_errors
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
        matrix = arithmetic.number(self.matrix)
        is_given = arithmetic is DOUBLES or not self.rounding
        return hermitian_part(matrix) if is_given else multi.singular_like(matrix, self.spectrum)


@dataclass(eq=False)
class Lindblad(Derived):
    """The arrays are complex, and t may be infinite."""

    t: float
    H: Array
    squeezing: Array
    loss: Rates
    gain: Rates
    drive: Array

    @np.errstate(all="ignore")
    def __post_init__(self) -> None:
        t, H, squeezing, loss, gain, drive = self.data
        n = self.inputs = self.outputs = len(H)
        # The sets of modes that are coupled. Those of one size are solved as a stack.
        _, rows, columns = np.nonzero([H, squeezing, loss, gain])
        self.blocks = components(rows, columns, n)
        is_pumped, is_open = squeezing.any(), [loss.any(), gain.any()]
        self.why_phase_sensitive = "squeezes" if is_pumped else "displaces" if drive.any() else None
        self.ancillas = n * (2 * any(is_open) if is_pumped else sum(is_open)) * (t > 0)
        self.excited = n * (is_pumped or is_open[1]) * (t > 0)
        self.damping = np.linalg.norm(loss - gain, 1)
        A, D, b = self._generator(DOUBLES)
        self.norm = np.abs([A, A.T]).sum(axis=1).max()
        require_finite("the sum of the frequencies and rates", self.norm, D, b)
        self.horizon = t if t < math.inf else self._settling_time(A)
        # These bring ‖A‖t under 1/2, and leave at most 8 links of a chain to each short step.
        self.links = 2 * self.blocks[-1].shape[1]  # from one end of the largest block and back
        halvings = np.log2(self.norm) + np.log2(self.horizon) + 1
        self.halvings = math.ceil(max(0, halvings, math.log2(self.links / 8)))

    @property
    def data(self) -> tuple[Numbers, ...]:
        return self.t, self.H, self.squeezing, self.loss.matrix, self.gain.matrix, self.drive

    def _generator(self, arithmetic: Arithmetic) -> tuple[Array, Array, Array]:
        """Return A, D and b, from da/dt = Za − i·squeezing·a† − i·drive."""
        loss, gain = self.loss.evaluated(arithmetic), self.gain.evaluated(arithmetic)
        H = hermitian_part(arithmetic.number(self.H))
        if self.t == math.inf and not self.why_phase_sensitive:
            for modes in self.blocks:  # a thermal state is the same in a rotating frame
                H[modes, modes] -= H[modes, modes][:, :1]
        pump = real_form(-1j * symmetric_part(arithmetic.number(self.squeezing)))
        A = real_form(-1j * H - (loss - gain) / 2) + pump * np.repeat([1, -1], len(H))
        b = 2 * arithmetic.number(np.append(self.drive.imag, -self.drive.real))
        return A, real_form(loss + gain), b

    def _places(self, modes: Array) -> list[Numbers]:
        """Return the indices that take a stack of blocks out of A, D and b."""
        rows = np.hstack([modes, modes + self.inputs])
        square = rows[..., None], rows[:, None]
        return [square, square, rows]

    def _settling_time(self, A: Floats) -> float:
        """Return a time by which every mode has decayed, or say why there is none."""
        from scipy.linalg import expm

        t = 0.5 / (self.norm or 1)
        parts = [expm(t * A[self._places(modes)[0]]) for modes in self.blocks]
        for _ in range(_MOST_DOUBLINGS):
            parts, t = [K @ K for K in parts], 2 * t
            if (size := sum(map(np.linalg.norm, parts))) < 2.0**-_DECAY_BITS:
                return t
        # Frequencies may hide a decay from doubles. One that the rates hide is only their rounding.
        longest = 2.0**_MOST_DOUBLINGS / self.damping
        if size < math.inf and longest < math.inf:
            later = replace(self, t=longest)
            if Budget().grants(later.difficulty._replace(dynamic_range=0), is_needed=True):
                t, size = longest, np.linalg.norm(multi.rounded(later.action(Multiprecision(0)).K))
        if size < 2.0**-_DECAY_BITS:
            return t
        cause = f"is undamped, at least until t = {t:.0e}" if size < math.inf else "grows"
        raise ValueError(f"no steady state is found, since a mode {cause}. Give a finite t")

    def _doubled(self, count: int, bits: int, K: Array, N: Array, shift: Array) -> Action:
        is_steady = self.t == math.inf
        for _ in range(count + is_steady * (bits // _DECAY_BITS).bit_length()):
            N, shift = multi.product(K, N, K.mT) + N, times_vector(K, shift) + shift
            K = multi.product(K, K)
        return Action(0 * K if is_steady else K, symmetric_part(N), shift)

    def _spread(self, *generator: Floats) -> ActionWithErrors | None:
        """Solve the equations of this A, D and b, if doubles can."""
        if self.halvings > _MOST_DOUBLINGS:  # perturbed runs might all decay to the same zero
            return None
        h = math.ldexp(self.horizon, -self.halvings)
        # The far end of a chain first appears at the order of its links, which the short steps
        # share as a Poisson distribution does. Three times the mean covers its tail.
        terms = _TERMS + min(self.links, 3 * self.links >> self.halvings)
        rank_error = h * (self.loss.rounding + self.gain.rounding)
        results = list(map(np.zeros_like, 2 * generator))
        for places in map(self._places, self.blocks):
            own = [h * whole[place] for whole, place in zip(generator, places, strict=True)]
            errors = [4 * EPS * size for size in _short_step(terms // 2, *map(abs, own))]
            for error in errors[:2]:
                error[error > 0] += rank_error
            doubled = partial(self._doubled, self.halvings, 53)
            action, errors = spread(doubled, _short_step(terms, *own), errors)
            for whole, place, part in zip(results, 2 * places, [*action[:3], *errors], strict=True):
                whole[place] = part
        return (Action(*results[:3]), results[3:]) if np.isfinite(sum(results[3:5])).all() else None

    def _estimated(self) -> Action | None:
        found = self._spread(*self._generator(DOUBLES))
        return with_errors(*found) if found else None

    def _estimated_transfer(self) -> ActionWithErrors:
        """Occupations obey the same equation, with the gain in place of D."""
        A, _, b = self._generator(DOUBLES)
        return self._spread(A, real_form(self.gain.matrix), b) or super()._estimated_transfer()

    def _guarded(self, bits: int) -> int:
        return bits + 64 + self.halvings + math.isqrt(bits)  # each doubling doubles the error

    def _computed(self, arithmetic: Multiprecision) -> Action:
        bits = arithmetic.bits
        further = math.isqrt(bits)  # balances the doublings against the terms
        count = self.halvings + further
        h = arithmetic.number(self.horizon) / 2**count
        generator = (part * h for part in self._generator(arithmetic))
        return self._doubled(count, bits, *_short_step(bits // further + 1, *generator))

    @cached_property
    @np.errstate(all="ignore")
    def dynamic_range(self) -> float:
        turns = self.horizon * np.abs([self.H, self.squeezing, np.diag(self.drive)])
        photons = self.horizon * np.abs([self.loss.matrix, self.gain.matrix])
        faintest = dynamic_range_of(np.minimum(np.append(turns, np.sqrt(photons)), 1)).max()
        lost = self.t * self.damping / math.log(4) if self.t < math.inf else 0
        return min(faintest + lost, WIDEST_RANGE)

    @property
    def difficulty(self) -> Difficulty:
        rows, products = 2 * self.inputs, 100 + 3 * self.halvings
        return Difficulty(
            rows, products * (2e-5 + 1e-6 * rows**2 + 2.5e-8 * rows**3), 0, self.dynamic_range
        )


def _short_step(terms: int, A: Array, D: Array, b: Array) -> tuple[Array, Array, Array]:
    """Return K, N and the shift after unit time, by Horner's rule."""
    identity = np.eye(A.shape[-1], dtype=int)
    mean, N = identity, D  # the first is the mean of K over that time
    for k in range(terms, 1, -1):
        mean, half = multi.product(A, mean) / k + identity, multi.product(A, N) / k
        N = half + half.mT + D
    return multi.product(A, mean) + identity, N, times_vector(mean, b)
