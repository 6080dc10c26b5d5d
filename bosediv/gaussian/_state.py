"""A Gaussian state, checked against the uncertainty principle."""

import warnings
from typing import Any

import numpy as np

from .._core.checks import real_array, real_number
from .._core.matrices import round_off
from .._core.operators import as_operators
from .._core.types import AccuracyWarning, Floats, Operator
from ._williamson import NormalModes, commutator, normal_modes

_COARSEST = 1e-6  # photons; a mode is not called pure more loosely than this without a warning
# A simulated covariance carries the round-off of every squeezer on its way, even one undone since.
_SIMULATED = 1e-12


class State:
    """A Gaussian state of n modes, with quadratures in the order ``x₁ … xₙ p₁ … pₙ``.

    Parameters
    ----------
    cov : array-like, shape (2n, 2n)
        The symmetrised covariance. The vacuum has ``ħ/2`` times the identity.
    means : array-like, shape (2n,), optional
        Zero by default. A coherent amplitude is ``α = (x + ip)/√(2ħ)``.
    hbar : float
        The value of ħ in ``[x, p] = iħ``.
    tol : float, optional
        The error of `cov` relative to its norm. A mode that is pure to within this error is taken
        as pure. The default is round-off, 8nε; raise it for rounded data.

    Raises
    ------
    ValueError
        If `cov` is not real, symmetric and of even size, or has a symplectic eigenvalue below ħ/2.

    Warns
    -----
    AccuracyWarning
        If squeezing or brightness leaves too few digits to tell whether a mode is pure.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.State([[3, 0], [0, 3]], means=[2, 0])
    State(1 mode, 0 pure, hbar=2)
    >>> bd.gaussian.State([[0.5, 0], [0, 0.5]])
    Traceback (most recent call last):
    ValueError: cov is unphysical: its smallest symplectic eigenvalue is 0.5, below ħ/2 = 1...
    """

    def __init__(
        self, cov: Operator, means: object = None, hbar: float = 2, *, tol: float | None = None
    ) -> None:
        self._hbar = real_number(hbar, "hbar", above=0)
        checked = as_operators(cov, "cov", tol).single()
        matrix, size = checked.matrix(), checked.d
        if size % 2:
            raise ValueError(f"cov must be 2n × 2n for n modes, got {size} × {size}")
        if (imaginary := np.abs(matrix.imag).max()) > checked.refusal * np.abs(matrix).max():
            raise ValueError(f"cov must be real, but has an imaginary part of {imaginary:.3g}")
        self._cov = matrix.real.copy()
        self._means = np.zeros(size) if means is None else real_array(means, "means")
        if self._means.shape != (size,):
            raise ValueError(
                f"means must have shape ({size},) to match cov, got {self._means.shape}"
            )
        self._cov.flags.writeable = self._means.flags.writeable = False
        with np.errstate(over="ignore"):
            sigma = real_array(self._cov / self._hbar, "cov/hbar")

        norm = np.abs(np.linalg.eigvalsh(sigma)).max()
        self._precision = max(round_off(size, checked.eps), checked.tol or 0.0)
        self._noise = self._precision * norm  # the absolute error of cov/ħ
        found = self._physical_modes(sigma, checked.refusal * norm)
        # An occupation below zero that was let through shows how large the round-off really is.
        self._noise = max(self._noise, (-found.occupations / found.stretch).max())
        self._rounding = min(self._noise, max(round_off(size, checked.eps), _SIMULATED) * norm)
        doubt = self._noise * found.stretch
        is_pure = found.occupations <= doubt
        worst = doubt[is_pure].max(initial=0)
        if worst > max(_COARSEST, 1000 * self._precision):
            warnings.warn(
                f"cov is so squeezed or bright that occupations under {worst:.2g} are lost in "
                "round-off; a mode in that range is taken as pure",
                AccuracyWarning,
                stacklevel=2,
            )
        self._modes = NormalModes(np.where(is_pure, 0.0, found.occupations), found.vectors)

    def _physical_modes(self, sigma: Floats, limit: float) -> NormalModes:
        try:
            found = normal_modes(sigma)
        except np.linalg.LinAlgError:
            smallest = np.abs(np.linalg.eigvals(commutator(sigma))).min() * self._hbar
            raise ValueError(
                "cov is unphysical: it is not positive definite (its smallest eigenvalue is "
                f"{np.linalg.eigvalsh(self._cov)[0]:.6g}; its smallest symplectic eigenvalue is "
                f"{smallest:.6g}, against ħ/2 = {self._hbar / 2:g})"
            ) from None
        if not (found.occupations >= -np.minimum(limit * found.stretch, 0.25)).all():
            smallest = (found.occupations[0] + 0.5) * self._hbar
            raise ValueError(
                "cov is unphysical: its smallest symplectic eigenvalue is "
                f"{smallest:.15g}, below ħ/2 = {self._hbar / 2:g}. "
                "Check hbar and the xxpp order; for rounded data use gaussian.State(..., tol=)"
            )
        return found

    @property
    def cov(self) -> Floats:
        """The covariance matrix, read-only."""
        return self._cov

    @property
    def means(self) -> Floats:
        """The mean quadratures, read-only."""
        return self._means

    @property
    def hbar(self) -> float:
        """The value of ħ."""
        return self._hbar

    def __repr__(self) -> str:
        occupations = self._modes.occupations
        modes = f"{len(occupations)} mode{'s' * (len(occupations) > 1)}"
        return f"State({modes}, {np.count_nonzero(occupations == 0)} pure, hbar={self._hbar:g})"


def as_state(value: Any, name: str) -> State:
    """Accept a `State`, or a state from Strawberry Fields' Gaussian backend."""
    if isinstance(value, State):
        return value
    is_gaussian = all(callable(getattr(value, method, None)) for method in ("cov", "means"))
    if not (is_gaussian and hasattr(value, "hbar")):
        raise TypeError(
            f"{name} must be a gaussian.State or a state from Strawberry Fields' Gaussian backend, "
            f"got {type(value).__name__}"
        )
    try:
        return State(value.cov(), value.means(), value.hbar, tol=_SIMULATED)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
