"""From checked data to an estimate, its tests, and what is kept for intervals."""

import numpy as np

from .._core.accuracy import warn
from .._core.types import Array, Floats
from ..channels import Channel
from ..gaussian import State
from ._barrier import maximum_likelihood, pure_modes
from ._diagnostics import ALARM, chi_squared, residual_tests, score, tested_shots, verdict
from ._inputs import Shots
from ._likelihood import Affine, Expansion, Terms, composed, deviance
from ._models import Model, any_moments, states, symmetric_basis
from ._records import MOST_GROUPS, Detector, Record, grouped, single_shots
from ._results import Calibration, Evidence

Fitted = tuple[float, Evidence, State | Channel]

_SHOTS_PER_PARAMETER = 5
# Of the greatest information in one direction. Phases that repeat to three digits give less.
_LEAST_INFORMATION = 1e-5
_BRIGHTEST = 1e50  # shot-noise units; the Fisher information takes the fourth power
_FAR_BELOW = 0.02  # the score statistic for each shot of a variance 20% too small
_FAR_OUTSIDE = 10  # standard errors, from a printed matrix to the nearest physical one
_UNPHYSICAL = "samples have less noise than the vacuum and the uncertainty principle allow"


def _calibration(shots: Shots) -> Calibration | None:
    if shots.vacuum is None:
        return None
    count, phases = len(shots.vacuum), None if shots.phases is None else shots.phases[:1]
    record = grouped(shots.detector, phases, np.broadcast_to(1.0, (count, 1)), shots.vacuum)
    zero = record.outcomes[0, 0] / record.inputs[0, 0]
    spread = np.hypot.reduce(record.outcomes[0, 1:], initial=0) / np.sqrt(count)
    if (is_constant := spread <= 1e-13 * np.abs(zero)).any():
        raise ValueError(f"column {is_constant.argmax()} of vacuum is constant, and gives no scale")
    scale = np.sqrt(shots.detector.vacuum) / spread
    return Calibration(np.append(zero, scale).tobytes(), record.rescaled(zero, scale), zero, scale)


def _with_calibration(moments: Affine, columns: int, is_free: bool) -> Affine:
    """Append the gains and offsets to the moments, and to the parameters if they are free."""
    offset = np.concatenate([moments.offset, np.ones(columns), np.zeros(columns)])
    free = np.eye(2 * columns * is_free, len(offset), len(moments.offset))
    return Affine(offset, np.vstack([np.pad(moments.slopes, ((0, 0), (0, 2 * columns))), free]))


def _require_determined(record: Record, model: Model, advice: str) -> None:
    count, needed = record.counts.sum(), _SHOTS_PER_PARAMETER * len(model.inward)
    if count < needed:
        raise ValueError(f"samples has too few shots: {count:.0f}, and this model needs {needed}")
    ones = np.ones(record.outcomes.shape[-1])
    ideal = record._replace(detector=Detector(record.detector.modes, ones, ones))
    values = np.linalg.eigvalsh(
        ideal.expand(*_with_calibration(model.moments, len(ones), False)).hessian
    )
    if values[0] < _LEAST_INFORMATION * values[-1]:
        raise ValueError(advice)


def _lack_of_fit(terms: Terms, chart: Affine, wider: Floats) -> tuple[float, float, int]:
    """Return the score statistics against unphysical parameters and against `wider` moments.

    The last number is the degrees of freedom of the second. The first term is the signal's.
    """
    (record, argument), *others = composed(terms, chart)
    wider = np.pad(wider, ((0, 0), (0, len(argument.offset) - wider.shape[1])))
    wider /= np.sqrt(record.expand(argument.offset, wider).hessian.diagonal() + 1e-30)[:, None]
    size, extra = len(chart.offset), ((0, len(wider)), (0, 0))
    extended: Terms = [(record, Affine(argument.offset, np.vstack([argument.slopes, wider])))]
    extended += [(term, Affine(at.offset, np.pad(at.slopes, extra))) for term, at in others]
    found = deviance(extended, np.zeros(size + len(wider)))
    own, _ = score(Expansion(0, found.gradient[:size], found.hessian[:size, :size]))
    both, freedom = score(found)
    return own, both - own, freedom - size


