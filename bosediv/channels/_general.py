"""Any Gaussian channel, given by its action on the moments."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._core.inputs import (
    as_operators,
    numeric_array,
    precision,
    real_array,
    real_number,
)
from .._core.matrices import round_off, symmetric_part
from .._core.substitution import only_records
from .._steps.general import General
from .._steps.stacked import stack_of
from ._channel import Channel
from ._single import single


@only_records
def general(
    K: ArrayLike,
    N: ArrayLike,
    shift: ArrayLike | None = None,
    hbar: float = 2,
    *,
    tol: float | None = None,
) -> Channel:
    """Return the map ``cov → K cov Kᵀ + N``, ``means → K means + shift``, from n modes to m.

    It is a channel if ``N + iħ(Ω − KΩKᵀ)/2 ⪰ 0``. If not, `why_unphysical` says by how much that
    fails, and the map acts on no state.

    Parameters
    ----------
    K : array-like, shape (..., 2m, 2n)
        Real, with the quadratures in xxpp order.
    N : array-like, shape (..., 2m, 2m)
        Real and symmetric. A number is that much on the diagonal.
    shift : array-like, shape (..., 2m), optional
        Added to the means. It is zero by default.
    hbar : float
        The ħ in which `N` and `shift` are given. States may use another.
    tol : float, optional
        The relative error of rounded data. A map that is within it of the boundary of complete
        positivity is moved onto that boundary. The default is round-off.

    Returns
    -------
    Channel
        It acts on states, and on occupations too if it is phase-insensitive.

    See Also
    --------
    multimode : A phase-insensitive map, given by its action on amplitudes.

    Notes
    -----
    A Gaussian measurement with linear feed-forward, averaged over its outcomes, is such a channel.
    For the state after one particular outcome, use `bosediv.gaussian.State.conditioned`.

    References
    ----------
    Caruso, Eisert, Giovannetti and Holevo, arXiv:0804.0511.

    Examples
    --------
    Phase conjugation needs two units of vacuum noise:

    >>> import numpy as np, bosediv as bd
    >>> bd.channels.general(np.diag([1, -1]), 2).is_physical
    True
    >>> bd.channels.general(np.diag([1, -1]), 1.5).why_unphysical
    'it is not completely positive: N + iħ(Ω − KΩKᵀ)/2 ... smallest eigenvalue is -0.5. ...'
    """
    hbar, eps = real_number(hbar, "hbar", above=0), precision(numeric_array(K, "K"))
    transfer, given = real_array(K, "K"), numeric_array(N, "N")
    if transfer.ndim < 2 or transfer.size == 0 or any(size % 2 for size in transfer.shape[-2:]):
        raise ValueError(f"K must be 2m × 2n, for n modes in and m out; got shape {transfer.shape}")
    size = transfer.shape[-2]
    floor = round_off(size, eps) * hbar  # the asymmetry that a difference may have, however small
    noise = as_operators(np.full(size, given) if given.ndim == 0 else given, "N", tol, floor=floor)
    if noise.d != size:
        raise ValueError(f"N must be {size} × {size} to match K, got {noise.d} × {noise.d}")
    moved = np.zeros(size) if shift is None else real_array(shift, "shift")
    if moved.shape[-1:] != (size,):
        raise ValueError(f"shift must have shape ({size},) to match K, got {moved.shape}")
    tolerance = max(noise.tol or 0.0, 4 * round_off(max(transfer.shape[-2:]), max(eps, noise.eps)))
    added = symmetric_part(real_array(noise.unflatten(noise.matrices), "N"))
    step = stack_of(
        partial(General, hbar=hbar, tolerance=tolerance),
        K=(transfer, transfer.shape[:-2]),
        N=(added, noise.shape),
        shift=(moved, moved.shape[:-1]),
    )
    return single(step, f"general({transfer.shape[-1] // 2} → {size // 2} modes)")
