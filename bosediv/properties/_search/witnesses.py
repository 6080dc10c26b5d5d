"""The decision whether given arguments are a witness."""

import math

import numpy as np

from ..._core.accuracy import WARNING_THRESHOLD
from ..._core.types import Array, Floats
from .questions import Finding, Question

CLEARANCE = 1000  # the margin of a witness without a proof, in units of its numerical error
# Relative changes of scale: enough to round differently in single precision, and too little for
# the true values to leave a parabola.
_PERTURBATIONS = np.array([0, 1e-6, -1e-6, 0.37, -0.41, 0.61, -0.73, 1, -1])
_PERTURBATION_UNIT = 1e-6
_REACHES = (1e-3, 0.03, 0.5)  # of the wider changes, in the logarithm of the scale


@np.errstate(all="ignore")
def confirmed(question: Question, arguments: Array) -> Finding | None:
    """Accept a violation that is proved, or that cannot be but stands far above round-off."""
    from ..._proofs.proof import prove

    sides = question.sides(
        np.multiply.outer(1 + _PERTURBATION_UNIT * _PERTURBATIONS, arguments), carefully=True
    )
    left, right = float(sides.left[0]), float(sides.right[0])
    finite = [
        side
        for side in (sides.left, sides.right)
        if not (np.isinf(side[0]) and (side == side[0]).all())
    ]
    if not left > right or not np.isfinite(finite).all():
        return None
    error = sum(map(_scatter, finite), sides.error)
    size = sum(abs(float(side[0])) for side in finite)
    if left - right <= error:
        return None
    outcome = prove(question.claim, question.space.objects(arguments))
    reason, is_hopeless = outcome.reason, outcome.is_hopeless
    if outcome.left is not None and outcome.right is not None:
        allowed = CLEARANCE * error + 1e-9 * size + outcome.radius
        agrees = all(
            rigorous == found or abs(rigorous - found) <= allowed
            for rigorous, found in ((outcome.left, left), (outcome.right, right))
        )
        if reason and (outcome.holds or not outcome.left - outcome.right > (left - right) / 2):
            return None  # it was round-off
        if not reason and agrees:
            return Finding(
                arguments, outcome.left, outcome.right, error, None, assumption=outcome.assumption
            )
        # A function that tests the types of its arguments may have done something else.
        if not reason:
            reason = "the claim gives other values in ball arithmetic than in floating point"
            is_hopeless = True
    # Beside an infinite side, the other must at least be more than round-off.
    excess = left - right if math.isfinite(left - right) else size
    if excess < max(CLEARANCE * error, WARNING_THRESHOLD * size):
        return None
    is_smooth = all(_roughness(question, arguments, reach) <= excess / 30 for reach in _REACHES)
    return Finding(arguments, left, right, error, reason, is_hopeless) if is_smooth else None


def _scatter(values: Floats) -> float:
    """Return the round-off that shows in values at the perturbed points."""
    changes = values - values[0]
    residuals = changes - np.polyval(np.polyfit(_PERTURBATIONS, changes, 2), _PERTURBATIONS)
    return 2 * float(np.ptp(residuals))


def _roughness(question: Question, arguments: Array, reach: float) -> float:
    """Return the height of any steps in left − right, along a wider range of scales.

    In (X + I) − I, a faint mode is rounded so coarsely that no perturbation moves it. The
    median leaves out a true kink, such as that of a maximum.
    """
    scales = np.exp(reach * np.sin(np.linspace(-1, 1, 17) / 2))  # uneven, so as not to keep step
    sides = question.sides(np.multiply.outer(scales, arguments), carefully=True)
    differences = np.abs(np.diff(sides.left - sides.right, 4))
    differences = differences[np.isfinite(differences)]
    return float(np.median(differences)) if differences.size else 0.0
