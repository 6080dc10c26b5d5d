"""A Gaussian state, checked against the uncertainty principle."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._core.inputs import first_item, is_fock, is_list, one_of, real_number, whole_number
from .._core.matrices import flat_places
from .._core.substitution import only_records
from .._core.types import Array, Floats, Operator
from .._io.latex import latex_matrix
from .._steps.parameters import chosen_modes
from .._steps.selection import selecting
from ._detectors import Detector
from ._export.density_matrix import to_qutip
from ._export.wigner import plot_wigner
from ._moments.conditioning import Measurement
from ._sources import readout
from ._sources.admission import SIMULATED, checked
from ._sources.base import Description
from ._sources.covariance import Covariance
from ._sources.purification import Purification
from ._sources.recipe import applied, gathered
from ._sources.thermal import Thermal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class State:
    """A Gaussian state of n modes, or a stack of such states.

    This takes a covariance matrix. The constructors of `bosediv.gaussian` build states
    from parameters, and lose no digits in doing so.

    Parameters
    ----------
    cov : array-like, shape (..., 2n, 2n)
        The symmetrised covariance. The vacuum has ``ħ/2`` times the identity.
    means : array-like, shape (..., 2n), optional
        Zero by default. A coherent amplitude is ``α = (x + ip)/√(2ħ)``.
    hbar : float
        The value of ħ in ``[x, p] = iħ``.
    tol : float, optional
        The rounding of the data, relative to their size. A mode that is pure to within it is taken
        as pure, and a result that depends on that warns. It gives no error bars. The default is
        round-off.
    order : {"xxpp", "xpxp"}
        The order of the quadratures in `cov` and `means`: ``x₁ … xₙ p₁ … pₙ`` or ``x₁ p₁ x₂ p₂ …``.
        The attributes of a state are always in the first.

    Raises
    ------
    ValueError
        If `cov` is not real, symmetric and of even size, or has a symplectic eigenvalue below ħ/2.

    Warns
    -----
    AccuracyWarning
        If squeezing or brightness leaves too few digits to tell whether a mode is pure.

    Notes
    -----
    A pickle is only for passing a state between processes that run one version of bosediv. To store
    a state, save its `cov`, `means` and `hbar` with `numpy.savez`, and read it back with
    ``State(**numpy.load(path))``. That rounds it to doubles. Keeping the code that built it loses
    no digits.

    Examples
    --------
    >>> import bosediv as bd
    >>> bd.gaussian.State([[3, 0], [0, 3]], means=[2, 0])
    State(1 mode, 0 pure, hbar=2)
    >>> bd.gaussian.State([[0.5, 0], [0, 0.5]])
    Traceback (most recent call last):
    ValueError: cov is unphysical: its smallest symplectic eigenvalue is 0.5, below ħ/2 = 1...
    """

    def __init__(
        self,
        cov: Operator,
        means: object = None,
        hbar: float = 2,
        *,
        tol: float | None = None,
        order: str = "xxpp",
    ) -> None:
        if not (type(hbar) in (int, float) and 0 < hbar < 1e300):
            hbar = real_number(hbar, "hbar", above=0)
        one_of(order, "order", ("xxpp", "xpxp"))
        self._description: Description = Covariance(checked(cov, means, float(hbar), tol, order))

    @property
    def cov(self) -> Floats:
        """The covariance matrix in xxpp order, read-only and rounded to doubles."""
        return self._kept(readout.covariance)

    @property
    def means(self) -> Floats:
        """The mean quadratures, read-only."""
        return self._kept(readout.means)

    def _kept(self, read: Callable[[Description], Floats]) -> Floats:
        # Before Python 3.12 a cached_property has one lock, which a replay would hold.
        key = f"_{read.__name__}"
        if key not in vars(self):
            vars(self)[key] = read(self._description)
        vars(self)[key].flags.writeable = False
        return vars(self)[key]

    @property
    def hbar(self) -> float:
        """The value of ħ, which is 2 for a state from a constructor."""
        return self._description.hbar

    @property
    @only_records
    def modes(self) -> int:
        """The number of modes."""
        return self._description.modes

    @property
    @only_records
    def shape(self) -> tuple[int, ...]:
        """The shape of the stack, which is ``()`` for one state. ``state[i]`` indexes it."""
        return self._description.shape

    @property
    def symplectic_eigenvalues(self) -> Floats:
        """One for each normal mode, ascending and in the units of `cov`. A pure mode has ħ/2."""
        return readout.symplectic_eigenvalues(self._description)

    @only_records
    def __getitem__(self, index: Any) -> "State":
        if not self.shape:
            raise TypeError("only a stack of states has an index; for modes, use .reduced(modes)")
        picks = np.asarray(flat_places(self.shape)[index])
        if picks.size == 0:
            raise ValueError(f"the index {index!r} picks no state of a stack of shape {self.shape}")
        return state_of(_gathered([self._description], picks))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("only a stack of states has a length; to count modes, use .modes")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    @only_records
    def reduced(self, modes: int | Sequence[int]) -> "State":
        """Return the state of these modes, in this order, with the others traced out.

        Parameters
        ----------
        modes : int or list of int
            The modes to keep, counted from 0.

        Returns
        -------
        State
            The marginal state.

        Examples
        --------
        >>> import numpy as np, bosediv as bd
        >>> bd.gaussian.two_mode_squeezed(np.arcsinh(1)).reduced([0]).cov.round(12)
        array([[3., 0.],
               [0., 3.]])
        """
        return state_of(reduced(self._description, chosen_modes(modes, self.modes)))

    def conditioned(
        self, modes: int | Sequence[int], measurement: str, *, outcome: object = None
    ) -> "State":
        """Return the state of the other modes, after a measurement of these.

        Parameters
        ----------
        modes : list of int
            The modes that are measured, and then discarded.
        measurement : {"homodyne", "heterodyne"}
            Homodyne detection measures x; rotate a mode first for any other quadrature.
        outcome : number or array-like, optional
            For each measured mode the value of x in the state's units, or the complex amplitude
            α of heterodyne detection. It is 0 by default, and moves only the means. Axes before
            the last make a stack.

        Returns
        -------
        State
            The modes that were not measured, in their order.

        Examples
        --------
        >>> import bosediv as bd
        >>> bd.gaussian.two_mode_squeezed(1).conditioned([0], "heterodyne")  # a coherent state
        State(1 mode, 1 pure, hbar=2)
        """
        one_of(measurement, "measurement", ("homodyne", "heterodyne"))
        measured = chosen_modes(modes, self.modes, leave_some=True)
        step = Measurement.of(measured, measurement == "homodyne", outcome, self.hbar)
        return state_of(applied(self._description, [step], step.shape, "outcome"))

    def outcomes(self, measurement: str) -> Any:
        """Return the distribution of the results when every mode is measured.

        Parameters
        ----------
        measurement : {"homodyne", "heterodyne"}
            Homodyne detection gives ``x₁ … xₙ``, with the state's own means and covariance.
            Heterodyne detection gives ``x₁ … xₙ p₁ … pₙ``, with ħ/2 added to each variance; the
            complex amplitude is ``α = (x + ip)/√(2ħ)``.

        Returns
        -------
        scipy.stats.multivariate_normal
            A frozen distribution, with `mean`, `cov`, `pdf` and `rvs`.

        Raises
        ------
        ValueError
            If this is a stack of states.

        Examples
        --------
        >>> import bosediv as bd
        >>> found = bd.gaussian.coherent(1).outcomes("heterodyne")
        >>> found.mean, found.cov.diagonal().round(12)
        (array([2., 0.]), array([2., 2.]))
        """
        return Detector.named(measurement, self.modes).distribution(self._description)

    def purified(self) -> "State":
        """Return a pure state of twice as many modes, of which this is the first half.

        The second half is its mirror image, with p → −p. So a thermal state gives two-mode
        squeezed vacuum.

        Returns
        -------
        State
            This state's n modes, followed by the n that purify them.

        Examples
        --------
        >>> import bosediv as bd
        >>> bd.gaussian.thermal([1, 2]).purified()
        State(4 modes, 4 pure, hbar=2)
        """
        return state_of(applied(Purification(self._description), [], (), "the state"))

    def to_qutip(self, cutoff: int | Sequence[int]) -> Any:
        """Return the density matrix in Fock space, as a `qutip.Qobj`. A stack gives a list.

        The entries are those of the whole state, and are not normalised again.

        Parameters
        ----------
        cutoff : int, or one for each mode
            The number of levels: photon numbers run from 0 to ``cutoff − 1``.

        Returns
        -------
        qutip.Qobj, or a list of them
            One tensor factor for each mode.

        Raises
        ------
        ValueError
            If the result would take more than 1 GiB, which is 8,192 rows for one state.

        Warns
        -----
        AccuracyWarning
            If more than 1e-6 of the weight lies beyond the cut-off.

        Examples
        --------
        >>> import bosediv as bd
        >>> bd.gaussian.thermal(1).to_qutip(30).diag()[:3]
        array([0.5  , 0.25 , 0.125])
        """
        return to_qutip(self._description, cutoff)

    def plot(self, mode: int = 0, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the Wigner function of one mode, and return the axes.

        Parameters
        ----------
        mode : int
            Which mode to draw, counted from 0.
        ax : matplotlib.axes.Axes, optional
            Where to draw. Pass the same axes again to show several states together.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Notes
        -----
        Outlines lie at one and two standard deviations, and stay visible however thin the state is.
        The legend gives the deviations along the principal axes, in the state's units. If the
        picture would be over twelve times as long as it is wide, x and p get different scales, and
        the label says so.

        Examples
        --------
        >>> import bosediv as bd
        >>> ax = bd.gaussian.squeezed(1).plot()
        >>> bd.gaussian.coherent(2).plot(ax=ax) is ax
        True
        """
        if self.shape:
            raise ValueError(f"plot draws one state, but this is a stack of shape {self.shape}")
        chosen = chosen_modes(whole_number(mode, "mode"), self.modes)
        return plot_wigner(reduced(self._description, chosen), ax)

    def __repr__(self) -> str:
        modes = f"{self.modes} mode{'s' * (self.modes > 1)}"
        if self.shape:
            return f"State(stack of shape {self.shape}, {modes}, hbar={self.hbar:g})"
        return f"State({modes}, {readout.pure_modes(self._description)} pure, hbar={self.hbar:g})"

    def _repr_latex_(self) -> str | None:
        """Show the moments of a small state in a notebook."""
        if self.shape or self.modes > 4:
            return None
        means, cov = (latex_matrix(matrix) for matrix in (self.means[:, None], self.cov))
        return rf"$\text{{{self!r}}}:\quad \bar r = {means},\quad V = {cov}$"


