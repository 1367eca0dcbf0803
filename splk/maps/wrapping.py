"""Reference systems in which the world repeats to the east, so that a map can run on past the date line."""

import math
from functools import lru_cache

import numpy as np

from splk.crs import WGS_84, in_degrees, reproject
from splk.errors import ContentError
from splk.table import Floats

SMALLEST_GAP = 0.25  # of a turn. Data with no wider gap are global, and keep their own longitudes.


def has_longitudes(crs: str | None) -> bool:
    return crs is not None and in_degrees(crs)


@lru_cache(maxsize=64)
def turn_of(crs: str | None) -> float | None:
    """Once round the world: 360 in degrees, and its width in a cylindrical projection such as Mercator's."""
    if crs is None or has_longitudes(crs):
        return None if crs is None else 360.0
    longitudes, latitudes = np.meshgrid([-134.0, -44.0, 46.0, 136.0], [10.0, 50.0])
    try:
        east, north = reproject(longitudes, latitudes, WGS_84, crs)
    except ContentError:  # It is not of this planet.
        return None
    quarter = float(np.median(np.diff(east[0])))
    bend = np.abs([*(east[0] - east[1]), *np.ptp(north, axis=1)]).max()
    return 4 * quarter if math.isfinite(bend) and bend < 1e-4 * quarter else None


def turns(crs: str | None) -> tuple[float, ...]:
    """The shifts to the east that leave a place where it is."""
    turn = turn_of(crs)
    return (0.0,) if turn is None else (0.0, -turn, turn)


def shortest_arc(wests: Floats, easts: Floats, turn: float) -> tuple[float, float]:
    """The west and the east end of what holds all these intervals."""
    plain = float(wests.min()), float(easts.max())
    starts = (wests + turn / 2) % turn - turn / 2
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + easts - wests)[order]
    reached = np.maximum(np.maximum.accumulate(ends), ends.max() - turn)
    gaps = starts - np.append(reached[-1] - turn, reached[:-1])
    widest = int(gaps.argmax())
    if gaps[widest] <= max(SMALLEST_GAP * turn, turn * (1 + 1e-9) - (plain[1] - plain[0])):
        return plain
    return round(float(starts[widest]), 10), round(float(starts[widest] + turn - gaps[widest]), 10)
