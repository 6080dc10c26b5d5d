"""Reading and writing SDPA files."""

import gzip
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bosediv import toolkit

from .._model.entries import ROUND_OFF, Array, Entries, largest_by_group
from .._model.problem import Problem, checked_problem, from_entries
from .sdpa_lines import FormatError, Line, numeric_lines, shortened

_MAX_BYTES = 2**28
_MAX_CONSTRAINTS = 30_000
_MAX_DIMENSION = 1_000_000
_MAX_BLOCK_ENTRIES = 100_000_000


@dataclass(frozen=True)
class _Header:
    sizes: Array
    q: Array
    last_line: int


@dataclass(frozen=True)
class _Table:
    """Entries as the file numbers them (blocks, rows and columns from 1), and their lines."""

    index: Array
    value: Array
    line: Array


def read_sdpa(path: str | os.PathLike[str]) -> Problem:
    """Read a sparse, dense or complex SDPA file, which may be gzipped.

    The file states ``max Tr[F_0 Y]`` subject to ``Tr[F_i Y] = c_i``. It becomes the problem
    with ``H = −F_0``, ``Q_i = F_i`` and ``q = c``, whose minimum is **minus** the value that
    SDPA, CSDP and SDPLIB print.

    Parameters
    ----------
    path : str or path-like
        The file. Its content, not its name, decides between the sparse and dense formats.

    Returns
    -------
    Problem
        The program, in the file's blocks.

    Raises
    ------
    ValueError
        If the file is malformed; the message names the line. Also if it exceeds 256 MiB of
        text, or declares more than 30,000 constraints, a dimension above 1,000,000 or more
        than 100,000,000 entries in the blocks of one matrix.
    OSError
        If the file cannot be read.

    Warns
    -----
    UserWarning
        If the last constraint has no entries, as in a file that was cut short.

    See Also
    --------
    write_sdpa : Write such a file.

    Notes
    -----
    A file gives the number of constraints, the number of blocks, the block sizes (negative for a
    diagonal block) and c, each starting on a new line. Then come the matrices. A sparse file
    (``.dat-s``) has one entry per line, as ``matrix block row column value``. A complex file
    (``.dat-c``) writes a value as ``0.1-0.2j`` or ``0.1-0.2i``. A dense file (``.dat``) lists every
    block row by row, and only the diagonal of a diagonal block. These variants are accepted:

    - Encodings: UTF-8, UTF-16, UTF-32, byte-order marks, legacy code pages in comments, and any
      line ends.
    - Separators: spaces, tabs, commas, semicolons, brackets of any kind and blank lines.
    - Comments: text after ``"``, ``*``, ``#``, ``%``, ``!``, ``=`` or ``//``; a title before the
      header; a label after a line's numbers; and any text after the two counts.
    - Numbers: ``E`` and Fortran ``D`` exponents, a typeset minus sign, and indices such as ``1.0``.
    - Triangles: the upper, the lower (conjugated), or both if they agree.

    These are refused: a decimal comma; a spreadsheet's ``(8)`` for −8; arithmetic such as ``1/3``
    or ``2.5*^-1``; NaN or infinity; an entry given twice; entries (a, b) and (b, a) that disagree;
    and ``*INTEGER`` or ``*RANK1`` sections. The size limits are checked before any memory is
    allocated for the problem, and that on the text applies after decompression.

    The format has no end mark, so a file that was cut inside its last matrix can look complete.
    If the last constraint has no entries and the last line has no line end, that is an error.

    References
    ----------
    Borchers, SDPLIB 1.2 (1999), https://github.com/vsdp/SDPLIB.

    Examples
    --------
    >>> import pathlib, tempfile, sdp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tiny.dat-s")
    ...     _ = path.write_text("\\n".join(["1", "1", "2", "1.0", "0 1 1 2 3.0", "1 1 1 1 1.0"]))
    ...     sdp.read_sdpa(path).H.toarray()
    array([[ 0., -3.],
           [-3.,  0.]])
    """
    text = toolkit.read_text(path, max_bytes=_MAX_BYTES)
    suffixes = {suffix.lower() for suffix in Path(path).suffixes}
    try:
        lines = numeric_lines(text)
        header = _read_header(lines, text.rstrip().count("\n") + 1)
        table = _read_body(list(lines), header, not suffixes.isdisjoint({".dat-s", ".dat-c"}))
        entries = _upper_triangles(table, header)
        count, listed = len(header.q), int(table.index[:, 0].max(initial=0))
        if listed < count:
            end = int(table.line.max(initial=header.last_line))
            truncation = FormatError(
                end, f"the entries end with matrix {listed} of {count}; is the file cut short?"
            )
            if not len(table.line) or not text.endswith("\n"):
                raise truncation
            warnings.warn(f"{path}, {truncation}", stacklevel=2)
    except FormatError as error:
        raise ValueError(f"{path}, {error}") from None
    return from_entries(entries, tuple(header.sizes.tolist()), header.q)


