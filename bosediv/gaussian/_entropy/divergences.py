"""The relative entropy of two Gaussian states, and the rest of its family."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._core.accuracy import ValueWithError
from ..._core.inputs import additive, is_fock
from ..._core.precision import SMALL
from ..._core.substitution import substitutable
from ..._core.types import Floats
from ..._divergences.evaluation.results import Chernoff, Stack
from ..._divergences.formulas.cumulants import is_relative_entropy
from ..._divergences.table import FIDELITY, RELATIVE_ENTROPY, VARIANCE, Quantity, renyi
from ..._operators.relative_entropy import evaluate
from .._compare.detected_pairs import detected_stack
from .._compare.members import NAMES
from .._compare.pairs import state_stack
from .._detectors import Detector
from .._moments import shortcuts
from .._sources.base import Description
from .._sources.fock import fock_states
from .._sources.thermal import Thermal
from .._state import StateLike, description_of, state_of
from .non_gaussian import gaussian_part, leaked_photons, with_non_gaussianity
from .von_neumann import rounded_entropy


def checked_states(rho: StateLike, sigma: StateLike) -> tuple[Description, Description]:
    first = description_of(rho, "rho")
    second = first if sigma is rho else description_of(sigma, "sigma")
    if first.modes != second.modes:
        raise ValueError(
            f"rho and sigma must have the same number of modes, got {first.modes} and "
            f"{second.modes}"
        )
    return first, second


def _stack(rho: Description, sigma: Description, measurement: str | None) -> Stack:
    if measurement is None:
        return state_stack(rho, sigma)
    return detected_stack(rho, sigma, Detector.named(measurement, rho.modes))


def _by_shortcut(
    formula: Callable[..., float | None], rho: Description, sigma: Description
) -> float | None:
    """Try a textbook formula, if both states are well conditioned and not both thermal."""
    if type(rho) is type(sigma) is Thermal:
        return None
    if not (rho.is_well_conditioned and sigma.is_well_conditioned):
        return None
    (V, first, own), (W, second, hbar) = rho.arrays, sigma.arrays
    if own != hbar:
        first = first * (math.sqrt(hbar) / math.sqrt(own))
    shift = (first - second) / math.sqrt(hbar)
    return formula(V / own, W / hbar, shift) if np.vdot(shift, shift) < 1e200 else None


def with_error(quantity: Quantity, rho: Description, sigma: Description) -> ValueWithError:
    """Return an entry of the table. Its error may be left at 0 if it meets the goal."""
    shortcut = {RELATIVE_ENTROPY: shortcuts.relative_entropy, FIDELITY: shortcuts.fidelity}
    if quantity in shortcut and (value := _by_shortcut(shortcut[quantity], rho, sigma)):
        return ValueWithError.blank(())._replace(value=np.array(value))
    is_d_be = is_relative_entropy(quantity) and 2 * rho.modes > SMALL
    if is_d_be and isinstance(rho, Thermal) and isinstance(sigma, Thermal):
        return additive(evaluate, None, X=rho.X, Y=sigma.X)
    return state_stack(rho, sigma).evaluate(quantity)


def _from_fock_space(rho: StateLike, sigma: StateLike) -> ValueWithError:
    states = fock_states(rho, "rho")
    first, second = checked_states(state_of(gaussian_part(states)), sigma)
    divergence = with_error(RELATIVE_ENTROPY, first, second)
    return with_non_gaussianity(
        divergence, rounded_entropy(first), states, leaked_photons(first, second)
    )


@substitutable
def relative_entropy(
    rho: StateLike, sigma: StateLike, *, measurement: str | None = None
) -> float | Floats:
    """Return the Umegaki relative entropy ``Tr[ρ (ln ρ − ln σ)]`` of two Gaussian states, in nats.

    Parameters
    ----------
    rho, sigma : State
        Stacks broadcast, and the states may use different values of ħ. ρ may also be any ket or
        density matrix of QuTiP, or a list of them; see the notes.
    measurement : {"homodyne", "heterodyne"}, optional
        With this, the result is the Kullback–Leibler divergence of the two Gaussian states'
        `State.outcomes`. That is finite, and never above the quantum value.

    Returns
    -------
    float, or an array of the broadcast stack shape
        The quantum value is ``inf`` unless ρ is in the vacuum of every pure normal mode of σ.

    Raises
    ------
    ValueError
        If a state is unphysical or the numbers of modes differ.

    Warns
    -----
    AccuracyWarning
        If a covariance holds too few digits for six of the result, or if that depends on taking a
        nearly pure mode as pure.

    See Also
    --------
    bosediv.relative_entropy : D_BE, which takes the occupation matrices of thermal states.

    Notes
    -----
    A ρ from QuTiP need not be Gaussian. Each tensor factor is a mode in Fock space. σ is never cut
    off, but ρ has no weight beyond its cut-off. So a truncated coherent state is infinitely far
    from the exact one, unless the cut-off loses only round-off. An infinite result warns if a
    solver's error could explain it. Small errors in ρ are treated as follows.

    - A trace within 1e-6 of 1 is normalised. Any other trace is refused.
    - Negative eigenvalues at the level of round-off count as zero. So do positive ones, if a gap
      separates them from the rest.
    - Eigenvalues down to −1e-4, which a solver may leave, count as zero. There is a warning if that
      could change the sixth digit.
    - A normal mode of ``from_qutip(rho)`` counts as pure if its occupation is only the round-off of
      ρ's entries, or under 1e-14 of the photons in the modes that it combines.
    - An amplitude of about 1e-13 in a pure mode of σ counts as zero.

    References
    ----------
    Parthasarathy, arXiv:2102.06708, for two Gaussian states.

    Examples
    --------
    >>> from bosediv import gaussian as g
    >>> round(g.relative_entropy(g.coherent(1), g.thermal(1)), 10)  # 2 ln 2
    1.3862943611
    >>> g.relative_entropy(g.thermal(1), g.coherent(1))
    inf
    >>> round(g.relative_entropy(g.coherent(1), g.vacuum(), measurement="homodyne"), 10)
    2.0
    """
    if measurement is None and is_fock(rho):
        return _from_fock_space(rho, sigma).checked(RELATIVE_ENTROPY.name, *NAMES)
    first, second = checked_states(rho, sigma)
    if measurement is not None:
        return _stack(first, second, measurement).value(RELATIVE_ENTROPY)
    if value := _by_shortcut(shortcuts.relative_entropy, first, second):
        return value
    return with_error(RELATIVE_ENTROPY, first, second).checked(RELATIVE_ENTROPY.name, *NAMES)


@substitutable
def renyi_divergence(
    rho: StateLike,
    sigma: StateLike,
    alpha: ArrayLike,
    *,
    kind: str = "sandwiched",
    measurement: str | None = None,
) -> float | Floats:
    """Return the Rényi divergence of order α between two Gaussian states, in nats.

    Parameters
    ----------
    rho, sigma : State
        Gaussian states. Stacks broadcast.
    alpha, kind : float or array-like, and str
        As in `bosediv.renyi_divergence`, whose notes apply too.
    measurement : {"homodyne", "heterodyne"}, optional
        As in `relative_entropy`.

    Returns
    -------
    float, or an array of the broadcast stack shape
        The sandwiched kind at ``inf`` is the max-relative entropy. After a measurement the two
        kinds are equal.

    See Also
    --------
    bosediv.renyi_divergence : Takes the occupation matrices of thermal states.

    References
    ----------
    Seshadreesan, Lami and Wilde, arXiv:1706.09885.

    Examples
    --------
    >>> from bosediv import gaussian as g
    >>> round(g.renyi_divergence(g.coherent(1), g.vacuum(), 0.75, kind="petz"), 10)  # |α|²/(1 − ¾)
    4.0
    """
    quantity = renyi(alpha, kind)
    if is_relative_entropy(quantity):
        return relative_entropy(rho, sigma, measurement=measurement)
    return _stack(*checked_states(rho, sigma), measurement).value(quantity)


@substitutable
def fidelity(rho: StateLike, sigma: StateLike, *, measurement: str | None = None) -> float | Floats:
    """Return the squared fidelity ``‖√ρ √σ‖₁²`` of two Gaussian states.

    Near 1 a float holds few digits of 1 − F, and far below it holds none of F;
    ``renyi_divergence(rho, sigma, 0.5)`` is −ln F with all of them.

    Parameters
    ----------
    rho, sigma, measurement : states, and an optional str
        As in `relative_entropy`, but both states must be Gaussian.

    Returns
    -------
    float, or an array of the broadcast stack shape
        F. With `measurement`, the outcomes' squared Bhattacharyya coefficient ``(∫√(pq))²``.

    See Also
    --------
    bosediv.fidelity : Takes the occupation matrices of thermal states.

    References
    ----------
    Banchi, Braunstein and Pirandola, arXiv:1507.01941.

    Examples
    --------
    >>> from bosediv import gaussian as g
    >>> round(g.fidelity(g.coherent(1), g.vacuum()), 10)  # 1/e
    0.3678794412
    """
    first, second = checked_states(rho, sigma)
    if measurement is None and (value := _by_shortcut(shortcuts.fidelity, first, second)):
        return value
    return _stack(first, second, measurement).value(FIDELITY)


def chernoff(rho: StateLike, sigma: StateLike, *, measurement: str | None = None) -> Chernoff:
    """Return the Chernoff exponent of two Gaussian states, and the s at which it is reached.

    Parameters
    ----------
    rho, sigma, measurement : states, and an optional str
        As in `relative_entropy`, but both states must be Gaussian.

    Returns
    -------
    bosediv.Chernoff
        The largest ``−ln Tr[ρ^s σ^(1−s)]`` and its s, or with `measurement` those of the outcomes.

    See Also
    --------
    bosediv.chernoff : Takes the occupation matrices of thermal states.

    References
    ----------
    Pirandola and Lloyd, arXiv:0806.1625.

    Examples
    --------
    >>> from bosediv import gaussian as g
    >>> best = g.chernoff(g.vacuum(), g.thermal(1))  # ln 2
    >>> round(best.exponent, 10), best.s
    (0.6931471806, 0.0)
    """
    return _stack(*checked_states(rho, sigma), measurement).chernoff()


def relative_entropy_variance(
    rho: StateLike, sigma: StateLike, *, measurement: str | None = None
) -> float | Floats:
    """Return the variance of ``ln ρ − ln σ`` in ρ. It is ``inf`` wherever the mean is.

    With the relative entropy D and this V, the best exponent from M copies at a false-alarm rate ε
    is ``MD + √(MV) Φ⁻¹(ε)`` to second order.

    Parameters
    ----------
    rho, sigma, measurement : states, and an optional str
        As in `relative_entropy`, but both states must be Gaussian.

    Returns
    -------
    float, or an array of the broadcast stack shape
        V in nats squared, or with `measurement` the variance of the outcomes' log-likelihood ratio.

    See Also
    --------
    bosediv.relative_entropy_variance : Takes the occupation matrices of thermal states.

    References
    ----------
    Wilde, Tomamichel, Lloyd and Berta, arXiv:1608.06991.

    Examples
    --------
    >>> from bosediv import gaussian as g
    >>> round(g.relative_entropy_variance(g.coherent(1), g.thermal(1)), 10)  # ln² 2
    0.4804530139
    """
    return _stack(*checked_states(rho, sigma), measurement).value(VARIANCE)
