"""Tests of a fit. Each gives p-values, under the complaint that a small one would justify."""

import numpy as np
from scipy import stats

from .._core.accuracy import warn
from .._core.types import Array, Floats
from ._likelihood import Expansion

Tests = dict[str, Array]

ALARM = 1e-4  # the p-value below which a fit warns, and so the rate of false alarms
_RUNS, _RUN = 32, 2048  # a long record is tested on so many runs of consecutive shots
_LAGS = 8


def tested_shots(count: int) -> Array:
    """Return which shots are tested. They show any flaw that changes an error by a few per cent."""
    if count <= _RUNS * _RUN:
        return np.arange(count)
    return (np.linspace(0, count - _RUN, _RUNS).astype(int)[:, None] + np.arange(_RUN)).ravel()


def score(found: Expansion) -> tuple[float, int]:
    """Return Rao's score statistic, and the number of parameters that the data determine."""
    values, vectors = np.linalg.eigh(found.hessian)
    is_seen = values > 1e-11 * values[-1]
    return ((found.gradient @ vectors[:, is_seen]) ** 2 / values[is_seen]).sum() / 2, is_seen.sum()


def chi_squared(statistic: float | Floats, freedom: int) -> Array:
    return np.ravel(stats.chi2.sf(statistic, freedom)) if freedom > 0 else np.empty(0)


def _standardised(rows: Array) -> Floats:
    """Return the rows that vary, with mean 0 and variance 1."""
    rows = rows[rows.std(axis=1) > 1e-9]
    return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)


def _uncorrelated(correlations: Floats, count: int) -> Array:
    return np.ravel(stats.beta.sf(correlations**2, 0.5, count / 2 - 1))


def residual_tests(residuals: Floats, settings: Floats, name: str) -> Tests:
    """Test that residuals are normal, independent, and unrelated to functions of the settings."""
    count, values = len(residuals), _standardised(np.ascontiguousarray(residuals.T))
    if not len(values):
        return {}
    # The sizes show a change of variance, and have lighter tails than the squares.
    series = np.vstack([values, _standardised(np.abs(values))])
    lagged = np.array([np.vecdot(series[:, k:], series[:, :-k]) for k in range(1, _LAGS + 1)])
    runs = np.array_split(series, min(_RUNS, count // 15), axis=1)
    drift = sum(run.sum(axis=1) ** 2 / run.shape[1] for run in runs)
    trend = series @ _standardised(np.linspace(0, 1, count)[None]).T
    shape = [test(values, axis=1).pvalue for test in (stats.skewtest, stats.kurtosistest)]
    crossed = (values @ values.T / count)[np.triu_indices(len(values), 1)]
    return {
        f"the shots of {name} are not Gaussian": np.ravel(shape),
        f"the shots of {name} drift, or are not independent of each other": np.append(
            _uncorrelated(np.append(lagged, trend) / count, count),
            chi_squared(drift, len(runs) - 1),
        ),
        f"the shots of {name} depend on the phases or amplitudes in another way than the model's": (
            _uncorrelated(series @ _standardised(settings.T).T / count, count)
        ),
        f"the columns of {name} are correlated beyond the model": _uncorrelated(crossed, count),
    }


def verdict(tests: Tests) -> float:
    """Return one p-value for all the tests, by Šidák's correction, and warn if it is small."""
    tests = {complaint: p for complaint, p in tests.items() if len(p)}
    overall = {
        complaint: float(stats.binom.sf(0, len(tests) * len(p), p.min()))
        for complaint, p in tests.items()
    }
    if failed := [f"{complaint} (p = {p:.1g})" for complaint, p in overall.items() if p < ALARM]:
        warn(f"the model does not hold, so intervals may be wrong: {'; '.join(failed)}")
    return min(overall.values(), default=1.0)
