"""The target and the features of a table whose user names none."""

from collections.abc import Collection

import numpy as np

from splk.columns.identifiers import is_bookkeeping_time, is_code, numbering
from splk.columns.targets import holds_booleans, holds_limits
from splk.columns.values import Columns
from splk.errors import ContentError, listed, quoted
from splk.table import compass_axis, folded, is_positional, names_counter, names_identifier
from splk.text import text_warning

_MANY_COVARIATES = 3
_LIMITS = "values below a detection limit"


def default_target(columns: Columns, taken: Collection[int], warnings: list[str]) -> int:
    """The last column that holds measurements. An empty one at the end is chosen, and then refused."""
    table = columns.table
    free = [index for index in range(len(columns)) if index not in taken and index not in table.spare]
    place = _place_among(columns, free)
    if len(place) == 2 and folded(table.names[place[1]]) == "y":  # It is also the usual name of a response.
        place = place[:1]
    measured = (index for index in reversed(free) if _is_measured(columns, index, is_last=index == free[-1]))
    chosen = last = next(measured, None)
    if last is not None and (last in place or is_code(columns[last])):
        others = (index for index in measured if index not in place and not is_code(columns[index]))
        chosen = next((index for index in others if not compass_axis(table.names[index])), last)
    if chosen is None or chosen in _place_among(columns, free):
        rivals = (index for index in reversed(free) if chosen is None or chosen in place or index > chosen)
        chosen = next((index for index in rivals if holds_booleans(columns, index)), chosen)
    if chosen is None:
        raise ContentError(
            f"No column of numbers is left to be the target; the columns are {listed(table.names)}. "
            "Set target, or check separator and decimal."
        )
    if chosen != free[-1]:
        warnings.append(
            f"The last column, {quoted(table.names[free[-1]])}, holds no measurements, so the "
            f"target is {quoted(table.names[chosen])}. Set target to choose another."
        )
    return chosen


def _is_measured(columns: Columns, index: int, *, is_last: bool) -> bool:
    column = columns[index]
    if names_identifier(column.name) or is_bookkeeping_time(column):
        return False
    has_values = (
        column.kind == "number" or (column.kind == "empty" and is_last) or holds_limits(columns, index)
    )
    return has_values and not _is_side_note(columns, index)


def unsuitable_features(
    columns: Columns, candidates: list[int], target: int, wanted: Collection[int], warnings: list[str]
) -> dict[int, str]:
    """The candidates that are no features by default, each with its reason. Those that are `wanted` stay."""
    table = columns.table
    doubtful = [index for index in candidates if index not in wanted]
    if table.axes is not None:
        return {index: "not an axis of the grid" for index in doubtful if index not in table.axes}
    reasons = {index: reason for index in doubtful if (reason := _is_no_number(columns, index))}
    warnings += filter(None, (text_warning(table, index) for index, why in reasons.items() if why == "text"))
    if limited := [table.names[index] for index, why in reasons.items() if why == _LIMITS]:
        warnings.append(
            f"Left out {listed(limited)}, since only the target may have {_LIMITS}. To use such a column as a "
            "feature, write a number for each, or give the word as nodata."
        )
    place = _place_among(columns, [index for index in candidates if index not in reasons])

    for index in doubtful:
        remaining = len(candidates) - len(reasons) - 1
        if index in reasons or index in place or remaining < 1:
            continue
        name = quoted(table.names[index])
        if reason := numbering(columns, index, place, remaining):
            reasons[index] = reason
            if not names_counter(table.names[index]) and not (table.has_header and index == 0):
                warnings.append(
                    f"Column {name} looks like {reason} and is left out. If it is a coordinate, name it in features."
                )
        elif is_code(columns[index]):
            reasons[index] = "a code"
            warnings.append(
                f"Column {name} looks like a code and is left out. To use it, name it in categories."
            )
        elif place and is_bookkeeping_time(columns[index]):
            reasons[index] = "the time of an edit"
            warnings.append(
                f"Column {name} looks like the time of an edit and is left out. To use it, set features."
            )

    features = [index for index in candidates if index not in reasons]
    reasons |= _costly(columns, features, target, {*place, *wanted}, warnings)
    covariates = [table.names[index] for index in features if index not in reasons and index not in place]
    if place and len(covariates) >= _MANY_COVARIATES:
        east, north = (quoted(table.names[index]) for index in place)
        warnings.append(
            f"No features were named, so {quoted(table.names[target])} is predicted from {east}, {north} and "
            f"{len(covariates)} more columns, which every prediction will need: {listed(covariates)}. Set "
            f"features to choose; for a map from the place alone, to {east} and {north}."
        )
    return reasons


def _place_among(columns: Columns, candidates: list[int]) -> list[int]:
    """The geometry's east and north, or else the columns most plainly named so; none unless there are both."""
    table = columns.table
    if table.location and {table.location.east, table.location.north} <= set(candidates):
        return [table.location.east, table.location.north]
    plainest = sorted(candidates, key=lambda index: len(folded(table.names[index]).split()))
    ways = [compass_axis(table.names[index]) for index in plainest]
    return [plainest[ways.index(way)] for way in "xy"] if {"x", "y"} <= set(ways) else []


def _is_no_number(columns: Columns, index: int) -> str | None:
    table = columns.table
    if index in table.spare:
        return table.spare[index]
    if names_identifier(table.names[index]):
        return "an id"
    if holds_limits(columns, index) and not compass_axis(table.names[index]):
        return _LIMITS
    if columns[index].kind in ("text", "empty"):
        return columns[index].kind
    if _is_side_note(columns, index):
        return "notes beside the table"
    if table.aliases and index not in table.aliases.values() and np.isnan(columns[index].values).any():
        return "a property that some points lack"
    return None


def _is_side_note(columns: Columns, index: int) -> bool:
    """A few cells, such as a mean, in a column that the header does not name."""
    column = columns[index]
    unnamed = columns.table.has_header and is_positional(column.name)
    return unnamed and 2 * int(np.isnan(column.values).sum()) > len(column.values)


def _costly(
    columns: Columns, features: list[int], target: int, needed: set[int], warnings: list[str]
) -> dict[int, str]:
    """The features to leave out for their missing values, so that at least half of the rows stay complete."""
    readable = [index for index in (*features, target) if not columns[index].problem]
    gaps = {index: absent for index in readable if (absent := np.isnan(columns[index].values)).any()}
    if not gaps.keys() - {target}:
        return {}
    usable = np.ones(columns.table.rows, dtype=bool)
    for index in gaps.keys() & {*needed, target}:
        usable &= ~gaps.pop(index)
    rows, counts = int(usable.sum()), {index: int(absent[usable].sum()) for index, absent in gaps.items()}
    reasons: dict[int, str] = {}
    for position, index in enumerate(sorted(gaps, key=counts.__getitem__)):
        is_last_hope = position == 0 and len(gaps) == len(features)
        if is_last_hope or 2 * np.count_nonzero(usable & ~gaps[index]) >= rows:
            usable &= ~gaps[index]
        else:
            reasons[index] = f"missing in {counts[index]:,} of {rows:,} rows"
    if reasons:
        names = listed([columns.table.names[index] for index in sorted(reasons)])
        warnings.append(
            f"Left out {names}, whose missing values would cost most of the rows. To use such a column, name it "
            "in features."
        )
    return reasons
