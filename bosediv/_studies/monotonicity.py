"""D_BE before and after a channel, exactly or by simulation."""

from .._core.accuracy import warn
from .._core.checks import one_of
from .._core.types import Operator, Tolerance
from ..channels._channel import Channel, require_channel
from ..channels._comparison import BACKENDS, Monotonicity, Sources


def check_monotonicity(
    X: Operator,
    Y: Operator,
    channel: Channel,
    backend: str = "strawberryfields",
    *,
    tol: Tolerance = None,
) -> Monotonicity:
    """Compare D_BE(X‖Y) with the divergence after a channel.

    Parameters
    ----------
    X, Y : operator, shape (d, d)
        The occupation matrices of two thermal states of d modes.
    channel : Channel
        From `bosediv.channels`.
    backend : {"strawberryfields", "exact"}
        "strawberryfields" prepares both states in the Gaussian backend, runs the channel as an
        optical circuit and reads the occupations from the simulated covariances. "exact" applies
        the formula, and also takes maps that are not physical.
    tol : float or a pair, optional
        As in `relative_entropy`.

    Returns
    -------
    Monotonicity

    Raises
    ------
    ValueError
        If an operator is invalid, or the map is not physical and a simulation was asked for.

    Warns
    -----
    AccuracyWarning
        If the states are too faint or too alike for a covariance matrix to give six digits of
        `after`. The exact value is then reported. Also wherever `relative_entropy` would warn of
        the inputs or of the outputs.

    Examples
    --------
    >>> import bosediv as bd
    >>> result = bd.check_monotonicity([2, 1], [1, 1], bd.channels.attenuator(0.5, N=1))
    >>> round(result.before, 6), round(result.after, 6), result.holds, result.guaranteed
    (0.169899, 0.050339, True, True)
    """
    one_of(backend, "backend", BACKENDS)
    sources = Sources(X, Y, tol)
    sources.require_fit(require_channel(channel, "channel"), backend)
    result, caveat = sources.check(channel, backend)
    if caveat := sources.caveat or caveat:
        warn(caveat)
    return result
