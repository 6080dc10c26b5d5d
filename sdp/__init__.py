"""Semidefinite programs, solved along the Bose–Einstein thermal path."""

from ._bounds import (
    ApproximationBounds,
    approximation_bounds,
    prescribed_temperature,
    smoothness,
)
from ._cvxpy import cvxpy_solver
from ._dual import Dual, dual
from ._problem import Problem
from ._sdpa import read_sdpa, write_sdpa
from ._solution import Iteration, Solution
from ._solve import solve
from ._start import feasible_start
from ._thermal import ThermalSolution, solve_thermal

__all__ = [
    "ApproximationBounds",
    "Dual",
    "Iteration",
    "Problem",
    "Solution",
    "ThermalSolution",
    "approximation_bounds",
    "cvxpy_solver",
    "dual",
    "feasible_start",
    "prescribed_temperature",
    "read_sdpa",
    "smoothness",
    "solve",
    "solve_thermal",
    "write_sdpa",
]
