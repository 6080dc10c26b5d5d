"""The result of a sweep, and its table."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .._core.types import Floats
from .._io.files import atomic_write
from .plots import plot_sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Sweep:
    """A divergence on a grid of channel parameters.

    Attributes
    ----------
    parameters : dict of str to ndarray
        The swept parameters, in the order of the axes of `values`.
    fixed : dict of str to float
        The parameters that were held constant.
    values : ndarray
        The divergence after the channel, with one axis for each swept parameter.
    before : float, or an ndarray like `values`
        The divergence of the inputs. It is an array if they depend on the parameters.
    simulation_error : float
        The largest on the grid, as in `Monotonicity`.
    quantity : str
        What was measured: "D_BE", "relative entropy" for states, or the name of your divergence.
    """

    parameters: dict[str, Floats]
    fixed: dict[str, float]
    values: Floats
    before: float | Floats
    simulation_error: float
    quantity: str = field(default="D_BE", kw_only=True)

    def _repr_markdown_(self) -> str:
        axes = " and ".join(f"{len(axis)} of `{name}`" for name, axis in self.parameters.items())
        low, high = np.min(self.before), np.max(self.before)
        before = f"{low:.6g}" if low == high else f"from {low:.6g} to {high:.6g}"
        return (
            f"A sweep over {axes}. The {self.quantity} is {before} before the channel, "
            f"and from {self.values.min():.6g} to {self.values.max():.6g} after it. "
            "See `.values`, `.plot()` and `.to_csv(path)`."
        )

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each grid point, in full precision, whole or not at all.

        A header names the columns: the swept parameters, the fixed ones, and ``relative_entropy``,
        or ``divergence`` if another was chosen. A name that a spreadsheet would run as a formula,
        such as ``=1+1``, gets an apostrophe in front.

        Parameters
        ----------
        path : str or path-like
            The file, which is replaced if it exists.
        """
        with atomic_write(path) as file:
            file.write(csv_text(self).encode())

    def plot(self, ax: Axes | None = None, *, kind: str = "auto") -> Axes:
        """Draw the sweep.

        An axis in geometric progression is logarithmic. Infinite values are left blank, and the
        plot says so.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        kind : {"auto", "curves", "heatmap"}
            Curves run along the first parameter, one for each value of the second. "auto" draws
            curves if either parameter has at most six values.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return plot_sweep(self.parameters, self.values, self.before, self.quantity, ax, kind)


def csv_text(result: Sweep) -> str:
    """Return what `Sweep.to_csv` writes."""
    text = io.StringIO()
    is_usual = result.quantity in ("D_BE", "relative entropy")
    names = [*result.parameters, *result.fixed, "relative_entropy" if is_usual else "divergence"]
    text.write(",".join(map(_header_cell, names)) + "\n")
    writer = csv.writer(text, lineterminator="\n")
    points = itertools.product(*(axis.tolist() for axis in result.parameters.values()))
    for point, value in zip(points, result.values.ravel().tolist(), strict=True):
        writer.writerow([*point, *result.fixed.values(), value])
    return text.getvalue()


def _header_cell(name: str) -> str:
    """Spell `name` so that a spreadsheet shows it as text, whichever separator it splits at."""
    name = re.sub(r"(^|[;\t\r\n])(?=[ \"]*[-+=@])", r"\1'", name)
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,"\r\n]', name) else name
