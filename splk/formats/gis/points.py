"""A table's geometry as columns: the coordinates first, then the attributes."""

from dataclasses import replace

import numpy as np

from splk.crs import in_degrees
from splk.errors import NotPointsError
from splk.formats.gis.well_known import is_wkt, points_from_wkt
from splk.table import Cells, Floats, Location, Table, compass_axis, folded

AXIS_NAMES = (
    ("lon", "x", "longitude", "long", "lng", "easting"),
    ("lat", "y", "latitude", "northing"),
    ("z", "elevation", "altitude", "height", "depth"),
)


def axis_names(crs: str | None) -> tuple[str, str, str]:
    return ("lon", "lat", "z") if crs and in_degrees(crs) else ("x", "y", "z")


def with_axes(table: Table, axes: list[Cells], names: tuple[str, ...], location: Location) -> Table:
    """An attribute that repeats a coordinate names it; one that merely has its name keeps that name."""
    own, others = list(names[: len(axes)]), list(range(len(table.names)))
    added = list(range(len(axes)))
    for axis, cells in enumerate(axes):
        for index in [index for index in others if folded(table.names[index]) in AXIS_NAMES[axis]]:
            if _same(table.cells[index], cells):
                own[axis] = table.names[index]
                others.remove(index)
                added = [other for other in added if other != axis]
            elif folded(table.names[index]) == folded(own[axis]):
                own[axis] = f"geometry.{own[axis]}"
    moved: dict[int | None, int] = {index: place for place, index in enumerate(others, len(axes))}
    return replace(
        table,
        names=own + [table.names[index] for index in others],
        cells=axes + [table.cells[index] for index in others],
        aliases={alias: axis for axis in range(len(axes)) for alias in AXIS_NAMES[axis]},
        spare={moved[index]: why for index, why in table.spare.items() if index in moved},
        location=replace(location, added=tuple(added), column=moved.get(location.column)),
    )


def with_points(table: Table, places: Floats, crs: str | None, *, column: int | None = None) -> Table:
    """`places` is [3, rows]. Many programs write a height of 0 where they have none."""
    axes = [Cells(values) for values in (places if np.nan_to_num(places[2]).any() else places[:2])]
    second_pair = dict.fromkeys(_own_coordinates(table), "the geometry gives the place")
    table = replace(table, spare={**table.spare, **second_pair})
    return with_axes(
        table, axes, axis_names(crs), Location(0, 1, crs, always_used=column is None, column=column)
    )


def with_column_of_points(table: Table, column: int, places: Floats, crs: str | None) -> Table:
    """For an ordinary table that also has a geometry. Coordinates in columns of their own stay the default."""
    table = replace(table, spare={column: "the geometry"})
    if not (own := _own_coordinates(table)):
        return with_points(table, places, crs, column=column)
    axes = [Cells(values) for values in places[:2]]
    added: tuple[int, ...] = ()
    if not all(_same(table.cells[index], cells) for index, cells in zip(own, axes, strict=True)):
        own = [len(table.names), len(table.names) + 1]
        added = tuple(own)
        table = replace(
            table,
            names=[*table.names, *(f"geometry.{name}" for name in axis_names(crs)[:2])],
            cells=[*table.cells, *axes],
            spare={**table.spare, **dict.fromkeys(own, "other columns give the place")},
        )
    return replace(
        table,
        location=Location(
            own[0], own[1], crs, spherical=False, always_used=False, added=added, column=column
        ),
    )


def with_wkt(table: Table) -> Table:
    """The first column of WKT, if there is one, gives the place."""
    for index, cells in enumerate(table.cells if table.location is None else ()):
        if cells.text is not None and is_wkt(cells.text):
            try:
                return with_column_of_points(table, index, *points_from_wkt(cells.text))
            except NotPointsError as error:
                return replace(table.warned(f"The column of WKT is not used. {error}"), has_shapes=True)
    return table


def _own_coordinates(table: Table) -> list[int]:
    """The first columns with names such as lon and lat, or x_m and y_m; none unless there are both."""
    ways = [compass_axis(folded(name).partition(" ")[0]) for name in table.names]
    return [ways.index("x"), ways.index("y")] if "x" in ways and "y" in ways else []


def _same(one: Cells, other: Cells) -> bool:
    if one.numbers is None or other.numbers is None:
        return False
    return bool(np.allclose(one.numbers, other.numbers, rtol=0, atol=1e-4, equal_nan=True))
