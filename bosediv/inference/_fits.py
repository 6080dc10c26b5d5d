"""The three fits."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._core.inputs.checks import one_of
from .._core.types import Floats
from ..channels import Channel
from ..gaussian import State
from ._diagnostics import tested_shots
from ._estimation import fit_matrix, fit_shots
from ._inputs import Shots, checked_matrix, checked_shots, finite
from ._models import channels, gaussian_states, thermal_states
from ._results import ChannelFit, StateFit


def _harmonics(shots: Shots) -> Floats:
    """Return the first four harmonics of the phases of the tested shots."""
    picks = tested_shots(len(shots.samples))
    if shots.phases is None or len(shots.phases) == 1:
        return np.empty((len(picks), 0))
    angles = np.hstack([k * shots.phases[picks] for k in range(1, 5)])
    return np.hstack([np.cos(angles), np.sin(angles)])


def fit_state(
    samples: ArrayLike,
    measurement: str,
    *,
    model: str = "gaussian",
    phases: ArrayLike | None = None,
    efficiency: ArrayLike = 1,
    noise: ArrayLike = 0,
    hbar: float = 2,
    vacuum: ArrayLike | None = None,
) -> StateFit:
    """Return the physical Gaussian state that makes a detector's record likeliest.

    With ħ = 2, a homodyne detector sees the covariance ``ηV + (1 − η + noise) I``, and a heterodyne
    one ``ηV + (2 − η + 2 noise) I``. Both see the means times ``√η``.

    Parameters
    ----------
    samples : array-like, shape (shots, columns) or (shots,)
        The outcomes in the order in which they were taken, of at most six modes. The columns are
        ``x₁ … xₙ`` for homodyne detection. For heterodyne detection they are ``x₁ … xₙ p₁ … pₙ``,
        or the complex amplitudes ``α = (x + ip)/√(2ħ)``.
    measurement : {"homodyne", "heterodyne"}
        The kind of detector.
    model : {"gaussian", "thermal"}
        A thermal state has an occupation matrix, and no squeezing or displacement.
    phases : array-like, shape (shots,) or (shots, n), optional
        The angle φ in radians of each homodyne shot, which measures ``x cos φ + p sin φ``: one
        for all modes, or a column for each. The default is 0.
    efficiency : float, or one for each mode
        The detector's efficiency η, taken as exact.
    noise : float, or one for each mode
        The variance of the electronic noise over that of the shot noise, taken as exact.
    hbar : float
        The ħ of the fitted state, and of real samples that come without `vacuum`.
    vacuum : array-like, optional
        A record with the signal blocked, and the same columns. It sets the scale and the offset of
        each column, so samples may be in volts. Its own error enters every interval.

    Returns
    -------
    StateFit
        The `state`, a `p_value` and a `plot`.

    Raises
    ------
    ValueError
        If the shots are too few, the phases do not determine the state, or the noise is far below
        the vacuum's.

    Warns
    -----
    AccuracyWarning
        If the p-value is below 1e-4, or the phases look like degrees.

    See Also
    --------
    interval : A confidence interval for any function of the state.
    fit_covariance : The same from a covariance with error bars.

    Examples
    --------
    >>> import bosediv as bd
    >>> shots = bd.gaussian.thermal(2).outcomes("heterodyne").rvs(10_000, random_state=0)
    >>> fit = bd.inference.fit_state(shots, "heterodyne")
    >>> print(bd.gaussian.occupation(fit.state).real.round(1))
    [[1.9]]
    """
    is_thermal = one_of(model, "model", ("gaussian", "thermal")) == "thermal"
    shots = checked_shots(samples, measurement, phases, efficiency, noise, hbar, vacuum)
    family = (thermal_states if is_thermal else gaussian_states)(shots.detector.modes, hbar)
    advice = (
        "the phases do not determine the state. A Gaussian mode needs three that differ modulo π, "
        "and the correlations of two modes need phases that vary separately, a column for each"
    )
    ones = np.broadcast_to(1.0, (len(shots.samples), 1))
    misfit = "the state is not thermal, but squeezed or displaced"
    p_value, evidence, state = fit_shots(shots, ones, family, _harmonics(shots), advice, misfit)
    return StateFit(p_value, evidence, cast(State, state))


def fit_channel(
    amplitudes: ArrayLike,
    samples: ArrayLike,
    measurement: str,
    *,
    phases: ArrayLike | None = None,
    efficiency: float = 1,
    noise: float = 0,
    hbar: float = 2,
    vacuum: ArrayLike | None = None,
) -> ChannelFit:
    """Return the likeliest physical channel of one mode, from coherent states sent through it.

    The channel ``multimode(A, B)`` takes the amplitude α to ``Aα``, and adds B thermal photons.
    It is physical if ``B ≥ max(0, |A|² − 1)``.

    Parameters
    ----------
    amplitudes : array-like, shape (shots,)
        The complex amplitude α sent in each shot, with ``|α|²`` photons. It is taken as exact.
    samples : array-like, shape (shots,) or (shots, 2)
        The outcomes at the far end, as in `fit_state`.
    measurement : {"homodyne", "heterodyne"}
        The kind of detector.
    phases : array-like, shape (shots,), optional
        The angle in radians of each homodyne shot. The default is 0.
    efficiency, noise : float
        Those of the detector, as in `fit_state`. They are not counted as part of the channel.
    hbar : float
        The ħ of real samples that come without `vacuum`.
    vacuum : array-like, optional
        A record with the signal blocked, which calibrates raw samples as in `fit_state`.

    Returns
    -------
    ChannelFit
        The `channel`, a `p_value` and a `plot`.

    Raises
    ------
    ValueError
        If the shots are too few, the amplitudes do not determine A, or the noise is far below the
        vacuum's.

    Warns
    -----
    AccuracyWarning
        If the p-value is below 1e-4, or the phases look like degrees.

    See Also
    --------
    interval : A confidence interval for any function of the channel.
    bosediv.channels.multimode : The channel that is fitted.

    Examples
    --------
    >>> import numpy as np, bosediv as bd
    >>> sent, added = np.random.default_rng(0).normal(size=(2, 10_000, 2)) @ [1, 1j]
    >>> fit = bd.inference.fit_channel(sent, 0.5 * sent + added, "heterodyne")
    >>> print(abs(fit.channel.A).round(1), abs(fit.channel.B).round(1))
    [[0.5]] [[1.]]
    """
    shots = checked_shots(samples, measurement, phases, efficiency, noise, hbar, vacuum)
    sent, count = finite(amplitudes, "amplitudes"), len(shots.samples)
    if shots.detector.modes > 1:
        raise ValueError(f"fit_channel takes one mode, but samples has {shots.detector.modes}")
    if sent.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"amplitudes must have shape ({count},), one for each shot; got {sent.shape}"
        )
    sent = sent.ravel().astype(complex)
    size = float(np.linalg.norm(sent)) / np.sqrt(count) or 1.0
    tested = sent[tested_shots(count)] / size
    settings = np.column_stack([_harmonics(shots), tested.real, tested.imag, np.abs(tested)])
    if shots.phases is not None:
        # The channel commutes with rotations, so turn the input and measure x in every shot.
        sent *= np.exp(-1j * shots.phases[:, 0])
        shots = shots._replace(phases=np.zeros((1, 1)))
    advice = (
        "the amplitudes do not determine the channel. They must not all be 0, and for homodyne "
        "detection their phase must vary against the detector's, other than by π"
    )
    inputs = np.column_stack([np.ones(count), sent.real, sent.imag])
    misfit = "the channel displaces, or is not phase-insensitive"
    p_value, evidence, channel = fit_shots(shots, inputs, channels(size), settings, advice, misfit)
    return ChannelFit(p_value, evidence, cast(Channel, channel))


def fit_covariance(
    cov: ArrayLike, errors: ArrayLike, *, hbar: float = 2, order: str = "xxpp"
) -> StateFit:
    """Return the likeliest physical state, from a covariance matrix with error bars.

    The entries on and above the diagonal are taken to have independent normal errors, so the fit
    minimises ``Σ ((V − cov)/errors)²`` over them. The means are 0.

    Parameters
    ----------
    cov : array-like, shape (2n, 2n)
        The measured covariance, of at most six modes. It need not be physical.
    errors : float or array-like, shape (2n, 2n)
        The standard error of every entry, or of each. Off the diagonal, 0 marks an exact entry.
    hbar : float
        The vacuum has ``ħ/2`` times the identity.
    order : {"xxpp", "xpxp"}
        The order of the quadratures in `cov` and `errors`.

    Returns
    -------
    StateFit
        The `state`, a `plot`, and a `p_value`, which is 1 if `cov` is physical.

    Raises
    ------
    ValueError
        If a matrix is not symmetric, or `cov` is over ten standard errors from any physical one.

    Warns
    -----
    AccuracyWarning
        If the p-value is below 1e-4.

    See Also
    --------
    interval : A confidence interval for any function of the state.
    fit_state : The same from the shots, which also show how the errors are correlated.

    Examples
    --------
    >>> from bosediv import inference
    >>> inference.fit_covariance([[0.48, 0], [0, 2]], 0.03).state
    State(1 mode, 1 pure, hbar=2)
    """
    p_value, evidence, state = fit_matrix(*checked_matrix(cov, errors, hbar, order), hbar)
    return StateFit(p_value, evidence, cast(State, state))
