"""Every check of a request, before any work. The same model and request give the same plan in any process."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

import pyarrow as pa

from splk.averaging.division import batches_of, divide
from splk.averaging.request import AreaRequest
from splk.averaging.shapes import Shapes, box_shapes, polygon_shapes
from splk.columns import kept_columns
from splk.crs import parse_crs
from splk.errors import ContentError, LimitError, listed
from splk.maps import (
    Averager,
    Extent,
    Frame,
    MapRequest,
    data_ranges,
    example_average,
    find_frame,
    has_longitudes,
    open_covariates,
    read_axes,
    with_model_names,
)
from splk.models import Answer, Question, georeference_of, times_of
from splk.table import Indices, Limits, Table, arrow_cells, cells_of
from splk_core import Model
from splk_core.joint import FEW_STEPS

MOST_AREAS = 1_000_000
MOST_POINTS = 200_000_000
FORMATS = ("json", "csv", "parquet", "geopackage", "geojson")
_UNITS = {"metre": "m", "kilometre": "km"}


@dataclass(frozen=True, eq=False, repr=False)
class AreaPlan:
    """Threads may share it. It holds the covariates' rasters open until the end of its `with` block."""

    request: AreaRequest
    format: str
    averager: Averager
    axes: tuple[str, ...]  # the features that the areas span: east, north and any third
    shapes: Shapes
    steps: Indices  # [parts, axes]
    points: int  # about how many stand for all the areas, which is the cost
    batches: tuple[Indices, ...]  # of areas
    example: Answer  # which has the names of the results that a cell of a map has too
    kept: Mapping[str, pa.ChunkedArray]
    unit: str  # of `area`
    warnings: tuple[str, ...]
    _files: ExitStack

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def plan_areas(
    model: Model,
    request: AreaRequest,
    question: Question,
    format: str = "json",
    *,
    max_areas: int = MOST_AREAS,
    max_points: int = MOST_POINTS,
    limits: Limits | None = None,
    cores: int | None = None,
) -> AreaPlan:
    """`limits` holds for each file that the request names, and its `rows` for the vertices."""
    example, limits = example_average(model, question), limits or Limits()
    others = MapRequest(
        fixed=request.fixed, covariates=request.covariates, legends=request.legends, epsg=request.epsg
    )
    others = with_model_names(model, others)
    axes, frame = _span(model, request, others)
    if format not in (FORMATS if frame else FORMATS[:3]):
        raise ContentError(f"These areas cannot be {format}. Ask for csv, parquet or json.")
    _, fixed, new_labels, doubts = read_axes(model, others)
    if frame is None or request.polygons is None:
        shapes = box_shapes(model, request, axes, frame, limits, max_areas)
    else:
        shapes = polygon_shapes(request.polygons, request, frame, limits, max_areas)
    question.check_size(shapes.count, max_areas)
    if (
        shapes.polygons is None
    ):  # Dividing very many boxes takes seconds, and none gets fewer points than this.
        _check_points(shapes.count * FEW_STEPS ** len(axes), max_points)
    kept, warnings, extent = _kept(shapes, request), [*doubts, *shapes.warnings], None
    if frame is not None:
        extent = Extent(*shapes.lower[:, :2].min(axis=0).tolist(), *shapes.upper[:, :2].max(axis=0).tolist())
        if not extent.meets(frame.data, frame.data_crs):
            warnings.append(
                f"The areas cover {extent}, and the data lie outside that, at {frame.data}. Check their CRS."
            )
    with ExitStack() as files:
        covariates, decoders = open_covariates(model, others, frame, extent, limits, files, warnings.append)
        averager = Averager(model, question, frame, fixed, new_labels, covariates, decoders)
        steps, points = divide(shapes, axes, averager, cores)
        _check_points(points.sum(), max_points)
        return AreaPlan(
            request=request,
            format=format,
            averager=averager,
            axes=axes,
            shapes=shapes,
            steps=steps,
            points=round(points.sum()),
            batches=batches_of(shapes, points),
            example=example,
            kept=kept,
            unit=_unit(model, axes, frame),
            warnings=tuple(warnings),
            _files=files.pop_all(),
        )


def _check_points(points: float, most: int) -> None:
    if points > most:
        raise LimitError(
            f"The areas need about {points:,.0f} points or more, over the limit of {most:,}. Ask for fewer areas at a "
            "time."
        )


def _span(model: Model, request: AreaRequest, others: MapRequest) -> tuple[tuple[str, ...], Frame | None]:
    """The features that are left for the areas to span, and the frame if the two coordinates are among them."""
    free = [name for name in model.features if name not in others.fixed and name not in others.covariates]
    where = georeference_of(model)
    place = [where.east, where.north] if where and {where.east, where.north} <= set(free) else []
    rest = [name for name in free if name not in place]
    if not place and (request.polygons is not None or others.covariates or not free):
        raise ContentError(
            "Polygons and covariates need the model's two coordinates, and a box at least one feature. "
            + ("Do not give the coordinates in fixed or covariates." if where else "Give boxes [min, max].")
        )
    if len(free) > (2 if request.boxes is None else 3):
        raise ContentError(
            f"The areas lack {listed(rest)}. Give each a value with --fixed NAME=VALUE (fixed), or a raster with "
            "--covariate NAME=RASTER (covariates)."
        )
    return (*place, *rest), find_frame(model, others, place, data_ranges(model)) if place else None


def _kept(shapes: Shapes, request: AreaRequest) -> dict[str, pa.ChunkedArray]:
    if not request.keep:
        return {}
    if not shapes.attributes:
        raise ContentError("keep names attributes, and the polygons have none. Leave it out.")
    cells = [
        cells_of(own)
        if isinstance(own, list)
        else arrow_cells(pa.chunked_array(own if isinstance(own, pa.ChunkedArray) else [own]))
        for own in shapes.attributes.values()
    ]
    return kept_columns(Table(list(shapes.attributes), cells, shapes.count), request.keep)


def _unit(model: Model, axes: tuple[str, ...], frame: Frame | None) -> str:
    units = ["day" if name in (times_of(model) or ()) else f"unit of {name}" for name in axes]
    if frame is not None and frame.data_crs is not None:
        length = "km" if has_longitudes(frame.data_crs) else parse_crs(frame.data_crs).axis_info[0].unit_name
        units[:2] = [f"{_UNITS.get(length, length)}^2"]
    return " * ".join(units)
