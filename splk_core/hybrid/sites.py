"""The training rows as the compiled loops read them: shuffled, with replicates pooled."""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices
from splk_core.compiled.systems import COLUMNS, MISFIT, NOISE, SHARE, VALUE
from splk_core.hybrid.warp import Warp
from splk_core.matrices import transform
from splk_core.scaling import Rows

FEWEST_REPLICATES = 30


@stored("sites")
@dataclass(frozen=True, eq=False)
class Sites:
    """One site for each training row or pool of rows, in random order: any prefix is a fair sample.

    The table's points are standard coordinates after the warp and then the frame, where there are any.
    """

    table: Floats  # [n, d + COLUMNS]
    warp: Warp | None = None
    frame: Floats | None = None  # [d, d]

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
    def misfits(self) -> Floats:
        """Each site's squared standardised residual from the value in the table, where that is a posterior mean."""
        return self.table[:, MISFIT - COLUMNS]

    @property
    def shares(self) -> Floats:
        """The share of the nugget that each site's noise has: 1 for a row, and 1 / m for the mean of m rows."""
        return self.table[:, SHARE - COLUMNS]

    @property
    def known(self) -> Floats:
        """Each site's known noise variance, on top of its share of the nugget."""
        return self.table[:, NOISE - COLUMNS]

    def take(self, index: Indices | slice) -> "Sites":
        return replace(self, table=self.table[index])

    def copy(self) -> "Sites":
        return replace(self, table=self.table.copy())

    def rows(self) -> Rows:
        return Rows(self.points, self.values, self.known)

    def with_places(self, points: Floats) -> "Sites":
        """These sites, followed by sites of value 0 at the points."""
        more = replace(self, table=np.zeros((len(self) + len(points), self.table.shape[1])))
        more.table[: len(self)], more.points[len(self) :], more.shares[len(self) :] = self.table, points, 1.0
        return more

    def noise(self, nugget: Floats | float) -> Floats:
        return self.shares * nugget + self.known

    def seen_through(self, warp: Warp | None, frame: Floats | None) -> "Sites":
        """The same sites in the coordinates that this warp and frame give."""
        sites = Sites(self.table.copy(), warp, frame)
        sites.points[:] = sites.locate(self.standard(slice(None)))
        return sites

    def locate(self, standard: Floats) -> Floats:
        """Points in the table's coordinates."""
        points = standard if self.warp is None else self.warp.apply(standard)
        return points if self.frame is None else transform(points, self.frame)

    def standard(self, index: Indices | slice) -> Floats:
        """Some sites' points in standard coordinates."""
        points = self.points[index]
        if self.frame is not None:
            points = transform(points, np.linalg.inv(self.frame))
        return points if self.warp is None else self.warp.undo(points)


@stored("replicates")
@dataclass(frozen=True)
class Replicates:
    """What the rows at repeated places show of the nugget."""

    variance: float = 0.0  # within a place, beyond the known noise; 0 if too few rows repeat to tell
    pooled: int = 0  # the degrees of freedom that pooling hides from the likelihood


def make_sites(rows: Rows, rng: np.random.Generator) -> tuple[Sites, Floats, Indices, Replicates]:
    """The sites; their inputs; for each its training row, or -1 for a pool; and what the replicates show."""
    sites, source, replicates = _pool(Rows(rows.inputs, rows.values, rows.noise), rng)
    if rows.trend_only is None:
        return sites, sites.points, source, replicates
    trend_only = slice(rows.points.shape[1], -COLUMNS)
    return (
        Sites(np.ascontiguousarray(np.delete(sites.table, trend_only, axis=1))),
        sites.points,
        source,
        replicates,
    )


def _pool(rows: Rows, rng: np.random.Generator) -> tuple[Sites, Indices, Replicates]:
    """The sites of rows that are told apart by their points alone.

    A place measured a hundred times would fill a neighbourhood on its own. So of the rows with the same place and
    known noise one stays as it is, and the rest become their mean, with the noise of a mean. Kriging from the two
    equals kriging from all, and their difference still shows the nugget.
    """
    source = rng.permutation(len(rows))
    size = rows.points.shape[1]
    table = np.zeros((len(rows), size + COLUMNS))
    table[:, :size], table[:, size + SHARE] = rows.points[source], 1.0
    table[:, size + VALUE], table[:, size + NOISE] = rows.values[source], rows.noise[source]

    repeated, first, group = find_replicates(table, [*range(size), size + NOISE])
    if len(repeated) == 0:
        return Sites(table), source, Replicates()
    values, count = table[repeated, size + VALUE], np.bincount(group)
    totals = np.bincount(group, values)
    squares = np.bincount(group, np.square(values - (totals / count)[group]))
    replicates = _within_places(squares, count - 1, table[repeated[first], size + NOISE])

    rest = np.delete(repeated, first)
    pools, count = rest[np.unique(np.delete(group, first), return_index=True)[1]], count - 1
    table[pools, size + VALUE] = (totals - values[first]) / count
    table[pools, size + SHARE] /= count
    table[pools, size + NOISE] /= count
    source[pools[count > 1]] = -1
    kept = rng.permutation(np.delete(np.arange(len(rows)), np.setdiff1d(rest, pools)))
    return Sites(table[kept]), source[kept], replicates


def _within_places(squares: np.ndarray, freedoms: Indices, known: Floats) -> Replicates:
    """From each place's sum of squares, by Fisher scoring. The greater its known noise, the less a place counts."""
    if freedoms.sum() < FEWEST_REPLICATES:
        return Replicates(0.0, int((freedoms - 1).sum()))
    variance, weights = float(np.median(known)), np.ones(len(known))
    for _ in range(5 if known.any() else 1):
        if known.any():
            weights = 1 / np.square(known + max(variance, 1e-3 * known.min(), 1e-30))
        variance = max(float(weights @ (squares - freedoms * known) / (weights @ freedoms)), 0.0)
    shares = np.square(variance / (variance + known)) if variance else np.ones(len(known))
    return Replicates(variance, round(float(shares @ (freedoms - 1))))


def find_replicates(table: Floats, columns: list[int]) -> tuple[Indices, Indices, Indices]:
    """The rows that equal another in these columns; where among them each group starts; and each one's group."""
    key = np.zeros(len(table), np.uint64)
    for column in columns:
        key ^= (table[:, column] + 0.0).view(np.uint64)
        key *= np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    ordered = np.sort(key)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    suspects = np.flatnonzero(np.isin(key, shared))  # The hash narrows the field; equality decides.
    _, place, count = np.unique(table[suspects][:, columns], axis=0, return_inverse=True, return_counts=True)
    _, first, group = np.unique(place[count[place] > 1], return_index=True, return_inverse=True)
    return suspects[count[place] > 1], first, group