def _read_header(lines: Iterator[Line], end: int) -> _Header:
    def take(count: int, meaning: str) -> list[tuple[Line, str]]:
        found: list[tuple[Line, str]] = []
        while len(found) < count:
            line = next(lines, None)
            if line is None:
                hint = 'lines that start with " or * are comments'
                raise FormatError(end, f"the file ends before {meaning} ({hint})")
            if found and len(found[0][0].words) != 5 and _looks_like_first_entry(line):
                raise found[-1][0].error(f"expected {count} for {meaning}, found {len(found)}")
            found += [(line, word) for word in line.words]
        if len(found) > count:
            first, last = found[0][0], found[-1][0]
            span = "" if first is last else f" from here to line {last.number}"
            raise first.surplus(f"expected {count} for {meaning}, found {len(found)} numbers{span}")
        return found

    def take_count(meaning: str, least: int, most: int) -> int:
        ((line, word),) = take(1, meaning)
        count = line.whole(word, meaning)
        if not least <= count <= most:
            raise line.error(
                f"{meaning} is {shortened(word)}, outside the limits of {least} and {most:,}"
            )
        return count

    count = take_count("the number of constraints", 0, _MAX_CONSTRAINTS)
    words = take(take_count("the number of blocks", 1, _MAX_DIMENSION), "the block sizes")
    sizes = [line.whole(word, "a block size") for line, word in words]
    line = words[-1][0]
    if 0 in sizes:
        raise words[sizes.index(0)][0].error("a block size must not be zero")
    if sum(map(abs, sizes)) > _MAX_DIMENSION or _entry_count(sizes) > _MAX_BLOCK_ENTRIES:
        raise line.error(
            f"the blocks are too large: the limits are a dimension of {_MAX_DIMENSION:,} "
            f"and {_MAX_BLOCK_ENTRIES:,} entries"
        )
    q = []
    for line, word in take(count, "the right-hand sides"):
        value = line.value(word)
        if abs(value.imag) > ROUND_OFF * max(1, abs(value.real)):
            raise line.error(f"a right-hand side must be real, not {shortened(word)}")
        q.append(value.real)
    return _Header(np.array(sizes), np.array(q, float), line.number)


def _looks_like_first_entry(line: Line) -> bool:
    indices = line.words[1:4]
    positive = all(word.isdigit() and word.strip("0") for word in indices)
    return len(line.words) == 5 and line.words[0] == "0" and positive


def _entry_count(sizes: list[int]) -> int:
    return sum(size**2 if size > 0 else -size for size in sizes)


def _read_body(lines: list[Line], header: _Header, named_sparse: bool) -> _Table:
    expected = (len(header.q) + 1) * _entry_count(header.sizes.tolist())
    found = sum(len(line.words) for line in lines)
    if found == expected and not named_sparse and any("{" in line.text for line in lines):
        return _dense_table(lines, header)
    entry_like = sum(
        len(line.words) >= 4 and all(map(str.isdigit, line.words[:4])) and "{" not in line.text
        for line in lines
    )
    mostly_entries = 2 * entry_like >= len(lines)
    if all(len(line.words) == 5 for line in lines) or (mostly_entries and found != expected):
        try:
            return _sparse_table(lines, header)
        except FormatError:
            # Rows of five numbers can also be dense blocks of size five.
            if named_sparse or found != expected:
                raise
    elif named_sparse and (mostly_entries or found != expected):
        return _sparse_table(lines, header)
    if found != expected:
        raise lines[-1].surplus(
            f"the dense matrices need {expected} numbers, but the file has {found}; "
            "a sparse file would have five on each line"
        )
    return _dense_table(lines, header)


def _sparse_table(lines: list[Line], header: _Header) -> _Table:
    count, sizes = len(header.q), header.sizes.tolist()
    index, values = [], []
    for line in lines:
        if len(line.words) != 5:
            report = line.surplus if len(line.words) > 5 else line.error
            raise report(
                "an entry is five numbers (matrix, block, row, column, value), "
                f"but {shortened(line.text)} has {len(line.words)}"
            )
        matrix, block, row, column = (line.whole(word, "an index") for word in line.words[:4])
        if not 0 <= matrix <= count:
            raise line.error(f"there is no matrix {matrix:.15g}: they run from 0 to {count}")
        if not 1 <= block <= len(sizes):
            raise line.error(f"there is no block {block:.15g}: they run from 1 to {len(sizes)}")
        size, value = sizes[block - 1], line.value(line.words[4])
        if min(row, column) < 1 or max(row, column) > abs(size):
            raise line.error(
                f"entry ({row:.15g}, {column:.15g}) is outside block {block}, "
                f"whose rows run from 1 to {abs(size)}"
            )
        if size < 0 and row != column and value:
            raise line.error(
                f"entry ({row}, {column}) is off the diagonal of diagonal block {block}"
            )
        index.append((matrix, block, row, column))
        values.append(value)
    numbers = np.array([line.number for line in lines], np.int64)
    return _Table(np.array(index, np.int64).reshape(-1, 4), np.array(values, complex), numbers)


