"""Starting a process quickly."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def command_for(module: str) -> list[str]:
    """The command that runs one of this package's modules in a new process."""
    # -P keeps the user's files in the working directory from shadowing any module.
    return [sys.executable, "-P", "-m", "splk_launcher", module]


@contextmanager
def importing() -> Iterator[None]:
    """For the block that loads the libraries, whose objects live as long as the process.

    The garbage collector would walk them again and again as they grow in number, and once more at exit.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
