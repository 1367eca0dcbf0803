"""A NetCDF file that is known to hold all its own data, and to be of a size that can be read."""

import math
import re
import threading
from pathlib import Path
from typing import Any

from splk.crs import check_names_no_file
from splk.errors import ContentError, LimitError, UnreadableError, listed, quoted
from splk.formats.gis.isolation import link
from splk.table import Content, Limits, matches

NETCDF_LOCK = threading.RLock()  # The C library must not run on two threads at once.
_MOST_OBJECTS = 10_000
_HOLDS_A_CRS = re.compile("(?i)crs|wkt|proj|spatial|sr[si]|esri")


def checked_netcdf(content: Content, folder: Path, limits: Limits) -> tuple[Path, list[str]]:
    """The file's place in `folder`, and the names of its variables that have two dimensions or more."""
    import netCDF4

    path = link(content, folder / "grid.nc")
    if content[:3] != b"CDF":
        _check_hdf5(path, limits)
    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        _check_sizes(file, len(content), limits)
        auxiliary = set()
        holders: list[Any] = [file, *file.variables.values()]
        for holder in holders:
            for name in holder.ncattrs():
                if _HOLDS_A_CRS.search(name):
                    check_names_no_file(str(holder.getncattr(name)))
                elif name in ("coordinates", "bounds", "climatology"):
                    auxiliary.update(str(holder.getncattr(name)).split())
        return path, [
            name for name, held in file.variables.items() if held.ndim > 1 and name not in auxiliary
        ]


def find_variable(wanted: str | None, names: list[str]) -> str:
    found = matches(wanted, names, {}) if wanted else []
    if not names:
        raise ContentError("The NetCDF file has no variable on a grid. Send one that has two dimensions.")
    if not found and len(names) > 1 and wanted != "*":
        lack = f"no variable {quoted(wanted)}" if wanted else "several variables"
        raise ContentError(f"The NetCDF file has {lack}. Name one of {listed(names)}.")
    return names[found[0] if found else 0]


def _check_sizes(file: Any, stored: int, limits: Limits) -> None:
    variables = file.variables.values()
    limits.check_shape(0, len(variables))
    # Opening the file reads the coordinates along every dimension, and all text.
    text = sum(math.prod(held.shape) for held in variables if held.dtype is str)
    limits.check_shape(sum(map(len, file.dimensions.values())) + text, 1)
    # The classic formats have no compression, and give zeros for whatever is cut off.
    is_classic = file.data_model.startswith("NETCDF3")
    if is_classic and sum(math.prod(held.shape) * held.dtype.itemsize for held in variables) > stored:
        raise OSError("it is too short for its variables")


def _check_hdf5(path: Path, limits: Limits) -> None:
    """HDF5 can link to other files and keep a variable's values in them. No NetCDF writer does either."""
    # Some pairs of their wheels hold different HDF5 libraries of one name, and netCDF4 then works only if it is first.
    import netCDF4  # noqa: F401

    # isort: split
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        groups, seen, count = [file["/"]], set(), 0
        while groups:
            group = groups.pop()
            count += len(group)
            if group.id in seen or count > _MOST_OBJECTS or group.name.count("/") > 32:
                raise LimitError(
                    f"The NetCDF file's groups form a loop, or hold over {_MOST_OBJECTS:,} objects, the limit. "
                    "Save just the variables that are needed."
                )
            seen.add(group.id)
            for name in group:
                if group.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
                    raise _kept_elsewhere(name)
                member = group[name]
                if isinstance(member, h5py.Group):
                    groups.append(member)
                elif isinstance(member, h5py.Dataset):
                    _check_variable(name, member, limits)


def _check_variable(name: str, variable: Any, limits: Limits) -> None:
    if variable.is_virtual or variable.external:
        raise _kept_elsewhere(name)
    limits.check_bytes(math.prod(variable.chunks or ()) * variable.dtype.itemsize)


def _kept_elsewhere(name: str) -> UnreadableError:
    return UnreadableError(
        f"In the NetCDF file, {quoted(name)} is a link or keeps its values in another file, which is not "
        "opened. Save the values in the file itself."
    )
