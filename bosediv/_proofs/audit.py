"""Notice floating-point work that a claim does on constants.

Such a call never meets a rigorous number, so only the interpreter can tell of it. Its result may be
off by far more than the error that a constant is allowed.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from .._core.substitution import ALLOWED_IN_PROOFS

_PACKAGES = (__name__.partition(".")[0], "sdp", "quantum")  # whose functions need a mark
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
            if frame.f_code in ALLOWED_IN_PROOFS or _module(frame).startswith(f"{__package__}."):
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
