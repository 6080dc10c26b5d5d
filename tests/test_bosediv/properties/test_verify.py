from xml.etree import ElementTree

import numpy as np
import pytest

import bosediv as bd
from bosediv.properties import verify
from bosediv.properties._verification import failures as _failures
from bosediv.properties._verification import verify as _verify
from bosediv.properties._verification.trials import Refutation, Statement
from tests.cases import caught


@pytest.mark.parametrize(("seed", "dim"), [(0, 1), (1, 2), (2, 9)])
def test_every_claim_passes(seed, dim):
    report = verify(seed, trials=3, dim=dim)
    assert report.ok, report
    assert all(row.name in str(report) for row in report.rows)
    witnessed = [row for row in report.rows if row.witness]
    assert len(witnessed) >= 5
    assert all(row.proved for row in witnessed[:5])
    assert not any(row.proved for row in report.rows if not row.witness)


def ignores_the_support(X, Y):
    return min(bd.relative_entropy(X, Y), 1e300)


def infinite_at_lower_rank(X, Y):
    ranks = np.linalg.matrix_rank(X), np.linalg.matrix_rank(Y)
    return np.inf if ranks[0] < ranks[1] else bd.relative_entropy(X, Y)


def drops_faint_modes(X, Y):
    values, vectors = np.linalg.eigh(Y)
    kept = vectors[:, values > 1e-7 * values[-1]]
    if kept.shape[1] in (0, len(Y)) or bd.relative_entropy(X, Y) == np.inf:
        return bd.relative_entropy(X, Y)
    return bd.relative_entropy(*(kept.conj().T @ Z @ kept for Z in (X, Y)), tol=1e-9)


def doubled_if(condition):
    return lambda X, Y: bd.relative_entropy(X, Y) * (2 if condition(X, Y) else 1)


WRONG = {
    "rank": (infinite_at_lower_rank, "value on singular operators"),
    "cut-off": (drops_faint_modes, "value on graded operators"),
    "condition": (
        doubled_if(lambda X, Y: 1e5 < np.linalg.cond(Y) < 1e8),
        "value on ill-conditioned operators",
    ),
    "underflow": (doubled_if(lambda X, Y: 0 < np.abs(Y).max() < 1e-15), "value on faint operators"),
    "overflow": (doubled_if(lambda X, Y: np.abs(X).max() > 1e15), "value on bright operators"),
    "off by 1e-8": (lambda X, Y: bd.relative_entropy(X, Y) * (1 + 1e-8), "Umegaki decomposition"),
    "regularised": (
        lambda X, Y: bd.relative_entropy(X, Y + 1e-13 * np.eye(len(Y))),
        "faithfulness",
    ),
    "transposed": (lambda X, Y: bd.relative_entropy(X, Y.T), "unitary invariance"),
    "swapped": (lambda X, Y: bd.relative_entropy(Y, X), "Bregman form"),
    "finite": (ignores_the_support, "finite just on the support"),
    "absolute error": (
        lambda X, Y: round(bd.relative_entropy(X, Y), 15),
        "integral representation",
    ),
    "NaN": (lambda X, Y: np.nan, "strict convexity in X"),
    "zero": (lambda X, Y: 0.0, "strict convexity in X"),
}


@pytest.mark.parametrize("flaw", WRONG)
def test_a_subtly_wrong_divergence_fails(flaw, monkeypatch):
    divergence, name = WRONG[flaw]
    monkeypatch.setattr(_verify, "STATEMENTS", [s for s in _verify.STATEMENTS if s.name == name])
    report, _ = caught(verify, trials=4, divergence=divergence)
    assert not report.ok
    assert "FAILED" in str(report)
    assert "FAILED" in report._repr_html_()


def test_a_witness_that_only_floats_believe_fails(monkeypatch):
    def trial(t):
        return Refutation(1.0, "1 < 0", lambda X: (X[0, 0], 2 * X[0, 0]), (np.eye(1),))

    monkeypatch.setattr(_verify, "STATEMENTS", [Statement("a <b> tag", trial, 0.0)])
    report = verify(trials=1)
    assert (report.ok, report.rows[0].proved) == (False, False)
    cell = ElementTree.fromstring(
        f"<div>{report._repr_html_().replace('<br>', '<br/>')}</div>"
    ).find(".//td")
    assert list(cell.itertext()) == ["a <b> tag", "1 < 0"]


def test_the_witnesses_of_another_divergence_are_not_called_proved(monkeypatch):
    monkeypatch.setattr(_verify, "STATEMENTS", _failures.STATEMENTS)
    report = verify(trials=1, divergence=lambda X, Y: 2 * bd.relative_entropy(X, Y))
    assert report.ok
    assert "0 of 5 witnesses are proved" in str(report)
