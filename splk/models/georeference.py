"""Where on Earth a model lies: which features run east and north, and in which reference system."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from splk.columns import Georeference
from splk.crs import WGS_84, could_be_degrees
from splk.table import compass_axis, names_degrees
from splk_core import Model, Options
from splk_core.coordinates import find_coordinates
from splk_core.extents import feature_ranges


def georeference_of(model: Model) -> Georeference | None:
    """None for a model with one coordinate."""
    place = georeference_among(model.features, model.options)
    return place and with_default_crs(
        place, *(feature_ranges(model)[name] for name in (place.east, place.north))
    )


def with_default_crs(place: Georeference, east: ArrayLike, north: ArrayLike) -> Georeference:
    """Longitude and latitude in no stated system are in WGS 84."""
    named = place.crs is None and names_degrees(place.east) and names_degrees(place.north)
    return (
        replace(place, crs=WGS_84)
        if named and could_be_degrees(np.asarray(east), np.asarray(north))
        else place
    )


def georeference_among(features: Sequence[str], options: Options) -> Georeference | None:
    """Unless the names say otherwise, the first coordinate runs east."""
    names = [features[index] for index in find_coordinates(features, options)]
    if len(names) < 2:
        return None
    east, north = names[:2]
    if options.geographic:
        return Georeference(east, north, options.crs or WGS_84)
    ways = compass_axis(east), compass_axis(north)
    if ways[0] != ways[1] and (ways[0] == "y" or ways[1] == "x"):
        east, north = north, east
    return Georeference(east, north, options.crs)
