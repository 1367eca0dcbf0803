"""What a map on a screen needs beside predictions: where the model, its rows and a user's polygons lie."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from splk.averaging import AreaRequest, plan_areas
from splk.crs import in_degrees, parse_crs
from splk.maps import MapRequest, plan_map
from splk.models import Question, georeference_of, labelled_rows
from splk.table import Floats, Limits
from splk_core import Model
from splk_core.coordinates import find_coordinates
from splk_core.extents import feature_ranges
from splk_core.lattice import distance_to_data, near_distance

MOST_OUTLINES = 10_000
OUTLINE_ERROR = 5e-4  # of a polygon's size
Rings = list[Floats]


@dataclass(frozen=True)
class Site:
    """The features that run east and north, and their reference system if it is known."""

    east: str
    north: str
    bounds: tuple[float, float, float, float]
    crs: str | None
    crs_name: str | None
    degrees: bool
    metres: float | None  # in one unit of a projected system


def site_of(model: Model) -> Site | None:
    """None for a model with one coordinate."""
    if georeference_of(model) is None:
        return None
    with plan_map(model, MapRequest(fixed=_any_slice(model)), Question(), "json") as plan:
        frame = plan.frame
    assert frame is not None
    system = parse_crs(frame.crs) if frame.crs else None
    return Site(
        east=frame.east,
        north=frame.north,
        bounds=(frame.data.west, frame.data.south, frame.data.east, frame.data.north),
        crs=frame.crs,
        crs_name=system.name if system else None,
        degrees=frame.crs is not None and in_degrees(frame.crs),
        metres=system.axis_info[0].unit_conversion_factor if system and system.is_projected else None,
    )


def outlines_of(model: Model, file: str, limits: Limits) -> tuple[list[str], list[list[Rings]]]:
    """The name and the polygons of each feature of a file, where the model would average over them."""
    import shapely

    request = AreaRequest(polygons=file, fixed=_any_slice(model))
    with plan_areas(model, request, Question(), max_areas=MOST_OUTLINES, limits=limits) as plan:
        shapes, frame = plan.shapes, plan.averager.frame
    assert frame is not None
    centres = (shapes.lower + shapes.upper) / 2
    turns = frame.to_model(*centres.T)[0] - centres[:, 0]  # to the model's convention of longitudes
    simple = shapely.simplify(shapes.polygons, OUTLINE_ERROR * (shapes.upper - shapes.lower).max(axis=1))
    outlines: list[list[Rings]] = [[] for _ in range(shapes.count)]
    for owner, polygon, turn in zip(shapes.owners, simple, turns, strict=True):
        rings = shapely.get_rings(polygon)
        outlines[owner].append([shapely.get_coordinates(ring) + np.array([turn, 0]) for ring in rings])
    return list(shapes.names), outlines


def _any_slice(model: Model) -> dict[str, float | str]:
    """A value for each feature that gives no place."""
    where = georeference_of(model)
    row = zip(model.features, labelled_rows(model)[0], strict=True)
    return {name: value for name, value in row if where is None or name not in (where.east, where.north)}


def distances_on_map(model: Model, site: Site, nodes: Floats) -> tuple[Floats, float]:
    """From nodes [n, 2], east first, to the nearest row, as `max_distance` measures it; and what counts as near."""
    columns = [model.features.index(site.east), model.features.index(site.north)]
    places = model.left_out.X[:, columns]
    is_east_first = find_coordinates(model.features, model.options)[0] == columns[0]
    distances = distance_to_data(model, nodes if is_east_first else nodes[:, ::-1])
    return np.asarray(distances, np.float64), _reach(places, bool(model.options.geographic))


def distances_in_section(model: Model, axes: tuple[str, str], nodes: Floats) -> tuple[Floats, float]:
    """The same for any two features, to the validation rows, in percent of each feature's range."""
    ranges = feature_ranges(model)
    units = np.array([np.ptp(ranges[name]) or 1.0 for name in axes]) / 100
    places = model.left_out.X[:, [model.features.index(name) for name in axes]] / units
    return KDTree(places).query(nodes / units)[0], _reach(places)


def _reach(places: np.ndarray, on_sphere: bool = False) -> float:
    """A round number, to show in a form."""
    distance = near_distance(places, on_sphere=on_sphere)
    return float(f"{distance:.2g}") if np.isfinite(distance) else 1.0
