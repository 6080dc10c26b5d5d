"""Input checks, scalar kernels and file handling that `sdp` and `quantum` share with `bosediv`.

Use them to build on the library with the same conventions. The kernels work element by element on
arrays and do not check their arguments.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from ._core.executors import progress_reporter
from ._core.inputs import (
    as_operators,
    hermitian,
    one_of,
    real_array,
    real_number,
    require_aligned,
    whole_number,
)
from ._core.kernels import fisher_weights, log_partition, mode_entropy, occupation
from ._core.linalg.spectra import decompose, positive_semidefinite, positive_spectrum
from ._core.matrices import round_off
from ._core.types import Array, Floats, Operator
from ._io.console import CommandParser, run_command, strict_json
from ._io.files import atomic_write, read_text
from ._studies.plots import plot_axes
from .gaussian._fisher.tangents import Family, Tangents, tangents

__all__ = [
    "CommandParser",
    "Tangents",
    "atomic_write",
    "fisher_weights",
    "hermitian",
    "log_partition",
    "mode_entropy",
    "occupation",
    "one_of",
    "plot_axes",
    "positive_semidefinite",
    "positive_spectrum",
    "progress_reporter",
    "read_text",
    "real_array",
    "real_number",
    "require_aligned",
    "round_off",
    "run_command",
    "semidefinite_spectrum",
    "sld_tangents",
    "strict_json",
    "whole_number",
]


def semidefinite_spectrum(value: Operator, name: str) -> tuple[Floats, Array, Floats]:
    """Return the ascending eigenvalues and the eigenvectors of a positive semidefinite operator.

    Parameters
    ----------
    value, name : operator and str
        The operator, and what an error message calls it.

    Returns
    -------
    values, vectors, alternative : ndarray
        An eigenvalue that `bosediv.relative_entropy` treats as round-off is exactly zero. If the
        rank is ambiguous, `alternative` has the eigenvalues for the other rank; else it is
        `values`.

    Examples
    --------
    >>> from bosediv import toolkit
    >>> toolkit.semidefinite_spectrum([[0.1, 0.3], [0.3, 0.9]], "Y")[0]
    array([0., 1.])
    """
    spectrum = decompose(as_operators(value, name).single())
    return spectrum.values[0], spectrum.vectors[0], spectrum.alternative[0]


def sld_tangents(family: Family, theta: ArrayLike) -> Tangents:
    """Return the derivatives of a family of Gaussian states, where the SLD metric is Euclidean.

    Parameters
    ----------
    family, theta : callable and array-like
        As in `bosediv.gaussian.fisher_information`, whose warnings apply too.

    Returns
    -------
    Tangents
        A vector for each parameter, with its error.

    Examples
    --------
    >>> from bosediv import gaussian, toolkit
    >>> abs(toolkit.sld_tangents(gaussian.coherent, 1).vectors).max().round(7)
    np.float64(2.0)
    """
    return tangents(family, theta, "sld")
