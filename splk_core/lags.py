"""The lag between two places: its length and its direction, on a flat map or on the sphere."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.errors import InputError
from splk_core.options import quote
from splk_core.outliers import without_outliers
from splk_core.scaling import Scaling
from splk_core.sphere import EARTH_RADIUS_KM, arc_length

MOST_BINS = 200
ROUNDING = 1e-9  # On a grid, lags lie exactly on the edges of bins and of directions. They count as inside.


@dataclass(frozen=True)
class Binning:
    """Bin i holds the lags above i and up to i + 1 times max_lag / bins. The first also holds the lag 0."""

    bins: int
    max_lag: float
    direction: float | None  # degrees from the first coordinate towards the second
    tolerance: float  # degrees to either side
    sphere: bool

    @property
    def reach(self) -> float:
        """The straight distance beyond which no pair counts."""
        half_angle = min(self.max_lag / (2 * EARTH_RADIUS_KM), np.pi / 2)
        straight = 2 * EARTH_RADIUS_KM * np.sin(half_angle) if self.sphere else self.max_lag
        return float(straight) * (1 + 2 * ROUNDING)

    def sort(self, one: Floats, other: Floats) -> tuple[Indices, Floats, Indices]:
        """Of the pairs of places [d, m]: which ones count, their lags, and their bins."""
        step = other - one
        lags = np.sqrt(np.square(step).sum(axis=0))
        if self.sphere:
            lags = arc_length(lags)
        position = lags * (self.bins / self.max_lag) - ROUNDING
        inside = position < self.bins
        if self.direction is not None:
            inside &= self._aligned(_on_compass(step, one + other) if self.sphere else step, self.direction)
        counted = np.flatnonzero(inside)
        return counted, lags[counted], position[counted].astype(np.intp)

    def _aligned(self, step: Floats, direction: float) -> np.ndarray:
        """A step and its reverse are alike, and one of no length has no direction."""
        angle, length = np.radians(direction), np.sqrt(np.square(step).sum(axis=0))
        along = np.abs(step[0] * np.cos(angle) + step[1] * np.sin(angle))
        return (along >= length * np.cos(np.radians(self.tolerance) + ROUNDING)) & (length > 0)


def to_places(points: Floats, scaling: Scaling) -> Floats:
    """Standard points as places in the user's units; on the sphere, in kilometres from the Earth's centre."""
    size = scaling.place_size
    places = points[:, :size] * scaling.scale[:size]
    return np.ascontiguousarray(places + scaling.centre[:size] if scaling.sphere else places)


def choose_binning(
    places: Floats, sphere: bool, bins: int, max_lag: float | None, direction: float | None, tolerance: float
) -> Binning:
    if not (_is_between(bins, 1, MOST_BINS) and bins == int(bins)):
        raise InputError(f"bins is {quote(bins)}. Give a whole number from 1 to {MOST_BINS}.")
    if max_lag is not None and not _is_between(max_lag, 1e-100, 1e100):
        unit = "kilometres" if sphere else "the units of the coordinates"
        raise InputError(f"max_lag is {quote(max_lag)}. Give a positive distance in {unit}, or leave it out.")
    if direction is not None and not _is_between(direction, -360, 360):
        raise InputError(
            f"direction is {quote(direction)}. Give degrees from -360 to 360, counted from the first "
            "coordinate towards the second."
        )
    if direction is not None and places.shape[1] == 1:
        raise InputError(
            "One coordinate gives the place, so all lags have one direction. Leave direction out."
        )
    if not _is_between(tolerance, 0, 90):
        raise InputError(f"tolerance is {quote(tolerance)}. Give degrees from 0 to 90.")
    largest = float(max_lag or _diagonal(places, sphere) / 3 or 1)
    return Binning(
        int(bins), largest, None if direction is None else float(direction), float(tolerance), sphere
    )


def _is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and low <= value <= high  # type: ignore[operator]


def _diagonal(places: Floats, sphere: bool) -> float:
    """The diagonal of the places' bounding box, without outliers. On the sphere the box faces east, north and up."""
    if not sphere:
        return float(np.linalg.norm([np.ptp(without_outliers(axis)) for axis in places.T]))
    x, y, z = places.mean(axis=0)
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.r_[np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), np.sin(latitude)]
    turned = np.column_stack([(places * axis).sum(axis=1) for axis in (east, np.cross(up, east), up)])
    return float(arc_length(np.array(_diagonal(turned, False))))


def _on_compass(step: Floats, middle: Floats) -> Floats:
    """The eastward and northward parts [2, m] of each step, up to a factor, halfway along its great circle."""
    return np.array([middle[0] * step[1] - middle[1] * step[0], step[2] * np.linalg.norm(middle, axis=0)])
