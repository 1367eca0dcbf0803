"""From a plan to its batches. A batch depends on nothing but the plan and its index."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from splk.averaging.clipping import clip, without_slivers
from splk.averaging.planning import AreaPlan
from splk.maps import Tile, has_longitudes, numbered, square_degree, subcells, worked_ahead
from splk.table import Floats, Indices
from splk_core.cores import count_cores


def compute_batches(plan: AreaPlan, *, cores: int | None = None) -> Generator[Tile, None, None]:
    """All of them in order. Two at a time share the cores, so that one's serial steps leave none idle."""
    cores, count = count_cores(cores), len(plan.batches)
    if min(cores, count) > 1:
        yield from worked_ahead(partial(compute_batch, plan, cores=cores), count, 2)
    else:
        yield from (compute_batch(plan, index, cores=cores) for index in range(count))


def compute_batch(plan: AreaPlan, index: int, *, cores: int | None = None) -> Tile:
    """Its bands are those of the plan's example, then the size of the part that has values, and the whole size."""
    areas, frame = plan.batches[index], plan.averager.frame
    starts, stops = (np.searchsorted(plan.shapes.owners, areas, side) for side in ("left", "right"))
    owners, numbers = numbered(stops - starts)
    parts, points, weights = _points(plan, starts[owners] + numbers)
    owners = owners[parts]
    if frame is not None:
        points[:, 0], points[:, 1] = frame.to_model(points[:, 0], points[:, 1])
    places = dict(zip(plan.axes, points.T, strict=True))
    tile, covered = plan.averager.means(places, weights, owners, len(areas), cores)
    sizes = np.array([covered, np.bincount(owners, weights, len(areas))])
    return replace(tile, index=index, values=np.vstack([tile.values, sizes[:, tile.known]]))


def _points(plan: AreaPlan, parts: Indices) -> tuple[Indices, Floats, Floats]:
    """For each piece of these parts: which of them it belongs to, its centroid, and its true size."""
    import shapely

    shapes, frame = plan.shapes, plan.averager.frame
    lower, upper, steps = shapes.lower[parts], shapes.upper[parts], plan.steps[parts]
    sides = (upper - lower) / steps
    if shapes.polygons is None:
        owners, points, _ = subcells(lower, upper, steps)
        shares = np.ones(len(owners))
    else:
        polygons = shapes.polygons[parts]
        owners, points, shares = without_slivers(*clip(polygons, lower, upper, steps), lower, upper, steps)
        lost = np.flatnonzero(np.bincount(owners, minlength=len(parts)) == 0)  # thinner than rounding
        if len(lost):
            at = np.searchsorted(owners, lost)
            points = np.insert(points, at, (lower + upper)[lost] / 2, axis=0)
            shares = np.insert(shares, at, shapely.area(polygons[lost]) / sides[lost].prod(axis=1))
            owners = np.insert(owners, at, lost)
    weights = shares * sides.prod(axis=1)[owners]
    if frame is not None and has_longitudes(frame.data_crs):
        # A cell's width follows the cosine of the latitude. So its area is a little less than its middle shows, and
        # its true centroid lies towards the equator.
        heights = np.radians(shares * sides[owners, 1])
        weights *= square_degree(points[:, 1], frame.data_crs) * (1 - heights**2 / 24)
        points[:, 1] -= np.degrees(heights * np.clip(heights * np.tan(np.radians(points[:, 1])), -2, 2) / 12)
    return owners, points, weights
