"""How finely each part of an area is divided, and which areas are worked out together."""

import numpy as np

from splk.averaging.shapes import Shapes
from splk.maps import BATCH_POINTS, Averager, at_most, has_longitudes, runs
from splk.table import Floats, Indices
from splk_core.joint import FEW_STEPS

MOST_POINTS_AN_AREA = 2**21
RASTER_POINTS, RASTER_POINTS_AN_AREA = 20_000_000, 2**20  # the most that are spent on resolving covariates
LARGEST_CELL = (10.0, 1.0)  # degrees. The area of a square degree is near enough linear across such a cell.
# A thin polygon's steps grow by up to that much, to give so many points.
FEWEST_POINTS, MOST_REFINEMENT = 24, 4.0
POINTS_FOR_ISLETS = 4096


def divide(
    shapes: Shapes, axes: tuple[str, ...], averager: Averager, cores: int | None
) -> tuple[Indices, Floats]:
    """The steps [parts, k] of each part's box, and about how many points each area will have."""
    import shapely

    frame, sides = averager.frame, shapes.upper - shapes.lower
    centres = shapes.lower + sides / 2
    placed = centres.copy()
    if frame is not None:
        placed[:, 0] = frame.to_model(centres[:, 0], centres[:, 1])[0]
    steps = averager.steps(axes, placed - sides / 2, placed + sides / 2, cores).astype(float)
    sizes, outlines = sides.prod(axis=1), np.zeros(len(sides))
    if shapes.polygons is not None:
        sizes, outlines = shapely.area(shapes.polygons), shapely.length(shapes.polygons)
    shares = sizes / np.bincount(shapes.owners, sizes)[shapes.owners]

    def points(steps: Floats) -> Floats:
        """The cells inside, and half of those on the outline."""
        density = steps.prod(axis=1) / sides.prod(axis=1)
        return np.clip(sizes * density + 0.64 * outlines * np.sqrt(density), 1, steps.prod(axis=1))

    is_small = (steps <= FEW_STEPS).all(axis=1)
    refinement = np.sqrt(np.minimum(steps.prod(axis=1), FEWEST_POINTS) / points(steps))
    steps = np.round(steps * np.clip(refinement, 1, MOST_REFINEMENT)[:, None])
    steps[is_small] = np.minimum(steps, np.ceil(np.sqrt(shares * POINTS_FOR_ISLETS))[:, None])[is_small]
    if frame is not None and averager.covariates:
        cells = averager.raster_cells(centres[:, 0], centres[:, 1], sides[:, 0], sides[:, 1], frame.data_crs)
        most = np.maximum(shares * min(RASTER_POINTS / shapes.count, RASTER_POINTS_AN_AREA), 1)
        steps[:, :2] = np.maximum(
            steps[:, :2], at_most(np.ceil(2 * cells).clip(1, 1e9), most / steps[:, 2:].prod(axis=1))
        )
    if frame is not None and has_longitudes(frame.data_crs):
        steps[:, :2] = np.maximum(steps[:, :2], np.ceil(sides[:, :2] / LARGEST_CELL))
    excess = np.maximum(np.bincount(shapes.owners, points(steps)) / MOST_POINTS_AN_AREA, 1)
    steps = at_most(np.maximum(steps, 1), steps.prod(axis=1).clip(1) / excess[shapes.owners])
    return steps.astype(np.intp), np.bincount(shapes.owners, points(steps), shapes.count).astype(float)


def batches_of(shapes: Shapes, points: Floats) -> tuple[Indices, ...]:
    """The areas that have parts, along a Z-order curve through their first parts' centres."""
    areas, firsts = np.unique(shapes.owners, return_index=True)
    centres = (shapes.lower + shapes.upper)[firsts]
    levels = ((centres - centres.min(axis=0)) / (np.ptp(centres, axis=0) + 1e-300) * (2**20 - 1)).astype(
        np.int64
    )
    keys = np.zeros(len(areas), np.int64)
    for bit in reversed(range(20)):
        for level in levels.T:
            keys = 2 * keys + (level >> bit & 1)
    areas = areas[np.argsort(keys, kind="stable")]
    return tuple(areas[run] for run in runs(points[areas], BATCH_POINTS))
