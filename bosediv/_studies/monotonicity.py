"""A divergence before and after a channel, exactly or by simulation."""

from __future__ import annotations

from .._core.accuracy import warn
from .._core.inputs import one_of
from .._core.types import Operator, Tolerance
from ..channels._channel import Channel, composition_of
from ..channels._composition import Composition
from ..gaussian._state import is_state
from .inputs import BACKENDS, Inputs, Monotonicity
from .measures import Divergence, Measure
from .operator_inputs import OperatorInputs
from .state_inputs import StateInputs


def inputs_of(X: Operator, Y: Operator, tol: Tolerance, measure: Measure) -> Inputs:
    if is_state(X) != is_state(Y):
        raise TypeError(
            "give two states or two operators, not one of each; gaussian.thermal(X) is the state "
            "with the occupations X"
        )
    if measure.tol is not None and tol is not None:
        raise ValueError("tol is given twice: here, and to the divergence")
    tol = measure.tol if tol is None else tol
    if tol is not None and (is_state(X) or measure.function):
        raise ValueError(
            f"give tol to {'gaussian.State' if is_state(X) else 'the divergence'} itself"
        )
    return StateInputs(X, Y, measure) if is_state(X) else OperatorInputs(X, Y, tol, measure)


def one_channel(value: object, name: str) -> Composition:
    channel = composition_of(value, name)
    if channel.shape:
        raise ValueError(
            f"{name} must be one channel, got a stack of shape {channel.shape}; bosediv.sweep goes "
            "through many"
        )
    return channel


def check_monotonicity(
    X: Operator,
    Y: Operator,
    channel: Channel,
    backend: str = "strawberryfields",
    *,
    tol: Tolerance = None,
    divergence: Divergence | None = None,
) -> Monotonicity:
    """Compare the relative entropy of two operators or states with that after a channel.

    Parameters
    ----------
    X, Y : two operators of shape (d, d), or two Gaussian states
        Operators are the occupation matrices of thermal states, and are compared by D_BE.
    channel : Channel
        From `bosediv.channels`.
    backend : {"strawberryfields", "exact"}
        "strawberryfields" prepares both states in the Gaussian backend, runs the channel as an
        optical circuit and measures the simulated moments. "exact" applies the formula, and for
        operators also takes maps that are not physical.
    tol : float or a pair, optional
        As in `relative_entropy`, for operators.
    divergence : callable, optional
        Another function of the two inputs, such as `gaussian.fidelity`, `gaussian.chernoff` or
        ``partial(gaussian.renyi_divergence, alpha=2)``. One that gives less for X and Y than
        for X and X is taken as a fidelity, which should not fall.

    Returns
    -------
    Monotonicity
        The divergence before and after, and whether it `holds` that the channel did not raise it.

    Raises
    ------
    ValueError
        If an input is invalid, or the map is not physical and needs to be.

    Warns
    -----
    AccuracyWarning
        If the states are too faint, squeezed or alike for a simulation to give six digits of
        `after`. The exact value is then reported. Also wherever the divergence would warn of the
        inputs or of the outputs.

    See Also
    --------
    sweep, contraction_coefficient, bosediv.properties.find_violation

    Notes
    -----
    `holds` is false only if `after` exceeds `before` by more than `uncertainty`, an estimate of the
    round-off. For a fidelity it is false only if `after` falls short by that much. A function of
    your own is assumed to have six digits. `guaranteed` says whether a theorem covers the case, and
    `simulation_error` is the distance of the simulated moments from the exact ones.

    Examples
    --------
    >>> import bosediv as bd
    >>> result = bd.check_monotonicity([2, 1], [1, 1], bd.channels.attenuator(0.5, N=1))
    >>> round(result.before, 6), round(result.after, 6), result.holds, result.guaranteed
    (0.169899, 0.050339, True, True)
    """
    one_of(backend, "backend", BACKENDS)
    inputs, own = inputs_of(X, Y, tol, Measure.of(divergence)), one_channel(channel, "channel")
    inputs.require_fit(own, backend)
    result, caveat = inputs.check(own, backend)
    if caveat := inputs.before.caveat or caveat:
        warn(caveat)
    return result
