"""A map that has passed every check, cut into tiles, with nothing computed yet."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

from splk.maps.axes import GridAxis
from splk.maps.frame import Frame
from splk.maps.legends import Decoder
from splk.maps.mask import Mask
from splk.maps.rasters import Covariate
from splk.maps.request import MapRequest
from splk.maps.tiling import Window
from splk.maps.wrapping import has_longitudes
from splk.models import Answer, Labels, Question
from splk_core import Model


@dataclass(frozen=True, eq=False, repr=False)
class MapPlan:
    """Threads may share it. It holds the covariates' rasters open until the end of its `with` block."""

    model: Model
    request: MapRequest
    question: Question
    format: str
    axes: tuple[GridAxis, ...]  # in the file's order; a raster's last two run south and east
    table_axes: tuple[GridAxis, ...]  # the same, as a table would have them
    fixed: Mapping[str, float]
    new_labels: Labels  # of fixed classes that the model does not know
    frame: Frame | None
    mask: Mask | None
    covariates: Mapping[str, Covariate]
    decoders: Mapping[str, Decoder]  # for the covariates that are classes
    example: Answer  # which has the names and types of the results
    exact: bool  # whether every node is predicted on its own
    dtype: str
    tiles: tuple[Window, ...]
    draws: tuple[range, ...]  # of a simulation: those of each tile, whose window is then the whole grid
    warnings: tuple[str, ...]
    _files: ExitStack

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def nodes(self) -> int:
        """How many there are, the masked ones included."""
        return math.prod(self.shape)

    @property
    def bands(self) -> tuple[str, ...]:
        return tuple(self.example.result_columns())

    @property
    def plane(self) -> tuple[int, int] | None:
        """The positions of the axes that run east and north."""
        if self.frame is None:
            return None
        features = [axis.feature for axis in self.axes]
        return features.index(self.frame.east), features.index(self.frame.north)

    @property
    def labels(self) -> tuple[str, ...]:
        """The axes' names. Coordinates in another CRS are no longer the model's features, and get plain ones."""
        labels = [axis.feature for axis in self.axes]
        if self.frame is not None and self.plane is not None and self.frame.reprojects:
            others = {*self.model.features} - {self.frame.east, self.frame.north}
            names = ("lon", "lat") if has_longitudes(self.frame.crs) else ("x", "y")
            for position, name in zip(self.plane, names, strict=True):
                while name in others:
                    name += "_map"
                labels[position] = name
        return tuple(labels)

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
