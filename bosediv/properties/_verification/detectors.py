"""The claim that no detector tells two states apart better than the quantum divergences allow."""

from ... import gaussian
from .states import family, rise, state_pair
from .trials import INEQUALITY, Statement, Trial


def measured(t: Trial) -> float:
    """Each trial draws one detector and one divergence."""
    pair, detector = state_pair(t), t.rng.choice(["homodyne", "heterodyne"])
    divergences = [gaussian.relative_entropy, *family(t, t.rng.uniform(0.5, 1))]
    divergence = divergences[t.rng.integers(len(divergences))]
    return rise(divergence(*pair, measurement=detector), divergence(*pair))


STATEMENTS = (Statement("no detector exceeds the quantum value", measured, INEQUALITY),)
