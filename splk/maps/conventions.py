"""A map's variables and attributes under the CF conventions, which NetCDF files and xarray share."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from splk.crs import parse_crs
from splk.maps.plan import MapPlan
from splk.models import times_of

GRID_MAPPING = "spatial_ref"  # the name that rioxarray gives it
_TICKS = {"days": 86_400_000, "seconds": 1000, "milliseconds": 1}
_UNITS = {"metre": "m", "kilometre": "km"}


@dataclass(frozen=True, eq=False)
class Variable:
    """An axis, whose dimension has the same name; or a scalar."""

    name: str
    values: np.ndarray
    attributes: dict[str, Any]


def describe_coordinates(plan: MapPlan, *, for_file: bool) -> list[Variable]:
    """The axes in order, then the fixed features and the grid mapping. In a file, times are counts from 1970."""
    labels = dict(zip((axis.feature for axis in plan.axes), plan.labels, strict=True))
    features = {axis.feature: axis.nodes() for axis in plan.axes}
    features |= {name: np.array(value) for name, value in plan.fixed.items()}
    variables, taken = [], {*variables_of(plan), GRID_MAPPING}
    if plan.draws:
        numbers = np.arange(1, len(plan.bands) + 1, dtype=np.int32)
        variables.append(Variable("draw", numbers, {"standard_name": "realization"}))
        taken.add("draw")
    for feature, values in features.items():
        name = labels.get(feature, feature)
        attributes: dict[str, Any] = {"long_name": name} | _compass(plan, feature)
        if for_file:
            name = re.sub(r"^\W|[^\w.@+-]", "_", name)[:60] or "_"
        while name in taken:
            name += "_input"
        taken.add(name)
        if feature in (times_of(plan.model) or ()):
            attributes |= {"standard_name": "time", "axis": "T"}
            values = np.round(values * _TICKS["days"])
            if for_file:
                unit = next(unit for unit, ticks in _TICKS.items() if not (values % ticks).any())
                values = values / _TICKS[unit]
                attributes |= {
                    "units": f"{unit} since 1970-01-01 00:00:00",
                    "calendar": "proleptic_gregorian",
                }
            else:
                values = values.astype(np.int64).astype("datetime64[ms]")
        elif feature in plan.fixed:
            own = {**plan.model.labels.get(feature, {}), **plan.new_labels.get(feature, {})}
            values = np.array(own.get(plan.fixed[feature], values))
        variables.append(Variable(name, np.asarray(values), attributes))
    if plan.frame is not None and plan.frame.crs is not None:
        variables.append(Variable(GRID_MAPPING, np.array(0, np.int32), _grid_mapping(plan, plan.frame.crs)))
    return variables


def variables_of(plan: MapPlan) -> tuple[str, ...]:
    """One for each band; but draws share one, whose first dimension numbers them."""
    return ("draws",) if plan.draws else plan.bands


def describe_band(plan: MapPlan, band: str) -> dict[str, str]:
    has_crs = plan.frame is not None and plan.frame.crs is not None
    return {"long_name": f"{plan.model.target}: {band}"} | ({"grid_mapping": GRID_MAPPING} if has_crs else {})


def describe_map() -> dict[str, str]:
    return {"Conventions": "CF-1.8", "source": "SPLK"}


def _compass(plan: MapPlan, feature: str) -> dict[str, str]:
    frame = plan.frame
    if frame is None or feature not in (frame.east, frame.north):
        return {}
    axis, degrees, way = ("X", "longitude", "east") if feature == frame.east else ("Y", "latitude", "north")
    crs = parse_crs(frame.crs) if frame.crs else None
    if crs is not None and crs.is_geographic:
        return {"axis": axis, "standard_name": degrees, "units": f"degrees_{way}"}
    attributes = {"axis": axis, "standard_name": f"projection_{axis.lower()}_coordinate"}
    if crs is not None:
        unit = crs.axis_info[0]
        attributes["units"] = _UNITS.get(unit.unit_name, f"{unit.unit_conversion_factor!r} m")
    return attributes


def _grid_mapping(plan: MapPlan, crs: str) -> dict[str, Any]:
    """CF's own parameters, with the WKT and the transform that GDAL reads."""
    attributes = parse_crs(crs).to_cf()
    north, east = plan.axes[-2:]
    transform = (east.edge, east.step, 0, north.edge, 0, north.step)
    return attributes | {"spatial_ref": attributes["crs_wkt"], "GeoTransform": " ".join(map(str, transform))}
