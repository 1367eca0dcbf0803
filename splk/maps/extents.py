"""Rectangles on a map. In degrees the east edge may pass 180, so that the date line is no edge."""

from typing import NamedTuple

import numpy as np

from splk.crs import in_degrees, same_crs, transformer
from splk.table import Floats
from splk_core import Model
from splk_core.extents import feature_ranges, training_longitudes

SMALLEST_GAP = 90.0  # degrees. Data with no wider gap are global, and keep their own longitudes.


class Extent(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def __str__(self) -> str:
        return f"{self.west:.8g} to {self.east:.8g} by {self.south:.8g} to {self.north:.8g}"

    def meets(self, other: "Extent", crs: str | None) -> bool:
        return any(
            self.west + turn <= other.east and other.west <= self.east + turn for turn in turns(crs)
        ) and (self.south <= other.north and other.south <= self.north)

    def padded(self, share: float) -> "Extent":
        margin = share * max(self.east - self.west, self.north - self.south)
        return Extent(self.west - margin, self.south - margin, self.east + margin, self.north + margin)

    def fits_degrees(self) -> bool:
        return max(abs(self.west), abs(self.east)) <= 720 and max(abs(self.south), abs(self.north)) <= 90.001

    def reprojected(self, source: str | None, target: str | None) -> "Extent":
        """The extent around this one. Where the target cannot show it, its edges are not finite."""
        if source is None or target is None or same_crs(source, target):
            return self
        edges = self._replace(south=max(self.south, -90), north=min(self.north, 90))
        west, south, east, north = transformer(source, target).transform_bounds(
            *(edges if has_longitudes(source) else self), densify_pts=101
        )
        return Extent(west, south, east + 360 if east < west and has_longitudes(target) else east, north)


def has_longitudes(crs: str | None) -> bool:
    return crs is not None and in_degrees(crs)


def turns(crs: str | None) -> tuple[int, ...]:
    """The shifts to the east that leave a place where it is."""
    return (0, -360, 360) if has_longitudes(crs) else (0,)


def shortest_arc(wests: Floats, easts: Floats) -> tuple[float, float]:
    """The west and the east end of the longitudes that hold all these intervals."""
    plain = float(wests.min()), float(easts.max())
    starts = (wests + 180) % 360 - 180
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + easts - wests)[order]
    reached = np.maximum(np.maximum.accumulate(ends), ends.max() - 360)
    gaps = starts - np.append(reached[-1] - 360, reached[:-1])
    widest = int(gaps.argmax())
    if gaps[widest] <= max(SMALLEST_GAP, 360 - (plain[1] - plain[0]) + 1e-6):
        return plain
    return round(float(starts[widest]), 10), round(float(starts[widest] + 360 - gaps[widest]), 10)


def data_ranges(model: Model) -> dict[str, tuple[float, float]]:
    """Each feature's least and greatest training value. On the sphere, longitude takes the short way round."""
    ranges = feature_ranges(model)
    if model.options.geographic:
        longitude = model.options.geographic[0]
        name = longitude if isinstance(longitude, str) else model.features[longitude]
        low, high = ranges[name]
        if high - low > 180:
            within = np.clip(low + (training_longitudes(model) - low + 1e-9) % 360 - 1e-9, low, high)
            longitudes = np.append(within, [low, high])
            ranges[name] = shortest_arc(longitudes, longitudes)
    return ranges
