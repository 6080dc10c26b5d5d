"""Read one matrix from a file, whatever its format. Nothing is ever unpickled."""

import io
import math
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from ..._core.types import Array
from ..files import decode, read_bytes
from .contents import MAX_BYTES, MAX_MODES, choose, require_shape
from .json import parse_json
from .market import parse_market
from .octave import OCTAVE_VARIABLE, parse_octave
from .text import parse_text

_REFUSED = {
    b"MATLAB 7.3": "MATLAB's v7.3 format is not read; save with -v7",
    b"\x89HDF": "HDF5 is not read; save the matrix as .npy, or from MATLAB with -v7",
    b"\xd0\xcf\x11\xe0": "a spreadsheet is not read; export the sheet as CSV",
    b"\x80": "a pickle can run code and is never opened; save the matrix with numpy.save",
}


def load(path: str | os.PathLike[str], *, name: str | None = None, square: bool = True) -> Array:
    """Return the matrix in a file, read as the command line reads it.

    The content decides the format, and the file may be gzipped. Nothing is ever unpickled.

    Parameters
    ----------
    path : str or path-like
        The file. ``"FILE:NAME"`` is another way to give `name`.
    name : str, optional
        Which array to read, if the file holds several.
    square : bool
        True for an operator: a table must be square, or one row or column, which is returned as
        a 1-D diagonal. False for a matrix of any shape, such as `channels.multimode` takes.

    Returns
    -------
    ndarray

    Raises
    ------
    ValueError
        If the file is damaged, could mean two things, or has more than 4000 modes. For text, the
        message names the line.
    OSError
        If the file cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile, bosediv as bd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "X.csv")
    ...     _ = path.write_text(";signal;idler\\nsignal;2,5;0,5\\nidler;0,5;1")
    ...     bd.load(path)
    array([[2.5, 0.5],
           [0.5, 1. ]])
    """
    source = path = os.fspath(path)
    if name is None and not os.path.exists(source) and os.path.isfile(source.rpartition(":")[0]):
        path, _, name = source.rpartition(":")
    data = read_bytes(path, max_bytes=MAX_BYTES)
    suffix = os.path.splitext(path.lower().removesuffix(".gz"))[1]
    try:
        array, has_vectors = _parse(data, suffix, name, square)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{source}: it holds entries of type {array.dtype}, not numbers")
    return array.ravel() if square and not has_vectors and 1 in array.shape else array


def _parse(data: bytes, suffix: str, name: str | None, square: bool) -> tuple[Array, bool]:
    """Go by the content where it has a signature. Tell also if the format has 1-D arrays."""
    for signature, reason in _REFUSED.items():
        if data.startswith(signature):
            raise ValueError(reason)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_npz(data, name), True
    is_mat = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    if is_mat or (suffix == ".mat" and b"\0" in data[:4]):
        return _read_mat(data, name), False
    text = None if data.startswith(b"\x93NUMPY") else decode(data)
    if text is not None and (suffix == ".json" or re.match(r'[\s\[]*\{\s*"', text)):
        return parse_json(text, name), True
    if text is not None and OCTAVE_VARIABLE.search(text):
        return parse_octave(text, name), False
    if name is not None:
        raise ValueError(f"this format holds one unnamed array, so it has none called {name!r}")
    if text is None:
        return _read_npy(io.BytesIO(data)), True
    if re.search(r"%\s*MatrixMarket", text[:100], re.I):
        return parse_market(text), False
    return parse_text(text, square=square), False


@contextmanager
def _foreign(kind: str) -> Iterator[None]:
    """Report whatever another library's reader raises or warns of as a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # of the type of sparse results
            yield
    except Exception as error:
        raise ValueError(f"damaged {kind} file ({error})") from None


def _npy_shape(file: IO[bytes]) -> tuple[int, ...]:
    """Return the shape in the header, refusing what would need unpickling or too much memory."""
    with _foreign("NumPy"):
        is_first = np.lib.format.read_magic(file) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never opened; save a numeric array")
    if math.prod(shape) * dtype.itemsize > MAX_BYTES:
        raise ValueError(f"its array of shape {shape} is over the limit of {MAX_MODES} modes")
    file.seek(0)
    return shape


def _read_npy(file: IO[bytes]) -> Array:
    require_shape(_npy_shape(file))
    with _foreign("NumPy"):
        return np.lib.format.read_array(file, allow_pickle=False)


def _read_npz(data: bytes, name: str | None) -> Array:
    with _foreign("NumPy"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if any(member.startswith(("xl/", "content.xml")) for member in archive.namelist()):
        raise ValueError("a spreadsheet is not read; export the sheet as CSV")

    def member(key: str) -> IO[bytes]:
        if (size := archive.getinfo(f"{key}.npy").file_size) > MAX_BYTES:
            raise ValueError(f"{key} unpacks to {size:,} bytes, over the limit of {MAX_BYTES:,}")
        with _foreign("NumPy"):
            return io.BytesIO(archive.read(f"{key}.npy"))

    names = [entry[:-4] for entry in archive.namelist() if entry.endswith(".npy")]
    if name is not None or not {"format", "shape", "data"} <= set(names):
        return _read_npy(member(choose(names, name)))
    from scipy.sparse import load_npz

    for key in names:
        _npy_shape(member(key))
    require_shape(tuple(int(n) for n in _read_npy(member("shape")).ravel()))
    with _foreign("SciPy sparse"):
        return _densify(load_npz(io.BytesIO(data)))


def _densify(matrix: Any) -> Array:
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # toarray trusts the indices
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _read_mat(data: bytes, name: str | None) -> Array:
    from scipy.io import loadmat, whosmat

    with _foreign("MATLAB"):
        listing = whosmat(io.BytesIO(data))
    numeric = re.compile(r"double|single|sparse|logical|u?int\d+")
    shapes = {key: shape for key, shape, kind in listing if numeric.fullmatch(kind)}
    name = choose(shapes, name)
    require_shape(shapes[name])
    with _foreign("MATLAB"):
        return _densify(loadmat(io.BytesIO(data), variable_names=[name])[name])
