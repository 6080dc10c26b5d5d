"""Read one matrix from a file, whatever its format. Nothing is ever unpickled."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain

from ..._core.inputs import require_same_order
from ..._core.types import Array
from ..files import decode, read_blocks
from .arrays import read_mat, read_npy, read_npz
from .contents import MAX_BYTES, Labelled
from .hdf5 import is_hdf5, read_hdf5
from .json import parse_json
from .market import parse_market
from .octave import OCTAVE_VARIABLE, parse_octave
from .spreadsheet import is_spreadsheet, read_spreadsheet
from .text import parse_text


def load(path: str | os.PathLike[str], *, name: str | None = None, square: bool = True) -> Array:
    """Return the matrix in a file, read as the command line reads it.

    The content decides the format, and the file may be gzipped. Nothing is ever unpickled.

    Parameters
    ----------
    path : str or path-like
        The file. ``"FILE:NAME"`` is another way to give `name`.
    name : str, optional
        Which variable, dataset or sheet to read, if the file holds several.
    square : bool
        True for an operator: a table must be square, or one row or column, which is returned as
        a 1-D diagonal. False for a matrix of any shape, such as `channels.multimode` takes.

    Returns
    -------
    ndarray
        The entries, real or complex, without their labels.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, if it has more than 4000 modes, or if its rows and
        columns have the same labels in different orders. For text, the message names the line.
    OSError
        If the file cannot be read.

    Warns
    -----
    UserWarning
        If a line that is shaped like a row was skipped, or a header may have been read as a row.

    See Also
    --------
    relative_entropy : Takes the result as an operator.

    Notes
    -----
    The formats are NumPy's, MATLAB's, Octave's, HDF5, Matrix Market, JSON, spreadsheets and text.

    **Size.** A file may have 4000 modes, and 256 MiB after unpacking. One that declares more is
    refused before memory is allocated, and a table that is too wide is refused from its first
    lines. A sheet is refused if its cells span a rectangle of over a million cells and fill under a
    quarter of it, which usually means a stray cell.

    **HDF5.** Hard and soft links are followed, but not links to other files. An entry equal to the
    dataset's ``_FillValue`` or ``missing_value`` is refused as missing. The error tells you if a
    writer has locked the file, or if a compression filter is not installed.

    **Text and tables** may have any of these:

    - Separators: commas, tabs, semicolons, bars or spaces.
    - A decimal point. A decimal comma will do if it is not the separator, or is in quotes.
    - UTF-8, UTF-16, UTF-32 or a legacy code page, a byte-order mark, and any line ending.
    - Parts to skip: blank lines, titles, header rows, notes to the right of the numbers, and
      comments after ``#``, ``%`` or ``//``. To have a line skipped, start it with ``#`` and a
      space.
    - Labels: row names, and the row and column numbers that pandas and R write.
    - Numbers such as ``1.5D-3``, ``1.5*^-3``, ``1/3``, ``(1+2j)``, ``1 + 2i``, ``1 + 2*I`` and
      ``1/4 + I/2``.
    - A matrix as printed by NumPy, MATLAB (with its common factor), Mathematica, R or Julia (with
      ``⋅`` for zero).

    The reader tries each separator, with and without a header and row labels. Of the layouts that
    give a matrix of numbers, it prefers those with distinct labels, a square shape and a header
    that fits the rows. If none is left, or those left disagree, it refuses the file. It then checks
    that every number in the file is an entry, a label, or part of a title or comment that does not
    look like a row. If not, a warning or an error names the line.

    **Labels** in tables and JSON must not come in two different orders, whether in the rows and
    columns of a file or in the files of one command. If rows and columns have the same labels, any
    text will do, even ``s, i`` or ``#1, #2``. Otherwise a column of numbers counts as labels only
    under an empty cell. A comment mark in quotes is ordinary text. A spreadsheet has no comments,
    but a row with only a remark such as ``# checked`` is skipped.

    - Refused as damaged: ``NaN``, an empty cell, ``Sqrt[2]``, ``1 234,5``, a footer, or a setting
      such as ``T,0.5`` just above a diagonal.
    - Refused as ambiguous: ``1,5`` alone on a line; ``1,234`` between tabs, if no other entry shows
      the decimal mark; both decimal marks in one file; ``(1.5)``; ``#1,2`` or ``% left,2`` among
      labelled rows; a bare ``i`` on the diagonal.
    - Read with a warning: a title or comment that looks like a row, such as ``# 1.5`` in a column;
      a first ``0`` above decimals, which may be pandas' header; a header ``0,1`` over rows that
      start with 1 and 2; a second heading, or a last row called ``Total``, in a diagonal.

    A word in place of a diagonal's first entry looks just like a header, so check the result's
    size.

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
    return load_labelled(path, name=name, square=square).array


