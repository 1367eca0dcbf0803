"""Companion columns, which go with the target and are no features: its noise, trials, exposure and censoring.

A companion's role is the option that names it, such as `noise_column`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splk.columns.column import Column
from splk.columns.labels import distinct_labels, truth_of
from splk.columns.targets import Target
from splk.columns.values import Columns
from splk.errors import quoted
from splk_core.options import SIDE_COLUMNS

CENSORED = "censored_column"
ROLES = tuple(SIDE_COLUMNS)
LIMITS_SUFFIX = "_censored"  # after the target's name, for the column that its own cells give
_QUALIFIERS = {**dict.fromkeys(("<", "<=", "\u2264", "u", "nd", "bdl"), True), "=": False}
_MOST_SPELLINGS = 1000


def companions_in(options: Mapping[str, Any]) -> dict[str, Any]:
    """The name or the index of each companion column that the options give, by role."""
    return {role: options[role] for role in ROLES if options.get(role) is not None}


def features_among(columns: Sequence[str], options: Mapping[str, Any]) -> list[str]:
    others = companions_in(options).values()
    return [name for index, name in enumerate(columns) if name not in others and index not in others]


def read_companion(columns: Columns, index: int, role: str) -> Column:
    return _read_flags(columns, index) if role == CENSORED else columns[index]


def with_limits(flags: Column | None, target: Target) -> Column | None:
    """The censored column, with the rows added in which the target's own cell is a limit."""
    if target.below is None:
        return flags
    if flags is None:
        return Column(target.column.name + LIMITS_SUFFIX, "number", target.below.astype(float))
    return Column(flags.name, "number", np.where(target.below, 1.0, flags.values), flags.problem)


def _read_flags(columns: Columns, index: int) -> Column:
    """Booleans, or a laboratory's qualifiers. Where only the limits are marked, an empty cell is no limit."""
    name = columns.table.names[index]
    found = distinct_labels(columns, index, most=_MOST_SPELLINGS)
    truths = [_QUALIFIERS.get(label.lower(), truth_of(label)) for label in found.labels] if found else [None]
    if found is None or None in truths:
        example = f"has {quoted(found.labels[truths.index(None)])}" if found else "has very many values"
        problem = (
            f"Column {quoted(name)} {example}, but censored_column must say whether the target is only an upper "
            "limit. Write true or false, 1 or 0, or < and nothing."
        )
        return Column(name, "number", np.full(columns.table.rows, np.nan), problem)
    values = found.by_row(np.array(truths, float))
    return Column(name, "number", np.nan_to_num(values) if all(truths) else values)
