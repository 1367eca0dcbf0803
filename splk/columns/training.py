"""A table as training data: the target, the features, and the rows that have them all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from splk.columns.classes import learn_classes
from splk.columns.column import Column, stack_columns
from splk.columns.companions import CENSORED, LIMITS_SUFFIX, read_companion, with_limits
from splk.columns.missing_rows import DROPPED_ROWS_LISTED, dropped_warning, incomplete_rows
from splk.columns.omitted_classes import omitted_class_warnings
from splk.columns.places import Georeference
from splk.columns.selection import Selection, find, select
from splk.columns.sentinels import value_warnings
from splk.columns.targets import Target, holds_limits, read_target
from splk.columns.values import Columns
from splk.errors import ContentError, quoted
from splk.formats import JsonRows, Source, json_table, read_table
from splk.table import Cells, Floats, Limits, Places, ReadOptions, Table, column_names, matches


@dataclass(frozen=True)
class TrainingData:
    X: Floats
    """[rows, features], finite."""
    y: Floats
    features: tuple[str, ...]
    """The names of X's columns, the companions among them."""
    target: str
    times: tuple[str, ...]
    """The columns that held dates or times, now days since 1970-01-01 UTC."""
    companions: dict[str, str]
    """By role, the name of each column of X that is no feature, as `features` spells it."""
    dropped_rows: int
    first_dropped: tuple[int, ...]
    """Where the first dropped rows are, counted from 1: lines of a text file, else rows."""
    left_out: dict[str, str]
    """The reason for each column that is not used."""
    warnings: tuple[str, ...]
    place: Places
    """Where the user finds a row of X, such as "line 17"."""
    spelled: Callable[[str], str]
    """A column's own name, from any name that `features` would take for it. Other text comes back as it is."""
    geometry: Georeference | None = None
    """The features that hold the file's geometry, and the system that it declares."""
    spherical: bool = False
    """Whether degrees in that geometry imply the option `geographic`."""
    labels: dict[str, Mapping[float, str]] = field(default_factory=dict)
    """For each feature that held text or booleans, the label of each value in X."""
    is_boolean: bool = False
    """Whether the target was written as true and false."""

    @classmethod
    def of_arrays(
        cls,
        X: Floats,
        y: Floats,
        features: Sequence[str],
        target: str,
        *,
        times: Sequence[str],
        companions: dict[str, str],
        labels: Mapping[str, Mapping[float, str]],
    ) -> "TrainingData":
        """Rows that were read before, and whose file is gone."""
        return cls(
            X=X,
            y=y,
            features=tuple(features),
            target=target,
            times=tuple(times),
            companions=companions,
            dropped_rows=0,
            first_dropped=(),
            left_out={},
            warnings=(),
            place=Places("earlier row"),
            spelled=partial(_spelled, features, {}),
            labels=dict(labels),
        )

    def column(self, name: str) -> Floats:
        return self.X[:, self.features.index(name)]

    def warned(self, *warnings: str) -> "TrainingData":
        return replace(self, warnings=self.warnings + warnings)


def training_data(
    source: Source,
    *,
    target: str | None = None,
    features: str | Sequence[str] | None = None,
    companions: Mapping[str, str | int] | None = None,
    options: ReadOptions | None = None,
    limits: Limits | None = None,
    reserved: Sequence[str] = (),
    wanted: Sequence[str] = (),
    categories: Sequence[str] = (),
    with_geometry: bool = True,
) -> TrainingData:
    """Read `source` for training. `features` is a list, or names separated by commas.

    Each `reserved` name becomes a feature of zeros, for the caller to fill. With `with_geometry`, a GIS file's
    geometry joins `features` that name no place. The `wanted` columns are among the default features in any
    case. So are the `categories`, which hold classes whatever their cells are, as does any feature of text.
    """
    options, limits = options or ReadOptions(), limits or Limits()
    if isinstance(source, JsonRows):
        table, target, features = _from_json(source, target, features, limits)
    else:
        table = read_table(source, options, limits, categories)
    if table.rows == 0:
        raise ContentError(
            "The table has no rows of data. Training needs at least one. With curl, put @ before a file's name."
        )
    table, sampled = _with_reserved(table, column_names(reserved))
    columns = Columns(table, options)
    companions = dict(companions or {})
    # A model's options name the column that was made from its target's cells, and they may be given again.
    made = str(companions.get(CENSORED))
    is_made = made.endswith(LIMITS_SUFFIX) and not matches(made, table.names, table.aliases)
    if is_made:
        del companions[CENSORED]
    selection = select(
        columns,
        target,
        features,
        companions,
        sampled=sampled,
        wanted=[*wanted, *categories],
        with_geometry=with_geometry,
    )
    observed = read_target(columns, selection.target)
    used, by_role = _used_columns(columns, selection, observed, categories)
    if is_made and CENSORED not in by_role:
        find(table, made)

    incomplete = incomplete_rows(used)
    dropped = np.flatnonzero(incomplete)
    kept = ~incomplete if len(dropped) else slice(None)
    X = stack_columns([column.values[kept] for column in used[:-1]], table.rows - len(dropped))
    y = np.array(used[-1].values[kept])
    roles = selection.companions.values()
    numeric = [
        at for at, index in enumerate(selection.features) if not used[at].labels and index not in roles
    ]
    omissions = list(omitted_class_warnings(columns, selection.omitted, X, numeric, y, dropped))
    place = table.place.without(dropped)
    dropped = dropped[~table.are_empty(dropped)]
    first_dropped = tuple(table.place.locate(dropped[:DROPPED_ROWS_LISTED]).tolist())

    warnings = [*table.warnings, *selection.warnings, *omissions]
    if len(dropped):
        warnings.append(dropped_warning(used, dropped, len(X), table.place))
    warnings += value_warnings(used)
    return TrainingData(
        X=X,
        y=y,
        features=tuple(column.name for column in used[:-1]),
        target=used[-1].name,
        times=tuple(column.name for column in used if column.kind == "time"),
        companions={role: column.name for role, column in by_role.items()},
        dropped_rows=len(dropped),
        first_dropped=first_dropped,
        left_out=selection.left_out,
        warnings=tuple(warnings),
        place=place,
        spelled=partial(_spelled, table.names, table.aliases),
        geometry=_geometry(table, selection.features),
        spherical=table.location is not None and table.location.spherical,
        labels={column.name: column.labels for column in used if column.labels},
        is_boolean=observed.is_boolean,
    )


