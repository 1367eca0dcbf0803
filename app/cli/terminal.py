"""Text and progress for a person. Names come from files, so nothing in them may steer the terminal."""

import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO, TypeVar

T = TypeVar("T")
PARTS_SHARE = 0.95  # of the progress bar; the rest is for finishing the file


def printable(text: str) -> str:
    """Control and invisible characters as JSON's escapes, so that JSON stays valid."""
    if text.isprintable():
        return text
    return "".join(mark if mark.isprintable() else json.dumps(mark)[1:-1] for mark in text)


def say(lines: Iterable[str], stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def warn(warnings: Iterable[str]) -> None:
    say((f"warning: {warning}" for warning in warnings), sys.stderr)


def shown(parts: Iterable[T], count: int, progress: Callable[[float], object] | None) -> Iterator[T]:
    for done, part in enumerate(parts, 1):
        yield part
        if progress:
            progress(PARTS_SHARE * done / count)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], object] | None]:
    """A function that shows a fraction on standard error, if that is a terminal. The bar is wiped after."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    size = shutil.get_terminal_size()
    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(
        desc=label,
        total=100,
        bar_format=layout,
        leave=False,
        mininterval=0,
        miniters=0,
        ncols=min(size.columns, 80) - 1,
        nrows=size.lines,
    ) as bar:
        yield lambda fraction: bar.update(round(100 * fraction) - bar.n)
