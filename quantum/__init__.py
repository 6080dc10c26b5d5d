"""Quantum algorithms for Bose–Einstein thermal operators, simulated shot by shot.

The circuits run in QuTiP, which is loaded on first use.
"""

from ._circuits.compiled import HadamardCircuit, hadamard_circuit
from ._circuits.interference import hadamard_test, swap_test
from ._circuits.pauli import PauliSum
from ._circuits.states import StateCombination
from ._estimators.estimates import Estimate, hessian_element, thermal_trace
from ._estimators.resources import (
    Resources,
    RuntimeScaling,
    hessian_resources,
    runtime_scaling,
    trace_resources,
)
from ._hybrid.solution import Solution, Step
from ._hybrid.solve import solve

__all__ = [
    "Estimate",
    "HadamardCircuit",
    "PauliSum",
    "Resources",
    "RuntimeScaling",
    "Solution",
    "StateCombination",
    "Step",
    "hadamard_circuit",
    "hadamard_test",
    "hessian_element",
    "hessian_resources",
    "runtime_scaling",
    "solve",
    "swap_test",
    "thermal_trace",
    "trace_resources",
]
