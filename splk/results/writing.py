"""Blocks of answers in the format that the user chose. Only one block is in memory at a time."""

from collections.abc import Collection, Iterable, Mapping
from typing import BinaryIO

from splk.errors import ContentError
from splk.models import Answer, georeference_of
from splk.results.geopackage import write_geopackage
from splk.results.json_lists import write_json
from splk.results.tables import write_csv, write_parquet
from splk_core import Model


def write_table(
    file: BinaryIO,
    kind: str,
    blocks: Iterable[Answer],
    *,
    heading: Mapping[str, object] | None = None,
    times: Collection[str] = (),
) -> None:
    """There must be a block, even if it is empty. `heading` holds the first members of a JSON object.

    For CSV and Parquet, `times` names the inputs that hold days since 1970.
    """
    if kind == "json":
        write_json(file, blocks, heading or {})
    else:
        write = {"csv": write_csv, "parquet": write_parquet}[kind]
        write(file, (block.columns() for block in blocks), times=times)


def write_points(
    file: BinaryIO, kind: str, model: Model, blocks: Iterable[Answer], heading: Mapping[str, object]
) -> None:
    """As a table or a GeoPackage. The format is checked before the first block is asked for."""
    if kind in ("json", "csv", "parquet"):
        write_table(file, kind, blocks, heading=heading)
    elif kind == "geojson":
        raise ContentError("GeoJSON is for areas. For points, ask for CSV, Parquet or a GeoPackage.")
    elif kind != "geopackage":
        raise ContentError(
            f"The format {kind} needs a grid with two axes. For points, ask for CSV, Parquet or a GeoPackage."
        )
    elif (georeference := georeference_of(model)) is None:
        raise ContentError("A GeoPackage needs two coordinates, and the model has one. Ask for CSV.")
    else:
        write_geopackage(file, blocks, georeference.crs)
