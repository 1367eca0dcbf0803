"""JSON files: GeoJSON points, and records in an array or one on each line."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import ijson

from splk.crs import WGS_84, could_be_degrees, declared_crs
from splk.errors import ContentError, DataError, LimitError, NotPointsError, UnreadableError
from splk.formats.gis.points import axis_names, with_axes
from splk.table import CHUNK, Cells, Content, Limits, Location, Places, Table, collect, column_names

_PIECE = 1 << 16
_DEEPEST = 32
_MOST_VALUES_A_FEATURE = 100_000


@dataclass(frozen=True)
class _Outline:
    prefix: str
    """The path to the rows."""
    are_features: bool
    crs: Any
    """The member of that name, if there is one."""


def read_json(content: Content, start: int, limits: Limits) -> Table:
    try:
        try:
            return _read(content, start, limits, as_floats=True)
        except ijson.JSONError as error:
            if "overflow" not in str(error):
                raise
            return _read(content, start, limits, as_floats=False)  # slower, but for numbers of any length
    except (ijson.JSONError, ValueError, SystemError) as error:
        if isinstance(error, DataError):
            raise
        reason = str(error).strip().split("\n")[0][:100]
        remedy = "Write null for NaN and Infinity" if re.search("NaN|Infinity", str(error)) else "Mend it"
        raise UnreadableError(
            f"The file begins like JSON but is not valid JSON ({reason}). {remedy}."
        ) from error


def geojson_crs(member: Any) -> str | None:
    """The system that a `crs` member names, as GeoJSON did before RFC 7946. A link is not followed."""
    if isinstance(member, Mapping):
        properties = member.get("properties")
        properties = properties if isinstance(properties, Mapping) else {}
        member = properties.get("name") or properties.get("code") or properties.get("urn")
        if properties and not member:
            raise ContentError("The GeoJSON's crs is a link, which is not followed. Name an EPSG code there.")
    return declared_crs(member)


def _read(content: Content, start: int, limits: Limits, *, as_floats: bool) -> Table:
    outline = _survey(_events(content, start, as_floats), limits)
    items = ijson.items(content.stream(start), outline.prefix, use_float=as_floats, multiple_values=True)
    records = _rows(items) if outline.are_features else _records(items)
    rows, columns = collect(records if as_floats else map(_without_decimals, records), limits)
    names = [key for key in columns if isinstance(key, str)]
    table = Table(column_names(names), [columns[name] for name in names], rows)
    if not outline.are_features:
        return table
    if not rows:
        raise ContentError("The GeoJSON has no features. Send a FeatureCollection with at least one point.")
    axes = [columns[axis] for axis in range(3) if axis in columns]
    return _located(replace(table, place=Places("feature")), axes, outline.crs)


def _located(table: Table, axes: list[Cells], member: Any) -> Table:
    """Without a `crs`, RFC 7946 has the coordinates in WGS 84. Many files are in metres all the same."""
    try:
        crs = geojson_crs(member)
    except ContentError as error:
        crs, table = None, table.warned(f"{error} The points were read without one.")
    east, north = (axis.numbers for axis in axes[:2]) if len(axes) > 1 else (None, None)
    fits = east is not None and north is not None and could_be_degrees(east, north)
    names = axis_names(crs or (WGS_84 if member is None or fits else None))
    if member is None and fits:
        crs = WGS_84
    return with_axes(table, axes, names, Location(0, 1, crs, spherical=False, always_used=False))


def _survey(events: Iterator[tuple[str, Any]], limits: Limits) -> _Outline:
    """Bound the nesting and each row's size before any is built."""
    depth = values = rows = documents = 0
    member, kind, is_array, is_nested = "", "", False, False
    crs = ijson.ObjectBuilder()
    for event, value in events:
        values += 1
        if member == "crs" and not is_array and (depth > 1 or event not in ("map_key", "end_map")):
            crs.event(event, value)
        if event in ("start_map", "start_array"):
            if depth == 0:
                is_array, documents = event == "start_array", documents + 1
            if depth == 0 or (depth == 1 and is_array) or (depth == 2 and member == "features"):
                values, rows = 0, rows + 1
                limits.check_shape(rows - 1, 0)
            is_nested |= depth == 1 and (event == "start_array" or not is_array)
            depth += 1
            if depth > _DEEPEST:
                raise LimitError(f"The JSON is nested deeper than {_DEEPEST} levels, the limit. Flatten it.")
        elif event in ("end_map", "end_array"):
            depth -= 1
            member = member if depth else ""
        elif depth == 1 + is_array and event == "map_key":
            member = value
        elif event == "string" and depth == 1 + is_array and member == "type":
            kind = value
        if values > _MOST_VALUES_A_FEATURE:
            raise LimitError(
                f"A GeoJSON feature is over the limit of {_MOST_VALUES_A_FEATURE:,} values. Send points."
            )
    declared = getattr(crs, "value", None)
    if kind == "FeatureCollection" and not is_array:
        return _Outline("features.item", True, declared)
    if kind != "Feature" and documents == 1 and is_nested:
        raise UnreadableError(
            "The file is JSON, but not a GeoJSON FeatureCollection or a list of records. To send X and y as "
            "JSON, use the content type application/json; otherwise send a table such as CSV."
        )
    return _Outline("item" if is_array else "", kind == "Feature", declared)


def _records(items: Iterator[Any]) -> Iterator[dict[int | str, object]]:
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            raise ContentError(f"Record {number} is not an object of names and values. Write all rows alike.")
        yield item


def _without_decimals(record: dict[int | str, object]) -> dict[int | str, object]:
    return {key: float(value) if isinstance(value, Decimal) else value for key, value in record.items()}


def _events(content: Content, start: int, as_floats: bool) -> Iterator[tuple[str, Any]]:
    """The parser goes over an unfinished string again for each piece, so a string's length is bounded."""
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, use_float=as_floats, multiple_values=True)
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
        raise NotPointsError.at(number, kind)
    if not isinstance(position, list) or len(position) == 1:
        raise ContentError(f"Feature {number} has no coordinates of the form [lon, lat]. Mend it.")
    return position[:3]
