"""A map as CSV, Parquet or JSON, with its nodes in C order."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from splk.maps.computing import watched
from splk.maps.plan import MapPlan
from splk.maps.tiles import Tile
from splk.maps.tiling import shape_of
from splk.models import Answer, times_of
from splk.results import write_table


def write_rows(file: BinaryIO, plan: MapPlan, tiles: Iterable[Tile]) -> None:
    """A row for each node that has results, which starts with its coordinates."""

    def blocks() -> Iterator[Answer]:
        for tile in tiles:
            if tile.values.size == 0 and tile.index > 0:  # The first block gives the header.
                continue
            window = plan.tiles[tile.index]
            nodes = np.ix_(*(axis.nodes(part) for axis, part in zip(plan.axes, window, strict=True)))
            columns = (np.broadcast_to(own, shape_of(window)).ravel()[tile.known] for own in nodes)
            yield replace(_answer(plan, tile.values), inputs=dict(zip(plan.labels, columns, strict=True)))

    write_table(file, plan.format, blocks(), times=times_of(plan.model) or ())


def write_lists(file: BinaryIO, plan: MapPlan, tiles: Iterable[Tile], heading: Mapping[str, object]) -> None:
    """The axes, and a flat list for each result with null at the nodes that have none."""
    axes = {label: axis.nodes() for label, axis in zip(plan.labels, plan.axes, strict=True)}
    heading = {**heading, "axes": axes, "shape": plan.shape}
    if plan.request.needs_place and plan.frame is not None:
        heading["crs"] = plan.frame.crs

    def blocks() -> Iterator[Answer]:
        warnings = list(plan.warnings)
        yield from (_answer(plan, tile.filled()) for tile in watched(plan, tiles, warnings.append))
        yield replace(plan.example.part(slice(0)), warnings=tuple(warnings))

    write_table(file, "json", blocks(), heading=heading)


def _answer(plan: MapPlan, values: np.ndarray) -> Answer:
    """The bands under their names, and in their own types again."""
    bands = iter(values)

    def like(examples: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        columns = {}
        for name, example in examples.items():
            columns[name] = band = next(bands)
            if example.dtype.kind != "f":
                columns[name] = np.ma.array(np.nan_to_num(band).astype(example.dtype), mask=np.isnan(band))
        return columns

    return Answer(like(plan.example.results), like(plan.example.quantiles))
