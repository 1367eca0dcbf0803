"""Arguments that several commands share, and the flags for the reader's parameters."""

import argparse
import os
from typing import TYPE_CHECKING

from app.cli.files import check_one_stdin, source_path
from app.errors import InvalidError

if TYPE_CHECKING:
    from splk.models import Rows


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a file from `splk fit` or the service; - for stdin")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a summary")


def add_covariates(group: argparse._ActionsContainer, text: str) -> None:
    group.add_argument(
        "--covariate", type=_covariate, action="append", default=[], metavar="NAME=RASTER", help=text
    )


def _covariate(text: str) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if not name.strip() or not path:
        raise argparse.ArgumentTypeError(f"write {text!r} like elevation=terrain.tif")
    return name.strip(), os.path.expanduser(path)


def covariates_of(arguments: argparse.Namespace) -> dict[str, str]:
    covariates = {name: source_path(path) for name, path in arguments.covariate}
    if len(covariates) < len(arguments.covariate):
        raise InvalidError("A covariate is given twice. Give each a name of its own.")
    return covariates


def add_table(
    parser: argparse.ArgumentParser, name: str, *, crs_flag: str | None = "--crs", optional: bool = False
) -> None:
    parser.add_argument(
        "table",
        nargs="?" if optional else None,
        metavar=name,
        help="a table, a GIS file of points or a raster; - for stdin",
    )
    group = parser.add_argument_group("reading the table", "Each is found from the content if not given.")
    add = group.add_argument
    add("--nodata", metavar="VALUES", help="what means 'missing', as in --nodata=-9999,-99")
    add(
        "--detection-limit", type=float, metavar="X", help="the limit that ND or BDL stands for in the target"
    )
    add("--separator", metavar="MARK", help="a character, or comma, semicolon, tab, pipe or space")
    add("--decimal", metavar="MARK", help="point or comma")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--names", metavar="NAMES", help="for the columns of a table without a header, as in x,y,depth")
    add("--skip-rows", type=int, metavar="N", help="lines to ignore at the top")
    add("--date-order", metavar="ORDER", help="dmy, mdy or ymd: how to read 03/04/2020")
    add("--sheet", help="a workbook's sheet, by name or by number from 1")
    add("--layer", metavar="NAME", help="a GeoPackage's layer, a shapefile in a zip, or a NetCDF variable")
    if crs_flag:
        add(
            crs_flag,
            dest="rows_crs",
            metavar="CRS",
            help="the system that the rows are in, such as EPSG:4326",
        )


def rows_of(arguments: argparse.Namespace) -> "Rows":
    from splk.models import Rows
    from splk.table import ReadOptions

    given = {name: getattr(arguments, name) for name in ReadOptions.__dataclass_fields__ if name != "crs"}
    return Rows(source_path(arguments.table), ReadOptions(crs=arguments.rows_crs, **given))


def points_of(arguments: argparse.Namespace) -> tuple["Rows", list[str]]:
    """The rows that a model is asked about, with their rasters; and all the files that the command reads."""
    from dataclasses import replace

    sources = check_one_stdin(arguments.model, arguments.table, *(path for _, path in arguments.covariate))
    return replace(rows_of(arguments), covariates=covariates_of(arguments)), sources


def number_or_text(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text.strip()


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between") from None