def load_labelled(
    path: str | os.PathLike[str], *, name: str | None = None, square: bool = True
) -> Labelled:
    """Return what `load` does, with the labels of its rows and columns."""
    source = path = os.fspath(path)
    if name is None and not os.path.exists(source) and os.path.isfile(source.rpartition(":")[0]):
        path, _, name = source.rpartition(":")
    try:
        with closing(read_blocks(path, max_bytes=MAX_BYTES)) as blocks:
            (array, rows, columns), has_vectors = _parse(path, blocks, name, square)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{source}: it holds entries of type {array.dtype}, not numbers")
    if square and not has_vectors and 1 in array.shape:
        return Labelled(array.ravel(), rows if len(array) > 1 else columns)
    if square:
        require_same_order({rows: f"{source}: its rows", columns: "its columns"}, "reorder them")
    return Labelled(array, rows, columns)


def _parse(
    path: str, blocks: Iterator[bytes], name: str | None, square: bool
) -> tuple[Labelled, bool]:
    """Go by the first block, where it has a signature. Tell also if the format has 1-D arrays."""
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    suffix = os.path.splitext(path.lower().removesuffix(".gz"))[1]
    if is_hdf5(head):
        source = path if _lies_unpacked(path, head) else io.BytesIO(b"".join(blocks))
        array, has_vectors = read_hdf5(source, name)
        return Labelled(array), has_vectors
    if head.startswith(b"\x80"):
        raise ValueError("a pickle can run code and is never opened; save with numpy.save")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        if is_spreadsheet(data := b"".join(blocks)):
            return read_spreadsheet(data, name, square), False
        return Labelled(read_npz(data, name)), True
    if head.startswith(b"MATLAB 7.3 MAT-file"):
        raise ValueError("damaged MATLAB file (no HDF5 content follows its header)")
    is_mat = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    if is_mat or (suffix == ".mat" and b"\0" in head[:4]):
        return Labelled(read_mat(b"".join(blocks), name)), False
    if head.startswith(b"\x93NUMPY"):
        _require_no(name)
        return Labelled(read_npy(io.BytesIO(b"".join(blocks)))), True
    texts = decode(blocks)
    start = next(texts)
    texts = chain([start], texts)
    if suffix == ".json" or re.match(r'[\s\[]*\{\s*"', start):
        return parse_json("".join(texts), name), True
    if "# name: " in start and OCTAVE_VARIABLE.search(start):
        return Labelled(parse_octave("".join(texts), name)), False
    _require_no(name)
    if re.search(r"%\s*MatrixMarket", start[:100], re.I):
        return Labelled(parse_market("".join(texts))), False
    return parse_text(texts, square=square), False


def _lies_unpacked(path: str, head: bytes) -> bool:
    """Tell whether a library can seek in the file itself, which may then be of any size."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(2) == head[:2]


def _require_no(name: str | None) -> None:
    if name is not None:
        raise ValueError(f"this format holds one unnamed array, so it has none called {name!r}")
