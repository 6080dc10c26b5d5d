"""Profile-likelihood intervals."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from .._core.accuracy import warn
from .._core.inputs.checks import real_number, whole_number
from .._core.types import Floats
from ._region import Region
from ._results import ChannelFit, Interval, StateFit
from ._search import End, Search


def _number(result: object) -> float:
    array = np.asarray(result)
    if array.size != 1 or array.dtype.kind not in "iufc" or abs(array.imag) > 1e-9 * abs(array):
        raise TypeError(f"function must return one real number, got {result!r}")
    return float(array.real.item())


def _end(search: Search, confidence: float, seed: int) -> End:
    """Find the lower end at the normal quantile, and again at the quantile that is due there."""
    region, rng = search.region, np.random.default_rng(seed)
    end, radius = search.least(), region.radius
    widest = np.sqrt(stats.chi2.ppf(confidence, region.size))
    while not end.is_final and radius < widest:
        due = min(search.due_radius(end, confidence, rng), widest)
        if due < 1.01 * radius:  # within the error of the simulation
            break
        start = min([end.point, *region.nearest_to_equal(due)], key=search.purified)
        end, growth, radius = search.descend(start, due), due / radius, due
        # Reaching the boundary may have used up the first radius, and so hidden the curvature.
        if growth < 1.1 or not any(region.pure_modes(end.point)):
            break
    return end


def interval(
    function: Callable[..., object],
    *fits: StateFit | ChannelFit,
    confidence: float = 0.95,
    seed: int = 0,
) -> Interval:
    """Return a confidence interval for a real function of fitted states and channels.

    The ends are the least and greatest values over the physical states and channels with
    ``−2 Δ ln L ≤ c``. For a nearly linear function c is the χ² quantile for one parameter, which
    gives the profile-likelihood interval. Where the function is curved, as a divergence is near 0,
    or where modes may be pure, c is raised so that the interval keeps its confidence.

    Parameters
    ----------
    function : callable
        It takes a state or a channel for each fit, and returns a real number, which may be
        infinite. It is called hundreds of times, and only its warnings at the estimate are shown.
    *fits : StateFit or ChannelFit
        Fits of independent records, which may share a vacuum record. A fit that is given twice
        stands for the same unknown both times.
    confidence : float
        From 0.5 to 0.9999.
    seed : int
        The seed of the simulation that finds c.

    Returns
    -------
    Interval
        The `value` at the estimate, and the ends `low` and `high`. An end is exactly 0 or infinite
        if the data allow that.

    Raises
    ------
    ValueError
        If the function is NaN at the estimate.

    Warns
    -----
    AccuracyWarning
        If an end was not found, or the function fails somewhere that the data allow.

    See Also
    --------
    fit_state, fit_channel, fit_covariance : The functions that make fits.

    Examples
    --------
    >>> from bosediv import gaussian as g, inference
    >>> first = inference.fit_covariance([[3.0, 0], [0, 3.0]], 0.1)
    >>> second = inference.fit_covariance([[3.1, 0], [0, 2.9]], 0.1)
    >>> inference.interval(g.relative_entropy, first, second)
    0.00058 (95% interval: 0 to 0.0052)
    """
    if not callable(function):
        raise TypeError(f"function must be callable, got {type(function).__name__}")
    if not fits or not all(isinstance(fit, StateFit | ChannelFit) for fit in fits):
        raise TypeError(
            "interval needs the results of fit_state, fit_channel or fit_covariance, "
            f"got {', '.join(type(fit).__name__ for fit in fits) or 'none'}"
        )
    confidence = real_number(confidence, "confidence", at_least=0.5, at_most=0.9999)
    seed = whole_number(seed, "seed")
    estimates = [fit.state if isinstance(fit, StateFit) else fit.channel for fit in fits]
    value = _number(function(*estimates))
    if np.isnan(value):
        raise ValueError("function is NaN at the estimate")

    distinct, failures = list(dict.fromkeys(fits)), list[str]()
    region = Region([fit._evidence for fit in distinct], stats.norm.ppf((1 + confidence) / 2))

    def signed(
        sign: int, point: Floats, pure: list[int] | None = None, is_allowed: bool = True
    ) -> float:
        try:
            objects = dict(zip(distinct, region.objects(point, pure), strict=True))
            result, failure = _number(function(*(objects[fit] for fit in fits))), "is NaN"
        except Exception as error:
            result, failure = np.nan, f"raises {error!r}"
        if np.isnan(result) and is_allowed:
            failures.append(failure)
        return sign * result

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        axes = region.radius * np.eye(region.size, len(region.origin))
        probes = [region.towards(region.centre, axis) for axis in (*axes, *-axes)]
        probes += [region.purest(cone) for cone in region.cones]
        probes += region.nearest_to_equal(region.radius)
        low, high = (
            _end(Search(partial(signed, sign), region, probes), confidence, seed)
            for sign in (1, -1)
        )
    ends = {"lower": low, "upper": high}
    doubts = [f"the {name} end was not found" for name, end in ends.items() if not end.is_found]
    doubts += [f"at some points that the data allow, function {how}" for how in failures[:1]]
    if doubts:
        warn(f"the interval may be too narrow: {'; '.join(doubts)}")
    return Interval(value, min(value, low.value), max(value, 0.0 - high.value), confidence)
