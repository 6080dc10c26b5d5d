"""A state in Fock space, from QuTiP: its spectrum, and the Gaussian state with its moments.

The state has no weight beyond its cut-off. Normally ordered moments only lower photon numbers, so
they are exact for it, and they are free of the vacuum's round-off.
"""

import contextlib
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, Cause
from ..._core.inputs import (
    amplitudes,
    as_operators,
    is_ket,
    is_list,
    is_qobj,
    real_array,
    require_room,
)
from ..._core.linalg.spectra import decompose
from ..._core.matrices import EPS, hermitian_part, is_diagonal, skew_part, symmetric_part
from ..._core.precision import (
    DOUBLES,
    Arithmetic,
    Multiprecision,
    decomposition_seconds,
    working_precision,
)
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import real_form
from ..._core.types import Array, Floats, Numbers
from ..._steps.step import dynamic_range_of
from .._moments.moments import Bounds, Moments, rounding, weighed
from .._moments.purity import Counts
from .._moments.replay import ExactState
from .._moments.williamson import exact_normal_modes, from_normal_modes
from .base import Description, Origin

LOST_WEIGHT = WARNING_THRESHOLD  # by which a trace may miss 1
# The default tolerances of QuTiP's solvers leave errors up to a tenth of this in a density matrix.
SOLVER_ERROR = 1e-4
_PURE = 64 * EPS  # a normal mode is pure if it has this share of the photons that it is made from
_NOISE = 1e-13  # QuTiP drops entries under 1e-14 from a sparse result, and a moment sums several
_MOST_GRADED = 128  # rows up to which it takes little time to resolve eigenvalues under round-off
_GAP = 1e4  # above round-off, an empty range of this ratio shows the rank
_RANGE_BITS = 1280  # enough to show the smallest double beside 1


def fock_states(value: Any, name: str) -> Array:
    """Convert a `Qobj` or a list of them to an array of `Fock`, in the shape of their stack."""
    if not is_list(value):
        return np.array(Fock(value, name))
    if not len(value):
        raise ValueError(f"{name} is an empty list")
    parts = [fock_states(item, f"{name}[{i}]") for i, item in enumerate(value)]
    if len({(part.shape, *{state.modes for state in part.flat}) for part in parts}) != 1:
        raise ValueError(f"the states of the list {name} must have one number of modes and shape")
    return np.stack(parts)


class Probabilities(NamedTuple):
    """The eigenvalues of a density matrix."""

    values: Floats  # ascending; all that may be positive are kept
    errors: Floats
    has_gap: bool  # whether the zeros among them are certain
    negative: Floats  # the sizes of those that are negative beyond round-off


def _spectrum(rho: Array, name: str) -> Probabilities:
    if len(rho) <= _MOST_GRADED or is_diagonal(rho):
        with contextlib.suppress(ValueError):  # what a solver has left negative is weighed below
            spectrum = decompose(as_operators(rho, name), with_vectors=False)
            values = np.maximum(spectrum.values, spectrum.alternative)[0]
            has_gap = spectrum.cause[0] == Cause.CONDITION
            return Probabilities(np.sort(values), spectrum.errors[0], has_gap, np.zeros(0))
    values, noise = np.linalg.eigvalsh(rho), rounding(len(rho))
    if values[0] < -SOLVER_ERROR:
        raise ValueError(
            f"{name} is not positive semidefinite: it has the eigenvalue {values[0]:.3g}"
        )
    has_gap = not ((noise < np.abs(values)) & (values < _GAP * noise)).any()
    kept = np.where(values > noise * has_gap, values, 0)
    return Probabilities(kept, np.full(len(rho), 2 * EPS), has_gap, -values[values < -noise])


