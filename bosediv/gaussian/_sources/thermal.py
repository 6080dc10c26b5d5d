"""The source of a state that is given by its occupation matrix, free of the vacuum's round-off."""

import copy
import math
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.inputs import (
    as_operators,
    dense,
    diagonal_matrix,
    is_plain_diagonal,
    is_sparse,
    precision,
    require_aligned,
    require_room,
    split,
    unwrapped,
    warn_of_fock_space,
)
from ..._core.linalg.spectra import Spectrum, decompose, from_spectrum
from ..._core.matrices import EPS, hermitian_part, place_of, require_finite
from ..._core.precision import Multiprecision, decomposition_seconds
from ..._core.precision import multiprecision as multi
from ..._core.symplectic import real_form
from ..._core.types import Array, Operator, Shape
from ..._operators.entropy import entropy_with_error
from ..._steps.step import dynamic_range_of
from .._moments import shortcuts
from .._moments.groups import TOGETHER, groups_of
from .._moments.moments import Bounds, Moments, diagonal_view, require_memory
from .._moments.normal_modes import Modes
from .._moments.purity import Counts
from .._moments.replay import ExactState
from .base import Description


class Thermal(Description):
    """A state without squeezing or displacement."""

    hbar = 2.0

    def __init__(self, X: Operator) -> None:
        require_aligned(X=X)
        warn_of_fock_space(X, "For a state in Fock space, use gaussian.from_qutip(rho)")
        self.X = X = copy.deepcopy(unwrapped(X, "X"))
        if isinstance(X, np.ndarray) and X.ndim > 1 and X.shape[-1] == 1 != X.shape[-2]:
            self.X = X = X[..., None]  # a column is a stack of single modes, as elsewhere
        if isinstance(X, np.ndarray) and X.ndim > 1 and X.size and X.shape[-1] != X.shape[-2]:
            n = X.shape[-1]
            raise ValueError(
                f"X must be square, got shape {X.shape}. A stack of states of {n} modes has the "
                f"shape {(*X.shape, n)}: for independent modes, X[..., None] * np.eye({n})"
            )
        if isinstance(X, np.ndarray) and X.ndim < 2 and is_plain_diagonal(X.ravel()):
            self.shape, self.modes = (), X.size
            return
        for (operators,) in split(..., X=X):
            entropy_with_error(operators)  # refuses what is not positive
        self.shape, self.modes = operators.stack, operators.modes

    @property
    def matrix(self) -> Array:
        """X as a dense array, in the precision in which it came."""
        X = dense(self.X, "X")
        return diagonal_matrix(X, "X") if X.ndim < 2 else X

    @classmethod
    def joined(cls, parts: list["Thermal"], shape: Shape) -> "Thermal | None":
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

    @classmethod
    def gathered(cls, states: list["Thermal"], picks: Array) -> "Thermal | None":
        """Return a stack of members, as `recipe.gathered` does, if all have one precision."""
        matrices = [state.matrix.reshape(-1, state.modes, state.modes) for state in states]
        is_alike = len(set(map(precision, matrices))) == 1
        return cls(np.concatenate(matrices)[picks]) if is_alike else None

    def equals(self, other: Self) -> bool:
        return self is other or np.array_equal(self.matrix, other.matrix)

    @property
    def pure_modes(self) -> int:
        groups = (decompose(operators, with_vectors=False) for (operators,) in split(..., X=self.X))
        return sum(int(np.count_nonzero(spectrum.values == 0)) for spectrum in groups)

    @cached_property
    def spectrum(self) -> Spectrum:
        operators = as_operators(self.matrix, "X")
        return decompose(operators)[operators.indices(self.shape).ravel()]

    @property
    def _is_singular_and_dense(self) -> bool:
        """Whether X has zero eigenvalues that its entries show only to round-off."""
        return not self._is_listed and bool(self.spectrum.noise[self.spectrum.values == 0].any())

    @property
    def moments(self) -> Moments:
        # A source stays in the recipe of every state that is made from it, so it keeps little.
        return self._small_moments if self.modes <= TOGETHER else self._moments()

    @cached_property
    def _small_moments(self) -> Moments:
        return self._moments()

    @np.errstate(over="ignore")
    def _moments(self) -> Moments:
        require_memory(self.modes, self.shape)
        if self._is_listed:
            cov = np.diag(np.tile(2 * self.X.real.ravel().astype(float), 2))
        else:
            cov = 2 * real_form(hermitian_part(self.matrix.astype(complex)))
        added = diagonal_view(cov).copy()
        diagonal_view(cov)[...] = diagonal = added + 1  # the vacuum
        require_finite("a moment of the state", diagonal)
        error = np.where((diagonal - 1 == added) & (diagonal < 2**52), 0.0, EPS / 2 * diagonal)
        if self._is_singular_and_dense:
            null = from_spectrum(
                self.spectrum.noise * (self.spectrum.values == 0), self.spectrum.vectors
            )
            error = real_form(null.reshape(self.matrix.shape)) + error[..., None] * np.eye(
                2 * self.modes
            )
        return Moments(cov, 0 * diagonal, 2.0, Bounds(error if error.any() else None))

    @cached_property
    def counts(self) -> Counts:
        if self._is_listed:
            values = self.X.real.ravel().astype(float)
            rank = int(np.count_nonzero(values))
            return Counts(rank, rank, int(dynamic_range_of(np.sqrt(values)).max()))
        spectrum = self.spectrum
        rank = np.count_nonzero(np.maximum(spectrum.values, spectrum.alternative), axis=1).reshape(
            self.shape
        )
        bits = dynamic_range_of(np.sqrt(spectrum.values)).max(axis=1).reshape(self.shape)
        return Counts(rank, rank, bits, (spectrum.cause > 0).reshape(self.shape))

    @cached_property
    def groups(self) -> Array:
        return np.arange(self.modes) if self._is_listed else groups_of(self.matrix, self.modes)

    @cached_property
    def seconds(self) -> float:  # type: ignore[override]
        rows = np.bincount(self.groups) if self._is_singular_and_dense else np.zeros(0)
        return 2e-6 * self.modes**2 + float(decomposition_seconds(rows[rows > 0]).sum())

    @cached_property
    def normal(self) -> Modes:
        spectrum = self.spectrum
        vectors = np.concatenate([spectrum.vectors, -1j * spectrum.vectors], axis=1) * math.sqrt(
            0.5
        )
        errors = spectrum.errors + EPS * spectrum.values
        return Modes(
            spectrum.values,
            spectrum.alternative,
            spectrum.values,
            vectors,
            spectrum.errors / EPS,
            errors,
        )

    @cached_property
    def is_well_conditioned(self) -> bool:
        return not self.shape and shortcuts.are_well_conditioned(self.moments)

    def replay(self, member: int, arithmetic: Multiprecision) -> ExactState:
        X = arithmetic.number(self.matrix[place_of(member, self.shape)].astype(complex))
        X = (
            multi.singular_like(X, self.spectrum.values[member])
            if self._is_singular_and_dense
            else hermitian_part(X)
        )
        cov = 2 * real_form(X) + np.eye(2 * self.modes, dtype=int)
        return ExactState(cov, 0 * cov[0], self.groups)
