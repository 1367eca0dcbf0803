"""Answers at points as a GeoPackage with one layer."""

import shutil
import warnings
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from splk.errors import ContentError
from splk.folders import private_folder
from splk.models import Answer
from splk.results.tables import arrow_table

LAYER = "predictions"
_KEY, _GEOMETRY = "fid", "geom"


def write_geopackage(file: BinaryIO, blocks: Iterable[Answer], crs: str | None) -> None:
    """Each block needs its `places`. A row without a place has no geometry."""
    import pyogrio

    with private_folder() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = folder / "points.gpkg"
        for block in blocks:
            try:
                pyogrio.write_arrow(
                    _features(block),
                    path,
                    layer=LAYER,
                    driver="GPKG",
                    geometry_name=_GEOMETRY,
                    geometry_type="Point",
                    crs=crs,
                    append=path.exists(),
                    dataset_options={"VERSION": "1.2"},  # GDAL before 3.7 warns of later ones
                )
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise ContentError(
                    f"The GeoPackage cannot be written: {str(error).rstrip('.')}. Ask for Parquet or CSV."
                ) from error
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _features(block: Answer) -> pa.Table:
    import shapely

    assert block.places is not None
    points = np.where(np.isnan(block.places).any(axis=1), None, shapely.points(block.places))
    results = block.result_columns()
    table = arrow_table(block.inputs_beside([_KEY, _GEOMETRY, *results], fold=str.lower) | results)
    return table.append_column(_GEOMETRY, pa.array(shapely.to_wkb(points), pa.binary()))
