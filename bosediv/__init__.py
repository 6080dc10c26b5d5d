"""The Bose–Einstein quantum relative entropy between positive operators."""

from importlib import import_module
from typing import TYPE_CHECKING

from . import channels, gaussian, properties
from ._core.types import AccuracyWarning
from ._divergences.evaluation.results import Chernoff
from ._divergences.functions import chernoff, fidelity, relative_entropy_variance, renyi_divergence
from ._io.matrices.formats import load
from ._operators.centroid import centroid
from ._operators.entropy import entropy, thermal_operator
from ._operators.expansions import (
    BregmanIntegral,
    SpectralExpansion,
    bregman_integral,
    spectral_expansion,
)
from ._operators.fisher import fisher_information
from ._operators.gradient import relative_entropy_gradient
from ._operators.jensen_shannon import jensen_shannon
from ._operators.metric import fisher_metric
from ._operators.pairwise import pairwise_relative_entropy
from ._operators.relative_entropy import relative_entropy, scalar_relative_entropy
from ._studies.contraction import contraction_coefficient
from ._studies.inputs import Monotonicity
from ._studies.monotonicity import check_monotonicity
from ._studies.probe import Probe, best_probe
from ._studies.sweep import sweep
from ._studies.sweep_result import Sweep

__version__ = "0.3.1"

__all__ = [
    "AccuracyWarning",
    "BregmanIntegral",
    "Chernoff",
    "Monotonicity",
    "Probe",
    "SpectralExpansion",
    "Sweep",
    "best_probe",
    "bregman_integral",
    "centroid",
    "channels",
    "check_monotonicity",
    "chernoff",
    "contraction_coefficient",
    "entropy",
    "fidelity",
    "fisher_information",
    "fisher_metric",
    "gaussian",
    "inference",
    "jensen_shannon",
    "load",
    "pairwise_relative_entropy",
    "properties",
    "relative_entropy",
    "relative_entropy_gradient",
    "relative_entropy_variance",
    "renyi_divergence",
    "scalar_relative_entropy",
    "spectral_expansion",
    "sweep",
    "thermal_operator",
]

if TYPE_CHECKING:
    from . import inference
else:  # a type checker would take any name for an attribute

    def __getattr__(name):
        if name in ("inference", "jax"):
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
