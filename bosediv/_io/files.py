"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import gzip
import io
import itertools
import os
import re
import secrets
import shutil
import signal
import tempfile
import threading
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, BinaryIO

# The UTF-32 little-endian mark begins with the UTF-16 one, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A byte that is not UTF-8 is in a legacy code page. Numbers are ASCII in all of them, so the guess
# of Windows-1252 affects only labels.
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_blocks(path: str | os.PathLike[str], *, max_bytes: int) -> Generator[bytes, None, None]:
    """Yield a file's content by the mebibyte, unpacked if it is gzip; refuse over `max_bytes`."""
    size = 0
    with open(path, "rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        try:
            while block := stream.read(2**20):
                if (size := size + len(block)) > max_bytes:
                    raise ValueError(f"larger than the limit of {max_bytes:,} bytes")
                yield block
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"damaged gzip file ({error})") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    even, odd = data[:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def decode(blocks: Iterator[bytes]) -> Iterator[str]:
    """Yield the text of each block, with every line ending turned into a newline."""
    first = next(blocks, b"")
    encoding = _encoding(first)
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    newlines, padding = io.IncrementalNewlineDecoder(None, translate=True), ""
    for block in itertools.chain([first], blocks, [b""]):
        try:
            text = padding + newlines.decode(decoder.decode(block, not block), not block)
        except UnicodeDecodeError as error:
            raise ValueError(f"damaged {encoding} text ({error.reason})") from None
        content = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
        padding = text[len(content) :][:1]
        if "\0" in content:
            raise ValueError("not a text file")
        yield (
            re.sub(r"[\ufeff\udc80-\udcff]", _from_legacy, content)
            if not text.isascii()
            else content
        )


def _from_legacy(match: re.Match[str]) -> str:
    return _LEGACY.get(ord(match[0]), "")


def read_text(path: str | os.PathLike[str], *, max_bytes: int) -> str:
    """Return a file's text, whatever its gzip packing, byte-order mark, encoding or line ends.

    Parameters
    ----------
    path, max_bytes : path-like and int
        The file, and the most bytes that it may have after unpacking.

    Returns
    -------
    str
        The decoded text.
    """
    try:
        with closing(read_blocks(path, max_bytes=max_bytes)) as blocks:
            return "".join(decode(blocks))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a binary file that replaces `path` only if the block ends without an error.

    Until then the content has no name on disk, so a process that is killed leaves nothing behind.

    Parameters
    ----------
    path : str or path-like
        The file to write.

    Yields
    ------
    binary file
        Open for writing.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as stream:  # a pipe or a device must not be replaced
            yield stream
        return
    target = Path(path).resolve()
    with ExitStack() as stack:
        with _naming(path):
            content = stack.enter_context(tempfile.TemporaryFile(dir=target.parent))
        with open(content.fileno(), "wb", closefd=False) as file:  # the caller may close this one
            yield file
        content.seek(0)
        with _naming(path), _termination_deferred():
            _replace(target, content)


def _replace(target: Path, content: IO[bytes]) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb") as file:
            shutil.copyfileobj(content, file)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name `path` in an error, since the user never chose the temporary file's name."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def _termination_deferred() -> Iterator[None]:
    """Hold back, until the block ends, the signals that would end Python with no clean-up."""
    is_main = threading.current_thread() is threading.main_thread()  # no other may set handlers
    fatal = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    held = [kind for kind in fatal if is_main and signal.getsignal(kind) is signal.SIG_DFL]
    received: list[int] = []
    for kind in held:
        signal.signal(kind, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for kind in held:
            signal.signal(kind, signal.SIG_DFL)
        for number in received:
            signal.raise_signal(number)
