"""A table as the rows to predict at, or to score a model on: one row out for each row in."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from splk.columns.classes import Classes, match_classes
from splk.columns.column import Column, stack_columns
from splk.columns.companions import CENSORED, LIMITS_SUFFIX, read_companion, with_limits
from splk.columns.kept import kept_columns
from splk.columns.places import Georeference, bind_place
from splk.columns.reprojection import Extents, in_model_system
from splk.columns.selection import find
from splk.columns.sentinels import value_warnings
from splk.columns.targets import read_target
from splk.columns.values import MISSING_FROM, Columns
from splk.errors import ContentError, listed, quoted
from splk.formats import JsonRows, Source, json_table, read_table
from splk.table import MOST_DAYS, Floats, Limits, Places, ReadOptions, Table, compact_dates, iso_time, matches

_FEW_ROWS = 50
_SERIAL_OF_1970 = 25_569  # a spreadsheet counts days from the end of 1899


@dataclass(frozen=True)
class QueryRows:
    X: Floats
    """[rows, features], NaN where a value is missing."""
    y: Floats | None
    """The target, if one was asked for; NaN where it is missing."""
    warnings: tuple[str, ...]
    place: Places
    """Where the user finds a row of X, such as "line 17"."""
    kept: dict[str, pa.ChunkedArray] = field(default_factory=dict)
    """The input columns that were asked for, as they came."""
    new_labels: dict[str, Mapping[float, str]] = field(default_factory=dict)
    """For each feature with labels that the model does not know, those labels by their values in X."""
    companions: dict[str, Floats] = field(default_factory=dict)
    """By role, the columns that go with the target."""
    times: tuple[str, ...] = ()
    """The features that came as dates or times."""
    unused: tuple[str, ...] = ()
    """The table's other columns."""


def query_rows(
    source: Source,
    features: Sequence[str],
    *,
    target: str | None = None,
    companions: Mapping[str, str] | None = None,
    times: Collection[str] | None = None,
    options: ReadOptions | None = None,
    limits: Limits | None = None,
    keep: str | Sequence[str] | None = None,
    georeference: Georeference | None = None,
    extents: Extents | None = None,
    classes: Mapping[str, Classes] | None = None,
    items: Sequence[str] | None = None,
) -> QueryRows:
    """Read a model's `features`, and for an evaluation its `target` and `companions`, from `source`.

    `times` is `TrainingData.times`. With it, a date where the model had numbers is refused. `keep` is a
    list, or names separated by commas. Rows in a known system are moved into that of the model's
    `georeference`, which needs its `extents`: the least and the greatest of each feature in training.
    `items` names those of a JSON array, which are otherwise the features and then the companions.
    """
    options, limits = options or ReadOptions(), limits or Limits()
    classes = {name: known for name, known in classes.items() if name not in (times or ())} if classes else {}
    asked = companions or {}
    companions = _companions_in(source, features, asked) if asked else {}
    if isinstance(source, JsonRows):
        if target and source.y is None and not source.are_records:
            raise ContentError("y is missing. Give the measured value for each row of X.")
        if (
            not (target or times or keep or options.markers or options.crs)
            and (X := _few_points(source, features, classes)) is not None
        ):
            limits.check_shape(*X.shape)
            return QueryRows(X, None, (), Places())
        items = items or [*features, *companions.values()]
        table = json_table(source if target else JsonRows(source.X), items, target or "", limits)
    else:
        verbatim = [*(keep.split(",") if isinstance(keep, str) else keep or ()), *classes]
        table = read_table(source, options, limits, verbatim)
    if CENSORED in asked and matches(asked[CENSORED], table.names, table.aliases):
        companions[CENSORED] = asked[CENSORED]
    wanted = [*features, *companions.values(), *filter(None, [target])]
    given_crs = str(options.crs) if options.crs else None
    if given_crs and georeference is None:
        raise ContentError("The model has no coordinates that crs could apply to. Leave crs out.")
    bound, crs = bind_place(table, georeference, given_crs) if georeference else ({}, None)
    indices = _bind_around(table, wanted, bound)
    columns = Columns(table, options, indices)
    used = [
        match_classes(columns, index, classes[name]) if name in classes else columns[index]
        for name, index in zip(features, indices, strict=False)
    ]
    by_role = {
        role: read_companion(columns, index, role)
        for role, index in zip(companions, indices[len(features) :], strict=False)
    }
    if target:
        observed = read_target(columns, indices[-1])
        used += [*by_role.values(), observed.column]
        if flags := with_limits(by_role.get(CENSORED), observed):
            by_role[CENSORED] = flags
    from_file = isinstance(source, str | os.PathLike)
    values = {
        name: _values(column, name, times, from_file) for column, name in zip(used, wanted, strict=True)
    }
    y = np.array(values[target]) if target else None

    warnings = [*table.warnings]
    if CENSORED in asked.keys() - by_role.keys() and asked[CENSORED] != f"{target}{LIMITS_SUFFIX}":
        warnings.append(f"There is no column {quoted(asked[CENSORED])}, so no row was taken for a limit.")
    warnings += value_warnings(used) if target else (column.warning for column in used if column.warning)
    for column, name in zip(used, features, strict=False):
        if extents and times and name in times and column.kind == "number":
            warnings += _serial_date_warnings(column.name, values[name], extents[name])
    if georeference and crs and extents:
        east, north = georeference.east, georeference.north
        given_place = Georeference(used[wanted.index(east)].name, used[wanted.index(north)].name, crs)
        values[east], values[north], notes = in_model_system(
            values[east], values[north], given_place, georeference, extents, is_given=given_crs is not None
        )
        warnings += notes
    X = stack_columns([values[name] for name in features], table.rows)
    kept = kept_columns(table, keep) if keep else {}
    new_labels = {name: column.labels for name, column in zip(features, used, strict=False) if column.labels}
    return QueryRows(
        X=X,
        y=y,
        warnings=tuple(warnings),
        place=table.place,
        kept=kept,
        new_labels=new_labels,
        companions={role: column.values for role, column in by_role.items()},
        times=tuple(name for name, column in zip(features, used, strict=False) if column.kind == "time"),
        unused=tuple(name for index, name in enumerate(table.names) if index not in indices),
    )


