"""Distances on the Earth, which is taken for a sphere."""

import numpy as np

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.options import quote

EARTH_RADIUS_KM = 6371.0088


def check_latitudes(latitudes: Floats, name: str) -> None:
    beyond = np.flatnonzero(np.abs(latitudes) > 90 + 1e-4)  # The margin admits a pole rounded to float32.
    if len(beyond):
        raise InputError(
            f"The latitude {quote(name)} is {latitudes[beyond[0]]:g} in row {beyond[0]}, counting from 0. "
            "Give degrees from -90 to 90, and check that option geographic names the longitude first."
        )


def arc_length(chord: Floats) -> Floats:
    """The great-circle distance between points that are so far apart in a straight line. Both are in kilometres."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))
