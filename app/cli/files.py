"""The files that commands read and write, where "-" is standard input or output."""

import io
import os
import secrets
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from app.cli.terminal import say
from app.errors import InvalidError, UnreadableError
from app.startup import importing

if TYPE_CHECKING:
    from splk_core import Model

HELD_BYTES = 2**24  # of output that waits for the end of the work; the rest waits on disk
STANDARD_OUTPUT = ("-", "/dev/stdout")


def source_path(name: str) -> str:
    return "/dev/stdin" if name == "-" else name


def check_one_stdin(*names: str | None) -> list[str]:
    """Those of the files that are given."""
    if names.count("-") > 1:
        raise InvalidError("Standard input cannot hold two files. Give - for one at most.")
    return [name for name in names if name]


def open_model(name: str, table: str | None = None) -> "Model":
    with importing():
        from splk.models import read_model
        from splk_core import ModelFileError

    if name == table == "-":
        raise InvalidError("Standard input cannot hold both the model and the table. Name a file for one.")
    with open(source_path(name), "rb") as file:
        try:
            return read_model(file if file.seekable() else io.BytesIO(file.read()))
        except ModelFileError as error:
            raise UnreadableError(f"{source_path(name)}: {error}") from error


@contextmanager
def destination(name: str, *, sources: Sequence[str], binary: bool) -> Iterator[BinaryIO]:
    """A seekable file, whose content reaches `name` only if the block succeeds.

    Enter it before the work, so that a place that cannot be written is reported at once.
    """
    path = Path(name)
    if name in STANDARD_OUTPUT:
        if binary and sys.stdout.isatty():
            raise InvalidError("This format is not for a terminal. Name a file with -o, or use a pipe.")
        with _held() as held:
            yield held
            held.seek(0)
            if sys.stdout.isatty():
                say((line.decode().removesuffix("\n") for line in held), sys.stdout)
            else:
                shutil.copyfileobj(held, sys.stdout.buffer)
    elif path.exists() and not path.is_file():  # a device or a named pipe, which must not be replaced
        with path.open("wb") as stream, _held() as held:
            yield held
            held.seek(0)
            shutil.copyfileobj(held, stream)
    else:
        for source in map(Path, map(source_path, sources)):
            if path.exists() and source.exists() and path.samefile(source):
                raise InvalidError(f"{name} is also an input, and would be lost. Choose another -o.")
        with _replacing(name) as file:
            yield file


def _held() -> BinaryIO:
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(HELD_BYTES))


@contextmanager
def _replacing(name: str) -> Iterator[BinaryIO]:
    path = Path(os.path.realpath(name))
    if name.endswith(os.sep) or (path.exists() and not os.access(path, os.W_OK)):
        raise InvalidError(f"Cannot write {name}: it is read-only, or names a folder. Choose another -o.")
    draft = path.with_name(f".splk-{secrets.token_hex(8)}")
    before = signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        try:
            file = draft.open("x+b")
        except OSError as error:
            raise InvalidError(f"Cannot write {name}: {error.strerror}. Choose another -o.") from None
        try:
            with file:
                if path.exists():
                    shutil.copymode(path, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    finally:
        signal.signal(signal.SIGTERM, before)
