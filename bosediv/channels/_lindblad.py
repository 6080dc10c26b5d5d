"""The channel of a damped and pumped network."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.inputs import (
    as_operators,
    common_shape,
    dense,
    diagonal_matrix,
    input_round_off,
    numeric_array,
    precision,
    require_aligned,
    warn_of_fock_space,
)
from .._core.linalg.spectra import decompose
from .._core.matrices import element_name, hermitian_part
from .._core.types import Array, Floats, Operator
from .._steps.lindblad import Lindblad, Rates
from .._steps.parameters import complex_array
from .._steps.stacked import stacked
from .._steps.step import own_index
from ._channel import Channel, single


def lindblad(
    t: ArrayLike, H: Operator, *, loss: Operator = 0, gain: Operator = 0, squeezing: Operator = 0
) -> Channel:
    """Return the evolution of a network of damped and pumped modes over the time t.

    The Hamiltonian is ``Σ H_jk a_j† a_k + ½ Σ (squeezing_jk a_j† a_k† + h.c.)``. The dissipator is
    ``Σ loss_jk (a_k ρ a_j† − ½{a_j† a_k, ρ}) + Σ gain_jk (a_j† ρ a_k − ½{a_k a_j†, ρ})``. A bath of
    N photons at the rate γ has ``loss = γ(N + 1)`` and ``gain = γN``. Without squeezing the channel
    acts on occupations too.

    Parameters
    ----------
    t : array-like
        At least 0. At ``inf`` every input gives the steady state. Every axis makes a stack.
    H : operator, shape (..., n, n)
        Hermitian, in radians per unit of time. Here and below, a 1-D array is a diagonal and a
        number is that much in every mode. If all four are numbers, there is one mode.
    loss, gain : operator, shape (..., n, n)
        Positive semidefinite rates.
    squeezing : array-like, shape (..., n, n)
        Complex and symmetric.

    Raises
    ------
    ValueError
        If a matrix is not as stated, or if t is infinite and there is no steady state.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.channels.lindblad([0, np.log(2), np.inf], 1, loss=3, gain=2)(4).real.ravel().round(12)
    array([4., 3., 2.])
    """
    times, given = _times(t), {"H": H, "squeezing": squeezing, "loss": loss, "gain": gain}
    require_aligned(**given)
    warn_of_fock_space(H, "For the Hamiltonian ω a†a of one mode, H is ω", is_hamiltonian=True)
    arrays = {name: dense(value, name) for name, value in given.items()}
    sizes = {name: z.shape[-1] for name, z in arrays.items() if z.ndim}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"the matrices must have the same number of modes, but {listed}")
    n = max(sizes.values(), default=1)
    for name, z in arrays.items():
        if z.ndim < 2:
            arrays[name] = diagonal_matrix(z if z.ndim else np.full(n, z), name)
    stacks = {name: z.shape[:-2] for name, z in arrays.items()}
    shape = common_shape(t=times.shape, **stacks)
    if 0 in shape:
        raise ValueError(f"the stack of channels would be empty, with the shape {shape}")
    checks: dict[str, Any] = {
        "H": _hermitian,
        "squeezing": _symmetric,
        "loss": _rates,
        "gain": _rates,
    }
    checked = [(checks[name](z, name), stacks[name]) for name, z in arrays.items()]
    steps = [
        Lindblad(
            float(times[own_index(times.shape, index)]),
            *(z[np.ravel_multi_index(own_index(own, index), own)] for z, own in checked),
        )
        for index in np.ndindex(shape)
    ]
    shown = " ".join(np.array2string(times, threshold=6).split())
    return single(stacked(steps, shape), f"lindblad(t={shown}, {n} mode{'s' * (n > 1)})")


def _times(t: ArrayLike) -> Floats:
    times = numeric_array(t, "t")
    if not (is_good := (times.imag == 0) & (times.real >= 0)).all():
        where = element_name("t", times.shape, is_good.argmin())
        raise ValueError(f"{where} must be real and at least 0, got {times.flat[is_good.argmin()]}")
    return times.real.astype(float)


def _hermitian(matrices: Array, name: str) -> Array:
    operators = as_operators(matrices, name)
    places = operators.indices(operators.shape).ravel()
    return hermitian_part(operators.matrices[places].astype(complex))


def _symmetric(matrices: Array, name: str) -> Array:
    values, (rows, n) = complex_array(matrices, name), matrices.shape[-2:]
    if rows != n:
        raise ValueError(f"{name} must be square, got shape {matrices.shape}")
    values = values.reshape(-1, n, n)
    skew, size = (np.abs(z).max(axis=(1, 2)) for z in (values - values.mT, values))
    if (is_skew := skew > input_round_off(n, precision(matrices)) * size).any():
        where = element_name(name, matrices.shape[:-2], is_skew.argmax())
        raise ValueError(
            f"{where} must be symmetric, but differs from its transpose by {skew[is_skew][0]:.3g}"
        )
    return values


def _rates(matrices: Array, name: str) -> list[Rates]:
    operators = as_operators(matrices, name)
    z = decompose(operators, with_vectors=False)[operators.indices(operators.shape).ravel()]
    rounding = np.where(z.values == 0, z.noise, 0).max(axis=1)
    return list(map(Rates, _hermitian(matrices, name), z.values, rounding))
