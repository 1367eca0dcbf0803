"""A request's polygons or boxes, in the model's coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from splk.averaging.request import AreaRequest
from splk.crs import crs_text, reproject, same_crs
from splk.errors import ContentError, LimitError, listed
from splk.formats import JsonRows, read_polygons
from splk.maps import (
    Frame,
    each_reprojected,
    extent_of,
    has_longitudes,
    joined_across_date_line,
    likeliest_crs,
    turn_of,
)
from splk.models import Rows, read_points
from splk.table import Floats, Indices, Limits
from splk_core import Model

BEND = 1e-5  # of a polygon's size: how far a moved edge may lie from its true course
TORN = 0.15  # A box that bends by this share of its size holds a pole, or crosses the system's edge.
SMALLEST = 1e-200  # A size below this counts as none, since dividing by it would overflow.
MOST_SEGMENTS = 2000  # along a polygon's longer side


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each area has any number of parts, which follow each other, and each part has a bounding box."""

    count: int
    owners: Indices  # [parts]
    lower: Floats  # [parts, k]
    upper: Floats
    polygons: np.ndarray | None = None  # [parts], unless the parts fill their boxes
    given: np.ndarray | None = None  # [count], the polygons in their own system
    crs: str | None = None  # that system
    names: Sequence[str] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def name(self, indices: Sequence[int]) -> str:
        """The first few of these areas, for a message."""
        first = ", ".join(self.names[at] if self.names else f"box {at + 1}" for at in indices[:5])
        return first + (f" and {len(indices) - 5:,} more" if len(indices) > 5 else "")


def check_count(count: int, max_areas: int) -> None:
    if count > max_areas:
        raise LimitError(
            f"There are {count:,} areas, over the limit of {max_areas:,}. Ask for fewer at a time."
        )


def polygon_shapes(source: Any, request: AreaRequest, frame: Frame, limits: Limits, max_areas: int) -> Shapes:
    import shapely

    given = read_polygons(source, limits, request.layer)
    check_count(len(given.geometries), max_areas)
    parts, owners = _parts(given.geometries, np.arange(len(given.geometries)))
    crs, warnings = given.crs if request.crs is None else crs_text(request.crs), []
    if crs is None and frame.data_crs is not None:
        crs = likeliest_crs(parts, frame, "The layer of polygons")
    if has_longitudes(crs):
        if not extent_of(parts, None).fits_degrees():
            raise ContentError(
                "The polygons' CRS is in degrees, and they are not. Give their own system as crs."
            )
        parts, joined = joined_across_date_line(parts)
        if joined:
            parts, owners = _parts(parts, owners)
            warnings.append(
                "An edge spans over 180 degrees, and is taken to cross the date line. If it does not, add a vertex "
                "along it."
            )
    warnings += frame.check_layer("The layer of polygons", crs, extent_of(parts, crs))
    if crs is not None and frame.data_crs is not None and not same_crs(crs, frame.data_crs):
        longest = _longest_edges(parts, crs, frame.data_crs)
        if (shapely.length(parts) / longest).sum() > limits.rows:
            raise LimitError(
                f"In the model's CRS the polygons need over {limits.rows:,} vertices, the limit. Give fewer."
            )
        parts = each_reprojected(parts, longest, crs, frame.data_crs)
        if len(lost := owners[shapely.is_missing(parts)]):
            raise ContentError(
                f"The model's CRS cannot show {given.names[lost[0]]}. Remove it, or check its CRS."
            )
        parts, owners = _parts(parts, owners)
    bounds = shapely.bounds(parts)
    if len(parts) == 0 or np.abs(bounds).max() >= 1e30:
        raise ContentError("The polygons have no place in the model's coordinates. Check them and their CRS.")
    shapes = Shapes(
        count=len(given.geometries),
        owners=owners,
        lower=bounds[:, :2],
        upper=bounds[:, 2:],
        polygons=parts,
        given=given.geometries,
        crs=crs,
        names=given.names,
        attributes=given.attributes,
    )
    if given.repaired:
        warnings.append(
            f"Invalid polygons were repaired: {shapes.name(given.repaired)}. Check their outlines."
        )
    if empty := np.setdiff1d(np.arange(shapes.count), owners).tolist():
        warnings.append(f"There is no polygon, and so no result, for {shapes.name(empty)}.")
    return replace(shapes, warnings=tuple(warnings))


