"""What a user asks about areas: where they lie, and what the other features are there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from splk.errors import ContentError
from splk.maps import Coordinate, File


@dataclass(frozen=True)
class AreaRequest:
    polygons: File | Mapping[str, Any] | None = None
    """A file or GeoJSON."""
    boxes: Sequence[Sequence[Coordinate]] | None = None
    """The lower ends and then the upper ends of one, two or three features."""
    layer: str | None = None
    crs: str | int | None = None
    """The system that the polygons or the boxes are in, whatever their file says."""
    epsg: int | None = None
    """The system that the model's coordinates are in already."""
    fixed: Mapping[str, Coordinate] = field(default_factory=dict)
    covariates: Mapping[str, File] = field(default_factory=dict)
    legends: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    keep: str | Sequence[str] | None = None
    """Attributes of the polygons to show beside the results."""

    def __post_init__(self) -> None:
        if (self.polygons is None) == (self.boxes is None):
            raise ContentError("The areas are either polygons or boxes. Give one of the two.")
        if self.boxes is not None and (self.layer is not None or self.keep):
            raise ContentError("Boxes have no layers or attributes. Leave out layer and keep.")
