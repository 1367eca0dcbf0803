"""From cells to values: what kind of column this is, and which of its cells are missing."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.errors import ContentError, quoted
from splk.table import (
    LOOKS_LIKE_TIME,
    MISSING_WORDS,
    NEARLY_A_NUMBER,
    Cells,
    Floats,
    ReadOptions,
    Table,
    compact_dates,
    fewest_gaps,
    is_time,
    mark_shown_by,
    matching,
    names_date,
    names_degrees,
    parse_iso,
    parse_numbers,
    parse_times,
)

Kind = Literal["number", "time", "text", "empty"]
MISSING_FROM = 1e30
_PADDING = ' \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"'
_SAMPLE = 2000
_ROWS_A_BLOCK = 4096
_DECIMAL_DEGREES = "Write decimal degrees, negative to the south and west"
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    values: Floats
    """NaN where a cell is missing or unreadable."""
    problem: str | None = None
    """Why the column cannot be used as it stands."""
    warning: str | None = None

    def usable_values(self) -> Floats:
        if self.problem:
            raise ContentError(self.problem)
        return self.values


class Columns:
    """The columns of a table, each interpreted when it is first asked for."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        self._known: dict[int, Column] = {}
        self._sentinels: list[float] = []
        for marker in options.markers:
            with contextlib.suppress(ValueError), np.errstate(over="ignore"):
                # A sentinel such as -999.9 is another number once it was stored in single precision.
                self._sentinels += [float(marker), float(np.float32(marker))]

    def __len__(self) -> int:
        return len(self.table.names)

    def __getitem__(self, index: int) -> Column:
        if index not in self._known:
            self._known[index] = self._interpret(self.table.names[index], self.table.cells[index])
        return self._known[index]

    def missing(self, index: int) -> int:
        """How many cells of a column have no usable value, or in a column of text nothing at all."""
        cells, column = self.table.cells[index], self[index]
        absent = np.isnan(column.values)
        if column.kind == "text":
            absent = self._trimmed(cells.text).is_null().to_numpy(zero_copy_only=False)
            absent &= True if cells.numbers is None else np.isnan(cells.numbers)
        return int(absent.sum())

    def _trimmed(self, text: pa.ChunkedArray) -> pa.Array:
        """Null where the text says that the value is missing."""
        text = pc.utf8_trim(text.cast(pa.large_string()).combine_chunks(), _PADDING)
        words = MISSING_WORDS | {marker.lower() for marker in self.options.markers}
        return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(words, text.type)), None, text)

    def _interpret(self, name: str, cells: Cells) -> Column:
        if cells.text is None:
            assert cells.numbers is not None
            column = Column(name, "time" if cells.are_times else "number", cells.numbers)
        else:
            column = self._from_text(name, cells)
        if column.kind == "time" and (markers := list(filter(is_time, self.options.markers))):
            absent = next(iter(parse_times(pa.array(markers), self.options.date_order).values()))
            return replace(column, values=np.where(np.isin(column.values, absent), np.nan, column.values))
        if column.kind != "number" or column.problem:
            return column
        values = self._without_sentinels(column.values)
        if len(values) == 0 or (np.isnan(values[0]) and np.isnan(values).all()):
            return Column(name, "empty", values)
        if not abs(values[0]) < 1e7 and names_date(name) and (days := compact_dates(values)) is not None:
            return Column(name, "time", days)
        return column if values is column.values else replace(column, values=values)

    def _without_sentinels(self, values: Floats) -> Floats:
        largest = max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0))
        if not self._sentinels and largest < MISSING_FROM:
            return values
        return np.where((np.abs(values) >= MISSING_FROM) | np.isin(values, self._sentinels), np.nan, values)

    def _from_text(self, name: str, cells: Cells) -> Column:
        assert cells.text is not None
        if cells.numbers is None and not self.options.markers and (days := parse_iso(cells.text)) is not None:
            return Column(name, "time", days)
        stored = np.broadcast_to(np.nan, len(cells.text)) if cells.numbers is None else cells.numbers
        first = self._trimmed(cells.text[:_SAMPLE])
        text = first if len(first) == len(stored) else None
        if text is None and (2 * first.null_count > _SAMPLE or _kind(first, stored[:_SAMPLE]) != "text"):
            text = self._trimmed(cells.text)
        kind = "text" if text is None else _kind(text, stored)
        if text is None or kind == "text":
            words = (first if text is None else text).drop_null()
            example = words[int(np.isnan(parse_numbers(words[:_SAMPLE], ".")).argmax())].as_py()
            problem = (
                f"Column {quoted(name)} holds text, such as {quoted(example)}. Use a column of numbers or "
                "times, or give the word as nodata if it means that a value is missing."
            )
            return Column(name, "text", np.broadcast_to(np.nan, len(stored)), problem)
        written = text.is_valid().to_numpy(zero_copy_only=False)
        if not written.any():
            return Column(name, "number", stored)
        # In a latitude, 12:30:15 is no time of day.
        parse = self._times if kind == "time" and not names_degrees(name) else self._numbers
        return parse(name, text, written, stored)

    def _numbers(self, name: str, text: pa.Array, written: NDArray[np.bool_], stored: Floats) -> Column:
        marks = [self.options.decimal] if self.options.decimal else [".", ","]
        readings = fewest_gaps({mark: parse_numbers(text, mark) for mark in marks})
        mark, problem, warning = next(iter(readings)), None, None
        if (differing := _disagreement(readings)).any():
            cell = self._cell(name, text, differing)
            mark = self._decimal or "."
            if self._decimal is None and matching(text, ",").any():
                problem = (
                    f"{cell}, which is ambiguous. Set decimal=comma if the comma is the decimal mark, "
                    "or decimal=point if it groups thousands."
                )
            elif self._decimal is None and self.table.separator == ";":  # such files often group by points
                warning = f"{cell}, read with a decimal point. If it groups thousands, set decimal=comma."
            elif mark not in text[int(differing.argmax())].as_py():
                warning = (
                    f"{cell}, read as thousands because other columns have a decimal {_MARK_NAMES[mark]}. "
                    "Set decimal if that is wrong."
                )
        elif matching(text, "%$").any():
            warning = f"Column {quoted(name)} has percentages, read as fractions: 50% is 0.5."
        values = readings[mark]
        if (unread := written & np.isnan(values)).any():
            remedy = _DECIMAL_DEGREES if names_degrees(name) else "Correct it"
            problem = (
                f"{self._cell(name, text, unread)}, which is not a number with a decimal {_MARK_NAMES[mark]}. "
                f"{remedy}, or give it as nodata if it means that the value is missing."
            )
        return Column(name, "number", np.where(written, values, stored), problem, warning)

    def _times(self, name: str, text: pa.Array, written: NDArray[np.bool_], stored: Floats) -> Column:
        distinct = text.fill_null("?").dictionary_encode()
        spread = distinct.indices.to_numpy()
        parsed = parse_times(distinct.dictionary, self.options.date_order)
        readings = {order: values[spread] for order, values in parsed.items()}
        values, problem = next(iter(readings.values())), None
        if (unread := written & np.isnan(values)).any():
            problem = (
                f"{self._cell(name, text, unread)}, which is no valid date or time in the column's order of "
                "day and month. Write it as 2020-04-30 or 2020-04-30T12:00:00Z, or set date_order."
            )
        elif (differing := _disagreement(readings)).any():
            choices = " or ".join(f"date_order={order}" for order in readings)
            problem = f"{self._cell(name, text, differing)}, which is ambiguous. Set {choices}."
        elif (bare := ~np.isnan(self._without_sentinels(stored))).any():
            problem = (
                f"Column {quoted(name)} holds dates, but {self.table.place(int(bare.argmax()))} has a plain "
                "number. Write it as a date."
            )
        return Column(name, "time", values, problem)

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark that the rest of the table shows."""
        if self.table.decimal:
            return self.table.decimal
        texts = (cells.text[:_SAMPLE].to_pylist() for cells in self.table.cells if cells.text is not None)
        return mark_shown_by(cell.strip() for text in texts for cell in text if cell)

    def _cell(self, name: str, text: pa.Array, among: NDArray[np.bool_]) -> str:
        row = int(among.argmax())
        return f"Column {quoted(name)} has {quoted(text[row].as_py())} in {self.table.place(row)}"


def side_by_side(columns: Sequence[Floats], rows: int) -> Floats:
    """[rows, columns], filled a block at a time, so that each block stays in the cache for all columns."""
    matrix = np.empty((rows, len(columns)))
    for start in range(0, rows, _ROWS_A_BLOCK):
        block = slice(start, start + _ROWS_A_BLOCK)
        for position, values in enumerate(columns):
            matrix[block, position] = values[block]
    return matrix


def _kind(text: pa.Array, stored: Floats) -> Kind:
    """The kind of most cells, so that a slip of the pen is reported and does not make a column text."""
    written = text.drop_null()
    if len(written) == 0:
        return "number"
    sample = written.take(np.arange(0, len(written), len(written) // _SAMPLE + 1))
    readable = ~np.isnan(parse_numbers(sample, ".")) | ~np.isnan(parse_numbers(sample, ","))
    numbers = np.count_nonzero(~np.isnan(stored))
    numeric = numbers + (readable | matching(sample, NEARLY_A_NUMBER)).mean() * len(written)
    timely = matching(sample, LOOKS_LIKE_TIME).mean() * len(written)
    if 2 * (numeric + timely) < numbers + len(written):
        return "text"
    return "time" if timely >= numeric else "number"


def _disagreement(readings: dict[str, Floats]) -> NDArray[np.bool_]:
    first, *others = readings.values()
    differing = np.zeros(len(first), dtype=bool)
    for other in others:
        differing |= (first != other) & ~np.isnan(first) & ~np.isnan(other)
    return differing
