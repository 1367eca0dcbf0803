"""The part of each polygon in each cell of its own grid, for all the polygons at once.

By Green's theorem, a region's area is the integral of u dv round it, and its first moments are those of u^2 / 2 dv and
u v dv. So a piece of an edge adds its own terms to its own cell, and those of u = 1 to each cell left of it.
"""

import numpy as np

from splk.maps import numbered
from splk.table import Floats, Indices

ROUNDING = 1e-10  # of a cell. A smaller part is left out.
SLIVER, FEW_PARTS = 0.35, 32  # A polygon of so few parts keeps those under that share of a cell.


def clip(
    polygons: np.ndarray, lower: Floats, upper: Floats, steps: Indices
) -> tuple[Indices, Floats, Floats]:
    """Each part's polygon, its centroid [n, 2], and its share of its cell. The grids [a, 2] cover the polygons."""
    sides = (upper - lower) / steps
    owners, signs, u0, v0, u1, v1 = _edges(polygons, lower, sides, steps)
    edges, columns, u0, v0, u1, v1 = _split(u0, v0, u1, v1, steps[owners, 0])
    pieces, rows, v0, u0, v1, u1 = _split(v0, u0, v1, u1, steps[owners[edges], 1])
    edges, columns = edges[pieces], columns[pieces]
    owners, rise = owners[edges], (v1 - v0) * signs[edges]

    firsts = np.cumsum(steps.prod(axis=1)) - steps.prod(axis=1)
    keys = firsts[owners] + rows * steps[owners, 0] + columns
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    keys, owners = keys[order[starts]], owners[order[starts]]

    def summed(terms: Floats) -> Floats:
        return np.add.reduceat((rise * terms)[order], starts)

    # The rises in a row add up to nothing, so those to the right of a cell are the opposite of all up to it.
    cover, cover_v = -np.cumsum(summed(np.ones(1))), -np.cumsum(summed((v0 + v1) / 2))
    crossed = (
        cover + summed((u0 + u1) / 2),
        cover / 2 + summed((u0 * (u0 + u1) + u1 * u1) / 6),
        cover_v + summed((u0 * (2 * v0 + v1) + u1 * (v0 + 2 * v1)) / 6),
    )
    # No edge crosses the cells up to the next crossed one, so they are wholly inside or outside.
    cells, offsets = numbered(np.where(cover > 0.5, np.diff(keys, append=keys[-1] + 1), 1))
    shares, along_u, along_v = (
        np.where(offsets == 0, own[cells], whole) for own, whole in zip(crossed, (1.0, 0.5, 0.5), strict=True)
    )
    kept = np.flatnonzero(shares > ROUNDING)
    owners, shares = owners[cells[kept]], shares[kept]
    rows, columns = np.divmod(keys[cells[kept]] + offsets[kept] - firsts[owners], steps[owners, 0])
    inside = np.clip(np.column_stack([along_u[kept], along_v[kept]]) / shares[:, None], 0, 1)
    return owners, lower[owners] + (np.column_stack([columns, rows]) + inside) * sides[owners], shares


def without_slivers(
    owners: Indices, points: Floats, shares: Floats, lower: Floats, upper: Floats, steps: Indices
) -> tuple[Indices, Floats, Floats]:
    """The parts that `clip` gives, with each sliver joined to the larger part that it leans towards.

    A sliver costs as much to krige as a whole cell. Areas and centroids stay what they are.
    """
    where = (points - lower[owners]) / ((upper - lower) / steps)[owners]
    cells = np.clip(where.astype(np.intp), 0, steps[owners] - 1)
    leaning, widths = where - cells - 0.5, steps[owners, 0] + 2  # A margin keeps the rows apart.
    sizes = (steps + 2).prod(axis=1)
    keys = (np.cumsum(sizes) - sizes)[owners] + (cells[:, 1] + 1) * widths + cells[:, 0] + 1
    moves = np.where(leaning < 0, -1, 1)
    wanted = keys + np.where(np.abs(leaning[:, 0]) > np.abs(leaning[:, 1]), moves[:, 0], moves[:, 1] * widths)
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    is_sliver = (shares < SLIVER) & (np.bincount(owners)[owners] > FEW_PARTS)
    joins = is_sliver & (keys[found] == wanted) & ~is_sliver[found]
    groups, kept = np.where(joins, found, np.arange(len(keys))), np.flatnonzero(~joins)
    joined = np.bincount(groups, shares)[kept].astype(float)
    moved = [np.bincount(groups, shares * offset)[kept] for offset in (points - points[groups]).T]
    return owners[kept], points[kept] + np.column_stack(moved) / joined[:, None], joined


def _edges(polygons: np.ndarray, lower: Floats, sides: Floats, steps: Indices) -> tuple[np.ndarray, ...]:
    """Each edge's polygon; 1 if that lies on its left, or else -1; and its two ends, measured in cells."""
    import shapely

    rings, of_rings = shapely.get_rings(polygons, return_index=True)
    places, of_places = shapely.get_coordinates(rings, return_index=True)
    signs = np.where(shapely.is_ccw(rings) == (np.diff(of_rings, prepend=-1) > 0), 1.0, -1.0)
    owners = of_rings[of_places]
    u, v = (
        np.clip((places[:, at] - lower[owners, at]) / sides[owners, at], 0, steps[owners, at])
        for at in (0, 1)
    )
    starts = np.flatnonzero(of_places[1:] == of_places[:-1])
    return owners[starts], signs[of_places[starts]], u[starts], v[starts], u[starts + 1], v[starts + 1]


def _split(a0: Floats, b0: Floats, a1: Floats, b1: Floats, cells: Indices) -> tuple[np.ndarray, ...]:
    """Edges cut at each whole a: each piece's edge, its cell, and its ends, with a measured from that cell."""
    first = np.clip(np.minimum(a0, a1).astype(np.intp), 0, cells - 1)
    edges, cell = numbered(
        np.maximum(np.minimum(np.ceil(np.maximum(a0, a1)).astype(np.intp), cells) - first, 1)
    )
    cell += first[edges]
    slopes = np.divide(b1 - b0, a1 - a0, out=np.zeros(len(a0)), where=a1 != a0)[edges]
    a0, a1 = a0[edges] - cell, a1[edges] - cell
    start, stop = np.clip(a0, 0, 1), np.clip(a1, 0, 1)
    return edges, cell, start, b0[edges] + (start - a0) * slopes, stop, b1[edges] + (stop - a1) * slopes
