"""The binary files of NumPy, SciPy and MATLAB up to ``-v7``."""

import io
import math
import re
import zipfile
from typing import IO

import numpy as np

from ..._core.types import Array, Operator
from .contents import MAX_BYTES, MAX_MODES, choose, reporting_damage, require_shape


def _npy_shape(file: IO[bytes]) -> tuple[int, ...]:
    """Return the shape in the header, refusing what would need unpickling or too much memory."""
    with reporting_damage("NumPy"):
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


def read_npy(file: IO[bytes]) -> Array:
    """Return the array in a ``.npy`` file."""
    require_shape(_npy_shape(file))
    with reporting_damage("NumPy"):
        return np.lib.format.read_array(file, allow_pickle=False)


def read_npz(data: bytes, name: str | None) -> Array:
    """Return one array of an archive, or the matrix that `scipy.sparse.save_npz` wrote."""
    with reporting_damage("NumPy"):
        archive = zipfile.ZipFile(io.BytesIO(data))

    def member(key: str) -> IO[bytes]:
        if (size := archive.getinfo(f"{key}.npy").file_size) > MAX_BYTES:
            raise ValueError(f"{key} unpacks to {size:,} bytes, over the limit of {MAX_BYTES:,}")
        with reporting_damage("NumPy"):
            return io.BytesIO(archive.read(f"{key}.npy"))

    names = [entry[:-4] for entry in archive.namelist() if entry.endswith(".npy")]
    if name is not None or not {"format", "shape", "data"} <= set(names):
        return read_npy(member(choose(names, name)))
    from scipy.sparse import load_npz

    for key in names:
        _npy_shape(member(key))
    require_shape(tuple(int(n) for n in read_npy(member("shape")).ravel()))
    with reporting_damage("SciPy sparse"):
        return densify(load_npz(io.BytesIO(data)))


def densify(matrix: Operator) -> Array:
    """Return a dense or sparse matrix as an array."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # toarray trusts the indices
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def read_mat(data: bytes, name: str | None) -> Array:
    """Return one variable of a MATLAB file up to ``-v7``."""
    from scipy.io import loadmat, whosmat

    with reporting_damage("MATLAB"):
        listing = whosmat(io.BytesIO(data))
    numeric = re.compile(r"double|single|sparse|logical|u?int\d+")
    shapes = {key: shape for key, shape, kind in listing if numeric.fullmatch(kind)}
    name = choose(shapes, name)
    require_shape(shapes[name])
    with reporting_damage("MATLAB"):
        return densify(loadmat(io.BytesIO(data), variable_names=[name])[name])
