"""Parallel hyperplanes: where they cut, and which slab a point lies in."""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices
from splk_core.errors import InputError
from splk_core.inputs import column_index
from splk_core.options import Options, quote
from splk_core.scaling import Scaling

# Standard deviations. Closer positions count as one, so that rounding never opens a gap to cut in.
TIE = 1e-7


@stored("slabs")
@dataclass(frozen=True, eq=False)
class Slabs:
    """Slab s holds the points whose position, direction . x, lies from edges[s] up to edges[s + 1].

    The outer edges are the extent of the training rows; the outer slabs reach beyond them without end.
    """

    direction: Floats  # [d], a unit vector in standard units
    edges: Floats  # [S + 1]

    def __post_init__(self) -> None:
        require(self.direction.ndim == self.edges.ndim == 1 and len(self.edges) > 1, "slabs")

    def __len__(self) -> int:
        return len(self.edges) - 1

    def position(self, points: Floats) -> Floats:
        return project(points, self.direction)

    def route(self, points: Floats) -> Indices:
        return np.searchsorted(self.edges[1:-1], self.position(points), side="right")

    def members(self, points: Floats) -> list[Indices]:
        """For each slab, the indices of the points in it, in ascending order."""
        slab = self.route(points).astype(np.int16)  # NumPy sorts 16-bit keys by radix.
        ends = np.cumsum(np.bincount(slab, minlength=len(self)))
        return np.split(np.argsort(slab, kind="stable"), ends[:-1])


def project(points: Floats, direction: Floats) -> Floats:
    """points @ direction, summed column by column: BLAS would round differently for each size of batch."""
    position = np.zeros(len(points))
    for axis, weight in enumerate(direction.tolist()):
        if weight:
            position += points[:, axis] * weight
    return position


def cut(points: Floats, direction: Floats, count: int, spacing: str, fewest_rows: int) -> Slabs:
    """Up to `count` slabs of equal rows or equal widths.

    A cut lies between distinct positions, and leaves at least `fewest_rows` on each side. Those that cannot
    are dropped.
    """
    position = np.sort(project(points, direction))
    rows = len(position)
    count = max(1, min(count, rows // fewest_rows))
    starts = np.flatnonzero(np.diff(position) > TIE) + 1  # the rows that a slab may start with
    cuts: list[float] = []
    previous = 0
    for index in range(1, count if len(starts) else 0):
        if spacing == "balanced":
            start = _nearest(starts, previous + (rows - previous) / (count - index + 1))
            where = (position[start - 1] + position[start]) / 2
        else:
            where = position[0] + (position[-1] - position[0]) * index / count
            start = int(np.searchsorted(position, where - TIE))
            if start > 0 and position[start] < where + TIE:
                where = (position[start - 1] + position[start]) / 2
        if start - previous >= fewest_rows and rows - start >= fewest_rows:
            cuts.append(where)
            previous = start
    return Slabs(direction, np.array([position[0], *cuts, position[-1]]))


def unit(vector: Floats) -> Floats:
    """The vector at length 1, with its largest entry positive."""
    vector = vector / vector[np.argmax(np.abs(vector))]
    return vector / np.linalg.norm(vector) + 0.0


def requested_direction(options: Options, features: tuple[str, ...], scaling: Scaling) -> Floats | None:
    """The direction that the options give, in standard units, or None if it is to be found from the data."""
    if options.direction is None:
        return None
    if isinstance(options.direction, str | int):
        weights = np.eye(len(features))[column_index("direction", options.direction, features)]
    else:
        weights = np.array(options.direction)
    if len(weights) != len(features):
        raise InputError(
            f"Option direction has {len(weights)} entries. Give one for each of {quote(features)}."
        )
    if scaling.sphere and (
        weights[scaling.sphere[0]] or (weights[scaling.sphere[1]] and weights.nonzero()[0].size > 1)
    ):
        raise InputError(
            "With option geographic, slabs cannot be cut by longitude or at an angle to the latitude. "
            "Set direction to the latitude or to another feature."
        )
    vector = np.zeros(len(scaling.scale))
    for feature, weight in enumerate(unit(weights)):
        if (axis := scaling.coordinate(feature)) is not None:
            vector[axis] = weight * scaling.scale[axis]
    if not vector.any():
        raise InputError(
            "Option direction points along constant features or classes only. Name a numeric feature that varies."
        )
    return unit(vector)


def _nearest(starts: Indices, row: float) -> int:
    after = int(np.searchsorted(starts, int(row)))
    around = starts[max(after - 1, 0) : after + 2]
    return int(around[np.argmin(np.abs(around - row))])
