"""The worst-case factor by which a scalar map multiplies D_BE."""

from __future__ import annotations

import math

import numpy as np

from .._core.inputs import real_number
from ..channels._channel import Channel, composition_of


def contraction_coefficient(channel: Channel, max_occupation: float) -> float:
    """Return the supremum of D_BE(after)/D_BE(before) over all ``0 ⪯ X, Y ⪯ E·I``.

    For ``X → aX + bI`` it is the largest value on ``0 < z ≤ E`` of
    ``a² z (z + 1) / ((az + b)(az + b + 1))``. If ``2b + 1 ≥ a`` that is the value at z = E.
    Otherwise the function peaks above 1, and the peak is taken if it lies under the cap.

    Parameters
    ----------
    channel : Channel
        A scalar map: an attenuator, amplifier, additive noise, affine map or a chain of them.
    max_occupation : float
        The cap E > 0, which may be ``inf``.

    Returns
    -------
    float
        The supremum. Above 1, the map increases the divergence of some pair.

    Raises
    ------
    ValueError
        If the channel is multimode or the cap is not positive.

    See Also
    --------
    check_monotonicity : The divergence of one pair, before and after.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.contraction_coefficient(bd.channels.attenuator(0.5), max_occupation=1), 6)
    0.666667
    """
    if not composition_of(channel, "channel").is_scalar:
        raise ValueError(f"channel must be a scalar map X → aX + bI, got {channel}")
    is_uncapped = isinstance(max_occupation, float) and max_occupation == math.inf
    worst = math.inf if is_uncapped else real_number(max_occupation, "max_occupation", above=0)
    a, b = np.ravel([channel.a, channel.b]).tolist()
    if a == 0:
        return 0.0
    if 2 * b + 1 < a:
        if b == 0:
            return a  # the limit z → 0
        root = math.sqrt(b) * math.sqrt(b + 1)
        peak = root / a * (root + math.sqrt(a - b) * math.sqrt(a - b - 1)) / (a - 2 * b - 1)
        worst = min(worst, peak)
    return (
        1.0
        if worst == math.inf
        else worst / (worst + b / a) * ((worst + 1) / (worst + (b + 1) / a))
    )
