"""Numbers as people spell them, and the words that stand for a missing one."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.table.cells import Floats

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {"-", "--", "---", "\u2013", "\u2014", ".", "..", "?", "inf", "+inf", "-inf", "infinity", "-infinity"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?"}
    | {"*", "<null>", "nodata", "no data", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "1.#inf", "-1.#inf"}
)

_LONGEST = 400  # characters of a number

# The patterns serve both Python's engine and Arrow's.
_SPACERS = " '\u2019\u00a0\u202f\u2009"
_CURRENCY = "[$\u20ac\u00a3\u00a5]"
_BLANK = "[ \u00a0\u202f]?"
_SIGN = "[-+\u2212\u2013]?"


def _pattern(mark: str, group: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{group}{_SPACERS}][0-9]{{3}})+"
    if group == ",":  # the Indian way, 12,34,567
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
    digits = f"(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    exponent = f"(?:[eE]{_SIGN}[0-9]+|[dD][-+][0-9]+)?"
    prefix = f"'?{_SIGN}(?:{_CURRENCY}{_BLANK}{_SIGN})?"
    suffix = f"(?:{_BLANK}(?:{_CURRENCY}|%|\u00b0))?"
    return f"^{prefix}{digits}{exponent}{suffix}$"


_SPELLED = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in _SPELLED.items()}
_EITHER = re.compile("(?![^/:]*[/:])(?:" + "|".join(_SPELLED.values()) + ")")  # dates are turned away at once
_PLAIN = {mark: f"^[-+]?(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$" for mark in ".,"}

# Meant as a number, though it cannot be taken as one: <0.5, (12), 12 ppm, 51°30'N.
NEARLY_A_NUMBER = (
    "^(?:[<>~\u2264\u2265]=? ?[-+]?[0-9.,]+|\\([0-9.,]+\\)|[0-9.,]+-|[-+]?[0-9.,]+ [^ 0-9]{1,5}"
    "|[-+]?[0-9]+[.,][0-9]+[^ 0-9]{1,5}|[-+]?[0-9.,]+ ?\u00b0.*)$"
)


def spellings(words: Iterable[str]) -> list[str]:
    """The usual cases of each word, for Arrow to look up as they stand."""
    cases = (str.lower, str.upper, str.title, str.capitalize)
    return sorted({case(word) for word in words for case in cases})


def is_number(cell: str) -> bool:
    return len(cell) < _LONGEST and _EITHER.match(cell) is not None


def is_nearly_number(cell: str) -> bool:
    return len(cell) < _LONGEST and re.match(NEARLY_A_NUMBER, cell) is not None


def is_plain(cell: str, mark: str) -> bool:
    """Whether Arrow's own parser reads the cell."""
    return len(cell) < _LONGEST and re.match(_PLAIN[mark], cell) is not None


def mark_shown_by(cells: Iterable[str]) -> str | None:
    """The decimal mark of those cells that can be read in one way only, if they agree."""
    shown = set()
    for cell in filter(is_number, cells):
        marks = [mark for mark, pattern in _COMPILED.items() if pattern.match(cell)]
        if len(marks) == 1:
            shown.add(marks[0])
    return shown.pop() if len(shown) == 1 else None


def matching(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def parse_plain(text: pa.Array, mark: str) -> pa.Array | None:
    """The cells as floats, if Arrow's own parser would read each one that is not null."""
    if matching(text, _PLAIN[mark]).sum() + text.null_count < len(text):
        return None
    return _floats(text, mark)


def parse_numbers(text: pa.Array, mark: str) -> Floats:
    """Each cell's value with this decimal mark; NaN where it has none."""
    values = np.full(len(text), np.nan)
    plain = matching(text, _PLAIN[mark])
    values[plain] = _floats(text.filter(plain), mark).to_numpy()
    others = np.flatnonzero(~plain)
    others = others[matching(text.take(others), _SPELLED[mark])]
    spelled = text.take(others)
    bare = pc.replace_substring_regex(spelled, "[\u2212\u2013]", "-")
    bare = pc.replace_substring_regex(bare, "[dD]", "e")
    bare = pc.replace_substring_regex(bare, f"[^-0-9eE{mark}]", "")
    bare = pc.replace_substring(bare, "--", "")
    values[others] = _floats(bare, mark).to_numpy() / np.where(matching(spelled, "%$"), 100, 1)
    return values


def fewest_gaps(readings: dict[str, Floats]) -> dict[str, Floats]:
    """Those ways of reading a column that read the most cells."""
    gaps = {way: np.isnan(values).sum() for way, values in readings.items()}
    return {way: values for way, values in readings.items() if gaps[way] == min(gaps.values())}


def _floats(text: pa.Array, mark: str) -> pa.Array:
    pointed = text if mark == "." else pc.replace_substring(text, mark, ".")
    return pointed.cast(pa.float64())
