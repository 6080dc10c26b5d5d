"""States from their parameters."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._core.inputs import common_shape, whole_number
from .._core.substitution import only_records
from .._core.types import Operator
from .._steps.gates import Displacement, Squeezer, TwoModeSqueezer
from .._steps.parameters import amplitudes, on_pair, per_mode
from .._steps.step import Placed, Step
from ._sources.base import Description
from ._sources.recipe import applied, tensor_product
from ._sources.thermal import Thermal
from ._state import State, StateLike, description_of, state_of

_MOST_LISTED = 10**8  # modes of the vacuum, which is held as that many zeros


@only_records
def vacuum(modes: int = 1) -> State:
    """Return the vacuum of some modes.

    Parameters
    ----------
    modes : int
        How many, at least 1.

    Returns
    -------
    State
        Its covariance is the identity, with ħ = 2.

    See Also
    --------
    coherent, squeezed, thermal

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.vacuum(2)
    State(2 modes, 2 pure, hbar=2)
    """
    if (count := whole_number(modes, "modes", at_least=1)) > _MOST_LISTED:
        raise ValueError(f"modes is {count:,}; the limit is {_MOST_LISTED:,}")
    return thermal(np.zeros(count))


@only_records
def thermal(X: Operator) -> State:
    """Return the state with the occupations ``X[j, k] = ⟨a_k† a_j⟩``, unsqueezed and undisplaced.

    Parameters
    ----------
    X : operator, shape (..., n, n)
        Any operator or stack that `bosediv.relative_entropy` takes: a number is one mode, and a
        list has one mean photon number for each. A column, ``N[:, None]``, is a stack of single
        modes.

    Returns
    -------
    State
        It keeps X, and so loses none of its digits.

    See Also
    --------
    occupation, bosediv.thermal_operator

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.thermal([0, 1]).symplectic_eigenvalues
    array([1., 3.])
    """
    return state_of(Thermal(X))


@only_records
def coherent(alpha: ArrayLike) -> State:
    """Return the coherent state of amplitude α, or of one amplitude for each mode.

    Parameters
    ----------
    alpha : complex array-like, shape (..., n)
        The last axis counts modes, and any axes before it make a stack.

    Returns
    -------
    State
        A pure state with ``|α|²`` photons in each mode.

    See Also
    --------
    bosediv.channels.displacement : Displaces any state.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.coherent([1, 2j]).means
    array([2., 0., 0., 4.])
    """
    return _from_vacuum(Displacement(*amplitudes(alpha)))


@only_records
def squeezed(r: ArrayLike, phi: ArrayLike = 0) -> State:
    """Return squeezed vacuum, of one mode or of one for each entry.

    Parameters
    ----------
    r, phi : array-like, shape (..., n)
        At ``phi = 0`` the variance of x is ``e^(−2r)`` times the vacuum's; the phase rotates that
        quadrature by ``phi/2``. The last axis counts modes, and any axes before it make a stack.

    Returns
    -------
    State
        A pure state with ``sinh² r`` photons in each mode.

    See Also
    --------
    two_mode_squeezed, bosediv.channels.squeezer

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> bd.gaussian.squeezed(np.log(2)).cov.round(12)
    array([[0.25, 0.  ],
           [0.  , 4.  ]])
    """
    return _from_vacuum(Squeezer(*per_mode(r=r, phi=phi)))


@only_records
def two_mode_squeezed(r: ArrayLike, phi: ArrayLike = 0) -> State:
    """Return two-mode squeezed vacuum, with ``sinh² r`` photons in each mode.

    Parameters
    ----------
    r, phi : array-like
        The squeezing and its phase. At ``phi = 0`` the x quadratures are correlated and the p
        quadratures anticorrelated. Every axis makes a stack.

    Returns
    -------
    State
        A pure state of two modes.

    See Also
    --------
    squeezed, bosediv.channels.two_mode_squeezer

    Examples
    --------
    >>> import bosediv as bd
    >>> round(bd.gaussian.log_negativity(bd.gaussian.two_mode_squeezed(12), [0]), 10)
    24.0
    """
    return _from_vacuum(TwoModeSqueezer(*on_pair(per_mode(r=r, phi=phi))))


def _from_vacuum(step: Step) -> State:
    n = step.inputs or 1
    source = _small_vacuum(n) if n <= 2 else Thermal(np.zeros(n))
    return state_of(applied(source, [Placed(step, np.arange(n))], step.shape, "the parameters"))


@functools.cache
def _small_vacuum(modes: int) -> Description:
    return Thermal(np.zeros(modes))


@only_records
def tensor(*states: StateLike) -> State:
    """Return the product of independent states, with their modes in this order. Stacks broadcast.

    Parameters
    ----------
    *states : State
        One or more Gaussian states.

    Returns
    -------
    State
        The joint state.

    See Also
    --------
    State.reduced : Takes some of the modes out again.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.tensor(bd.gaussian.squeezed(1), bd.gaussian.thermal([1, 2]))
    State(3 modes, 1 pure, hbar=2)
    """
    if not states:
        raise ValueError("tensor needs at least one state")
    parts = [description_of(state, f"states[{i}]") for i, state in enumerate(states)]
    if len(parts) == 1:
        return state_of(parts[0])
    thermals = [part for part in parts if isinstance(part, Thermal)]
    if len(thermals) == len(parts):
        shape = common_shape(**{f"states[{i}]": part.shape for i, part in enumerate(parts)})
        if joined := Thermal.joined(thermals, shape):
            return state_of(joined)
    return state_of(tensor_product(parts))
