"""The input model: a Hermitian operator as a real linear combination of states."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bosediv.toolkit import hermitian, positive_semidefinite, real_array, round_off

from .inputs import Array, require_dimension, require_same_basis

# Wide enough for a state that was normalised in single precision.
_TRACE_TOLERANCE = 1e-6


def density_matrix(value: Any, name: str) -> Array:
    """Check that ``value`` is a state and return its density matrix."""
    try:
        rho = positive_semidefinite(value, name)
        if abs((trace := float(np.trace(rho).real)) - 1) > _TRACE_TOLERANCE:
            raise ValueError(f"{name} must be a state of trace 1, but its trace is {trace:.9g}")
    except ValueError as error:
        items = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(items, list | tuple) and len(items) > 1 and np.isscalar(items[0]):
            hint = "a 1-D array is read as a diagonal: pass a ket as a qutip.Qobj or its projector"
            raise ValueError(f"{error} ({hint})") from None
        raise
    return rho


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StateCombination:
    r"""A Hermitian operator written as :math:`\sum_k \alpha_k \rho_k`.

    The circuits see an observable only through its states: a shot prepares
    :math:`\rho_k` with probability :math:`|\alpha_k| / \|\alpha\|_1`, so the number of
    shots grows as :math:`\|\alpha\|_1^2`.

    Parameters
    ----------
    coefficients : array_like, shape (n,)
        The real numbers :math:`\alpha_k`.
    states : sequence of n operators
        Density matrices or ``qutip.Qobj`` kets, all of one dimension d.

    Attributes
    ----------
    coefficients : ndarray, shape (n,)
        As given, read-only.
    states : ndarray, shape (n, d, d)
        The density matrices, read-only.
    dims : list or None
        The tensor factors as QuTiP writes them, if any of the states came with some.

    Raises
    ------
    ValueError
        If a state is not positive with trace 1, or the counts, dimensions or ``dims`` differ.

    See Also
    --------
    thermal_trace, hessian_element : Estimators that take it as an observable.

    Examples
    --------
    >>> from quantum import StateCombination
    >>> zero, plus = [[1, 0], [0, 0]], [[0.5, 0.5], [0.5, 0.5]]
    >>> given = StateCombination([1, -1], [zero, plus])
    >>> given
    StateCombination(2 states, dimension 2, norm 2)
    >>> StateCombination.from_operator(given.operator)
    StateCombination(2 states, dimension 2, norm 1.41421)
    """

    coefficients: Array
    states: Array
    dims: list[list[int]] | None

    def __init__(self, coefficients: ArrayLike, states: Iterable[Any]) -> None:
        alpha = real_array(coefficients, "coefficients")
        if not isinstance(states, Iterable):
            raise TypeError(f"states must be a sequence of states, not {type(states).__name__}")
        given = {f"states[{k}]": rho for k, rho in enumerate(states)}
        checked = [density_matrix(rho, name) for name, rho in given.items()]
        if not checked:
            raise ValueError("states must hold at least one state")
        if alpha.shape != (len(checked),):
            raise ValueError(
                f"coefficients must have shape ({len(checked)},), one for each state, "
                f"not {alpha.shape}"
            )
        for k, rho in enumerate(checked):
            require_dimension(len(rho), f"states[{k}]", len(checked[0]), "states[0]")
        self._store(alpha, np.stack(checked), require_same_basis(given))

    def _store(self, coefficients: Array, states: Array, factors: list[int] | None) -> None:
        object.__setattr__(self, "dims", factors and [factors, factors])
        for name, array in (("coefficients", coefficients), ("states", states)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def from_operator(cls, operator: Any) -> StateCombination:
        r"""Decompose a Hermitian operator with the smallest possible :math:`\|\alpha\|_1`.

        Parameters
        ----------
        operator : operator, shape (d, d)
            Hermitian.

        Returns
        -------
        StateCombination
            The normalised positive and negative parts. Its `norm` is the operator's trace norm.
        """
        matrix = as_matrix(operator, "operator")
        return decompose(matrix, require_same_basis({"operator": operator}))

    @property
    def dimension(self) -> int:
        """The dimension d of the states."""
        return int(self.states.shape[-1])

    @property
    def norm(self) -> float:
        r"""The norm :math:`\|\alpha\|_1` of the coefficients."""
        return float(np.abs(self.coefficients).sum())

    @property
    def operator(self) -> Array:
        r"""The matrix :math:`\sum_k \alpha_k \rho_k`, of shape (d, d)."""
        return np.tensordot(self.coefficients, self.states, axes=1)

    def __repr__(self) -> str:
        count = len(self.states)
        return (
            f"StateCombination({count} state{'s' * (count != 1)}, "
            f"dimension {self.dimension}, norm {self.norm:.6g})"
        )


def decompose(operator: Array, factors: list[int] | None = None) -> StateCombination:
    """Split a clean Hermitian matrix into its positive and negative parts."""
    d = len(operator)
    values, vectors = np.linalg.eigh(operator)
    zero = round_off(d) * np.abs(values).max()
    coefficients, states = [], []
    for part in (values > zero, values < -zero):
        if part.any():
            weight, basis = values[part].sum(), vectors[:, part]
            coefficients.append(weight)
            states.append((basis * (values[part] / weight)) @ basis.conj().T)
    if not states:
        coefficients, states = [0.0], [np.eye(d) / d]
    combination = object.__new__(StateCombination)  # these are states by construction
    combination._store(np.array(coefficients), np.stack(states), factors)
    return combination


def as_combination(value: Any, name: str, dimension: int) -> StateCombination:
    """Take an observable as the caller decomposed it, or else decompose it."""
    if not isinstance(value, StateCombination):
        value = decompose(as_matrix(value, name))
    require_dimension(value.dimension, name, dimension, "K")
    return value


def as_matrix(value: Any, name: str) -> Array:
    """Take a Hamiltonian given as an operator or as a combination of states."""
    return hermitian(value.operator if isinstance(value, StateCombination) else value, name)
