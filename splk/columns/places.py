"""Which of a table's columns run east and north, and whether they can be in a given reference system."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splk.crs import could_be_degrees, in_degrees, parse_crs, same_crs
from splk.errors import ContentError, listed, quoted
from splk.table import Floats, Table, compass_axis, matches, names_degrees


@dataclass(frozen=True)
class Georeference:
    east: str
    north: str
    crs: str | None
    """None if neither the user nor the file gave one."""


def mismatch(place: Georeference, east: Floats, north: Floats) -> str | None:
    """A sentence on why these coordinates cannot be in `place.crs`, if they cannot."""
    if place.crs is None or np.isnan(east + north).all():
        return None
    system = parse_crs(place.crs)
    label = place.crs if len(place.crs) < 30 else quoted(system.name)
    columns = f"{quoted(place.east)} and {quoted(place.north)}"
    if in_degrees(place.crs) and not could_be_degrees(east, north):
        return f"The CRS {label} is in degrees, but {columns} are out of the range of longitude and latitude."
    if system.is_projected and could_be_degrees(east, north):
        # So near to the origin lie only the places of a projection that was centred on them.
        named = names_degrees(place.east) and names_degrees(place.north)
        unit = system.axis_info[0]
        if named or (unit.unit_conversion_factor < 100 and not _is_local(place.crs)):
            return f"The CRS {label} has the unit {unit.unit_name}, but {columns} seem to be degrees."
    return None


def _is_local(crs: str) -> bool:
    system = parse_crs(crs)
    operation = (system.source_crs if system.is_bound else system).to_2d().coordinate_operation  # type: ignore[union-attr]
    shifts = (
        [
            parameter.value
            for parameter in operation.params
            if "asting" in parameter.name or "orthing" in parameter.name
        ]
        if operation
        else []
    )
    return system.area_of_use is None and not any(shifts)


def compass_pair(names: Sequence[str], crs: str) -> list[int]:
    """The columns named as the axes of such a system are, or else as any are; none unless there are both."""
    fitting = [name if names_degrees(name) == in_degrees(crs) else "" for name in names]
    for candidates in (fitting, names):
        ways = [compass_axis(name) for name in candidates]
        if "x" in ways and "y" in ways:
            shortest = sorted(range(len(names)), key=lambda index: len(names[index].split("_")))
            return [next(index for index in shortest if ways[index] == way) for way in "xy"]
    return []


def bind_place(table: Table, model: Georeference, given_crs: str | None) -> tuple[dict[str, int], str | None]:
    """The columns that stand for the model's east and north, unless their names tell; and the system they are in."""
    names = model.east, model.north
    named = [matches(name, table.names, table.aliases) for name in names]
    if (location := table.location) and _has_points(table, location.east):
        crs = given_crs or location.crs
        geometry = dict(zip(names, (location.east, location.north), strict=True))
        if not any(named):
            return geometry, crs
        if not crs or not model.crs:
            return {}, crs if named == [[location.east], [location.north]] else None
        # In a format that has always been bound by name, the names still win where nothing has to be moved.
        by_name = all(named) and not location.always_used and same_crs(crs, model.crs)
        return {} if by_name else geometry, crs
    if given_crs is None:
        if model.crs and not any(named) and (pair := compass_pair(table.names, model.crs)):
            raise ContentError(
                f"The table lacks the columns {listed(names)}. To use {listed([table.names[at] for at in pair])} "
                "in their place, set crs to the system that they are in, such as EPSG:4326."
            )
        return {}, None
    pair = compass_pair(table.names, given_crs)
    suits = all(named) and names_degrees(model.east) == in_degrees(given_crs)
    fits_better = pair and names_degrees(table.names[pair[0]]) == in_degrees(given_crs) and not suits
    if pair and (fits_better or not all(named)):
        return dict(zip(names, pair, strict=True)), given_crs
    return {}, given_crs


def _has_points(table: Table, east: int) -> bool:
    cells = table.cells[east]
    return cells.numbers is None or not np.isnan(cells.numbers).all() or table.rows == 0
