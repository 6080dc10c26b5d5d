"""Shot-by-shot estimates of the thermal trace and of the Hessian of the dual."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bosediv.toolkit import (
    one_of,
    positive_spectrum,
    progress_reporter,
    real_number,
    round_off,
    whole_number,
)

from .._circuits.backends import BACKENDS, Hamiltonian
from .._circuits.inputs import require_same_basis
from .._circuits.states import as_combination, as_matrix
from .sampling import Seed, generator, run_shots
from .schedule import Series, checked_scheme, for_precision, for_shots

Progress = bool | Callable[[int, int], object]

_LARGEST_ENERGY = 1e200


@dataclass(frozen=True)
class Estimate:
    """A quantity estimated from ±1 outcomes.

    Parameters
    ----------
    value : float
        The estimate.
    interval : tuple of float
        A confidence interval. It contains the exact value with probability at least
        ``confidence``, for any number of shots. Its half-width is that of Hoeffding's inequality
        plus ``bias_bound``.
    confidence : float
        The confidence level of the interval.
    standard_error : float
        The standard deviation of ``value``, estimated from the outcomes. It leaves out the bias.
    bias_bound : float
        A bound on the bias from truncating the series and the times; 0 in the geometric scheme.
    shots : int
        The number of circuits run.
    max_evolution_time : float
        The longest controlled evolution in any of them.
    scheme : str
        The sampling scheme.
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    standard_error: float
    bias_bound: float
    shots: int
    max_evolution_time: float
    scheme: str

    def __str__(self) -> str:
        low, high = self.interval
        return (
            f"{self.value:.6g} ± {(high - low) / 2:.3g} ({100 * self.confidence:.10g}% confidence, "
            f"{self.shots:,} shots, {self.scheme} scheme)"
        )


def _spectral_floor(K: Hamiltonian, lambda_min: float | None) -> float:
    """Return the lower bound on the spectrum of K that the scheme may rely on."""
    lowest = float(K.energies[0])
    if lambda_min is None:
        return lowest
    lambda_min = real_number(lambda_min, "lambda_min", above=0)
    if lambda_min > lowest + round_off(len(K.energies)) * K.energies[-1]:
        raise ValueError(
            f"lambda_min = {lambda_min!r} is above the smallest eigenvalue of K, {lowest!r}: "
            "the circuits would estimate a different quantity"
        )
    return min(lambda_min, lowest)


def _estimate(
    K: Any,
    operators: dict[str, Any],
    T: float,
    *,
    precision: float | None,
    shots: int | None,
    confidence: float,
    lambda_min: float | None,
    scheme: str,
    max_time: float | None,
    backend: str,
    seed: Seed,
    max_shots: int | None,
    progress: Progress,
) -> Estimate:
    chosen = checked_scheme(scheme, max_time)
    one_of(backend, "backend", tuple(BACKENDS))
    T = real_number(T, "T", above=0)
    confidence = real_number(confidence, "confidence", above=0, below=1)
    limit = BACKENDS[backend].shot_limit
    if max_shots is not None:
        limit = whole_number(max_shots, "max_shots", at_least=1)
    rng = generator(seed)
    matrix = as_matrix(K, "K")
    hamiltonian = Hamiltonian(matrix, *positive_spectrum(matrix, "K"))
    if float(hamiltonian.energies[-1]) / T > _LARGEST_ENERGY:
        raise ValueError(f"K/T has an eigenvalue above {_LARGEST_ENERGY:.0e}: its phases overflow")
    observables = [as_combination(Q, name, len(matrix)) for name, Q in operators.items()]
    require_same_basis({"K": K} | operators)
    series = Series([Q.norm for Q in observables], _spectral_floor(hamiltonian, lambda_min), T)

    if precision is not None and shots is None:
        precision = real_number(precision, "precision", above=0)
        schedule = for_precision(series, chosen, precision, confidence)
        _require_affordable(schedule.shots, limit, backend)
    elif shots is not None and precision is None:
        shots = whole_number(shots, "shots", at_least=1)
        _require_affordable(shots, limit, backend)
        schedule = for_shots(series, chosen, shots, confidence)
    else:
        raise ValueError("give exactly one of precision and shots")
    if 0 in series.norms:  # the zero operator has no state to prepare
        return Estimate(0.0, (0.0, 0.0), confidence, 0.0, 0.0, 0, 0.0, scheme)

    with progress_reporter(progress, schedule.shots, "shots") as advance:
        tally = run_shots(hamiltonian, observables, schedule, BACKENDS[backend], rng, advance)
    half_width = schedule.half_width(confidence)
    return Estimate(
        value=tally.value,
        interval=(tally.value - half_width, tally.value + half_width),
        confidence=confidence,
        standard_error=tally.standard_error,
        bias_bound=schedule.bias,
        shots=schedule.shots,
        max_evolution_time=tally.longest_time,
        scheme=scheme,
    )


