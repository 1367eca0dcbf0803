"""Show the training rows' variogram beside the model's."""

import argparse
import sys

from app.cli import flags, summaries
from app.cli.files import open_model
from app.startup import importing

CHOICES: dict[str, tuple[type, str, str]] = {
    "bins": (int, "N", "how many, of equal width (default: 15)"),
    "max_lag": (float, "X", "the largest lag, in km on the globe (default: a third of the data's diagonal)"),
    "direction": (float, "DEGREES", "from the first coordinate towards the second (default: all directions)"),
    "tolerance": (float, "DEGREES", "to either side of the direction (default: 22.5)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_model(parser)
    for name, (parse, metavar, text) in CHOICES.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=parse, metavar=metavar, help=text)
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    with importing():
        from splk.models import describe_variogram

    model = open_model(arguments.model)
    document = describe_variogram(model, {name: getattr(arguments, name) for name in CHOICES})
    lines = summaries.variogram_lines(model, document, arguments.direction)
    summaries.report(document, lines, sys.stdout, as_json=arguments.json)
