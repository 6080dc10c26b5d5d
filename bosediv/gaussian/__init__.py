"""Gaussian states, squeezed and displaced ones included: building them, and measuring them.

Each function takes a `State`, or a state from Strawberry Fields' Gaussian backend. `entropy`
and `relative_entropy` also take any state of QuTiP. Stacks broadcast.
Entropies and divergences are in nats.
"""

from ._constructors import coherent, squeezed, tensor, thermal, two_mode_squeezed, vacuum
from ._entropy.correlations import conditional_entropy, log_negativity, mutual_information
from ._entropy.divergences import (
    chernoff,
    fidelity,
    relative_entropy,
    relative_entropy_variance,
    renyi_divergence,
)
from ._entropy.non_gaussian import from_qutip
from ._entropy.von_neumann import entropy, occupation
from ._export.strawberry import import_strawberryfields
from ._fisher.information import fisher_information
from ._nearest import nearest_physical
from ._state import State

__all__ = [
    "State",
    "chernoff",
    "coherent",
    "conditional_entropy",
    "entropy",
    "fidelity",
    "fisher_information",
    "from_qutip",
    "import_strawberryfields",
    "log_negativity",
    "mutual_information",
    "nearest_physical",
    "occupation",
    "relative_entropy",
    "relative_entropy_variance",
    "renyi_divergence",
    "squeezed",
    "tensor",
    "thermal",
    "two_mode_squeezed",
    "vacuum",
]
