"""The training rows as the compiled loops read them: shuffled, with replicates pooled."""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices
from splk_core.compiled.systems import COLUMNS, NOISE, SHARE, SURFACE, VALUE
from splk_core.scaling import Rows


@stored("sites")
@dataclass(frozen=True, eq=False)
class Sites:
    """One site for each training row or pool of rows, in random order: any prefix is a fair sample."""

    table: Floats  # [n, d + COLUMNS]

    def __post_init__(self) -> None:
        require(self.table.dtype == np.float64 and self.table.ndim == 2, "sites")
        require(len(self.table) > 0 and self.table.shape[1] > COLUMNS, "sites")

    def __len__(self) -> int:
        return len(self.table)

    @property
    def points(self) -> Floats:
        return self.table[:, :-COLUMNS]

    @property
    def values(self) -> Floats:
        return self.table[:, VALUE - COLUMNS]

    @property
    def known(self) -> Floats:
        return self.table[:, NOISE - COLUMNS]

    def take(self, index: Indices | slice) -> "Sites":
        return Sites(self.table[index])

    def rows(self) -> Rows:
        return Rows(self.points, self.values, self.known)

    def with_surface(self, surface: Floats) -> "Sites":
        table = self.table.copy()
        table[:, SURFACE - COLUMNS] = surface
        return Sites(table)


def make_sites(rows: Rows, rng: np.random.Generator) -> tuple[Sites, Indices]:
    """The sites, and for each its training row, or -1 for a pool.

    A place measured a hundred times would fill a neighbourhood on its own. So of the rows with the same place and
    known noise one stays as it is, and the rest become their mean, with the noise of a mean. Kriging from the two
    equals kriging from all, and their difference still shows the nugget.
    """
    source = rng.permutation(len(rows))
    size = rows.points.shape[1]
    table = np.zeros((len(rows), size + COLUMNS))
    table[:, :size], table[:, size + SHARE] = rows.points[source], 1.0
    table[:, size + VALUE], table[:, size + NOISE] = rows.values[source], rows.noise[source]

    repeats, group = _repeats(table, [*range(size), size + NOISE])
    if len(repeats) == 0:
        return Sites(table), source
    count = np.bincount(group)
    pools = repeats[np.unique(group, return_index=True)[1]]
    table[pools, size + VALUE] = np.bincount(group, table[repeats, size + VALUE]) / count
    table[pools, size + SHARE] /= count
    table[pools, size + NOISE] /= count
    source[pools[count > 1]] = -1
    kept = rng.permutation(np.delete(np.arange(len(rows)), np.setdiff1d(repeats, pools)))
    return Sites(table[kept]), source[kept]


def _repeats(table: Floats, columns: list[int]) -> tuple[Indices, Indices]:
    """The rows that equal an earlier one in these columns, and a number from 0 for each one's place."""
    key = np.zeros(len(table), np.uint64)
    for column in columns:
        key ^= (table[:, column] + 0.0).view(np.uint64)
        key *= np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    ordered = np.sort(key)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    suspects = np.flatnonzero(np.isin(key, shared))  # The hash narrows the field; equality decides.
    _, first, place = np.unique(
        table[np.ix_(suspects, columns)], axis=0, return_index=True, return_inverse=True
    )
    return np.delete(suspects, first), np.unique(np.delete(place, first), return_inverse=True)[1]
