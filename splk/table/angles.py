"""Degrees, minutes and seconds, as in 51°30'15"N, W 0 07 39.5, 51:30:15 and 51d30m15s."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.table.cells import Floats
from splk.table.numbers import matching

_FRACTION = r"(?:[.,]\d+)?"
_DEGREE = "[\u00b0\u00ba\u02da]|deg|d"
_MINUTE = "['\u2032\u2019\u2018\u00b4`m]"
_SECOND = "['\u2032\u2019\u00b4]{2}|[\"\u2033\u201d\u201cs]"
_GAP = "[\\s\u00a0]*"
_BREAK = "[-: \u00a0]"
_SIDE = "[NSEWnsew]"
_PARTS = (
    rf"^(?P<before>{_SIDE})?{_GAP}(?P<sign>[-+{chr(0x2212)}])?(?P<degrees>\d{{1,3}}{_FRACTION})"
    rf"(?:(?:{_GAP}(?:{_DEGREE})|{_BREAK}){_GAP}(?P<minutes>\d\d?{_FRACTION})"
    rf"(?:(?:{_GAP}(?P<minute_mark>{_MINUTE})|{_BREAK}){_GAP}(?P<seconds>\d\d?{_FRACTION})"
    rf"{_GAP}(?P<second_mark>{_SECOND})?|{_GAP}{_MINUTE}?)|{_GAP}(?:{_DEGREE})?){_GAP}(?P<after>{_SIDE})?$"
)


class Angles(NamedTuple):
    degrees: Floats
    """Negative to the south and west; NaN where a cell is no angle."""
    axis: NDArray[np.str_]
    """x or y where a cell names its hemisphere, and otherwise empty."""
    marked: NDArray[np.bool_]
    """Whether a degree sign shows that the cell is an angle, whatever its column is called."""


def parse_angles(text: pa.Array) -> Angles:
    found = pc.extract_regex(text, _PARTS)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    degrees, minutes, seconds = (_numbers(parts[name]) for name in ("degrees", "minutes", "seconds"))
    side = pc.utf8_upper(
        pc.binary_join_element_wise(parts["before"], parts["after"], pa.scalar("", text.type))
    )
    # A last s is the mark of seconds only where the minutes have an m.
    bare_south = (
        matching(parts["second_mark"], "s") & ~matching(parts["minute_mark"], "m") & ~matching(side, ".")
    )
    is_latitude, is_longitude = matching(side, "[NS]") | bare_south, matching(side, "[EW]")
    minus, south_or_west = matching(parts["sign"], "[^+]"), matching(side, "[SW]") | bare_south

    size = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    invalid = (
        (minutes >= 60) | (seconds > 60) | (size > np.where(is_latitude, 90, 360)) | matching(side, "..")
    )
    invalid |= (degrees % 1 > 0) & (minutes >= 0) | (minutes % 1 > 0) & (seconds >= 0)
    invalid |= minus & (is_latitude | is_longitude) & ~south_or_west
    return Angles(
        np.where(invalid, np.nan, np.where(minus | south_or_west, -size, size)),
        np.where(is_latitude, "y", np.where(is_longitude, "x", "")),
        matching(text, "[\u00b0\u00ba\u02da]"),
    )


def _numbers(part: pa.Array) -> Floats:
    digits = pc.if_else(pc.equal(part, ""), None, pc.replace_substring(part, ",", "."))
    return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
