"""The phase-insensitive channels, which act on occupations as well as on states."""

import numpy as np

from .._core.checks import real_number
from .._core.conversion import dense, precision
from .._core.matrices import operator_norm, round_off
from .._core.operators import as_operators
from .._core.spectra import decompose
from .._core.types import Array, Operator
from ._insensitive import Affine, Multimode, affine_map, multimode_map
from ._optics import Gain, Loss
from ._steps import ScalarStep


def attenuator(eta: float, N: float = 0) -> Affine:
    """Return loss into a thermal environment, ``X → ηX + (1 − η)N I``.

    Parameters
    ----------
    eta : float
        The transmissivity, from 0 to 1.
    N : float
        The environment's mean photon number, at least 0.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.attenuator(0.75, N=2)(4)
    array([[3.5]])
    """
    eta, N = real_number(eta, "eta", at_least=0, at_most=1), real_number(N, "N", at_least=0)
    return affine_map(
        f"attenuator(eta={eta:.12g}, N={N:.12g})",
        (ScalarStep(eta, bath=N),),
        eta,
        (1 - eta) * N,
        (Loss(eta, N),),
    )


def amplifier(G: float, N: float = 0) -> Affine:
    """Return phase-insensitive amplification, ``X → GX + (G − 1)(N + 1) I``.

    Parameters
    ----------
    G : float
        The power gain, at least 1.
    N : float
        The idler's mean photon number, at least 0. The quantum limit is 0.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.amplifier(3)(0)
    array([[2.]])
    """
    G, N = real_number(G, "G", at_least=1), real_number(N, "N", at_least=0)
    return affine_map(
        f"amplifier(G={G:.12g}, N={N:.12g})",
        (ScalarStep(G, bath=N),),
        G,
        (G - 1) * (N + 1),
        (Gain(G - 1, N),),
    )


def additive_noise(N: float) -> Affine:
    """Return classical Gaussian noise of N ≥ 0 photons a mode, ``X → X + N I``.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.additive_noise(0.5)(1)
    array([[1.5]])
    """
    N = real_number(N, "N", at_least=0)
    return affine_map(f"additive_noise(N={N:.12g})", (ScalarStep(1.0, N),), 1.0, N)


def affine(a: float, b: float) -> Affine:
    """Return the map ``X → aX + bI``, for a, b ≥ 0.

    It never increases D_BE if ``2b + 1 ≥ a``. It is a physical channel if ``b ≥ a − 1``.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.affine(3, 1).why_unphysical
    'a gain of a = 3.0 must add noise of at least a − 1 = 2, but b = 1.0'
    """
    a, b = real_number(a, "a", at_least=0), real_number(b, "b", at_least=0)
    return affine_map(f"affine(a={a:.12g}, b={b:.12g})", (ScalarStep(a, b),), a, b)


def multimode(A: Operator, B: Operator, *, tol: float | None = None) -> Multimode:
    """Return the map ``X → AXA† + B`` from n modes to m.

    It is a physical channel, and then never increases D_BE, if ``B ⪰ AA† − I``.

    Parameters
    ----------
    A : array-like, shape (m, n)
        The transfer matrix of the field amplitudes, real or complex. A 1-D array is a diagonal.
    B : operator, shape (m, m)
        The added occupations, positive semidefinite. A number is that much in every mode.
    tol : float, optional
        The relative error of rounded data. A map that is physical to within it counts as
        physical. The default is round-off.

    Raises
    ------
    ValueError
        If an entry is not finite, the shapes disagree, or B is not positive semidefinite.

    Examples
    --------
    A balanced beam splitter, of which one output is kept:

    >>> import numpy as np, bosediv as bd
    >>> tap = bd.channels.multimode(np.array([[1, 1j]]) / np.sqrt(2), 0)
    >>> tap([1, 3]).real, tap.is_physical
    (array([[2.]]), True)
    """
    given, B = dense(A, "A"), dense(B, "B")
    A = _transfer_matrix(given)
    outputs, inputs = A.shape
    if B.ndim == 0:
        B = np.full(outputs, B)
    try:
        noise = as_operators(B, "B", tol).single()
        spectrum = decompose(noise, with_vectors=False)
    except ValueError:
        # A difference such as N(I − AA†) has the round-off of its parts, however small it is.
        floor = 4 * round_off(outputs, precision(B)) * max(1.0, operator_norm(A)) ** 2
        noise = as_operators(B, "B", tol, floor=floor).single()
        spectrum = decompose(noise, with_vectors=False)
    if noise.d != outputs:
        raise ValueError(f"B must be {outputs} × {outputs} to match A, got {noise.d} × {noise.d}")
    name = f"multimode({inputs} → {outputs} modes)"
    slack = max(noise.tol or 0.0, 4 * round_off(max(A.shape), max(noise.eps, precision(given))))
    floor = max(noise.floor, spectrum.tolerance[0], -noise.matrices[0].diagonal().real.min())
    B = noise.matrix()
    return multimode_map(name, None, A, B, floor, slack=slack)


def _transfer_matrix(A: Array) -> Array:
    if A.ndim > 2 or A.size == 0:
        raise ValueError(f"A must be one non-empty matrix, got shape {A.shape}")
    matrix = np.diag(A.ravel()) if A.ndim < 2 else A
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"A must be finite, but entry ({i}, {j}) is {matrix[i, j]}")
    return matrix.astype(complex if A.dtype.kind == "c" else float)
