"""D_BE from the defining formula, with a test of whether cancellation has spoilt it.

    D_BE = Tr[X k(Y)] + Tr ln(Y + I) − S_BE(X),    k(y) = ln(1 + 1/y),

needs no eigenvectors of X, so it costs about half as much as the sum over pairs of modes.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.accuracy import NEGLIGIBLE_ERROR
from .._core.inputs import Operators
from .._core.linalg.rank import solver_error
from .._core.linalg.spectra import Spectrum
from .._core.matrices import EPS, adjoint, round_off
from .._core.types import Array, Floats

# The formula is kept while its round-off, about ε times the size of its parts, stays under 1e-13
# of the result.
_MOST_CANCELLATION = 512.0


class Traces(NamedTuple):
    """What the formula needs from a spectrum. Empty modes are left out."""

    energies: Floats  # k of each mode
    log_partition: Floats  # Tr ln(X + I)
    entropy: Floats
    norm: Floats
    sensitivity: Floats  # ‖k‖₂: how a rounding error in X reaches Tr[X k]


def traces_of(values: Array) -> Traces:
    """Summarise ascending spectra (..., d). A subnormal value gives ∞, which `combine` rejects."""
    energies = np.log1p(1 / values)
    energies[values == 0] = 0
    log_partition = np.log1p(values).sum(axis=-1)
    entropy = log_partition + np.vecdot(values, energies)
    sensitivity = np.sqrt(np.vecdot(energies, energies))
    return Traces(energies, log_partition, entropy, values[..., -1], sensitivity)


def combine(energy: Floats, x: Traces, y: Traces) -> tuple[Floats, Array]:
    """Return D_BE from Tr[X k(Y)], and whether it has full precision if Y is definite."""
    cross = energy + y.log_partition
    value = cross - x.entropy
    size = cross + x.entropy + x.norm * (x.sensitivity + y.sensitivity)
    # In this order ∞ and NaN fail, and the first test refuses a size that has underflowed.
    return value, (size > 1e-290) & (size / _MOST_CANCELLATION < value)


def is_unaltered(operators: Operators, x: Spectrum) -> Array:
    """Tell where the spectrum still describes the matrix to double precision.

    The formula uses X itself as well as its eigenvalues, so it must not be used once more than
    double-precision round-off has been set to zero.
    """
    is_whole = (x.values[:, 0] > 0) | (operators.eps == EPS and operators.tol is None)
    return is_whole & (x.cause == 0)


def is_accurate_reference(y: Spectrum) -> Array:
    """Tell where Y is definite and k(Y) accurate, which `combine` assumes."""
    return (y.values[:, 0] > 0) & (y.cause == 0) & (y.relative_error() <= NEGLIGIBLE_ERROR)


def energy_in_basis(X: Array, basis: Array, energies: Floats) -> Floats:
    """Return Σ kⱼ⟨φⱼ|X|φⱼ⟩ for the columns φⱼ of `basis`."""
    product = X @ basis
    product *= energies[..., None, :]
    return np.vecdot(basis, product).real.sum(axis=-1)


@np.errstate(all="ignore")
def small_ordinary_pair(X: Array, Y: Array) -> float | None:
    """Return D_BE of two small, definite, well-separated matrices, and None for anything else.

    At d = 4 the bookkeeping of the general route costs several times the arithmetic. This route
    has none, so it accepts only input that is clearly valid and leaves the rest to that one.
    """
    if not (X.ndim == 2 and X.shape == Y.shape and 1 < X.shape[0] == X.shape[1] <= 32):
        return None
    if X.dtype.char not in "dD" or Y.dtype.char not in "dD":
        return None
    x_skew, y_skew = X - adjoint(X), Y - adjoint(Y)
    x_defect = math.sqrt(abs(np.vdot(x_skew, x_skew)))
    y_defect = math.sqrt(abs(np.vdot(y_skew, y_skew)))
    if not x_defect + y_defect < math.inf:
        return None
    x, (y, basis) = np.linalg.eigvalsh(X), np.linalg.eigh(Y)
    condition = NEGLIGIBLE_ERROR / solver_error(len(X))
    for defect, values in ((x_defect, x.tolist()), (y_defect, y.tolist())):
        lowest, norm = values[0], values[-1]
        if not (1e-100 < norm < condition * lowest < 1e100 and defect <= round_off(2) * norm):
            return None
    y_traces = traces_of(y)
    value, is_accurate = combine(
        energy_in_basis(X, basis, y_traces.energies), traces_of(x), y_traces
    )
    return float(value) if is_accurate else None
