"""The ``bosediv-sdp`` command."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import bosediv
from bosediv import toolkit

from ._interfaces.sdpa import read_sdpa
from ._model.problem import Problem
from ._path.solution import Solution, certificate_arrays
from ._path.solve import solve

_PROGRAM = "bosediv-sdp"
_EXIT_CODES = {
    "optimal": 0,
    "infeasible": 3,
    "unbounded": 4,
    "inaccurate": 5,
    "iteration_limit": 6,
    "time_limit": 7,
}
_CONVENTION = "max Tr[F0 Y] subject to Tr[Fi Y] = ci, the file's own sign, as in SDPA and SDPLIB"


def _parser() -> toolkit.CommandParser:
    codes = ", ".join(f"{code} {status}" for status, code in _EXIT_CODES.items())
    parser = toolkit.CommandParser(
        prog=_PROGRAM,
        description="Solve the semidefinite program in an SDPA file, along the Bose-Einstein "
        f"thermal path. The objective is {_CONVENTION}.",
        epilog=f"Exit status: {codes}; 2 for a mistake in the command or the file.",
    )
    add = parser.add_argument
    add("file", help="a sparse, dense or complex SDPA file, which may be gzipped")
    add("--tol", type=float, default=1e-7, help="relative gap and residuals (default 1e-7)")
    add("--max-iterations", type=int, default=200, metavar="N", help="default 200")
    add("--time-limit", type=float, metavar="SECONDS", help="default none")
    add("-o", "--output", "--save", metavar="FILE.npz", help="save the solution as NumPy arrays")
    add("--json", action="store_true", help="print the result as JSON")
    add("-q", "--quiet", action="store_true", help="show no progress on standard error")
    add("--version", action="version", version=f"%(prog)s {bosediv.__version__}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = _parser().parse_args(argv)
    return toolkit.run_command(_PROGRAM, lambda: _run(options))


def _run(options: Any) -> int:
    if options.output is not None:
        _check_output(Path(options.output), Path(options.file))
    problem = read_sdpa(options.file)
    solution = solve(
        problem,
        options.tol,
        max_iterations=options.max_iterations,
        time_limit=options.time_limit,
        verbose=not options.quiet,
    )
    if options.output is not None:
        with toolkit.atomic_write(options.output) as file:
            np.savez_compressed(file, **_arrays(problem, solution))
    print(toolkit.strict_json(_summary(problem, solution)) if options.json else _report(solution))
    return _EXIT_CODES[solution.status]


def _check_output(path: Path, source: Path) -> None:
    """Refuse now what would otherwise fail, or do harm, only after a long solve."""
    if path.is_dir():
        raise ValueError(f"cannot save to {path}: it is a folder")
    if not path.parent.is_dir():
        raise ValueError(f"cannot save to {path}: there is no folder {path.parent}")
    if path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"cannot save to {path}: it is the problem file")
    if path.suffix.lower() != ".npz":
        raise ValueError(f"cannot save to {path}: the format is NumPy's, so end the name in .npz")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot save to {path}: the folder is not writable")


def _summary(problem: Problem, solution: Solution) -> dict[str, object]:
    return {
        "status": solution.status,
        "message": solution.message,
        "objective": 0.0 - solution.value,
        "dual_objective": 0.0 - solution.lower_bound,
        "convention": _CONVENTION,
        "value": solution.value,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "primal_residual": solution.primal_residual,
        "dual_residual": solution.dual_residual,
        "iterations": solution.iterations,
        "dimension": problem.dimension,
        "constraints": len(problem.q),
    }


def _report(solution: Solution) -> str:
    rows = [("status", solution.status), ("objective", f"{0.0 - solution.value:.10g}")]
    rows.append(("convention", _CONVENTION))
    if solution.mu is not None:
        rows += [
            ("dual objective", f"{0.0 - solution.lower_bound:.10g}"),
            ("min Tr[H X]", f"{solution.value:.10g} (H = -F0: the sign of sdp.solve and the log)"),
            ("relative gap", f"{solution.gap:.1e}"),
            ("primal residual", f"{solution.primal_residual:.1e}"),
            ("dual residual", f"{solution.dual_residual:.1e}"),
        ]
    rows.append(("iterations", str(solution.iterations)))
    if solution.status != "optimal":
        rows.append(("note", solution.message))
    return "\n".join(f"{name:<17}{text}" for name, text in rows)


def _arrays(problem: Problem, solution: Solution) -> dict[str, Any]:
    arrays: dict[str, Any] = {**_summary(problem, solution), "block_sizes": problem.block_sizes}
    if solution.mu is not None:
        arrays["mu"] = solution.mu
    arrays |= {f"X_{number}": X for number, X in enumerate(solution.X_blocks or (), 1)}
    return arrays | certificate_arrays(solution)
