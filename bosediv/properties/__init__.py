"""Check what the paper claims of D_BE, and search for counterexamples to monotonicity."""

from ._search import Violation, find_violation
from ._verify import Claim, Report, verify

__all__ = ["Claim", "Report", "Violation", "find_violation", "verify"]
