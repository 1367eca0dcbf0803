"""Moves the rows of a query into the model's reference system."""

from collections.abc import Mapping, Sequence

import numpy as np

from splk.columns.places import Georeference, mismatch
from splk.crs import could_be_degrees, in_degrees, longitudes_near, reproject, same_crs
from splk.errors import ContentError
from splk.table import Floats

Extents = Mapping[str, Sequence[float]]


def in_model_system(
    east: Floats, north: Floats, rows: Georeference, model: Georeference, extents: Extents, *, is_given: bool
) -> tuple[Floats, Floats, list[str]]:
    """The coordinates and any warnings. `is_given` says that the user named the rows' system, not the file."""
    assert rows.crs is not None
    if model.crs is None:
        if is_given:
            raise ContentError(
                "The model has no CRS, so the rows cannot be reprojected. Leave crs out, or fit the model again "
                "with the option crs."
            )
        trained = could_be_degrees(np.array(extents[model.east]), np.array(extents[model.north]))
        warning = (
            "The model has no CRS, so the points were not reprojected, and they seem to be in another system "
            "than its data. Fit it again with the option crs."
        )
        return east, north, [] if trained == could_be_degrees(east, north) else [warning]
    moves = not same_crs(rows.crs, model.crs)
    if (is_given or (moves and in_degrees(rows.crs))) and (reason := mismatch(rows, east, north)):
        raise ContentError(f"{reason} Set crs to the system that they are in.")
    known = ~np.isnan(east + north)
    east, north = reproject(east, north, rows.crs, model.crs)
    if in_degrees(model.crs):
        low, high = extents[model.east]
        east = np.where((east < low) | (east > high), longitudes_near(east, (low + high) / 2), east)
    lost = np.count_nonzero(known & np.isnan(east))
    return east, north, [f"{lost:,} points lie outside what the model's CRS can show."] if lost else []
