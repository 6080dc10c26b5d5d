"""The Bose–Einstein quantum relative entropy between positive operators."""

from ._divergence import relative_entropy, scalar_relative_entropy
from ._expansions import BregmanIntegral, SpectralExpansion, bregman_integral, spectral_expansion
from ._fisher import fisher_information, fisher_metric
from ._gradient import relative_entropy_gradient
from ._pairwise import pairwise_relative_entropy
from ._thermal import entropy, thermal_operator
from ._types import AccuracyWarning

__all__ = [
    "AccuracyWarning",
    "BregmanIntegral",
    "SpectralExpansion",
    "bregman_integral",
    "entropy",
    "fisher_information",
    "fisher_metric",
    "pairwise_relative_entropy",
    "relative_entropy",
    "relative_entropy_gradient",
    "scalar_relative_entropy",
    "spectral_expansion",
    "thermal_operator",
]
