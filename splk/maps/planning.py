"""Every check of a request, before any work. The same model and request give the same plan in any process."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache

import numpy as np

from splk.crs import parse_crs
from splk.errors import ContentError, LimitError, quoted
from splk.maps.averages import example_average
from splk.maps.axes import GridAxis, with_model_names
from splk.maps.draws import check_draws, draw_ranges, drawn_nodes
from splk.maps.extents import Extent
from splk.maps.frame import Frame
from splk.maps.layout import Layout, lay_out
from splk.maps.legends import Decoder, decoder_for
from splk.maps.plan import MapPlan
from splk.maps.rasters import Covariate, open_covariate
from splk.maps.request import RASTERS, TABLES, MapRequest
from splk.maps.tiling import cut, tile_shape
from splk.models import Answer, Question, answer_points, classes_of, errors_placed
from splk.results import check_draw_table, draw_names
from splk.table import Limits
from splk_core import Model
from splk_core.joint import MOST_POINTS, check_simulation

MOST_NODES = 2_000_000_000
LONGEST_AXIS = 20_000_000
EXACT_RASTER_NODES = 1_000_000
MOST_BLOCKS = 10_000_000
MOST_DRAWN_NODES = 20_000_000  # with the masked ones
ORDINARY_NODES = 20_000_000  # Up to here tables are exact, and rasters have 64-bit floats.


def plan_map(
    model: Model,
    request: MapRequest,
    question: Question,
    format: str,
    *,
    max_nodes: int = MOST_NODES,
    max_values: int | None = None,
    limits: Limits | None = None,
) -> MapPlan:
    """`max_nodes` counts masked nodes too. `limits` holds for each file that the request names.

    `max_values` limits draws times nodes, and is by default `max_nodes`.
    """
    if format not in (*TABLES, *RASTERS):
        raise ContentError(
            f"A grid cannot be {quoted(format)}. Ask for geotiff, netcdf, csv, parquet or json."
        )
    limits = limits or Limits()
    request = with_model_names(model, request)
    _check_size([count for _, _, count in request.axes.values()], max_nodes)
    # A table names no CRS, so that `epsg` matters to it only in placing something else.
    labelled = format in RASTERS or request.needs_place
    layout = lay_out(model, request if labelled else replace(request, epsg=None), limits)
    axes = _as_raster(layout, format) if format in RASTERS else layout.axes
    counts = [axis.count for axis in axes]
    nodes = _check_size(counts, max_nodes)
    question.check_size(nodes, max_nodes)
    example = _try_corners(model, layout, question, placed=request.needs_place)
    if request.block:
        example = example_average(model, question)
        _check_blocks(axes, nodes)
    if request.draws is not None:
        _check_size(counts, MOST_DRAWN_NODES)
        check_draws(model, nodes, request.draws, request.seed, min(max_values or max_nodes, MOST_NODES))
        if question.quantiles or question.threshold is not None or question.details:
            raise ContentError("Draws have no quantiles, threshold or details. Leave them out.")
        if request.mask is None and request.max_distance is None:
            check_draw_table(format, request.draws, nodes)
        example = Answer(dict.fromkeys(draw_names(request.draws), np.empty(0)), {})

    frame, warnings = layout.frame, list(layout.warnings)
    mask = layout.mask.on_map(layout.extent, frame.crs) if layout.mask and frame else None
    with ExitStack() as files:
        extent = layout.extent if frame else None
        covariates, decoders = open_covariates(model, request, frame, extent, limits, files, warnings.append)
        columns = len(model.features) + len(example.result_columns())
        is_single = format in RASTERS and nodes > ORDINARY_NODES and _fits_single_precision(model)
        draws = draw_ranges(request.draws or 0, nodes)
        tiles = cut(
            counts, tile_shape(counts, columns * (16 if request.block else 1), square=format in RASTERS)
        )
        plan = MapPlan(
            model=model,
            request=request,
            question=question,
            format=format,
            axes=tuple(axes),
            table_axes=tuple(layout.axes),
            fixed=layout.fixed,
            new_labels=layout.new_labels,
            frame=frame,
            mask=mask,
            covariates=covariates,
            decoders=decoders,
            example=example,
            exact=request.block
            or bool(draws)
            or nodes <= (EXACT_RASTER_NODES if format in RASTERS else ORDINARY_NODES),
            dtype="float32" if is_single else "float64",
            tiles=cut(counts, counts) * len(draws) or tiles,
            draws=draws,
            warnings=tuple(warnings),
            _files=files,
        )
        if request.draws is not None and nodes > MOST_POINTS:  # A mask may leave few enough.
            points = len(drawn_nodes(plan, None)[0]) if request.needs_place else nodes
            check_simulation(model, points, request.draws, request.seed)
        return replace(plan, _files=files.pop_all())


def open_covariates(
    model: Model,
    request: MapRequest,
    frame: Frame | None,
    extent: Extent | None,
    limits: Limits,
    files: ExitStack,
    warn: Callable[[str], object],
) -> tuple[dict[str, Covariate], dict[str, Decoder]]:
    """The rasters, which stay open as long as `files`, and a decoder for each that holds classes."""
    covariates = {}
    for name, path in request.covariates.items():
        assert frame is not None
        assert extent is not None
        covariates[name], noted = open_covariate(name, path, frame, extent, limits, files)
        for warning in noted:
            warn(warning)
    return covariates, {
        name: decoder_for(name, classes, request.legends.get(name), covariates[name])
        for name, classes in classes_of(model).items()
        if name in covariates
    }


def _check_blocks(axes: Sequence[GridAxis], nodes: int) -> None:
    if nodes > MOST_BLOCKS:
        raise LimitError(
            f"The grid has {nodes:,} cells, over the limit of {MOST_BLOCKS:,} for block. Give a larger resolution."
        )
    if not 1 <= sum(axis.step != 0 for axis in axes) <= 4:
        raise ContentError(
            "block needs one to four axes with two nodes or more. Put other features in fixed."
        )


def _check_size(counts: Sequence[int], max_nodes: int) -> int:
    nodes, remedy = math.prod(counts), "Lower the counts, or give a larger resolution or smaller bounds."
    if nodes > max_nodes:
        raise LimitError(f"The grid has {nodes:,} points, over the limit of {max_nodes:,}. {remedy}")
    if max(counts, default=0) > LONGEST_AXIS:
        raise LimitError(f"An axis has {max(counts):,} points, over the limit of {LONGEST_AXIS:,}. {remedy}")
    return nodes


def _as_raster(layout: Layout, format: str) -> list[GridAxis]:
    """Any other axes first, then the rows from the north, then the columns from the west."""
    frame, axes = layout.frame, {axis.feature: axis for axis in layout.axes}
    if format == "geotiff" and len(axes) != 2:
        raise ContentError(
            "A GeoTIFF needs a grid with two axes. Put other features in fixed, or ask for NetCDF or CSV."
        )
    for name, axis in axes.items():
        if axis.step == 0 and (format == "geotiff" or axis.count > 1):
            raise ContentError(
                f"{'A GeoTIFF' if format == 'geotiff' else 'NetCDF'} needs at least two distinct, evenly spaced "
                f"nodes on each axis; {quoted(name)} has not. Change the axis, or ask for CSV."
            )
    if format == "geotiff" and frame and frame.crs and not _fits_geotiff(frame.crs):
        raise ContentError(
            "A GeoTIFF has no way to describe this CRS. Give it by an EPSG code, or another crs, or ask for NetCDF."
        )
    plane = [axes.pop(frame.north).running(-1), axes.pop(frame.east).running(1)] if frame else []
    return [*axes.values(), *plane]


@lru_cache(maxsize=64)
def _fits_geotiff(crs: str) -> bool:
    """GDAL would drop a projection that GeoTIFF has no keys for, in silence."""
    import rasterio

    system = rasterio.CRS.from_wkt(parse_crs(crs).to_wkt())
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as file:
        file.open("GTiff", 1, 1, 1, system, rasterio.Affine.scale(2), "uint8").close()
        with file.open() as raster:
            return bool(raster.crs)


def _try_corners(model: Model, layout: Layout, question: Question, *, placed: bool) -> Answer:
    """Whatever the model refuses of a node or of the question, it refuses now."""
    corners = {name: (value, value) for name, value in layout.fixed.items()}
    corners |= {axis.feature: (axis.start, axis.stop) for axis in layout.axes}
    if placed and layout.frame is not None:  # A cell with no place on Earth has no value, and is no error.
        del corners[layout.frame.east], corners[layout.frame.north]
    X = np.array([corners.get(name, (np.nan, np.nan)) for name in model.features]).T
    with errors_placed(lambda _row: "the grid", len(X)):
        return answer_points(model, X, question, cores=1)


def _fits_single_precision(model: Model) -> bool:
    """Whether 32-bit floats round the results by a negligible share of their standard deviation."""
    known = model.left_out.prediction
    size, deviation = np.abs(known.mean), np.sqrt(known.variance)
    return bool(((size < 1e4 * deviation) & (deviation > 1e-12) & (deviation < 1e12)).all())