class Fock(Description):
    """As a source, it is the Gaussian state that has the same first and second moments."""

    shape, hbar = (), 2.0
    origin = Origin.COVARIANCE  # its entries are rounded too

    def __init__(self, state: Any, name: str) -> None:
        if not is_qobj(state):
            raise TypeError(f"{name} must be a qutip.Qobj, got {type(state).__name__}")
        self.name, self.dims = name, state.dims[state.isbra]
        if is_ket(state, name):
            entries = amplitudes(state)
        elif state.dims[0] == state.dims[1]:
            require_room(state.shape[0], name)
            entries = state.full()
        else:
            raise ValueError(f"{name} must be a ket or a density matrix, got dims {state.dims}")
        if math.prod(self.dims) != len(entries):
            raise ValueError(f"{name} has a restricted basis; give each mode a cut-off of its own")
        real_array(np.abs(entries), name)  # refuses what is not finite
        error = (4 * EPS) ** 2  # of a probability. A matrix shows it by |ρ_mn|² > ρ_mm ρ_nn.
        if entries.ndim == 2:
            if (skew := np.abs(skew_part(entries)).max()) > SOLVER_ERROR:
                raise ValueError(f"{name} must be Hermitian, but is off by {skew:.3g}")
            entries, roots = hermitian_part(entries), np.abs(entries.diagonal()) ** 0.5
            error = (np.abs(entries) - np.outer(roots, roots)).max()
        self.entries, self.modes = entries, len(self.dims)
        if abs((trace := self._expectation([], [], DOUBLES).real) - 1) > LOST_WEIGHT:
            raise ValueError(
                f"{name} must be a normalised state, but its trace is {trace:.9g}. Raise the "
                "cut-off, or use .unit(). A matrix of occupations X is gaussian.thermal(X.full())"
            )
        self.spectrum = _spectrum(entries if entries.ndim == 2 else np.ones((1, 1)), name)
        photons = len(entries) * max(self.dims)  # in one mode, summed over the basis, at most
        self._stray = min(photons * error, _NOISE)  # what round-off may put in an empty mode
        # A solver may put more there. A diagonal matrix, or a ket of two terms, is taken as typed.
        is_typed = is_diagonal(entries) if entries.ndim == 2 else np.count_nonzero(entries) <= 2
        unseen = 0 if is_typed else SOLVER_ERROR**2
        self.doubtful_photons = photons * self.spectrum.negative.sum() + unseen
        self.seconds = 1e-5 * len(entries) * self.modes**2 + decomposition_seconds(2 * self.modes)

    def _expectation(self, left: list[int], right: list[int], arithmetic: Arithmetic) -> Numbers:
        """Return Tr[LρR†], where L and R take one photon from each of these modes."""
        removed = [
            np.bincount(np.array(taken, int), minlength=self.modes) for taken in (left, right)
        ]
        room = np.maximum(self.dims - np.maximum(*removed), 0)
        photons = np.indices(room).reshape(self.modes, -1)
        weights = np.ones(photons.shape[1])
        for modes in (left, right):
            for i, j in enumerate(modes):
                weights *= photons[j] + 1 + modes[:i].count(j)
        rows, columns = (
            np.ravel_multi_index(photons + counts[:, None], self.dims) for counts in removed
        )
        number = arithmetic.number
        if self.entries.ndim == 1:
            terms = number(self.entries[rows]) * number(self.entries[columns].conj())
        else:
            terms = number(self.entries[rows, columns])
        return (terms * arithmetic.apply("sqrt", number(weights))).sum() + number(0j)

    def _raw(self, arithmetic: Arithmetic) -> list[Array]:
        """Return ⟨a_j⟩, ⟨a_k† a_j⟩ and ⟨a_j a_k⟩."""
        modes, trace = range(self.modes), self._expectation([], [], arithmetic).real
        found = (
            [self._expectation([j], [], arithmetic) for j in modes],
            [[self._expectation([j], [k], arithmetic) for k in modes] for j in modes],
            [[self._expectation([j, k], [], arithmetic) for k in modes] for j in modes],
        )
        return [np.array(moment) / trace for moment in found]

    @cached_property
    def _rounded(self) -> list[Array]:
        return self._raw(DOUBLES)

    @property
    def _photons(self) -> Floats:
        return np.tile(np.abs(self._rounded[1].diagonal()), 2)

    @cached_property
    def _decided(self) -> tuple[Floats, Floats, Floats]:
        """The occupations with those of pure modes as zero, the covariance and the means."""
        with working_precision(_RANGE_BITS), np.errstate(all="ignore"):
            cov, means = _central(*map(multi.promote, self._rounded))
            found, vectors = exact_normal_modes(cov / 2)
            allowed = _PURE * self._photons + self._stray
            noise = weighed(allowed[None], multi.rounded(vectors)[None])[0]
            is_pure = multi.rounded(found) <= noise
            cov = cov - 2 * from_normal_modes(found * is_pure.astype(int), vectors)
            return multi.rounded(found) * ~is_pure, multi.rounded(cov), multi.rounded(means)

    @cached_property
    def moments(self) -> Moments:
        _, cov, means = self._decided
        share = 2 * rounding(2 * self.modes)
        error = share * (cov.diagonal() / 2 + 2 * self._photons)
        noise = _NOISE * (1 + self._photons)
        return Moments(cov, means, 2.0, Bounds(error, noise**2, noise))

    @cached_property
    def counts(self) -> Counts:
        bits = dynamic_range_of(np.sqrt(np.append(self._photons, self._decided[0]))).max()
        return Counts(int(np.count_nonzero(self._decided[0])), self.modes, int(bits))

    def replay(self, member: int, arithmetic: Multiprecision) -> ExactState:
        # A perturbation goes to the moments, which share the rounding of the entries.
        exact = zip(self._raw(Multiprecision(arithmetic.bits)), self._rounded, strict=True)
        cov, means = _central(
            *(moment + arithmetic.number(y) - multi.promote(y) for moment, y in exact)
        )
        state = ExactState(multi.midpoints(cov), multi.midpoints(means), self.groups)
        return state if self._decided[0].all() else state.emptied(self._decided[0])


def _central(alpha: Array, X: Array, M: Array) -> tuple[Array, Array]:
    """Return the covariance and the means."""
    n = len(alpha)
    X, M = X - np.outer(alpha, alpha.conj()), M - np.outer(alpha, alpha)
    excess = symmetric_part(real_form(X) + real_form(M) * np.repeat([1, -1], n))
    return 2 * excess + np.eye(2 * n, dtype=int), 2 * np.append(
        multi.real(alpha), multi.imag(alpha)
    )