# A `State`, one from Strawberry Fields' Gaussian backend, or a list of them.
StateLike: TypeAlias = State | Any


def state_of(description: Description) -> State:
    state = State.__new__(State)
    state._description = description
    return state


def reduced(state: Description, modes: Array) -> Description:
    """Keep these modes. A part of a source is a source, and is as exact as the whole."""
    if isinstance(state, Thermal | Covariance):
        return state.selected(modes)
    return applied(state, [selecting(modes, state.modes)], (), "modes")


def _gathered(states: list[Any], picks: Array) -> Description:
    for kind in (Thermal, Covariance):
        if all(type(state) is kind for state in states) and (found := kind.gathered(states, picks)):
            return found
    return gathered(states, picks)


def is_state(value: object) -> bool:
    """Tell a `State`, one from Strawberry Fields' Gaussian backend, or a list of them."""
    if isinstance(value := first_item(value), State):
        return True
    has_moments = all(callable(getattr(value, method, None)) for method in ("cov", "means"))
    return has_moments and hasattr(value, "hbar")


def description_of(value: StateLike, name: str) -> Description:
    """Accept what `is_state` does."""
    if isinstance(value, State):
        return value._description
    if is_fock(value):
        raise TypeError(
            f"{name} must be a Gaussian state, got a Qobj. A state in Fock space can be given to "
            "gaussian.entropy, or as rho to gaussian.relative_entropy without a measurement; "
            "gaussian.from_qutip gives the Gaussian state with its moments"
        )
    if not is_state(value):
        raise TypeError(
            f"{name} must be a gaussian.State or a state from Strawberry Fields' Gaussian backend, "
            f"got {type(value).__name__}. A covariance V is gaussian.State(V), and occupations X "
            "are gaussian.thermal(X)"
        )
    if is_list(value):
        return _stacked(
            [description_of(item, f"{name}[{i}]") for i, item in enumerate(value)], name
        )
    try:
        return _simulated(value.cov(), value.means(), real_number(value.hbar, "hbar", above=0))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _stacked(states: list[Description], name: str) -> Description:
    first = states[0]
    for i, state in enumerate(states):
        if (state.modes, state.shape) != (first.modes, first.shape):
            raise ValueError(
                f"the states of a list must be alike, but {name}[0] has {first.modes} modes and "
                f"the shape {first.shape}, and {name}[{i}] has {state.modes} and {state.shape}"
            )
    return _gathered(states, flat_places((len(states), *first.shape)))


def _simulated(cov: Floats, means: Floats, hbar: float) -> Description:
    given = checked(cov, means, hbar, SIMULATED, "xxpp")
    return Covariance(given._replace(tol=0.0, is_simulated=True))


def simulated_state(cov: Floats, means: Floats) -> State:
    """Return a state that Strawberry Fields has computed, with ħ = 2."""
    return state_of(_simulated(cov, means, 2.0))
