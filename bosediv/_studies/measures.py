"""The divergence that a study uses: an entry of our table, or a user's own function."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import gaussian
from .._core.accuracy import WARNING_THRESHOLD, ValueWithError, collected_caveats
from .._core.inputs import numeric_array
from .._core.precision import BUILT_GOAL
from .._core.types import Operator, Tolerance
from .._divergences import functions
from .._divergences.table import QUANTITIES, RELATIVE_ENTROPY, Quantity
from .._operators.relative_entropy import relative_entropy
from ..gaussian._compare.members import NAMES
from ..gaussian._entropy.divergences import checked_states, with_error
from ..gaussian._state import StateLike

Divergence = Callable[[Operator, Operator], object]  # it may take states instead
_TABLE_OPTIONS = {"alpha", "kind", "tol"}


class Measured(NamedTuple):
    """One result, a bound on its error, and the text of the warning that it needs."""

    value: float
    error: float
    caveat: str | None

    @classmethod
    def of(cls, found: ValueWithError, name: str, *arguments: str) -> "Measured":
        """An error that is known to be small is not always worked out, so it gets the goal's."""
        value, error = float(found.value), float(found.error)
        least = BUILT_GOAL * value if value < np.inf else 0.0
        return cls(value, max(error, least), found.caveat(name, *arguments))


class Measure(NamedTuple):
    """Exactly one of `quantity` and `function` is given."""

    quantity: Quantity | None
    function: Divergence | None = None
    tol: Tolerance = None  # for operators, if it came with the function

    @classmethod
    def of(cls, divergence: object) -> "Measure":
        """Look up one of our functions, or a `functools.partial` of one, in the table."""
        if divergence is None:
            return cls(RELATIVE_ENTROPY)
        if not callable(divergence):
            raise TypeError(
                "divergence must be a function of two arguments, such as gaussian.fidelity or "
                f"partial(gaussian.renyi_divergence, alpha=2); got {divergence!r}"
            )
        function: Callable[..., object] = divergence
        options: dict[str, Any] = {}
        if isinstance(divergence, functools.partial) and not divergence.args:
            function, options = divergence.func, dict(divergence.keywords)
        name = getattr(function, "__name__", "")
        ours = relative_entropy, getattr(gaussian, name, None), getattr(functions, name, None)
        if name not in QUANTITIES or function not in ours or set(options) - _TABLE_OPTIONS:
            return cls(None, divergence)
        tol = options.pop("tol", None)
        if not isinstance(quantity := QUANTITIES[name](**options), Quantity):
            raise TypeError("divergence must return one real number, but alpha is an array")
        return cls(quantity, None, tol)

    @property
    def label(self) -> str:
        return self.quantity.label if self.quantity else "divergence"

    def call(self, first: Operator, second: Operator) -> Measured:
        """Run the user's function, of which only six digits are assumed."""
        assert self.function is not None
        with collected_caveats() as caveats:
            result = self.function(first, second)
        array = numeric_array(getattr(result, "exponent", result), "the result of divergence")
        if array.shape or array.imag:
            raise TypeError(f"divergence must return one real number, got {result!r}")
        if np.isnan(value := float(array.real)) and not caveats:
            raise ValueError("divergence returned NaN")
        error = WARNING_THRESHOLD * abs(value) if np.isfinite(value) else 0.0
        return Measured(value, error, caveats[0] if caveats else None)

    def between_states(self, rho: StateLike, sigma: StateLike) -> Measured:
        if not self.quantity:
            return self.call(rho, sigma)
        found = with_error(self.quantity, *checked_states(rho, sigma))
        return Measured.of(found, self.quantity.name, *NAMES)

    def is_similarity(self, first: Operator, second: Operator) -> bool:
        """Tell whether it falls as its arguments move apart. These two must differ."""
        if self.quantity:
            return self.quantity.is_similarity
        return self.call(first, second).value < self.call(first, first).value
