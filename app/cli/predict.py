"""Predict the mean and variance at each row of a table."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from app.cli import flags, results
from app.cli.files import destination, open_model
from app.cli.terminal import warn
from app.startup import importing

if TYPE_CHECKING:
    from splk.models import Answer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL POINTS [-o FILE] [options]"
    flags.add_model(parser)
    results.add_arguments(parser, ["csv", "json", "parquet", "geopackage"])
    parser.add_argument(
        "--keep", metavar="NAMES", help="input columns to write beside the results, as in id,x,y"
    )
    flags.add_covariates(parser, "read this feature from a raster at each point, instead of a column")
    flags.add_table(parser, "POINTS")


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from splk.models import answer_rows
        from splk.results import write_points

    model = open_model(arguments.model, arguments.table)
    rows, sources = flags.points_of(arguments)
    kind, question = results.format_of(arguments), results.question_of(arguments)

    def blocks() -> Iterator["Answer"]:
        for answer in answer_rows(model, rows, question, keep=arguments.keep):
            warn(answer.warnings)
            yield answer

    with destination(arguments.output, sources=sources, binary=kind not in ("csv", "json")) as file:
        write_points(file, kind, model, blocks(), {})
        if kind == "json":
            file.write(b"\n")
