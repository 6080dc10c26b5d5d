"""The Wigner function of one mode, drawn on a grid that follows its principal axes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._sources import readout
from .._sources.base import Description

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REACH = 3.2  # standard deviations that are shaded
_MOST_ASPECT = 12.0  # beyond this ratio of the sides, x and p get scales of their own


def plot_wigner(state: Description, ax: "Axes | None") -> "Axes":
    from matplotlib import colors, pyplot

    cov, means = readout.covariance(state), readout.means(state)
    variances, directions = np.linalg.eigh(cov)
    # The narrow variance is lost in the entries of a squeezed covariance, but ν² is their product.
    nu, wide = readout.symplectic_eigenvalues(state)[0], math.sqrt(variances[1])
    narrow = nu / wide
    radii, angles = np.meshgrid(np.linspace(0, _REACH, 65), np.linspace(0, 2 * np.pi, 181))
    along = np.stack([narrow * radii * np.cos(angles), wide * radii * np.sin(angles)], axis=-1)
    x, p = np.moveaxis(along @ directions.T + means, -1, 0)
    W = np.exp(-(radii**2) / 2) / (2 * np.pi * nu)

    if ax is None:
        ax = pyplot.subplots(figsize=(4.6, 4.0), layout="constrained")[1]
    # The outlines stay visible however thin the state is. They lie at one and two deviations.
    one, two = (np.searchsorted(radii[0], radius - 1e-9) for radius in (1, 2))
    (line,) = ax.plot(x[:, one], p[:, one], label=f"widths {narrow:.3g} and {wide:.3g}")
    ax.plot(x[:, two], p[:, two], color=line.get_color(), linewidth=0.7)
    shades = [colors.to_rgba(line.get_color(), alpha) for alpha in (0, 0.8)]
    cmap = colors.LinearSegmentedColormap.from_list("wigner", shades)
    ax.contourf(x, p, W, levels=np.linspace(0, W.max(), 33)[1:], cmap=cmap, antialiased=False)
    ax.use_sticky_edges = False
    ax.autoscale_view()
    sides = ax.dataLim.size
    is_square = max(sides) <= _MOST_ASPECT * min(sides)
    ax.set_aspect("equal" if is_square else "auto", adjustable="datalim")
    ax.set(xlabel="$x$" if is_square else "$x$ (not to the scale of $p$)", ylabel="$p$")
    ax.ticklabel_format(scilimits=(-3, 4))
    ax.legend(frameon=False, fontsize="small")
    return ax
