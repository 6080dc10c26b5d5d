"""What every channel can do: act on states and on occupations, compose, and take its place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from .._core.inputs import as_operators, common_shape, warn_of_fock_space, whole_number
from .._core.linalg.spectra import decompose
from .._core.matrices import chunks, hermitian_part, require_finite
from .._core.precision import DOUBLES
from .._core.substitution import only_records, substitutable
from .._core.types import Array, Floats, Numbers, Operator
from .._io.latex import latex_matrix
from .._steps.derived import Derived
from .._steps.local import on_occupations
from .._steps.multimode import Multimode
from .._steps.parameters import chosen_modes
from .._steps.stacked import Stacked
from ..gaussian._constructors import two_mode_squeezed
from ..gaussian._export.density_matrix import CHOI_SQUEEZING, to_qutip
from ..gaussian._moments.moments import diagonal_view
from ..gaussian._sources.recipe import applied
from ..gaussian._sources.thermal import Thermal
from ..gaussian._state import State, StateLike, description_of, is_state, state_of
from ._complement import complement_of
from ._composition import Composition
from ._matrices import Matrices, composed, matrices_of
from ._recovery import recovery_of


class Channel:
    """A Gaussian channel, or a map like one, made by the functions of `bosediv.channels`.

    ``channel(state)`` gives the output `State`. A phase-insensitive map also takes an occupation
    matrix or a stack: ``channel(X)`` gives an array of shape (..., m, m). A scalar map has the
    attributes `a` and `b`; a multimode map has `A` and `B`. Scalar maps and one-mode gates act on
    every mode, unless they are placed with `on`.

    Parameters may be arrays. For what acts on single modes, the last axis counts modes, and a
    length of 1 is broadcast; the axes before it make a stack of channels. For two-mode gates
    every axis makes a stack. Stacks of channels broadcast against stacks of inputs.

    Notes
    -----
    A pickle is only for passing a channel between processes that run one version of bosediv. To
    store a channel, save its `matrices` with NumPy and give them to `general`, or keep the code
    that built it, which loses no digits.

    Examples
    --------
    >>> import bosediv as bd
    >>> link = bd.channels.attenuator(0.5).then(bd.channels.amplifier(2))
    >>> link([1, 3])
    array([[2., 0.],
           [0., 4.]])
    >>> link.a, link.b, link.is_physical
    (1.0, 1.0, True)
    >>> link(bd.gaussian.vacuum()).cov
    array([[3., 0.],
           [0., 3.]])
    """

    _composition: Composition

    def __repr__(self) -> str:
        return str(self._composition)

    def _repr_markdown_(self) -> str | None:
        """Show in a notebook what a small channel does to the moments."""
        own = self._composition
        modes = own.inputs or own.fewest
        if own.shape or max(modes, own.outputs or 0) > 4:
            return None
        K, N, shift = composed(own.steps(modes), modes, (), DOUBLES)
        parts = {"K": K, "V_0": N, "d": shift[:, None]}
        shown = r",\quad ".join(
            f"{key} = {latex_matrix(matrix)}" for key, matrix in parts.items() if matrix.any()
        )
        remark = "" if self.is_physical else f", which is not physical: {self.why_unphysical}"
        formula = r"V \to KVK^T + V_0,\ \bar r \to K \bar r + d"
        return f"`{self}`{remark}\n\n${formula}$ at $\\hbar = 2$, with ${shown or 'K = 0'}$"

    @overload
    def __call__(self, X: State) -> State: ...

    @overload
    def __call__(self, X: Operator) -> Array: ...

    @substitutable
    def __call__(self, X: StateLike | Operator) -> State | Array:
        own = self._composition
        if is_state(X):
            state = description_of(X, "the state")
            own.require_physical(state.modes)
            steps = own.steps(state.modes, physical=True)
            return state_of(applied(state, steps, own.shape, "the channel"))
        operators = as_operators(X, "X")
        warn_of_fock_space(X, "For a state in Fock space, use channel.to_qutip(cutoff)(rho)")
        own.require_phase_insensitive(operators.d, "X")
        for part in chunks(len(operators.matrices), operators.d**2):
            decompose(operators, part, with_vectors=False)
        shape = common_shape(X=operators.shape, **{"the channel": own.shape})
        with np.errstate(all="ignore"):
            inputs = operators.matrices[operators.indices(shape).ravel()]
            inputs = inputs.reshape(*shape, operators.d, operators.d)
            result = on_occupations(own.steps(operators.d), inputs, DOUBLES)
        require_finite("the channel's output", result)
        if own.is_scalar:
            return result
        result = hermitian_part(result)
        # A dark output is 0 but for round-off, whose sign must not get it refused as an input.
        diagonal_view(result)[...] = np.maximum(diagonal_view(result).real, 0)
        return result

    @property
    def is_physical(self) -> bool:
        """Whether some quantum channel acts in this way; for a stack, as each of its members."""
        return self._composition.is_physical

    @property
    def why_unphysical(self) -> str | None:
        """The condition that fails, with its figures; None for a physical channel."""
        return self._composition.why_unphysical

    @property
    def a(self) -> float | Floats:
        """The slope of a scalar map ``X → aX + bI``."""
        return self._coefficients("a")[0]

    @property
    def b(self) -> float | Floats:
        """The offset of a scalar map."""
        return self._coefficients("b")[1]

    @property
    def A(self) -> Array:
        """The transfer matrix of a multimode map ``X → AXA† + B``."""
        return self._multimode("A")

    @property
    def B(self) -> Array:
        """The occupations that a multimode map adds."""
        return self._multimode("B")

    def _coefficients(self, name: str) -> tuple[Numbers, Numbers]:
        if (found := self._composition.coefficients()) is None:
            raise AttributeError(f"{self} is not a scalar map X → aX + bI, so it has no {name}")
        return found

    def _multimode(self, name: str) -> Array:
        own = self._composition
        step = own.merged(own.inputs) if own.is_mergeable and own.inputs else own.step
        members = step.members if isinstance(step, Stacked) else [step]
        matrices = []
        for member in members:
            if not isinstance(member, Multimode | Derived) or member.why_phase_sensitive:
                raise AttributeError(
                    f"{self} is not a multimode map X → AXA† + B, so it has no {name}"
                )
            A, B = member.transfer(DOUBLES)
            matrices.append(A if name == "A" else np.zeros((len(A), len(A))) if B is None else B)
        return np.reshape(matrices, own.shape + matrices[0].shape) if own.shape else matrices[0]

    @only_records
    def then(self, other: Channel) -> Channel:
        """Return the map that applies this one first and `other` second.

        Parameters
        ----------
        other : Channel
            It must take as many modes as this one gives.

        Returns
        -------
        Channel
            The two in sequence.
        """
        return channel_of(self._composition.then(composition_of(other, "other")))

    @only_records
    def on(self, modes: int | Sequence[int]) -> Channel:
        """Return the channel that acts on these modes, in this order, and leaves the others alone.

        Parameters
        ----------
        modes : int or list of int
            Modes of the input, counted from 0.

        Returns
        -------
        Channel
            It touches only the rows and columns of these modes, so large circuits are cheap.

        Examples
        --------
        >>> import bosediv as bd
        >>> bd.channels.attenuator(0.5).on([1])(bd.gaussian.coherent([1, 2**0.5])).means.round(12)
        array([2., 2., 0., 0.])
        """
        return channel_of(self._composition.on(chosen_modes(modes, None)))

    def matrices(self, modes: int | None = None) -> Matrices:
        """Return K, N and the shift of ``cov → K cov Kᵀ + N``, ``means → K means + shift``.

        They are in xxpp order with ħ = 2, as `general` takes them, and a stack has leading axes.

        Parameters
        ----------
        modes : int, optional
            The number of input modes, for a channel that takes any number. The default is the
            fewest that it can take.

        Returns
        -------
        Matrices
            The named tuple ``(K, N, shift)``.

        Examples
        --------
        >>> import bosediv as bd
        >>> K, N, shift = bd.channels.attenuator(0.25, N=1).matrices()
        >>> K.diagonal(), N.diagonal(), shift
        (array([0.5, 0.5]), array([2.25, 2.25]), array([0., 0.]))
        """
        return matrices_of(self._composition, self._inputs(modes))

    def to_qutip(self, cutoff: int) -> Any:
        """Return a channel on one mode as a superoperator of QuTiP. A stack gives a list.

        Its entries are the ``⟨m|N(|i⟩⟨j|)|n⟩`` of the whole channel. So the output of a state
        under the cut-off is right as far as it goes, but lacks the weight that gain, noise,
        squeezing or a displacement takes beyond. That is what its trace lacks: check it.

        Parameters
        ----------
        cutoff : int
            The number of levels, of the input and of the output. The limit is 90, or 1 GiB.

        Returns
        -------
        qutip.Qobj, or a list of them
            Call it on a density matrix to apply it.

        Raises
        ------
        ValueError
            If the map is not physical, does not take one mode to one, or is over the limit.

        Warns
        -----
        AccuracyWarning
            If even the vacuum loses over 1e-6 of its weight, or round-off may reach that size.

        Examples
        --------
        >>> import qutip, bosediv as bd
        >>> bd.channels.attenuator(0.75).to_qutip(3)(qutip.fock(3, 1)).diag().round(12)
        array([0.25, 0.75, 0.  ])
        """
        if self._composition.require(1, "the input of to_qutip") != 1:
            raise ValueError(f"to_qutip needs a channel with one output mode, got {self}")
        choi = description_of(self.on(1)(two_mode_squeezed(CHOI_SQUEEZING)), "the channel")
        return to_qutip(choi, whole_number(cutoff, "cutoff"), is_channel=True)

    def complementary(self, modes: int | None = None) -> Channel:
        """Return the channel from the input to the environment, with whatever purifies that.

        The environment's modes are in the order of the steps. For each mode an attenuator gives the
        reflected beam and an amplifier the idler, followed by the purification of a thermal bath.
        That of a step given by matrices comes in some basis, on which no entropy or divergence of
        the outputs depends. A unitary gives one mode in the vacuum.

        Parameters
        ----------
        modes : int, optional
            As in `matrices`.

        Returns
        -------
        Channel
            Its outputs are the environment's modes.

        Raises
        ------
        ValueError
            If the map is not physical.

        Examples
        --------
        >>> import bosediv as bd
        >>> bd.channels.attenuator(0.75).complementary()(8)
        array([[2.]])
        """
        self._require_physical("complementary channel")
        return channel_of(complement_of(self._composition, self._inputs(modes)))

    def recovery(self, sigma: State | Operator) -> Channel:
        """Return the Petz recovery map, the channel that takes ``self(sigma)`` back to σ.

        It acts on occupations if this channel does and σ is thermal. It discards any pure normal
        mode of ``self(sigma)``, on which the Petz map is not determined. Stacks broadcast.

        Parameters
        ----------
        sigma : State or operator
            The reference state, or its occupation matrix.

        Returns
        -------
        Channel
            From this channel's output modes to its input modes.

        Raises
        ------
        ValueError
            If the map is not physical, or σ has the wrong number of modes.

        References
        ----------
        Lami, Das and Wilde, arXiv:1702.04737.

        Examples
        --------
        Loss is reversed by an amplifier, here of gain 1.6:

        >>> import bosediv as bd
        >>> petz = bd.channels.attenuator(0.5).recovery(3)
        >>> petz([[[0]], [[1.5]]]).ravel().round(12)
        array([0.6, 3. ])
        """
        self._require_physical("recovery map")
        if is_state(sigma):
            state = description_of(sigma, "sigma")
        else:
            try:
                state = Thermal(sigma)
            except ValueError as error:
                raise ValueError(f"sigma: {error}") from None
        self._composition.require(state.modes, "sigma")
        return channel_of(recovery_of(self._composition, state))

    def _inputs(self, modes: int | None) -> int:
        own = self._composition
        if modes is None:
            return own.inputs or own.fewest
        count = whole_number(modes, "modes", at_least=1)
        own.require(count, "the input that modes asks for")
        return count

    def _require_physical(self, what: str) -> None:
        if reason := self.why_unphysical:
            raise ValueError(f"{self} is not a physical channel, so it has no {what}: {reason}")


def channel_of(composition: Composition) -> Channel:
    channel = Channel.__new__(Channel)
    channel._composition = composition
    return channel


def composition_of(value: object, name: str) -> Composition:
    if not isinstance(value, Channel):
        raise TypeError(
            f"{name} must be a channel, such as channels.attenuator(0.5); "
            f"got {type(value).__name__}"
        )
    return value._composition
