"""Check what the paper claims of D_BE, test conjectures of your own, and prove counterexamples."""

from ._counterexample import Counterexample, find_counterexample
from ._enclosure import enclose
from ._verify import Claim, Report, verify
from ._violation import Violation, find_violation

__all__ = [
    "Claim",
    "Counterexample",
    "Report",
    "Violation",
    "enclose",
    "find_counterexample",
    "find_violation",
    "verify",
]
