"""The coastline that the console draws."""

import numpy as np
import pytest
import shapely

from app.usecases.coastline import coastline_within
from splk.crs import WGS_84, reproject

CAPE_SAN_LUCAS, NORTH_CAPE, TAVEUNI = (-109.90, 22.87), (25.78, 71.17), (-179.9, -16.7)


@pytest.mark.parametrize(
    ("place", "crs", "turn", "radius", "tolerance"),
    [
        (CAPE_SAN_LUCAS, WGS_84, 360, 3, 0.03),
        (TAVEUNI, WGS_84, 360, 3, 0.03),
        (CAPE_SAN_LUCAS, "EPSG:32612", 0, 3e5, 3e3),
        (NORTH_CAPE, "EPSG:3413", 0, 4e6, 3e4),  # with the pole in view
        (CAPE_SAN_LUCAS, "ESRI:54009", 0, 3e7, 2e5),  # beyond the edge of the world
    ],
)
def test_it_passes_known_capes_and_is_not_torn(place, crs, turn, radius, tolerance):
    east, north = np.ravel(reproject(*np.array(place)[:, None], WGS_84, crs)) + np.array([turn, 0])
    lines = coastline_within((east - radius, north - radius, east + radius, north + radius), crs)
    assert shapely.MultiLineString(lines).distance(shapely.Point(east, north)) < tolerance
    assert max(np.hypot(*np.diff(line, axis=0).T).max() for line in lines) < radius / 3


@pytest.mark.parametrize("bounds", [(6, 46, 12, 50), (27, 8, 31, 12), (170, -89.9999, 190, -87)])
def test_borders_and_the_edges_of_the_file_are_no_coast(bounds):
    assert coastline_within(bounds, WGS_84) == []
