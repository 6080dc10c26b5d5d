"""The density matrix of a Gaussian state in Fock space.

Its generating function, Σ ρ_mn zᵐwⁿ/√(m! n!), is the Gaussian T·exp(vᵀAv/2 + bᵀv) of v = (z, w),
which follows from the Husimi function. Differentiating it gives the recursion of the multivariate
Hermite polynomials: √(k_i + 1) ρ_(k + e_i) = b_i ρ_k + Σ_j A_ij √k_j ρ_(k − e_j).
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD, warn
from ..._core.inputs import whole_number
from ..._core.matrices import adjoint, element_name, hermitian_part, skew_part
from ..._core.precision import Multiprecision, rounded_from
from ..._core.precision import multiprecision as multi
from ..._core.types import Array
from .._moments.moments import MOST_BYTES
from .._sources.base import Description
from .._sources.fock import LOST_WEIGHT

# The recursion starts from no less than e to this power, so that a bright state does not underflow.
_LEAST_LOG = -700.0


def to_qutip(state: Description, cutoff: Any) -> Any:
    import qutip

    given = list(cutoff) if np.ndim(cutoff) else [cutoff] * state.modes
    if len(given) != state.modes:
        raise ValueError(f"cutoff must be a number or {state.modes} of them, got {len(given)}")
    dims, count = [whole_number(z, "cutoff", at_least=1) for z in given], math.prod(state.shape)
    if 16 * count * math.prod(dims) ** 2 > MOST_BYTES:
        raise ValueError(
            f"with this cutoff the density matrix would have 10^{math.log10(math.prod(dims)):.1f} "
            f"rows, and not fit: the limit is {math.isqrt(MOST_BYTES // 16 // count):,} rows, or "
            f"{MOST_BYTES / 2**30:g} GiB. Lower the cutoff, or keep fewer modes with .reduced"
        )
    results = np.empty(count, object)
    lost, errors = np.zeros((2, count))
    for i in range(count):
        rho = _matrix(state, i, dims)
        lost[i], errors[i] = 1 - rho.trace().real, np.abs(skew_part(rho)).max()
        results[i] = qutip.Qobj(hermitian_part(rho), dims=[dims, dims], copy=False)
    if lost.max() > LOST_WEIGHT:
        name = element_name("the state", state.shape, lost.argmax())
        warn(
            f"the cutoff {cutoff} loses {lost.max():.2g} of the weight of {name}, so the trace is "
            "that much under 1. Raise the cutoff"
        )
    if errors.max() > WARNING_THRESHOLD:  # the recursion reaches ρ_mn and ρ_nm by different paths
        name = element_name("the state", state.shape, errors.argmax())
        warn(
            f"the density matrix of {name} may be off by {errors.max():.1g}, since round-off grows "
            "with the photon number. Undo its displacement or its squeezing first"
        )
    return results.reshape(state.shape).tolist()


@np.errstate(all="ignore")
def _matrix(state: Description, member: int, dims: list[int]) -> Array:
    # A is a difference from the vacuum, of which doubles would keep nothing for a faint state.
    found = rounded_from(partial(_generating, state, member), state.difficulty(member, []))
    if found is None:
        raise ValueError("the state has too many steps to replay it in multiprecision")
    A, b, (log_T,) = found
    start = max(log_T, _LEAST_LOG)
    rho = _hermite(A, b, math.exp(start), dims * 2).reshape(math.prod(dims), -1)
    rho *= math.exp(log_T - start)
    if not np.isfinite(rho).all():
        raise ValueError("the state is too bright for its density matrix in double precision")
    return rho


def _generating(state: Description, member: int, arithmetic: Multiprecision) -> list[Array]:
    """Return A, b and ln T."""
    exact, n = state.exact(member, arithmetic), state.modes
    one, W = np.eye(2 * n, dtype=int), np.kron([[1, 1j], [1, -1j]], np.eye(n)) / 2
    husimi = multi.product(W, exact.cov + one, adjoint(W))  # the covariance of (a, a†)
    mean = multi.product(W, exact.means[:, None])
    solved = multi.solve(husimi, np.hstack([husimi - one, mean]))
    exponent = mean[:, 0].conj().dot(solved[:, -1]).real + multi.log_determinant(husimi)
    return [np.roll(solved[:, :-1], n, axis=1), solved[:, -1], np.array([-exponent / 2])]


def _hermite(A: Array, b: Array, start: float, dims: list[int]) -> Array:
    """Fill the first axis by the recursion, from the slice at which its index is 0."""
    if not dims:
        return np.array(complex(start))
    table = np.empty(dims, complex)
    table[0] = _hermite(A[1:, 1:], b[1:], start, dims[1:])
    roots = np.sqrt(np.arange(max(dims)))
    for k in range(dims[0] - 1):
        following = b[0] * table[k]
        if k:
            following += A[0, 0] * roots[k] * table[k - 1]
        for j, size in enumerate(dims[1:]):
            lowered = table[k].swapaxes(j, -1)[..., :-1]
            following.swapaxes(j, -1)[..., 1:] += A[0, j + 1] * roots[1:size] * lowered
        table[k + 1] = following / roots[k + 1]
    return table
