"""Draws, which come one after another, as JSON or as the columns of a table. Memory does not grow with them."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from splk.results.json_lists import dumps
from splk.table import Floats

BLOCK_VALUES = 2**22


def draw_names(count: int) -> list[str]:
    return [f"draw_{number}" for number in range(1, count + 1)]


def write_draw_lists(
    file: BinaryIO, heading: Mapping[str, object], draws: Iterable[Floats], warnings: Sequence[str]
) -> None:
    """`warnings` is read after the last draw."""
    file.write(dumps({**heading, "draws": []})[:-2])
    for number, draw in enumerate(draws):
        file.write(b"," * bool(number) + dumps(draw.ravel()))
    file.write(b'],"warnings":%b}' % dumps(list(warnings)) if warnings else b"]}")


def draw_columns(
    parts: Iterable[Floats], folder: str | None = None
) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """From parts [draws, points], at least one block of points with a column for each draw. They wait on disk."""
    with tempfile.TemporaryFile(dir=folder) as file:
        draws = points = 0
        for part in parts:
            file.write(np.ascontiguousarray(part, np.float64).ravel().data)
            draws, points = draws + len(part), part.shape[1]
        size = BLOCK_VALUES // max(draws, 16)
        for start in range(0, max(points, 1), size):
            block = np.empty((draws, min(size, points - start)))
            for number, column in enumerate(block):
                file.seek(8 * (number * points + start))
                file.readinto(column.data)
            yield slice(start, start + size), dict(zip(draw_names(draws), block, strict=True))
