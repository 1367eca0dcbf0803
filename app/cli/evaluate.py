"""Score a model on rows whose target is known."""

import argparse
import sys

from app.cli import flags, summaries
from app.cli.files import open_model
from app.startup import importing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL DATA [options]"
    flags.add_model(parser)
    flags.add_table(parser, "DATA")
    parser.add_argument("--target", metavar="NAME", help="the column of true values (default: the model's)")
    flags.add_covariates(parser, "read this feature from a raster at each point, instead of a column")
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from dataclasses import asdict

        from splk.models import score_rows

    model = open_model(arguments.model, arguments.table)
    rows, _ = flags.points_of(arguments)
    result = score_rows(model, rows, target=arguments.target)
    document = asdict(result.scores) | {"dropped_rows": result.dropped_rows, "warnings": result.warnings}
    summaries.report(document, summaries.score_lines("Scores", document), sys.stdout, as_json=arguments.json)
