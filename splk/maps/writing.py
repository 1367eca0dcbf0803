"""From tiles to a file, with one tile in memory at a time."""

import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from splk.maps.geotiff import write_geotiff
from splk.maps.netcdf import write_netcdf
from splk.maps.plan import MapPlan
from splk.maps.request import File
from splk.maps.tables import write_lists, write_rows
from splk.maps.tiles import Tile


def write_map(
    destination: File | BinaryIO,
    plan: MapPlan,
    tiles: Iterable[Tile],
    heading: Mapping[str, object] | None = None,
) -> None:
    """Write all the plan's tiles, which come in order. `heading` holds the first members of a JSON object.

    A path is replaced only by a whole map. An open file is written from where it stands, and need not be seekable.
    """
    if isinstance(destination, str | os.PathLike):
        with replacing(destination) as file:
            return write_map(file, plan, tiles, heading)
    tiles = _in_order(plan, tiles)
    if plan.format == "json":
        write_lists(destination, plan, tiles, heading or {})
    else:
        writer = {"geotiff": write_geotiff, "netcdf": write_netcdf}.get(plan.format, write_rows)
        writer(destination, plan, tiles)


@contextmanager
def replacing(path: File) -> Iterator[BinaryIO]:
    """A file that takes the path's place only if the block succeeds."""
    path = Path(path)
    target = path.resolve()
    # A pipe, a device or a file with no name: none can be replaced.
    if path.exists() and not target.is_file():
        with path.open("wb") as file:
            yield file
        return
    draft = target.with_name(f".splk-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _in_order(plan: MapPlan, tiles: Iterable[Tile]) -> Iterator[Tile]:
    for index, tile in zip(range(len(plan.tiles)), tiles, strict=True):
        if tile.index != index:
            raise ValueError(f"Tile {tile.index} came in place of tile {index}.")
        yield tile
