"""What fits and intervals return."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.types import Floats
from ..channels import Channel
from ..gaussian import State
from ._likelihood import Terms
from ._models import Model
from ._records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Calibration(NamedTuple):
    """A vacuum record, whose parameters are a change of gain and an offset for each column."""

    key: bytes  # the same for fits that share the record
    record: Record
    zero: Floats
    scale: Floats


class Evidence(NamedTuple):
    """All that is kept of the data. The parameters are the model's, then the calibration's."""

    model: Model
    terms: Terms  # without that of the vacuum record
    calibration: Calibration | None
    vacuum_terms: Terms
    estimate: Floats
    residuals: dict[str, Floats]  # of each column's shots, or of each entry of a printed matrix


@dataclass(frozen=True, eq=False)
class Fit:
    p_value: float
    _evidence: Evidence = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the differences between the data and the fit, in standard deviations.

        A record gives a histogram for each column, beside the normal density that the model
        predicts. A covariance gives a point for each entry.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        bosediv.gaussian.State.plot : The Wigner function of the fitted state.

        Examples
        --------
        >>> from bosediv import inference
        >>> ax = inference.fit_covariance([[0.5, 0], [0, 1.9]], 0.05).plot()
        """
        from matplotlib import pyplot

        ax = ax or pyplot.subplots(figsize=(5.0, 3.6), layout="constrained")[1]
        labels, residuals = zip(*self._evidence.residuals.items(), strict=True)
        quantity = "data − fit, in standard deviations"
        if np.ndim(residuals) == 1:
            ax.axhspan(-2, 2, color="0.9")
            ax.plot(labels, residuals, "o")
            ax.tick_params("x", labelrotation=90)
            ax.set(xlabel="entry of the covariance", ylabel=quantity)
            return ax
        largest, count = max(4, np.abs(residuals).max()), len(residuals[0])
        edges = np.linspace(-largest, largest, 4 * round(count**0.25))
        for label, column in zip(labels, residuals, strict=True):
            ax.stairs(*np.histogram(column, edges, density=True), label=label, baseline=None)
        grid = np.linspace(-6, 6, 201).clip(-largest, largest)
        ax.plot(grid, np.exp(-(grid**2) / 2) / math.sqrt(2 * math.pi), "k--", label="fit")
        ax.set(xlabel=quantity, ylabel="probability density", yscale="log", ylim=(0.5 / count, 1))
        ax.legend()
        return ax


@dataclass(frozen=True, eq=False)
class StateFit(Fit):
    """A fitted state, with the likelihood that `interval` needs.

    Attributes
    ----------
    state : gaussian.State
        The likeliest physical state, before the detector's loss and noise.
    p_value : float
        The chance of data that fit as badly, if the model holds.

    See Also
    --------
    fit_state, fit_covariance : The functions that return it.

    Examples
    --------
    >>> from bosediv import inference
    >>> inference.fit_covariance([[2, 0], [0, 2]], 0.1)
    StateFit(p_value=1.0, state=State(1 mode, 0 pure, hbar=2))
    """

    state: State


@dataclass(frozen=True, eq=False)
class ChannelFit(Fit):
    """A fitted channel, with the likelihood that `interval` needs.

    Attributes
    ----------
    channel : channels.Channel
        The likeliest physical ``multimode(A, B)`` of one mode. Its transmissivity is ``|A|²``, and
        it adds B photons.
    p_value : float
        The chance of data that fit as badly, if the model holds.

    See Also
    --------
    fit_channel : The function that returns it.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> shots = bd.gaussian.coherent(1).outcomes("heterodyne").rvs(1000, random_state=0)
    >>> bd.inference.fit_channel(np.full(1000, 2), shots, "heterodyne").channel
    multimode(1 → 1 modes)
    """

    channel: Channel


@dataclass(frozen=True)
class Interval:
    """An estimate with its confidence interval. It prints the digits that are significant.

    Attributes
    ----------
    value : float
        The function of the fitted states or channels.
    low, high : float
        The ends, which may be infinite.
    confidence : float
        The share of experiments in which such an interval is meant to hold the true value.

    See Also
    --------
    interval : The function that returns it.

    Examples
    --------
    >>> from bosediv import inference
    >>> inference.Interval(0.123456, 0.10432, 0.14567, 0.95)
    0.123 (95% interval: 0.104 to 0.146)
    """

    value: float
    low: float
    high: float
    confidence: float

    def __repr__(self) -> str:
        numbers = self.value, self.low, self.high
        gaps = self.value - self.low, self.high - self.value
        error = max((gap for gap in gaps if 0 < gap < math.inf), default=0) / 2

        def quoted(number: float) -> str:
            if not error or abs(number) in (0, 1, math.inf):
                return f"{number + 0.0:.3g}"
            digits = 2 + math.floor(math.log10(abs(number))) - math.floor(math.log10(error))
            return f"{number:#.{max(digits, 2)}g}".rstrip(".")

        value, low, high = map(quoted, numbers)
        return f"{value} ({100 * self.confidence:.10g}% interval: {low} to {high})"
