"""HDF5 files, among them MATLAB's ``-v7.3``."""

import re
from typing import IO, Any

import numpy as np

from ..._core.inputs.foreign import require_no_unit
from ..._core.matrices import element_name
from ..._core.types import Array
from .arrays import densify
from .contents import MAX_MODES, choose, reporting_damage, require_shape

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_LINKS = 16  # soft links in one path, as in the HDF5 library; a loop has no end
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_OCTAVE_NUMBERS = ("scalar", "matrix")


def is_hdf5(head: bytes) -> bool:
    """Look for the signature, which may follow a block of 512 bytes times a power of two."""
    return any(head.startswith(_SIGNATURE, start) for start in (0, *(512 << n for n in range(11))))


def read_hdf5(source: str | IO[bytes], name: str | None) -> tuple[Array, bool]:
    """Return one numeric dataset, and whether its writer has 1-D arrays."""
    import h5py

    with _opened(source) as file:
        found: dict[str, Any] = {}

        def note(path: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and "OCTAVE_NEW_FORMAT" in item.parent.attrs:
                if path.endswith("/value") and _is_octave_array(item):
                    found[path.removesuffix("/value")] = item
            elif not path.startswith("#") and _is_array(item):  # "#refs#" holds MATLAB's cells
                found[path] = item

        with reporting_damage("HDF5"):
            file.visititems(note)  # it follows no link to another file
        name = name and name.removeprefix("/")
        if name and name not in found and (target := _linked(file, name)) is not None:
            # The visit gave each object one name only. Octave's array is the value of a group.
            for item in list(found.values()):
                if target == item or (
                    "OCTAVE_NEW_FORMAT" in target.attrs and target == item.parent
                ):
                    found[name] = item
        item = found[choose(found, name)]
        if "MATLAB_sparse" in item.attrs:
            return _sparse(item), False
        require_shape(item.shape)
        array = _values(item)
        # Column-major writers store the dimensions in reverse, which would conjugate an operator.
        if "MATLAB_class" in item.attrs or "OCTAVE_NEW_FORMAT" in item.parent.attrs:
            return np.ascontiguousarray(array.T), False
        return array, True


def _opened(source: str | IO[bytes]) -> Any:
    import h5py

    with reporting_damage("HDF5"):
        try:
            return h5py.File(source, "r")
        except OSError as error:
            if not re.search("unable to lock|already open", str(error), re.I):
                raise
    raise ValueError("it is locked by a program that has it open for writing; close it there")


def _linked(file: Any, name: str) -> Any:
    """Return the object at a path, or None. Links are followed within the file only."""
    import h5py

    item, parts, followed = file, name.split("/"), 0
    while parts:
        if (part := parts.pop(0)) in ("", "."):
            continue
        with reporting_damage("HDF5"):
            link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
            if isinstance(link, h5py.HardLink):
                item = item[part]
                continue
        if isinstance(link, h5py.ExternalLink):
            raise ValueError(f"{name} is a link to the file {link.filename}, which is not opened")
        if link is None or (followed := followed + 1) > _MOST_LINKS:
            return None
        item, parts = file if link.path.startswith("/") else item, link.path.split("/") + parts
    return item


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
    for unit in np.ravel(dataset.attrs.get("units", ())):
        require_no_unit(unit.decode() if isinstance(unit, bytes) else unit, dataset.name)
    if dataset.size > MAX_MODES**2:
        raise ValueError(f"{dataset.name} is over the limit of {MAX_MODES} modes")
    try:
        with reporting_damage("HDF5"):
            stored = np.asarray(dataset[()])
    except ValueError:
        _require_filters(dataset)
        raise
    _require_present(dataset, stored)
    if not stored.dtype.names:
        return stored
    real, imaginary = (stored[part] for part in _parts(stored.dtype))
    array = np.empty(stored.shape, np.complex64 if real.dtype == np.float32 else complex)
    array.real, array.imag = real, imaginary
    return array


def _require_filters(dataset: Any) -> None:
    from h5py import h5z

    properties = dataset.id.get_create_plist()
    for code, *_, label in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5z.filter_avail(code):
            named = f" ({label.decode(errors='replace')})" if label else ""
            raise ValueError(
                f"{dataset.name} needs the HDF5 filter {code}{named}, which is not installed; "
                "import hdf5plugin first, or save the file with gzip compression"
            )


def _require_present(dataset: Any, stored: Array) -> None:
    """Refuse the entries that netCDF's attributes mark as missing."""
    for attribute in ("_FillValue", "missing_value"):
        with reporting_damage("HDF5"), np.errstate(over="ignore"):
            marks = np.ravel(dataset.attrs.get(attribute, ()))
            if marks.dtype.kind == "f" and stored.dtype.kind in "fc":
                marks = marks.astype(stored.dtype)  # a double may mark single-precision entries
        for mark in marks if _is_numeric(marks.dtype) else ():
            if bool(stored.dtype.names) != bool(marks.dtype.names):
                break
            if (is_missing := (stored == mark) | ((stored != stored) & (mark != mark))).any():
                where = element_name(dataset.name, stored.shape, is_missing.argmax())
                raise ValueError(f"{where} is missing: it equals the {attribute}, {mark}")


def _sparse(group: Any) -> Array:
    """MATLAB keeps compressed columns, and leaves out the entries of a zero matrix."""
    from scipy.sparse import csc_array

    with reporting_damage("MATLAB"):
        shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
    require_shape(shape)
    with reporting_damage("MATLAB"):
        values, rows, starts = (
            _values(group[key]) if key in group else np.zeros(0) for key in ("data", "ir", "jc")
        )
        return densify(csc_array((values, rows.astype(int), starts.astype(int)), shape))
