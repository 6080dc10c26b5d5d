"""Plots. Matplotlib is loaded on first use."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new figure of about one journal column if it is None."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(5.0, 3.6), layout="constrained")[1]
