"""What a user asks of a map: where its nodes lie, which of them count, and what the other features are there."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from splk.errors import ContentError, quoted

Coordinate = float | str  # a number, an ISO time, or a class's label
Axis = tuple[Coordinate, Coordinate, int]  # start, stop, count; both ends are nodes
File = str | os.PathLike[str]
Format = Literal["json", "csv", "parquet", "geotiff", "netcdf"]
TABLES = ("json", "csv", "parquet")
RASTERS = ("geotiff", "netcdf")


@dataclass(frozen=True)
class MapRequest:
    """Each feature gets its values from one of `axes`, `fixed`, `covariates` or the map's cells."""

    axes: Mapping[str, Axis] = field(default_factory=dict)
    fixed: Mapping[str, Coordinate] = field(default_factory=dict)
    resolution: float | None = None
    """The side of a square cell, in the units of the map's CRS."""
    bounds: Sequence[float] | None = None
    """West, south, east and north, in the map's CRS."""
    crs: str | int | None = None
    """The map's CRS, if it is not the model's."""
    epsg: int | None = None
    """The CRS that the model's coordinates are in already. It moves nothing."""
    like: File | None = None
    """A raster whose CRS and cells the map takes."""
    mask: File | Mapping[str, Any] | None = None
    """Polygons, as a file or as GeoJSON, outside which the map has no values."""
    mask_layer: str | None = None
    max_distance: float | None = None
    """From the nearest training row, in the units of the model's coordinates; on the sphere, in kilometres."""
    covariates: Mapping[str, File] = field(default_factory=dict)
    """A raster for each feature that varies over the map."""
    legends: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    """For a covariate of classes, the label that each code of its raster stands for."""
    block: bool = False
    """Whether each cell has the mean over it, rather than the value at its centre."""
    draws: int | None = None
    """So many conditional simulations, in place of the mean and the variance."""
    seed: int = 0

    def __post_init__(self) -> None:
        if self.block and self.draws is not None:
            raise ContentError("Draws are made at nodes, not over cells. Leave out block, or else draws.")
        if any(count < 1 for _, _, count in self.axes.values()):
            raise ContentError('axes needs entries with positive counts, such as {"lon": [0, 10, 101]}.')
        for name, length in (("resolution", self.resolution), ("max_distance", self.max_distance)):
            if length is not None and not 0 < length < 1e30:
                raise ContentError(f"{name} is {length}. Give a number above 0 and below 1e30.")
        if self.bounds is not None and (len(self.bounds) != 4 or not all(abs(b) < 1e30 for b in self.bounds)):
            raise ContentError(
                f"bounds is {quoted(self.bounds)}. Give four numbers: west, south, east and north."
            )
        if self.like is not None and (self.resolution, self.bounds, self.crs) != (None, None, None):
            raise ContentError(
                "like gives the map its cells and its CRS. Leave out resolution, bounds and crs, or else like."
            )
        if self.mask_layer is not None and self.mask is None:
            raise ContentError("mask_layer names a layer of the mask, and there is no mask. Give one.")

    @property
    def sets_cells(self) -> bool:
        return self.resolution is not None or self.bounds is not None or self.like is not None

    @property
    def needs_place(self) -> bool:
        """Whether it asks for anything that has a meaning only over the model's two coordinates."""
        placed = (self.crs, self.mask, self.max_distance)
        return self.sets_cells or bool(self.covariates) or any(part is not None for part in placed)
