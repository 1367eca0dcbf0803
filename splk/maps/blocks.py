"""Block kriging of a map's cells. A cell reaches half a step to each side of its node, along every axis."""

from dataclasses import replace

import numpy as np

from splk.maps.averages import BATCH_POINTS, Averager
from splk.maps.boxes import at_most, runs, square_degree, subcells
from splk.maps.nodes import features_at
from splk.maps.plan import MapPlan
from splk.maps.tiles import Tile
from splk.maps.tiling import shape_of
from splk.maps.wrapping import has_longitudes
from splk.models import Novelty, classes_of
from splk.table import Floats, Indices

MOST_POINTS, MOST_POINTS_A_CELL = 400_000_000, 2**20
SAMPLED_CELLS = 256


def average_cells(plan: MapPlan, index: int, cores: int | None) -> Tile:
    window = plan.tiles[index]
    shape = shape_of(window)
    known = np.broadcast_to(features_at(replace(plan, covariates={}), window, cores)[1], shape).flatten()
    if not known.any():
        return Tile(index, known, np.empty((len(plan.bands), 0), plan.dtype))
    nodes = np.ix_(*(axis.nodes(part) for axis, part in zip(plan.axes, window, strict=True)))
    centres = np.column_stack([np.broadcast_to(own, shape).ravel()[known] for own in nodes])
    sides, averager = _sides(plan), _averager(plan)
    steps, parts = _steps(plan, averager, centres, sides, cores), []
    lower, upper = centres - sides / 2, centres + sides / 2
    if plan.frame is not None and plan.plane is not None and has_longitudes(plan.frame.crs):
        for edge in (lower, upper):
            edge[:, plan.plane[1]] = edge[:, plan.plane[1]].clip(-90, 90)
    for run in runs(steps.prod(axis=1), BATCH_POINTS):
        cells, points, own_sides = subcells(lower[run], upper[run], steps[run])
        places = _in_model(plan, points)
        named = {axis.feature: own for axis, own in zip(plan.axes, places.T, strict=True)}
        weights = _weights(plan, points, places, own_sides)
        parts.append(averager.means(named, weights, cells, run.stop - run.start, cores)[0])
    known[known.copy()] = np.concatenate([part.known for part in parts])
    values = np.hstack([part.values for part in parts]).astype(plan.dtype)
    return Tile(index, known, values, _joined([part.novelty for part in parts]))


def block_points(plan: MapPlan) -> int:
    """About how many points stand for all the cells, masked ones included. A sample of the cells tells."""
    cells = np.random.default_rng(0).choice(plan.nodes, min(plan.nodes, SAMPLED_CELLS), replace=False)
    positions = np.unravel_index(cells, plan.shape)
    centres = np.column_stack([axis.nodes()[own] for axis, own in zip(plan.axes, positions, strict=True)])
    return round(plan.nodes * _steps(plan, _averager(plan), centres, _sides(plan), 1).prod(axis=1).mean())


def _sides(plan: MapPlan) -> Floats:
    return np.array([0.0 if own.feature in classes_of(plan.model) else abs(own.step) for own in plan.axes])


def _averager(plan: MapPlan) -> Averager:
    return Averager(
        plan.model, plan.question, plan.frame, plan.fixed, plan.new_labels, plan.covariates, plan.decoders
    )


def _steps(plan: MapPlan, averager: Averager, centres: Floats, sides: Floats, cores: int | None) -> Indices:
    steps = np.nan_to_num(_model_steps(plan, averager, centres, sides, cores), nan=4)
    if plan.covariates and plan.frame is not None and plan.plane is not None:
        across, up = plane = list(plan.plane)
        cells = averager.raster_cells(
            centres[:, across], centres[:, up], sides[across], sides[up], plan.frame.crs
        )
        cells = np.ceil(cells - 1e-3).clip(1, MOST_POINTS_A_CELL)
        steps[:, plane] = cells * np.ceil(steps[:, plane] / cells)  # as many in each of the raster's cells
    steps[:, sides == 0] = 1
    return at_most(steps, min(MOST_POINTS_A_CELL, MOST_POINTS / plan.nodes)).astype(np.intp)


def _model_steps(
    plan: MapPlan, averager: Averager, centres: Floats, sides: Floats, cores: int | None
) -> Floats:
    """For boxes on the map; NaN for one that has no place in the model's system."""
    places, halves = _in_model(plan, centres), np.tile(sides / 2, (len(centres), 1))
    is_turned = plan.frame is not None and plan.frame.reprojects
    plane = list(plan.plane or ())
    if is_turned:
        halves[:, plane] = np.hypot(*_moved_sides(plan, centres, places, 2 * halves)) / 2
    steps, placed = np.full(centres.shape, np.nan), np.isfinite(places + halves).all(axis=1)
    names = tuple(axis.feature for axis in plan.axes)
    steps[placed] = averager.steps(
        names, (places - halves)[placed], (places + halves)[placed], cores, fewest=1
    )
    if is_turned:
        steps[:, plane] = steps[:, plane].max(axis=1, keepdims=True)
    return steps


def _in_model(plan: MapPlan, points: Floats) -> Floats:
    if plan.frame is None or plan.plane is None or not plan.request.needs_place:
        return points
    places, (across, up) = points.copy(), plan.plane
    places[:, across], places[:, up] = plan.frame.to_model(points[:, across], points[:, up])
    return places


def _moved_sides(plan: MapPlan, points: Floats, places: Floats, sides: Floats) -> Floats:
    """The sides of cells on the map, as vectors [2, n, 2] to the model's east and north."""
    assert plan.frame is not None
    plane = list(plan.plane or ())
    nudged = (points - 1e-3 * sides * (np.arange(points.shape[1]) == axis) for axis in plane)
    moves = np.array([(places - _in_model(plan, own))[:, plane] for own in nudged])
    if has_longitudes(plan.frame.data_crs):
        moves[..., 0] = (moves[..., 0] + 180) % 360 - 180
    return 1e3 * moves


def _weights(plan: MapPlan, points: Floats, places: Floats, sides: Floats) -> Floats:
    """In proportion to the true areas of one cell's parts."""
    weights = np.ones(len(points))
    if plan.frame is None or plan.plane is None:
        return weights
    if plan.frame.reprojects and sides[0, list(plan.plane)].all():
        first, second = _moved_sides(plan, points, places, sides)
        weights = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    if has_longitudes(plan.frame.data_crs):
        weights *= square_degree(places[:, plan.plane[1]], plan.frame.data_crs)
    return weights


def _joined(parts: list[Novelty]) -> Novelty:
    names = dict.fromkeys(name for part in parts for name in part.points)
    return Novelty(
        {name: sum(part.points.get(name, 0) for part in parts) for name in names},
        {name: [own for part in parts for own in part.examples.get(name, ())] for name in names},
        [own for part in parts for own in part.excesses],
    )
