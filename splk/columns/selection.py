"""Which columns are meant: those that the user names, or else the default target and features."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splk.columns.values import Columns
from splk.errors import ContentError, listed, quoted
from splk.table import (
    Table,
    compass_axis,
    folded,
    is_positional,
    matches,
    names_coordinate,
    names_counter,
    names_identifier,
    repeated,
)
from splk.text import text_warning

_FEWEST_ROWS_OF_A_COUNT = 5


@dataclass(frozen=True)
class Selection:
    target: int
    features: list[int]
    noise: int | None
    left_out: dict[str, str]
    warnings: list[str]


def find(table: Table, name: str) -> int:
    found = matches(name, table.names, table.aliases)
    if len(found) > 1:
        raise ContentError(f"{len(found)} columns are called {quoted(name)}. Give each a name of its own.")
    if found:
        return found[0]
    keys = {folded(own)[:100]: own for own in table.names}
    key = folded(name)[:100]
    near = [own for own in keys if key and own.startswith(key)] or difflib.get_close_matches(key, keys, 1)
    remedy = f"Did you mean {quoted(keys[near[0]])}?" if near else "Add the column, or correct the name."
    header = "" if table.has_header else "It has no header, so its columns are numbered. "
    raise ContentError(
        f"The table has no column {quoted(name)}. {header}Its columns are {listed(table.names)}. {remedy}"
    )


def find_all(table: Table, names: str | Sequence[str], parameter: str = "features") -> list[int]:
    """Names arrive separated by commas and may hold commas, so pieces that make up a name are joined."""
    pieces = [piece for piece in (names.split(",") if isinstance(names, str) else names) if piece.strip()]
    if len(pieces) > 10 * len(table.names):
        raise ContentError(f"{parameter} has more names than the table's {len(table.names)} columns.")
    with_commas = {_without_commas(own): own for own in table.names if "," in own}
    found, start = [], 0
    while start < len(pieces):
        name, count = pieces[start], 1
        for length in range(2, min(8, len(pieces) - start) + 1):
            if (key := _without_commas(" ".join(pieces[start : start + length]))) in with_commas:
                name, count = with_commas[key], length
        found.append(find(table, name))
        start += count
    return found


def _without_commas(name: str) -> str:
    return folded(name.replace(",", " "))


def select(
    columns: Columns,
    target: str | None,
    features: str | Sequence[str] | None,
    noise_column: str | None,
    *,
    sampled: Sequence[int] = (),
    with_geometry: bool = True,
) -> Selection:
    """`sampled` columns are features in any case. So is a geometry, unless `with_geometry` is false."""
    table = columns.table
    named = find_all(table, features) if features else []
    noise = [find(table, noise_column)] if noise_column else []
    warnings: list[str] = []
    chosen = find(table, target) if target else _default_target(columns, [*named, *noise, *sampled], warnings)
    if chosen in (*named, *noise, *sampled):
        raise ContentError(
            f"Column {quoted(table.names[chosen])} is the target, so it cannot be a feature or the noise too."
        )
    others = [index for index in range(len(columns)) if index not in (chosen, *noise, *sampled)]
    if named:
        named = (_geometry_for(table, named, chosen) if with_geometry else []) + named
        reasons = {index: "not among the features" for index in others if index not in named}
    else:
        reasons = _unsuitable(columns, others, warnings)
        named = [index for index in others if index not in reasons]
        doubts = (text_warning(table, index) for index, reason in reasons.items() if reason == "text")
        warnings += filter(None, doubts)
    left_out = {table.names[index]: reasons[index] for index in sorted(reasons)}
    if not set(named) - set(noise):
        why = "".join(f" {quoted(name)}: {reason}." for name, reason in list(left_out.items())[:8])
        why += f" {table.warnings[-1]}" if table.has_shapes else ""
        raise ContentError(
            f"There is no feature beside the target {quoted(table.names[chosen])}.{why} Training needs at "
            "least one more column of numbers or times: name it in features, or check the separator."
        )
    used = named + [index for index in (*sampled, *noise) if index not in named]
    if twice := repeated(table.names[index] for index in [*used, chosen]):
        raise ContentError(f"The name {quoted(twice[0])} is used twice. Give each column a name of its own.")
    return Selection(chosen, used, noise[0] if noise else None, left_out, warnings)


def _geometry_for(table: Table, named: list[int], target: int) -> list[int]:
    """The geometry's coordinates, if the features name no place."""
    if table.location is None or not table.location.always_used:
        return []
    axes = [table.location.east, table.location.north]
    ways = {compass_axis(table.names[index]) for index in named}
    return [] if {"x", "y"} <= ways or set(axes) & {*named, target} else axes


