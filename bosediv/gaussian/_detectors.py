"""Homodyne and heterodyne detection of every mode, whose outcomes are normally distributed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.accuracy import WARNING_THRESHOLD, warn
from .._core.inputs import one_of
from .._core.matrices import symmetric_part
from .._core.precision import UnresolvedError
from .._core.precision import multiprecision as multi
from .._core.symplectic import quadratures
from .._core.types import Array, Floats
from ._moments.moments import Moments, rounding
from ._sources import readout
from ._sources.base import Description

MEASUREMENTS = ("homodyne", "heterodyne")


class Whitening(NamedTuple):
    """For a stack of covariances Σ in doubles, the matrices W with WᵀΣW = I."""

    vectors: Floats
    error: Floats  # the norm of WᵀΣW − I that a few roundings of Σ can cause


class Detector:
    """It reads x of every mode, and p as well of those that it heterodynes."""

    def __init__(self, measurements: Sequence[object], sides: Array) -> None:
        """`sides` tells for each mode which of the measurements it gets."""
        names = [one_of(name, "measurement", MEASUREMENTS) for name in measurements]
        is_heterodyne = np.array(names)[sides] == "heterodyne"
        self._is_read = np.append(np.ones(len(sides), bool), is_heterodyne)
        self._noise, self.seen = np.tile(is_heterodyne, 2), np.flatnonzero(self._is_read)

    @classmethod
    def named(cls, measurement: object, modes: int) -> "Detector":
        return cls([measurement], np.zeros(modes, int))

    def rows(self, modes: Array) -> Array:
        """Return the quadratures that it reads of some modes."""
        rows = quadratures(modes, len(self._noise) // 2)
        return rows[self._is_read[rows]]

    def covariance(self, cov: Array, rows: Array, hbar: float) -> Array:
        """Return the covariance of the outcomes for these quadratures of a state."""
        return cov[..., rows[:, None], rows] + np.diag(self._noise[rows] * (hbar / 2))

    def whitening(self, moments: Moments) -> Whitening:
        """Whiten the outcomes of a flat stack, in units of ħ."""
        cov = self.covariance(moments.cov / moments.hbar, self.seen, 1)
        roots = np.sqrt(np.abs(cov.diagonal(axis1=1, axis2=2)) + 1e-300)[:, :, None]
        values, vectors = np.linalg.eigh(np.clip(cov / roots / roots.mT, -2, 2))
        least = rounding(cov.shape[1]) * values[:, -1:]
        values = np.maximum(values, least)
        error = np.where((cov.diagonal(axis1=1, axis2=2) > 0).all(axis=1), 0, 1.0)
        return Whitening(
            vectors / roots / np.sqrt(values)[:, None, :], error + (least / values)[:, 0]
        )

    def whitening_of(self, state: Description) -> Whitening:
        """Whiten the outcomes of a state, and count the error of its covariance too."""
        vectors, error = self.whitening(moments := state.moments.flat())
        return Whitening(vectors, error + self.whitened_bound(moments.bounds.error, vectors))

    def whitened_bound(self, bound: Floats | None, vectors: Floats) -> Floats:
        """Return the norm of WᵀEW, or a little more, for a bound E of a flat stack's moments."""
        if bound is None:
            return np.zeros(len(vectors))
        seen = self.seen
        mapped = (
            bound[:, seen, None] * vectors
            if bound.ndim == 2
            else bound[:, seen[:, None], seen] @ vectors
        )
        return np.abs(vectors.mT @ mapped).sum(axis=2).max(axis=1)

    def exact_factor(self, cov: Array, rows: Array) -> Array:
        """Return the outcomes' lower Cholesky factor, from a covariance in multiprecision."""
        if (factor := multi.cholesky(symmetric_part(self.covariance(cov, rows, 2)))) is None:
            raise UnresolvedError
        return factor

    def distribution(self, state: Description) -> Any:
        """Return the outcomes of one state, in its own units."""
        from scipy import stats

        if state.shape:
            raise ValueError(
                f"outcomes takes one state, but this is a stack of shape {state.shape}; index it"
            )
        # Given the covariance itself, SciPy would take a strongly squeezed direction for zero.
        factor = stats.Covariance.from_cholesky(self._factor(state) * math.sqrt(state.hbar / 2))
        return stats.multivariate_normal(readout.means(state)[self.seen], factor)

    @np.errstate(all="ignore")
    def _factor(self, state: Description) -> Floats:
        """Return the Cholesky factor at ħ = 2, with every direction at its own scale."""
        error, moments = self.whitening_of(state).error, state.moments.flat()
        try:
            factor = np.linalg.cholesky(
                self.covariance(moments.cov * (2 / moments.hbar), self.seen, 2)
            )
        except np.linalg.LinAlgError:
            factor, error = np.full((1, *2 * self.seen.shape), np.nan), np.full(1, np.inf)
        if not state.is_given:
            state.refine(
                factor, error, lambda exact: self.exact_factor(exact.cov, self.seen), scale=1
            )
        if not np.isfinite(factor).all():
            raise ValueError("the state is so squeezed that round-off hides its outcomes' spread")
        if not error[0] <= WARNING_THRESHOLD:
            warn(
                f"a variance of the outcomes may be off by {error[0]:.1g} of itself: the state is "
                "too squeezed for its covariance, or has a nearly pure mode that was taken as pure"
            )
        return factor[0]
