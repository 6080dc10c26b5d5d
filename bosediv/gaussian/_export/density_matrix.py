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
from ..._core.matrices import adjoint, element_name, skew_part
from ..._core.precision import Multiprecision, rounded_from
from ..._core.precision import multiprecision as multi
from ..._core.types import Array, Numbers
from .._sources.base import Description
from .._sources.fock import LOST_WEIGHT
from .._sources.readout import report_erased

_MOST_ENTRIES = 2**26  # they take 1 GiB, and 2.5 GiB on the way
# Two-mode squeezing at which tanh r is 1 in doubles, so that all photon numbers have equal weight.
CHOI_SQUEEZING = 25.0
_CHOI_LOG_SCALE = 2 * CHOI_SQUEEZING - math.log(4)  # ln cosh² r, which makes that weight 1
_LARGE = 2.0**500  # entries are divided by this when they reach it, long before they overflow


def to_qutip(state: Description, cutoff: Numbers, *, is_channel: bool = False) -> Any:
    """Return density matrices, or the superoperators of which these are the Choi states."""
    given = list(cutoff) if np.ndim(cutoff) else [cutoff] * state.modes
    if len(given) != state.modes:
        raise ValueError(f"cutoff must be a number or {state.modes} of them, got {len(given)}")
    dims = [whole_number(levels, "cutoff", at_least=1) for levels in given]
    count = math.prod(state.shape)
    if count * math.prod(dims) ** 2 > _MOST_ENTRIES:
        raise ValueError(
            f"with this cutoff the matrix would have 10^{math.log10(math.prod(dims)):.2f} rows, "
            f"and not fit: the limit is {math.isqrt(_MOST_ENTRIES // count):,} rows, or 1 GiB in "
            "all. Lower the cutoff, or keep fewer modes of a state with .reduced"
        )
    import qutip

    results, space = np.empty(count, object), [[cutoff]] * 2 if is_channel else dims
    lost, errors = np.zeros((2, count))
    for i in range(count):
        rho, errors[i] = _matrix(state, i, dims, is_channel * _CHOI_LOG_SCALE)
        # The first rows of a Choi matrix are the image of the vacuum.
        lost[i] = 1 - rho[: cutoff if is_channel else None].trace().real
        if is_channel:  # QuTiP stacks the columns of a density matrix
            rho = rho.reshape(dims * 2).transpose(3, 1, 2, 0).reshape(rho.shape)
        results[i] = qutip.Qobj(rho, dims=[space] * 2, copy=False)
    report_erased(state, "the density matrix")
    if lost.max() > LOST_WEIGHT:
        what = "the output for the vacuum" if is_channel else "the state"
        name = element_name(what, state.shape, lost.argmax())
        warn(
            f"the cutoff {cutoff} loses {lost.max():.2g} of the weight of {name}, so the trace is "
            "that much under 1. Raise the cutoff"
        )
    if errors.max() > WARNING_THRESHOLD:
        name = element_name("the matrix", state.shape, errors.argmax())
        warn(
            f"an entry of {name} may be off by {errors.max():.1g}, since round-off grows with the "
            "photon number. Lower the cutoff, or leave out a displacement or a squeezing"
        )
    return results.reshape(state.shape).tolist()


@np.errstate(all="ignore")
def _matrix(
    state: Description, member: int, dims: list[int], log_scale: float
) -> tuple[Array, float]:
    """Return ρ, and its asymmetry: the recursion reaches ρ_mn and ρ_nm by different paths."""
    # A is a difference from the vacuum, of which doubles would keep nothing for a faint state.
    found = rounded_from(partial(_generating, state, member), state.difficulty(member, []))
    if found is None:
        raise ValueError("the state has too many steps to recompute it in multiprecision")
    A, b, (log_T,) = found
    rho, scalings = _hermite(A, b, dims * 2)
    rho *= math.exp(log_T + scalings * math.log(_LARGE) + log_scale)
    if not np.isfinite(rho).all():
        raise ValueError("the state is too bright for its density matrix in double precision")
    rho = rho.reshape(math.prod(dims), -1)
    skew = skew_part(rho)
    skew /= 2
    rho += skew  # in place, to save memory
    return rho, 2 * np.abs(skew).max()


def _generating(state: Description, member: int, arithmetic: Multiprecision) -> list[Array]:
    """Return A, b and ln T."""
    exact, n = state.exact(member, arithmetic), state.modes
    one, W = np.eye(2 * n, dtype=int), np.kron([[1, 1j], [1, -1j]], np.eye(n)) / 2
    husimi = multi.product(W, exact.cov + one, adjoint(W))  # the covariance of (a, a†)
    mean = multi.product(W, exact.means[:, None])
    solved = multi.solve(husimi, np.hstack([husimi - one, mean]))
    exponent = mean[:, 0].conj().dot(solved[:, -1]).real + multi.log_determinant(husimi)
    return [np.roll(solved[:, :-1], n, axis=1), solved[:, -1], np.array([-exponent / 2])]


def _hermite(A: Array, b: Array, dims: list[int]) -> tuple[Array, int]:
    """Fill the first axis by the recursion, from the slice at which its index is 0.

    The entries of a bright state span more than doubles do, so count how often all were scaled.
    """
    if not dims:
        return np.array(1 + 0j), 0
    table = np.empty(dims, complex)
    table[0], scalings = _hermite(A[1:, 1:], b[1:], dims[1:])
    roots = np.sqrt(np.arange(max(dims)))
    for k in range(dims[0] - 1):
        following = b[0] * table[k]
        if k:
            following += A[0, 0] * roots[k] * table[k - 1]
        for j, size in enumerate(dims[1:]):
            lowered = table[k].swapaxes(j, -1)[..., :-1]
            following.swapaxes(j, -1)[..., 1:] += A[0, j + 1] * roots[1:size] * lowered
        table[k + 1] = following / roots[k + 1]
        if np.abs(following).max() > _LARGE:
            table[: k + 2] /= _LARGE
            scalings += 1
    return table, scalings