def fit_shots(
    shots: Shots, inputs: Array, model: Model, settings: Floats, advice: str, misfit: str
) -> Fitted:
    """Fit a record. `settings` are functions of the tested shots that should not show in them."""
    detector, samples, phases = shots.detector, shots.samples, shots.phases
    columns, size, calibration = samples.shape[1], len(model.inward), _calibration(shots)
    units = calibration[2:] if calibration else (np.zeros(columns), np.full(columns, shots.scale))
    record = grouped(detector, phases, inputs, samples).rescaled(*units)
    if np.abs(record.outcomes).max() > _BRIGHTEST:
        raise ValueError("samples are too large for any light; give a vacuum record with raw data")
    _require_determined(record, model, advice)

    argument = _with_calibration(model.moments, columns, calibration is not None)
    own, vacuum_terms = Affine.picking(np.arange(size), len(argument.slopes)), Terms()
    if calibration:
        vacuum = np.append(np.zeros(2 * detector.modes), np.eye(2 * detector.modes))
        fixed = Affine(vacuum, np.zeros((size, len(vacuum))))
        vacuum_terms.append((calibration.record, _with_calibration(fixed, columns, True)))
    terms: Terms = [(record, argument), *vacuum_terms]
    cone, inward = model.cone.after(own), own.slopes @ model.inward
    power = (record.outcomes**2).sum() / len(samples) / detector.efficiency.min()
    chart, is_converged = maximum_likelihood(terms, [cone], (1 + power) * inward, inward)

    pure = pure_modes(cone.after(chart), np.zeros(len(inward)))
    wider = any_moments(detector.modes, inputs.shape[1])
    unphysical, outside, freedom = _lack_of_fit(terms, chart, wider)
    # If all n modes are pure, those r that the constraint holds add about rn degrees of freedom.
    tests = {
        _UNPHYSICAL: chi_squared(unphysical, pure * detector.modes),
        misfit: chi_squared(outside, freedom),
    }
    if unphysical > _FAR_BELOW * len(samples) and (tests[_UNPHYSICAL] < ALARM**2).any():
        raise ValueError(
            f"{_UNPHYSICAL}, by far. The scale is probably wrong: check hbar, efficiency and "
            "noise, and give a vacuum record with raw data"
        )
    if not is_converged:
        warn("the fit did not converge")

    picks = tested_shots(len(samples))
    angles = phases if phases is None or len(phases) == 1 else phases[picks]
    tested = single_shots(detector, angles, inputs[picks], samples[picks]).rescaled(*units)
    residuals = tested.residuals(argument(chart.offset))
    tests |= residual_tests(residuals, settings, "the signal")
    if len(picks) < len(samples):  # a glitch elsewhere makes the tested shots look too quiet
        squares = (residuals**2).sum()
        tests["the signal has outliers"] = 1 - chi_squared(squares, residuals.size)
    if shots.vacuum is not None:
        blocked = (shots.vacuum[tested_shots(len(shots.vacuum))] - units[0]) * units[1]
        tests |= residual_tests(blocked, blocked[:, :0], "the vacuum")

    kept = record.thinned(argument, chart) if len(record.counts) > MOST_GROUPS else terms[:1]
    named = dict(zip(_quadratures(detector.modes), residuals.T, strict=False))
    evidence = Evidence(model, kept, calibration, vacuum_terms, chart.offset, named)
    return verdict(tests), evidence, model.build(chart.offset[:size], pure)


def _quadratures(modes: int) -> list[str]:
    return [f"${letter}_{mode + 1}$" for letter in "xp" for mode in range(modes)]


def fit_matrix(cov: Floats, errors: Floats, hbar: float) -> Fitted:
    """Fit a printed matrix. Each parameter is the change of an entry, in its standard errors."""
    modes, upper = len(cov) // 2, np.triu_indices(len(cov))
    is_free = errors[upper] > 0
    changes = (symmetric_basis(len(cov)) * errors)[is_free].reshape(-1, cov.size)
    size, no_means = len(changes), (len(cov), 0)
    moments = Affine(np.pad(cov.ravel(), no_means), np.pad(changes, ((0, 0), no_means)))
    model, origin = states(moments, modes, hbar), np.zeros(size)
    terms: Terms = [(Expansion(0, origin, 2 * np.eye(size)), Affine(origin, np.eye(size)))]
    lacking = max(0, -np.linalg.eigvalsh(model.cone.offset)[0])
    start = 2 * lacking / errors.diagonal().min() * model.inward
    chart, _ = maximum_likelihood(terms, [model.cone], start, model.inward)

    distance, pure = np.linalg.norm(chart.offset), pure_modes(model.cone.after(chart), origin)
    complaint = f"cov is {distance:.3g} standard errors from the nearest physical covariance"
    if distance > _FAR_OUTSIDE:
        raise ValueError(f"{complaint}. Check hbar, order and errors")
    names = _quadratures(modes)
    labels = [names[i] + names[j] for i, j in np.transpose(upper)[is_free]]
    evidence = Evidence(
        model, terms, None, [], chart.offset, dict(zip(labels, -chart.offset, strict=True))
    )
    p_value = verdict({complaint: chi_squared(distance**2, pure * modes)})
    return p_value, evidence, model.build(chart.offset, pure)