def _companions_in(source: Source, features: Sequence[str], asked: Mapping[str, str]) -> dict[str, str]:
    """The companion columns that the rows must have. That of censoring is optional: an array's length tells."""
    needed = {role: name for role, name in asked.items() if role != CENSORED}
    first = source.first if isinstance(source, JsonRows) else None
    return dict(asked) if isinstance(first, list) and len(first) == len(features) + len(asked) else needed


def _few_points(rows: JsonRows, features: Sequence[str], classes: Mapping[str, Classes]) -> Floats | None:
    """A short cut for a few rows of ordinary numbers and known labels. A table would cost more than kriging."""
    if not isinstance(rows.X, list) or not 0 < len(rows.X) <= _FEW_ROWS:
        return None
    labelled = [(features.index(name), known.by_label) for name, known in classes.items() if known.labels]
    points = []
    for row in rows.X:
        if type(row) is not list or len(row) != len(features):
            return None
        point = row.copy() if labelled else row
        for at, values in labelled:
            point[at] = values.get(row[at]) if type(row[at]) is str else None
        if not all(type(value) in (int, float) and abs(value) < MISSING_FROM for value in point):
            return None
        points.append(point)
    return np.array(points, dtype=np.float64)


def _bind_around(table: Table, wanted: list[str], bound: dict[str, int]) -> list[int]:
    """The column of each wanted name, some of which are `bound` already."""
    others = [name for name in wanted if name not in bound]
    found = bound | dict(zip(others, _bind(table, others), strict=True))
    return [found[name] for name in wanted]


def _bind(table: Table, wanted: list[str]) -> Sequence[int]:
    """By name; without a header by position, unless the model too was trained without one."""
    if table.names == wanted:
        return range(len(wanted))
    absent = [name for name in wanted if not matches(name, table.names, table.aliases)]
    if absent and not table.has_header:
        if len(table.names) != len(wanted):
            raise ContentError(
                f"The table has no header and {len(table.names)} columns, but {len(wanted)} are needed: "
                f"{listed(wanted)}. Add a header, or send just these columns in this order."
            )
        return range(len(wanted))
    if len(absent) > 1:
        raise ContentError(
            f"The table lacks the columns {listed(absent)}. Its columns are {listed(table.names)}. "
            "Add the missing ones, or correct their names."
        )
    found = [find(table, name) for name in wanted]
    for name, index in zip(wanted, found, strict=True):
        if found.count(index) > 1 and name != table.names[index]:  # X must not stand in for both x and X
            raise ContentError(f"The table has no column {quoted(name)} of its own. Add it.")
    return found


def _values(column: Column, name: str, times: Collection[str] | None, from_file: bool) -> Floats:
    values = column.usable_values()
    if times is None:
        return values
    if column.kind == "time" and name not in times:
        raise ContentError(
            f"Column {quoted(column.name)} holds dates or times, but the model was trained on plain numbers "
            "there. Send numbers in the same unit."
        )
    if column.kind != "number" or name not in times:
        return values
    # In a file, numbers in place of dates are more likely a spreadsheet's day counts, which begin in 1900.
    if not from_file and not (np.abs(values) > MOST_DAYS).any():
        return values
    days = compact_dates(values)
    if days is None:
        raise ContentError(
            f"Column {quoted(column.name)} holds plain numbers, but the model was trained on times. Write "
            "them as 2020-04-30 or 2020-04-30T12:00:00Z; a spreadsheet's serial dates need a date format. "
            "JSON may also give days since 1970-01-01."
        )
    return days


def _serial_date_warnings(name: str, days: Floats, extent: Sequence[float]) -> list[str]:
    """For a number that lies nearer to the training times if it is counted as a spreadsheet does."""
    serial = days > extent[1] + _SERIAL_OF_1970 / 2
    if not serial.any():
        return []
    number = float(days[serial.argmax()])
    return [
        f"Column {quoted(name)} has {number:.10g}, which was read as days since 1970: {iso_time(number)[:10]}. "
        f"If it is a spreadsheet's serial date, it means {iso_time(number - _SERIAL_OF_1970)[:10]}: send that as "
        f"text, or subtract {_SERIAL_OF_1970}."
    ]
