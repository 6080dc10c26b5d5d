"""The normal modes of a state in doubles, with the decision which of them are pure.

Each mode has the error of the rows that it is made of, and is taken as pure if it is within that
error of the vacuum. Unless that is certain, an alternative occupation is kept too, so that a result
which depends on the decision can be refined, or can say so.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD
from ..._core.linalg.spectra import from_spectrum
from ..._core.matrices import EPS
from ..._core.types import Array, Floats
from ..._divergences.evaluation.mode_pairs import NONLINEAR
from .moments import Moments, rounding, weighed
from .purity import Counts
from .williamson import normal_modes

RESOLVED = 2.0  # an occupation this many times its error bound is surely not zero


@dataclass(frozen=True)
class Modes:
    """The normal modes of m states. All but `vectors` have the shape (m, n)."""

    occupations: Floats  # pure modes are exactly 0
    alternative: Floats  # the occupations if those that may be mixed are
    found: Floats  # the occupations as they came out of the decomposition, ascending
    vectors: Array  # (m, 2n, n)
    size: Floats  # an error of ε in every entry of the covariance moves an occupation by ε · size
    errors: Floats  # of `found`

    def __getitem__(self, which: Array | slice) -> "Modes":
        return Modes(*(getattr(self, field.name)[which] for field in fields(self)))

    def weigh(self, bound: Floats | None) -> Floats:
        """Project a bound on the error of the covariance onto these normal modes."""
        return weighed(bound, self.vectors)

    def relative(self, errors: Floats) -> Floats:
        """Return the largest relative error of a state's occupations, or else of its vacuum."""
        return (errors / np.where(self.occupations > 0, self.occupations, 0.5)).max(axis=1)

    @property
    def vector_errors(self) -> Floats:
        """The relative errors of the symplectic eigenvalues, and so of the vectors."""
        return self.errors / (self.found + 0.5)

    @cached_property
    def is_undecided(self) -> Array:
        return (self.alternative != self.occupations).any(axis=1)

    @property
    def is_ill_conditioned(self) -> Array:
        """Whether a few roundings of a covariance could move its occupations in the sixth digit."""
        return self.relative(4 * EPS * self.size) > WARNING_THRESHOLD


def _decomposed(covariance: Floats, moments: Moments) -> tuple[Floats, Array, Floats, Floats]:
    found, vectors = normal_modes(covariance)
    size, nu = weighed(moments.diagonal, vectors), found + 0.5
    errors = rounding(covariance.shape[1]) / 2 * (size + nu * (nu / nu[:, :1]))
    if moments.bounds.error is not None:
        errors += weighed(moments.bounds.error, vectors)
    return found, vectors, size, errors


@np.errstate(all="ignore")
def given_modes(moments: Moments, most_noise: float = 0.0) -> Modes:
    """Decompose a flat stack of a user's covariances; raise LinAlgError unless they are definite.

    An occupation below zero shows how large the rounding is, up to a share of `most_noise`.
    """
    found, vectors, size, errors = _decomposed(moments.cov / moments.hbar, moments)
    if (found > weighed(moments.bounds.tolerance, vectors)).all():
        return Modes(found, found, found, vectors, size, errors)
    shown = np.clip(-2 * (found / size).min(axis=1, keepdims=True), 0, most_noise) * size
    noise, tolerance = (np.maximum(weighed(bound, vectors), shown) for bound in moments.bounds[2:])
    occupations = np.where(found <= tolerance, 0.0, found)
    return Modes(
        occupations, np.where(found > noise, found, occupations), found, vectors, size, errors
    )


@np.errstate(all="ignore")
def computed_modes(moments: Moments, counts: Counts) -> Modes:
    """Decompose a flat stack of our own, of which the counts are flat too.

    The modes that look pure surely are, if as many others are mixed as can be.
    """
    covariance = moments.cov / moments.hbar
    try:
        found, vectors, size, errors = _decomposed(covariance, moments)
    except np.linalg.LinAlgError:
        found, vectors, size, errors = _decomposed(_definite(covariance), moments)
    # The errors are of first order. If that fails for one mode, nothing is known of any.
    is_lost = ~(errors <= NONLINEAR * (found + 0.5)).all(axis=1, keepdims=True)
    errors = np.where(is_lost, np.fmax(errors, found + 0.5), errors)
    is_mixed = found > RESOLVED * errors
    if is_mixed.all():
        return Modes(found, found, found, vectors, size, errors)
    occupations = np.where(is_mixed, found, 0.0)
    hidden = np.maximum(found, errors)
    is_certain = is_mixed | (is_mixed.sum(axis=1) >= counts.mixed)[:, None]
    return Modes(
        occupations, np.where(is_certain, occupations, hidden), found, vectors, size, errors
    )


def _definite(covariance: Floats) -> Floats:
    """Raise the variances that squeezing has pushed under their round-off up to that.

    The errors of such a state's modes then exceed the modes, so no result rests on them.
    """
    roots = np.sqrt(np.abs(covariance.diagonal(axis1=1, axis2=2)) + 1e-100)[:, :, None]
    values, vectors = np.linalg.eigh(np.clip(covariance / roots / roots.mT, -2, 2))
    least = 4 * rounding(covariance.shape[1]) * np.maximum(values[:, -1:], 1)
    mended = from_spectrum(np.maximum(values, least), vectors) * roots * roots.mT
    return np.where(values[:, :1, None] < least[:, :, None], mended, covariance)
