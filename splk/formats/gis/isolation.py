"""Filling a private folder, so that a library finds one file there, under a name that we chose, and nothing else."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from splk.crs import check_names_no_file, without_grid_hints
from splk.errors import DataError, UnreadableError
from splk.table import Content
from splk_core.options import LONGEST_CRS


def copy(content: Content, path: Path) -> Path:
    path.write_bytes(content.view)
    return path


def link(content: Content, path: Path) -> Path:
    """For a file that is only read. One without a name is copied, as HDF5 insists on resolving a link."""
    if content.path and os.path.isfile(target := os.path.realpath(content.path)):
        path.symlink_to(target)
        return path
    return copy(content, path)


def sidecar(content: Content, own_suffixes: tuple[str, ...], suffix: str) -> Path | None:
    """The file that goes with a local one, as x.prj does with x.shp. An upload has no suffix, and so has none."""
    path = Path(content.path or "")
    if path.suffix.lower() not in own_suffixes:
        return None
    return next(filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))), None)


def check_projection_file(path: Path) -> None:
    """`path` is our own copy, and is left fit for GDAL."""
    if path.stat().st_size > LONGEST_CRS:
        raise UnreadableError("The .prj file is too long to hold a CRS. Remove it, and set crs.")
    text = without_grid_hints(path.read_text("latin-1"))
    check_names_no_file(text + " " + re.sub(r"\s*\n\s*", "", text))  # GDAL joins the lines
    path.write_text(text, "latin-1")


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """These libraries raise errors of every class for a damaged file, and put our own paths in them."""
    try:
        yield
    except (DataError, MemoryError, ImportError):
        raise
    except Exception as error:
        reason = re.sub(r"[^\s'\"]*splk-\w+[^\s'\"]*", "file", str(error.__cause__ or error))[:150].strip()
        raise UnreadableError(f"The {kind} is damaged or cut short ({reason}). Write it again.") from error
