"""Entropies of any Gaussian state, squeezed and displaced ones included.

Each function takes a `State`, or a state from Strawberry Fields' Gaussian backend.
"""

from ._entropies import entropy, occupation, relative_entropy
from ._state import State
from ._strawberry import import_strawberryfields

__all__ = ["State", "entropy", "import_strawberryfields", "occupation", "relative_entropy"]
