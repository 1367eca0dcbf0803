"""Boxes cut into equal cells, and the true area of a cell on the globe."""

import numpy as np

from splk.crs import parse_crs
from splk.table import Floats, Indices


def numbered(counts: Indices) -> tuple[Indices, Indices]:
    """For groups of these sizes, each member's group, and its number within it."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


def subcells(lower: Floats, upper: Floats, steps: Indices) -> tuple[Indices, Floats, Floats]:
    """The box, the centre [n, k] and the sides [n, k] of each cell of the boxes [a, k]."""
    boxes, numbers = numbered(steps.prod(axis=1))
    sides, centres = ((upper - lower) / steps)[boxes], lower[boxes]
    for axis in range(steps.shape[1]):
        numbers, position = np.divmod(numbers, steps[boxes, axis])
        centres[:, axis] += (position + 0.5) * sides[:, axis]
    return boxes, centres, sides


def at_most(steps: Floats, most: float | Floats) -> Floats:
    """The steps [a, k], shrunk alike until each box has no more than the most cells."""
    for _ in range(steps.shape[1]):
        excess = np.maximum(steps.prod(axis=1) / most, 1.0) ** (1 / np.maximum((steps > 1).sum(axis=1), 1))
        steps = np.maximum(steps / excess[:, None], 1.0)
    return np.floor(steps + 1e-9)


def runs(costs: Floats | Indices, size: float) -> list[slice]:
    """Successive items, in runs that cost about `size` each."""
    total = np.cumsum(costs)
    if len(total) == 0:
        return []
    even = max(total[-1], 1) / max(round(total[-1] / size), 1)
    starts = [0, *(np.flatnonzero(np.diff((total - costs / 2) // even)) + 1).tolist()]
    return list(map(slice, starts, [*starts[1:], len(total)]))


def square_degree(latitudes: Floats, crs: str | None) -> Floats:
    """In square kilometres, on the system's ellipsoid: M N cos(latitude), with its two radii of curvature."""
    ellipsoid = parse_crs(crs).ellipsoid
    assert ellipsoid is not None
    major, minor, angles = ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre, np.radians(latitudes)
    bulge = 1 - (1 - (minor / major) ** 2) * np.sin(angles) ** 2
    return (np.radians(minor / 1000) / bulge) ** 2 * np.cos(angles)
