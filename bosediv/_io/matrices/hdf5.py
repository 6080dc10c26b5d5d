"""HDF5 files, among them MATLAB's ``-v7.3``."""

from typing import IO, Any

import numpy as np

from ..._core.types import Array
from .arrays import densify
from .contents import MAX_MODES, choose, foreign, require_shape

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_OCTAVE_NUMBERS = ("scalar", "matrix")


def is_hdf5(head: bytes) -> bool:
    """Look for the signature, which may follow a block of 512 bytes times a power of two."""
    return any(head.startswith(_SIGNATURE, start) for start in (0, *(512 << n for n in range(11))))


def read_hdf5(source: str | IO[bytes], name: str | None) -> tuple[Array, bool]:
    """Return one numeric dataset, and whether its writer has 1-D arrays."""
    import h5py

    with foreign("HDF5"):
        file = h5py.File(source, "r")
    with file:
        found: dict[str, Any] = {}

        def note(path: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and "OCTAVE_NEW_FORMAT" in item.parent.attrs:
                if path.endswith("/value") and _is_octave_array(item):
                    found[path.removesuffix("/value")] = item
            elif not path.startswith("#") and _is_array(item):  # "#refs#" holds MATLAB's cells
                found[path] = item

        with foreign("HDF5"):
            file.visititems(note)  # it follows no link to another file
        item = found[choose(found, name and name.removeprefix("/"))]
        if "MATLAB_sparse" in item.attrs:
            return _sparse(item), False
        require_shape(item.shape)
        array = _values(item)
        # Column-major writers store the dimensions in reverse, which would conjugate an operator.
        if "MATLAB_class" in item.attrs or "OCTAVE_NEW_FORMAT" in item.parent.attrs:
            return np.ascontiguousarray(array.T), False
        return array, True


def _is_array(item: Any) -> bool:
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if not kind.startswith(_MATLAB_NUMBERS) or "MATLAB_empty" in item.attrs:
        return False  # text, objects and the shapes of empty arrays are stored as integers
    if "MATLAB_sparse" in item.attrs:
        return True
    is_dataset = getattr(item, "shape", None) is not None
    return is_dataset and "MATLAB_sparse" not in item.parent.attrs and _is_numeric(item.dtype)


def _is_octave_array(item: Any) -> bool:
    kind = bytes(item.parent["type"][()]).decode()
    is_dense = kind.endswith(_OCTAVE_NUMBERS) and "OCTAVE_EMPTY_MATRIX" not in item.parent.attrs
    return is_dense and _is_numeric(item.dtype)


def _parts(dtype: np.dtype[Any]) -> list[str]:
    """Return the names of a compound's real and imaginary parts, if that is all that it has."""
    fields = {field.lower(): field for field in dtype.names or () if dtype[field].kind in "iuf"}
    pairs = [pair for pair in _PARTS if {*pair} == {*fields} and len(dtype.names or ()) == 2]
    return [fields[part] for pair in pairs for part in pair]


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufc" or bool(_parts(dtype))


def _values(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is stored in other files, which are not opened")
    if "scale_factor" in dataset.attrs or "add_offset" in dataset.attrs:
        raise ValueError(f"{dataset.name} is packed with a scale or an offset; save it unpacked")
    if dataset.size > MAX_MODES**2:
        raise ValueError(f"{dataset.name} is over the limit of {MAX_MODES} modes")
    with foreign("HDF5"):
        stored = np.asarray(dataset[()])
    if not stored.dtype.names:
        return stored
    real, imaginary = (stored[part] for part in _parts(stored.dtype))
    array = np.empty(stored.shape, np.complex64 if real.dtype == np.float32 else complex)
    array.real, array.imag = real, imaginary
    return array


def _sparse(group: Any) -> Array:
    """MATLAB keeps compressed columns, and leaves out the entries of a zero matrix."""
    from scipy.sparse import csc_array

    with foreign("MATLAB"):
        shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
    require_shape(shape)
    with foreign("MATLAB"):
        values, rows, starts = (
            _values(group[key]) if key in group else np.zeros(0) for key in ("data", "ir", "jc")
        )
        return densify(csc_array((values, rows.astype(int), starts.astype(int)), shape))