def box_shapes(
    model: Model,
    request: AreaRequest,
    axes: Sequence[str],
    frame: Frame | None,
    limits: Limits,
    max_areas: int,
) -> Shapes:
    """The table reader turns the corners into numbers, so that times mean here what they did in training."""
    import shapely

    boxes, size = request.boxes, len(axes)
    try:
        fits = bool(boxes) and all(len(box) == 2 * size for box in boxes or ())
    except TypeError:
        fits = False
    if not fits or boxes is None:
        raise ContentError(
            f"boxes must be a list of boxes, each with {2 * size} values: the lower ends of {listed(list(axes))}, "
            "then the upper ends. Give any feature that a box does not span in fixed or covariates."
        )
    check_count(len(boxes), max_areas)
    corners = np.array(boxes, object).reshape(-1, size)
    if not all(isinstance(value, int | float) for value in corners.flat):
        records = [dict.fromkeys(model.features) | dict(zip(axes, own, strict=True)) for own in corners]
        corners = read_points(model, Rows(JsonRows(records))).X[:, list(map(model.features.index, axes))]
    lower, upper = (
        np.where(np.abs(corners) < 1e30, corners, np.nan).astype(float).reshape(-1, 2, size).swapaxes(0, 1)
    )
    own_crs = frame.data_crs if frame else None
    crs = own_crs if request.crs is None else crs_text(request.crs)
    if has_longitudes(crs) and size > 1:
        upper[:, 0] += 360 * ((upper[:, 0] < lower[:, 0]) & (lower[:, 0] > 0))
        beyond = (upper[:, 0] - lower[:, 0] > 360) | (lower[:, 1] < -90) | (upper[:, 1] > 90)
        if beyond.any():
            raise ContentError(
                f"Box {beyond.argmax() + 1} is not in degrees. Give degrees, or its system as crs."
            )
    if not (valid := (lower < upper).all(axis=1) & ((upper - lower).prod(axis=1) > SMALLEST)).all():
        raise ContentError(
            f"Box {valid.argmin() + 1} holds nothing. Give numbers: the lower ends first, then greater upper ends."
        )
    outlines = shapely.box(*lower[:, :2].T, *upper[:, :2].T) if frame else None
    if request.crs is None or (own_crs and same_crs(crs, own_crs)):
        return Shapes(len(lower), np.arange(len(lower)), lower, upper, given=outlines, crs=crs)
    if frame is None or outlines is None or size != 2:
        raise ContentError("Only boxes of two coordinates can be in another CRS. Give these in the model's.")
    sides = (upper - lower).max(axis=1)  # No edge may seem to go the short way round the globe.
    return polygon_shapes(shapely.segmentize(outlines, sides / 3), request, frame, limits, max_areas)


def _parts(geometries: np.ndarray, owners: Indices) -> tuple[np.ndarray, Indices]:
    """The single polygons among the geometries, each with its geometry's owner."""
    import shapely

    while (shapely.get_type_id(geometries) > shapely.GeometryType.POLYGON).any():
        geometries, within = shapely.get_parts(geometries, return_index=True)
        owners = owners[within]
    kept = shapely.area(geometries) > SMALLEST
    return geometries[kept], owners[kept]


def _longest_edges(polygons: np.ndarray, source: str, target: str) -> Floats:
    """An edge strays from its course by the square of its length. The bounding box shows by how much.

    It takes four places on a line to show a course that bends both ways, as one across the equator does.
    """
    import shapely

    west, south, east, north = shapely.bounds(polygons).T
    across, up = np.broadcast_arrays(np.linspace(west, east, 4), np.linspace(south, north, 4)[:, None])
    moved = np.array(reproject(across, up, source, target))  # [2, 4, 4, n]
    lines = np.stack([*moved.swapaxes(0, 1), *moved.transpose(2, 0, 1, 3), moved[:, range(4), range(4)]])
    sizes = np.ptp(moved, axis=(1, 2))
    bends = (np.abs(np.diff(lines, 2, axis=2)).max(axis=(0, 2)) / (sizes + 1e-300)).max(axis=0)
    segments = np.where(bends < TORN, np.sqrt(9 / 8 * bends / BEND), MOST_SEGMENTS)
    if turn := turn_of(target):  # Even a straight edge may not seem to go the short way round the globe.
        segments = np.fmax(segments, 8 * sizes[0] / turn)
    return np.maximum(east - west, north - south) / np.clip(segments, 0.5, MOST_SEGMENTS)
