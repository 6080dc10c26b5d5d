"""The Gaussian gates. Signs and phases are those of Strawberry Fields."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._core.substitution import only_records
from .._steps.gates import BeamSplitter, Displacement, Rotation, Squeezer, TwoModeSqueezer
from .._steps.parameters import amplitudes
from ._channel import Channel
from ._single import Call, parametric, single


@only_records
def rotation(phi: ArrayLike) -> Channel:
    """Return the phase shift ``a → e^(iφ) a``. A list has one angle for each mode.

    Parameters
    ----------
    phi : array-like
        The angle in radians. The last axis counts modes, and any axes before it make a stack.

    Returns
    -------
    Channel
        A unitary, for states and occupations.

    See Also
    --------
    beam_splitter, squeezer

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.channels.rotation(np.pi / 2)(bd.gaussian.coherent(1)).means.round(12)
    array([0., 2.])
    """
    return parametric(Rotation, "rotation", phi=phi)


@only_records
def beam_splitter(theta: ArrayLike, phi: ArrayLike = 0) -> Channel:
    """Return a beam splitter of transmissivity cos² θ, on two modes.

    It takes ``a → a cos θ − b e^(−iφ) sin θ`` and ``b → b cos θ + a e^(iφ) sin θ``.

    Parameters
    ----------
    theta, phi : array-like
        The mixing angle and the phase, in radians. Every axis makes a stack.

    Returns
    -------
    Channel
        A unitary, for states and occupations. Choose its two modes with `Channel.on`.

    See Also
    --------
    attenuator, multimode

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.channels.beam_splitter(np.pi / 4)([2, 0]).round(12)
    array([[1., 1.],
           [1., 1.]])
    """
    return parametric(BeamSplitter, "beam_splitter", theta=theta, phi=phi)


@only_records
def squeezer(r: ArrayLike, phi: ArrayLike = 0) -> Channel:
    """Return the squeezer ``a → a cosh r − a† e^(iφ) sinh r``. A list has one entry for each mode.

    Parameters
    ----------
    r, phi : array-like
        The squeezing and its phase, as in `bosediv.gaussian.squeezed`.

    Returns
    -------
    Channel
        A unitary, for states only.

    See Also
    --------
    two_mode_squeezer, rotation

    Examples
    --------
    >>> import bosediv as bd
    >>> undone = bd.channels.squeezer(-12)(bd.gaussian.squeezed(12))
    >>> bd.gaussian.relative_entropy(undone, bd.gaussian.vacuum())
    0.0
    """
    return parametric(Squeezer, "squeezer", r=r, phi=phi)


@only_records
def two_mode_squeezer(r: ArrayLike, phi: ArrayLike = 0) -> Channel:
    """Return the gate ``a → a cosh r + b† e^(iφ) sinh r``, and likewise for b, on two modes.

    Parameters
    ----------
    r, phi : array-like
        The squeezing and its phase, as in `bosediv.gaussian.two_mode_squeezed`.

    Returns
    -------
    Channel
        A unitary, for states only. Choose its two modes with `Channel.on`.

    See Also
    --------
    squeezer, amplifier

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.two_mode_squeezer(1).on([0, 2])(bd.gaussian.vacuum(3))
    State(3 modes, 3 pure, hbar=2)
    """
    return parametric(TwoModeSqueezer, "two_mode_squeezer", r=r, phi=phi)


@only_records
def displacement(alpha: ArrayLike) -> Channel:
    """Return the displacement ``a → a + α``. A list has one amplitude for each mode.

    Parameters
    ----------
    alpha : complex array-like
        The amplitude. The last axis counts modes, and any axes before it make a stack.

    Returns
    -------
    Channel
        A unitary, for states only.

    See Also
    --------
    bosediv.gaussian.coherent : The displaced vacuum.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.channels.displacement(1j)(bd.gaussian.thermal(1)).means
    array([0., 2.])
    """
    x, p = amplitudes(alpha)
    return single(Displacement(x, p), Call("displacement", ("alpha",), [x + 1j * p]))
