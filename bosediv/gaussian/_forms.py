"""The three forms in which a state is held: a user's doubles, long numbers, or occupations.

Each gives its moments and its normal modes in doubles. A small state whose numbers are beyond doubt
also gives them in long numbers. Everything is computed on first use.
"""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core import long_numbers as ln
from .._core.accuracy import PROMISE, warn
from .._core.blocks import split, unwrapped
from .._core.checks import element_name
from .._core.conversion import (
    dense,
    diagonal_matrix,
    is_sparse,
    precision,
    require_aligned,
    require_room,
)
from .._core.matrices import EPS, hermitian_part
from .._core.operators import as_operators
from .._core.spectra import Spectrum, decompose
from .._core.types import Array, Floats, Operator
from .._divergence.entropy import appraise_entropy
from .._divergence.family.operators import exact_spectrum
from ._admission import Given, admitted
from ._modes import LongModes, Modes, judged_modes, with_count
from ._moments import MOST_BUILT, UNKNOWN, Moments
from ._shortcuts import is_plain
from ._williamson import real_form


class Form(ABC):
    """One state, or a stack."""

    shape: tuple[int, ...]
    modes: int
    hbar: float

    @property
    @abstractmethod
    def moments(self) -> Moments:
        """In doubles."""

    @property
    def arrays(self) -> tuple[Floats, Floats]:
        """The covariance and the means."""
        return self.moments.cov, self.moments.means

    @cached_property
    def normal(self) -> Modes:
        """The normal modes of the flattened stack."""
        return judged_modes(self.moments.flat())

    @property
    def pure_modes(self) -> int:
        return int(np.count_nonzero(self.normal.occupations == 0))

    @cached_property
    def is_plain(self) -> bool:
        """Whether this is one state, on which any formula in doubles is safe."""
        moments = self.moments
        if self.shape or moments.slack.max() > 1e-12 * moments.diagonal.max():
            return False
        return moments.drift.max() < 1e-12 and is_plain(moments.cov, self.hbar)

    @property
    def is_built(self) -> bool:
        """Whether it holds more digits than `moments` shows."""
        return False

    @property
    def can_lift(self) -> bool:
        """Whether `lift` gives the very state that is meant."""
        return self.modes <= MOST_BUILT and not self.moments.error.any()

    def lift(self, index: int) -> LongModes:
        """Return one member of the flattened stack in long numbers."""
        return LongModes.lifted(self.moments.flat()[index], self.normal.occupations[index])

    @cached_property
    def long(self) -> LongModes | None:
        """The state in long numbers, if it is one small state that can be read in only one way."""
        if self.shape or not self.can_lift:
            return None
        return self.lift(0) if (self.normal.other == self.normal.occupations).all() else None

    @property
    def long_moments(self) -> Moments | None:
        return self.long.moments if self.long else None

    @property
    def counted(self) -> Moments:
        """The moments in doubles, with their count of pure modes."""
        return with_count(self.moments, self.normal)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "long"}


class Entered(Form):
    """A user's covariance and means."""

    def __init__(self, given: Given) -> None:
        self._given, self.hbar = given, given.hbar
        self.shape, self.modes = given.cov.shape[:-2], given.cov.shape[-1] // 2
        is_exact = not (self.shape or given.tol or given.eps > EPS)
        self.is_plain = is_exact and is_plain(given.cov, given.hbar)
        if not self.is_plain:
            self.normal = admitted(given, self.moments)

    @cached_property
    def moments(self) -> Moments:
        return self._given.moments()

    @property
    def arrays(self) -> tuple[Floats, Floats]:
        return self._given.cov, self._given.means


class Computed(Form):
    """Doubles that come from a calculation."""

    def __init__(self, moments: Moments) -> None:
        self._moments = moments
        self.shape, self.modes, self.hbar = moments.shape, moments.modes, moments.hbar

    @property
    def moments(self) -> Moments:
        return self._moments

    @property
    def counted(self) -> Moments:
        return self._moments if (self._moments.pure >= 0).all() else super().counted


class Built(Form):
    """One small state in long numbers."""

    def __init__(self, moments: Moments) -> None:
        self._exact, self.shape, self.modes, self.hbar = moments, (), moments.modes, moments.hbar

    @cached_property
    def moments(self) -> Moments:
        return self._exact.rounded()

    @cached_property
    def normal(self) -> Modes:
        return self.lift(0).rounded()

    @property
    def is_built(self) -> bool:
        return True

    @property
    def can_lift(self) -> bool:
        return True

    def lift(self, index: int) -> LongModes:
        return self.long

    @cached_property
    def long(self) -> LongModes:
        return LongModes.of(self._exact)

    @property
    def long_moments(self) -> Moments:
        return self._exact

    @property
    def counted(self) -> Moments:
        return self.moments if self.moments.pure >= 0 else super().counted


