"""The `splk` command.

A subcommand is a module listed in COMMANDS. Its docstring is its help; it has `add_arguments(parser)` and
`run(arguments)`, and imports anything heavy inside `run`, so that `--help` answers at once.
"""

import argparse
import sys
from collections.abc import Sequence

from app.cli import migrate, serve, worker
from app.errors import ServiceError

COMMANDS = {"serve": serve, "worker": worker, "migrate": migrate}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="splk",
        description="Kriging: a mean and a variance anywhere, from scattered measurements.",
        epilog="The service takes its settings from SPLK_* environment variables.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
    except ServiceError as error:
        print(f"splk: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
