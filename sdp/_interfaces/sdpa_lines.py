"""From the text of an SDPA file to its lines of numbers."""

import cmath
import re
from collections.abc import Iterator
from typing import NamedTuple

_UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:[ij]|[+-]{_UNSIGNED}[ij])?")
# Words that may be a mistyped or split number, and so must not pass for a label.
_BROKEN_NUMBER = re.compile(r"(?i)[+\-.\d*/^×·].*|[ed][+-]?\d+|[ij]|x10.*|nan|inf|infinity")
# A star after a digit, or before a power of ten, is arithmetic: the rest is not a comment.
_COMMENT = re.compile(r'["#!=“”]|//|(?<![\d.])[%*](?!\s*10\s*\^)|^\s*[%*]')
_EXTENSION = re.compile(r"\s*\*\s*(INTEGER|RANK1)\*?\s*")
# A spreadsheet writes −8 as (8), where SDPA would see 8 and some punctuation.
_ACCOUNTING = re.compile(rf"(?:[-+.\d\s,;eE]*[\s,;]|(?=\S*[\s,;]+[-+.\d]))(\({_UNSIGNED}\))")
_PUNCTUATION = str.maketrans(
    dict.fromkeys("{}()[],;\ufeff\x1a", " ") | dict.fromkeys("\u2212\u2013", "-")
)
_COUNT = re.compile(r"([\s({\[]*\+?\d+)(?=[\s:,;)}\]]|[-\u2013\u2014]+\s*[^\W\d]{2})(.*)")
_DASHED_REMARK = re.compile(r"(?::|\s<?[-\u2013\u2014]+>?)\s+(?!nan|inf|eps)[^\W\d]{3,}(?![\w(]).*")
_PYTHON_SPELLING = str.maketrans("dDi", "eej")


class FormatError(ValueError):
    """A fault in an SDPA file, with the line it is on."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


class Line(NamedTuple):
    """The numbers that a line starts with, as written."""

    number: int
    words: list[str]
    text: str

    def error(self, message: str) -> FormatError:
        return FormatError(self.number, message)

    def surplus(self, message: str) -> FormatError:
        """Report too many numbers, which a decimal comma would explain."""
        if re.search(r"\d,\d", self.text):
            message += "; SDPA reads a comma as a separator, so write 1.5, not 1,5"
        return self.error(message)

    def value(self, word: str) -> complex:
        try:
            value: complex = float(word)
        except ValueError:
            value = complex(word.translate(_PYTHON_SPELLING))
        if not cmath.isfinite(value):
            raise self.error(f"{shortened(word)} is too large for double precision")
        return value

    def whole(self, word: str, meaning: str) -> int:
        if len(word) < 16 and word.isdigit():
            return int(word)
        value = self.value(word)
        if value.imag or not value.real.is_integer():
            raise self.error(f"{meaning} must be a whole number, not {shortened(word)}")
        return int(value.real)


def shortened(text: str) -> str:
    """Quote file content, briefly enough for a one-line message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _without_remark(content: str, place: int) -> str:
    """Drop the text after a header's numbers; `place` is how many lines of numbers came before."""
    if place < 2 and (count := _COUNT.match(content)):
        # The format ignores whatever follows the two counts. More numbers alone are a mistake.
        words = count[2].translate(_PUNCTUATION).split()
        labels = [
            w
            for w in words
            if re.search(r"[^\W\d]", w) and not _BROKEN_NUMBER.fullmatch(w.lstrip("-"))
        ]
        if labels and not _NUMBER.fullmatch(words[0]):
            return count[1]
    return _DASHED_REMARK.sub("", content) if place > 1 else content


def numeric_lines(text: str) -> Iterator[Line]:
    """Yield the lines that hold numbers, without comments, punctuation and trailing labels."""
    place = 0
    for number, line in enumerate(text.split("\n"), 1):
        comment = _COMMENT.search(line)
        if comment and place and (extension := _EXTENSION.fullmatch(line)):
            raise FormatError(number, f"{extension[1]} constraints are not supported")
        content = line[: comment.start()] if comment else line
        content = _without_remark(content, place) if place < 4 else content
        words = content.translate(_PUNCTUATION).split()
        if not all(map(_NUMBER.fullmatch, words)):
            end = next(i for i, word in enumerate(words) if not _NUMBER.fullmatch(word))
            if end == 0 and not place and words[0][0].isalpha():
                continue  # a title that lacks its comment mark
            if end == 0 or _BROKEN_NUMBER.fullmatch(words[end]):
                raise FormatError(number, f"expected a finite number, not {shortened(words[end])}")
            words = words[:end]
        if "(" in content and len(words) > 1 and (debit := _ACCOUNTING.match(content)):
            raise FormatError(number, f"{debit[1]} is ambiguous; drop the brackets or use a sign")
        if words:
            place += 1
            yield Line(number, words, line)
