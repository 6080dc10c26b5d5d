"""Gaussian states, squeezed and displaced ones included: building them, and measuring them.

Each function takes a `State`, or a state from Strawberry Fields' Gaussian backend. Stacks
broadcast. Entropies and divergences are in nats.
"""

from ._constructors import coherent, squeezed, tensor, thermal, two_mode_squeezed, vacuum
from ._divergences import (
    chernoff,
    fidelity,
    relative_entropy,
    relative_entropy_variance,
    renyi_divergence,
)
from ._entropies import entropy, occupation
from ._information import conditional_entropy, log_negativity, mutual_information
from ._state import State
from ._strawberry import import_strawberryfields

__all__ = [
    "State",
    "chernoff",
    "coherent",
    "conditional_entropy",
    "entropy",
    "fidelity",
    "import_strawberryfields",
    "log_negativity",
    "mutual_information",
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
