"""Show a model's columns, scores, slabs and warnings."""

import argparse
import sys

from app.cli import flags, summaries
from app.cli.files import open_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_model(parser)
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    description = summaries.describe(open_model(arguments.model))
    lines = [*summaries.model_lines(description), *summaries.slab_lines(description)]
    summaries.report(description, lines, sys.stdout, as_json=arguments.json)
