"""Make a map or another regular grid, as a GeoTIFF, NetCDF or a table."""

import argparse
import re
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

from app.cli import flags, results
from app.cli.files import check_one_stdin, destination, open_model, source_path
from app.cli.terminal import progress_bar, shown, warn
from app.errors import InvalidError
from app.startup import importing

if TYPE_CHECKING:
    from splk.maps import Axis, MapRequest
    from splk.models import Question


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL [--resolution SIZE] [--mask POLYGONS] [-o FILE] [options]"
    flags.add_model(parser)
    add_nodes(parser)
    add_features(parser)
    results.add_arguments(parser, ["csv", "json", "parquet", "geotiff", "netcdf"])
    parser.add_argument(
        "--block", action="store_true", help="give each cell its mean, and the variance of that"
    )


def add_nodes(
    parser: argparse.ArgumentParser, crs_help: str = "reproject the map to this EPSG code, WKT or PROJ text"
) -> None:
    add = parser.add_argument_group("nodes", "By default, 200 along each axis, across the data.").add_argument
    add("--resolution", type=float, metavar="SIZE", help="the side of a square cell, in the map's units")
    add("--bounds", type=flags.numbers, metavar="W,S,E,N", help="as in --bounds=-85,9,-59,24")
    add("--like", metavar="RASTER", help="take this raster's cells and CRS")
    add("--crs", help=crs_help)
    add("--epsg", type=int, metavar="CODE", help="the system that the data are in, if the model does not say")
    add(
        "--axis",
        type=_axis,
        action="append",
        default=[],
        metavar="NAME=START,STOP,COUNT",
        help="the nodes of a coordinate, a depth or a time; both ends are nodes",
    )
    add("--mask", metavar="POLYGONS", help="no values outside these; they also give the default bounds")
    add("--mask-layer", metavar="NAME", help="the mask's layer, in a file with several")
    add(
        "--max-distance",
        type=float,
        metavar="DISTANCE",
        help="no values farther from the data, in the model's units; on the sphere, in kilometres",
    )


def add_features(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("other features")
    add = group.add_argument
    add("--fixed", type=_fixed, action="append", default=[], metavar="NAME=VALUE", help="one value or class")
    flags.add_covariates(group, "in any CRS")
    add(
        "--legend",
        type=_legend,
        action="append",
        default=[],
        metavar="NAME=CODE:LABEL,...",
        help="the classes in a covariate's raster, as in soil=1:clay,2:peat",
    )


def run(arguments: argparse.Namespace) -> None:
    with importing():
        question = results.question_of(arguments)
    make(arguments, question, block=arguments.block)


def make(arguments: argparse.Namespace, question: "Question", **more: Any) -> None:
    """`more` are the fields of the MapRequest that the flags of nodes and features do not give."""
    with importing():
        from splk.maps import compute_tiles, plan_map, write_map

    kind = results.format_of(arguments)
    files = [arguments.like, arguments.mask, *(path for _, path in arguments.covariate)]
    sources = check_one_stdin(arguments.model, *files)
    model = open_model(arguments.model)
    request = _request(arguments, model.features, more)
    with (
        plan_map(model, request, question, kind) as plan,
        destination(arguments.output, sources=sources, binary=kind not in ("csv", "json")) as file,
    ):
        warn(plan.warnings)
        late: list[str] = []
        with progress_bar("Mapping") as progress, closing(compute_tiles(plan, warn=late.append)) as tiles:
            write_map(file, plan, shown(tiles, len(plan.tiles), progress))
        warn(late)
        if kind == "json":
            file.write(b"\n")


def features_of(arguments: argparse.Namespace, features: Sequence[str]) -> dict[str, Any]:
    """A request's `fixed`, `covariates` and `legends`."""
    fixed = [_split_fixed(text, features) for text in arguments.fixed]
    names = [name for name, _ in (*getattr(arguments, "axis", ()), *fixed, *arguments.covariate)]
    if len(set(names)) < len(names):
        raise InvalidError("A feature is given twice. Name each once, in --axis, --fixed or --covariate.")
    covariates = flags.covariates_of(arguments)
    return {"fixed": dict(fixed), "covariates": covariates, "legends": dict(arguments.legend)}


def _request(arguments: argparse.Namespace, features: Sequence[str], more: dict[str, Any]) -> "MapRequest":
    from splk.maps import MapRequest

    return MapRequest(
        axes=dict(arguments.axis),
        resolution=arguments.resolution,
        bounds=arguments.bounds,
        crs=arguments.crs,
        epsg=arguments.epsg,
        like=arguments.like and source_path(arguments.like),
        mask=arguments.mask and source_path(arguments.mask),
        mask_layer=arguments.mask_layer,
        max_distance=arguments.max_distance,
        **features_of(arguments, features),
        **more,
    )


def _axis(text: str) -> tuple[str, "Axis"]:
    name, _, values = text.rpartition("=")
    parts = [flags.number_or_text(part.strip()) for part in values.split(",")]
    if not name or len(parts) != 3 or not isinstance(parts[2], int):
        raise argparse.ArgumentTypeError(f"write {text!r} like lon=-85,-59,261, with a whole count")
    return name, (parts[0], parts[1], parts[2])


def _fixed(text: str) -> str:
    if "=" not in text[1:]:
        raise argparse.ArgumentTypeError(f"write {text!r} like depth=100")
    return text


def _split_fixed(text: str, features: Sequence[str]) -> tuple[str, str]:
    """A name and a label may both hold an equals sign. The value stays text, so that a label such as 007 does."""
    ways = [(text[: sign.start()], text[sign.end() :]) for sign in re.finditer("=", text)]
    names = {name.casefold() for name in features}
    return next((way for way in ways if way[0].strip().casefold() in names), ways[-1])


def _legend(text: str) -> tuple[str, dict[str, str]]:
    """A label may hold commas, as only those before a code divide the list."""
    name, _, entries = text.partition("=")
    before, *parts = re.split(r",\s*(-?[\d.]+)\s*[:=]", f",{entries}")
    if not name or before or not parts:
        raise argparse.ArgumentTypeError(f"write {text!r} like soil=1:clay,2:peat")
    return name, dict(zip(parts[::2], parts[1::2], strict=True))
