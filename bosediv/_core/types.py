"""Type aliases and the library's warning."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Shape: TypeAlias = tuple[int, ...]  # of a stack, or a place in one
# The real or complex numbers and matrices of python-flint, which we use untyped.
BigFloat: TypeAlias = Any
BigMatrix: TypeAlias = Any
# One number or an array of them: doubles, or those of whichever arithmetic is at work.
Numbers: TypeAlias = Any
# An array-like, a SciPy sparse matrix or a qutip.Qobj. The last two ship no usable types.
Operator: TypeAlias = Any
# One relative tolerance for both arguments, or one for each.
Tolerance: TypeAlias = float | tuple[float | None, float | None] | None
# An inequality: it takes operators or states, in any kind of number, and returns its two sides.
Inequality: TypeAlias = Callable[..., Any]
Progress: TypeAlias = bool | Callable[[int, int], object]


class AccuracyWarning(UserWarning):
    """A result may have fewer correct digits than promised. The message names the cause."""

    __module__ = "bosediv"  # the name under which users meet and filter it
