"""Targets that are not plain numbers: booleans, and values below a detection limit."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.columns.column import Column
from splk.columns.labels import distinct_labels, truth_of
from splk.columns.texts import Text, batched
from splk.columns.values import Columns
from splk.errors import quoted
from splk.table import Cells

_BELOW = "^(?:<=?|\u2264)\\s*"
_LIMIT = f"{_BELOW}[-+]?[.,]?[0-9]"
_LOWER_LIMIT = "^(?:>=?|\u2265)\\s*[-+]?[.,]?[0-9]"
_NOT_DETECTED = (
    f"(?i)(?:{_BELOW}|^)(?:n[./]?d\\.?|n\\.n\\.|b\\.?d\\.?l?\\.?|bld|b?lo[dq]|b?m?[dqr]l|l[dq]|trace"
    "|(?:no[nt][- ]?|un)detect(?:ed)?|below [a-z ]*(?:limit|detection|lo[dq]|dl))$"
    f"|{_BELOW}[a-z.]{{1,6}}$"
)
_SAMPLE = 2000
_MOST_SPELLINGS = 30


@dataclass(frozen=True)
class Target:
    column: Column
    below: NDArray[np.bool_] | None = None
    """Which of its values are only upper limits, if any is."""
    is_boolean: bool = False


def read_target(columns: Columns, index: int) -> Target:
    """True and false become 1 and 0. A cell such as <0.5 becomes its limit, and so does ND if that is given."""
    if not columns[index].problem:
        return Target(columns[index])
    if booleans := _as_booleans(columns, index):
        return Target(booleans, is_boolean=True)
    target = _with_limits(columns, index) if holds_limits(columns, index) else Target(columns[index])
    return _explaining_lower_limits(columns, index, target) if target.column.problem else target


def holds_booleans(columns: Columns, index: int) -> bool:
    return bool(columns[index].problem) and _as_booleans(columns, index) is not None


def holds_limits(columns: Columns, index: int) -> bool:
    """Whether these are measurements of which some, however many, were below a detection limit."""
    column, cells = columns[index], columns.table.cells[index]
    if not column.problem or column.kind == "time" or cells.text is None:
        return False
    if column.kind == "text":
        is_short = len(cells.text) <= _SAMPLE
        first = (
            columns.text(index) if is_short else batched([cells.text[:_SAMPLE]], columns.options.markers)[0]
        )
        others = first.cells.filter(~(_is_number(first) | first.matching(_NOT_DETECTED)))
        if 10 * (len(others) - others.null_count) > len(first.cells) - first.cells.null_count:
            return False
    text = columns.text(index)
    has_numbers = cells.numbers is not None or _is_number(text).any()  # ND alone may be North Dakota.
    return bool(has_numbers and (text.matching(_LIMIT) | text.matching(_NOT_DETECTED)).any())


def _is_number(text: Text) -> NDArray[np.bool_]:
    return text.matching(_LIMIT) | ~np.isnan(text.numbers(".")) | ~np.isnan(text.numbers(","))


def _explaining_lower_limits(columns: Columns, index: int, target: Target) -> Target:
    """Give a cell such as >100 its own error, since the usual advice would drop the highest values."""
    table = columns.table
    if table.cells[index].text is None:
        return target
    text = columns.text(index)
    if not (above := text.matching(_LOWER_LIMIT)).any():
        return target
    row = int(above.argmax())
    problem = (
        f"Column {quoted(table.names[index])} has {quoted(text.cells[row].as_py())} in {table.place(row)}. Values "
        "above a limit cannot be censored rows. Write the limit itself, or a better estimate: leaving such rows out "
        "would make the map too low."
    )
    return replace(target, column=replace(target.column, problem=problem))


def _as_booleans(columns: Columns, index: int) -> Column | None:
    if (found := distinct_labels(columns, index, most=_MOST_SPELLINGS)) is None:
        return None
    truths = [truth_of(label) for label in found.labels]
    return (
        None
        if None in truths
        else Column(columns[index].name, "number", found.by_row(np.array(truths, float)))
    )


def _with_limits(columns: Columns, index: int) -> Target:
    """Read a target with cells such as <0.5. Without their signs, the limits are read as its other numbers are."""
    table, limit = columns.table, columns.options.detection_limit
    name, cells = table.names[index], table.cells[index]
    text = columns.text(index)
    below, unstated = text.matching(_LIMIT), text.matching(_NOT_DETECTED)
    bare = pc.if_else(unstated, None, pc.replace_substring_regex(text.cells, _BELOW, ""))
    plain = [*table.cells[:index], Cells(cells.numbers, pa.chunked_array([bare])), *table.cells[index + 1 :]]
    column = Columns(replace(table, cells=plain), columns.options, [index])[index]
    if not unstated.any():
        return Target(column, below)
    if limit is None:
        row = int(unstated.argmax())
        problem = (
            f"Column {quoted(name)} has {quoted(text.cells[row].as_py())} in {table.place(row)}, one of "
            f"{unstated.sum():,} cells that seem to mean a value below a detection limit. Which limit? Give it as "
            "detection_limit (--detection-limit), or write it in each such cell, as in <0.5. If the word means "
            "that nothing was measured, give it as nodata."
        )
        return Target(replace(column, problem=problem))
    return Target(replace(column, values=np.where(unstated, limit, column.values)), below | unstated)
