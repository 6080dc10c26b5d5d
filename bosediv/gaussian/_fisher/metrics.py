"""Coordinates around one state in which a Fisher information is a sum of squares.

In the normal modes of the state, with occupations x, let P, A and e be the derivatives of ⟨a†a⟩,
⟨aa⟩ and ⟨a⟩. Every quantum Fisher information is one sum, for some mean m:

    Σ |Pᵢⱼ|²/m(xᵢ(xⱼ+1), xⱼ(xᵢ+1)) + Σ |Aᵢⱼ|²/m(xᵢxⱼ, (xᵢ+1)(xⱼ+1)) + 2 Σ |eⱼ|²/m(xⱼ, xⱼ+1).

The arithmetic mean gives the SLD information, the logarithmic mean Kubo and Mori's, and the
harmonic mean the real part of the RLD information. This is the formula of Chang, Genoni and
Albarelli (arXiv:2504.17873), in the basis that diagonalises it. For a detector, vectors that whiten
the outcomes take the place of the normal modes, and the sum is ½ Σ Pᵢⱼ² + Σ eⱼ².
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.differentiation.differences import norm
from ..._core.kernels import metric_root, mode_energy, sld_root
from ..._core.matrices import EPS, adjoint, hermitian_difference
from ..._core.precision import Multiprecision, attempt
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import real_form
from ..._core.types import Array, Floats
from .._detectors import MEASUREMENTS, Detector
from .._moments.moments import Moments, rounding, weighed
from .._sources.base import Description, Origin
from .._sources.recipe import have_one_recipe
from .._sources.thermal import Thermal

KINDS = ("sld", "kubo-mori", "rld", *MEASUREMENTS)
_SUBNORMAL = 1e-320  # the round-off of a number that has nearly underflowed
_SPARE_BITS = 128  # a neighbour may need more precision than the state itself


@dataclass(frozen=True)
class Metric:
    """The coordinates are the entries of P, A and e in one row, each times its weight."""

    state: Description
    kind: str
    vectors: Array  # (2n, k), in units of ħ
    occupations: Floats  # ones for a detector
    error: float  # the relative error of the information that comes from these two
    exact_vectors: Array | None = None
    arithmetic: Multiprecision | None = None

    @classmethod
    @np.errstate(all="ignore")
    def at(cls, state: Description, kind: str) -> "Metric":
        if kind in MEASUREMENTS:
            W, error = Detector.named(kind, state.modes).whitening_of(state)
            return cls(state, kind, _padded(W[0], state.modes), np.ones(W.shape[2]), error[0])
        modes, x = state.normal, state.normal.occupations[0]
        errors = (EPS * modes.size if state.is_given else modes.errors)[0]
        # The error of a pure mode counts beside the faintest mixed one, with which it is paired.
        shares = errors / np.where(x > 0, x, x[x > 0].min(initial=0.5))
        share = math.inf if modes.is_undecided[0] else float(shares.max())
        return cls(state, kind, modes.vectors[0], x, share)

    def promoted(self, seed: int | None = None) -> "Metric | None":
        """Return the same in multiprecision, in which it then replays the neighbours too."""
        found, n, difficulty = [], self.state.modes, self.state.difficulty(0)
        arithmetic = Multiprecision(difficulty.conclusive_bits + _SPARE_BITS, seed)

        def decompose(arithmetic: Multiprecision) -> float:
            exact, x = self.state.exact(0, arithmetic), self.occupations
            if self.kind in MEASUREMENTS:
                detector = Detector.named(self.kind, n)
                factor = detector.exact_factor(exact.cov, detector.seen)
                W = multi.solve(factor, np.eye(len(factor))).T * multi.promote(2).sqrt()
                u = multi.as_complex(_padded(W, n))
            else:
                x, u = exact.normal_modes()
            vectors, x = multi.rounded(u), multi.rounded(x)
            found.append(Metric(self.state, self.kind, vectors, x, 0.0, u, arithmetic))
            return 0

        return None if np.isnan(attempt(decompose, arithmetic)) else found[0]

    @np.errstate(all="ignore")
    def weights(self, kind: str) -> Floats:
        """Return 1/√m, which a pure mode can make infinite."""
        x, y = self.occupations[:, None], self.occupations[None, :]
        parts: tuple[Array, ...]
        if kind in MEASUREMENTS:
            parts = x * y * math.sqrt(0.5), 0 * x * y, y
        elif kind == "sld":
            both = np.hypot(np.sqrt(x) * np.sqrt(y), np.sqrt(x + 1) * np.sqrt(y + 1))
            parts = sld_root(x, y), math.sqrt(2) / both, 2 / np.sqrt(2 * y + 1)
        elif kind == "rld":
            a, b = 1 / np.sqrt(y), 1 / np.sqrt(y + 1)
            passive, active = np.hypot(a.T * b, b.T * a), np.hypot(a.T * a, b.T * b)
            parts = passive * math.sqrt(0.5), active * math.sqrt(0.5), np.hypot(a, b)
        else:
            passive = np.where((x > 0) & (y > 0), metric_root(x, y), np.inf)
            active = np.sqrt(mode_energy(x) + mode_energy(y)) / np.sqrt(x + y + 1)
            parts = passive, active, np.sqrt(2 * mode_energy(y))
        return _in_one_row(*parts)

    @property
    @np.errstate(all="ignore")
    def commutators(self) -> Floats:
        """(⟨OO†⟩ − ⟨O†O⟩)/(⟨OO†⟩ + ⟨O†O⟩), for the operator O whose mean each coordinate is."""
        x, y = self.occupations[:, None], self.occupations[None, :]
        passive = np.where(x == y, 0.0, (y - x) / (x + y + 2 * x * y))
        return _in_one_row(passive, -(x + y + 1) / (x + y + 1 + 2 * x * y), 1 / (2 * y + 1))

    @np.errstate(all="ignore")
    def resolution(self, weights: Floats) -> float:
        """Return how far one rounding of the state's moments moves its coordinates."""
        moments = self.state.moments.flat()
        roots = np.sqrt(weighed(moments.diagonal, self.vectors[None])[0])
        shift = np.abs(moments.means[0]) @ np.abs(self.vectors) / math.sqrt(moments.hbar)
        pairs = np.outer(roots, roots) * (not isinstance(self.state, Thermal))
        return EPS * norm(_in_one_row(pairs, pairs, shift) * weights)

    def change(self, other: Description, weights: Floats) -> tuple[Array, float]:
        """Return the coordinates of another state, and a bound on the norm of their round-off."""
        if have_one_recipe(other, self.state):
            return np.zeros(len(weights), complex), 0.0
        if self.arithmetic and other.origin != Origin.SIMULATION:
            entries, errors = self._exact(other, self.arithmetic)
        else:
            entries, errors = self._rounded(other)
        return entries * weights, norm((errors + _SUBNORMAL * (entries != 0)) * weights)

    def _rounded(self, other: Description) -> tuple[Array, Floats]:
        u, size = self.vectors[None], len(self.vectors)
        if isinstance(other, Thermal) and isinstance(self.state, Thermal):
            # Occupation matrices are free of the vacuum's round-off.
            X, Y = (state.matrix.astype(complex) for state in (other, self.state))
            difference, computed = real_form(hermitian_difference(X, Y)), list[Moments]()
            sizes = np.tile(np.abs(X.diagonal()) + np.abs(Y.diagonal()), 2)[None]
            moved = means = np.zeros(size)
        else:
            second = self.state.moments.flat()
            first, root = other.moments.flat().in_units(second.hbar), math.sqrt(second.hbar)
            difference = hermitian_difference(first.cov[0], second.cov[0]) / second.hbar
            computed = [moments for moments in (first, second) if moments.bounds.error is not None]
            sizes = first.diagonal + second.diagonal
            moved = (first.means - second.means)[0] / root
            means = np.hypot(first.means, second.means)[0] / root
        # A number that was given, and has not changed, has no round-off.
        share = rounding(size) / 2
        spread = weighed(share * sizes * difference.any(axis=1), u)[0]
        shift = (share * means * (moved != 0)) @ np.abs(self.vectors)
        for moments in computed:
            spread = spread + weighed(moments.bounds.error, u)[0]
            shift = shift + np.sqrt(weighed(moments.bounds.mean_error, u)[0])
        pairs = np.outer(np.sqrt(spread), np.sqrt(spread))
        return _projected(difference, moved, self.vectors), _in_one_row(pairs, pairs, shift)

    def _exact(self, other: Description, arithmetic: Multiprecision) -> tuple[Array, Floats]:
        difficulty = other.difficulty(0).beside(self.state.difficulty(0))

        def calculation(arithmetic: Multiprecision) -> Array:
            assert self.exact_vectors is not None
            first, second = (state.exact(0, arithmetic) for state in (other, self.state))
            moved = (first.means - second.means) / multi.promote(2).sqrt()
            entries = _projected((first.cov - second.cov) / 2, moved, self.exact_vectors)
            round_off = float(difficulty.round_off())
            entries = np.where(np.abs(entries) > round_off, entries, 0)
            return np.array([entries, (round_off + EPS * np.abs(entries)) * (entries != 0)])

        found = np.broadcast_to(
            attempt(calculation, arithmetic), (2, len(self.commutators))
        )  # a failure is one NaN
        return found[0], found[1].real


def _padded(vectors: Array, modes: int) -> Array:
    """Add zeros for the quadratures that a detector does not read."""
    missing = np.zeros((2 * modes - len(vectors), len(vectors)), int)
    whole = np.concatenate([vectors, missing])
    return whole if multi.is_multiprecision(whole) else whole.astype(complex)


def _projected(difference: Array, moved: Array, u: Array) -> Array:
    columns = multi.product(difference, u)
    pairs = (adjoint(u), columns), (u.T, columns), (adjoint(u), moved[:, None])
    return _in_one_row(*(multi.rounded(multi.product(*pair)) for pair in pairs))


def _in_one_row(*parts: Array) -> Array:
    return np.concatenate([part.ravel() for part in parts])