def _dense_table(lines: list[Line], header: _Header) -> _Table:
    values = np.array([line.value(word) for line in lines for word in line.words], complex)
    numbers = np.repeat([line.number for line in lines], [len(line.words) for line in lines])
    places = []
    for block, size in enumerate(header.sizes):
        grid = np.indices((size, size)).reshape(2, -1) if size > 0 else [np.arange(-size)] * 2
        places.append(np.column_stack([np.full(len(grid[0]), block), *grid]) + 1)
    one = np.concatenate(places)
    matrix = np.repeat(np.arange(len(header.q) + 1), len(one))
    return _Table(np.column_stack([matrix, np.tile(one, (len(header.q) + 1, 1))]), values, numbers)


def _upper_triangles(table: _Table, header: _Header) -> Entries:
    """Fold the entries into the upper triangle, where mirror images must agree."""
    matrix, block, i, j = table.index.T
    offset = (np.cumsum(np.abs(header.sizes)) - np.abs(header.sizes) - 1)[block - 1]
    row, column, lower = np.minimum(i, j) + offset, np.maximum(i, j) + offset, i > j
    value = np.where(lower, table.value.conj(), table.value)
    sizes = np.maximum(np.abs(value.real), np.abs(value.imag))
    allowed = ROUND_OFF * largest_by_group(matrix, sizes, len(header.q) + 1)[matrix]

    def fault(at: int, message: str) -> FormatError:
        entry = f"entry ({i[at]}, {j[at]}) of matrix {matrix[at]}, block {block[at]}"
        return FormatError(table.line[at], f"{entry} {message}")

    for at in np.flatnonzero((i == j) & (np.abs(value.imag) > allowed))[:1]:
        raise fault(at, "is on the diagonal, so it must be real")
    order = np.lexsort((lower, column, row, matrix))
    first, second = order[:-1], order[1:]
    same = (matrix[first] == matrix[second]) & (row[first] == row[second])
    same &= column[first] == column[second]
    first, second = first[same], second[same]
    differs = np.abs(value[first] / 4 - value[second] / 4) > allowed[first] / 4
    repeated = (lower[first] == lower[second]) & ((value[first] != 0) | (value[second] != 0))
    for pair in np.flatnonzero(differs | repeated)[:1]:
        earlier, later = sorted((first[pair], second[pair]))
        if repeated[pair]:
            raise fault(later, f"was already given on line {table.line[earlier]}; keep one")
        raise fault(
            later,
            f"disagrees with its mirror image on line {table.line[earlier]}; "
            "the matrices must be symmetric (Hermitian)",
        )
    keep = np.ones(len(value), bool)
    keep[second] = False
    value = np.where(i == j, value.real, value)
    value = np.where(matrix == 0, -value, value)
    return Entries.collect(matrix[keep], row[keep], column[keep], value[keep])


def write_sdpa(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem in the sparse SDPA format, with ``F_0 = −H``.

    `read_sdpa` gives back the same numbers and blocks, bit for bit. The file appears whole
    or not at all.

    Parameters
    ----------
    problem : Problem
        Complex entries are written as ``0.1-0.2j``; such files are usually named ``.dat-c``.
    path : str or path-like
        The file, which is gzipped if its name ends in ``.gz``.

    Raises
    ------
    OSError
        If the file cannot be written.

    See Also
    --------
    read_sdpa : Read such a file.

    Examples
    --------
    >>> import pathlib, tempfile, sdp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tiny.dat-s")
    ...     sdp.write_sdpa(sdp.Problem([[0, 3], [3, 0]], [[[1, 0], [0, 0]]], [1]), path)
    ...     print(path.read_text(), end="")
    1
    1
    2
    1.0
    0 1 1 2 -3.0
    1 1 1 1 1.0
    """
    entries, q = checked_problem(problem)._entries, problem.q
    sizes = np.abs(problem.block_sizes)
    ends = np.cumsum(sizes)
    block = np.searchsorted(ends, entries.row, side="right")
    offset = (ends - sizes - 1)[block]
    values = np.where(entries.matrix == 0, -entries.value, entries.value).tolist()
    index = np.column_stack(
        [entries.matrix, block + 1, entries.row - offset, entries.column - offset]
    )
    lines = [str(len(q)), str(len(sizes)), " ".join(map(str, problem.block_sizes))]
    lines.append(" ".join(map(repr, q.tolist())))
    for place, value in zip(index.tolist(), values, strict=True):
        number = f"{value.real!r}{value.imag:+}j" if value.imag else repr(value.real)
        lines.append(" ".join([*map(str, place), number]))
    if entries.matrix.max(initial=0) < len(q):
        lines.append(f"{len(q)} 1 1 1 0.0")  # shows a reader that the file is complete
    content = ("\n".join(lines) + "\n").encode("ascii")
    with toolkit.atomic_write(path) as file:
        file.write(gzip.compress(content, mtime=0) if Path(path).suffix == ".gz" else content)
