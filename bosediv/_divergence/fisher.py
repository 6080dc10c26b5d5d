"""The Fisher information: the curvature of D_BE."""

import warnings

import numpy as np

from .._core.checks import one_of, real_array, real_number
from .._core.kernels import metric_root, mode_energy, thermal_root
from .._core.operators import (
    Operators,
    adjoint,
    as_operators,
    chunks,
    common_shape,
    dense,
    hermitian_part,
    real_rows,
    require_same_size,
    round_off,
)
from .._core.spectra import decompose
from .._core.types import AccuracyWarning, Array, Floats, Operator
from .fisher_quadrature import channel_root, integral_root

_DOUBTFUL = 1e-6  # about the error of a finite difference
_METHODS = {"spectral": thermal_root, "integral": integral_root, "channel": channel_root}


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

    Raises
    ------
    ValueError
        If T ≤ 0, K is not positive definite, the shapes disagree or the result overflows.

    Examples
    --------
    One mode of occupation n = 1 has the information n(n + 1)/T².

    >>> import numpy as np, bosediv as bd
    >>> bd.fisher_information(np.log(2), [1], [0], T=1)
    array([[2.]])
    """
    root_of = _METHODS[one_of(method, "method", _METHODS)]
    T = real_number(T, "T", above=0)
    hamiltonian = as_operators(H, "H")
    potentials = np.atleast_1d(real_array(mu, "mu"))
    charges = _operator_list(Q, "Q", hamiltonian, potentials.shape[-1])
    if potentials.shape[-1] != charges.shape[-1] or potentials.size == 0:
        raise ValueError(
            f"mu must have one entry for each of the {charges.shape[-1]} charges in Q, "
            f"got shape {potentials.shape}"
        )
    shape = common_shape(H=hamiltonian.shape, Q=charges.shape[:-1], mu=potentials.shape[:-1])
    d, Qs = hamiltonian.d, charges.unflatten(charges.matrices)
    with np.errstate(all="ignore"):
        shift = potentials[..., None, :] @ Qs.reshape(*charges.shape, d * d)
        K = hamiltonian.unflatten(hamiltonian.matrices) - shift.reshape(*shift.shape[:-2], d, d)
        slack = as_operators(hermitian_part(K), "K = H − mu·Q")
    spectrum = decompose(slack, definite=True)
    rotated = _rotate(Qs, spectrum.vectors.reshape(*shape, d, d))
    return _gram(rotated, root_of(spectrum.values.reshape(*shape, d), T))


def fisher_metric(X: Operator, tangents: Operator, *, tol: float | None = None) -> Floats:
    """Return the Fisher matrix of any family X(θ), given its derivatives at one point.

    In the eigenbasis of X, ``I[i, j] = Σ Γ(x_a, x_b) (∂ᵢX)_ab (∂ⱼX)_ba``, where Γ is the divided
    difference of ``ln(x/(x + 1))``. Then ``D_BE(X(θ)‖X(θ + ε)) = εᵀIε/2`` to second order.

    Parameters
    ----------
    X : operator, shape (..., d, d)
        Positive semidefinite.
    tangents : sequence of c operators, or an array of shape (..., c, d, d)
        The Hermitian derivatives ∂X/∂θᵢ. Each item of a list is one operator, so a list of rows
        is a list of diagonals. A 2-D NumPy array is a single tangent.
    tol : float, optional
        As in `relative_entropy`. It also covers the asymmetry of the tangents and their part
        outside the support of X, so give it for tangents from finite differences.

    Returns
    -------
    ndarray, shape (..., c, c)
        For singular X it is the limit from ``X + δI``, so a tangent that leaves the support of X
        has infinite information.

    Raises
    ------
    ValueError
        If X is not positive semidefinite, a tangent is not Hermitian or the shapes disagree.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.fisher_metric([1, 0], [[1, 0], [0, 1]])  # two diagonal tangents
    array([[0.5, 0. ],
           [0. , inf]])
    """
    point = as_operators(X, "X", tol)
    directions = _operator_list(tangents, "tangents", point)
    common_shape(X=point.shape, tangents=directions.shape[:-1])
    spectrum = decompose(point)
    x = point.unflatten(spectrum.values)
    rotated = _rotate(directions.unflatten(directions.matrices), point.unflatten(spectrum.vectors))
    rows, columns = x[..., :, None], x[..., None, :]
    if x.all():
        return _gram(rotated, metric_root(rows, columns))
    doubt = point.unflatten(spectrum.doubt)
    blur = np.maximum(np.where(doubt > 0, round_off(point.d, directions.eps), 0.0), point.tol or 0)
    result = _singular_metric(rotated, x, doubt, blur)
    if tol is None and np.isinf(result).any():
        lenient = _singular_metric(rotated, x, doubt, np.where(doubt > 0, _DOUBTFUL, 0.0))
        if (np.isinf(result) != np.isinf(lenient)).any():
            warnings.warn(
                f"a tangent leaves the support of X by less than {_DOUBTFUL:g} of its size, which "
                "makes its information infinite; if that is only its error, give tol",
                AccuracyWarning,
                stacklevel=2,
            )
    return result


@np.errstate(all="ignore")
def _singular_metric(rotated: Array, x: Floats, noise: Floats, blur: Floats) -> Floats:
    """Take δ → 0, where Γ(δ, δ) ~ 1/δ and Γ(x, δ) ~ (ln(1/δ) − k(x))/x."""
    rows, columns = x[..., :, None], x[..., None, :]
    inside, outside = (rows > 0) & (columns > 0), (rows == 0) & (columns == 0)
    # Round-off tilts the null space towards each eigenvector, by an angle of about noise/x.
    tilt = np.where(x > 0, noise / x, 0.0)[..., None, :, None]
    size = np.abs(rotated)
    doubt = (tilt * size).sum(axis=-2, keepdims=True)
    doubt = doubt + adjoint(doubt) + blur[..., None, None] * size.max(axis=(-2, -1), keepdims=True)
    rotated = np.where(inside[..., None, :, :] | (size > doubt), rotated, 0)

    larger = np.maximum(rows, columns)
    across = np.where(inside | outside, 0.0, 1 / np.sqrt(larger))
    result = _gram(rotated, np.where(inside, metric_root(rows, columns), 0.0))
    result -= _gram(rotated, across * np.sqrt(mode_energy(np.where(outside, 1.0, larger))))
    for root in (across, outside * 1.0):  # the faster divergence comes last, and wins
        weighted = np.abs(rotated * root[..., None, :, :]).max(axis=(-2, -1), keepdims=True)
        rate = _gram(rotated / np.where(weighted > 0, weighted, 1.0), root)
        result = np.where(np.abs(rate) > round_off(x.shape[-1] ** 2), rate * np.inf, result)
    return result


def _operator_list(
    value: Operator, name: str, partner: Operators, count: int | None = None
) -> Operators:
    """Read a sequence of operators the size of `partner`. A bare operator is a sequence of one.

    A square table may be one matrix or as many diagonals; the expected `count` decides.
    """
    if is_list := isinstance(value, list | tuple):
        value = [dense(item, f"{name}[{i}]") for i, item in enumerate(value)]
        if any(item.ndim > 1 for item in value):
            value = [np.diag(item.ravel()) if item.ndim < 2 else item for item in value]
    array = dense(value, name)
    if array.size and array.ndim < 2:
        array = array.reshape(-1, 1, 1) if partner.d == 1 else np.diag(array.ravel())[None]
    elif array.size and array.ndim == 2:
        is_rows = len(array) == count if count else is_list
        array = np.array([np.diag(row) for row in array]) if is_rows else array[None]
    operators = as_operators(array, name, partner.tol)
    require_same_size(partner, operators)
    return operators


@np.errstate(all="ignore")
def _rotate(operators: Array, basis: Array) -> Array:
    """Return V†AV for operators (..., c, d, d) and a basis V (..., d, d)."""
    basis = basis[..., None, :, :]
    inverse = adjoint(basis)
    shape = np.broadcast_shapes(operators.shape, basis.shape)
    result = np.empty(shape, np.result_type(operators, basis))
    for part in chunks(shape[-3], result[..., 0, :, :].size):
        np.matmul(inverse, operators[..., part, :, :] @ basis, out=result[..., part, :, :])
    return result


@np.errstate(all="ignore")
def _gram(rotated: Array, root: Floats) -> Floats:
    """Return Σ root² (Aᵢ)_ab (Aⱼ)_ba as a Gram matrix, which round-off keeps symmetric."""
    rows = real_rows(rotated * root[..., None, :, :])
    result = rows @ rows.swapaxes(-1, -2)
    if not np.isfinite(result).all():
        raise ValueError("the Fisher information overflows double precision")
    return result
