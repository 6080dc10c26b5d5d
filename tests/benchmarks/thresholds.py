"""Mutation test: multiply and divide each named threshold by 100, and see whether a test fails.

    python -m tests.benchmarks.thresholds [text ...]

A threshold is a number that a module assigns to a name in capitals. Each mutant runs in a process
of its own, and the source on disk is not touched. With arguments, only the thresholds whose full
name contains one of them are tried. The exit status is 1 if a mutant survives that `HARMLESS` does
not list.
"""

import ast
import importlib
import importlib.machinery
import re
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FACTORS = {"×": 100, "÷": 0.01}

# Modules, as patterns of paths, and the test file that must notice a change in their thresholds.
SUITES = [
    (
        [
            "bosediv/_core/accuracy.py",
            "bosediv/_core/inputs/blocks.py",
            "bosediv/_core/inputs/operators.py",
            "bosediv/_core/kernels.py",
            "bosediv/_core/linalg/[!l]*.py",
            "bosediv/_core/matrices.py",
            "bosediv/_operators/[!j]*.py",
        ],
        "tests/test_bosediv/core/linalg/test_thresholds.py",
    ),
    (
        [
            "bosediv/_core/precision/arithmetic.py",
            "bosediv/_divergences/evaluation/mode_pairs.py",
            "bosediv/_divergences/formulas/largest.py",
            "bosediv/_steps/scalar.py",
            "bosediv/gaussian/_compare/*.py",
            "bosediv/gaussian/_moments/normal_modes.py",
            "bosediv/gaussian/_sources/admission.py",
        ],
        "tests/test_bosediv/gaussian/compare/test_thresholds.py",
    ),
]
NOT_THRESHOLDS = {
    "bosediv._core.accuracy.SECOND": "a flag",
    "bosediv._core.inputs.blocks.SMALL": "a size that affects only speed",
    "bosediv._core.kernels._SMALLEST_NORMAL": "a property of doubles",
    "bosediv._core.matrices.EPS": "a property of doubles",
    "bosediv._core.matrices._CHUNK_ENTRIES": "a size that affects only speed",
    "bosediv._operators.pairwise._TILE": "a size that affects only speed",
    "bosediv._operators.relative_entropy._TOO_CLOSE": "skips a formula that has its own check",
}
# Mutants that are known to survive, and why no result shows them.
HARMLESS = {
    "bosediv._core.accuracy.NEGLIGIBLE_ERROR × 100": "it still leaves two spare digits",
    "bosediv._core.linalg.graded._MOST_PASSES × 100": "the loop ends sooner by itself",
    "bosediv._operators.centroid._SPAN_PER_REFINEMENT ÷ 100": "more refinements only cost time",
    "bosediv._operators.overlap._CLOSE × 100": "both forms are accurate for separated pairs",
    "bosediv._core.accuracy.NEGLIGIBLE_ERROR ÷ 100": "more error bounds only cost time",
    "bosediv._core.linalg.spectra.WELL_CONDITIONED × 100": "the careful route only costs time",
    "bosediv._operators.trace_form._MOST_CANCELLATION ÷ 100": "the other formula only costs time",
    "bosediv._divergences.evaluation.mode_pairs._MARGIN ÷ 100": (
        "in every case tried, the run that moves all entries towards 0 still covers the error"
    ),
    "bosediv.gaussian._compare.decisions.SEEN_LEAK ÷ 100": "more replays only cost time",
    "bosediv.gaussian._compare.decisions._LARGEST_ANGLE × 100": "more replays only cost time",
    "bosediv.gaussian._moments.normal_modes.RESOLVED × 100": "more replays only cost time",
    "bosediv.gaussian._compare.decisions.VISIBLE_LEAK ÷ 100": "more replays only cost time",
}


def assignments(tree):
    """Yield the name and the node of each assignment to one name in capitals, at module level."""
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if isinstance(target, ast.Name) and target.id.isupper():
                yield target.id, node


def thresholds(patterns):
    """Yield the path, the name, the full name and the value of each threshold."""
    for pattern in patterns:
        if not (paths := sorted(ROOT.glob(pattern))):
            sys.exit(f"no module matches {pattern}")
        for path in paths:
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            for name, _ in assignments(ast.parse(path.read_text("utf-8"))):
                value, full = getattr(importlib.import_module(module), name), f"{module}.{name}"
                is_number = isinstance(value, int | float) and not isinstance(value, bool)
                if is_number and full not in NOT_THRESHOLDS:
                    yield path, name, full, value


def mutated(value, factor):
    """Keep a count a positive integer, so that no test fails merely on its type."""
    return max(1, round(value * factor)) if isinstance(value, int) else float(value * factor)


def run_mutant(tests, path=None, name=None, value=None):
    """Run the tests in this process. The module changes as it loads, so importers see it too."""
    import pytest

    get_code = importlib.machinery.SourceFileLoader.get_code

    def get_mutated_code(loader, module):
        if loader.path != path:
            return get_code(loader, module)
        tree = ast.parse(Path(path).read_text("utf-8"))
        dict(assignments(tree))[name].value = ast.Constant(ast.literal_eval(value))
        return compile(ast.fix_missing_locations(tree), path, "exec")

    importlib.machinery.SourceFileLoader.get_code = get_mutated_code
    return pytest.main([tests, "-x", "-q", "--tb=no", "-rfE", "-p", "no:cacheprovider"])


def first_failure(tests, *mutation, timeout=None):
    """Return the name of the first test that fails, or None."""
    command = [sys.executable, "-m", __spec__.name, "--mutant", tests, *map(str, mutation)]
    try:
        run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        return "a test that does not end"
    if run.returncode == 0:
        return None
    if not (failed := re.search(r"^(?:FAILED|ERROR) \S+?::(\S+)", run.stdout, re.MULTILINE)):
        sys.exit(f"{tests} did not run:\n{run.stdout}{run.stderr}")
    return failed[1]


def main(wanted):
    count, survivors = 0, []
    for patterns, tests in SUITES:
        chosen = [z for z in thresholds(patterns) if not wanted or any(w in z[2] for w in wanted)]
        start = time.monotonic()
        if chosen and (failure := first_failure(tests)):
            sys.exit(f"{failure} fails without a mutation")
        timeout = 10 * (time.monotonic() - start)
        for path, name, full, value in chosen:
            for sign, factor in FACTORS.items():
                failure = first_failure(tests, path, name, mutated(value, factor), timeout=timeout)
                mutant, count = f"{full} {sign} 100", count + 1
                print(f"{mutant}: {f'caught by {failure}' if failure else 'SURVIVES'}", flush=True)
                if not failure:
                    survivors.append(mutant)
    print(f"\n{count - len(survivors)} of {count} mutants were caught.")
    for mutant in survivors:
        print(f"{mutant} survives: {HARMLESS.get(mutant, 'NO TEST PINS IT')}")
    return int(not count or any(mutant not in HARMLESS for mutant in survivors))


if __name__ == "__main__":
    sys.exit(run_mutant(*sys.argv[2:]) if sys.argv[1:2] == ["--mutant"] else main(sys.argv[1:]))
