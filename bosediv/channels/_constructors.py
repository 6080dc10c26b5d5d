"""The phase-insensitive channels, which act on occupations as well as on states."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._core.inputs import as_operators, dense, precision
from .._core.linalg.spectra import decompose
from .._core.matrices import element_name, operator_norm, require_finite, round_off
from .._core.substitution import only_records
from .._core.types import Array, Operator
from .._steps.multimode import Multimode
from .._steps.parameters import per_mode
from .._steps.scalar import Affine, Amplifier, Attenuator
from .._steps.stacked import stack_of
from ._channel import Channel
from ._single import Call, parametric, single


@only_records
def attenuator(eta: ArrayLike, N: ArrayLike = 0) -> Channel:
    """Return loss into a thermal environment, ``X → ηX + (1 − η)N I``.

    Parameters
    ----------
    eta : array-like
        The transmissivity, from 0 to 1.
    N : array-like
        The environment's mean photon number, at least 0. As for every `Channel`, a list has one
        entry for each mode, and ``eta[:, None]`` makes a stack.

    Returns
    -------
    Channel
        A scalar map, for states and occupations.

    See Also
    --------
    amplifier, beam_splitter

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.attenuator(0.75, N=2)(4)
    array([[3.5]])
    """
    return parametric(Attenuator, "attenuator", eta=eta, N=N)


@only_records
def amplifier(G: ArrayLike, N: ArrayLike = 0) -> Channel:
    """Return phase-insensitive amplification, ``X → GX + (G − 1)(N + 1) I``.

    Parameters
    ----------
    G : array-like
        The power gain, at least 1.
    N : array-like
        The idler's mean photon number, at least 0. The quantum limit is 0.

    Returns
    -------
    Channel
        A scalar map, for states and occupations.

    See Also
    --------
    attenuator, two_mode_squeezer

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.amplifier(3)(0)
    array([[2.]])
    """
    values = per_mode(G=G, N=N)
    with np.errstate(over="ignore"):
        require_finite("the noise (G − 1)(N + 1) of the amplifier", values[0] * (values[1] + 1))
    return single(Amplifier(*values), Call("amplifier", ("G", "N"), values))


@only_records
def additive_noise(N: ArrayLike) -> Channel:
    """Return classical Gaussian noise of N ≥ 0 photons per mode, ``X → X + N I``.

    Parameters
    ----------
    N : array-like
        The mean number of photons added. A list has one entry for each mode.

    Returns
    -------
    Channel
        A scalar map, for states and occupations.

    See Also
    --------
    attenuator, amplifier

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.additive_noise(0.5)(1)
    array([[1.5]])
    """
    (noise,) = per_mode(N=N)
    return single(Affine(0 * noise + 1, noise), Call("additive_noise", ("N",), [noise]))


@only_records
def affine(a: ArrayLike, b: ArrayLike) -> Channel:
    """Return the map ``X → aX + bI``, for a, b ≥ 0.

    It never increases D_BE if ``2b + 1 ≥ a``. It is a physical channel if ``b ≥ a − 1``.

    Parameters
    ----------
    a, b : array-like
        The gain and the added photons. A list has one entry for each mode.

    Returns
    -------
    Channel
        A scalar map. It acts on occupations, and on states too if it is physical.

    See Also
    --------
    multimode, bosediv.contraction_coefficient

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.affine(3, 1).why_unphysical
    'a gain of a = 3.0 must add noise of at least a − 1 = 2, but b = 1.0'
    """
    return parametric(Affine, "affine", a=a, b=b)


@only_records
def multimode(A: Operator, B: Operator, *, tol: float | None = None) -> Channel:
    """Return the map ``X → AXA† + B`` from n modes to m.

    It is a physical channel, and then never increases D_BE, if ``B ⪰ AA† − I``.

    Parameters
    ----------
    A : array-like, shape (..., m, n)
        The transfer matrix of the field amplitudes, real or complex. A 1-D array is a diagonal.
    B : operator, shape (..., m, m)
        The added occupations, positive semidefinite. A number is that much in every mode.
    tol : float, optional
        The relative error of rounded data. A map that is physical to within it counts as
        physical: loss, gain and noise within it become zero, without a warning. The default is
        round-off.

    Returns
    -------
    Channel
        It acts on occupations, and on states too if it is physical.

    Raises
    ------
    ValueError
        If an entry is not finite, the shapes disagree, or B is not positive semidefinite.

    See Also
    --------
    general : Any Gaussian map, given by its action on quadratures.

    Examples
    --------
    A balanced beam splitter, of which one output is kept:

    >>> import numpy as np, bosediv as bd
    >>> tap = bd.channels.multimode(np.array([[1, 1j]]) / np.sqrt(2), 0)
    >>> tap([1, 3]).real, tap.is_physical
    (array([[2.]]), True)
    """
    given, B = dense(A, "A"), dense(B, "B")
    if given.size == 0:
        raise ValueError(f"A must be a non-empty matrix, got shape {given.shape}")
    A = np.diag(given.ravel()) if given.ndim < 2 else given
    if not (is_good := np.isfinite(A)).all():
        *stack, i, j = np.argwhere(~is_good)[0]
        where = element_name("A", A.shape[:-2], is_good.argmin() // (A.shape[-1] * A.shape[-2]))
        raise ValueError(f"{where} must be finite, but entry ({i}, {j}) is {A[(*stack, i, j)]}")
    outputs, inputs = A.shape[-2:]
    B = np.full(outputs, B) if B.ndim == 0 else B
    step = stack_of(partial(_multimode, tol=tol), A=(A, A.shape[:-2]), B=(B, B.shape[:-2]))
    return single(step, f"multimode({inputs} → {outputs} modes)")


def _multimode(A: Array, B: Array, tol: float | None) -> Multimode:
    outputs, eps, A = len(A), precision(A), A.astype(complex if A.dtype.kind == "c" else float)
    try:
        noise = as_operators(B, "B", tol)
        spectrum = decompose(noise, with_vectors=False)
    except ValueError:
        # A difference such as N(I − AA†) has the round-off of its parts, however small it is.
        floor = 4 * round_off(outputs, precision(B)) * max(1.0, operator_norm(A)) ** 2
        noise = as_operators(B, "B", tol, floor=floor)
        spectrum = decompose(noise, with_vectors=False)
    if noise.d != outputs:
        raise ValueError(f"B must be {outputs} × {outputs} to match A, got {noise.d} × {noise.d}")
    tolerance = max(noise.tol or 0.0, 4 * round_off(max(A.shape), max(noise.eps, eps)))
    floor = max(noise.floor, spectrum.tolerance[0], -noise.matrices[0].diagonal().real.min())
    return Multimode(A, noise.matrix(), floor, tolerance)
