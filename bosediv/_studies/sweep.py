"""A divergence after a channel, over a grid of parameters."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from sys import maxsize
from typing import Any

import numpy as np

from .._core.accuracy import warn
from .._core.executors import progress_reporter, run_in_order
from .._core.inputs import is_qobj, one_of, real_array
from .._core.matrices import chunks
from .._core.types import Floats, Operator, Progress, Tolerance
from ..channels._channel import Channel
from ..channels._composition import Composition
from ..gaussian._state import is_state
from .inputs import BACKENDS, Inputs
from .measures import Divergence, Measure
from .monotonicity import inputs_of, one_channel
from .sweep_result import Sweep

_Point = tuple[Inputs, Composition]
_Found = tuple[float, float, str | None]  # the value, the simulation error and a warning
_MOST_POINTS = 2 * 10**6  # the channel of each is held, in about 1 kB for each step


def sweep(
    X: Operator,
    Y: Operator,
    channel: Callable[..., Channel] | Channel,
    *,
    backend: str = "exact",
    tol: Tolerance = None,
    divergence: Divergence | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    **parameters: object,
) -> Sweep:
    """Return a divergence after a channel, for every combination of one or two of its parameters.

    Parameters
    ----------
    X, Y : two operators of shape (d, d), or two Gaussian states
        The inputs. Operators are decomposed once; with the exact backend, scalar channels need
        no further decomposition. Either may be a function of the parameters, such as
        `gaussian.squeezed`.
    channel : callable
        Makes a channel from keyword arguments: `channels.attenuator`, or a function of your own.
        If an input is a function, each of the three gets the parameters that it names, and this
        may also be one fixed channel.
    backend : {"exact", "strawberryfields"}
        As in `check_monotonicity`.
    tol, divergence : optional
        As in `check_monotonicity`.
    progress : bool or callable
        True shows a bar; a function is called with ``(done, total)``.
    executor : concurrent.futures.Executor, optional
        Where the grid points are computed. The values do not depend on it.
    **parameters
        A list of values for each parameter to sweep, and a number for each to hold fixed.

    Returns
    -------
    Sweep
        The values on the grid, which it can plot or save.

    Raises
    ------
    ValueError
        As `check_monotonicity` does, before any work; unless one or two parameters are lists; or if
        the grid has more than 2,000,000 points.

    See Also
    --------
    check_monotonicity : One channel, with a verdict. Its default backend is the simulation.

    Notes
    -----
    Simulations take turns within one process, so a pool of processes speeds them up and a pool of
    threads does not. For a Dask cluster, pass ``client.get_executor()``.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.sweep(2, 1, bd.channels.attenuator, eta=[0, 0.5, 1], N=[0, 1]).values.round(4)
    array([[0.    , 0.    ],
           [0.1178, 0.0503],
           [0.1699, 0.1699]])
    >>> g, loss = bd.gaussian, bd.channels.attenuator(0.5)
    >>> bd.sweep(g.coherent, g.thermal(1), loss, alpha=[0, 1]).values.round(4)
    array([0.4055, 0.9548])
    """
    one_of(backend, "backend", BACKENDS)
    makers = {name: given for name, given in (("X", X), ("Y", Y)) if _is_function(given)}
    if not callable(channel) or (isinstance(channel, Channel) and not makers):
        raise TypeError(
            f"channel must be a function that makes channels, such as channels.attenuator; "
            f"got {channel!r}"
        )
    if divergence is not None and not (callable(divergence) or isinstance(divergence, str)):
        parameters, divergence = parameters | {"divergence": divergence}, None  # of a beam, say
    axes, fixed = _grid(parameters)
    points = _points({"X": X, "Y": Y, "channel": channel}, axes, fixed, tol, Measure.of(divergence))
    for inputs, own in points:
        inputs.require_fit(own, backend)

    batches = []
    for (inputs, key), run in itertools.groupby(
        points, lambda point: (point[0], backend == "exact" and point[0].batch_key(point[1]))
    ):
        alike = list(run)
        batches += [alike[part] for part in chunks(len(alike), inputs.entries if key else maxsize)]
    first, found = points[0][0], []
    with (
        progress_reporter(progress, len(points), "sweep") as advance,
        closing(run_in_order(partial(_evaluated, backend), batches, executor)) as results,
    ):
        for result in results:
            found += result
            advance(len(result))
    values, errors, texts = zip(*found, strict=True)
    if caveats := list(filter(None, texts)):
        warn(f"at {len(caveats)} of {len(points)} grid points, of which the first: {caveats[0]}")
    elif text := next(filter(None, (inputs.before.caveat for inputs, _ in points)), None):
        warn(text)
    shape = [len(axis) for axis in axes.values()]
    before = (
        np.reshape([inputs.before.value for inputs, _ in points], shape)
        if makers
        else first.before.value
    )
    return Sweep(axes, fixed, np.reshape(values, shape), before, max(errors), quantity=first.label)


def _is_function(value: object) -> bool:
    return callable(value) and not (isinstance(value, Channel) or is_qobj(value) or is_state(value))


def _points(
    given: dict[str, Any],
    axes: dict[str, Floats],
    fixed: dict[str, float],
    tol: Tolerance,
    measure: Measure,
) -> list[_Point]:
    """Make the inputs and the channel of each grid point. Equal inputs are made only once."""
    names = [*axes, *fixed]
    takes = {role: names for role, value in given.items() if _is_function(value)}
    if set(takes) != {"channel"}:
        takes = {role: _named(given[role], names) for role in takes}
        if unused := [name for name in names if not any(name in own for own in takes.values())]:
            raise TypeError(f"none of X, Y and channel takes the parameter {unused[0]!r}")
    of_inputs = [*takes.get("X", ()), *takes.get("Y", ())]
    known: dict[tuple[float, ...], Inputs] = {}

    def made(role: str, point: dict[str, float]) -> Any:
        return (
            given[role](**{name: point[name] for name in takes[role]})
            if role in takes
            else given[role]
        )

    points = []
    for values in itertools.product(*(axis.tolist() for axis in axes.values())):
        point = dict(zip(axes, values, strict=True)) | fixed
        if (key := tuple(point[name] for name in of_inputs)) not in known:
            known[key] = inputs_of(made("X", point), made("Y", point), tol, measure)
        points.append(
            (known[key], one_channel(made("channel", point), "the result of channel(...)"))
        )
    return points


def _named(function: Callable[..., object], names: list[str]) -> list[str]:
    own = inspect.signature(function).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values())
    return [name for name in names if takes_all or name in own]


def _grid(parameters: dict[str, object]) -> tuple[dict[str, Floats], dict[str, float]]:
    arrays = {name: real_array(value, name) for name, value in parameters.items()}
    for name, array in arrays.items():
        if np.asarray(parameters[name]).dtype.kind in "iu":
            arrays[name] = np.array(parameters[name])  # a count, such as of spans, stays whole
        if array.ndim > 1 or array.size == 0:
            raise ValueError(f"{name} must be a number or a list of them, got shape {array.shape}")
    axes = {name: array for name, array in arrays.items() if array.ndim}
    if len(axes) not in (1, 2):
        raise ValueError(f"give a list of values for one or two parameters, got {len(axes)} lists")
    if (count := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise ValueError(f"the grid has {count:,} points; the limit is {_MOST_POINTS:,}")
    return axes, {name: array.item() for name, array in arrays.items() if not array.ndim}


def _evaluated(backend: str, batch: list[_Point]) -> list[_Found]:
    """Evaluate points together, and then singly those that need more digits or a warning."""
    inputs, channels = batch[0][0], [channel for _, channel in batch]
    values = inputs.after_batch(channels) if len(batch) > 1 else [np.nan]
    results: list[_Found] = [(value, 0.0, None) for value in values]
    for i in np.flatnonzero(np.isnan(values)):
        result, caveat = inputs.check(channels[i], backend)
        results[i] = result.after, result.simulation_error, caveat
    return results