def _require_affordable(shots: int, limit: int, backend: str) -> None:
    if shots > limit:
        raise ValueError(
            f"this estimate needs {shots:,} shots, over the limit of {limit:,} on the "
            f"{backend} backend: ask for less, or raise max_shots"
        )


def thermal_trace(
    K: Any,
    Q: Any,
    T: float,
    *,
    precision: float | None = None,
    shots: int | None = None,
    confidence: float = 0.95,
    lambda_min: float | None = None,
    scheme: str = "geometric",
    max_time: float | None = None,
    backend: str = "spectral",
    seed: Seed = 0,
    max_shots: int | None = None,
    progress: Progress = False,
) -> Estimate:
    r"""Estimate :math:`\operatorname{Tr}[Q\,(e^{K/T} - I)^{-1}]` from Hadamard tests.

    The thermal operator is :math:`\sum_{m \ge 1} e^{-mK/T}`, and each term is the mean of
    :math:`e^{-itK}` over times t with a Cauchy distribution of scale :math:`m/T`. Each shot
    chooses an index m, a time t and one of the states of Q, and gives one outcome ±1.

    Parameters
    ----------
    K : operator or StateCombination, shape (d, d)
        Positive definite.
    Q : operator or StateCombination, shape (d, d)
        The observable. A matrix is decomposed with the smallest :math:`\|\alpha\|_1`.
    T : float
        The temperature, above 0.
    precision : float, optional
        The largest half-width allowed for the interval. Give this or ``shots``.
    shots : int, optional
        The number of circuits to run. The scheme aims at the finest precision that they allow.
    confidence : float, optional
        The confidence level of the interval.
    lambda_min : float, optional
        A positive lower bound on the spectrum of K; by default its smallest eigenvalue,
        found classically. A lower value needs more shots.
    scheme : {"geometric", "bounded", "paper"}, optional
        ``"geometric"`` draws m from a geometric distribution. It is unbiased, but its evolution
        times have no upper limit. ``"bounded"`` limits them with a window function, and takes
        twice the shots. ``"paper"`` truncates the series and the times, and gives each term the
        same number of shots.
    max_time : float, optional
        A cap on the evolution time of a shot in the bounded scheme. A lower cap needs more
        shots.
    backend : {"spectral", "qutip"}, optional
        ``"qutip"`` applies every gate of every shot. ``"spectral"`` finds the same outcome
        probabilities in the eigenbasis of K, much faster and in constant memory. One seed gives
        the same estimate on both.
    seed : int, numpy.random.Generator or None, optional
        Calls with the same integer use the same random numbers. For independent estimates, vary
        the seed or pass one generator to all calls. None takes a seed from the operating system.
    max_shots : int, optional
        The shot limit; by default :math:`10^9` (spectral) or :math:`10^6` (qutip).
    progress : bool or callable, optional
        True shows a bar on stderr; a callable receives ``(done, total)`` in shots.

    Returns
    -------
    Estimate
        The value, with its confidence interval.

    Raises
    ------
    ValueError
        If K is not positive definite, ``lambda_min`` is above its smallest eigenvalue, the
        request needs more than ``max_shots`` shots, or ``max_time`` is so short that it would
        need 100 times those of the geometric scheme. No shot is run, and the message says how
        many shots or how much time is needed.

    See Also
    --------
    hessian_element : The estimator of a second derivative.
    trace_resources : The cost, without running a shot.

    Notes
    -----
    The bounded scheme chooses the energy shift and the shortest time limit that reach the
    precision. The finest precision that it supports is :math:`10^{-10} \bar n \|\alpha\|_1`, where
    :math:`\bar n` is the occupation of a mode of energy ``lambda_min``.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    >>> from quantum import thermal_trace
    >>> estimate = thermal_trace([[2, 1], [1, 2]], [[0, 1], [1, 0]], 1.0, precision=0.01)
    >>> low, high = estimate.interval
    >>> low < -0.529581 < high  # 1/(e³ − 1) − 1/(e − 1)
    True
    >>> estimate.shots
    99953
    """
    return _estimate(
        K,
        {"Q": Q},
        T,
        precision=precision,
        shots=shots,
        confidence=confidence,
        lambda_min=lambda_min,
        scheme=scheme,
        max_time=max_time,
        backend=backend,
        seed=seed,
        max_shots=max_shots,
        progress=progress,
    )


