"""The Bose–Einstein quantum relative entropy between positive operators."""

from ._fisher import fisher_information, fisher_metric
from ._thermal import entropy, thermal_operator
from ._types import AccuracyWarning

__all__ = ["AccuracyWarning", "entropy", "fisher_information", "fisher_metric", "thermal_operator"]
