"""Arrays, lists and DataFrames as the JSON that the service reads. It alone judges the values."""

import os
from collections.abc import Mapping
from typing import Any

from splk_client.arrays import listed, sliceable


class Rows:
    """Rows that can be cut into batches. Those of a DataFrame go by name."""

    def __init__(self, X: Any) -> None:
        if isinstance(X, str | bytes | os.PathLike | Mapping):
            raise TypeError(f"X is a {type(X).__name__}. Give an array, a DataFrame or a list of rows.")
        names = list(getattr(X, "column_names", getattr(X, "columns", ())))
        self._columns: dict[str, Any] = {}
        if names and all(isinstance(name, str) for name in names):
            if len(set(names)) < len(names):
                raise ValueError("X has two columns of one name. Give each its own.")
            self._columns = {name: sliceable(X[name]) for name in names}
        self._rows = X if self._columns or isinstance(X, list | tuple) else sliceable(X)

    def __len__(self) -> int:
        return len(self._rows)

    def part(self, start: int = 0, stop: int | None = None) -> list[Any]:
        if not self._columns:
            return listed(self._rows[start:stop])
        columns = [listed(column[start:stop]) for column in self._columns.values()]
        return [dict(zip(self._columns, row, strict=True)) for row in zip(*columns, strict=True)]
