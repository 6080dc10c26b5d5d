"""Channels from programs of Strawberry Fields."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._core.inputs import numeric_array, real_number
from .._core.symplectic import symplectic_defect, symplectic_form
from .._core.types import Array
from ..gaussian._export.strawberry import import_strawberryfields
from ._channel import Channel, channel_of, composition_of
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
# The symplectic matrix of each of these is I + s·G. Their decompositions would lose a small s.
_SHEARS = {
    "Pgate": [[0, 0], [1, 0]],
    "CXgate": [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, -1], [0, 0, 0, 0]],
    "CZgate": [[0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0]],
}
_DEFAULT_TOL = 1e-10  # to which Strawberry Fields wants a matrix to be symplectic
# These are products of the gates above.
_COMPOUND = {"Xgate", "Zgate", "MZgate", "sMZgate", "Fouriergate"}
_EMBEDDINGS = {"GraphEmbed", "BipartiteGraphEmbed"}


def from_program(program: Any, *, tol: float | None = None) -> Channel:
    """Return the channel that a Strawberry Fields program applies to its register.

    It takes the Gaussian gates, decompositions and loss channels, the averaged `MSgate`, and
    Gaussian preparations, which discard what was in their modes. Each is applied as its definition
    says, so `ThermalLossChannel` is right on any number of modes. Parameters in units of ħ are read
    with the current ``sf.hbar``.

    Parameters
    ----------
    program : strawberryfields.Program
        With all of its parameters bound.
    tol : float, optional
        The relative error of rounded matrices in it. One that is physical to within it is moved to
        the nearest that is. An `Interferometer` or a `GaussianTransform` that was made with a
        `tol` of its own needs none here.

    Returns
    -------
    Channel
        On all the modes of the register.

    Raises
    ------
    ValueError
        If the program measures, is not Gaussian, adds or deletes modes, or has a parameter that is
        not bound. The message names the operation.

    See Also
    --------
    bosediv.gaussian.import_strawberryfields : Imports the package, to write the program.

    Notes
    -----
    A matrix that is unitary or symplectic only to a few digits needs a tolerance. The displacement
    of a `Ggate` is read with ħ = 2 whatever ``sf.hbar`` is, as Strawberry Fields reads it.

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
    tol = None if tol is None else real_number(tol, "tol", at_least=0, below=1)
    for place, command in enumerate(program.circuit):
        try:
            parts += _placed(sf, command, tol)
        except (ValueError, TypeError, sf.parameters.ParameterError) as error:
            name, wires = type(command.op).__name__, [wire.ind for wire in command.reg]
            name = {"_Delete": "Del", "_New_modes": "New"}.get(name, name)
            raise ValueError(
                f"command {place} of the program, {name} on {wires}: {error}"
            ) from None
    modes = program.init_num_subsystems
    name = f"from_program(modes={modes}, operations={len(program.circuit)})"
    whole = functools.reduce(Channel.then, parts or [attenuator(1)])
    return channel_of(composition_of(whole, "program").named(name, modes))


def _placed(sf: Any, command: Any, tol: float | None) -> Iterator[Channel]:
    op, name = command.op, type(command.op).__name__
    if isinstance(op, sf.ops.Measurement):
        raise ValueError("a measurement cannot be part of a channel; use State.conditioned")
    if isinstance(op, sf.ops.MetaOperation):
        raise ValueError("modes cannot be added or deleted; use gaussian.tensor or State.reduced")
    if name in _COMPOUND | _EMBEDDINGS:
        for part in op.decompose(command.reg):
            yield from _placed(sf, part, tol)
    else:
        yield _channel(sf, op, name, tol).on([wire.ind for wire in command.reg])


def _channel(sf: Any, op: Any, name: str, tol: float | None) -> Channel:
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
            own = max(tol or 0, getattr(op, "tol", 0))
            return _physical(multimode(parameters()[0], 0, tol=own or None))
        case _ if name in _SHEARS:
            G, (s,) = np.array(_SHEARS[name]), parameters()
            return general(np.eye(len(G)) + (-s if op.dagger else s) * G, 0)
        case "Ggate":  # its displacement has ħ = 2
            S, shift = parameters()
            gate = _physical(general(S, 0, shift, tol=tol or _DEFAULT_TOL))
            return _inverse(S, shift, tol or _DEFAULT_TOL) if op.dagger else gate
        case "GaussianTransform":
            (S,) = parameters()
            # It does not keep its tol, but it has checked against that any matrix that squeezes.
            defect = np.abs(symplectic_defect(S)).max()
            own = min(4 * defect, 0.5) if op.active else 0
            return _physical(general(S, 0, tol=max(tol or 0, own, _DEFAULT_TOL)))
        case "MSgate" if op.p[-1]:  # the average over outcomes; a single shot is no channel
            r, phi, r_anc, eta, _ = parameters()
            eta = real_number(eta, "eta_anc", above=0, at_most=1)
            # The ancilla adds noise to the squeezed quadrature, and the detector to the other.
            added = np.expm1(2 * abs(r)) * np.array([np.exp(-2 * (abs(r) + r_anc)), 1 / eta - 1])
            noise = general(np.eye(2), added[::-1] if r < 0 else added)
            return rotation(-phi / 2).then(squeezer(r)).then(noise).then(rotation(phi / 2))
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
            return _physical(general(0 * cov, cov, means * (2 / sf.hbar) ** 0.5, tol=tol))
    raise ValueError("it is not a Gaussian gate, channel or preparation that can be read")


def _inverse(S: Array, shift: Array, tol: float) -> Channel:
    omega = symplectic_form(len(S))
    return general(np.eye(len(S)), 0, -shift).then(general(-omega @ S.T @ omega, 0, tol=tol))


def _displacement(r: float, phi: float) -> Channel:
    """Rotate before and after, since r e^(iφ) would be rounded."""
    return rotation(-phi).then(displacement(r)).then(rotation(phi)) if phi else displacement(r)


def _physical(channel: Channel) -> Channel:
    if not channel.is_physical:
        raise ValueError(channel.why_unphysical)
    return channel
