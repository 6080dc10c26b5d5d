"""The family for operators: each quantity of the two thermal states with these occupations."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._core.substitution import substitutable
from .._core.types import Floats, Operator, Tolerance
from .._operators.relative_entropy import relative_entropy
from .evaluation.results import Chernoff
from .formulas.cumulants import is_relative_entropy
from .operators import operator_stack
from .table import FIDELITY, VARIANCE, renyi


@substitutable
def renyi_divergence(
    X: Operator, Y: Operator, alpha: ArrayLike, *, kind: str = "sandwiched", tol: Tolerance = None
) -> float | Floats:
    """Return the Rényi divergence of order α that extends D_BE, in nats.

    It is that of the thermal states ρ and σ whose occupation matrices are X and Y: ``ln Q/(α − 1)``
    with ``Q = Tr[(σ^γ ρ σ^γ)^α]`` and ``γ = (1 − α)/2α``, or Petz's ``Q = Tr[ρ^α σ^(1−α)]``.

    Parameters
    ----------
    X, Y : operator, shape (..., d, d)
        As in `relative_entropy`.
    alpha : float or array-like
        The order, above 0; Petz's also takes 0. At 1 (which gives D_BE) and at ``inf`` it is the
        limit. No channel increases the sandwiched kind for α ≥ 1/2, nor Petz's for α ≤ 2. An array
        of orders broadcasts against the stacks.
    kind : {"sandwiched", "petz"}
        Which of the two Q to use.
    tol : float or a pair, optional
        As in `relative_entropy`.

    Returns
    -------
    float, or an array of the broadcast stack shape
        It is ``inf`` where Q diverges, which above α = 1 can happen within the support of Y too.

    See Also
    --------
    bosediv.gaussian.renyi_divergence : Takes any Gaussian states, in place of occupation matrices.

    Notes
    -----
    The sandwiched kind takes orders down to about 1e-14. At the order ``inf`` there is a warning if
    the result is infinite only through a difference that is as small as rounding.

    References
    ----------
    Seshadreesan, Lami and Wilde, arXiv:1706.09885.

    Examples
    --------
    >>> import bosediv as bd
    >>> [round(bd.renyi_divergence(1, 2, alpha), 6) for alpha in (0.5, 1, 2, float("inf"))]
    [0.069336, 0.117783, 0.182322, 0.405465]
    >>> bd.renyi_divergence(3, 1, 2)
    inf
    """
    quantity = renyi(alpha, kind)
    if is_relative_entropy(quantity):
        return relative_entropy(X, Y, tol=tol)
    return operator_stack(X, Y, tol).value(quantity)


@substitutable
def fidelity(X: Operator, Y: Operator, *, tol: Tolerance = None) -> float | Floats:
    """Return the squared fidelity ``‖√ρ √σ‖₁²`` of the thermal states with occupations X and Y.

    Near 1 a float holds few digits of 1 − F, and far below it holds none of F;
    ``renyi_divergence(X, Y, 0.5)`` is −ln F with all of them.

    Parameters
    ----------
    X, Y, tol : operators, and an optional tolerance
        As in `relative_entropy`.

    Returns
    -------
    float, or an array of the broadcast stack shape
        F, from 0 to 1.

    See Also
    --------
    bosediv.gaussian.fidelity : Takes any Gaussian states, in place of occupation matrices.

    References
    ----------
    Banchi, Braunstein and Pirandola, arXiv:1507.01941.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.fidelity(0, 1), 12)  # the weight of the vacuum in the thermal state
    0.5
    """
    return operator_stack(X, Y, tol).value(FIDELITY)


def chernoff(X: Operator, Y: Operator, *, tol: Tolerance = None) -> Chernoff:
    """Return the Chernoff exponent of the thermal states with occupations X and Y, and its s.

    Parameters
    ----------
    X, Y, tol : operators, and an optional tolerance
        As in `relative_entropy`.

    Returns
    -------
    Chernoff
        The largest ``−ln Tr[ρ^s σ^(1−s)]`` for s from 0 to 1, and the s that gives it.

    See Also
    --------
    bosediv.gaussian.chernoff : Takes any Gaussian states, in place of occupation matrices.

    References
    ----------
    Pirandola and Lloyd, arXiv:0806.1625.

    Examples
    --------
    >>> import bosediv as bd
    >>> best = bd.chernoff(1, 2)
    >>> round(best.exponent, 6), round(best.s, 4)
    (0.034955, 0.4545)
    """
    return operator_stack(X, Y, tol).chernoff()


@substitutable
def relative_entropy_variance(X: Operator, Y: Operator, *, tol: Tolerance = None) -> float | Floats:
    """Return the variance of ``ln ρ − ln σ`` in ρ, for thermal states with occupations X and Y.

    It is ``Tr[ΔXΔ(X + I)]`` with ``Δ = ln(I + Y⁻¹) − ln(I + X⁻¹)``, and ``inf`` wherever D_BE is.

    Parameters
    ----------
    X, Y, tol : operators, and an optional tolerance
        As in `relative_entropy`.

    Returns
    -------
    float, or an array of the broadcast stack shape
        The variance, in nats squared.

    See Also
    --------
    bosediv.gaussian.relative_entropy_variance : Takes Gaussian states, in place of occupations.

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.relative_entropy_variance(1, 2), 6)  # 2 ln²(4/3)
    0.165522
    """
    return operator_stack(X, Y, tol).value(VARIANCE)
