"""A map as CSV, Parquet or JSON, with its nodes in C order."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from splk.maps.computing import watched
from splk.maps.draws import each_draw
from splk.maps.plan import MapPlan
from splk.maps.scratch import folder_of
from splk.maps.tiles import Tile
from splk.maps.tiling import shape_of
from splk.models import Answer, times_of
from splk.results import draw_columns, write_draw_lists, write_table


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

    rows = _draw_rows(plan, tiles, folder_of(file)) if plan.draws else blocks()
    write_table(file, plan.format, rows, times=times_of(plan.model) or ())


def _draw_rows(plan: MapPlan, tiles: Iterable[Tile], folder: str | None) -> Iterator[Answer]:
    known = np.empty(0, np.intp)

    def parts() -> Iterator[np.ndarray]:
        nonlocal known
        for tile in tiles:
            known = np.flatnonzero(tile.known)
            yield tile.values

    for rows, columns in draw_columns(plan.format, parts(), folder):
        positions = np.unravel_index(known[rows], plan.shape)
        nodes = (axis.nodes()[own] for axis, own in zip(plan.axes, positions, strict=True))
        yield Answer(columns, {}, inputs=dict(zip(plan.labels, nodes, strict=True)))


def write_lists(file: BinaryIO, plan: MapPlan, tiles: Iterable[Tile], heading: Mapping[str, object]) -> None:
    """The axes, and a flat list for each result with null at the nodes that have none."""
    axes = {label: axis.nodes() for label, axis in zip(plan.labels, plan.axes, strict=True)}
    heading = {**heading, "axes": axes, "shape": plan.shape}
    if plan.request.needs_place and plan.frame is not None:
        heading["crs"] = plan.frame.crs

    warnings = list(plan.warnings)
    tiles = watched(plan, tiles, warnings.append)
    if plan.draws:
        return write_draw_lists(file, heading, each_draw(plan, tiles), warnings)

    def blocks() -> Iterator[Answer]:
        yield from (_answer(plan, tile.filled()) for tile in tiles)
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
