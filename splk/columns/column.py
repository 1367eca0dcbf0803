"""A column's values once its cells are interpreted, and a matrix of several columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from splk.errors import ContentError
from splk.table import (
    Floats,
)

Kind = Literal["number", "time", "text", "empty"]
_ROWS_A_BLOCK = 4096


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    values: Floats
    """NaN where a cell is missing or unreadable."""
    problem: str | None = None
    """Why the column cannot be used as it stands."""
    warning: str | None = None
    labels: Mapping[float, str] = field(default_factory=dict)
    """Of text that was read as classes, by value."""

    def usable_values(self) -> Floats:
        if self.problem:
            raise ContentError(self.problem)
        return self.values


def stack_columns(columns: Sequence[Floats], rows: int) -> Floats:
    """[rows, columns], filled a block at a time, so that each block stays in the cache for all columns."""
    matrix = np.empty((rows, len(columns)))
    for start in range(0, rows, _ROWS_A_BLOCK):
        block = slice(start, start + _ROWS_A_BLOCK)
        for position, values in enumerate(columns):
            matrix[block, position] = values[block]
    return matrix
