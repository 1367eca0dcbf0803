"""The axes of a grid, and the features that are the same all over it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from splk.errors import ContentError, listed, quoted
from splk.formats import JsonRows
from splk.maps.request import MapRequest
from splk.models import Labels, Rows, classes_of, georeference_of, read_points
from splk.table import Floats, folded
from splk_core import Model

DEFAULT_NODES = 200


@dataclass(frozen=True)
class GridAxis:
    """Evenly spaced nodes, each the centre of a cell."""

    feature: str
    start: float
    stop: float
    count: int
    step: float  # negative if the nodes descend
    edge: float  # the outer side of the first cell
    far_edge: float  # and of the last
    is_reversed: bool = False

    @classmethod
    def between(cls, feature: str, start: float, stop: float, count: int) -> "GridAxis":
        if count == 1:
            return cls(feature, start, start, 1, 0.0, start, start)
        step = (stop - start) / (count - 1)
        return cls(feature, start, stop, count, step, start - step / 2, stop + step / 2)

    @classmethod
    def of_cells(cls, feature: str, edge: float, step: float, count: int) -> "GridAxis":
        far_edge = edge + step * count
        return cls(feature, edge + step / 2, far_edge - step / 2, count, step, edge, far_edge)

    def nodes(self, part: slice = slice(None)) -> Floats:
        """Those of numpy.linspace to the last bit, so that an axis and its reverse have the same nodes."""
        indices = np.arange(*part.indices(self.count))
        if self.is_reversed:
            return np.where(indices == 0, self.start, self.stop - (self.count - 1 - indices) * self.step)
        return np.where(indices == self.count - 1, self.stop, self.start + indices * self.step)

    def running(self, sign: int) -> "GridAxis":
        """The same cells, ascending for a sign of 1 and descending for -1."""
        if self.step * sign >= 0:
            return self
        return replace(
            self,
            start=self.stop,
            stop=self.start,
            step=-self.step,
            edge=self.far_edge,
            far_edge=self.edge,
            is_reversed=not self.is_reversed,
        )

    def ends(self) -> list[float]:
        """The lower and the upper side of all the cells."""
        return sorted([self.edge, self.far_edge])


def with_model_names(model: Model, request: MapRequest) -> MapRequest:
    """The request with names as the model spells them."""
    spellings = {folded(name): name for name in model.features}

    def spelled(names: Iterable[str]) -> list[str]:
        return [name if name in model.features else spellings.get(folded(name), name) for name in names]

    given = spelled([*request.axes, *request.fixed, *request.covariates])
    for name in given:
        if name not in model.features:
            raise ContentError(f"The model has no feature {quoted(name)}. {_remedy(model)}")
        if given.count(name) > 1:
            raise ContentError(f"The grid repeats {quoted(name)}. {_remedy(model)}")
    classes = classes_of(model)
    for name in spelled(request.legends):
        if name not in classes or name not in spelled(request.covariates):
            raise ContentError(
                f"There is a legend for {quoted(name)}, which is no covariate of classes. Leave the legend out, "
                "or give the feature a raster."
            )
    on_axes = [name for name in spelled(request.axes) if name in classes and classes[name].labels]
    if lacking := on_axes + [name for name in classes if name not in given]:
        known = classes[lacking[0]]
        raise ContentError(
            f"{quoted(lacking[0])} holds classes: {listed([known.name(value) for value in known.values])}. Choose "
            "one with --fixed NAME=CLASS (fixed), or give a raster with --covariate NAME=RASTER."
        )
    return replace(
        request,
        legends=dict(zip(spelled(request.legends), request.legends.values(), strict=True)),
        axes=dict(zip(spelled(request.axes), request.axes.values(), strict=True)),
        fixed=dict(zip(spelled(request.fixed), request.fixed.values(), strict=True)),
        covariates=dict(zip(spelled(request.covariates), request.covariates.values(), strict=True)),
    )


def takes_cells(model: Model, request: MapRequest, free: list[str]) -> bool:
    """Whether the free features are the two of a map's cells. Otherwise any of them get the default axis."""
    where = georeference_of(model)
    place = [where.east, where.north] if where else []
    if request.sets_cells and (taken := [name for name in place if name in request.axes]):
        raise ContentError(
            f"resolution, bounds and like give the nodes of {listed(place)}. Take {listed(taken)} out of axes."
        )
    wanted = request.mask is not None or request.crs is not None
    cells = request.sets_cells or (wanted and bool(place) and set(place) <= set(free))
    if request.axes or cells or (request.needs_place and len(free) > 2):
        lacking = [name for name in free if name not in place] if cells or not request.axes else free
        if lacking and (place or request.axes):
            raise ContentError(f"The grid lacks {listed(lacking)}. {_remedy(model)}")
    elif len(free) not in (1, 2):
        raise ContentError(
            f"The model's features are {listed(model.features)}. Give all but one or two a value with "
            "--fixed NAME=VALUE or a raster with --covariate NAME=RASTER, or give --axis."
        )
    return cells


def read_axes(
    model: Model, request: MapRequest
) -> tuple[list[GridAxis], dict[str, float], Labels, tuple[str, ...]]:
    """The given axes and fixed values as numbers, their labels that are new to the model, and any warnings.

    The table reader turns the two corners into numbers, so that times mean here what they did in training.
    """
    others = dict.fromkeys(model.features)
    records = [
        others | {name: axis[end] for name, axis in request.axes.items()} | dict(request.fixed)
        for end in (0, 1)
    ]
    corners = read_points(model, Rows(JsonRows(records)))
    ends = dict(zip(model.features, corners.X.T.tolist(), strict=True))
    for name, pair in ends.items():
        if np.isnan(pair).any() and (name in request.axes or name in request.fixed):
            raise ContentError(
                f"The grid has a missing value for {quoted(name)}. Give a number below 1e30, a time or a class."
            )
    axes = [
        GridAxis.between(name, ends[name][0], ends[name][1], axis[2]) for name, axis in request.axes.items()
    ]
    return axes, {name: ends[name][0] for name in request.fixed}, corners.new_labels, corners.warnings


def _remedy(model: Model) -> str:
    return f"The features are {listed(model.features)}: put each in one of axes, fixed and covariates."
