"""Channels from programs of Strawberry Fields."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._core.checks import numeric_array
from ..gaussian._strawberry import import_strawberryfields
from ._channel import Chain, Channel
from ._constructors import attenuator, multimode
from ._gates import beam_splitter, displacement, rotation, squeezer, two_mode_squeezer
from ._general import general

_GATES: dict[str, Callable[..., Channel]] = {
    "Rgate": rotation,
    "BSgate": beam_splitter,
    "Sgate": squeezer,
    "S2gate": two_mode_squeezer,
    "Dgate": lambda r, phi: _displacement(r, phi),
}
# These are products of the gates above.
_COMPOUND = {"Xgate", "Zgate", "Pgate", "CXgate", "CZgate", "MZgate", "sMZgate", "Fouriergate"}
_EMBEDDINGS = {"GraphEmbed", "BipartiteGraphEmbed"}


def from_program(program: Any) -> Channel:
    """Return the channel that a Strawberry Fields program applies to its register.

    It takes the Gaussian gates, decompositions and loss channels, and Gaussian preparations, which
    discard what was in their modes. Each is applied as its definition says, so `ThermalLossChannel`
    is right on any number of modes. Parameters in units of ħ are read with the current ``sf.hbar``.

    Raises
    ------
    ValueError
        If the program measures, is not Gaussian, adds or deletes modes, or has a parameter that is
        not bound. The message names the operation.

    Examples
    --------
    >>> import bosediv as bd
    >>> sf = bd.gaussian.import_strawberryfields()
    >>> program = sf.Program(2)
    >>> with program.context as q:
    ...     _ = sf.ops.S2gate(1) | q
    ...     _ = sf.ops.ThermalLossChannel(0.5, 0.1) | q[0]
    >>> bd.channels.from_program(program)(bd.gaussian.vacuum(2))
    State(2 modes, 0 pure, hbar=2)
    """
    sf = import_strawberryfields()
    if not isinstance(program, sf.Program) or isinstance(program, sf.TDMProgram):
        raise TypeError(
            f"program must be a plain strawberryfields.Program, got {type(program).__name__}"
        )
    parts: list[Channel] = []
    for place, command in enumerate(program.circuit):
        try:
            parts += _placed(sf, command)
        except (ValueError, TypeError, sf.parameters.ParameterError) as error:
            name, wires = type(command.op).__name__, [wire.ind for wire in command.reg]
            name = {"_Delete": "Del", "_New_modes": "New"}.get(name, name)
            raise ValueError(
                f"command {place} of the program, {name} on {wires}: {error}"
            ) from None
    modes = program.init_num_subsystems
    name = f"from_program({modes} modes, {len(program.circuit)} operations)"
    return Chain(name, tuple(parts) or (attenuator(1),), modes)


def _placed(sf: Any, command: Any) -> Iterator[Channel]:
    op, name = command.op, type(command.op).__name__
    if isinstance(op, sf.ops.Measurement):
        raise ValueError("a measurement is no channel on these modes; use State.conditioned")
    if isinstance(op, sf.ops.MetaOperation):
        raise ValueError("the number of modes must stay; use gaussian.tensor and State.reduced")
    if name in _COMPOUND | _EMBEDDINGS:
        for part in op.decompose(command.reg):
            yield from _placed(sf, part)
    else:
        yield _channel(sf, op, name).on([wire.ind for wire in command.reg])


def _channel(sf: Any, op: Any, name: str) -> Channel:
    def parameters() -> list[Any]:
        values = [numeric_array(p, "a parameter") for p in sf.parameters.par_evaluate(op.p)]
        return [value if np.iscomplex(value).any() else value.real for value in values]

    reset = attenuator(0)
    match name:
        case _ if name in _GATES:
            size, *rest = parameters()
            return _GATES[name](-size if op.dagger else size, *rest)
        case "LossChannel" | "ThermalLossChannel":
            return attenuator(*parameters())
        case "Interferometer" | "PassiveChannel":
            return _physical(multimode(parameters()[0], 0, tol=getattr(op, "tol", None)))
        case "GaussianTransform":
            (S,) = parameters()
            return _physical(general(S, 0, tol=1e-10))
        case "Vacuum":
            return reset
        case "Thermal":
            return attenuator(0, *parameters())
        case "Coherent":
            return reset.then(_displacement(*parameters()))
        case "Squeezed":
            return reset.then(squeezer(*parameters()))
        case "DisplacedSqueezed":
            r, phi, *squeezing = parameters()
            return reset.then(squeezer(*squeezing)).then(_displacement(r, phi))
        case "Gaussian":
            cov, means = parameters()  # the covariance is kept with ħ = 2
            return _physical(general(0 * cov, cov, means * (2 / sf.hbar) ** 0.5))
    raise ValueError("it is not a Gaussian gate, channel or preparation that can be read")


def _displacement(r: Any, phi: Any) -> Channel:
    """Turn before and after, since r e^(iφ) would be rounded."""
    return rotation(-phi).then(displacement(r)).then(rotation(phi)) if phi else displacement(r)


def _physical(channel: Channel) -> Channel:
    if not channel.is_physical:
        raise ValueError(channel.why_unphysical)
    return channel
