"""States and channels from a detector's records, and confidence intervals for functions of them.

Fits are by maximum likelihood over the physical states or channels, of at most six modes.
"""

from ._fits import fit_channel, fit_covariance, fit_state
from ._interval import interval
from ._results import ChannelFit, Interval, StateFit

__all__ = [
    "ChannelFit",
    "Interval",
    "StateFit",
    "fit_channel",
    "fit_covariance",
    "fit_state",
    "interval",
]
