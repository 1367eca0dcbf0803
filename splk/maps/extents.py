"""Rectangles on a map. In degrees the east edge may pass 180, so that the date line is no edge."""

from typing import NamedTuple

import numpy as np

from splk.crs import reproject, same_crs, transformer
from splk.maps.wrapping import has_longitudes, shortest_arc, turn_of, turns
from splk_core import Model
from splk_core.extents import feature_ranges, training_longitudes

EDGE_POINTS = 101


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
        edges = self
        if has_longitudes(source):
            edges = self._replace(south=max(self.south, -90), north=min(self.north, 90))
        moved = Extent(*transformer(source, target).transform_bounds(*edges, densify_pts=EDGE_POINTS))
        turn = turn_of(target)
        if turn is None:
            return moved
        if has_longitudes(target):
            return moved._replace(east=moved.east + turn) if moved.east < moved.west else moved
        # PROJ takes what crosses the edge of a projection to span the whole of it.
        across, up = np.meshgrid(*np.linspace(edges[:2], edges[2:], EDGE_POINTS).T)
        easts = reproject(across.ravel(), up.ravel(), source, target)[0]
        if np.isnan(easts).any() or moved.east - moved.west < turn / 2:
            return moved
        west, east = shortest_arc(easts, easts, turn)
        return moved._replace(west=west, east=east)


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
            ranges[name] = shortest_arc(longitudes, longitudes, 360)
    return ranges