def _used_columns(
    columns: Columns, selection: Selection, target: Target, categories: Sequence[str]
) -> tuple[list[Column], dict[str, Column]]:
    """The columns of X and then the target; and the companions among them, by role."""
    table = columns.table
    declared = {index for name in categories for index in matches(name, table.names, table.aliases)}
    roles = {index: role for role, index in selection.companions.items()}
    used = {
        table.names[index]: read_companion(columns, index, roles[index])
        if index in roles
        else _feature(columns, index, is_declared=index in declared)
        for index in selection.features
    }
    by_role = {role: used[table.names[index]] for role, index in selection.companions.items()}
    if flags := with_limits(by_role.get(CENSORED), target):
        if CENSORED not in by_role and flags.name in used:
            raise ContentError(
                f"The target holds limits, and a feature is called {quoted(flags.name)}. Name that column in "
                "censored_column, or leave it out."
            )
        used[flags.name] = by_role[CENSORED] = flags
    return [*used.values(), target.column], by_role


def _feature(columns: Columns, index: int, *, is_declared: bool) -> Column:
    column = columns[index]
    if is_declared or (column.kind == "text" and not holds_limits(columns, index)):
        column = learn_classes(columns, index, is_declared=is_declared)
    if column.problem and column.kind != "time":
        return replace(
            column, problem=f"{column.problem} If the column holds classes, name it in categories."
        )
    return column


def _with_reserved(table: Table, names: list[str]) -> tuple[Table, list[int]]:
    """Add a column of zeros for each name, in place of any column of that name. Also return their positions."""
    indices = []
    for name in names:
        table_names, cells = list(table.names), list(table.cells)
        index = next(iter(matches(name, table_names, {})), len(table_names))
        if index < len(table_names):
            table = table.warned(
                f"Column {quoted(table_names[index])} is not used, as the covariate has its name."
            )
        table_names[index : index + 1], cells[index : index + 1] = [name], [Cells(np.zeros(table.rows))]
        table = replace(table, names=table_names, cells=cells)
        indices.append(index)
    return table, indices


def _geometry(table: Table, features: list[int]) -> Georeference | None:
    location = table.location
    if location is None or not {location.east, location.north} <= set(features):
        return None
    return Georeference(table.names[location.east], table.names[location.north], location.crs)


def _spelled(names: Sequence[str], aliases: Mapping[str, int], name: str) -> str:
    found = matches(name, names, aliases)
    return names[found[0]] if len(found) == 1 else name


def _from_json(
    rows: JsonRows, target: str | None, features: str | Sequence[str] | None, limits: Limits
) -> tuple[Table, str | None, str | Sequence[str] | None]:
    """Every item of an array is a feature; among a record's keys, features are chosen as in a file."""
    if rows.y is None and not rows.are_records:
        raise ContentError("y is missing. Give the target's value for each row of X.")
    names = features.split(",") if isinstance(features, str) else features
    taken = rows.first if rows.are_records else names or ()
    table = json_table(rows, names, target or ("target" if "y" in taken else "y"), limits)
    if rows.y is not None:
        target = table.names[-1]
    return table, target, features if rows.are_records else table.names[:-1]
