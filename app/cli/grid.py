"""Predict on a regular grid, as a table or a GeoTIFF."""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from app.cli import flags, results, summaries
from app.cli.files import open_model
from app.errors import InvalidError
from app.startup import importing

if TYPE_CHECKING:
    from splk.maps import Axis, Coordinate
    from splk_core import Model

DEFAULT_NODES = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL [--axis NAME=START,STOP,COUNT ...] [-o FILE] [options]"
    flags.add_model(parser)
    parser.add_argument(
        "--axis",
        type=_axis,
        action="append",
        default=[],
        metavar="NAME=START,STOP,COUNT",
        help=f"one for each axis; both ends are nodes (default: {DEFAULT_NODES} nodes across the data)",
    )
    parser.add_argument(
        "--fixed", type=_fixed, action="append", default=[], metavar="NAME=VALUE", help="each other feature"
    )
    parser.add_argument("--epsg", type=int, metavar="CODE", help="a GeoTIFF's coordinate system")
    results.add_arguments(parser, ["csv", "json", "parquet", "geotiff"])


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from splk.maps import answer_grid, build_grid
        from splk.table import Limits

    axes, fixed = dict(arguments.axis), dict(arguments.fixed)
    if len(axes) + len(fixed) < len(arguments.axis) + len(arguments.fixed):
        raise InvalidError("A feature is given twice. Name each once, in either --axis or --fixed.")
    model = open_model(arguments.model)
    grid = build_grid(model, axes or _across_data(model, fixed), fixed, max_points=Limits.rows)
    ask = partial(answer_grid, model, grid, max_points=Limits.rows)
    results.write(arguments, model, ask, sources=[arguments.model], grid=grid, epsg=arguments.epsg)


def _across_data(model: "Model", fixed: dict[str, "Coordinate"]) -> dict[str, "Axis"]:
    from splk.table import folded

    free = [name for name in model.features if folded(name) not in map(folded, fixed)]
    if len(free) not in (1, 2):
        raise InvalidError(
            f"The model's features are {', '.join(map(repr, model.features))}. "
            "Give all but one or two a value with --fixed NAME=VALUE, or give --axis."
        )
    description = summaries.describe(model)
    extents = {name: summaries.extent_of(description, name) for name in free}
    return {name: (low, high, DEFAULT_NODES) for name, (low, high) in extents.items()}


def _axis(text: str) -> tuple[str, "Axis"]:
    name, _, values = text.rpartition("=")
    parts = [flags.number_or_text(part.strip()) for part in values.split(",")]
    if not name or len(parts) != 3 or not isinstance(parts[2], int):
        raise argparse.ArgumentTypeError(f"write {text!r} like lon=-85,-59,261, with a whole count")
    return name, (parts[0], parts[1], parts[2])


def _fixed(text: str) -> tuple[str, "Coordinate"]:
    name, _, value = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"write {text!r} like depth=100")
    return name, flags.number_or_text(value)
