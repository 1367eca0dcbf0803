"""From cells to values: what kind of column this is, and which of its cells are missing."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from splk.columns.column import Column
from splk.columns.kinds import SAMPLE_ROWS, is_written, kind_of
from splk.columns.texts import Text, batched
from splk.errors import quoted
from splk.table import (
    Floats,
    ReadOptions,
    Table,
    compact_dates,
    compass_axis,
    fewest_gaps,
    is_time,
    mark_shown_by,
    names_date,
    names_degrees,
    parse_angles,
    parse_iso,
    parse_times,
)

MISSING_FROM = 1e30
_CELLS_A_BATCH = 30_000
_DECIMAL_DEGREES = "Write decimal degrees, negative to the south and west, or as in 51\u00b030'15\"N"
_MARK_NAMES = {".": "point", ",": "comma"}


class Columns:
    """The columns of a table, each interpreted when it is first asked for."""

    def __init__(self, table: Table, options: ReadOptions, needed: Sequence[int] | None = None) -> None:
        self.table = table
        self.options = options
        self._known: dict[int, Column] = {}
        self._needed = range(len(table.names)) if needed is None else needed
        self._texts: dict[int, Text] = {}
        self._sentinels: list[float] = []
        for marker in options.markers:
            with contextlib.suppress(ValueError), np.errstate(over="ignore"):
                # A sentinel such as -999.9 is another number once it was stored in single precision.
                self._sentinels += [float(marker), float(np.float32(marker))]

    def __len__(self) -> int:
        return len(self.table.names)

    def __getitem__(self, index: int) -> Column:
        if index not in self._known:
            self._known[index] = self._interpret(index)
        return self._known[index]

    def missing(self, index: int) -> int:
        """How many cells of a column have no usable value, or in a column of text nothing at all."""
        cells, column = self.table.cells[index], self[index]
        absent = np.isnan(column.values)
        if column.kind == "text":
            absent = self.text(index).cells.is_null().to_numpy(zero_copy_only=False)
            absent &= True if cells.numbers is None else np.isnan(cells.numbers)
        return int(absent.sum())

    def text(self, index: int) -> Text:
        """A short column is batched with the next ones that will be asked for."""
        cells, markers = self.table.cells, self.options.markers
        if self.table.rows >= SAMPLE_ROWS:
            return batched([cells[index].text], markers)[0]
        if index not in self._texts:
            waiting = (at for at in self._needed if cells[at].text is not None and at not in self._texts)
            batch = list({index, *islice(waiting, _CELLS_A_BATCH // (self.table.rows + 1))})
            self._texts.update(zip(batch, batched([cells[at].text for at in batch], markers), strict=True))
        return self._texts[index]

    @cached_property
    def _absent_times(self) -> Floats:
        markers = list(filter(is_time, self.options.markers))
        return next(
            iter(parse_times(pa.array(markers, pa.string())).readings(self.options.date_order).values())
        )

    def _interpret(self, index: int) -> Column:
        name, cells = self.table.names[index], self.table.cells[index]
        if cells.text is None:
            assert cells.numbers is not None
            column = Column(name, "time" if cells.are_times else "number", cells.numbers)
        else:
            column = self._from_text(index)
        if column.kind == "time" and self.options.markers:
            absent = np.isin(column.values, self._absent_times)
            return replace(column, values=np.where(absent, np.nan, column.values))
        if column.kind != "number" or column.problem:
            return column
        values = self.without_sentinels(column.values)
        if len(values) == 0 or (np.isnan(values[0]) and np.isnan(values).all()):
            return Column(name, "empty", values)
        if not abs(values[0]) < 1e7 and names_date(name) and (days := compact_dates(values)) is not None:
            return Column(name, "time", days)
        return column if values is column.values else replace(column, values=values)

    def without_sentinels(self, values: Floats) -> Floats:
        largest = max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0))
        if not self._sentinels and largest < MISSING_FROM:
            return values
        return np.where((np.abs(values) >= MISSING_FROM) | np.isin(values, self._sentinels), np.nan, values)

    def _from_text(self, index: int) -> Column:
        name, cells = self.table.names[index], self.table.cells[index]
        assert cells.text is not None
        if cells.numbers is None and not self.options.markers and (days := parse_iso(cells.text)) is not None:
            return Column(name, "time", days)
        stored = np.broadcast_to(np.nan, len(cells.text)) if cells.numbers is None else cells.numbers
        is_short = len(stored) <= SAMPLE_ROWS
        first = self.text(index) if is_short else batched([cells.text[:SAMPLE_ROWS]], self.options.markers)[0]
        text = first if is_short else None
        if text is None and (
            2 * first.cells.null_count > SAMPLE_ROWS or kind_of(name, first, stored[:SAMPLE_ROWS]) != "text"
        ):
            text = self.text(index)
        kind = "text" if text is None else kind_of(name, text, stored)
        if text is None or kind == "text":
            words = first if text is None or is_short else Text.alone(text.cells.drop_null()[:SAMPLE_ROWS])
            example = words.cells[int((is_written(words) & np.isnan(words.numbers("."))).argmax())].as_py()
            problem = (
                f"Column {quoted(name)} holds text, such as {quoted(example)}. Use a column of numbers or "
                "times, or give the word as nodata if it means that a value is missing."
            )
            return Column(name, "text", np.broadcast_to(np.nan, len(stored)), problem)
        written = is_written(text)
        if not written.any():
            return Column(name, "number", stored)
        # In a latitude, 12:30:15 is no time of day.
        parse = self._times if kind == "time" and not names_degrees(name) else self._numbers
        return parse(name, text, written, stored)

    def _numbers(self, name: str, text: Text, written: NDArray[np.bool_], stored: Floats) -> Column:
        marks = [self.options.decimal] if self.options.decimal else [".", ","]
        readings = fewest_gaps({mark: text.numbers(mark) for mark in marks})
        mark, problem, warning = next(iter(readings)), None, None
        if (differing := _disagreement(readings)).any():
            cell = self._cell(name, text, differing)
            mark = self._decimal or "."
            if self._decimal is None and text.matching(",").any():
                problem = (
                    f"{cell}, which is ambiguous. Set decimal=comma if the comma is the decimal mark, "
                    "or decimal=point if it groups thousands."
                )
            elif self._decimal is None and self.table.separator == ";":  # such files often group by points
                warning = f"{cell}, read with a decimal point. If it groups thousands, set decimal=comma."
            elif mark not in text.cells[int(differing.argmax())].as_py():
                warning = (
                    f"{cell}, read as thousands because other columns have a decimal {_MARK_NAMES[mark]}. "
                    "Set decimal if that is wrong."
                )
        elif text.matching("%$").any():
            warning = f"Column {quoted(name)} has percentages, read as fractions: 50% is 0.5."
        values = readings[mark]
        if (written & np.isnan(values)).any():
            values = np.where(np.isnan(values), _angles(name, text), values)
        if (unread := written & np.isnan(values)).any():
            remedy = _DECIMAL_DEGREES if names_degrees(name) else "Correct it"
            problem = (
                f"{self._cell(name, text, unread)}, which is not a number with a decimal {_MARK_NAMES[mark]}. "
                f"{remedy}, or give it as nodata if it means that the value is missing."
            )
        return Column(name, "number", np.where(written, values, stored), problem, warning)

    def _times(self, name: str, text: Text, written: NDArray[np.bool_], stored: Floats) -> Column:
        readings = text.parsed(parse_times).readings(self.options.date_order)
        values, problem = next(iter(readings.values())), None
        if (unread := written & np.isnan(values)).any():
            problem = (
                f"{self._cell(name, text, unread)}, which is no valid date or time in the column's order of "
                "day and month. Write it as 2020-04-30 or 2020-04-30T12:00:00Z, or set date_order."
            )
        elif (differing := _disagreement(readings)).any():
            choices = " or ".join(f"date_order={order}" for order in readings)
            problem = f"{self._cell(name, text, differing)}, which is ambiguous. Set {choices}."
        elif (bare := ~np.isnan(self.without_sentinels(stored))).any():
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
        texts = (cells.text[:SAMPLE_ROWS].to_pylist() for cells in self.table.cells if cells.text is not None)
        return mark_shown_by(cell.strip() for text in texts for cell in text if cell)

    def _cell(self, name: str, text: Text, among: NDArray[np.bool_]) -> str:
        row = int(among.argmax())
        return f"Column {quoted(name)} has {quoted(text.cells[row].as_py())} in {self.table.place(row)}"


def _angles(name: str, text: Text) -> Floats:
    """NaN also for a latitude that says east or west, and the reverse."""
    angles, axis = text.parsed(parse_angles), compass_axis(name)
    fitting = (angles.axis == "") | (angles.axis == axis) if axis else True
    return np.where(fitting & (angles.marked | names_degrees(name)), angles.degrees, np.nan)


def _disagreement(readings: dict[str, Floats]) -> NDArray[np.bool_]:
    first, *others = readings.values()
    differing = np.zeros(len(first), dtype=bool)
    for other in others:
        differing |= (first != other) & ~np.isnan(first) & ~np.isnan(other)
    return differing
