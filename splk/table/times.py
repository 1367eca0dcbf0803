"""Dates and times, as days since 1970-01-01 00:00 UTC. A time without a zone is in UTC."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.table.cells import Floats
from splk.table.numbers import fewest_gaps, matching
from splk.table.options import DATE_ORDERS

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_MONTH = "(?:" + "|".join(f"{month[:3]}(?:{month[3:]})?" for month in _MONTHS) + "|sept)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_FIELD = rf"(?:\d{{1,4}}|{_MONTH})"
_GAP = r"(?:st|nd|rd|th)?(?:[-/]|[.,] ?| |[年月])"
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?[ \x{202f}]?(?P<half>[ap]\.?m\.?)?"
    r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
_DATE = rf"{_WEEKDAY}(?P<a>{_FIELD}){_GAP}(?P<b>{_FIELD}){_GAP}(?P<c>\d{{1,4}})日?"
_PARTS = rf"^(?:{_DATE})?(?:(?:t|,? +|_|^){_CLOCK})?$"

# Meant as a date or a time, whether or not it is a valid one.
LOOKS_LIKE_TIME = (
    rf"(?i)^{_WEEKDAY}(?:(?:\d{{4}}[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/]\d\d?[-/]\d\d(?:\d\d)?"
    rf"|\d\d?\. ?\d\d?\. ?\d\d(?:\d\d)?|\d{{1,4}}{_GAP}{_MONTH}{_GAP}\d{{1,4}}"
    rf"|{_MONTH}{_GAP}\d\d?{_GAP}\d{{2,4}})"
    r"(?:$|[t ,_日])|(?:1[6-9]|2[01])\d\d-(?:0[1-9]|1[0-2])$|\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?$"
    r"|\d{8}t\d{6}z?$)"
)
_LOOKS_LIKE_TIME = re.compile(LOOKS_LIKE_TIME)
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d")  # spares other dates the cost of a failed cast
_MICROSECONDS_A_DAY = 86_400e6
MOST_DAYS = 2.9e6  # short of the year 10000


def is_time(cell: str) -> bool:
    return _LOOKS_LIKE_TIME.match(cell) is not None


def days_of(stamps: pa.Array | pa.ChunkedArray) -> Floats:
    """Arrow's timestamps, dates, times of day or durations as days."""
    if pa.types.is_time(stamps.type):
        unit = pa.time64("us")
    elif pa.types.is_duration(stamps.type):
        unit = pa.duration("us")
    else:
        unit = pa.timestamp("us", getattr(stamps.type, "tz", None))
    ticks = stamps.cast(unit, safe=False).cast(pa.int64()).cast(pa.float64(), safe=False)
    return ticks.to_numpy(zero_copy_only=False) / _MICROSECONDS_A_DAY


def iso_time(days: float) -> str:
    if abs(days) > MOST_DAYS:
        return str(days)
    stamp = np.datetime64(round(days * 86_400e3), "ms")
    return f"{stamp}".removesuffix(".000") + "Z"


def iso_type(cells: list[str]) -> pa.DataType | None:
    """The type as which Arrow reads these cells, if they are all ISO 8601 times."""
    if cells and _ISO_START.match(cells[0]) and is_time(cells[0]):
        for unit in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
            with contextlib.suppress(pa.ArrowInvalid):
                pa.array(cells).cast(unit)
                return unit
    return None


def parse_iso(text: pa.ChunkedArray) -> Floats | None:
    """The quick way, for a column that is ISO 8601 throughout."""
    unit = iso_type(text[:100].drop_null().to_pylist())
    try:
        return days_of(text.cast(unit)) if unit else None
    except pa.ArrowInvalid:
        return None


class Times(NamedTuple):
    """Each cell's value under every order of day, month and year; NaN where it has none."""

    dmy: Floats
    mdy: Floats
    ymd: Floats
    clock: Floats
    """The time of day alone."""
    dated: NDArray[np.bool_]
    dashed: NDArray[np.bool_]
    """Written as 20-04-30."""

    def readings(self, order: str | None) -> dict[str, Floats]:
        """The values under each order that reads most."""
        if not self.dated.any():
            return {"": self.clock}
        # A year of two digits comes first only between dashes, or when the user says so.
        orders = [order] if order else DATE_ORDERS if self.dashed.any() else ("dmy", "mdy")
        return fewest_gaps({name: getattr(self, name) for name in orders})