def held(moments: Moments) -> Form:
    """Hold the result of a calculation, with a warning if that has lost a variance."""
    if moments.is_long:
        return Built(moments)
    with np.errstate(divide="ignore"):
        shares = (moments.error / moments.diagonal).max(axis=-1)
    if shares.max() > PROMISE:
        warn(
            f"a variance of {element_name('the state', moments.shape, shares.argmax())} may be "
            f"off by {shares.max():.1g} of itself, because much larger ones have cancelled. Only "
            f"single states of up to {MOST_BUILT} modes keep their digits under such squeezing"
        )
    return Computed(moments)


class Thermal(Form):
    """A state without squeezing or displacement, held as the user's occupation matrix."""

    def __init__(self, X: Operator) -> None:
        require_aligned(X=X)
        self.X, self.hbar = copy.deepcopy(unwrapped(X, "X")), 2.0
        for (operators,) in split(..., X=self.X):
            appraise_entropy(operators)  # refuses what is not positive
        whole = operators.whole
        self.shape = operators.shape[:-1] if whole else operators.shape
        self.modes = whole.d if whole else operators.d

    @property
    def matrix(self) -> Array:
        """X as a dense array, in the precision in which it came."""
        X = dense(self.X, "X")
        return diagonal_matrix(X, "X") if X.ndim < 2 else X

    @classmethod
    def joined(cls, parts: list["Thermal"], shape: tuple[int, ...]) -> "Thermal | None":
        """Return a tensor product, unless the parts differ in precision."""
        arrays = [part.X if part._is_listed else part.matrix for part in parts]
        if len({precision(array) for array in arrays}) > 1:
            return None
        if all(part._is_listed for part in parts):
            return cls(np.hstack(arrays))
        total, start = sum(part.modes for part in parts), 0
        require_room(total, "the occupation matrix")
        X = np.zeros((*shape, total, total), np.result_type(*arrays))
        for part in parts:
            X[..., start : start + part.modes, start : start + part.modes] = part.matrix
            start += part.modes
        return cls(X)

    def selected(self, modes: Array) -> "Thermal":
        if self._is_listed:
            return Thermal(self.X.ravel()[modes])
        X = self.X.tocsr() if is_sparse(self.X) else self.matrix
        return Thermal(X[modes][:, modes] if not self.shape else X[..., modes[:, None], modes])

    @property
    def _is_listed(self) -> bool:
        return isinstance(self.X, np.ndarray) and self.X.ndim < 2

    @property
    def pure_modes(self) -> int:
        groups = (decompose(operators, with_vectors=False) for (operators,) in split(..., X=self.X))
        return sum(int(np.count_nonzero(spectrum.values == 0)) for spectrum in groups)

    @cached_property
    def spectrum(self) -> Spectrum:
        operators = as_operators(self.matrix, "X")
        return decompose(operators)[operators.indices(self.shape).ravel()]

    @cached_property
    def moments(self) -> Moments:
        X, spectrum = self.matrix, self.spectrum
        excess = 2 * real_form(hermitian_part(X.astype(complex)))
        with np.errstate(over="ignore"):
            cov = excess + np.eye(2 * self.modes)
        if not np.isfinite(cov).all():
            raise ValueError("the state's moments overflow double precision")
        plain = Moments.given(cov, np.zeros(cov.shape[:-1]), 2.0, as_operators(X, "X").eps, 0.0)
        is_exact = (cov - np.eye(2 * self.modes) == excess) & (cov < 2**52)
        error = np.where(is_exact.all(axis=-1), 0.0, EPS * plain.diagonal)
        pure = np.where(spectrum.cause > 0, UNKNOWN, np.count_nonzero(spectrum.values == 0, axis=1))
        return replace(plain, error=error, pure=pure.reshape(self.shape))

    @cached_property
    def normal(self) -> Modes:
        z = self.spectrum
        vectors = np.concatenate([z.vectors, -1j * z.vectors], axis=1) * math.sqrt(0.5)
        return Modes(z.values, z.other, z.values, vectors, z.doubt / EPS, z.doubt + EPS * z.values)

    @property
    def is_built(self) -> bool:
        return not self.shape and self.can_lift and not self.spectrum.cause.any()

    @property
    def can_lift(self) -> bool:
        return self.modes <= MOST_BUILT

    def lift(self, index: int) -> LongModes:
        return LongModes.of(self._exact(index))

    @cached_property
    def long_moments(self) -> Moments | None:
        return self._exact(0) if self.is_built else None

    @property
    def counted(self) -> Moments:
        return self.moments

    @ln.in_long_numbers
    def _exact(self, index: int) -> Moments:
        X = self.matrix.reshape(-1, self.modes, self.modes)[index].astype(complex)
        judged, is_dense = self.spectrum.values[index], self.spectrum.noise[index].any()
        if is_dense and not judged.all():
            exact = ln.with_values(*exact_spectrum(X, judged))
        else:
            exact = hermitian_part(ln.long(X))
        size = 2 * self.modes
        cov = 2 * real_form(exact) + np.eye(size)
        return Moments.exact(cov, ln.long(np.zeros(size)), int((judged == 0).sum()))
