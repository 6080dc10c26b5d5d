"""Run the trials of every claim, and report them."""

from __future__ import annotations

import html
import math
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._core.executors import progress_reporter, run_in_order
from ..._core.inputs import whole_number
from ..._core.types import Progress
from ..._operators.relative_entropy import relative_entropy
from . import claims, extremes, failures, geometry, recovery, states
from .trials import Divergence, Refutation, Trial

# A claim's place seeds its trials, so new ones go at the end.
STATEMENTS = (
    *claims.STATEMENTS,
    *failures.STATEMENTS,
    *extremes.STATEMENTS,
    *geometry.STATEMENTS,
    *states.STATEMENTS,
    *recovery.STATEMENTS,
    *states.DETECTOR_STATEMENTS,
)
_HEADINGS = ("claim", "trials", "worst margin", "needs", "verdict")


@dataclass(frozen=True)
class Claim:
    """One row of a `Report`.

    Attributes
    ----------
    name : str
    trials : int
    worst_margin : float
        The least margin over the trials, relative to the divergence: minus the discrepancy of an
        identity, the gap of an inequality, or the size of a counterexample.
    threshold : float
        The least margin that passes.
    ok : bool
    witness : str or None
        For a claim that some property fails, the computed example with the least margin.
    proved : bool
        Whether that example was proved in ball arithmetic.
    """

    name: str
    trials: int
    worst_margin: float
    threshold: float
    ok: bool
    witness: str | None
    proved: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `verify`. It prints as a table, in a notebook too.

    Attributes
    ----------
    rows : tuple of Claim
    seed, dim : int
    """

    rows: tuple[Claim, ...]
    seed: int
    dim: int

    @property
    def ok(self) -> bool:
        """Whether every claim passed."""
        return all(row.ok for row in self.rows)

    def _notes(self) -> list[str]:
        failed = sum(not row.ok for row in self.rows)
        outcome = f"{failed} of {len(self.rows)} claims FAILED" if failed else "All claims pass"
        proved = sum(r.proved for r in self.rows)
        witnesses = sum(bool(r.witness) for r in self.rows)
        return [
            "Margins are relative: minus the error of an identity, the gap of an",
            "inequality, or the size of a counterexample.",
            f"{proved} of {witnesses} witnesses are proved in ball arithmetic.",
            f"{outcome} (seed {self.seed}, dimension {self.dim}).",
        ]

    def __repr__(self) -> str:
        width = max(len(row.name) for row in self.rows)
        line = f"{{:{width}}}  {{:>6}}  {{:>12}}  {{:>6}}  {{}}".format
        lines = [line(*_HEADINGS)]
        for row in self.rows:
            lines += [line(*_cells(row)), *([f"    {row.witness}"] if row.witness else [])]
        return "\n".join([*lines, "", *self._notes()])

    def _repr_html_(self) -> str:
        rows = [_html_row("th", _HEADINGS)]
        for row in self.rows:
            name, *figures, verdict = map(html.escape, _cells(row))
            if row.witness:
                name += f"<br><small>{html.escape(row.witness)}</small>"
            verdict = verdict if row.ok else f'<b style="color: #d33">{verdict}</b>'
            rows.append(_html_row("td", (name, *figures, verdict)))
        return f"<table>{''.join(rows)}</table><p>{' '.join(self._notes())}</p>"


def _cells(row: Claim) -> tuple[str, ...]:
    passed = "proved" if row.proved else "witnessed" if row.witness else "holds"
    figures = str(row.trials), f"{row.worst_margin + 0.0:+.1e}", f"{row.threshold:+.0e}"
    return row.name, *figures, passed if row.ok else "FAILED"


def _html_row(tag: str, cells: tuple[str, ...]) -> str:
    aligned = zip(("left", "right", "right", "right", "left"), cells, strict=True)
    parts = (f'<{tag} style="text-align: {side}">{cell}</{tag}>' for side, cell in aligned)
    return f"<tr>{''.join(parts)}</tr>"


def verify(
    seed: int = 0,
    *,
    trials: int = 50,
    dim: int = 4,
    divergence: Divergence | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
) -> Report:
    """Check every claim about D_BE on seeded random operators, and prove the counterexamples.

    Parameters
    ----------
    seed : int
        With `trials` and `dim`, it fixes the report.
    trials : int
        The number of trials of each claim.
    dim : int
        The size of the random operators. Counterexamples use one or two modes, and the comparisons
        with `enclose` three to six.
    divergence : callable, optional
        A function ``(X, Y) → float`` to check in place of `relative_entropy`. Witnesses are then
        computed with it, and not proved.
    progress : bool or callable
        True shows a bar; a function is called with ``(done, total)``.
    executor : concurrent.futures.Executor, optional
        Where the claims are checked.

    Returns
    -------
    Report
        A row for each claim, with its worst margin and its verdict.

    See Also
    --------
    find_counterexample : Tests a claim of your own.

    Notes
    -----
    A margin is a relative number, and larger is better. For an identity it is minus the error, for
    an inequality the amount by which it holds, and for a counterexample the size of the violation.
    A claim passes if its worst margin is at least its `threshold`, printed under "needs".

    Examples
    --------
    >>> import bosediv as bd
    >>> report = bd.properties.verify(seed=0, trials=2)
    >>> report.ok, report.rows[2].name
    (True, 'unitary invariance')
    """
    seed = whole_number(seed, "seed")
    trials, dim = whole_number(trials, "trials", at_least=1), whole_number(dim, "dim", at_least=1)
    check = partial(_check, seed, trials, dim, divergence or relative_entropy, divergence is None)
    rows = []
    with (
        progress_reporter(progress, len(STATEMENTS), "verify") as advance,
        closing(run_in_order(check, range(len(STATEMENTS)), executor)) as results,
    ):
        for row in results:
            rows.append(row)
            advance()
    return Report(tuple(rows), seed, dim)


def _check(
    seed: int, trials: int, dim: int, divergence: Divergence, is_ours: bool, index: int
) -> Claim:
    from ..._proofs.proof import prove

    name, run, threshold = STATEMENTS[index]
    trial = Trial(np.random.default_rng([seed, index]), dim, divergence)
    outcomes = []
    for _ in range(trials):
        outcome = run(trial)
        margin, witness = (
            (outcome.margin, outcome) if isinstance(outcome, Refutation) else (outcome, None)
        )
        outcomes.append((-math.inf if math.isnan(margin) else float(margin), witness))
    worst, witness = min(outcomes, key=lambda outcome: outcome[0])
    ok, proved = worst >= threshold, False
    if ok and is_ours and witness and witness.claim:
        ok = proved = prove(witness.claim, witness.operators).reason is None
    return Claim(
        name, trials, worst, threshold, ok, witness.text if witness else None, proved=proved
    )
