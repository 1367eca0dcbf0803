"""Areas for Python users: from their objects, to a DataFrame or a file."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from splk.averaging.computing import compute_batches
from splk.averaging.planning import AreaPlan, plan_areas
from splk.averaging.request import AreaRequest
from splk.averaging.writing import join_batches
from splk.errors import DataWarning
from splk.maps import Coordinate, plain_request
from splk.models import Answer, Question, check_by_feature, check_model
from splk_core import Model

if TYPE_CHECKING:
    import pandas


def areas(
    model: Model,
    polygons: Any = None,
    *,
    boxes: Any = None,
    layer: str | None = None,
    crs: Any = None,
    epsg: int | None = None,
    fixed: Mapping[str, Coordinate] | None = None,
    covariates: Mapping[str, Any] | None = None,
    legends: Mapping[str, Mapping[Any, Any]] | None = None,
    quantiles: Sequence[float] | None = (),
    threshold: float | None = None,
    cores: int | None = None,
) -> "pandas.DataFrame":
    """The mean over each area, the variance of that mean, the area and the total: a row for each, in order.

    `polygons` is a path, GeoJSON, a GeoDataFrame, a GeoSeries or shapely geometries, and their columns, index and
    geometry stay beside the results. Each of `boxes` is [xmin, ymin, xmax, ymax], or has one or three dimensions.
    The other features are given as for `splk.grid`. `attrs["area_unit"]` of the result names the unit of `area`.
    """
    check_model(model)
    check_by_feature({"fixed": fixed, "covariates": covariates, "legends": legends})
    question = Question(False, () if quantiles is None else tuple(np.ravel(quantiles).tolist()), threshold)
    with ExitStack() as files:
        plain = plain_request(files, crs=crs, fixed=fixed, covariates=covariates, legends=legends)
        request = AreaRequest(
            polygons=polygons,
            boxes=np.asarray(boxes).tolist() if hasattr(boxes, "shape") else boxes,
            layer=layer,
            crs=plain.crs,
            epsg=epsg,
            fixed=plain.fixed,
            covariates=plain.covariates,
            legends=plain.legends,
        )
        plan = files.enter_context(plan_areas(model, request, question, cores=cores))
        answer = join_batches(plan, files.enter_context(closing(compute_batches(plan, cores=cores))))
    for warning in answer.warnings:
        warnings.warn(warning, DataWarning, stacklevel=2)
    results, frame = answer.result_columns(), _inputs(plan, polygons)
    names = dict.fromkeys(frame.columns)
    beside = dict(zip(names, replace(answer, inputs=names).inputs_beside(results), strict=True))
    frame = frame.rename(columns=beside).assign(**results)
    frame.attrs["area_unit"] = plan.unit
    return frame


def _inputs(plan: AreaPlan, polygons: Any) -> "pandas.DataFrame":
    import geopandas
    import pandas

    shapes = plan.shapes
    if polygons is None:
        return pandas.DataFrame(index=range(shapes.count))
    if isinstance(polygons, geopandas.GeoSeries):
        return geopandas.GeoDataFrame(geometry=polygons)
    if isinstance(polygons, geopandas.GeoDataFrame):
        return polygons
    columns = Answer({}, {}, inputs=shapes.attributes).inputs_beside(["geometry"])
    return geopandas.GeoDataFrame(
        {name: own if isinstance(own, list) else own.to_pandas() for name, own in columns.items()},
        geometry=geopandas.GeoSeries(shapes.given, crs=shapes.crs),
    )
