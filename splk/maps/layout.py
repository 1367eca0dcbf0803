"""From a request to the nodes of its grid."""

import math
from dataclasses import dataclass

from splk.errors import ContentError
from splk.maps.axes import DEFAULT_NODES, GridAxis, read_axes, takes_cells
from splk.maps.cells import read_bounds, square_cells
from splk.maps.extents import Extent, data_ranges
from splk.maps.frame import Frame, find_frame
from splk.maps.mask import Mask, read_mask
from splk.maps.rasters import cells_like
from splk.maps.request import MapRequest
from splk.models import Labels
from splk.table import Limits
from splk_core import Model
from splk_core.extents import feature_ranges


@dataclass(frozen=True)
class Layout:
    axes: list[GridAxis]
    fixed: dict[str, float]
    new_labels: Labels  # of fixed classes
    frame: Frame | None
    mask: Mask | None  # as it was read
    warnings: list[str]

    @property
    def extent(self) -> Extent:
        assert self.frame is not None
        ends = {axis.feature: axis.ends() for axis in self.axes}
        (west, east), (south, north) = ends[self.frame.east], ends[self.frame.north]
        return Extent(west, south, east, north)


def lay_out(model: Model, request: MapRequest, limits: Limits) -> Layout:
    """The given axes come first, then those of the other features in the model's order."""
    given = {*request.axes, *request.fixed, *request.covariates}
    free = [name for name in model.features if name not in given]
    cells = takes_cells(model, request, free)
    axes, fixed, new_labels, doubts = read_axes(model, request)
    ranges = data_ranges(model) if free or request.needs_place else feature_ranges(model)
    warnings = list(doubts)
    frame = find_frame(model, request, [*request.axes, *free], ranges)
    own = [GridAxis.between(name, *ranges[name], DEFAULT_NODES) for name in free]
    if frame is None:
        return Layout(axes + own, fixed, new_labels, None, None, warnings)

    if request.like is not None:
        frame, own, noted = cells_like(request.like, frame, limits)
        warnings += noted
    mask = None
    if request.mask is not None:
        mask, noted = read_mask(request, frame, limits)
        warnings += noted
    if cells and request.like is None:
        if request.bounds is not None:
            extent = read_bounds(request.bounds, frame.crs)
        else:
            extent = mask.to_crs(frame.crs).extent if mask else frame.data_on_map
        own = square_cells(frame, extent, request.resolution and float(request.resolution))
    own = sorted((axis.running(1) for axis in own), key=lambda axis: free.index(axis.feature))
    layout = Layout(axes + own, fixed, new_labels, frame, mask, warnings)
    if request.needs_place:
        warnings += _check_overlap(frame, layout.extent, axes_given=frame.east in request.axes)
    return layout


def _check_overlap(frame: Frame, extent: Extent, *, axes_given: bool) -> list[str]:
    data = frame.data_on_map
    if extent.meets(data, frame.crs) or not all(map(math.isfinite, data)):
        return []
    apart = f"The map covers {extent}, and the data lie outside it, at {data}."
    if axes_given and frame.reprojects:
        raise ContentError(f"{apart} With crs, give axes in that system; or else resolution and bounds.")
    return [f"{apart} Check the bounds and the CRS."]
