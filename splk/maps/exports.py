"""An answer as JSON, CSV, Parquet or GeoTIFF."""

from collections.abc import Mapping
from typing import BinaryIO, Literal

import numpy as np
import orjson

from splk.errors import ContentError
from splk.maps.geotiff import write_geotiff
from splk.maps.grids import Grid
from splk.models import Answer, times_of
from splk.results import write_csv, write_parquet
from splk_core import Model

Format = Literal["json", "csv", "parquet", "geotiff"]


def check_format(kind: Format, grid: Grid | None) -> None:
    """Call before predicting, so that no work is wasted."""
    if kind == "geotiff" and (grid is None or len(grid.axes) != 2):
        raise ContentError(
            "A GeoTIFF needs a grid with two axes. Put other features in fixed, or ask for CSV."
        )


def to_json(answer: Answer, grid: Grid | None, heading: Mapping[str, object]) -> bytes:
    """Strict JSON: whatever is missing or not finite is null."""
    document = dict(heading)
    if grid is not None:
        document |= {"axes": grid.axes, "shape": [len(nodes) for nodes in grid.axes.values()]}
    document |= answer.results
    if answer.quantiles:
        document["quantiles"] = answer.quantiles
    if answer.warnings:
        document["warnings"] = answer.warnings
    return orjson.dumps(document, _serialisable, orjson.OPT_SERIALIZE_NUMPY)


def write_file(
    file: BinaryIO, kind: Format, model: Model, answer: Answer, grid: Grid | None, *, epsg: int | None = None
) -> None:
    """Write one of the formats other than JSON. A grid's table starts with the coordinates of its nodes."""
    columns = answer.columns()
    if kind == "geotiff":
        assert grid is not None
        bands = {name: np.ma.filled(values.astype(float), np.nan) for name, values in columns.items()}
        geographic = [_name(model, column) for column in model.options.geographic or ()]
        write_geotiff(file, grid.axes, bands, geographic=geographic or None, epsg=epsg)
        return
    times = []
    if grid is not None:
        labels = {name: f"{name}_input" if name in columns else name for name in grid.axes}
        nodes = {label: grid.points[:, model.features.index(name)] for name, label in labels.items()}
        columns = nodes | columns
        times = [labels[name] for name in times_of(model) or () if name in labels]
    (write_csv if kind == "csv" else write_parquet)(file, columns, times=times)


def _name(model: Model, column: str | int) -> str:
    return column if isinstance(column, str) else model.features[column]


def _serialisable(array: np.ndarray) -> object:
    """orjson writes plain contiguous arrays itself, and hands the others here."""
    return array.tolist() if np.ma.is_masked(array) else np.array(array, order="C")
