"""Notice floating-point work that a claim does on constants.

Such a call never meets a rigorous number, so only the interpreter can tell of it. Its result may be
off by far more than the error that a constant is allowed.
"""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from .. import channels, gaussian
from .._divergences.functions import fidelity, relative_entropy_variance, renyi_divergence
from .._operators.entropy import entropy
from .._operators.jensen_shannon import jensen_shannon
from .._operators.matrix_functions import expm, logm, powm, sqrtm
from .._operators.relative_entropy import relative_entropy, scalar_relative_entropy

# Every function of the three packages counts as floating point unless it is exempted here, and the
# exemptions are imported objects. So code that is moved or added can only lose a proof.
_PACKAGES = (__name__.partition(".")[0], "sdp", "quantum")
_EXEMPT: tuple[Any, ...] = (
    # These hand their arguments to the proof.
    *(relative_entropy, scalar_relative_entropy, entropy, jensen_shannon),
    *(renyi_divergence, fidelity, relative_entropy_variance, logm, expm, sqrtm, powm),
    *(gaussian.entropy, gaussian.relative_entropy, gaussian.renyi_divergence, gaussian.fidelity),
    *(gaussian.mutual_information, gaussian.conditional_entropy, gaussian.log_negativity),
    *(gaussian.occupation, channels.Channel.__call__),
    # These only check their parameters and record them.
    *(channels.attenuator, channels.amplifier, channels.additive_noise, channels.affine),
    *(channels.multimode, channels.rotation, channels.beam_splitter),
    *(channels.squeezer, channels.two_mode_squeezer, channels.displacement, channels.general),
    *(channels.Channel.then, channels.Channel.on),
    *(gaussian.vacuum, gaussian.thermal, gaussian.coherent, gaussian.squeezed),
    *(gaussian.two_mode_squeezed, gaussian.tensor),
    *(gaussian.State.reduced, gaussian.State.__getitem__),
    *(vars(gaussian.State)[name].fget for name in ("modes", "shape")),
)
_EXEMPT_CODE = {inspect.unwrap(function).__code__ for function in _EXEMPT}
_NUMERICAL = ("numpy.linalg.", "scipy.linalg.", "scipy.integrate.", "scipy.optimize.")
_CONSTRUCTORS = "scipy.linalg._special_matrices"  # block_diag, hadamard and the like
_REPLACEMENTS = {
    **{name: f"bosediv.properties.{name}" for name in ("logm", "expm", "sqrtm")},
    **{name: f"numpy.linalg.{name}" for name in ("det", "eigvalsh", "inv", "norm", "solve")},
    "fractional_matrix_power": "bosediv.properties.powm",
    "svdvals": "numpy.linalg.svdvals",
}


@contextmanager
def numerical_calls(origin: FrameType) -> Iterator[list[str]]:
    """Give a list that takes a reason if a claim, run from this frame, makes a numerical call."""
    found: list[str] = []
    exempt: FrameType | None = None  # the exempt function that is running, and may call anything

    def notice(frame: FrameType, event: str, _: object) -> None:
        nonlocal exempt
        if exempt:
            exempt = None if event == "return" and frame is exempt else exempt
        elif event == "call" and not found and frame.f_back is not origin:
            if frame.f_code in _EXEMPT_CODE or _module(frame).startswith(f"{__package__}."):
                exempt = frame
            elif _is_numerical(frame):
                module, name = _called(frame)
                found.append(reason(module.partition(".")[0], name))

    previous: Any = sys.getprofile()
    sys.setprofile(notice)
    try:
        yield found
    finally:
        sys.setprofile(previous if callable(previous) else None)
        if hasattr(previous, "enable"):  # cProfile, before Python 3.12
            previous.enable()


def reason(package: str, function: str) -> str:
    """Say that a function blocks a proof, and what to use instead."""
    text = f"the function {function} of {package} works only in floating point"
    if package == "scipy" and function in _REPLACEMENTS:
        return f"{text}; use {_REPLACEMENTS[function]}"
    if package == "numpy" and function in _REPLACEMENTS:
        return f"{text} on a constant or on the result of np.array"
    return text


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _called(frame: FrameType) -> tuple[str, str]:
    """Return the module and the name of a function, or of the one that SciPy wraps for stacks.

    That wrapper can refuse our arrays before the function itself is entered.
    """
    module, name = _module(frame), frame.f_code.co_name
    if (module, name) == ("scipy._lib._util", "wrapper") and "f" in frame.f_locals:
        return frame.f_locals["f"].__module__, frame.f_locals["f"].__name__
    return module, name


def _is_numerical(frame: FrameType) -> bool:
    module, name = _called(frame)
    if module.partition(".")[0] in _PACKAGES:  # a docstring's example borrows its module's name
        return not frame.f_code.co_filename.startswith("<doctest")
    # NumPy's private functions run before it hands a call to our arrays.
    is_public = name[0] not in "_<"
    return is_public and module.startswith(_NUMERICAL) and not module.startswith(_CONSTRUCTORS)
