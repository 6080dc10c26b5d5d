"""What `solve` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import sparse

from bosediv import toolkit

from .._model.entries import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal[
    "optimal", "inaccurate", "infeasible", "unbounded", "iteration_limit", "time_limit"
]

LOG_HEADER = (
    "iter           value      dual value      gap   primal     dual        T     unit  seconds"
)


@dataclass(frozen=True)
class Iteration:
    """One row of the iteration log, in the user's units.

    Parameters
    ----------
    number : int
        The steps taken so far; 0 is the starting point.
    value : float
        ``Tr[H X]``.
    dual_value : float
        ``μ·q``, which becomes a lower bound as the dual residual vanishes.
    gap, primal_residual : float
        As in `Solution`.
    dual_residual : float
        An upper bound on the figure of that name in `Solution`.
    complementarity : float
        ``Tr[K_μ X]``. With a logarithmic barrier it would be ``temperature * d``.
    temperature, unit : float
        The T and s of the thermal operator ``s / (exp(s K_μ / T) − 1)`` being tracked.
    seconds : float
        The time since the call began.
    """

    number: int
    value: float
    dual_value: float
    gap: float
    primal_residual: float
    dual_residual: float
    complementarity: float
    temperature: float
    unit: float
    seconds: float

    def __str__(self) -> str:
        small = (self.gap, self.primal_residual, self.dual_residual, self.temperature, self.unit)
        figures = " ".join(f"{figure:8.1e}" for figure in small)
        objectives = f"{self.value:15.8e} {self.dual_value:15.8e}"
        return f"{self.number:4d} {objectives} {figures} {self.seconds:8.2f}"


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The outcome of `solve`, in the user's units and order.

    Parameters
    ----------
    status : str
        ``"optimal"``, ``"infeasible"`` or ``"unbounded"``; or, with the best iterate,
        ``"inaccurate"``, ``"iteration_limit"`` or ``"time_limit"``.
    message : str
        What the status means here, and what to try next.
    value : float
        ``Tr[H X]``; ``inf`` if infeasible and ``-inf`` if unbounded.
    lower_bound : float
        ``μ·q``. Every feasible X has ``Tr[H X] ≥ μ·q + λ_min(K_μ) Tr X``, so this bounds the
        optimum rigorously if `dual_residual` is zero. It is ``-inf`` if that residual exceeds
        the tolerance.
    mu : ndarray of shape (c,), or None
        The chemical potentials, or dual variables; None if the problem is infeasible or unbounded.
    gap : float
        The relative gap, ``|value − μ·q| / max(1, |value|)``.
    primal_residual : float
        ``‖Tr[Q X] − q‖₂ / max(1, max|q_i|)``.
    dual_residual : float
        ``max(0, −λ_min(K_μ)) / max(1, max|H_ab|)``. Like the two above, it is ``inf`` if there
        is no point to measure.
    iterations : int
        The steps taken.
    history : tuple of Iteration
        The starting point and every step.

    Other Parameters
    ----------------
    _matrix, _proof, _block_sizes, _cones : object
        Private storage.
    """

    status: Status
    message: str
    value: float
    lower_bound: float
    mu: Array | None
    gap: float
    primal_residual: float
    dual_residual: float
    iterations: int
    history: tuple[Iteration, ...]
    _matrix: sparse.csr_array | None = field(repr=False)
    _proof: sparse.csr_array | Array | None = field(repr=False)
    _block_sizes: tuple[int, ...] = field(repr=False)
    _cones: Array = field(repr=False, default_factory=lambda: np.zeros(0))

    @cached_property
    def X(self) -> Array | None:
        """The positive semidefinite solution, of shape ``(d, d)``, made dense on first use.

        It is None if the problem is infeasible, and a feasible point if it is unbounded.
        """
        return None if self._matrix is None else self._matrix.toarray()

    @cached_property
    def X_blocks(self) -> tuple[Array, ...] | None:
        """X in the problem's blocks; a diagonal block is a 1-D array."""
        return None if self._matrix is None else cut_into_blocks(self._matrix, self._block_sizes)

    @cached_property
    def certificate(self) -> Array | None:
        """The proof of the status ``"infeasible"`` or ``"unbounded"``, and None otherwise.

        If infeasible, a vector y with ``y·q = 1`` and ``y·Q ⪯ 0``. If unbounded, a matrix
        ``D ⪰ 0`` with ``Tr[H D] = −1`` and ``Tr[Q_i D] = 0``.
        """
        return self._proof.toarray() if isinstance(self._proof, sparse.csr_array) else self._proof

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the gap, the residuals and the temperature against the iteration.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. A residual of zero is left out.
        """
        ax = toolkit.plot_axes(ax)
        numbers = [row.number for row in self.history]
        for name, style in [
            ("gap", "o-"),
            ("primal_residual", "s-"),
            ("dual_residual", "^-"),
            ("temperature", "k--"),
        ]:
            values = np.array([getattr(row, name) for row in self.history])
            label = name.replace("_", " ")
            ax.plot(numbers, np.where(values > 0, values, np.nan), style, markersize=3, label=label)
        ax.set(yscale="log", xlabel="iteration", ylabel="relative error, or T", title=self.status)
        ax.locator_params(axis="x", integer=True)
        if numbers:
            ax.legend()
        else:
            ax.text(0.5, 0.5, "decided before any step", ha="center", transform=ax.transAxes)
        return ax

    def __repr__(self) -> str:
        figures = f"status={self.status!r}, value={self.value:.9g}, gap={self.gap:.1e}"
        advice = "" if self.status == "optimal" else f", message={self.message!r}"
        return f"Solution({figures}, iterations={self.iterations}{advice})"


def conic_parts(solution: Solution) -> tuple[sparse.csr_array, Array]:
    """Return the matrix and the second-order cones of X, or of the ray if there is one."""
    return solution._proof if solution.status == "unbounded" else solution._matrix, solution._cones


def certificate_arrays(solution: Solution) -> dict[str, Array]:
    """Return the certificate under the names of a saved solution, a ray block by block."""
    if isinstance(solution._proof, sparse.csr_array):
        ray = cut_into_blocks(solution._proof, solution._block_sizes)
        return {f"certificate_{number}": block for number, block in enumerate(ray, 1)}
    return {} if solution._proof is None else {"certificate": solution._proof}


def cut_into_blocks(matrix: sparse.csr_array, block_sizes: tuple[int, ...]) -> tuple[Array, ...]:
    """Return the dense blocks of a block-diagonal matrix, diagonal ones as vectors."""
    blocks, start = [], 0
    for size in block_sizes:
        part = matrix[start : start + abs(size), start : start + abs(size)]
        blocks.append(part.toarray() if size > 0 else part.diagonal().real)
        start += abs(size)
    return tuple(blocks)
