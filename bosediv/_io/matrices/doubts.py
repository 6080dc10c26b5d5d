"""What a file cannot settle even when one reading is consistent."""

import re

from .numbers import is_number, real_values
from .readings import Reading
from .shapes import is_label


def is_cut_in_doubt(reading: Reading) -> bool:
    """Tell whether "1,5" may be one number where it is read as two, or the reverse."""
    if reading.delimiter not in ", " or reading.width > 2 or reading.is_whole:
        return False
    texts = [text.strip() for _, text in reading.rows]
    found = [re.fullmatch(r"(.*\s)?[-+]?\d*,\d+([eE][-+]?\d+)?", text) for text in texts]
    if reading.delimiter == ",":  # the names in "mode 1,5" repeat, and those in "a 1,5" do not
        names = {match[1] for match in found if match}
        return reading.square and len(names) == len(texts) and not reading.is_headed()
    if reading.has_labels or reading.width > 1:
        return reading.width == 1 and all(found) and len({*reading.labels}) < max(len(texts), 2)
    is_bare = all(re.fullmatch(r"[-+]?\d*(,\d+)?", text) for text in texts)
    return any("," in text and '"' not in text for text in texts[0 if is_bare else -1 :])


def caveat(reading: Reading) -> str:
    """Return what the user should check, where a row may be a heading or the reverse."""
    (top, first), *rest = reading.rows
    are_floats = rest and all(re.search("[.,ej]", text) for _, text in rest)
    if reading.square and first == "0" and not reading.start and are_floats:
        return (
            f"the 0 on line {top} is read as an empty mode; if it is a header that pandas wrote, "
            "save with index=False and header=False"
        )
    if reading.width == 2 and reading.is_whole and reading.is_indexed() and not reading.has_labels:
        column = [reading.cells(reading.start + i)[0] for i in (-1, 0, 1)]
        if real_values(column) in ([0, 1, 2], [1, 2, 3]):
            return f"line {top - 1} is read as a header; if the first column is an index, drop it"
    is_list = reading.has_labels and reading.width == 1
    if is_list and rest and reading.labels[-1].lower() in ("total", "sum", "trace"):
        return f"line {rest[-1].line} is read as a mode; if it is a footer, start it with #"
    if reading.start and _heading_may_be_row(reading):
        line = reading.lines[reading.start - 1].line
        return f"line {line} is read as a heading; if it is a row, it lacks a number"
    return ""


def _heading_may_be_row(reading: Reading) -> bool:
    above, is_second = reading.cells(reading.start - 1), reading.is_header(reading.start - 2)
    if above[-reading.width :] == reading.labels and (x := real_values(reading.labels)):
        # A symmetric matrix that lost its first entry has matching labels too.
        is_scale = all(v % 1 == 0 for v in x) or (len(x) > 1 and x == sorted(x) and x[0] >= 0)
        return len({*x}) < len(x) or not is_scale or (is_second and len(x) > 1)
    if not reading.has_labels or reading.width > 1:
        return not reading.is_whole and reading.is_units(reading.start - 1)
    if reading.delimiter == " ":  # "idler mode 2" above "signal 1.5"
        return len(above) == 3 and is_number(above[2]) and "=" not in above
    return is_second and len(above) == 2 and all(map(is_label, above))  # "a,oops" under "mode,n"
