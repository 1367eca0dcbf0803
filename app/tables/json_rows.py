"""Rows that arrive as parsed JSON: arrays by position, or records by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from app.tables.errors import ContentError
from app.tables.names import folded
from app.tables.options import Limits
from app.tables.table import Cells, Table, cells_of, column_names, plain_numbers


@dataclass(frozen=True)
class JsonRows:
    """`X` holds arrays, records, or bare values (one feature); `y`, if given, holds the target."""

    X: Sequence[Any]
    y: Sequence[Any] | None = None

    @property
    def are_records(self) -> bool:
        return len(self.X) > 0 and isinstance(self.X[0], dict)


def json_table(rows: JsonRows, features: Sequence[str] | None, target: str, limits: Limits) -> Table:
    """A table whose last column, if there is a `y`, is called `target`; `features` names arrays' items."""
    limits.check_shape(len(rows.X), 1)
    if rows.y is not None and len(rows.y) != len(rows.X):
        raise ContentError(f"X has {len(rows.X)} rows but y has {len(rows.y)} values. Give one for each row.")
    if rows.are_records:
        names, cells = _records(rows.X, target if rows.y is not None else None, limits)
    else:
        names, cells = _arrays(rows.X, features, limits)
    if rows.y is not None:
        names, cells = [*names, target], [*cells, cells_of(rows.y)]
    return Table(column_names(names), cells, len(rows.X))


def _records(X: Sequence[Any], replaced: str | None, limits: Limits) -> tuple[list[str], list[Cells]]:
    keys: dict[str, Any] = {}
    for number, record in enumerate(X, 1):
        if not isinstance(record, dict):
            raise ContentError(f"Row {number} of X is not an object, as row 1 is. Write all rows alike.")
        keys.update(record)
        if len(keys) > limits.columns:
            break
    limits.check_shape(len(X), len(keys))
    names = [key for key in keys if key != replaced]
    if len(keys) > len(X[0]):
        X, names = _in_one_spelling(X, names)
    return names, [cells_of([record.get(name) for record in X]) for name in names]


def _in_one_spelling(X: Sequence[Any], names: list[str]) -> tuple[Sequence[Any], list[str]]:
    """Keys that differ only in case or spacing are one column, unless some record has both."""
    first: dict[str, str] = {}
    spelling = {name: first.setdefault(folded(name), name) for name in names}
    if len(first) == len(names):
        return X, names
    respelled = [{spelling.get(key, key): value for key, value in record.items()} for record in X]
    if list(map(len, respelled)) != list(map(len, X)):
        return X, names
    return respelled, list(first.values())


def _arrays(
    X: Sequence[Any], features: Sequence[str] | None, limits: Limits
) -> tuple[list[str], list[Cells]]:
    kinds = set(map(type, X))
    if not kinds & {list, tuple, dict}:
        if X and features and len(features) > 1:
            raise ContentError(
                f"X must hold rows of {len(features)} values, as in [[...], [...]], not bare values."
            )
        X = [[value] for value in X]
    elif not kinds <= {list, tuple}:
        number = next(number for number, row in enumerate(X, 1) if not isinstance(row, list | tuple))
        raise ContentError(f"Row {number} of X is not an array, as others are. Write all rows alike.")
    width = len(features) if features else len(X[0]) if X else 0
    limits.check_shape(len(X), width)
    names = list(features or (f"x{index}" for index in range(width)))
    if set(map(len, X)) - {width}:
        number, row = next((number, row) for number, row in enumerate(X, 1) if len(row) != width)
        raise ContentError(
            f"Row {number} of X has {len(row)} values, but {width} are needed: one for each of "
            f"{', '.join(name[:60] for name in names[:50])}. Write null for a missing value."
        )
    flat = list(chain.from_iterable(X))
    if (numbers := plain_numbers(flat)) is not None:
        return names, [Cells(numbers[index::width]) for index in range(width)]
    return names, [cells_of(flat[index::width]) for index in range(width)]
