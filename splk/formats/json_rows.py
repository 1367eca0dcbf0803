"""Rows that arrive as parsed JSON: arrays by position, or records by name."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from splk.errors import ContentError
from splk.table import Cells, Limits, Table, cells_of, column_names, folded, joined, plain_numbers


@dataclass(frozen=True)
class JsonArray:
    """A long array whose items are parsed a piece at a time, so that few objects are alive at once."""

    length: int
    pieces: Callable[[], Iterator[list[Any]]]

    def __len__(self) -> int:
        return self.length


Items = Sequence[Any] | JsonArray


@dataclass(frozen=True)
class JsonRows:
    """`X` holds arrays, records, or bare values (one feature); `y`, if given, holds the target."""

    X: Items
    y: Items | None = None

    @cached_property
    def first(self) -> Any:
        return next(iter(_pieces(self.X)))[0] if len(self.X) else None

    @property
    def are_records(self) -> bool:
        return isinstance(self.first, dict)


def json_table(rows: JsonRows, features: Sequence[str] | None, target: str, limits: Limits) -> Table:
    """A table whose last column, if there is a `y`, is called `target`; `features` names arrays' items."""
    limits.check_shape(len(rows.X), 1)
    if rows.y is not None and len(rows.y) != len(rows.X):
        raise ContentError(f"X has {len(rows.X)} rows but y has {len(rows.y)} values. Give one for each row.")
    if rows.are_records:
        names, cells = _records(rows.X, target if rows.y is not None else None, limits)
    else:
        names, cells = _arrays(rows, features, limits)
    if rows.y is not None:
        values = joined([(len(piece), cells_of(piece)) for piece in _pieces(rows.y)])
        names, cells = [*names, target], [*cells, values]
    return Table(column_names(names), cells, len(rows.X))


def _pieces(items: Items) -> Iterable[Sequence[Any]]:
    return items.pieces() if isinstance(items, JsonArray) else [items]


def _records(X: Items, replaced: str | None, limits: Limits) -> tuple[list[str], list[Cells]]:
    """Keys that differ only in case or spacing are one column, unless some record has both."""
    columns = _by_key(_pieces(X), len(X), limits)
    if replaced is not None:
        columns.pop(replaced, None)
    first: dict[str, str] = {}
    spelling = {name: first.setdefault(folded(name), name) for name in columns}

    def respelled(record: dict[str, Any]) -> dict[str, Any]:
        return {spelling.get(key, key): value for key, value in record.items()}

    records = (record for piece in _pieces(X) for record in piece)
    if len(first) < len(columns) and all(len(respelled(record)) == len(record) for record in records):
        merged = _by_key((list(map(respelled, piece)) for piece in _pieces(X)), len(X), limits)
        columns = {name: merged[name] for name in first.values()}
    return list(columns), list(columns.values())


def _by_key(pieces: Iterable[Sequence[Any]], rows: int, limits: Limits) -> dict[str, Cells]:
    keys: dict[str, Any] = {}
    parts, done = [], 0
    for piece in pieces:
        for number, record in enumerate(piece, done + 1):
            if not isinstance(record, dict):
                raise ContentError(f"Row {number} of X is not an object, as row 1 is. Write all rows alike.")
            keys.update(record)
            if len(keys) > limits.columns:
                break
        limits.check_shape(rows, len(keys))
        parts.append((len(piece), {key: cells_of([record.get(key) for record in piece]) for key in keys}))
        done += len(piece)
    return {key: joined([(size, part.pop(key, None)) for size, part in parts]) for key in keys}


def _arrays(rows: JsonRows, features: Sequence[str] | None, limits: Limits) -> tuple[list[str], list[Cells]]:
    are_bare = len(rows.X) > 0 and not isinstance(rows.first, list | tuple)
    if are_bare and features and len(features) > 1:
        raise ContentError(
            f"X must hold rows of {len(features)} values, as in [[...], [...]], not bare values."
        )
    width = len(features) if features else 1 if are_bare else len(rows.first or ())
    limits.check_shape(len(rows.X), width)
    names = list(features or (f"x{index}" for index in range(width)))
    parts, done = [], 0
    for piece in _pieces(rows.X):
        _check_rows(piece, done + 1, names, are_bare)
        flat = piece if are_bare else list(chain.from_iterable(piece))
        if (numbers := plain_numbers(flat)) is not None:
            parts.append((len(piece), [Cells(numbers[index::width]) for index in range(width)]))
        else:
            parts.append((len(piece), [cells_of(flat[index::width]) for index in range(width)]))
        done += len(piece)
    return names, [joined([(size, part[index]) for size, part in parts]) for index in range(width)]


def _check_rows(piece: Sequence[Any], first_number: int, names: list[str], are_bare: bool) -> None:
    kinds = set(map(type, piece))
    odd = kinds & {list, tuple, dict} if are_bare else kinds - {list, tuple}
    if odd:
        number = next(number for number, row in enumerate(piece, first_number) if type(row) in odd)
        expected = "a bare value" if are_bare else "an array"
        raise ContentError(f"Row {number} of X is not {expected}, as row 1 is. Write all rows alike.")
    if not are_bare and set(map(len, piece)) - {len(names)}:
        number, row = next(item for item in enumerate(piece, first_number) if len(item[1]) != len(names))
        raise ContentError(
            f"Row {number} of X has {len(row)} values, but {len(names)} are needed: one for each of "
            f"{', '.join(name[:60] for name in names[:50])}. Write null for a missing value."
        )
