"""Draws, which come one after another, as JSON or as the columns of a table. Memory does not grow with them."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from splk.errors import LimitError
from splk.results.json_lists import dumps
from splk.table import Floats

BLOCK_VALUES = 2**20
# Each block is a row group of Parquet, whose writer holds about 2 kB for each column of each group until the end.
GROUP_VALUES, MOST_COLUMN_CHUNKS = 2**22, 40_000
MOST_GEOPACKAGE_COLUMNS = 1998  # SQLite's limit, less the key and the geometry


def draw_names(count: int) -> list[str]:
    return [f"draw_{number}" for number in range(1, count + 1)]


def check_draw_table(kind: str, draws: int, points: int, other_columns: int = 0) -> None:
    """Raise LimitError if the format cannot hold these draws, or only with memory that grows with them."""
    if kind == "geopackage" and draws + other_columns > MOST_GEOPACKAGE_COLUMNS:
        raise LimitError(
            f"A GeoPackage may have {MOST_GEOPACKAGE_COLUMNS:,} columns, and this would have "
            f"{draws + other_columns:,}. Ask for fewer draws, or for CSV."
        )
    if kind == "parquet" and draws * -(-points // _block_rows(kind, draws)) > MOST_COLUMN_CHUNKS:
        raise LimitError(
            f"Parquet's index for {draws:,} draws at {points:,} points would take too much memory. Ask for fewer "
            "draws, or for CSV, JSON or, on a grid, NetCDF."
        )


def write_draw_lists(
    file: BinaryIO, heading: Mapping[str, object], draws: Iterable[Floats], warnings: Sequence[str]
) -> None:
    """`warnings` is read after the last draw."""
    file.write(dumps({**heading, "draws": []})[:-2])
    for number, draw in enumerate(draws):
        file.write(b"," * bool(number) + dumps(draw.ravel()))
    file.write(b'],"warnings":%b}' % dumps(list(warnings)) if warnings else b"]}")


def draw_columns(
    kind: str, parts: Iterable[Floats], folder: str | None = None
) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """From parts [draws, points], at least one block of points with a column for each draw. They wait on disk."""
    with tempfile.TemporaryFile(dir=folder) as file:
        draws = points = 0
        for part in parts:
            file.write(np.ascontiguousarray(part, np.float64).ravel().data)
            draws, points = draws + len(part), part.shape[1]
        size = _block_rows(kind, draws)
        names = draw_names(draws)
        for start in range(0, max(points, 1), size):
            block = np.empty((draws, min(size, points - start)))
            for number, column in enumerate(block):
                file.seek(8 * (number * points + start))
                file.readinto(column.data)
            yield slice(start, start + size), dict(zip(names, block, strict=True))


def _block_rows(kind: str, draws: int) -> int:
    return (GROUP_VALUES if kind == "parquet" else BLOCK_VALUES) // max(draws, 16)
