"""Targets that are written in words."""

import numpy as np

from splk.columns.labels import distinct_labels, truth_of
from splk.columns.values import Column, Columns


def read_target(columns: Columns, index: int) -> Column:
    """True and false become 1 and 0."""
    return _as_booleans(columns, index) or columns[index]


def holds_booleans(columns: Columns, index: int) -> bool:
    return _as_booleans(columns, index) is not None


def _as_booleans(columns: Columns, index: int) -> Column | None:
    column = columns[index]
    if not column.problem or (found := distinct_labels(columns, index, most=30)) is None:
        return None
    truths = [truth_of(label) for label in found.labels]
    return None if None in truths else Column(column.name, "number", found.by_row(np.array(truths, float)))
