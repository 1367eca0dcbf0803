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
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from dataclasses import asdict

        from splk.models import score_rows

    model = open_model(arguments.model, arguments.table)
    result = score_rows(model, flags.rows_of(arguments), target=arguments.target)
    document = asdict(result.scores) | {"dropped_rows": result.dropped_rows, "warnings": result.warnings}
    summaries.report(document, summaries.score_lines("Scores", document), sys.stdout, as_json=arguments.json)
