"""Predict the mean and variance at each row of a table."""

import argparse
from functools import partial

from app.cli import flags, results
from app.cli.files import open_model
from app.startup import importing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL POINTS [-o FILE] [options]"
    flags.add_model(parser)
    results.add_arguments(parser, ["csv", "json", "parquet"])
    flags.add_table(parser, "POINTS")


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from splk.models import answer_rows

    model = open_model(arguments.model, arguments.table)
    ask = partial(answer_rows, model, flags.rows_of(arguments))
    results.write(arguments, model, ask, sources=[arguments.model, arguments.table])
