"""Maps for Python users: from their objects, to an xarray Dataset or a file."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from splk.crs import crs_text
from splk.errors import ContentError, DataWarning, quoted
from splk.maps.computing import compute_tiles
from splk.maps.conventions import describe_band, describe_coordinates, describe_map, variables_of
from splk.maps.data_arrays import as_raster_file
from splk.maps.draws import each_draw
from splk.maps.plan import MapPlan
from splk.maps.planning import MOST_NODES, plan_map
from splk.maps.request import Axis, Coordinate, File, MapRequest
from splk.maps.tiles import Tile
from splk.maps.tiling import shape_of
from splk.maps.writing import write_map
from splk.models import Question, check_by_feature, check_model
from splk_core import Model

if TYPE_CHECKING:
    import xarray

MOST_NODES_IN_MEMORY = 200_000_000
FORMATS = {
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".nc": "netcdf",
    ".csv": "csv",
    ".parquet": "parquet",
    ".json": "json",
}


def grid(
    model: Model,
    *,
    resolution: float | None = None,
    bounds: Sequence[float] | None = None,
    crs: Any = None,
    like: Any = None,
    mask: Any = None,
    mask_layer: str | None = None,
    max_distance: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    legends: Mapping[str, Mapping[Any, Any]] | None = None,
    axes: Mapping[str, Axis] | None = None,
    fixed: Mapping[str, Coordinate] | None = None,
    epsg: int | None = None,
    quantiles: Sequence[float] = (),
    threshold: float | None = None,
    details: bool = False,
    include_noise: bool = True,
    block: bool = False,
    output: File | None = None,
    cores: int | None = None,
) -> "xarray.Dataset | None":
    """A map of the model's mean and variance, as a Dataset with its CRS.

    `mask` is a path, GeoJSON, a GeoDataFrame or shapely geometries. `like` and each of `covariates` is a path or a
    DataArray; for one of classes, `legends` may give each code's label. With `output`, the map goes to that file
    a tile at a time, in the format of its ending, and the result is None.

    With `block`, each cell has the mean over it, and the variance of that mean.
    """
    question = Question(include_noise, tuple(np.ravel(quantiles).tolist()), threshold, details)
    return make_map(
        model,
        question,
        output,
        cores,
        resolution=resolution,
        bounds=bounds,
        crs=crs,
        like=like,
        mask=mask,
        mask_layer=mask_layer,
        max_distance=max_distance,
        covariates=covariates,
        legends=legends,
        axes=axes,
        fixed=fixed,
        epsg=epsg,
        block=block,
    )


def make_map(
    model: Model, question: Question, output: File | None, cores: int | None, **given: Any
) -> "xarray.Dataset | None":
    """`given` are the fields of a MapRequest, as a Python user may hold them."""
    check_model(model)
    check_by_feature(given)
    sources = [given.get("like"), given.get("mask"), *(given.get("covariates") or {}).values()]
    format = "netcdf" if output is None else output_format(output, FORMATS, sources)
    with ExitStack() as files:
        most = MOST_NODES_IN_MEMORY if output is None else MOST_NODES
        request = plain_request(files, **given)
        plan = files.enter_context(plan_map(model, request, question, format, max_nodes=most))
        for warning in plan.warnings:
            warnings.warn(warning, DataWarning, stacklevel=3)
        late: list[str] = []
        tiles = files.enter_context(closing(compute_tiles(plan, cores=cores, warn=late.append)))
        dataset = _dataset(plan, tiles) if output is None else None
        if output is not None:
            write_map(output, plan, tiles)
    for warning in late:
        warnings.warn(warning, DataWarning, stacklevel=3)
    return dataset


def plain_request(files: ExitStack, **given: Any) -> MapRequest:
    """Arrays become rasters, which last as long as `files`."""
    plain: dict[str, Callable[[Any], Any]] = {
        "axes": lambda axes: {name: _plain_axis(name, axis) for name, axis in axes.items()},
        "fixed": lambda fixed: {name: _plain(value) for name, value in fixed.items()},
        "bounds": lambda bounds: tuple(np.ravel(bounds).tolist()),
        "crs": crs_text,
        "like": lambda like: as_raster_file(like, "like", files, with_values=False),
        "covariates": lambda rasters: {
            name: as_raster_file(own, name, files) for name, own in rasters.items()
        },
    }
    return MapRequest(
        **{name: plain[name](own) if name in plain else own for name, own in given.items() if own is not None}
    )


def _dataset(plan: MapPlan, tiles: Iterable[Tile]) -> "xarray.Dataset":
    import xarray

    bands = np.empty((len(plan.bands), *plan.shape), plan.dtype)
    if plan.draws:
        for band, draw in zip(bands, each_draw(plan, tiles), strict=True):
            band[...] = draw
        bands = bands[None]
    else:
        for window, tile in zip(plan.tiles, tiles, strict=True):
            bands[:, *window] = tile.filled().reshape(-1, *shape_of(window))
    coordinates = describe_coordinates(plan, for_file=False)
    dimensions = [own.name for own in coordinates if own.values.ndim]
    return xarray.Dataset(
        {
            name: (dimensions, band, describe_band(plan, name))
            for name, band in zip(variables_of(plan), bands, strict=True)
        },
        {own.name: ((own.name,) * own.values.ndim, own.values, own.attributes) for own in coordinates},
        describe_map(),
    )


def output_format(output: File, formats: Mapping[str, str], sources: Iterable[object]) -> str:
    """By the name's ending. Raises if the output is one of the sources."""
    ending = Path(output).suffix.lower()
    if ending not in formats:
        raise ContentError(
            f"No format is known for {quoted(ending)}. End the name in one of {', '.join(formats)}."
        )
    if any(_is_same_file(output, source) for source in sources):
        raise ContentError(f"{quoted(output)} is also an input, and would be lost. Choose another output.")
    return formats[ending]


def _is_same_file(output: File, source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    return os.path.exists(output) and os.path.exists(source) and os.path.samefile(output, source)


def _plain_axis(name: str, axis: Sequence[Any]) -> Axis:
    if len(axis) != 3 or not isinstance(axis[2], int | np.integer):
        raise ContentError(f"The axis {quoted(name)} is {quoted(axis)}. Give (start, stop, count).")
    return _plain(axis[0]), _plain(axis[1]), int(axis[2])


def _plain(value: Any) -> Coordinate:
    """A number or a time of NumPy, pandas or datetime, as JSON would have it."""
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[ms]"))
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value