def hessian_element(
    K: Any,
    Qi: Any,
    Qj: Any,
    T: float,
    *,
    precision: float | None = None,
    shots: int | None = None,
    confidence: float = 0.95,
    lambda_min: float | None = None,
    scheme: str = "geometric",
    max_time: float | None = None,
    backend: str = "spectral",
    seed: Seed = 0,
    max_shots: int | None = None,
    progress: Progress = False,
) -> Estimate:
    r"""Estimate an element of the Hessian of the dual from controlled-swap tests.

    .. math:: \frac{\partial^2 f_T}{\partial\mu_i\,\partial\mu_j} = -\frac1T \int_0^1 ds
              \sum_{m_1, m_2 \ge 1} \operatorname{Tr}\big[
              e^{-(m_1 - s)K/T} Q_i\, e^{-(m_2 - 1 + s)K/T} Q_j\big]

    This is −T times the Fisher information, so diagonal elements are negative. A shot takes
    two indices, s, two Cauchy times and a state of each observable, and gives one outcome ±1.

    Parameters
    ----------
    K : operator or StateCombination, shape (d, d)
        Positive definite.
    Qi, Qj : operator or StateCombination, shape (d, d)
        The two observables.
    T : float
        The temperature, above 0.
    precision, shots, confidence, lambda_min, scheme : optional
        As for :func:`thermal_trace`.
    max_time : float, optional
        In the bounded scheme, a cap on the sum of a shot's two evolution times.
    backend, seed, max_shots, progress : optional
        As for :func:`thermal_trace`.

    Returns
    -------
    Estimate
        The value, with its confidence interval.

    Raises
    ------
    ValueError
        As for :func:`thermal_trace`.

    See Also
    --------
    thermal_trace : The estimator of an expectation value.
    hessian_resources : The cost, without running a shot.
    bosediv.fisher_information : The exact Fisher information.

    References
    ----------
    Minervini, Liu and Wilde, arXiv:2605.27228 (2026).

    Examples
    --------
    >>> from quantum import hessian_element
    >>> low, high = hessian_element(1.0, 1.0, 1.0, 1.0, precision=0.01).interval
    >>> low < -0.920674 < high  # one mode: −n̄(n̄ + 1)/T
    True
    """
    return _estimate(
        K,
        {"Qi": Qi, "Qj": Qj},
        T,
        precision=precision,
        shots=shots,
        confidence=confidence,
        lambda_min=lambda_min,
        scheme=scheme,
        max_time=max_time,
        backend=backend,
        seed=seed,
        max_shots=max_shots,
        progress=progress,
    )
