"""GeoJSON points: the coordinates, then the properties."""

import re
from collections.abc import Iterator
from typing import Any

import ijson
import numpy as np

from splk.errors import ContentError, LimitError, UnreadableError, quoted
from splk.table import CHUNK, Cells, Content, Limits, Places, Table, collect, column_names, folded

_PIECE = 1 << 16
_DEEPEST = 32
_MOST_VALUES_A_FEATURE = 100_000
_AXES = ("lon", "lat", "z")
_AXIS_NAMES = (
    ("lon", "x", "longitude", "long", "lng", "easting"),
    ("lat", "y", "latitude", "northing"),
    ("z", "elevation", "altitude", "height", "depth"),
)


def read_geojson(content: Content, start: int, limits: Limits) -> Table:
    try:
        prefix, projected = _survey(content, start, limits)
        features = ijson.items(content.stream(start), prefix, use_float=True, multiple_values=True)
        rows, columns = collect(_rows(features), limits)
    except (ijson.JSONError, UnicodeError) as error:
        reason = str(error).strip().split("\n")[0][:100]
        remedy = "Write null for NaN and Infinity" if re.search("NaN|Infinity", str(error)) else "Mend it"
        raise UnreadableError(
            f"The file begins like GeoJSON but is not valid JSON ({reason}). {remedy}."
        ) from error
    axes = [axis for axis in range(3) if axis in columns]
    properties = [key for key in columns if isinstance(key, str)]
    names = [(("x", "y", "z") if projected else _AXES)[axis] for axis in axes]
    aliases = {alias: axis for axis in axes for alias in _AXIS_NAMES[axis]}
    if not rows:
        raise ContentError("The GeoJSON has no features. Send a FeatureCollection with at least one point.")

    # A property that repeats a coordinate names it; one that merely has its name keeps that name.
    for axis in axes:
        for key in [key for key in properties if folded(key) in _AXIS_NAMES[axis]]:
            if _same(columns[key], columns[axis]):
                names[axis] = key
                properties.remove(key)
            elif folded(key) == folded(names[axis]):
                names[axis] = f"geometry.{names[axis]}"
    cells = [columns[axis] for axis in axes] + [columns[key] for key in properties]
    return Table(column_names(names + properties), cells, rows, place=Places("feature"), aliases=aliases)


def _same(one: Cells, other: Cells) -> bool:
    if one.numbers is None or other.numbers is None:
        return False
    return bool(np.allclose(one.numbers, other.numbers, rtol=0, atol=1e-4, equal_nan=True))


def _survey(content: Content, start: int, limits: Limits) -> tuple[str, bool]:
    """Bound the nesting and each feature's size before any is built.

    Returns the path to the features, and whether the file declares a system that is not in degrees.
    """
    depth = values = features = 0
    member, kind, projected = "", "", False
    for event, value in _events(content, start):
        values += 1
        if event in ("start_map", "start_array"):
            if depth == 0 or (depth == 2 and member == "features"):
                values, features = 0, features + (depth == 2)
                limits.check_shape(features, 0)
            depth += 1
            if depth > _DEEPEST:
                raise LimitError(f"The JSON is nested deeper than {_DEEPEST} levels, the limit. Flatten it.")
        elif event in ("end_map", "end_array"):
            depth -= 1
        elif depth == 1 and event == "map_key":
            member = value
        elif event == "string" and depth == 1 and member == "type":
            kind = value
        elif event == "string" and member == "crs" and "EPSG" in value:
            projected = not re.search(r":4\d{3}$", value)
        if values > _MOST_VALUES_A_FEATURE:
            raise LimitError(
                f"A GeoJSON feature is over the limit of {_MOST_VALUES_A_FEATURE:,} values. Send points."
            )
    if kind not in ("FeatureCollection", "Feature"):
        raise UnreadableError(
            "The file is JSON, but not a GeoJSON FeatureCollection. To send X and y as JSON, use the content "
            "type application/json; otherwise send a table such as CSV."
        )
    return ("features.item" if kind == "FeatureCollection" else ""), projected


def _events(content: Content, start: int) -> Iterator[tuple[str, Any]]:
    """The parser goes over an unfinished string again for each piece, so a string's length is bounded."""
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, use_float=True, multiple_values=True)
    pending = 0
    for at in range(start, len(content), _PIECE):
        parser.send(content[at : at + _PIECE])
        pending = 0 if events else pending + _PIECE
        if pending > CHUNK:
            raise LimitError(
                f"A JSON value is longer than the limit of {CHUNK:,} bytes. Remove the property."
            )
        yield from events
        events.clear()
    parser.close()
    yield from events


def _rows(features: Iterator[Any]) -> Iterator[dict[int | str, object]]:
    """Coordinates under their axis' number, properties under their names."""
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise ContentError(f"Feature {number} is not an object with geometry and properties. Mend it.")
        coordinates: dict[int | str, object] = dict(enumerate(_position(feature, number) or [None, None]))
        yield {**coordinates, **(feature.get("properties") or {})}


def _position(feature: dict[str, Any], number: int) -> list[Any]:
    geometry = feature.get("geometry")
    if geometry is None:
        return []
    members = geometry if isinstance(geometry, dict) else {}
    kind, position = members.get("type", ""), members.get("coordinates")
    if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        kind, position = "Point", position[0]
    if kind != "Point":
        raise ContentError(
            f"Feature {number} is a {quoted(kind)}, not a Point. Convert it, to its centroid say."
        )
    if not isinstance(position, list) or len(position) == 1:
        raise ContentError(f"Feature {number} has no coordinates of the form [lon, lat]. Mend it.")
    return position[:3]
