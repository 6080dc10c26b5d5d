"""What the algorithms would cost, from a few numbers and without running a shot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bosediv.toolkit import real_array, real_number, whole_number

from .schedule import Series, checked_scheme, for_precision
from .window import depth as window_depth


@dataclass(frozen=True)
class Resources:
    """The cost of one estimate.

    The geometric scheme has no cut-offs. Its ``depth`` and ``max_evolution_time`` are
    values that no shot of the run exceeds, each with probability at least ``confidence``.

    Parameters
    ----------
    scheme : str
        The sampling scheme.
    shots : int
        Exactly what the estimator runs for this precision.
    depth : int
        The largest series index.
    max_evolution_time : float
        The longest controlled evolution.
    typical_evolution_time : float
        The scale of the Cauchy distribution, which is the median of :math:`|t|`, averaged over
        the shots. In the bounded scheme it is the mean of :math:`|t|`.
    """

    scheme: str
    shots: int
    depth: int
    max_evolution_time: float
    typical_evolution_time: float

    def __str__(self) -> str:
        return (
            f"{self.scheme} scheme: {self.shots:,} shots, series depth {self.depth:,}, evolution "
            f"time typically {self.typical_evolution_time:.3g}, "
            f"at most {self.max_evolution_time:.3g}"
        )


@dataclass(frozen=True)
class RuntimeScaling:
    r"""The paper's asymptotic costs, with every constant and logarithm set to 1.

    Ratios between settings are meaningful; the figures themselves are not gate counts.

    Parameters
    ----------
    iterations : float
        Steps of gradient ascent, :math:`J = L_T \|\mu\|^2 / \delta`.
    step_precision : float
        Precision of each estimate in a step, :math:`\varepsilon = \sqrt{L_T \delta / c}`.
    trace_gates : float
        One thermal trace, :math:`\|\alpha\|_1^3 \|h\|_1 T^4 / (\lambda^5 \varepsilon^3)`.
    hessian_gates : float
        One Hessian element, :math:`\|\alpha\|_1^6 \|h\|_1 T^8 / (\lambda^9 \varepsilon^3)`.
    gradient_ascent_gates : float
        The whole ascent: J steps of c traces.
    newton_step_gates : float
        One Newton step: c traces and :math:`c^2` Hessian elements. The paper gives no
        end-to-end count for Newton's method.
    """

    iterations: float
    step_precision: float
    trace_gates: float
    hessian_gates: float
    gradient_ascent_gates: float
    newton_step_gates: float


def _resources(
    norms: Sequence[float],
    lambda_min: float,
    T: float,
    precision: float,
    confidence: float,
    scheme: str,
    max_time: float | None,
) -> Resources:
    chosen = checked_scheme(scheme, max_time)
    T = real_number(T, "T", above=0)
    confidence = real_number(confidence, "confidence", above=0, below=1)
    series = Series(norms, real_number(lambda_min, "lambda_min", above=0), T)
    precision = real_number(precision, "precision", above=0)
    schedule = for_precision(series, chosen, precision, confidence)
    if (window := schedule.window) is not None:
        longest = min(window.time / T, chosen.max_time)
        typical = window.mean_time / T / series.registers
        return Resources(scheme, schedule.shots, window_depth(series.decay), longest, typical)
    mean_s = (series.registers - 1) / 2
    if schedule.depth is not None:
        longest = schedule.depth / T / math.tan(math.pi * schedule.tail / 2)
        typical = ((schedule.depth + 1) / 2 - mean_s) / T
        return Resources(scheme, schedule.shots, schedule.depth, longest, typical)
    # Union bounds over all draws, from P(m > M) = e^(−kM) and P(|t| > x) ≤ 2·E[τ]/(πx).
    odds = series.registers * schedule.shots / (1 - confidence)
    depth = max(1, math.ceil(math.log(odds) / series.decay))
    typical = (series.occupation + 1 - mean_s) / T
    return Resources(scheme, schedule.shots, depth, 2 * typical * odds / math.pi, typical)


def trace_resources(
    lambda_min: float,
    T: float,
    *,
    precision: float,
    norm: float,
    confidence: float = 0.95,
    scheme: str = "geometric",
    max_time: float | None = None,
) -> Resources:
    r"""Return the series depth, shots and evolution time that :func:`thermal_trace` needs.

    Parameters
    ----------
    lambda_min : float
        A positive lower bound on the spectrum of K.
    T : float
        The temperature.
    precision : float
        The additive error allowed.
    norm : float
        :math:`\|\alpha\|_1` of the observable, as in :attr:`StateCombination.norm`.
    confidence, scheme, max_time : optional
        As for :func:`thermal_trace`.

    Returns
    -------
    Resources
        The shots, the depth of the series and the evolution times.

    Raises
    ------
    ValueError
        If a number is not positive and finite, ``confidence`` is not below 1, or ``max_time``
        is too short.

    See Also
    --------
    thermal_trace : Run the estimator.
    hessian_resources : The cost of a second derivative.

    Examples
    --------
    >>> from quantum import trace_resources
    >>> trace_resources(1.0, 1.0, precision=0.01, norm=2.0).shots
    99953
    >>> trace_resources(1.0, 1.0, precision=0.01, norm=2.0, scheme="paper").depth
    6
    """
    norms = [real_number(norm, "norm", above=0)]
    return _resources(norms, lambda_min, T, precision, confidence, scheme, max_time)


def hessian_resources(
    lambda_min: float,
    T: float,
    *,
    precision: float,
    norms: Sequence[float],
    confidence: float = 0.95,
    scheme: str = "geometric",
    max_time: float | None = None,
) -> Resources:
    r"""Return the series depth, shots and evolution time that :func:`hessian_element` needs.

    Parameters
    ----------
    lambda_min, T, precision : float
        As for :func:`trace_resources`.
    norms : pair of float
        :math:`\|\alpha_i\|_1` and :math:`\|\alpha_j\|_1`.
    confidence, scheme, max_time : optional
        As for :func:`hessian_element`.

    Returns
    -------
    Resources
        The shots, the depth of the series and the evolution times.

    Raises
    ------
    ValueError
        As for :func:`trace_resources`.

    See Also
    --------
    hessian_element : Run the estimator.
    trace_resources : The cost of an expectation value.

    Examples
    --------
    >>> from quantum import hessian_resources
    >>> hessian_resources(1.0, 1.0, precision=0.1, norms=(2.0, 2.0)).shots
    10006
    """
    pair = real_array(norms, "norms")
    if pair.shape != (2,):
        raise ValueError(f"norms must be two numbers, not an array of shape {pair.shape}")
    checked = [real_number(norm, f"norms[{i}]", above=0) for i, norm in enumerate(pair)]
    return _resources(checked, lambda_min, T, precision, confidence, scheme, max_time)


def runtime_scaling(
    lambda_min: float,
    T: float,
    *,
    accuracy: float,
    constraints: int,
    smoothness: float,
    mu_norm: float,
    norm: float,
    hamiltonian_norm: float,
) -> RuntimeScaling:
    r"""Evaluate the paper's end-to-end scaling of the hybrid solvers.

    Stochastic gradient ascent takes

    .. math:: \widetilde{O}\left(\frac{c^{5/2} \|\mu\|^2 \|\alpha\|_1^3 \|h\|_1 T^4}
              {\lambda_{\min}^5 L_T^{1/2} \delta^{5/2}}\right)

    gates. The formula assumes :math:`\lambda_{\min} \lesssim T` and leaves out the final estimate
    of the energy.

    Parameters
    ----------
    lambda_min : float
        A lower bound on the spectrum of :math:`K_\mu` along the run.
    T : float
        The temperature.
    accuracy : float
        The target :math:`\delta`.
    constraints : int
        The number c of constraints.
    smoothness : float
        The bound :math:`L_T` on the Hessian of the dual, as from ``sdp.smoothness``.
    mu_norm : float
        The distance :math:`\|\mu\|` from the start to the optimum.
    norm, hamiltonian_norm : float
        The largest :math:`\|\alpha\|_1` of a constraint, and :math:`\|h\|_1` of :math:`K_\mu`.

    Returns
    -------
    RuntimeScaling
        The costs, with all constants and logarithms set to 1. Only their ratios are meaningful.

    Raises
    ------
    ValueError
        If a number is not positive and finite, or the result overflows.

    See Also
    --------
    trace_resources, hessian_resources : The actual shots of one estimate.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    >>> from quantum import runtime_scaling
    >>> runtime_scaling(
    ...     0.5, 1.0, accuracy=0.25, constraints=4, smoothness=16.0, mu_norm=1.0, norm=2.0,
    ...     hamiltonian_norm=1.0,
    ... ).gradient_ascent_gates
    65536.0
    """
    lambda_min = real_number(lambda_min, "lambda_min", above=0)
    T = real_number(T, "T", above=0)
    accuracy = real_number(accuracy, "accuracy", above=0)
    c = whole_number(constraints, "constraints", at_least=1)
    smoothness = real_number(smoothness, "smoothness", above=0)
    mu_norm = real_number(mu_norm, "mu_norm", above=0)
    norm = real_number(norm, "norm", above=0)
    hamiltonian_norm = real_number(hamiltonian_norm, "hamiltonian_norm", above=0)
    try:
        iterations = smoothness * mu_norm**2 / accuracy
        precision = math.sqrt(smoothness * accuracy / c)
        register = norm**3 * (T / lambda_min) ** 4  # what each data register multiplies in
        trace = register * hamiltonian_norm / (lambda_min * precision**3)
        hessian = register * trace
        totals = (iterations * c * trace, c * trace + c * c * hessian)
    except ArithmeticError:
        totals = (math.inf, math.inf)
    if not math.isfinite(sum(totals)):
        raise ValueError("the gate count for these parameters overflows double precision")
    return RuntimeScaling(iterations, precision, trace, hessian, *totals)
