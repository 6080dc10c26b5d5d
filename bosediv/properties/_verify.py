"""Run the trials of every claim, and report them."""

import math
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.checks import whole_number
from .._core.executors import progress_reporter, run_in_order
from .._core.types import Progress
from .._divergence.relative_entropy import relative_entropy
from ._claims import STATEMENTS, Divergence, Trial, Witness


@dataclass(frozen=True)
class Claim:
    """One row of a `Report`.

    Attributes
    ----------
    name : str
    trials : int
    worst_margin : float
        The least margin over the trials, relative to the divergence: minus the discrepancy of an
        identity, the slack of an inequality, or the size of a counterexample.
    threshold : float
        The least margin that passes.
    ok : bool
    witness : str or None
        For a claim that some property fails, the computed example with the least margin.
    """

    name: str
    trials: int
    worst_margin: float
    threshold: float
    ok: bool
    witness: str | None


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `verify`. It prints as a table.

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

    def __repr__(self) -> str:
        width = max(len(row.name) for row in self.rows)
        lines = [f"{'claim':{width}}  trials  worst margin   needs  verdict"]
        for row in self.rows:
            verdict = "FAILED" if not row.ok else "witnessed" if row.witness else "holds"
            lines.append(
                f"{row.name:{width}}  {row.trials:6}  {row.worst_margin + 0.0:+12.1e}  "
                f"{row.threshold:+.0e}  {verdict}"
            )
            lines += [f"    {row.witness}"] if row.witness else []
        failed = sum(not row.ok for row in self.rows)
        outcome = f"{failed} of {len(self.rows)} claims FAILED" if failed else "All claims pass"
        return "\n".join(
            [
                *lines,
                "",
                "Margins are relative: minus the error of an identity, the slack of an",
                "inequality, or the size of a counterexample.",
                f"{outcome} (seed {self.seed}, dimension {self.dim}).",
            ]
        )


def verify(
    seed: int = 0,
    *,
    trials: int = 50,
    dim: int = 4,
    divergence: Divergence | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
) -> Report:
    """Check every claim about D_BE on seeded random operators.

    Parameters
    ----------
    seed : int
        With `trials` and `dim`, it fixes the report.
    trials : int
        The number of trials of each claim.
    dim : int
        The size of the random operators. Counterexamples use one or two modes.
    divergence : callable, optional
        A function ``(X, Y) → float`` to check in place of `relative_entropy`.
    progress : bool or callable
        True shows a bar; a function is called with ``(done, total)``.
    executor : concurrent.futures.Executor, optional
        Where the claims are checked.

    Returns
    -------
    Report

    Examples
    --------
    >>> import bosediv as bd
    >>> report = bd.properties.verify(seed=0, trials=2)
    >>> report.ok, report.rows[2].name
    (True, 'unitary invariance')
    """
    seed = whole_number(seed, "seed")
    trials, dim = whole_number(trials, "trials", at_least=1), whole_number(dim, "dim", at_least=1)
    check = partial(_check, seed, trials, dim, divergence or relative_entropy)
    rows = []
    with (
        progress_reporter(progress, len(STATEMENTS), "verify") as advance,
        closing(run_in_order(check, range(len(STATEMENTS)), executor)) as results,
    ):
        for row in results:
            rows.append(row)
            advance()
    return Report(tuple(rows), seed, dim)


def _check(seed: int, trials: int, dim: int, divergence: Divergence, index: int) -> Claim:
    name, run, threshold = STATEMENTS[index]
    trial = Trial(np.random.default_rng([seed, index]), dim, divergence)
    outcomes = []
    for _ in range(trials):
        outcome = run(trial)
        margin, text = outcome if isinstance(outcome, Witness) else (outcome, None)
        outcomes.append((-math.inf if math.isnan(margin) else float(margin), text))
    worst, witness = min(outcomes, key=lambda outcome: outcome[0])
    return Claim(name, trials, worst, threshold, worst >= threshold, witness)
