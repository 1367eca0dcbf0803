"""Finding numeric columns that are no measurements: row and station numbers, codes, and the times of edits."""

import numpy as np

from splk.columns.column import Column
from splk.columns.values import Columns
from splk.table import Floats, is_positional, names_code, names_coordinate, names_counter, names_edit

_FEWEST_COUNTED = 5
_SECONDS_TO_1990 = 6.3e8  # Programs write a time as seconds, or as milliseconds, since 1970.


def is_code(column: Column) -> bool:
    return names_code(column.name) and _whole_numbers(column) is not None


def is_bookkeeping_time(column: Column) -> bool:
    """When a record was written, which says nothing of when its value was measured."""
    if not names_edit(column.name):
        return False
    return column.kind == "time" or bool(np.fmin.reduce(column.values, initial=np.inf) > _SECONDS_TO_1990)


def numbering(columns: Columns, index: int, place: list[int], other_features: int) -> str | None:
    """Say what kind of identifier a column of whole numbers is, such as "a row number"; or None if it is none."""
    column = columns[index]
    if names_coordinate(column.name) or (values := _whole_numbers(column)) is None:
        return None
    unlabelled = is_positional(column.name)
    labelled_counter = names_counter(column.name) or (unlabelled and index == 0 and columns.table.has_header)
    distinct = np.unique(values)
    if len(distinct) < (2 if labelled_counter else _FEWEST_COUNTED):
        return None
    steps = np.diff(distinct)
    consecutive = distinct[0] in (0, 1) and steps.max() == 1
    if len(distinct) < len(values):
        numbered = (consecutive or labelled_counter) and _each_at_one_place(columns, column.values, place)
        return "a station's number" if numbered else None
    if consecutive:
        return "a row number"
    # Station numbers without a header: first, ascending, small and unevenly spaced, beside a whole location.
    stations = unlabelled and index == 0 and other_features >= 2 and bool((np.diff(values) > 0).all())
    stations = stations and values[0] >= 0 and values[-1] <= 20 * len(values) and steps.min() == 1
    return "an id" if labelled_counter or stations else None


def _whole_numbers(column: Column) -> Floats | None:
    """The values that are not missing, if all are whole."""
    if column.kind != "number" or (column.values[:100] % 1 > 0).any():
        return None
    values = column.values[~np.isnan(column.values)]
    return None if (values % 1).any() else values


def _each_at_one_place(columns: Columns, values: Floats, place: list[int]) -> bool:
    if not place:
        return False
    east, north = (columns[index].values for index in place)
    known = ~np.isnan(values + east + north)
    _, first, number = np.unique(values[known], return_index=True, return_inverse=True)
    places = (east + 1j * north)[known]
    # The steps of a series at one station each have one place too, but it is the same.
    return bool((places == places[first][number]).all()) and 2 * len(np.unique(places[first])) > len(first)
