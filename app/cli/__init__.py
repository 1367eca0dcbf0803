"""The `splk` command.

A subcommand is a module listed in COMMANDS. Its docstring is its help; it has `add_arguments(parser)` and
`run(arguments)`, and imports anything heavy inside `run`, so that `--help` answers at once.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import NoReturn

from app.cli import (
    areas,
    evaluate,
    example,
    fit,
    grid,
    inspect,
    migrate,
    predict,
    serve,
    simulate,
    variogram,
    worker,
)
from app.cli.terminal import printable, say
from app.errors import ServiceError

COMMANDS = {
    "fit": fit,
    "predict": predict,
    "grid": grid,
    "areas": areas,
    "simulate": simulate,
    "evaluate": evaluate,
    "inspect": inspect,
    "variogram": variogram,
    "example": example,
    "serve": serve,
    "worker": worker,
    "migrate": migrate,
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}. See `{self.prog} --help`.\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="splk",
        description="Kriging: a mean and a variance anywhere, from scattered measurements.",
        epilog="The first nine work on files, with no server. The service takes its settings from SPLK_* "
        "environment variables.",
    )
    parser.add_argument("--version", action="version", version=f"splk {metadata.version('splk')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        # An abbreviation that works today would break when a flag is added.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, command=command)
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:  # argparse would point to the help of `splk`, which lists no flags
        arguments.command.error(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _abandon_output()
        return 141  # as if by SIGPIPE
    except Exception as error:
        if (message := _explain(error)) is None:
            raise
        say([f"splk: {message}"], sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:
            _abandon_output()
        return 1
    return 0


def _abandon_output() -> None:
    """Or else Python would try to flush it once more as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _explain(error: Exception) -> str | None:
    """None for a fault of the program, whose traceback is worth seeing."""
    if isinstance(error, ServiceError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows or points, or fewer --cores."
    from splk_core import SplkError

    return str(error) if isinstance(error, SplkError) else None
