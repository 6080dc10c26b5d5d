"""Hermitian operators on qubits as real sums of Pauli strings."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from bosediv.toolkit import hermitian, real_number, round_off

from .inputs import Array

_LETTERS = "IXYZ"
_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_MOST_DENSE_QUBITS = 13  # a complex matrix of 1 GiB
_MOST_TERMS = 4**11  # of an expansion; their strings and coefficients take about 1 GiB


class PauliSum:
    r"""A Hermitian operator written as :math:`\sum_j h_j P_j`, with Pauli strings :math:`P_j`.

    It is accepted wherever an operator is, in ``bosediv`` and ``sdp`` too. Sums, differences
    and real multiples are Pauli sums again; a number stands for its multiple of the identity.

    Parameters
    ----------
    terms : mapping from str to float
        Strings of one length over ``I``, ``X``, ``Y`` and ``Z``, with real coefficients. The
        leftmost letter is the first factor of ``np.kron``.

    Raises
    ------
    ValueError
        If there is no term, a string has another letter or length, or a coefficient is not
        real and finite.

    See Also
    --------
    hadamard_circuit : Compile the time evolution of a Pauli sum.

    Examples
    --------
    >>> from quantum import PauliSum
    >>> K = PauliSum({"ZZ": 1.0, "XI": 0.5}) + 2
    >>> K
    PauliSum({'ZZ': 1.0, 'XI': 0.5, 'II': 2.0})
    >>> K.operator[0]
    array([3. , 0. , 0.5, 0. ])
    """

    # Between NumPy's scalars and its arrays: mu[0] * Q stays a Pauli sum, and A @ Q is an array.
    __array_priority__ = -1.0

    def __init__(self, terms: Mapping[str, float]) -> None:
        if not isinstance(terms, Mapping):
            raise TypeError(
                f"terms must map Pauli strings to numbers, as {{'ZZ': 1.0}} does; "
                f"got {type(terms).__name__}"
            )
        if not terms:
            raise ValueError("terms must hold at least one Pauli string")
        first = next(iter(terms))
        for string in terms:
            if not isinstance(string, str) or not string or set(string) - set(_LETTERS):
                raise ValueError(f"{string!r} must be a string of the letters I, X, Y and Z")
            if len(string) != len(first):
                raise ValueError(f"{string!r} and {first!r} act on different numbers of qubits")
        self._terms = {str(P): real_number(h, f"the coefficient of {P}") for P, h in terms.items()}

    @classmethod
    def from_operator(cls, operator: Any) -> PauliSum:
        """Expand a matrix in Pauli strings.

        Parameters
        ----------
        operator : operator
            Hermitian, of dimension 2ⁿ.

        Returns
        -------
        PauliSum
            The expansion, without the terms that are only round-off.
        """
        return as_pauli_sum(operator, "operator")

    @property
    def terms(self) -> Mapping[str, float]:
        """The coefficient of each string, read-only and in the order given."""
        return MappingProxyType(self._terms)

    @property
    def qubits(self) -> int:
        """The number n of qubits."""
        return len(next(iter(self._terms)))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape (2ⁿ, 2ⁿ) of the matrix."""
        return 1 << self.qubits, 1 << self.qubits

    @property
    def dims(self) -> list[list[int]]:
        """The tensor factors, as QuTiP writes them."""
        return [[2] * self.qubits, [2] * self.qubits]

    @property
    def operator(self) -> Array:
        """The matrix, as a new array that is real if it can be; for up to 13 qubits."""
        if self.qubits > _MOST_DENSE_QUBITS:
            # Callers of np.asarray take a ValueError to mean ragged input.
            raise MemoryError(
                f"a Pauli sum on {self.qubits} qubits is too large for a matrix: "
                f"the limit is {_MOST_DENSE_QUBITS}"
            )
        is_real = all(h == 0 or P.count("Y") % 2 == 0 for P, h in self._terms.items())
        matrix = np.zeros(self.shape, float if is_real else complex)
        columns = np.arange(len(matrix))
        for P, h in self._terms.items():
            # Y = iXZ, so a string flips some bits and takes a sign from others.
            flips, signs = (int("".join("01"[p in kind] for p in P), 2) for kind in ("XY", "ZY"))
            entries = h * 1j ** (P.count("Y") % 4) * (-1.0) ** np.bitwise_count(columns & signs)
            matrix[columns ^ flips, columns] += entries.real if is_real else entries
        return matrix

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a PauliSum stores no matrix, so it cannot give one without a copy")
        return np.asarray(self.operator, dtype)

    def __add__(self, other: PauliSum | float) -> PauliSum:
        if isinstance(other, numbers.Number):
            other = PauliSum({"I" * self.qubits: real_number(other, "the number added")})
        if not isinstance(other, PauliSum):
            return NotImplemented
        summed = {P: self._terms.get(P, 0.0) + h for P, h in other._terms.items()}
        terms = PauliSum(self._terms | summed)._terms
        return PauliSum({P: h for P, h in terms.items() if h} or {"I" * self.qubits: 0.0})

    def __mul__(self, factor: float) -> PauliSum:
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        scale = real_number(factor, "the factor of a PauliSum")
        return PauliSum({P: scale * h for P, h in self._terms.items()})

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: float) -> PauliSum:
        return self * (1 / real_number(divisor, "the divisor of a PauliSum"))

    def __neg__(self) -> PauliSum:
        return self * -1.0

    def __sub__(self, other: PauliSum | float) -> PauliSum:
        return self + -1.0 * other

    def __rsub__(self, other: float) -> PauliSum:
        return -self + other

    def __eq__(self, other: object) -> bool:
        return self._terms == other._terms if isinstance(other, PauliSum) else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(self._terms.items()))

    def __repr__(self) -> str:
        return f"PauliSum({self._terms})"


def as_pauli_sum(value: Any, name: str, most_terms: int = _MOST_TERMS) -> PauliSum:
    """Take an operator as the caller wrote it in Pauli strings, or else expand it."""
    if isinstance(value, PauliSum):
        return value
    matrix = hermitian(value, name)
    n = len(matrix).bit_length() - 1
    if n == 0 or len(matrix) != 1 << n:
        raise ValueError(f"{name} must act on qubits, but its dimension is {len(matrix)}")
    # One qubit at a time, its row and column indices give way to a letter.
    table = matrix[None]
    for _ in range(n):
        half = table.shape[-1] // 2
        table = np.einsum("pba,saibj->spij", _MATRICES / 2, table.reshape(-1, 2, half, 2, half))
        table = table.reshape(-1, half, half)
    h = table.real.reshape((4,) * n)
    # The identity may be a large offset, which says nothing of the accuracy of other terms.
    is_kept = np.abs(h) > round_off(1) * np.abs(h).ravel()[1:].max()
    if (count := np.count_nonzero(is_kept)) > most_terms:
        raise ValueError(f"{name} has {count:,} Pauli terms, and the limit is {most_terms:,}")
    kept = np.argwhere(is_kept)
    terms = {"".join(_LETTERS[i] for i in index): h[tuple(index)] for index in kept}
    return PauliSum(terms or {"I" * n: 0.0})
