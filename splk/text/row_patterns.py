"""What a table's rows of data look like, and so what is not one."""

import re
from collections import Counter
from itertools import compress
from typing import NamedTuple

from splk.table import MISSING_WORDS, ReadOptions, is_nearly_number, is_number, is_time, is_unit

_SAMPLE_ROWS = 30
_SEGMENT = r">(?=\s*$|\s+[^\s\d.,=+-]|\s*-[A-Z])"  # as GMT marks one; "> 500" is a cell
_COMMENT = re.compile(rf"\s*(#+|//|%+(?=\s)|!|{_SEGMENT})")
_PLACE = re.compile(  # WKT, or degrees and minutes
    r"(?i)(srid=\d+;)?(multi)?(point|linestring|polygon)[ zm]*\([-+\d\s.,()e]*\)"
    r"|[-nsew]? ?\d{1,3} ?[°º] ?\d[\d .'\"\u2019\u2032\u2033]*[nsew]?"
)
RULER = re.compile(r"[-=:+_| ]*[-=_]{3}[-=:+_| ]*")


class Record(NamedTuple):
    number: int
    """The line or row, from 1."""
    cells: list[str]
    written: str = ""
    """The line itself, where a header may be split in another way than the data."""


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or _PLACE.fullmatch(cell) is not None


def is_comment(first_cell: str) -> bool:
    return _COMMENT.match(first_cell) is not None and first_cell.strip().lower() not in MISSING_WORDS


def uncommented(cells: list[str]) -> list[str]:
    return [_COMMENT.sub("", cells[0], count=1).strip(), *cells[1:]] if is_comment(cells[0]) else cells


def are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(map(is_unit, filled))
    return units > 0 and 2 * (units + len(cells) - len(filled)) > len(cells) and 2 * units >= len(filled)


def filled_width(cells: list[str]) -> int:
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell), 0)


class Shape:
    """What rows of data look like, judged from the end of the head, which is past any titles."""

    def __init__(self, filled: list[Record], options: ReadOptions) -> None:
        self._missing = MISSING_WORDS | {marker.lower() for marker in options.markers}
        rows = [record.cells for record in filled if not is_comment(record.cells[0])]
        if rows and not any(map(is_value, rows[-1])) and is_value(filled[-1].cells[-1]):
            rows = [record.cells for record in filled]  # the samples are called #1a, #2a and so on
        rows = (rows or [record.cells for record in filled])[-_SAMPLE_ROWS:]
        votes: Counter[int] = Counter()
        counts = [sum(map(is_value, cells)) for cells in rows]
        for cells, count in zip(rows, counts, strict=True):
            votes[len(cells)] += count
        for width in {len(cells) for cells, count in zip(rows, counts, strict=True) if count == 0}:
            votes[width] *= 2  # a row of names agrees
        self.width = votes.most_common(1)[0][0] if any(counts) else len(rows[-1])
        sample = [cells for cells in compress(rows, counts) if len(cells) == self.width]
        sample = sample[len(sample) // 3 :]
        self.value_columns = tuple(
            index
            for index, column in enumerate(zip(*sample, strict=True))
            if 0 < sum(map(is_value, column)) >= sum(map(self._is_text, column))
        )
        self.used = [index for index in range(self.width) if any(cells[index] for cells in sample)]
        self.first_column = [cells[0] for cells in sample]
        self.has_fractions = any("." in cells[index] for cells in sample for index in self.value_columns)

    def _is_text(self, cell: str) -> bool:
        return cell.lower() not in self._missing and not is_value(cell)

    def fits(self, cells: list[str]) -> bool:
        return len(cells) > max(self.value_columns, default=0) and filled_width(cells) <= self.width

    def census(self, cells: list[str]) -> tuple[list[str], list[str]]:
        """The values and the words that a row has in the columns where the data have values."""
        chosen = [cells[index] for index in self.value_columns if index < len(cells)]
        return [cell for cell in chosen if is_value(cell)], [cell for cell in chosen if self._is_text(cell)]

    def is_clean(self, cells: list[str]) -> bool:
        values, words = self.census(cells)
        commented = is_comment(cells[0]) and not any(map(is_comment, self.first_column))
        if words or not values or commented or not self.fits(cells):
            return False
        return 2 * len(values) > len(self.value_columns)

    def could_be_data(self, cells: list[str]) -> bool:
        values, words = self.census(cells)
        return len(values) > 1 or (self.fits(cells) and bool(values or not words))

    def is_annotation(self, cells: list[str]) -> bool:
        values, words = self.census(cells)
        if RULER.fullmatch("".join(cells)) or set(cells) - {""} == {"-"}:  # a dash is "no unit"
            return True
        if is_comment(cells[0]) or not words or any(value != "1" for value in values):  # 1 is CF's "no unit"
            return False
        return are_units(cells) or (not values and len(words) > 1 and not all(map(is_nearly_number, words)))

    def could_name(self, cells: list[str]) -> bool:
        if not self.used or len(cells) <= self.used[-1]:
            return False
        named = sum(bool(cells[index]) for index in self.used)
        if 2 * named <= len(self.used) and (cells[self.used[0]] or named == 0):
            return False
        values, words = self.census(cells)
        if not values:
            return bool(words) or any(cells[index].lower() == "na" for index in self.value_columns)
        # Names such as lon, lat, 2019, 2020.
        years = all(value.isdigit() or is_time(value) for value in values)
        first = next(cells[index] for index in self.value_columns if cells[index])
        return first in words and not first[0].isdigit() and (years or len(words) >= len(values))
