"""The Fisher information of thermal families."""

from __future__ import annotations

import numpy as np

from .._core.accuracy import NEGLIGIBLE_ERROR
from .._core.inputs import Operators, as_operators, common_shape, one_of, real_array, real_number
from .._core.kernels import thermal_root
from .._core.linalg.spectra import decompose
from .._core.matrices import EPS, hermitian_part, require_finite
from .._core.types import Array, Floats, Operator
from .fisher_quadrature import channel_root, integral_root
from .tangents import (
    checked_information,
    gram,
    rotate,
    split_with_list,
    weighted_rows,
    with_block_axis,
)

_METHODS = {"spectral": thermal_root, "integral": integral_root, "channel": channel_root}
_SLACK_NAME = "K = H − mu·Q"


@np.errstate(all="ignore")
def fisher_information(
    H: Operator, Q: Operator, mu: object, T: float, method: str = "spectral"
) -> Floats:
    """Return the Fisher matrix of the thermal family ``X(μ) = (exp((H − μ·Q)/T) − I)⁻¹``.

    It is the Hessian of ``D_BE(X(μ)‖X(μ + ε))`` in ε at 0, and −1/T times the Hessian of the
    thermal dual objective.

    Parameters
    ----------
    H : operator, shape (..., d, d)
        Hermitian.
    Q : sequence of c operators
        The Hermitian charges. They need not commute.
    mu : array-like, shape (..., c)
        Chemical potentials for which ``K = H − μ·Q`` is positive definite.
    T : float
        The temperature.
    method : {"spectral", "integral", "channel"}
        "spectral" takes divided differences of the occupation, and is the fastest. "integral"
        evaluates ``∫₀¹ Tr[X(s) Qᵢ X(1−s) Qⱼ] ds / T²`` by quadrature. "channel" evaluates
        ``Re Tr[X Φ(Qᵢ) (X + I) Qⱼ] / T²``, with Φ by quadrature over the tent density.

    Returns
    -------
    ndarray, shape (..., c, c)
        The Kubo–Mori information about μ, real and symmetric.

    Raises
    ------
    ValueError
        If T ≤ 0, K is not positive definite, the shapes disagree or the result overflows.

    See Also
    --------
    fisher_metric : For any family of operators, given its derivatives.
    bosediv.gaussian.fisher_information : For any family of states, and by default the SLD kind.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228.

    Examples
    --------
    One mode of occupation n = 1 has the information n(n + 1)/T².

    >>> import numpy as np, bosediv as bd
    >>> bd.fisher_information(np.log(2), [1], [0], T=1)
    array([[2.]])
    """
    root_of = _METHODS[one_of(method, "method", _METHODS)]
    T = real_number(T, "T", above=0)
    potentials = np.atleast_1d(real_array(mu, "mu"))
    parts, cause = [], np.zeros((), np.int8)
    for hamiltonian, charges in split_with_list(
        None, potentials.shape[-1], takes_tol=False, H=H, Q=Q
    ):
        Qs = with_block_axis(charges, charges.matrices)
        slack, cancelled = _slack_operator(hamiltonian, Qs, potentials)
        spectrum = decompose(slack, definite=True)
        energies, alternative, errors, basis = (
            part.reshape(*cancelled.shape[:-1], *part.shape[1:])
            for part in (spectrum.values, spectrum.alternative, spectrum.errors, spectrum.vectors)
        )
        errors = errors + (cancelled[..., None] * np.abs(basis) ** 2).sum(axis=-2)
        is_accurate = (
            not spectrum.cause.any()
            and (errors <= NEGLIGIBLE_ERROR * np.minimum(energies, T)).all()
        )
        parts.append((rotate(Qs, basis), energies, alternative + errors, is_accurate))
        cause = np.maximum(cause, spectrum.cause.reshape(energies.shape[:-1]).max(axis=-1))
    result = gram([weighted_rows(A, root_of(energies, T)) for A, energies, _, _ in parts])
    require_finite("the Fisher information", result)
    moved = []
    if not all(is_accurate for *_, is_accurate in parts):
        moved = [gram([weighted_rows(A, thermal_root(raised, T)) for A, _, raised, _ in parts])]
    return checked_information(result, moved, cause, _SLACK_NAME)


def _slack_operator(
    hamiltonian: Operators, Qs: Array, potentials: Floats
) -> tuple[Operators, Floats]:
    """Return K, and for each row of each block the round-off that μ·Q leaves in it."""
    Hs, count = with_block_axis(hamiltonian, hamiltonian.matrices), Qs.shape[-4]
    if potentials.shape[-1] != count or potentials.size == 0:
        raise ValueError(
            f"mu must have one entry for each of the {count} charges in Q, "
            f"got shape {potentials.shape}"
        )
    common_shape(H=Hs.shape[:-3], Q=Qs.shape[:-4], mu=potentials.shape[:-1])
    shift = potentials[..., None, :] @ Qs.reshape(*Qs.shape[:-3], -1)
    K = hermitian_part(Hs - shift.reshape(*shift.shape[:-2], *Qs.shape[-3:]))
    lengths = np.sqrt(np.vecdot(Qs, Qs).real)
    cancelled = EPS * (np.abs(potentials)[..., None, None] * lengths).sum(axis=-3)
    slack = as_operators(K if hamiltonian.whole else K[..., 0, :, :], _SLACK_NAME)
    return slack, np.broadcast_to(cancelled, K.shape[:-1])
