"""A table as every format delivers it: named columns of cells that are not yet interpreted."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.table.names import tidy

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Cells:
    """One column. A cell is in `numbers` if the format stored a number, else in `text`, else missing."""

    numbers: Floats | None = None
    text: pa.ChunkedArray | None = None
    are_times: bool = False
    """The numbers are days since 1970."""
    is_opaque: bool = False
    """The cells hold lists, records or bytes, and `text` only stands in for them."""
    typed: pa.ChunkedArray | None = None
    """The column in the type that its format gave it, if that is not text."""


def count_from_one(rows: Indices) -> Indices:
    return rows + 1


def none_empty(rows: Indices) -> NDArray[np.bool_]:
    return np.zeros(len(rows), dtype=bool)


@dataclass(frozen=True)
class Places:
    """Where the user finds a table's rows. It holds no cells, so it may be kept after the table."""

    word: str = "row"
    """What the user calls the thing that `locate` counts: line, row or feature."""
    locate: Callable[[Indices], Indices] = count_from_one
    """The numbers of these rows (ascending indices) in the file."""

    def __call__(self, row: int) -> str:
        return f"{self.word} {self.locate(np.array([row]))[0]}"

    def without(self, dropped: Indices) -> "Places":
        """The places of the rows that are left."""
        kept_above = dropped - np.arange(len(dropped))
        return Places(self.word, lambda rows: self.locate(rows + np.searchsorted(kept_above, rows, "right")))


@dataclass(frozen=True)
class Location:
    """The columns that hold a geometry's coordinates, and the system that the file declares for them."""

    east: int
    north: int
    crs: str | None
    spherical: bool = True
    """Whether degrees imply the option `geographic`."""
    always_used: bool = True
    """Whether they join a list of features that names no place."""
    added: tuple[int, ...] = ()
    """The columns that the reader made from the geometry."""
    column: int | None = None
    """The one that holds the geometry itself, if the table has it."""


@dataclass(frozen=True)
class Table:
    names: list[str]
    cells: list[Cells]
    rows: int
    has_header: bool = True
    place: Places = field(default_factory=Places)
    are_empty: Callable[[Indices], NDArray[np.bool_]] = none_empty
    """Which of these rows are mere spacing: separators with nothing between them."""
    decimal: str | None = None
    """The decimal mark, if the format or the first rows show it."""
    separator: str | None = None
    aliases: Mapping[str, int] = field(default_factory=dict)
    """Further names of the columns that hold a geometry's coordinates."""
    warnings: tuple[str, ...] = ()
    location: Location | None = None
    guessed_encoding: str | None = None
    """The code page that was assumed, for text that is not Unicode."""
    has_shapes: bool = False
    """There is a geometry, but it is not of points."""
    spare: Mapping[int, str] = field(default_factory=dict)
    """Columns that are used only if they are named, each with the reason."""
    axes: tuple[int, ...] | None = None
    """Of a raster: the columns that say where a cell is. They alone are features by default."""

    def warned(self, *warnings: str) -> "Table":
        return replace(self, warnings=self.warnings + warnings)


def column_names(labels: Sequence[str]) -> list[str]:
    """Tidy labels; a column without one is called after its position."""
    return [tidy(label) or f"column{position}" for position, label in enumerate(labels, 1)]


def without_margins(labels: list[str] | None, cells: list[Cells]) -> tuple[list[str], list[Cells]]:
    """Names and cells, less the nameless empty columns that trailing separators or a sheet's margin make."""
    labels = labels or [""] * len(cells)
    inner = [index for index, label in enumerate(labels) if label or not _is_blank(cells[index])]
    kept = slice(inner[0], inner[-1] + 1) if inner else slice(None)
    return column_names(labels[kept]), cells[kept]


def _is_blank(cells: Cells) -> bool:
    if cells.numbers is not None and not np.isnan(cells.numbers).all():
        return False
    return cells.text is None or not pc.any(pc.not_equal(pc.utf8_trim_whitespace(cells.text), "")).as_py()


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]
