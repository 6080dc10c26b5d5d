"""The channel of a damped and pumped network."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.inputs import (
    as_operators,
    common_shape,
    dense,
    input_round_off,
    numeric_array,
    precision,
    require_aligned,
    warn_of_fock_space,
)
from .._core.linalg.spectra import decompose
from .._core.matrices import element_name, require_all
from .._core.types import Array, Operator
from .._steps.lindblad import Lindblad, Rates
from .._steps.parameters import complex_array
from .._steps.stacked import stack_of
from ._channel import Channel
from ._single import single

# A member of a stack costs about (modes + 24)³. This much takes minutes, and fits in 4 GB.
_MOST_WORK = 2**30


def lindblad(
    t: ArrayLike,
    H: Operator,
    *,
    loss: Operator = 0,
    gain: Operator = 0,
    squeezing: Operator = 0,
    drive: ArrayLike = 0,
) -> Channel:
    """Return the evolution of a network of damped, pumped and driven modes over the time t.

    The Hamiltonian is
    ``Σ H_jk a_j† a_k + ½ Σ (squeezing_jk a_j† a_k† + h.c.) + Σ (drive_j a_j† + h.c.)``, and the
    dissipator is
    ``Σ loss_jk (a_k ρ a_j† − ½{a_j† a_k, ρ}) + Σ gain_jk (a_j† ρ a_k − ½{a_k a_j†, ρ})``.

    Parameters
    ----------
    t : array-like
        At least 0. At ``inf`` every input gives the steady state. Every axis makes a stack.
    H : operator, shape (..., n, n)
        Hermitian, in radians per unit of time. In each matrix argument, a 1-D array is a diagonal
        and a number is that much in every mode. If all arguments are numbers, there is one mode.
    loss, gain : operator, shape (..., n, n), optional
        Positive semidefinite rates. A bath of N photons at the rate γ has ``loss = γ(N + 1)`` and
        ``gain = γN``.
    squeezing : array-like, shape (..., n, n), optional
        Complex and symmetric.
    drive : array-like, shape (..., n), optional
        A complex amplitude for each mode, or one number for all. For a stack on one mode, give
        ``drive[:, None]``.

    Returns
    -------
    Channel
        One channel, or a stack in the shape to which the arguments' stacks broadcast. Without
        squeezing and drive it acts on occupations too, and has the attributes `A` and `B`.

    Raises
    ------
    ValueError
        If an argument is not as stated, or the size is over the limit in the Notes. Also if t is
        infinite and a mode grows or is undamped; the message says which, and in which member.

    See Also
    --------
    attenuator, amplifier : Loss and gain of single modes, by their total effect.
    general : A channel from its matrices.

    Notes
    -----
    Squeezing and drive do not depend on time, so H holds the detunings from their frequency. One
    mode with ``H = Δ`` and ``loss − gain = κ`` settles at the amplitude ``−i·drive/(κ/2 + iΔ)``.

    A mode counts as undamped if it decays 1e12 times more slowly than the largest rate in
    ``loss − gain``. The frequencies may be far larger, as for a narrow cavity in the laboratory
    frame. If one is 1e12 times the slowest decay even in a rotating frame, the steady state takes
    multiprecision, which reaches about 30 modes. Beyond that, the error says how far it looked.

    The work grows as n³, or as the sum of that over sets of modes that are not coupled. The limit
    is ``members × (n + 24)³ ≤ 2³⁰``, which fits in 4 GB: one channel of 1,000 modes, a stack of
    1,811 on 60 modes, or one of 68,719 on one mode.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.channels.lindblad([0, np.log(2), np.inf], 1, loss=3, gain=2)(4).real.ravel().round(12)
    array([4., 3., 2.])
    >>> driven = bd.channels.lindblad(np.inf, 1, loss=2, drive=1)  # α = −(1 + i)/2
    >>> driven(bd.gaussian.vacuum()).means.round(12)
    array([-1., -1.])
    """
    given = {"H": H, "squeezing": squeezing, "loss": loss, "gain": gain}
    require_aligned(**given, drive=drive)
    warn_of_fock_space(H, "For the Hamiltonian ω a†a of one mode, H is ω", is_hamiltonian=True)
    times, drive = numeric_array(t, "t"), complex_array(drive, "drive")
    arrays = {name: dense(value, name) for name, value in given.items()}
    sizes = {name: own.shape[-1] for name, own in dict(arrays, drive=drive).items() if own.ndim}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"the arguments must have the same number of modes, but {listed}")
    n = max(sizes.values(), default=1)
    stacks = {name: own.shape[:-2] for name, own in arrays.items()}
    stacks = {"t": times.shape, **stacks, "drive": drive.shape[:-1]}
    shape = common_shape(**stacks)
    if not 0 < math.prod(shape) * (n + 24) ** 3 <= _MOST_WORK:
        raise ValueError(
            f"lindblad cannot make {math.prod(shape):,} member(s) of {n:,} mode(s). A stack must "
            "not be empty, and the limit is members × (modes + 24)³ ≤ 2³⁰: 1,000 modes for one"
        )
    require_all((times.imag == 0) & (times.real >= 0), times, "t", "real and at least 0")
    H, squeezing, loss, gain = [
        own if own.ndim > 1 else np.diag(np.full(n, own)) for own in arrays.values()
    ]
    as_operators(H, "H")
    checked = (
        times.real.astype(float),
        complex_array(H, "H"),
        _symmetric(squeezing),
        _rates(loss, "loss"),
        _rates(gain, "gain"),
        drive * np.ones(n),
    )
    step = stack_of(
        Lindblad, **dict(zip(stacks, zip(checked, stacks.values(), strict=True), strict=True))
    )
    shown = " ".join(np.array2string(checked[0], threshold=6).split())
    return single(step, f"lindblad(t={shown}, {n} mode{'s' * (n > 1)})")


def _symmetric(squeezing: Array) -> Array:
    S, (rows, n) = complex_array(squeezing, "squeezing"), squeezing.shape[-2:]
    if rows != n:
        raise ValueError(f"squeezing must be square, got shape {S.shape}")
    skew, size = np.abs([S - S.mT, S]).max(axis=(-2, -1))
    if (is_skew := skew > input_round_off(n, precision(squeezing)) * size).any():
        where = element_name("squeezing", skew.shape, is_skew.argmax())
        raise ValueError(
            f"{where} must be symmetric, but differs from its transpose by {skew[is_skew][0]:.3g}"
        )
    return S


def _rates(matrices: Array, name: str) -> Array:
    """Return an array of `Rates` in the shape of the stack."""
    operators = as_operators(matrices, name)
    spectra = decompose(operators, with_vectors=False)
    rounding = np.where(spectra.values == 0, spectra.noise, 0).max(axis=1)
    rates = map(Rates, operators.matrices + 0j, spectra.values, rounding)
    return operators.unflatten(np.fromiter(rates, object))
