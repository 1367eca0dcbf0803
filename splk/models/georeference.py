"""Where on Earth a model lies: which features run east and north, and in which reference system."""

from dataclasses import dataclass

from splk.crs import WGS_84
from splk.table import compass_axis
from splk_core import Model
from splk_core.coordinates import find_coordinates


@dataclass(frozen=True)
class Georeference:
    east: str
    north: str
    crs: str | None
    """None if neither the user nor the file gave one."""


def georeference_of(model: Model) -> Georeference | None:
    """None for a model with one coordinate. Unless the names say otherwise, the first coordinate runs east."""
    options = model.options
    names = [model.features[index] for index in find_coordinates(model.features, options)]
    if len(names) < 2:
        return None
    east, north = names[:2]
    if options.geographic:
        return Georeference(east, north, options.crs or WGS_84)
    ways = compass_axis(east), compass_axis(north)
    if ways[0] != ways[1] and (ways[0] == "y" or ways[1] == "x"):
        east, north = north, east
    return Georeference(east, north, options.crs)