def _default_target(columns: Columns, taken: list[int], warnings: list[str]) -> int:
    """The last column, unless it is text, a time or an id. An empty one is chosen, and then refused."""
    free = [index for index in range(len(columns)) if index not in taken and index not in columns.table.spare]
    for index in reversed(free):
        column = columns[index]
        measured = column.kind == "number" or (column.kind == "empty" and index == free[-1])
        if measured and not names_identifier(column.name) and not _is_side_note(columns, index):
            if index != free[-1]:
                warnings.append(
                    f"The last column, {quoted(columns[free[-1]].name)}, holds no measurements, so the "
                    f"target is {quoted(column.name)}. Set target to choose another."
                )
            return index
    raise ContentError(
        f"No column of numbers is left to be the target; the columns are {listed(columns.table.names)}. "
        "Set target, or check separator and decimal."
    )


def _unsuitable(columns: Columns, candidates: list[int], warnings: list[str]) -> dict[int, str]:
    """The columns that are no features by default, each with its reason."""
    table, reasons = columns.table, {}
    if table.axes is not None:
        return {index: "not an axis of the grid" for index in candidates if index not in table.axes}
    for index in candidates:
        if index in table.spare:
            reasons[index] = table.spare[index]
        elif names_identifier(table.names[index]):
            reasons[index] = "an id"
        elif columns[index].kind in ("text", "empty"):
            reasons[index] = str(columns[index].kind)
        elif _is_side_note(columns, index):
            reasons[index] = "notes beside the table"
        elif table.aliases and index not in table.aliases.values() and np.isnan(columns[index].values).any():
            reasons[index] = "a property that some points lack"
    for index in candidates:
        remaining = len(candidates) - len(reasons) - 1
        if index not in reasons and (reason := _counts_rows(columns, index, remaining)):
            reasons[index] = reason
            if not names_counter(table.names[index]) and not (table.has_header and index == 0):
                warnings.append(
                    f"Column {quoted(table.names[index])} looks like {reason} and is left out. "
                    "If it is a coordinate, name it in features."
                )
    return reasons


def _is_side_note(columns: Columns, index: int) -> bool:
    """A few cells, such as a mean, in a column that the header does not name."""
    column = columns[index]
    unnamed = columns.table.has_header and is_positional(column.name)
    return unnamed and 2 * int(np.isnan(column.values).sum()) > len(column.values)


def _counts_rows(columns: Columns, index: int, other_features: int) -> str | None:
    """Whole numbers that never repeat label the rows, unless the name or the spacing shows a coordinate."""
    column = columns[index]
    if column.kind != "number" or other_features < 1 or names_coordinate(column.name):
        return None
    if (column.values[:100] % 1 > 0).any():
        return None
    values = column.values[~np.isnan(column.values)]
    unlabelled = is_positional(column.name)
    labelled_counter = names_counter(column.name) or (unlabelled and index == 0 and columns.table.has_header)
    if len(values) < (2 if labelled_counter else _FEWEST_ROWS_OF_A_COUNT) or (values % 1).any():
        return None
    steps = np.diff(np.sort(values))
    if steps.min() == 0:
        return None
    if values.min() in (0, 1) and steps.max() == 1:
        return "a row number"
    # Station numbers without a header: first, ascending, small and unevenly spaced, beside a whole location.
    stations = unlabelled and index == 0 and other_features >= 2 and bool((np.diff(values) > 0).all())
    stations = stations and values[0] >= 0 and values[-1] <= 20 * len(values) and steps.min() == 1
    return "an id" if labelled_counter or stations else None
