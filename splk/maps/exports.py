"""An answer as JSON, CSV, Parquet or GeoTIFF."""

from collections.abc import Mapping
from dataclasses import replace
from typing import BinaryIO, Literal

import numpy as np

from splk import results
from splk.errors import ContentError
from splk.maps.geotiff import write_geotiff
from splk.maps.grids import Grid
from splk.models import Answer, times_of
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
    if grid is not None:
        heading = {**heading, "axes": grid.axes, "shape": [len(nodes) for nodes in grid.axes.values()]}
    return results.to_json(answer, heading)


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
    nodes = {name: grid.points[:, model.features.index(name)] for name in grid.axes} if grid else {}
    results.write_table(file, kind, [replace(answer, inputs=nodes)], times=times_of(model) or ())


def _name(model: Model, column: str | int) -> str:
    return column if isinstance(column, str) else model.features[column]
