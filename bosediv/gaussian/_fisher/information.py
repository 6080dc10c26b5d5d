"""The Fisher information of any family of Gaussian states, quantum or after a detector."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._core.accuracy import Cause, explain, warn
from ..._core.differentiation.differences import norm
from ..._core.inputs import one_of
from ..._core.matrices import adjoint, hermitian_part
from ..._core.types import Array, Floats
from .._detectors import MEASUREMENTS
from .metrics import KINDS
from .tangents import GOAL, Family, tangents

_LEAST = 1e-316  # a subnormal number below this has under seven digits


def fisher_information(
    family: Family,
    theta: ArrayLike,
    *,
    kind: str = "sld",
    measurement: str | None = None,
) -> float | Array:
    """Return the Fisher information of the states ``family(theta)``, to seven digits.

    The derivatives come from some dozens of states, by Richardson extrapolation. The steps adapt
    to the family, so a parameter may have any unit. They lie on both sides of `theta`, or on one
    side where `family` raises an exception on the other.

    Parameters
    ----------
    family : callable
        Takes a number, or an array like `theta`, and returns a `State`.
    theta : number or 1-D array-like
        The point at which to evaluate it, with one entry for each of the c parameters.
    kind : {"sld", "rld", "kubo-mori"}
        The SLD information bounds the variance of an estimate from M copies by 1/(M·I), and for one
        parameter can be reached. The RLD information is ``Tr[ρ⁻¹ ∂ⱼρ ∂ₖρ]``, and Kubo and Mori's is
        the curvature of the relative entropy; both are infinite if the support changes.
    measurement : {"homodyne", "heterodyne"}, optional
        With this, the result is the classical information in `State.outcomes`, on which all kinds
        agree. `kind` takes these two names as well.

    Returns
    -------
    float for a number, else an array of shape (c, c)
        The array is complex and Hermitian for the RLD, and otherwise real and symmetric.

    Warns
    -----
    AccuracyWarning
        If the family is too rough or too noisy for seven digits, or if a pure mode becomes mixed
        beside `theta`. A quantum information then jumps, and the value at the point is returned.

    See Also
    --------
    bosediv.fisher_information : The Kubo–Mori kind for a thermal operator's chemical potentials.

    Notes
    -----
    For each parameter, `family` is called at 20 to 200 points. The states are recomputed in
    multiprecision only if round-off leaves too few digits, or the result seems to be zero.

    1. The step grows until the state has clearly changed. Zero is returned only after trying steps
       from 1e-150, or the resolution of `theta`, up to 1e150. So `family` may be called far from
       `theta`. It can refuse a value by raising any exception.
    2. The step shrinks until the extrapolation converges. Neighbouring extrapolations give its
       error, as in Ridders' method.
    3. Much smaller steps are tried, in search of narrow features. There is a warning if two ranges
       of steps settle on different values, or if the family moves in jumps, as it does when a small
       parameter is added to an optical carrier frequency.

    What your function rounds away cannot be recovered. A feature smaller than about a thousand of
    its rounding errors may be taken for noise, and at an extremum a slope that is lost in them is
    returned as zero. So do not add a small parameter to a large number: ``rotation(1e8 + t)``
    warns, while ``rotation(1e8).then(rotation(t))`` is exact. Likewise ``attenuator(np.exp(-t))``
    can warn at t = 1e-12, where the loss has four digits, while ``lindblad(t, 0, loss=1)`` is
    exact.

    Examples
    --------
    >>> from bosediv import channels, gaussian as g
    >>> def rotated(phi):
    ...     return channels.rotation(phi)(g.coherent(3))
    >>> round(g.fisher_information(rotated, 0.2), 7)  # 4|α|²
    36.0
    >>> round(g.fisher_information(rotated, 0.2, measurement="heterodyne"), 7)
    18.0
    """
    kind = one_of(kind, "kind", KINDS)
    if measurement is not None:
        if kind in MEASUREMENTS and kind != measurement:
            raise ValueError(f"kind={kind!r} contradicts measurement={measurement!r}")
        kind = one_of(measurement, "measurement", MEASUREMENTS)
    found = tangents(family, theta, kind)
    with np.errstate(all="ignore"):
        finite = _products(found.vectors, found.commutators)
        lengths = np.array([norm(np.append(row, 0)) or 1.0 for row in found.singular])
        rates = _products(found.singular / lengths[:, None], found.singular_commutators)
    diagonal = finite[0].diagonal()[found.vectors.any(axis=1) & ~found.singular.any(axis=1)]
    if not ((diagonal >= _LEAST) & (diagonal < np.inf)).all():
        warn(f"the Fisher information may be wrong: {explain(Cause.RANGE, ('',))}")
    # Two parameters have an infinite entry unless their singular parts are orthogonal.
    real, imaginary = np.where(np.abs(rates) > GOAL, np.copysign(np.inf, rates), finite)
    if not np.ndim(theta):
        return float(real[0, 0])
    return np.stack([real, imaginary], axis=-1).view(complex)[..., 0] if kind == "rld" else real


def _products(vectors: Array, commutators: Floats) -> Floats:
    """Return the real part of the information, and the imaginary part that the RLD has."""
    real, imaginary = (
        hermitian_part(rows @ adjoint(vectors)) for rows in (vectors, vectors * commutators)
    )
    return np.array([real.real, imaginary.imag])
