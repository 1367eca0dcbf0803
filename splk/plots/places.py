"""Where a map lies: its proportions, the training rows on it, and how far each cell is from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from splk.crs import WGS_84, in_degrees, longitudes_near, parse_crs, reproject
from splk.models import Georeference, georeference_of, times_of
from splk.table import Floats, compass_axis
from splk_core import Model
from splk_core.coordinates import find_coordinates
from splk_core.extents import feature_ranges
from splk_core.lattice import distance_to_data, near_distance

if TYPE_CHECKING:
    import xarray

# With no CRS, two coordinates are taken to share a unit if their extents differ by less than these factors.
MOST_UNLIKE_NAMED, MOST_UNLIKE_UNNAMED = 50, 4


@dataclass(frozen=True, eq=False)
class Places:
    remoteness: Floats  # [north, east]: the distance to the data, where 1 is the farthest that counts as near
    rows: Floats  # [n, 2]: east and north of the validation rows, which on large data are a sample
    # the length of a unit to the north over one to the east; None if they are unlike
    aspect: float | None = None
    degrees: bool = False
    unit: str = ""


def locate(model: Model, drawn: Sequence[str], dataset: "xarray.Dataset", epsg: int | None) -> Places:
    """`dataset` is from splk.grid, over the two features that are `drawn`."""
    north, east = (dataset[dimension] for dimension in dataset["mean"].dims)
    cells = np.stack(np.meshgrid(_numbers(east.values), _numbers(north.values)), axis=-1)
    where = georeference_of(model)
    if where is None or {where.east, where.north} != set(drawn) or set(drawn) & set(times_of(model) or ()):
        return _in_section(_rows(model, east.attrs["long_name"], north.attrs["long_name"]), cells)
    if "spatial_ref" not in dataset.coords:
        where = Georeference(east.attrs["long_name"], north.attrs["long_name"], None)
        rows = _rows(model, where.east, where.north)
        return Places(_remoteness(model, where, cells), rows, 1.0 if _share_a_unit(model, where) else None)

    crs = dataset["spatial_ref"].attrs["crs_wkt"]
    own_crs = where.crs or (f"EPSG:{epsg}" if epsg else _unstated_crs(model, where, crs))
    rows = _reprojected(_rows(model, where.east, where.north), own_crs, crs)
    across, up = reproject(cells[..., 0], cells[..., 1], crs, own_crs)
    if in_degrees(own_crs):
        across = longitudes_near(across, sum(feature_ranges(model)[where.east]) / 2)
        up = np.clip(up, -90, 90)
    remoteness = _remoteness(model, where, np.stack([across, up], axis=-1))
    if not in_degrees(crs):
        if in_degrees(own_crs):
            rows = _past_the_edge(rows, cells[..., 0].mean(), crs, own_crs)
        return Places(remoteness, rows, 1.0, unit=unit_of(crs))
    longitude, latitude = cells.mean(axis=(0, 1))
    rows[:, 0] = longitudes_near(rows[:, 0], longitude)
    return Places(remoteness, rows, 1 / np.cos(np.radians(min(abs(latitude), 85))), degrees=True)


def bounds_across_seam(model: Model, drawn: Sequence[str]) -> tuple[float, ...] | None:
    """For a flat model in degrees whose rows lie on both sides of the date line, or of where 360 becomes 0."""
    where = georeference_of(model)
    if model.options.geographic or not (where and where.crs and in_degrees(where.crs)):
        return None
    ranges = feature_ranges(model)
    longitudes = np.sort(np.append(_rows(model, where.east), ranges[where.east]))
    gaps = np.diff(longitudes)
    if {where.east, where.north} != set(drawn) or gaps.max() <= 180:
        return None
    south, north = ranges[where.north]
    return longitudes[gaps.argmax() + 1], south, longitudes[gaps.argmax()] + 360, north


def _past_the_edge(rows: Floats, centre: float, crs: str, globe: str) -> Floats:
    """Shift rows by whole turns of the globe, where a cylindrical map runs on past the edge of its projection."""
    easts = reproject(np.array([-135.0, -45.0, 45.0, 135.0]), np.zeros(4), globe, crs)[0]
    turn = 4 * np.median(np.diff(easts))
    if not turn > 0:
        return rows
    moved = rows - np.outer(np.round((rows[:, 0] - centre) / turn), [turn, 0])
    same = np.isclose(_reprojected(moved, crs, globe), _reprojected(rows, crs, globe))
    return np.where(same.all(axis=1, keepdims=True), moved, rows)


def _reprojected(rows: Floats, source: str, target: str) -> Floats:
    return np.column_stack(reproject(rows[:, 0], rows[:, 1], source, target))


def unit_of(crs: str) -> str:
    unit = parse_crs(crs).axis_info[0].unit_name
    return {"metre": "m", "kilometre": "km", "degree": "degrees"}.get(unit, unit)


def _unstated_crs(model: Model, where: Georeference, crs: str) -> str:
    """A model with no CRS gets one on a map from a raster, or from names that suggest longitude and latitude."""
    ranges = feature_ranges(model)
    small = np.abs(ranges[where.east]).max() <= 720 and np.abs(ranges[where.north]).max() <= 90
    return WGS_84 if small and not in_degrees(crs) else crs


def _numbers(nodes: np.ndarray) -> Floats:
    """Times as the model has them, in days since 1970."""
    return (nodes - np.datetime64(0, "ms")) / np.timedelta64(1, "D") if nodes.dtype.kind == "M" else nodes


def _rows(model: Model, *features: str) -> Floats:
    return model.left_out.X[:, [model.features.index(name) for name in features]].astype(np.float64)


def _share_a_unit(model: Model, where: Georeference) -> bool:
    named = compass_axis(where.east) and compass_axis(where.north)
    extents = np.ptp([feature_ranges(model)[name] for name in (where.east, where.north)], axis=1)
    return bool(extents.max() < (MOST_UNLIKE_NAMED if named else MOST_UNLIKE_UNNAMED) * extents.min())


def _in_section(rows: Floats, cells: Floats) -> Places:
    """Two features with no common unit are each measured as a share of the picture."""
    size = np.ptp(cells, axis=(0, 1))
    return Places(KDTree(rows / size).query(cells / size)[0] / near_distance(rows / size), rows)


def _remoteness(model: Model, where: Georeference, cells: Floats) -> Floats:
    rows = _rows(model, where.east, where.north)
    if where.crs is None and not _share_a_unit(model, where):
        return _in_section(rows, cells).remoteness
    on_sphere = bool(model.options.geographic)
    if not on_sphere and where.crs and in_degrees(where.crs):
        rows[:, 0] = longitudes_near(rows[:, 0], rows[0, 0])
    east_first = model.features[find_coordinates(model.features, model.options)[0]] == where.east
    distance = distance_to_data(model, cells.reshape(-1, 2)[:, :: 1 if east_first else -1])
    return np.asarray(distance, np.float64).reshape(cells.shape[:2]) / near_distance(
        rows, on_sphere=on_sphere
    )
