"""NetCDF and xarray as a table with a row for each cell, by the Climate and Forecast (CF) conventions."""

import math
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from splk.errors import ContentError
from splk.folders import private_folder
from splk.formats.gis.cf_places import find_place
from splk.formats.gis.isolation import reporting_damage
from splk.formats.gis.netcdf import NETCDF_LOCK, checked_netcdf, find_variable
from splk.formats.gis.points import AXIS_NAMES
from splk.table import Cells, Content, Floats, Limits, Location, Places, Table, column_names


def read_netcdf(content: Content, layer: str | None, limits: Limits) -> Table:
    import xarray

    with private_folder() as folder, reporting_damage("NetCDF file"), NETCDF_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore", xarray.SerializationWarning)
        path, _ = checked_netcdf(content, folder, limits)
        with xarray.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as file:
            return grid_table(file, layer, limits)


def grid_table(grid: Any, layer: str | None, limits: Limits) -> Table:
    """From a Dataset or a DataArray: east and north, the other axes, and then the variables."""
    dataset = grid if hasattr(grid, "data_vars") else grid.to_dataset(name=grid.name or "value")
    variables = _variables(dataset, layer)
    first = dataset[variables[0]]
    coordinates = {name: held for name, held in first.coords.items() if _is_numeric(held)}
    place = find_place(dataset, first, coordinates)
    spanned = {dimension for name in place.names for dimension in coordinates[name].dims} if place else set()
    names = list(place.names) if place else []
    names += [name for name in first.dims if name in coordinates and name not in spanned]
    rows = math.prod(first.shape)
    limits.check_shape(rows, len(names) + len(variables))

    axes = tuple(index for index, name in enumerate(names) if dataset[name].size > 1 or (place and index < 2))
    notes: list[str] = []
    cells = [_cells(dataset[name], first, notes) for name in (*names, *variables)]
    if place and place.scale != 1:
        cells[:2] = [Cells(np.multiply(axis.numbers, place.scale)) for axis in cells[:2]]  # type: ignore[arg-type]
    return Table(
        column_names([str(name) for name in (*names, *variables)]),
        cells,
        rows,
        place=Places("cell"),
        aliases={alias: axis for axis in (0, 1) for alias in AXIS_NAMES[axis]} if place else {},
        location=Location(0, 1, place.crs) if place else None,
        axes=axes or None,
        warnings=tuple(notes),
    )


def _variables(dataset: Any, layer: str | None) -> list[Any]:
    """The one that is asked for, or else all that share the dimensions of the first with the most."""
    bounds = {held.attrs.get(key) for held in dataset.variables.values() for key in ("bounds", "climatology")}
    usable = {str(name): held for name, held in dataset.data_vars.items() if held.ndim and _is_numeric(held)}
    usable = {name: held for name, held in usable.items() if name not in bounds}
    if not usable:
        raise ContentError("The dataset has no variable of numbers. Send one that has.")
    if layer is not None:
        return [usable[find_variable(layer, list(usable))].name]
    dimensions = set(max(usable.values(), key=lambda held: held.ndim).dims)
    return [held.name for held in usable.values() if set(held.dims) == dimensions]


def _is_numeric(variable: Any) -> bool:
    """Times count, also those of a model's calendar, which are objects."""
    if variable.dtype.kind == "O" and variable.dims == (variable.name,) and variable.size:
        return hasattr(variable.values[0], "calendar")
    return variable.dtype.kind in "biufmM"


def _cells(variable: Any, like: Any, notes: list[str]) -> Cells:
    import xarray

    held = variable.variable
    if " since " in str(held.attrs.get("units", "")):
        try:
            held = xarray.decode_cf(xarray.Dataset({"times": held.to_base_variable()}))[
                "times"
            ].variable.load()
        except (ValueError, OverflowError):
            notes.append(f"The times in {variable.name!r} have a unit that is not known, and stay numbers.")
    are_times = held.dtype.kind in "MO"
    values = _days(held.values) if held.dtype.kind in "mMO" else held.values.astype(np.float64)
    spread = xarray.Variable(held.dims, values).set_dims(dict(like.sizes)).values.ravel()
    if are_times:
        return Cells(spread, are_times=True)
    return Cells(spread, typed=pa.chunked_array([pa.array(spread, from_pandas=True)]))


def _days(times: np.ndarray) -> Floats:
    if times.dtype.kind == "O":
        return np.array([_civil_days(time) for time in times.ravel()]).reshape(times.shape)
    elapsed = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    return elapsed / np.timedelta64(1, "D")


def _civil_days(time: Any) -> float:
    """A date of another calendar keeps its month. One too long for the real month, as February, is squeezed."""
    month = np.datetime64((time.year - 1970) * 12 + time.month - 1, "M")
    first, following = (float(start.astype("datetime64[D]").astype(int)) for start in (month, month + 1))
    elapsed = time.day - 1 + (time.hour + (time.minute + time.second / 60) / 60) / 24
    return first + elapsed * min(1, (following - first) / time.daysinmonth)
