"""Converting and checking what users pass. Each public function does so once, on entry."""

from .blocks import SMALL, additive, components, split, stack_shape, unwrapped
from .checks import numeric_array, one_of, real_array, real_number, whole_number
from .conversion import dense, diagonal_matrix, is_plain_diagonal, precision
from .foreign import amplitudes, is_ket, is_qobj, is_sparse, plain, require_room
from .labels import require_aligned, require_same_order
from .operators import (
    Operators,
    Whole,
    as_operators,
    checked_pair,
    common_shape,
    computed,
    hermitian,
    input_round_off,
    require_same_size,
    rounded_up,
    tolerances,
)

__all__ = [
    "SMALL",
    "Operators",
    "Whole",
    "additive",
    "amplitudes",
    "as_operators",
    "checked_pair",
    "common_shape",
    "components",
    "computed",
    "dense",
    "diagonal_matrix",
    "hermitian",
    "input_round_off",
    "is_ket",
    "is_plain_diagonal",
    "is_qobj",
    "is_sparse",
    "numeric_array",
    "one_of",
    "plain",
    "precision",
    "real_array",
    "real_number",
    "require_aligned",
    "require_room",
    "require_same_order",
    "require_same_size",
    "rounded_up",
    "split",
    "stack_shape",
    "tolerances",
    "unwrapped",
    "whole_number",
]
