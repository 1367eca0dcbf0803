"""What the commands that answer share: the question, the format and the writing of the answer."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli import flags
from app.errors import InvalidError

if TYPE_CHECKING:
    from splk.models import Question

FORMATS = {
    "": "csv",
    ".csv": "csv",
    ".txt": "csv",
    ".json": "json",
    ".parquet": "parquet",
    ".gpkg": "geopackage",
    ".geojson": "geojson",
    ".nc": "netcdf",
    ".tif": "geotiff",
    ".tiff": "geotiff",
}


def add_output(parser: argparse.ArgumentParser, formats: Sequence[str]) -> Callable[..., object]:
    """Gives the function that adds further flags to their group."""
    add = parser.add_argument_group("results").add_argument
    add("-o", "--output", default="-", metavar="FILE", help="where to write (default: stdout)")
    add("--format", choices=formats, help="default: by the file's ending, and csv on stdout")
    add("--json", dest="format", action="store_const", const="json", help="short for --format json")
    return add


def add_arguments(parser: argparse.ArgumentParser, formats: Sequence[str]) -> None:
    add = add_output(parser, formats)
    add("--quantiles", type=flags.numbers, default=(), metavar="LEVELS", help="such as 0.05,0.95")
    add("--threshold", type=float, metavar="X", help="add the probability of a value above this")
    add("--details", action="store_true", help="add each point's slab and distance to the nearest data")
    add(
        "--include-noise",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="the variance of a new measurement (the default), or else of the field",
    )


def format_of(arguments: argparse.Namespace) -> str:
    ending = Path(arguments.output).suffix.lower()
    kind = arguments.format or FORMATS.get(ending)
    if kind is None:
        raise InvalidError(
            f"No format is known for {ending!r}. Give --format, or end the name in .csv, .json, .parquet, "
            ".gpkg (points, areas), .geojson (areas), .tif or .nc (grids)."
        )
    return kind


def question_of(arguments: argparse.Namespace) -> "Question":
    from splk.models import Question

    return Question(
        arguments.include_noise, tuple(arguments.quantiles), arguments.threshold, arguments.details
    )
