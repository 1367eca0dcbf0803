"""A shapefile's parts, from a zip archive or from beside a local .shp, under names of our own."""

import shutil
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np

from splk.errors import UnreadableError
from splk.formats.gis.isolation import check_projection_file, copy, sidecar
from splk.table import Content, Limits

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_TYPES = {1: "POINT", 3: "LINESTRING", 5: "POLYGON", 8: "MULTIPOINT"}  # plus 10 with z, and 20 with measures
_HEADER = 100  # bytes, of the .shp and of the .shx


def zipped_shapefiles(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each shapefile's member, by the name of its layer. macOS adds a hidden twin of every file."""
    paths = {name: PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()}
    found = {name: path for name, path in paths.items() if path.suffix.lower() == ".shp"}
    found = {name: path for name, path in found.items() if not path.name.startswith("._")}
    are_distinct = len({path.stem for path in found.values()}) == len(found)
    return {path.stem if are_distinct else name[:-4]: name for name, path in found.items()}


def geometry_type(archive: zipfile.ZipFile, member: str) -> str:
    with archive.open(member) as file:
        return _TYPES.get(int.from_bytes(file.read(_HEADER)[32:36], "little") % 10, "GEOMETRY")


def unpack(archive: zipfile.ZipFile, member: str, folder: Path, limits: Limits) -> None:
    """A member never yields more than its declared size, and its name is never used as a path."""
    members = {entry.filename.lower(): entry for entry in archive.infolist()}
    parts = {suffix: entry for suffix in _PARTS if (entry := members.get(member[:-4].lower() + suffix))}
    limits.check_bytes(sum(entry.file_size for entry in parts.values()))
    for suffix, entry in parts.items():
        with archive.open(entry) as source, (folder / f"layer{suffix}").open("wb") as target:
            shutil.copyfileobj(source, target)
    _check(folder, limits)


def gather(content: Content, folder: Path, limits: Limits) -> None:
    copy(content, folder / "layer.shp")
    for suffix in _PARTS[1:]:
        if part := sidecar(content, (".shp",), suffix):
            limits.check_bytes(part.stat().st_size)
            shutil.copyfile(part, folder / f"layer{suffix}")
    _check(folder, limits)


def _check(folder: Path, limits: Limits) -> None:
    index, projection = folder / "layer.shx", folder / "layer.prj"
    if not index.exists():
        raise UnreadableError(
            "The file is a shapefile without its other parts. Keep the .shp, .shx, .dbf and .prj together; "
            "to upload or pipe them, put them in one zip archive."
        )
    limits.check_shape((index.stat().st_size - _HEADER) // 8, 1)
    # The index gives each record's offset and length in 16-bit words, and could list one record many times.
    limits.check_bytes(2 * int(np.fromfile(index, ">u4", offset=_HEADER)[1::2].sum(dtype=np.uint64)))
    if projection.exists():
        check_projection_file(projection)
