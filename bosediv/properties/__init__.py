"""Check what the paper claims of D_BE, test conjectures of your own, and prove counterexamples."""

from .._operators.matrix_functions import expm, logm, powm, sqrtm
from ._enclosure import enclose
from ._search.counterexample import Counterexample, find_counterexample
from ._search.violation import Violation, find_violation
from ._verification.verify import Claim, Report, verify

__all__ = [
    "Claim",
    "Counterexample",
    "Report",
    "Violation",
    "enclose",
    "expm",
    "find_counterexample",
    "find_violation",
    "logm",
    "powm",
    "sqrtm",
    "verify",
]
