"""The Bose–Einstein quantum relative entropy between positive operators."""

from . import channels, gaussian, properties
from ._contraction import contraction_coefficient
from ._divergence import relative_entropy, scalar_relative_entropy
from ._expansions import BregmanIntegral, SpectralExpansion, bregman_integral, spectral_expansion
from ._fisher import fisher_information, fisher_metric
from ._gradient import relative_entropy_gradient
from ._monotonicity import Monotonicity, check_monotonicity
from ._pairwise import pairwise_relative_entropy
from ._sweep import Sweep, sweep
from ._thermal import entropy, thermal_operator
from ._types import AccuracyWarning

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "BregmanIntegral",
    "Monotonicity",
    "SpectralExpansion",
    "Sweep",
    "bregman_integral",
    "channels",
    "check_monotonicity",
    "contraction_coefficient",
    "entropy",
    "fisher_information",
    "fisher_metric",
    "gaussian",
    "pairwise_relative_entropy",
    "properties",
    "relative_entropy",
    "relative_entropy_gradient",
    "scalar_relative_entropy",
    "spectral_expansion",
    "sweep",
    "thermal_operator",
]
