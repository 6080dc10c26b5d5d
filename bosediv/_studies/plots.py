"""Plots. Matplotlib is loaded on first use."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._core.inputs import one_of
from .._core.types import Floats
from .._divergences.table import UNITS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 6
_NAMES = {  # parameter: (meaning, symbol)
    "eta": ("transmissivity", r"$\eta$"),
    "G": ("gain", "$G$"),
    "N": ("thermal photons", "$N$"),
    "a": ("slope", "$a$"),
    "b": ("offset", "$b$"),
}


def plot_axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new figure of about one journal column if it is None.

    Parameters
    ----------
    ax : matplotlib.axes.Axes or None
        The caller's choice.

    Returns
    -------
    matplotlib.axes.Axes
        Where to draw.
    """
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(5.0, 3.6), layout="constrained")[1]


def plot_sweep(
    parameters: dict[str, Floats],
    values: Floats,
    before: float | Floats,
    quantity: str,
    ax: "Axes | None",
    kind: str,
) -> "Axes":
    """Draw `values` over one or two parameters, as `Sweep.plot` describes."""
    if one_of(kind, "kind", ("auto", "curves", "heatmap")) == "auto":
        kind = "heatmap" if values.ndim == 2 and min(values.shape) > _MOST_CURVES else "curves"
        if kind == "curves" and (values.shape[-1] > _MOST_CURVES or len(values) == 1):
            parameters, values = dict(reversed(parameters.items())), values.T
    if kind == "heatmap" and (values.ndim < 2 or 1 in values.shape):
        raise ValueError(
            f"a heat map needs several values of two parameters, got a grid of shape {values.shape}"
        )
    names = list(parameters)
    grids = [np.sort(axis).astype(float) for axis in parameters.values()]
    shown = np.ma.masked_invalid(values[np.ix_(*map(np.argsort, parameters.values()))])
    ax = plot_axes(ax)
    symbol = r"$D_\mathrm{BE}$" if quantity == "D_BE" else quantity
    unit = "nats" if quantity == "D_BE" else UNITS.get(quantity)
    label = f"{symbol} after the channel" + (f" ({unit})" if unit else "")
    if kind == "heatmap":
        _heat_map(ax, names, grids, shown, label)
    else:
        _curves(ax, names, grids, shown, before)
        ax.set_ylabel(label)
    ax.set_xlabel(_label(names[0]))
    _set_scale(ax.set_xscale, grids[0])
    if grids[0][0] < grids[0][-1] and not np.isfinite(values).all():
        ax.set_xlim(grids[0][0], grids[0][-1])
    if np.isinf(values).any():
        ax.set_title(rf"blank where {symbol} $= \infty$", loc="right", fontsize="small")
    return ax


def _words(name: str) -> tuple[str, ...]:
    """Return a parameter's meaning and symbol, or a user's name for it, kept from being TeX."""
    return _NAMES.get(name, (name.replace("$", r"\$"),))


def _label(name: str) -> str:
    return " ".join(_words(name))


def _is_geometric(grid: Floats) -> bool:
    if len(grid) < 3 or grid[0] <= 0 or grid[-1] < 10 * grid[0]:
        return False
    steps = np.diff(np.log(grid))
    return bool(steps.max() < 1.5 * steps.min())


def _set_scale(set_scale: Callable[..., None], grid: Floats) -> None:
    if _is_geometric(grid):
        set_scale("log")
    elif grid[0] == 0 and _is_geometric(grid[1:]):
        set_scale("symlog", linthresh=grid[1])


def _curves(
    ax: "Axes", names: list[str], grids: list[Floats], shown: Floats, before: float | Floats
) -> None:
    marker = "o" if len(grids[0]) <= 12 else None
    if len(names) == 1:
        ax.plot(grids[0], shown, marker=marker, markersize=4)
    else:
        symbol = _words(names[1])[-1]
        if symbol.startswith("_"):
            symbol = f" {symbol}"  # a legend leaves out a label that starts with an underscore
        for value, curve in zip(grids[1], shown.T, strict=True):
            ax.plot(grids[0], curve, marker=marker, markersize=4, label=f"{symbol} = {value:.4g}")
    if np.ndim(before) == 0 and np.isfinite(before):
        ax.axhline(
            float(before), color="0.4", linestyle="--", linewidth=1, label="before the channel"
        )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")


def _heat_map(ax: "Axes", names: list[str], grids: list[Floats], shown: Floats, label: str) -> None:
    mesh = ax.pcolormesh(_edges(grids[0]), _edges(grids[1]), shown.T, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set_ylabel(_label(names[1]))
    _set_scale(ax.set_yscale, grids[1])


def _edges(grid: Floats) -> Floats:
    """Return cell borders midway between the grid's points, ending at its first and last."""
    middles = (grid[1:] + grid[:-1]) / 2
    if grid[0] >= 0 and _is_geometric(grid[grid > 0]):
        middles = np.where(grid[:-1] > 0, np.sqrt(grid[1:] * grid[:-1]), middles)
    return np.concatenate([grid[:1], middles, grid[-1:]])
