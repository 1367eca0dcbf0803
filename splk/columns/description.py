"""A preview of a table, from which a user chooses the target and the features."""

import math
from dataclasses import dataclass

import numpy as np

from splk.columns.column import Kind
from splk.columns.selection import select
from splk.columns.sentinels import value_warnings
from splk.columns.targets import holds_limits, read_target
from splk.columns.values import Columns
from splk.errors import ContentError
from splk.formats import JsonRows, Source, json_table, read_table
from splk.table import Limits, ReadOptions, iso_time

_ROWS_SHOWN = 5
_CHARACTERS_SHOWN = 100
Shown = float | str | None


@dataclass(frozen=True)
class ColumnSummary:
    name: str
    kind: Kind
    missing: int
    minimum: Shown
    """A number, an ISO time, or None for text and for a column with a problem."""
    maximum: Shown
    problem: str | None
    """What keeps a column of numbers or times from being used, and the remedy."""
    may_be_target: bool


@dataclass(frozen=True)
class Description:
    """`dataclasses.asdict` of this is strict JSON."""

    rows: int
    columns: tuple[ColumnSummary, ...]
    target: str | None
    """The default; None if the table has none, and then a warning says why."""
    features: tuple[str, ...]
    left_out_columns: dict[str, str]
    first_rows: tuple[tuple[Shown, ...], ...]
    warnings: tuple[str, ...]


def describe_columns(
    source: Source, *, options: ReadOptions | None = None, limits: Limits | None = None
) -> Description:
    options, limits = options or ReadOptions(), limits or Limits()
    if isinstance(source, JsonRows):
        table = json_table(source, None, "y", limits)
    else:
        table = read_table(source, options, limits)
    columns = Columns(table, options)
    indices = range(len(columns))
    warnings = list(table.warnings)
    selection = None
    try:
        selection = select(columns, None, None, {})
        warnings += selection.warnings
    except ContentError as error:
        warnings.append(str(error))
    warnings += value_warnings(columns[index] for index in indices)
    return Description(
        rows=table.rows,
        columns=tuple(_summary(columns, index) for index in indices),
        target=table.names[selection.target] if selection else None,
        features=tuple(table.names[index] for index in selection.features) if selection else (),
        left_out_columns=selection.left_out if selection else {},
        first_rows=tuple(zip(*(_first_cells(columns, index) for index in indices), strict=True)),
        warnings=tuple(warnings),
    )


def _summary(columns: Columns, index: int) -> ColumnSummary:
    column = columns[index]
    present = column.values[~np.isnan(column.values)]
    missing = columns.missing(index)
    target = read_target(columns, index).column
    may_be_target = column.kind != "empty" and not target.problem
    if column.problem or len(present) == 0:
        problem = None if column.kind == "text" else column.problem
        problem = target.problem if holds_limits(columns, index) else problem
        return ColumnSummary(
            name=column.name,
            kind=column.kind,
            missing=missing,
            minimum=None,
            maximum=None,
            problem=problem,
            may_be_target=may_be_target,
        )
    low, high = _shown(present.min(), column.kind), _shown(present.max(), column.kind)
    return ColumnSummary(
        name=column.name,
        kind=column.kind,
        missing=missing,
        minimum=low,
        maximum=high,
        problem=None,
        may_be_target=may_be_target,
    )


def _first_cells(columns: Columns, index: int) -> list[Shown]:
    """Values as they were understood; where they were not, the text as it was written."""
    column, text = columns[index], columns.table.cells[index].text
    values = [_shown(value, column.kind) for value in column.values[:_ROWS_SHOWN]]
    if not column.problem or text is None:
        return values
    written = text[:_ROWS_SHOWN].to_pylist()
    return [cell[:_CHARACTERS_SHOWN] if cell else value for cell, value in zip(written, values, strict=True)]


def _shown(value: float, kind: Kind) -> Shown:
    if not math.isfinite(value):
        return None
    return iso_time(value) if kind == "time" else float(value)
