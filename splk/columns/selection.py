"""Which columns are meant: those that the user names, or else the default target and features."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from splk.columns.defaults import default_target, unsuitable_features
from splk.columns.values import Columns
from splk.errors import ContentError, listed, quoted
from splk.table import Table, compass_axis, folded, matches, repeated

_NOT_NAMED = "not among the features"


@dataclass(frozen=True)
class Selection:
    target: int
    features: list[int]
    """The companions are among them."""
    companions: dict[str, int]
    omitted: list[int]
    """The columns that might have been features."""
    left_out: dict[str, str]
    warnings: list[str]


def find(table: Table, name: str) -> int:
    found = matches(name, table.names, table.aliases)
    if len(found) > 1:
        raise ContentError(f"{len(found)} columns are called {quoted(name)}. Give each a name of its own.")
    if found:
        return found[0]
    keys = {folded(column)[:100]: column for column in table.names}
    key = folded(name)[:100]
    near = [spelling for spelling in keys if key and spelling.startswith(key)] or difflib.get_close_matches(
        key, keys, 1
    )
    remedy = (
        f"Did you mean {quoted(keys[near[0]])}?"
        if near
        else "Add the column, correct the name, or give a raster as that covariate."
    )
    header = "" if table.has_header else "It has no header, so its columns are numbered. "
    raise ContentError(
        f"The table has no column {quoted(name)}. {header}Its columns are {listed(table.names)}. {remedy}"
    )


def find_all(table: Table, names: str | Sequence[str], parameter: str = "features") -> list[int]:
    """Names arrive separated by commas and may hold commas, so pieces that make up a name are joined."""
    pieces = [piece for piece in (names.split(",") if isinstance(names, str) else names) if piece.strip()]
    if len(pieces) > 10 * len(table.names):
        raise ContentError(f"{parameter} has more names than the table's {len(table.names)} columns.")
    with_commas = {_without_commas(column): column for column in table.names if "," in column}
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
    companions: Mapping[str, str | int],
    *,
    sampled: Sequence[int] = (),
    wanted: Sequence[str] = (),
    with_geometry: bool = True,
) -> Selection:
    """`sampled` columns are features in any case. So is a geometry, unless `with_geometry` is false.

    `wanted` are the names that options give to features, which the defaults respect. A companion is given by its
    name, or by its position among the features.
    """
    table = columns.table
    named = find_all(table, features) if features else []
    roles = {role: find(table, name) for role, name in companions.items() if isinstance(name, str)}
    companion_indices = list(roles.values())
    warnings: list[str] = []
    meant = [index for name in wanted for index in matches(name, table.names, table.aliases)]
    taken = [*named, *companion_indices, *sampled, *meant]
    chosen = find(table, target) if target else default_target(columns, taken, warnings)
    if chosen in (*named, *companion_indices, *sampled):
        raise ContentError(
            f"Column {quoted(table.names[chosen])} is the target, so it cannot also be a feature, or "
            "the column that an option names."
        )
    others = [index for index in range(len(columns)) if index not in (chosen, *companion_indices, *sampled)]
    if named:
        named = (_geometry_for(table, named, chosen) if with_geometry else []) + named
        reasons = {index: _NOT_NAMED for index in others if index not in named}
    else:
        reasons = unsuitable_features(columns, others, chosen, meant, warnings)
        named = [index for index in others if index not in reasons]
    left_out = {table.names[index]: reasons[index] for index in sorted(reasons)}
    omitted = [index for index, reason in reasons.items() if reason in ("text", _NOT_NAMED)]
    if not set(named) - set(companion_indices):
        why = "".join(f" {quoted(name)}: {reason}." for name, reason in list(left_out.items())[:8])
        why += f" {table.warnings[-1]}" if table.has_shapes else ""
        raise ContentError(
            f"There is no feature beside the target {quoted(table.names[chosen])}.{why} Training needs at "
            "least one more column of numbers or times: name it in features, or check the separator."
        )
    used = named + [index for index in dict.fromkeys((*sampled, *companion_indices)) if index not in named]
    if twice := repeated(table.names[index] for index in [*used, chosen]):
        raise ContentError(f"The name {quoted(twice[0])} is used twice. Give each column a name of its own.")
    roles |= {role: used[at] for role, at in companions.items() if isinstance(at, int) and at < len(used)}
    return Selection(
        target=chosen, features=used, companions=roles, omitted=omitted, left_out=left_out, warnings=warnings
    )


def _geometry_for(table: Table, named: list[int], target: int) -> list[int]:
    """The geometry's coordinates, if the features name no place."""
    if table.location is None or not table.location.always_used:
        return []
    axes = [table.location.east, table.location.north]
    ways = {compass_axis(table.names[index]) for index in named}
    return [] if {"x", "y"} <= ways or set(axes) & {*named, target} else axes