def parse_times(cells: pa.Array) -> Times:
    distinct = cells.fill_null("?").dictionary_encode()
    text = pc.utf8_lower(distinct.dictionary)
    text = pc.replace_substring_regex(text, r"^(\d{4}-\d\d)$", r"\1-01")
    text = pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", r"\1-\2-\3t\4:\5:\6")
    found = pc.extract_regex(text, _PARTS)
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))
    clock = _microseconds(parts)
    clock[~found.is_valid().to_numpy(zero_copy_only=False)] = np.nan
    days = [_days(dates, clock) for dates in _dates(parts)]
    shown = matching(parts["a"], "."), matching(text, r"^\d\d-\d\d-\d\d\b")
    spread = distinct.indices.to_numpy()
    return Times._make(values[spread] for values in (*days, clock / _MICROSECONDS_A_DAY, *shown))


def compact_dates(numbers: Floats) -> Floats | None:
    """Days, if every number is a date such as 20200131, perhaps followed by hours, minutes and seconds."""
    present = numbers[~np.isnan(numbers)]
    digits = len(f"{present[0]:.0f}") if len(present) else 0
    if digits not in (8, 10, 12, 14) or (present % 1).any():
        return None
    date, clock = np.divmod(numbers * 10 ** (14 - digits), 1e6)
    year, hour, minute, second = date // 10_000, clock // 10_000, clock // 100 % 100, clock % 100
    earliest = 1600 if digits == 8 else 1900  # ten digits that begin with less are seconds since 1970
    valid = (year >= earliest) & (year < 2200) & (hour <= 24) & (minute < 60) & (second < 60)
    dates = _civil(np.where(valid, year, np.nan), date // 100 % 100, date % 100)
    if np.count_nonzero(~np.isnan(dates)) < len(present):
        return None
    return _days(dates, ((hour * 60 + minute) * 60 + second) * 1e6)


def _days(dates: Floats, microseconds: Floats) -> Floats:
    """Rounded as `days_of` does, so that a moment has one value however it is written."""
    return (dates * _MICROSECONDS_A_DAY + microseconds) / _MICROSECONDS_A_DAY


def _numbers(part: pa.Array, absent: float = np.nan) -> Floats:
    digits = pc.if_else(matching(part, r"^\d"), pc.replace_substring(part, ",", "."), None)
    return np.array(digits.cast(pa.float64()).fill_null(absent))


def _microseconds(parts: dict[str, pa.Array]) -> Floats:
    hour, minute, second = (_numbers(parts[name], 0) for name in ("hour", "minute", "second"))
    zone_hour, zone_minute = _numbers(parts["zone_hour"], 0), _numbers(parts["zone_minute"], 0)
    halved = matching(parts["half"], ".")
    valid = (hour <= np.where(halved, 12, 24)) & (minute < 60) & (second < 61)
    hour = np.where(halved, hour % 12 + 12 * matching(parts["half"], "p"), hour)
    zone = np.where(matching(parts["sign"], "-"), -1, 1) * (zone_hour * 60 + zone_minute)
    return np.where(valid, np.round(((hour * 60 + minute - zone) * 60 + second) * 1e6), np.nan)


def _dates(parts: dict[str, pa.Array]) -> Iterator[Floats]:
    """Under each order in turn. A year of four digits, or a month's name, overrules it."""
    a, b, c = (_numbers(parts[name]) for name in "abc")
    a_month, b_month = _named_months(parts["a"]), _named_months(parts["b"])
    a_named, b_named = ~np.isnan(a_month), ~np.isnan(b_month)
    a, b = np.where(a_named, a_month, a), np.where(b_named, b_month, b)
    a_long, c_long = (matching(parts[name], r"^\d{4}") for name in "ac")
    for order in DATE_ORDERS:
        year_first = a_long | ((order == "ymd") & ~(a_named | c_long))
        month_first = ~year_first & (a_named | ((order == "mdy") & ~b_named))
        year = np.where(year_first, a, c)
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))  # as POSIX does
        yield _civil(year, np.where(month_first, a, b), np.where(year_first, c, np.where(month_first, b, a)))


def _named_months(part: pa.Array) -> Floats:
    stems = pa.array([month[:3] for month in _MONTHS], part.type)
    index = pc.index_in(pc.utf8_slice_codeunits(part, 0, 3), stems)
    return index.cast(pa.float64()).to_numpy(zero_copy_only=False) + 1


def _civil(year: Floats, month: Floats, day: Floats) -> Floats:
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (year >= 1000)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.float64) for start in (months, months + 1))
    return np.where(valid & (day <= following - first), first + day - 1, np.nan)
